"""One round's variables and rows, wired together, and the verdict on each pass of a window."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Mux, Signal

from hwgen_golden import timing
from hwgen_golden.binary import Rule, link_groups
from hwgen_golden.design import Design

from ...lib.circuit import Circuit, Ports
from ...lib.integers import ONE, ZERO, Int, every, pack, some
from ...lib.names import Names, listing
from ...nodes.legs import Legs
from . import nodes
from .nodes import Shared, Traits
from .turns import (
    BELIEF,
    HALVES,
    LINKED,
    MESSAGE,
    MINIMA,
    SENT,
    SUM,
    SUSPECTED,
    VERDICT,
    Turns,
    delayed,
    pattern,
)

BIT = (0, 1)
_UNSEEN = {-1: "unseen_before", 0: "first_pass", 1: "unseen_after"}
"""For each offset of a link, the fact that there is no suspicion of that round."""
Partner = tuple[int, int]
"""A variable, and its round less that of the variable that it is linked to."""


class Verdict(NamedTuple):
    """What a pass has found. It is complete while the window's last place is at `VERDICT`."""

    wrong: Signal
    """Whether a check that must match does not."""
    flips: Signal
    """Of the observables, by the committed rounds."""
    carry: Signal
    """What the last committed round flips in the next."""


def _groups(design: Design) -> list[list[tuple[int, list[Partner]]]]:
    """For each variable, each cost that can lower its prior and its partners, the dearest first."""
    links = link_groups(design)
    partners = list(zip(links.partners.tolist(), links.offsets.tolist(), strict=True))
    return [
        [(int(links.costs[group]), partners[links.span(group)]) for group in groups]
        for groups in links.by_variable(design.problem.variables)
    ]


