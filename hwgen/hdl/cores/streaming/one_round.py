"""The variable nodes of one part of a round, wired to their checks, partners and RAM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
from amaranth.hdl import Cat, Value

from hwgen_golden.binary import Rule, link_groups
from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints

from ...lib.circuit import Ports
from ...lib.integers import ONE, ZERO, Int, every
from ...lib.names import Names, listing
from ...nodes.legs import Legs
from . import nodes
from .check_nodes import CheckNodes, Edge
from .nodes import BIT, Shared, Traits
from .reloading import Banks
from .stores import Rings, Store, gathered
from .turns import HEARD, SENT, SHARES, SUM, SUSPECTS, Turns, ahead

Partner = tuple[int, int]
"""A variable of the first part, and its round less that of the variable that it is linked to."""
Hint = tuple[list[Int], Ints]
"""A word's bits, and the cost of each of its values in each part."""


class OneRound:
    """Needs the facts that `Window` adds to `turns`. A node is named after its first variable."""

    def __init__(
        self, design: Design, turns: Turns, events: Store, legs: Legs, banks: Banks | None
    ) -> None:
        stream, axis, schedule = design.stream, design.axis, design.schedule
        assert stream is not None
        self._design, self._turns, self._circuit = design, turns, turns.circuit
        self._banks, self._finishing = banks, stream.finishing
        self._priors, self._fold, self._noun = stream.priors, stream.fold, Names(design).noun
        self._slots, self._parts = (
            np.arange(axis.slots)[None],
            np.arange(len(schedule.possible))[None],
        )
        if axis.symmetry:
            self._slots, self._parts = axis.symmetry.parts(stream.fold)
        self._nodes = np.unique(self._parts.min(axis=0)).tolist()
        self._checks_of: defaultdict[int, list[int]] = defaultdict(list)
        rows = design.problem.checks
        for check, variable in zip(rows.edge_rows.tolist(), rows.columns.tolist(), strict=True):
            self._checks_of[variable].append(check)

        memories = legs.memories(shared=True)
        self._memories = self._rings("memory_class", lambda index: [memories[index][1]], HEARD)
        self._shared = Shared(
            rule=Rule.of(design),
            table=tuple(schedule.tables[schedule.table_index[0, 0]].tolist()),
            gammas=memories[0][0],
            first=int(schedule.quantize[0].take(stream.first, mode="clip")),
        )
        self.checks = CheckNodes(design, turns, events, self._slots, self._shared)
        self._links = self._find_links()
        self._watch_partners()
        self._hints = self._find_hints(events)
        self.lengths: dict[tuple[int, ...], Int] = {}
        """Once it is closed: each node's output for a finishing step, by its parts' variables."""

    def _rings(self, name: str, source: Callable[[int], Sequence[Int]], depth: int) -> Rings:
        loads = self._turns.at("first_part", depth - 1) if self._fold > 1 else ONE
        return Rings(self._circuit, name, source, loads)

    def _by_part(self, values: Ints) -> Ints:
        """A table for `Turns`, from one by kind and part. No turn is of a round past the window."""
        return np.pad(
            np.broadcast_to(values, (len(self._priors), self._fold)), ((0, 1), (0, 0)), "edge"
        )

    @property
    def _no_link(self) -> int:
        return 0 if self._banks else self._design.formats.sum_limit

    def _find_links(self) -> dict[int, dict[Partner, Ints]]:
        """For each node, its partners' costs in each part. The largest sum stands for no link.

        Where RAM holds the costs, they are the ranks with a minus, and 0 stands for none.
        """
        groups, limit = link_groups(self._design), self._no_link
        if self._banks:
            groups = groups._replace(costs=-groups.ranks)
        sizes, part = np.diff(groups.starts), -self._parts.argmin(axis=0) % self._fold
        links: dict[int, dict[Partner, Ints]] = {node: {} for node in self._nodes}
        ends = (
            groups.variables.repeat(sizes),
            groups.partners,
            groups.offsets,
            groups.costs.repeat(sizes),
        )
        for variable, partner, rounds, cost in zip(*ends, strict=True):
            node, other = self._parts[-part[variable], [variable, partner]].tolist()
            costs = links[node].setdefault((other, int(rounds)), np.full(self._fold, limit))
            costs[part[variable]] = min(cost, costs[part[variable]])
        return links

    def _watch_partners(self) -> None:
        """A RAM for each offset of links, with the suspicion of the variables that it leads to."""
        turns, circuit, watched = self._turns, self._circuit, defaultdict(set)
        for other, rounds in (partner for own in self._links.values() for partner in own):
            watched[rounds].update(self._parts[:, other].tolist())
        self._watched = set().union(*watched.values())
        self._suspicion: list[tuple[Store, list[int]]] = []
        self._partners: dict[int, Rings] = {}
        for rounds, variables in sorted((rounds, sorted(own)) for rounds, own in watched.items()):
            name, written = ahead("suspected", rounds), SHARES + 1
            address, writes = (turns.at(fact, written).value for fact in ("index", "last_part"))
            store = Store(circuit, name, [BIT] * len(variables), address, writes)
            self._suspicion.append((store, variables))
            found = store.read(turns.at(ahead("index", rounds), SUSPECTS - 2).value)
            seen = turns.at(ahead("is_seen", rounds), SUSPECTS - 1)
            bits = {v: [every([bit, seen])] for v, bit in zip(variables, found, strict=True)}
            self._partners[rounds] = self._rings(name, bits.__getitem__, SUSPECTS)

    def _find_hints(self, events: Store) -> dict[int, list[Hint]]:
        """For each node. Where some of its variables have fewer, the rest cost the most."""
        design, turns, told = self._design, self._turns, self._design.problem.hints
        if told is None:
            return {}
        fired = events.read(turns.at("index", SUSPECTS - 2).value)

        def bit(slot: int) -> list[Int]:
            there = self._by_part(design.axis.present[:, [slot]])
            return [
                every([fired[slot], turns.table("present", there, SUSPECTS - 1)])
                if slot >= 0
                else ZERO
            ]

        rings, limit = self._rings("hint", bit, SUSPECTS), design.formats.sum_limit
        words = np.pad(told.words[told.pairs[:, 0]], ((0, 1), (0, 0)), constant_values=-1)
        costs = np.pad(design.schedule.hint_costs, ((0, 1), (0, 0)), constant_values=limit)
        pairs_of, found = defaultdict(list), defaultdict(list)
        for pair, variable in enumerate(told.pairs[:, 1].tolist()):
            pairs_of[variable].append(pair)
        for node in self._nodes:
            own = [pairs_of[variable] for variable in self._parts[:, node].tolist()]
            for index in range(max(map(len, own))):
                pairs = [each[index] if index < len(each) else -1 for each in own]
                bits = [rings.tap(slots)[0] for slots in words[pairs].T if slots.max() >= 0]
                found[node].append((bits, np.minimum(costs[pairs, : 1 << len(bits)], limit)))
        return found

    def _lowering(self, node: int) -> tuple[dict[int, list[Int]], list[Hint]]:
        """The partners of each cost, the dearest first. One whose cost varies is like a hint."""
        groups: defaultdict[int, list[Int]] = defaultdict(list)
        hints, limit = list(self._hints.get(node, ())), self._no_link
        for (other, rounds), costs in sorted(self._links[node].items(), key=lambda e: -e[1][0]):
            suspected = self._partners[rounds].tap(self._parts[:, other])
            if (costs == costs[0]).all():
                groups[int(costs[0])] += suspected
            else:
                hints.append((suspected, np.column_stack([np.full(self._fold, limit), costs])))
        return groups, hints

    def _silent(self, check: int) -> Int:
        """Whether an edge's check is absent, or lies past the window's end."""
        rounds, slot = divmod(check, self._design.axis.slots)
        absent = ~np.pad(self._design.axis.present[:, self._slots[:, slot]], ((0, 1), (0, 0)))
        if not rounds:
            absent[-1] = absent[-2]
        return self._turns.table(ahead("silent", rounds), absent, HEARD, rounds)

    def _variable(self, node: int, stored: list[Int]) -> Ports:
        design, turns, own = self._design, self._turns, self._parts[:, node]
        priors = self._priors[:, own]
        lacking = priors == design.formats.sum_limit
        usual = np.where(lacking, priors[~lacking].max(initial=0), priors)
        distinct, which = np.unique(usual, return_inverse=True)
        groups, hints = self._lowering(node)
        silent = list(map(self._silent, self._checks_of[node]))
        flags = list(dict.fromkeys(silent))
        rule = self._finishing
        is_edge = rule and rule.informed and rule.weights[:, own].any()
        traits = Traits(
            priors=() if self._banks else tuple(distinct.tolist()),
            links=tuple((cost, len(group)) for cost, group in groups.items()),
            hints=tuple(tuple(map(tuple, costs.tolist())) for _, costs in hints),
            ranked=len(hints) - len(self._hints.get(node, ())) if self._banks else 0,
            sides=tuple(map(flags.index, silent)),
            length=(rule.shift, int(rule.weights.max())) if rule and is_edge else None,
        )
        thresholds = [design.schedule.suspicion[own]] if node in self._watched else []
        name = f"{self._noun}_{node}"
        if self._banks:
            word, loaded = self._circuit.wires(f"{name}_prior", [(0, design.formats.sum_limit)])

        def table(name: str, values: Ints) -> list[Int]:
            return [turns.table(name, self._by_part(values), SUM - 1)]

        found = self._circuit.node(
            nodes.variable,
            keep=True,
            clocked=True,
            owner=name,
            note=self._about(node),
            stored=stored,
            is_new=[turns.at("is_new", HEARD - 1)],
            checks=[value for check in self._checks_of[node] for value in self.checks.state(check)],
            silent=flags,
            memory=self._memories.tap(design.schedule.memory_classes[own]),
            suspects=[bit for group in groups.values() for bit in group],
            hints=[bit for bits, _ in hints for bit in bits],
            part=[turns.at("part", SUSPECTS) if hints else ZERO],
            prior=loaded if self._banks else table("prior", which.reshape(priors.shape)),
            lacking=[] if self._banks else table("lacking", lacking),
            threshold=[turns.table("threshold", self._by_part(each), SENT) for each in thresholds],
            traits=traits,
            shared=self._shared,
        )
        if self._banks:
            read = self._banks.prior(self._nodes.index(node), f"{name}_priors", found["rank"][0])
            self._circuit.module.d.comb += word.eq(read.value)
        if traits.length:
            (self.lengths[tuple(own.tolist())],) = found["length"]
        return found

    def _about(self, node: int) -> str:
        ahead_by, slots = np.divmod(self._checks_of[node], self._design.axis.slots)
        text = f"{self._noun.capitalize()} {node}: {listing('check', slots[ahead_by == 0])}"
        for rounds in np.unique(ahead_by[ahead_by > 0]):
            later = "in the next round" if rounds == 1 else f"{rounds} rounds later"
            text += f"; {later}, {listing('check', slots[ahead_by == rounds])}"
        text += f". Priors by kind of round: {str(self._priors[:, node].tolist())[1:-1]}."
        if self._fold > 1:
            text += f" In the further parts: {listing(self._noun, self._parts[1:, node])}."
        return text

    def _whole_round(self, name: str, bits: dict[int, Int]) -> dict[int, Int]:
        """Each variable's bit, a clock after the last part has given its own."""
        found: dict[int, Int] = {}
        for node, bit in bits.items():
            line = gathered(self._circuit, f"{self._noun}_{node}_{name}", bit, self._fold)
            found.update(zip(self._parts[:, node].tolist(), line, strict=True))
        return found

    def _flips(self, decisions: dict[int, Int], oldest: Value) -> list[Int]:
        rows, turns = self._design.problem.observables, self._turns
        address, writes = (turns.at(fact, SENT + 2).value for fact in ("index", "last_part"))
        store = Store(self._circuit, "flips", [BIT] * len(rows), address, writes)
        store.write(
            [
                self._circuit.node(
                    nodes.observable,
                    keep=True,
                    clocked=True,
                    owner=f"observable_{number}",
                    note=f"Observable {number}: {listing(self._noun, members)}.",
                    flipped=[decisions[variable] for variable in members],
                )["flips"][0]
                for number in range(len(rows))
                for members in [rows.columns[rows.span(number)].tolist()]
            ]
        )
        return store.read(oldest)

    def close(self, oldest: Value) -> list[Int]:
        """Build the nodes. Returns what the round at the address `oldest` flips, a clock later."""
        turns, limit = self._turns, self._design.formats.sum_limit
        ranges = {
            node: [(-limit, limit) if degree else (0, 0), *[BIT, self._shared.code_range] * degree]
            for node in self._nodes
            for degree in [len(self._checks_of[node])]
        }

        def address(depth: int) -> Value:
            part = turns.at("part", depth)
            return Cat(part.bits(part.width), turns.at("index", depth).value)

        every_range = [ends for own in ranges.values() for ends in own]
        state = Store(
            self._circuit, "state", every_range, address(SENT), turns.at("busy", SENT).value
        )
        stored = iter(state.read(address(HEARD - 2)))
        sent = {
            node: self._variable(node, list(islice(stored, len(ranges[node])))) for node in ranges
        }
        state.write([value for ports in sent.values() for value in ports["state"]])

        edges = defaultdict(list)
        for node, ports in sent.items():
            own = zip(self._checks_of[node], ports["signs"], ports["levels"], strict=True)
            for check, sign, level in own:
                edges[check].append(Edge(ports["flipped"][0], sign, level, node))
        self.checks.store(edges)

        watched = {
            node: ports["suspected"][0] for node, ports in sent.items() if ports["suspected"]
        }
        suspected = self._whole_round("suspicion", watched)
        for store, variables in self._suspicion:
            store.write([suspected[variable] for variable in variables])
        flipped = {node: ports["flipped"][0] for node, ports in sent.items()}
        return self._flips(self._whole_round("decisions", flipped), oldest)
