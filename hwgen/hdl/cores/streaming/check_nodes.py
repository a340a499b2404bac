"""The check side of a streaming core: the stored shares, their joined state, and the verdicts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Const, Value

from hwgen_golden.binary import exclusive_sets
from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints

from ...lib.heap import INPUTS
from ...lib.integers import ONE, ZERO, Int, batched, every, pack, some, tabulate
from . import nodes
from .nodes import BIT, Shared
from .stores import Rings, Store
from .turns import ADDRESS, BELIEF, HEARD, SENT, SHARES, Reader, Turns, ahead

VERDICT = SENT + 3
"""The depth of a turn's last part at which the first of its verdicts is known."""


class Edge(NamedTuple):
    """What a variable node sends to one of its checks."""

    flipped: Int
    sign: Int
    level: Int
    variable: int


class Verdict(NamedTuple):
    is_due: Int
    place: Int
    """Of a round in the window."""
    wrong: Int


class CheckNodes:
    """`parts` has, for each part of the fold, the slot that stands in for each."""

    def __init__(
        self, design: Design, turns: Turns, events: Store, parts: Ints, shared: Shared
    ) -> None:
        self._design, self._turns, self._events = design, turns, events
        self._parts, self._shared, self._circuit = parts, shared, turns.circuit
        self._reach, self._slots = design.axis.reach, design.axis.slots
        self._degrees = design.problem.checks.weights.reshape(self._reach + 1, self._slots)
        self._used = [np.flatnonzero(degrees).tolist() for degrees in self._degrees]
        """For each number of rounds ahead, the slots that have a share from there."""
        self._sent_ranges = [BIT, *shared.minima_ranges]
        self._decided = self._stores("decided", [BIT], SENT)
        self._sent = self._stores("shares", self._sent_ranges, SHARES + shared.comparing)
        self._rings: dict[int, Rings] = {}
        for reader in Reader.all(turns, "join", "first_part", self._reach, len(parts)):
            self._join(reader)

    def _stores(self, name: str, ranges: list[tuple[int, int]], depth: int) -> list[Store]:
        """A share lies at the address of its check's round, unless that is past the window."""
        turns, stores = self._turns, []
        for rounds, slots in enumerate(self._used):
            facts = (turns.at(fact, depth - 1) for fact in ("last_part", ahead("inside", rounds)))
            (writes,) = self._circuit.register(f"{ahead(name, rounds)}_due", [every(list(facts))])
            address = turns.at(ahead("index", rounds), depth).value
            stores.append(
                Store(
                    self._circuit, ahead(name, rounds), ranges * len(slots), address, writes.value
                )
            )
        return stores

    def _read(self, stores: list[Store], address: Int, size: int) -> list[dict[int, list[Int]]]:
        """For each number of rounds back, each slot's share from there."""
        return [
            dict(zip(slots, batched(store.read(address.value), size), strict=True))
            for slots, store in zip(self._used, stores, strict=True)
        ]

    def _join(self, reader: Reader) -> None:
        circuit, address = self._circuit, reader.at("index", ADDRESS)
        events, decided = self._events.read(address.value), self._read(self._decided, address, 1)
        sent, backs = (
            self._read(self._sent, address, len(self._sent_ranges)),
            range(self._reach + 1),
        )
        is_new = [reader.at("is_new", ADDRESS + 1, back) for back in backs]
        is_gone = [reader.at("is_gone", ADDRESS + 2, back) if back else ZERO for back in backs]
        joined = {}
        for slot in np.flatnonzero(self._degrees.any(axis=0)).tolist():
            own = np.flatnonzero(self._degrees[:, slot]).tolist()
            joined[slot] = circuit.node(
                nodes.check_join,
                keep=True,
                clocked=True,
                owner=ahead(f"check_{slot}", reader.rounds[0]),
                event=[events[slot]],
                shares=[
                    value
                    for back in own
                    for value in (decided[back][slot][0] if back else ZERO, *sent[back][slot])
                ],
                is_new=[is_new[back] for back in own],
                is_gone=[is_gone[back] for back in own],
                degrees=tuple(self._degrees[own, slot].tolist()),
                shared=self._shared,
            )["joined"]

        def held(slot: int) -> list[Int]:
            return circuit.register(f"{reader.name}_check_{slot}", joined[slot])

        loads = self._turns.at("first_part", HEARD - 1) if len(self._parts) > 1 else ONE
        for rounds, source in zip(reader.rounds, (held, joined.__getitem__), strict=False):
            self._rings[rounds] = Rings(circuit, ahead("check", rounds), source, loads)

    def state(self, check: int) -> list[Int]:
        """At `HEARD`: the parity and two least levels of what is this check in the first part."""
        rounds, slot = divmod(check, self._slots)
        return self._rings[rounds].tap(self._parts[:, slot])

    def store(self, edges: Mapping[int, Sequence[Edge]]) -> None:
        """From the edges of each check of the first part."""
        circuit, turns, ranges = self._circuit, self._turns, [BIT, *self._sent_ranges]
        is_folded = len(self._parts) > 1
        depths = (BELIEF, SENT + self._shared.comparing) if is_folded else ()
        restarts = [turns.at("first_part", depth) for depth in depths]
        for rounds, slots in enumerate(self._used):
            names = {slot: ahead(f"check_{slot}", rounds) for slot in slots}
            shares = {slot: circuit.wires(f"{names[slot]}_share", ranges) for slot in slots}
            for slot in slots:
                own = edges.get(rounds * self._slots + slot, ())
                found = circuit.node(
                    nodes.check_share,
                    keep=True,
                    clocked=True,
                    owner=names[slot],
                    flipped=[edge.flipped for edge in own],
                    signs=[edge.sign for edge in own],
                    levels=[edge.level for edge in own],
                    so_far=shares[slot][1] * is_folded,
                    restarts=restarts,
                    together=exclusive_sets(self._design, [edge.variable for edge in own]),
                    shared=self._shared,
                )["share"]
                # In the next part, the slot before this one stands for the same check.
                circuit.module.d.comb += shares[self._parts[-1, slot]][0].eq(pack(found, ranges))
            self._decided[rounds].write([shares[slot][1][0] for slot in slots])
            self._sent[rounds].write([value for slot in slots for value in shares[slot][1][1:]])

    def carried(self, address: Value, counts: Sequence[Value]) -> list[Value]:
        """For each slot of the round at `address`, a clock later: what earlier rounds flip.

        `counts[i]` tells whether that of i + 1 rounds before it does.
        """
        found: list[Value] = [Const(0, 1)] * self._slots
        for slots, store, count in zip(self._used[1:], self._decided[1:], counts, strict=True):
            for slot, bit in zip(slots, store.read(address), strict=True):
                found[slot] ^= bit.bits(1) & count
        return found

    def _required(self, reader: Reader) -> list[Int]:
        """For each slot, whether the round has a check there that must match."""
        design, kind = self._design, reader.at("kind", VERDICT - 2)
        must = np.pad(
            design.axis.present & design.problem.must_match[: self._slots], ((0, 1), (0, 0))
        )
        patterns, which = np.unique(must.T, axis=0, return_inverse=True)
        flags = [tabulate(pattern.__getitem__, kind) for pattern in patterns]
        flags = self._circuit.register(f"{reader.name}_required", flags)
        return [flags[index] for index in which.ravel()]

    def verdicts(self) -> list[Verdict]:
        """Once a turn's decisions are stored, the syndrome check of each round that they reach."""
        circuit, turns, found = self._circuit, self._turns, []
        for reader in Reader.all(turns, "verdict", "last_part", self._reach, len(self._parts)):
            address, required = reader.at("index", VERDICT - 2), self._required(reader)
            events, decided = (
                self._events.read(address.value),
                self._read(self._decided, address, 1),
            )
            counts = [reader.at("counts", VERDICT - 1, back) for back in range(self._reach + 1)]
            judged = [slot for slot in range(self._slots) if required[slot].high]
            wrong = [
                circuit.node(
                    nodes.syndrome_check,
                    keep=True,
                    clocked=True,
                    owner=f"{reader.name}_checks_{slots[0]}",
                    bits=[
                        bit
                        for slot in slots
                        for bit in (events[slot], *(each.get(slot, [ZERO])[0] for each in decided))
                    ],
                    counts=counts,
                    required=[required[slot] for slot in slots],
                )["wrong"][0]
                for slots in batched(judged, INPUTS)
            ]
            due = turns.at("verdict_due" if reader.rounds[1:] else "lone_verdict_due", VERDICT)
            found.append(Verdict(due, reader.at("place", VERDICT), some(wrong)))
        return found
