"""A circuit cut into rounds, each in terms that do not depend on where it stands."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from .. import limits
from ..errors import HwgenError, require
from ..rounds.listing import LISTED_TARGETS, Listing, measured
from ..rounds.operations import gates, operation
from ..rounds.text import unrolled_targets

Record = tuple[str, int]
"""What was measured, and which of its measurements: 0 is this round's, and 1 the one before."""
Detector = frozenset[Record]
_FEEDBACK = re.compile(r"rec\[(-\d+)\]")
_CONSTANT = "MPAD"


@dataclass(frozen=True, kw_only=True)
class Round:
    """From the last measurement of the round before, up to its own last."""

    steps: tuple[str, ...]
    """Gates and noise, as a `Listing` has them."""
    feedback: dict[int, Record]
    """By step: the measurement that controls it."""
    measures: frozenset[str]
    detectors: dict[int, Detector]
    """By their numbers in the circuit."""
    observables: dict[int, frozenset[str]]
    """What each reads of this round's measurements."""
    line: int
    """Of its last measurement, in a `numbered` circuit."""

    @cached_property
    def gates(self) -> frozenset[tuple[int, str, Record | None]]:
        """Each with its depth, so that gates on different qubits may come in any order."""
        depths, found = Counter[int](), set()
        for index, each in enumerate(map(operation, self.steps)):
            if each.is_gate and each.qubits and "sweep" not in each.pattern:
                depth = 1 + max(depths[qubit] for qubit in each.qubits)
                dict.update(depths, dict.fromkeys(each.qubits, depth))
                targets = _FEEDBACK.sub("rec", each.targets).replace("!", "")
                found.add((depth, f"{each.name} {targets}", self.feedback.get(index)))
        return frozenset(found)

    @cached_property
    def signature(self) -> tuple[object, frozenset[Detector]]:
        """The same for rounds of one operation, whatever their noise and their Pauli gates."""
        return self.gates, frozenset(filter(None, self.detectors.values()))


def _layers(listing: Listing, names: list[str]) -> Iterator[range]:
    """Measurements with no gate or detector between them, and nothing measured twice."""
    start, seen, declared = 0, set[str](), set(listing.declared)
    for number, name in enumerate(names):
        if number and (
            number in declared or name in seen or gates(listing.between(number, number + 1)[:-1])
        ):
            yield range(start, number)
            start, seen = number, set()
        seen |= {name} - {_CONSTANT}
    yield range(start, len(names))


def _starts(listing: Listing, names: list[str]) -> list[int]:
    """Of the rounds, as numbers of measurements.

    A layer starts a round if it measures something again, or if it compares itself with this
    round's checks, as a readout does. The gates after a readout start another.
    """
    ending = defaultdict(list)
    for records in filter(None, listing.detectors):
        ending[records[-1]].append(records)
    starts, seen, checks, is_readout = [0], set[str](), set[int](), False
    for layer in _layers(listing, names):
        own = {names[number] for number in layer} - {_CONSTANT}
        read = {record for number in layer for records in ending[number] for record in records}
        entangles = any(each.entangles for each in gates(listing.between(layer.start, layer.stop)))
        if own & seen or read & checks or (is_readout and entangles):
            is_readout = not own & seen and bool(read & checks)
            starts, seen, checks = [*starts, layer.start], set(), set()
        seen |= own
        checks |= {number for number in layer if ending[number]}
    return starts


def _require_plain(listing: Listing) -> None:
    for text, line in zip(listing.operations, listing.lines, strict=True):
        if text.startswith(("HERALDED", "OBSERVABLE")):
            what = "heralded noise" if text[0] == "H" else "an observable of Paulis"
            raise HwgenError(f"line {line:,}: " * bool(line) + f"a program cannot have {what}")


def rounds_of(circuit: Any) -> list[Round]:
    """Of a `stim.Circuit`. What follows its last measurement is in none."""
    limits.within(unrolled_targets(circuit), LISTED_TARGETS, "unrolled targets")
    listing = Listing.of(circuit.flattened())
    require(any(listing.detectors), "it has no detector")
    _require_plain(listing)
    names = [" ".join(measured(label)) for label in listing.labels]
    starts, counts, ordinals = _starts(listing, names), Counter[str](), []
    for name in names:
        ordinals.append(counts[name])
        counts[name] += 1
    detectors: defaultdict[int, list[int]] = defaultdict(list)
    for number, records in enumerate(listing.detectors):
        newest = records[-1] if records else listing.blanks[number]
        detectors[bisect_right(starts, newest) - 1].append(number)
    observables: defaultdict[int, dict[int, frozenset[str]]] = defaultdict(dict)
    for index, read in listing.observables.items():
        for number in (each for each in read if names[each] != _CONSTANT):
            own = observables[bisect_right(starts, number) - 1]
            own[index] = own.get(index, frozenset()) | {names[number]}

    before, rounds = Counter[str](), list[Round]()

    def record(number: int) -> Record:
        return names[number], before[names[number]] - ordinals[number]

    for first, end in pairwise([*starts, len(names)]):
        steps, start = listing.between(first, end), listing.cut(first)
        controlled = ((index, _FEEDBACK.search(text)) for index, text in enumerate(steps))
        rounds.append(
            Round(
                steps=tuple(steps),
                feedback={
                    index: record(bisect_right(listing.places, start + index) + int(found[1]))
                    for index, found in controlled
                    if found
                },
                measures=frozenset(names[first:end]) - {_CONSTANT},
                detectors={
                    number: frozenset(
                        record(each)
                        for each in listing.detectors[number]
                        if names[each] != _CONSTANT
                    )
                    for number in detectors[len(rounds)]
                },
                observables=observables[len(rounds)],
                line=listing.lines[listing.places[end - 1]],
            )
        )
        before.update(names[first:end])
    return rounds
