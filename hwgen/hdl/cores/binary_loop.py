"""Min-sum on binary faults, fully parallel: its nodes, and the registers that close the loop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Mux, Signal, Value

from hwgen_golden.binary import Rule, link_groups, link_room
from hwgen_golden.design import Design

from ..lib.circuit import Circuit, Ports
from ..lib.integers import (
    ONE,
    ZERO,
    Int,
    Range,
    batched,
    choose,
    constant,
    lookup,
    mux,
    some,
    word_of,
)
from ..lib.names import Names, listing
from ..nodes import binary, solutions
from ..nodes.checks import Tables
from ..nodes.legs import Legs
from .datapath import Outcome, Rows

BIT = (0, 1)


def variable_node(
    circuit: Circuit,
    *,
    sum: list[Int],
    linked: list[Int],
    previous: list[Int],
    fresh: list[Int],
    loaded: list[Int],
    usual: int,
    costs: tuple[int, ...],
    threshold: int | None,
    tables: Tables,
    rule: Rule,
) -> Ports:
    """A variable node: whether it is flipped or suspected, and each edge's sign and level."""
    found = circuit.node(
        posterior,
        keep=True,
        sum=sum,
        linked=linked,
        loaded=loaded,
        usual=usual,
        costs=costs,
        rule=rule,
    )["belief"]
    sent = circuit.node(
        edges, keep=True, belief=found, previous=previous, fresh=fresh, tables=tables, rule=rule
    )
    suspected = ZERO if threshold is None else binary.suspicion(sum[0], threshold)
    return {"flipped": [found[0].negative], "suspected": [suspected], **sent}


def posterior(
    circuit: Circuit,
    *,
    sum: list[Int],
    linked: list[Int],
    loaded: list[Int],
    usual: int,
    costs: tuple[int, ...],
    rule: Rule,
) -> Ports:
    """A posterior LLR: the sum, plus the prior or the least cost of a link to a suspected fault."""
    prior = loaded[0] if loaded else binary.prior(linked, constant(usual), costs)
    return {"belief": [binary.belief(sum[0], prior, rule)]}


def loaded_prior(circuit: Circuit, *, linked: list[Int], fields: list[Int]) -> Ports:
    """A fault's prior from its registers: the field of its cheapest link to a suspected fault."""
    rank = ZERO
    for number, bit in enumerate(linked, 1):
        rank = mux(bit, constant(number), rank)
    return {"prior": [choose(rank, fields)]}


def hinted(circuit: Circuit, *, bits: list[Int], tables: Tables, costs: tuple[int, ...]) -> Ports:
    """For each cost, whether the value of one of a fault's hints gives it that prior or less."""
    rest = iter(bits)
    words = [word_of(list(islice(rest, (len(table) - 1).bit_length()))) for table in tables]
    pairs = list(zip(tables, words, strict=True))
    return {
        "given": [
            some([lookup([int(each <= cost) for each in table], word) for table, word in pairs])
            for cost in costs
        ]
    }


def edges(
    circuit: Circuit,
    *,
    belief: list[Int],
    previous: list[Int],
    fresh: list[Int],
    tables: Tables,
    rule: Rule,
) -> Ports:
    """For each edge of a fault, the sign and level of its belief less the edge's last message."""
    sent = [
        binary.quantizer(belief[0], message, fresh[0], table, rule)
        for message, table in zip(batched(previous, 3), tables, strict=True)
    ]
    return {"signs": [sign for sign, _ in sent], "levels": [level for _, level in sent]}


def check_node(
    circuit: Circuit, *, bits: list[Int], levels: list[Int], table: tuple[int, ...], rule: Rule
) -> Ports:
    """A check node: the parity of its syndrome and signs, and each edge's least other level."""
    minima = binary.row_minima(circuit, levels=levels, rule=rule)["minima"]
    least = binary.row_messages(circuit, levels=levels, minima=minima, table=table, rule=rule)
    return {**binary.row_parity(circuit, bits=bits), **least}


def memory(
    circuit: Circuit,
    *,
    sum: list[Int],
    which: list[Int],
    gammas: tuple[int, ...],
    degree: int,
    rule: Rule,
) -> Ports:
    """The share of a fault's sum that this leg keeps, with an offset, as a number and a carry."""
    return {"kept": binary.memory(circuit, sum[0], which[0], gammas, degree, rule)}


def accumulator(
    circuit: Circuit,
    *,
    sum: list[Int],
    which: list[Int],
    messages: list[Int],
    gammas: tuple[int, ...],
    tables: Tables,
    rule: Rule,
) -> Ports:
    """A fault's next sum: its memory plus its messages, saturated."""
    kept = circuit.node(
        memory, keep=True, sum=sum, which=which, gammas=gammas, degree=len(tables), rule=rule
    )["kept"]
    state = binary.partial_sum(kept, rule)
    for message, table in zip(batched(messages, 3), tables, strict=True):
        state = binary.add_message(state, message, table, rule)
    return {"next": [binary.saturated_sum(state, len(tables), gammas, rule)]}


