"""What one operation does to a Pauli error, and what its own faults do.

Stim's error models need observables that are deterministic, and a frame has operators that
anticommute. So an operation is walked backwards here, as Stim does it, with a vector of the outputs
that an X and a Z on each qubit would flip.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from hwgen_golden.programs.cutting import Record
from hwgen_golden.programs.library import Library
from hwgen_golden.programs.span import ones
from hwgen_golden.rounds.listing import measured
from hwgen_golden.rounds.operations import Operation, operation
from hwgen_golden.rounds.text import import_stim

_EVERY_ERROR = {size: [*map("".join, product("_XYZ", repeat=size))][1:] for size in (1, 2)}
"""On one qubit and on two, in the order of Stim's channels."""


class Effect(NamedTuple):
    """A vector of outputs has the state after the round, then the slots, and then the frame."""

    inputs: list[int]
    """The outputs that each bit of the state before it flips."""
    faults: dict[int, float]
    """By their outputs."""


class States:
    """What a round hands to the next: an X and a Z on each qubit, and flips of old measurements."""

    def __init__(self, library: Library) -> None:
        rounds, depths = library.operations, defaultdict[str, int](int)
        self.qubits = sorted({q for own in rounds for s in own.steps for q in operation(s).qubits})
        for own in rounds:
            for name, back in frozenset(own.feedback.values()).union(*own.detectors.values()):
                depths[name] = max(depths[name], back)
        records = [(name, back + 1) for name in sorted(depths) for back in range(depths[name])]
        self.records = {record: 2 * len(self.qubits) + n for n, record in enumerate(records)}
        self.size = 2 * len(self.qubits) + len(records)


@cache
def _conjugates(gate: str) -> list[tuple[str, str]]:
    """For each qubit of a unitary gate, what an X and a Z before it are after it."""
    tableau = import_stim().gate_data(gate).tableau
    return [
        (str(tableau.x_output(k))[1:], str(tableau.z_output(k))[1:]) for k in range(len(tableau))
    ]


def _errors(step: Operation) -> Iterator[tuple[str, float]]:
    """Those of a channel count as independent, each with its own probability."""
    every = _EVERY_ERROR.get(len(step.qubits), [])
    if step.name.startswith("DEPOLARIZE"):
        yield from ((paulis, step.arguments[0] / len(every)) for paulis in every)
    elif step.name.startswith("PAULI_CHANNEL"):
        yield from zip(every, step.arguments, strict=True)
    elif step.name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
        yield step.name[0], step.arguments[0]
    elif step.name in ("E", "ELSE_CORRELATED_ERROR"):
        yield _product(step), step.arguments[0]


def _product(step: Operation) -> str:
    """The Paulis that a step measures, rotates about or applies."""
    written = "".join(re.findall("[XYZ]", step.pattern))
    return written or step.name.removeprefix("M").removeprefix("R") or "Z"


class _Walk:
    """`flips[2 * q]` is for an X on qubit q at this point, and the next for a Z."""

    def __init__(self, flips: dict[int, int], records: defaultdict[Record, int]) -> None:
        self.flips, self.records = flips, records
        self.faults: defaultdict[int, float] = defaultdict(float)

    def _flipped_by(self, paulis: str, qubits: Sequence[int]) -> int:
        found = 0
        for pauli, qubit in zip(paulis, qubits, strict=True):
            found ^= self.flips[2 * qubit] if pauli in "XY" else 0
            found ^= self.flips[2 * qubit + 1] if pauli in "YZ" else 0
        return found

    def _anticommuting(self, step: Operation, outputs: int) -> None:
        """An error flips these too, if it anticommutes with the step's product."""
        for pauli, qubit in zip(_product(step), step.qubits, strict=True):
            self.flips[2 * qubit] ^= outputs if pauli in "YZ" else 0
            self.flips[2 * qubit + 1] ^= outputs if pauli in "XY" else 0

    def _fault(self, outputs: int, rate: float) -> None:
        if outputs and rate:
            self.faults[outputs] += rate * (1 - 2 * self.faults[outputs])

    def undo(self, step: Operation, control: Record | None) -> None:
        qubits = step.qubits
        if not step.is_gate:
            for paulis, rate in _errors(step):
                self._fault(self._flipped_by(paulis, qubits), rate)
        elif control:
            pauli = step.name[-1] if step.name[0] == "C" else step.name[0]
            self.records[control] ^= self._flipped_by(pauli, qubits)
        elif step.name.startswith("SPP"):
            self._anticommuting(step, self._flipped_by(_product(step), qubits))
        elif step.resets or step.name[0] == "M":
            if step.resets:
                self.flips[2 * qubits[0]] = self.flips[2 * qubits[0] + 1] = 0
            if step.name[0] == "M" and qubits:
                outputs = self.records[" ".join(measured(f"{step.name} {step.targets}")), 0]
                self._fault(outputs, sum(step.arguments))
                self._anticommuting(step, outputs)
        elif "sweep" not in step.pattern:
            earlier = [self._flipped_by(p, qubits) for pair in _conjugates(step.name) for p in pair]
            places = (2 * qubit + z for qubit in qubits for z in (0, 1))
            self.flips.update(zip(places, earlier, strict=True))


def effect_of(library: Library, states: States, number: int, frame: Mapping[int, int]) -> Effect:
    """Of one operation. `frame` has, by its bit, each operator that is watched after it."""
    own, handed = library.operations[number], [1 << bit for bit in range(states.size)]
    first = states.size + library.slots
    for bit, operator in frame.items():
        for place in ones(operator):
            handed[place] |= 1 << first + bit
    records: defaultdict[Record, int] = defaultdict(int)
    for (name, back), place in states.records.items():
        records[name, back - (name in own.measures)] ^= handed[place]
    for detector, slot in library.slot_of[number].items():
        for record in detector:
            records[record] ^= 1 << states.size + slot
    for bit, names in library.reads[number].items():
        for name in names:
            records[name, 0] ^= 1 << first + bit
    places = [2 * qubit + z for qubit in states.qubits for z in (0, 1)]
    walk = _Walk(dict(zip(places, handed, strict=False)), records)
    for index in reversed(range(len(own.steps))):
        walk.undo(operation(own.steps[index]), own.feedback.get(index))
    inputs = [*(walk.flips[place] for place in places), *(records[r] for r in states.records)]
    return Effect(inputs, dict(walk.faults))