class OneRound:
    """Needs the facts that `control` adds to `turns`."""

    def __init__(
        self, design: Design, circuit: Circuit, turns: Turns, hints: Mapping[int, Int]
    ) -> None:
        assert design.stream is not None
        self._design, self._circuit, self._turns = design, circuit, turns
        self._hints: defaultdict[int, list[tuple[list[Int], tuple[int, ...]]]] = defaultdict(list)
        """For each variable, the bits of each of its words and the cost of each value."""
        if told := design.problem.hints:
            for (word, variable), costs in zip(told.pairs, design.schedule.hint_costs, strict=True):
                bits = [hints[slot] for slot in told.words[word].tolist() if slot >= 0]
                table = np.minimum(costs[: 1 << len(bits)], design.formats.sum_limit)
                self._hints[variable].append((bits, tuple(table.tolist())))
        self._priors, self._slots = design.stream.priors, design.axis.slots
        schedule, checks = design.schedule, design.problem.checks
        self._noun = Names(design).noun

        idle, wraps = (turns.at(name, MINIMA).bits(1) for name in ("idle", "wraps"))
        legs = Legs(circuit, schedule, idle, wraps)
        self._memories = legs.memories(shared=True)
        self._fresh = self._fresh_pass(legs) if schedule.subtract else ONE
        self._shared = Shared(
            rule=Rule.of(design),
            table=tuple(schedule.tables[schedule.table_index[0, 0]].tolist()),
            gammas=self._memories[0][0],
            subtract=schedule.subtract,
            period=timing.iteration_cycles(design.stream),
        )

        self._members: list[list[int]] = [[] for _ in range(self._slots)]
        """For each row, the variables of its own round and then those of the round before."""
        self._edges: list[list[tuple[int, int]]] = [[] for _ in range(checks.width)]
        """For each variable, its edges as (check, place in the row)."""
        for check, variable in zip(checks.edge_rows.tolist(), checks.columns.tolist(), strict=True):
            members = self._members[check % self._slots]
            self._edges[variable].append((check, len(members)))
            members.append(variable)
        message = [BIT, self._shared.rule.message_range]
        self._messages = [
            circuit.wires(f"check_{slot}_messages", message * len(members))
            for slot, members in enumerate(self._members)
        ]

        self._groups = _groups(design)
        watched: defaultdict[int, set[int]] = defaultdict(set)
        for other, offset in (p for own in self._groups for _, group in own for p in group):
            watched[other].add(offset)
        self._offsets = [tuple(sorted(watched[variable])) for variable in range(checks.width)]
        self._suspected = [
            circuit.wires(f"{self._noun}_{variable}_suspected", [BIT] * len(offsets))
            for variable, offsets in enumerate(self._offsets)
        ]

    def _fresh_pass(self, legs: Legs) -> Int:
        """Whether the pass subtracts nothing. `legs` still serves the pass before as it begins."""
        depth = BELIEF - 3
        first, begins = (self._turns.at(name, depth) for name in ("first_pass", "first_round"))
        fresh = [some([first, legs.next_fresh])]
        return self._circuit.register("fresh", fresh, enable=begins.bits(1))[0]

    def _silent(self, check: int, depth: int, also: Int = ZERO) -> Int:
        """Whether an edge's row is absent or lies past the window's end, or `also` holds."""
        turns, onward = self._turns, check >= self._slots
        present = self._design.axis.present[:, check % self._slots]
        side = f"{'next' if onward else 'own'}_{pattern(present)}"
        return turns.where(
            f"{'silent' if also is ZERO else 'forgotten'}_{side}",
            depth,
            lambda kind, inside, also: also or not (inside and present[kind]),
            turns.at("kind", depth - 1 - onward),
            turns.at("more", depth - 1) if onward else ONE,
            also,
        )

    def _variable(self, variable: int) -> Ports:
        design, turns, slots = self._design, self._turns, self._slots
        edges, groups = self._edges[variable], self._groups[variable]
        offsets = self._offsets[variable]
        priors, kinds = np.unique(self._priors[:, variable], return_inverse=True)
        sides = [
            (check >= slots, pattern(design.axis.present[:, check % slots])) for check, _ in edges
        ]
        flagged = dict(zip(sides, (check for check, _ in edges), strict=True))
        traits = Traits(
            priors=tuple(priors.tolist()),
            links=tuple((cost, len(group)) for cost, group in groups),
            threshold=int(design.schedule.suspicion[variable]) if offsets else 0,
            hints=tuple(table for _, table in self._hints[variable]),
            offsets=offsets,
            own=sum(check < slots for check, _ in edges),
            sides=tuple(list(flagged).index(side) for side in sides),
        )
        name = f"{self._noun}_{variable}"
        found = self._circuit.node(
            nodes.variable,
            keep=True,
            clocked=True,
            owner=name,
            note=self._about(variable),
            messages=[
                value
                for check, place in edges
                for value in self._messages[check % slots][1][2 * place : 2 * place + 2]
            ],
            silent=[self._silent(check, MESSAGE - 1) for check in flagged.values()],
            forgotten=[self._silent(check, BELIEF - 1, self._fresh) for check in flagged.values()],
            suspects=[
                self._suspected[other][1][self._offsets[other].index(offset)]
                for _, group in groups
                for other, offset in group
            ],
            hints=[bit for bits, _ in self._hints[variable] for bit in bits],
            unseen=[turns.at(_UNSEEN[offset], SUSPECTED - 1) for offset in offsets],
            kind=[
                turns.where(
                    f"prior_{pattern(kinds)}",
                    LINKED,
                    lambda kind: int(kinds[kind]),
                    turns.at("kind", LINKED - 1),
                )
            ],
            which=[self._memories[design.schedule.memory_classes[variable]][1]],
            first_pass=[turns.at("first_pass", SUM - 1)],
            traits=traits,
            shared=self._shared,
        )
        if offsets:
            suspected = pack(found["suspected"], [BIT] * len(offsets))
            self._circuit.module.d.comb += self._suspected[variable][0].eq(suspected)
        return found

    def _about(self, variable: int) -> str:
        checks, slots = [check for check, _ in self._edges[variable]], self._slots
        onward = [check - slots for check in checks if check >= slots]
        text = f"{self._noun.capitalize()} {variable}: "
        text += listing("check", (check for check in checks if check < slots))
        text += f"; in the next round, {listing('check', onward)}" * bool(onward)
        return f"{text}. Priors by kind of round: {str(self._priors[:, variable].tolist())[1:-1]}."

    def _required(self, slot: int) -> Int:
        present, turns = self._design.axis.present[:, slot], self._turns
        if not self._design.problem.must_match[slot]:
            return ZERO
        return turns.where(
            f"required_{pattern(present)}",
            HALVES,
            lambda kind, checked: checked and bool(present[kind]),
            turns.at("kind", HALVES - 1),
            turns.at("checked", HALVES - 1),
        )

    def _rows(self, sent: list[Ports], syndrome: list[Int]) -> list[Ports]:
        arriving = [[(ZERO, ZERO)] * len(members) for members in self._members]
        for edges, ports in zip(self._edges, sent, strict=True):
            for (check, place), *both in zip(edges, ports["signs"], ports["levels"], strict=True):
                arriving[check % self._slots][place] = both[0], both[1]
        rows = []
        for slot, (members, pairs) in enumerate(zip(self._members, arriving, strict=True)):
            own = int(self._design.problem.checks.weights[slot])
            note = f"Check {slot}: {listing(self._noun, members[:own])}; "
            found = self._circuit.node(
                nodes.row,
                keep=True,
                clocked=True,
                owner=f"check_{slot}",
                note=f"{note}of the round before, {listing(self._noun, members[own:])}.",
                signs=[sign for sign, _ in pairs],
                levels=[level for _, level in pairs],
                flipped=[sent[variable]["flipped"][0] for variable in members],
                syndrome=[syndrome[slot]],
                required=[self._required(slot)],
                first_round=[self._turns.at("first_round", SENT)],
                own=own,
                shared=self._shared,
            )
            word, wires = self._messages[slot]
            if len(word):
                messages = pack(found["messages"], [wire.range for wire in wires])
                self._circuit.module.d.comb += word.eq(messages)
            rows.append(found)
        return rows

    def _flips(self, sent: list[Ports]) -> list[Int]:
        """Of the observables by one round, at `MINIMA`."""
        rows = self._design.problem.observables
        return [
            self._circuit.node(
                nodes.observable,
                clocked=True,
                owner=f"observable_{number}",
                note=f"Observable {number}: {listing(self._noun, members)}.",
                flipped=[sent[variable]["flipped"][0] for variable in members],
            )["flips"][0]
            for number in range(len(rows))
            for members in [rows.columns[rows.span(number)]]
        ]

    def close(self, syndrome: list[Int]) -> Verdict:
        """Build the nodes. `syndrome` is that of the round at `HALVES`."""
        circuit, turns, depth = self._circuit, self._turns, VERDICT - 1
        sent = [self._variable(variable) for variable in range(len(self._edges))]
        rows = self._rows(sent, syndrome)

        mismatch = [some([row["mismatch"][0] for row in rows])]
        (differs,) = delayed(circuit, "round_differs", mismatch, depth - MINIMA)
        flips = [every([flip, turns.at("committed", MINIMA)]) for flip in self._flips(sent)]
        flips = delayed(circuit, "round_flips", flips, depth - MINIMA)
        carry = delayed(circuit, "round_carry", [row["carry"][0] for row in rows], depth - HALVES)

        wrong = Signal(name="pass_is_wrong", reset_less=True)
        so_far = Signal(len(flips), name="pass_flips", reset_less=True)
        latest = Signal(self._slots, name="pass_carry", reset_less=True)
        begins, committed = (turns.at(name, depth).bits(1) for name in ("first_round", "committed"))
        circuit.module.d.sync += [
            wrong.eq(differs.bits(1) | wrong & ~begins),
            latest.eq(Mux(committed, Cat(bit.bits(1) for bit in carry), latest)),
        ]
        if flips:
            changes = Cat(flip.bits(1) for flip in flips)
            circuit.module.d.sync += so_far.eq(changes ^ Mux(begins, 0, so_far))
        return Verdict(wrong, so_far, latest)