class _Register(NamedTuple):
    word: Signal
    ranges: Sequence[Range]
    values: list[Int]


class BinaryLoop:
    """With `pipeline`, an iteration's first clock fills the registers of the messages.

    A reloadable design has the `fields` of each variable's word.
    """

    def __init__(
        self, design: Design, circuit: Circuit, legs: Legs, names: Names, fields: Rows | None
    ) -> None:
        self._fields = fields
        self._design, self._circuit, self._legs, self._names = design, circuit, legs, names
        schedule, problem, rows = design.schedule, design.problem, design.graph.rows
        self._rule = rule = Rule.of(design)
        self._priors: list[int] = schedule.priors[0, :, 0].tolist()
        self._bases: list[int] = problem.variable_bases.tolist()
        self._judged = np.unique(problem.check_bases[problem.must_match]).tolist()
        """The bases with a check that must match. Any other is done with its first decision."""
        tables = [tuple(table.tolist()) for table in schedule.tables[schedule.table_index[0]]]
        self._tables = [tables[row_class] for row_class in design.graph.row_classes]
        self._edges: list[list[tuple[int, int]]] = [[] for _ in self._priors]
        """For each variable, its edges as (row, place in the row)."""
        for number in range(len(rows)):
            for place, variable in enumerate(rows.columns[rows.span(number)]):
                self._edges[variable].append((number, place))
        self._groups = self._link_groups()

        self._sums = [
            self._register(f"{name}_sum", [(-rule.limit, rule.limit) if own else (0, 0)])
            for name, own in zip(names.variables, self._edges, strict=True)
        ]
        self._linked = [
            self._register(f"{name}_linked", [BIT] * len(groups))
            for name, groups in zip(names.variables, self._groups, strict=True)
        ]
        stored = schedule.subtract or design.pipeline
        self._messages = [
            self._register(f"{name}_messages", [BIT, *[BIT, rule.message_range] * weight] * stored)
            for name, weight in zip(names.rows, rows.weights.tolist(), strict=True)
        ]
        """For each row, its parity and then each edge's sign and level."""
        self._fresh = [
            self._register(f"basis_{basis}_fresh", [BIT if schedule.subtract else (1, 1)])
            for basis in range(max(self._bases) + 1)
        ]

    def _register(self, name: str, ranges: Sequence[Range]) -> _Register:
        word, values = self._circuit.wires(name, ranges)
        return _Register(word, ranges, values)

    def _link_groups(self) -> list[list[tuple[int, list[int]]]]:
        """For each variable, its groups of links as (cost, partners)."""
        links, found = link_groups(self._design), []
        merged = links.merged(link_room(self._design)) | (self._fields is not None)
        for numbers in links.by_variable(len(self._priors)):
            groups: list[tuple[int, list[int]]] = []
            for number in numbers:
                cost, partners = (
                    int(links.costs[number]),
                    links.partners[links.span(number)].tolist(),
                )
                groups += [(cost, partners)] if merged[number] else [(cost, [p]) for p in partners]
            found.append(groups)
        return found

    def _hinted(self, syndrome: list[Int]) -> defaultdict[int, list[tuple[int, Int]]]:
        """For each variable, the costs that hints can give it, and whether this frame's do."""
        found: defaultdict[int, list[tuple[int, Int]]] = defaultdict(list)
        if (hints := self._design.problem.hints) is None:
            return found
        words, variables = hints.pairs.T
        for variable in np.unique(variables).tolist():
            own, usual = np.flatnonzero(variables == variable), self._priors[variable]
            tables = np.minimum(self._design.schedule.hint_costs[own], usual).tolist()
            costs = sorted({cost for table in tables for cost in table} - {usual}, reverse=True)
            checks = [[c for c in hints.words[word].tolist() if c >= 0] for word in words[own]]
            given = self._circuit.node(
                hinted,
                keep=True,
                owner=self._names.variables[variable],
                note=self._names.about_variable(variable, "what this frame's hints say of it"),
                bits=[syndrome[check] for word in checks for check in word],
                tables=tuple(tuple(t[: 1 << len(w)]) for t, w in zip(tables, checks, strict=True)),
                costs=tuple(costs),
            )["given"]
            found[variable] = list(zip(costs, given, strict=True))
        return found

    def _lowering(self, syndrome: list[Int]) -> list[tuple[tuple[int, ...], list[Int]]]:
        """For each variable, the costs of its links and hints, dearest first, and their bits."""
        hints, found = self._hinted(syndrome), []
        for variable, (groups, linked) in enumerate(zip(self._groups, self._linked, strict=True)):
            pairs = [(cost, bit) for (cost, _), bit in zip(groups, linked.values, strict=True)]
            pairs = sorted(pairs + hints[variable], key=lambda pair: -pair[0])
            found.append((tuple(cost for cost, _ in pairs), [bit for _, bit in pairs]))
        return found

    def _load(self, variable: int) -> list[Int]:
        """Its present prior, if that is in registers."""
        if self._fields is None:
            return []
        return self._circuit.node(
            loaded_prior,
            keep=True,
            owner=self._names.variables[variable],
            linked=self._linked[variable].values,
            fields=self._fields[variable],
        )["prior"]

    def _at_edges(self, messages: Rows, variable: int) -> list[Int]:
        """The sign, parity and level of each message to a variable."""
        found: list[Int] = []
        for number, place in self._edges[variable]:
            own = messages[number]
            found += own[2 * place + 1], own[0], own[2 * place + 2]
        return found

    def _own_tables(self, variable: int) -> Tables:
        """A wide message is its magnitude, and needs none."""
        return tuple(
            self._tables[number] * self._rule.narrow for number, _ in self._edges[variable]
        )

    def _send(self) -> list[Ports]:
        schedule, names = self._design.schedule, self._names
        held = [register.values for register in self._messages]
        watched = {other for groups in self._groups for _, group in groups for other in group}
        sent = []
        for variable, name in enumerate(names.variables):
            tables, (costs, linked) = self._own_tables(variable), self._lowered[variable]
            loaded = self._loaded[variable]
            lowered = f", with {listing('link cost', sorted(set(costs)))}" if costs else ""
            sent.append(
                self._circuit.node(
                    variable_node,
                    owner=name,
                    note=names.about_variable(variable, f"prior {self._priors[variable]}{lowered}"),
                    sum=self._sums[variable].values,
                    linked=[] if loaded else linked,
                    loaded=loaded,
                    # Where nothing is subtracted, one edge stands for all.
                    previous=self._at_edges(held, variable) if schedule.subtract else [ZERO] * 3,
                    tables=tables if schedule.subtract else ((),),
                    fresh=self._fresh[self._bases[variable]].values,
                    usual=0 if loaded else self._priors[variable],
                    costs=() if loaded else costs,
                    threshold=int(schedule.suspicion[variable]) if variable in watched else None,
                    rule=self._rule,
                )
            )
        return sent

    def _answer_rows(self, sent: list[Ports], syndrome: list[Int]) -> Rows:
        """The messages of each row, in the order of its register."""
        graph, names = self._design.graph, self._names
        arriving = [[(ZERO, ZERO)] * weight for weight in graph.rows.weights.tolist()]
        for own, ports in zip(self._edges, sent, strict=True):
            for index, (number, place) in enumerate(own):
                edge = index if self._design.schedule.subtract else 0
                arriving[number][place] = ports["signs"][edge], ports["levels"][edge]
        messages = []
        for number, pairs in enumerate(arriving):
            signs = [sign for sign, _ in pairs]
            sources = graph.sources.columns[graph.sources.span(number)]
            found = self._circuit.node(
                check_node,
                keep=True,
                owner=names.rows[number],
                note=names.about_row(number),
                bits=[syndrome[check] for check in sources] + signs,
                levels=[level for _, level in pairs],
                table=self._tables[number] * (not self._rule.narrow),
                rule=self._rule,
            )
            each = zip(signs, found["least"], strict=True)
            messages.append([*found["odd"], *(value for pair in each for value in pair)])
        return messages

    def _hold(self, register: _Register, values: list[Int], clear: Value | None = None) -> None:
        """Load `values` as an iteration ends, or zeros with `clear`."""
        self._circuit.load(
            register.word,
            register.ranges,
            values,
            enable=self._legs.advance if self._design.pipeline else None,
            start=None if clear is None else (clear, [ZERO] * len(values)),
        )

    def _receive(self, messages: Rows, clears: list[Value]) -> None:
        classes, names = self._design.schedule.memory_classes, self._names
        memories = self._legs.memories(shared=True)
        for variable, name in enumerate(names.variables):
            if not self._edges[variable]:
                continue
            gammas, which = memories[classes[variable]]
            heard = ", ".join(names.rows[number] for number, _ in self._edges[variable][:12])
            more = ", ..." * (len(self._edges[variable]) > 12)
            following = self._circuit.node(
                accumulator,
                keep=True,
                owner=name,
                note=names.about_variable(variable, f"its next sum, from {heard}{more}"),
                sum=self._sums[variable].values,
                which=[which],
                messages=self._at_edges(messages, variable),
                gammas=gammas,
                tables=self._own_tables(variable),
                rule=self._rule,
            )["next"]
            self._hold(self._sums[variable], following, clears[self._bases[variable]])

    def _link(self, sent: list[Ports]) -> None:
        names = self._names
        for variable, groups in enumerate(self._groups):
            partners = [other for _, group in groups for other in group]
            linked = [sent[other]["suspected"][0] for other in partners]
            if len(partners) > len(groups):
                linked = self._circuit.node(
                    binary.links,
                    keep=True,
                    owner=names.variables[variable],
                    note=names.about_variable(
                        variable, f"linked to {listing(names.noun, partners)}"
                    ),
                    suspected=linked,
                    sizes=tuple(len(group) for _, group in groups),
                )["linked"]
            self._hold(self._linked[variable], linked, self._legs.idle)

    def _judge(self, basis: int, flipped: list[Int], syndrome: list[Int]) -> solutions.Verdict:
        problem, schedule = self._design.problem, self._design.schedule
        residual = [
            self._circuit.node(
                mismatch,
                keep=True,
                owner=self._names.checks[check],
                note=self._names.about_check(check),
                bits=[syndrome[check], *(flipped[v] for v in problem.checks.columns[span])],
            )["odd"][0]
            for check in np.flatnonzero(
                problem.must_match & (problem.check_bases == basis)
            ).tolist()
            for span in [problem.checks.span(check)]
        ]
        owner, heavy = f"basis_{basis}", ZERO
        own = np.flatnonzero(problem.variable_bases == basis).tolist()
        if schedule.solutions > 1 and len(schedule.weights):
            decisions = [[flipped[variable], ZERO] for variable in own]
            heavy = solutions.listed_weight(self._circuit, owner, decisions, schedule.weights[own])
        elif schedule.solutions > 1 and self._fields:
            terms = [(flipped[variable], self._loaded[variable][0]) for variable in own]
            heavy = solutions.loaded_weight(self._circuit, owner, terms)
        elif schedule.solutions > 1:
            flips = (
                solutions.Flip(
                    flipped[v], self._lowered[v][1], self._priors[v], self._lowered[v][0]
                )
                for v in own
            )
            heavy = solutions.weight(self._circuit, owner, flips)
        return solutions.judge(self._circuit, self._legs, owner, residual, self._design, heavy)

    def close(self, syndrome: list[Int]) -> Outcome:
        """Build the logic between the registers."""
        m, legs, pipeline = self._circuit.module, self._legs, self._design.pipeline
        self._lowered = self._lowering(syndrome)
        self._loaded = [self._load(variable) for variable in range(len(self._priors))]
        sent = self._send()
        flipped = [ports["flipped"][0] for ports in sent]
        verdicts = {basis: self._judge(basis, flipped, syndrome) for basis in self._judged}
        m.d.comb += legs.cut.eq(Cat(verdict.again for verdict in verdicts.values()).any())
        clears: list[Value] = []
        for basis, fresh in enumerate(self._fresh):
            again = verdicts[basis].again if basis in verdicts else 0
            clears.append(clear := Signal(name=f"basis_{basis}_clear"))
            m.d.comb += clear.eq(legs.idle | legs.advance & again)
            if len(fresh.word):
                following = Mux(legs.advance, legs.next_fresh.bits(1), fresh.word)
                m.d.sync += fresh.word.eq(clear | following)

        messages = self._answer_rows(sent, syndrome)
        for register, values in zip(self._messages, messages, strict=True):
            enable = ~legs.advance if pipeline else None
            self._circuit.load(register.word, register.ranges, values, enable=enable)
        self._receive([held.values for held in self._messages] if pipeline else messages, clears)
        self._link(sent)

        def decisions(basis: int | None, first: bool) -> Rows:
            """Those of a basis. The `first` answer also holds the bases that are not judged."""
            settled = [ONE if first and usual < 0 else ZERO for usual in self._priors]
            return [
                [bit if own == basis else ZERO if own in verdicts else known, ZERO]
                for bit, own, known in zip(flipped, self._bases, settled, strict=True)
            ]

        kept = [(v.take, decisions(b, b == min(verdicts))) for b, v in verdicts.items()]
        return Outcome(
            answers=kept or [(Value.cast(1), decisions(None, True))],
            complete=Cat(verdict.complete for verdict in verdicts.values()).all(),
            converged=Cat(verdict.converged for verdict in verdicts.values()).all(),
            verdicts=list(verdicts.values()),
        )


def mismatch(circuit: Circuit, *, bits: list[Int]) -> Ports:
    """Whether a check's measured bit differs from the parity of its flipped faults."""
    return binary.row_parity(circuit, bits=bits)
