"""From a circuit to the kinds of its rounds, and to where its observables are in the results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import HwgenError, require
from ..rounds.layout import UNREAD, Layout, Run
from ..rounds.text import place_in
from .cutting import Round, rounds_of
from .library import Library, library_of, measurement_vector
from .span import Span, ones
from .tables import NOTHING, Operations, Program

SETTLING = 12
"""The most rounds that an answer waits for the checks that can still change it."""
_ADVICE = "Build the design with a circuit that has it"


def _unknown(own: Round, library: Library) -> str:
    if any(own.gates == other.gates for other in library.operations):
        return "its gates are those of a known operation, but its detectors are not"
    nearest = min(library.operations, key=lambda other: len(own.gates ^ other.gates))
    mine, theirs = ({text for _, text, _ in each.gates} for each in (own, nearest))
    cause = "it has the gates of the nearest one in another order"
    for verb, odd in (("lacks", theirs - mine), ("has", mine - theirs)):
        cause = f"unlike the nearest one, it {verb} `{min(odd)}`" if odd else cause
    return f"this is none of the design's {len(library.operations)} operations: {cause}"


def _sequence(rounds: list[Round], library: Library) -> list[int]:
    """The operation of each round."""
    numbers = [NOTHING]
    for index, own in enumerate(rounds):
        place, number = place_in(own.line, index), library.numbers.get(own.signature)
        if number is None:
            raise HwgenError(f"{place}: {_unknown(own, library)}. {_ADVICE}")
        where = f"after that of round {index - 1:,}" if index else "at the start"
        require(
            numbers[-1] in library.before(number),
            f"{place}: the design knows this operation, but not {where}. {_ADVICE} there",
        )
        numbers.append(number)
    require(
        numbers[-1] in library.last,
        f"{place}: the design knows this operation, but not at the end. {_ADVICE} there",
    )
    return numbers[1:]


def _settled(rounds: list[Round], index: int, names: frozenset[str]) -> int:
    """The last round that checks these measurements of round `index`, or checks those checks."""
    last, watched = index, set(names)
    for later, own in enumerate(rounds[index + 1 : index + 1 + SETTLING], index + 1):
        checks = [each for each in own.detectors.values() if any((n, 1) in each for n in watched)]
        watched -= own.measures
        if checks:
            last, watched = later, {name for each in checks for name, back in each if not back}
    return last


def _parts(
    rounds: list[Round], numbers: list[int], library: Library
) -> Iterator[tuple[int, int, int]]:
    """Each observable, with each round and result that it is made of."""
    for index, (own, number) in enumerate(zip(rounds, numbers, strict=True)):
        reads = library.reads[number] if own.observables else {}
        span = Span(measurement_vector(names, own) for names in reads.values())
        for observable, names in own.observables.items():
            if (combination := span.combination(measurement_vector(names, own))) is None:
                raise HwgenError(
                    f"{place_in(own.line, index)}: observable {observable} reads measurements "
                    f"that are no logical result which the design knows there. {_ADVICE}"
                )
            yield from ((observable, index, [*reads][place]) for place in ones(combination))


def _readings(rounds: list[Round], numbers: list[int], library: Library) -> list[list[int]]:
    """A result collects the flips of one measurement after another, so an observable is read
    where it stops being made of them, and where it starts to.
    """
    uses, settled = defaultdict(list), defaultdict[int, int](int)
    for index, (own, number) in enumerate(zip(rounds, numbers, strict=True)):
        for bit in library.reads[number]:
            uses[bit].append(index)
        for observable, names in own.observables.items():
            settled[observable] = max(settled[observable], _settled(rounds, index, names))
    after = {(b, i): j for b, own in uses.items() for i, j in pairwise([*own, len(rounds)])}
    before = {(bit, later): index for (bit, index), later in after.items()}
    parts = set(_parts(rounds, numbers, library))
    readings = [
        [observable, min(settled[observable], after[bit, index] - 1), bit]
        for observable, index, bit in parts
        if (observable, after[bit, index], bit) not in parts
    ]
    asked = {index for _, index, _ in readings}
    for observable, index, bit in parts:
        if (bit, index) in before and (observable, before[bit, index], bit) not in parts:
            between = asked.intersection(range(before[bit, index], index))
            readings.append([observable, max(between, default=index - 1), bit])
    return sorted(readings)


def program_layout(operations: Operations, circuit: Any) -> Layout:
    """Of a `stim.Circuit` that is made of the operations, with its `program`."""
    library, rounds = library_of(operations.circuits), rounds_of(circuit)
    numbers, horizon = _sequence(rounds, library), operations.horizon
    kind_of = dict(zip(map(tuple, operations.contexts.tolist()), operations.kinds, strict=True))
    padded = [NOTHING] * horizon + numbers + [NOTHING] * horizon
    kinds = [kind_of.get(tuple(padded[r : r + 2 * horizon + 1]), -1) for r in range(len(rounds))]
    require(min(kinds) >= 0, "the design's contexts are not those of its circuits")

    places = np.full((2, circuit.num_detectors), UNREAD)
    for index, (own, number) in enumerate(zip(rounds, numbers, strict=True)):
        free = dict(library.slot_of[number])
        for detector, records in own.detectors.items():
            places[:, detector] = index, free.pop(records, UNREAD)
    readings = np.array(_readings(rounds, numbers, library), np.int64).reshape(-1, 3)
    asks = np.isin(np.arange(len(rounds)), readings[readings[:, 1] < len(rounds) - 1, 1])
    program = Program(
        kinds=np.array(kinds),
        controls=operations.controls(np.array(kinds), asks),
        observables=circuit.num_observables,
        readings=readings,
    )
    return Layout(
        rounds=len(rounds) - 1, slots=library.slots, runs=(Run(*places),), program=program
    )
