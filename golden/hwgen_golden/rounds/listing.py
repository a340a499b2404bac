"""A circuit written out one operation at a time, with its measurements numbered from 0."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from .. import limits
from ..errors import HwgenError, require
from .text import import_stim, line_of, unrolled_targets

LISTED_TARGETS = 5_000_000
KEPT_PASSES = 8
"""A longer REPEAT block with detectors is written out only so many times."""
_SILENT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_INDIVISIBLE = ("E", "ELSE_CORRELATED_ERROR", "OBSERVABLE_INCLUDE")
_GATE = re.compile(r"\w+(\[[^\]]*\])?(\([^)]*\))?")

Records = tuple[int, ...]
"""Numbers of measurements, ascending."""


class Gap(NamedTuple):
    """Passes of a REPEAT block that a listing leaves out."""

    detector: int
    measurement: int
    """They would follow the pass that ends before this detector and this measurement."""
    passes: int
    detectors: int
    measurements: int
    """These two count what one pass has."""


def records_each(soft_bits: int) -> int:
    """What a measurement of the user's becomes: itself, whether it is wrong, and its soft bits."""
    return soft_bits + 2 if soft_bits else 1


def measured(label: str) -> tuple[str, ...]:
    """What is measured, whatever its sign and whether a reset follows."""
    name, *targets = re.split("[ *]", label.replace("!", ""))
    return (name.replace("MR", "M"), *sorted(targets if name != "MPAD" else ()))


@dataclass
class Listing:
    """Stim joins neighbouring instructions, so rounds compare equal only target by target."""

    operations: list[str] = field(default_factory=list)
    """Gates and noise, each on one qubit, pair or product."""
    places: list[int] = field(default_factory=list)
    """For each measurement, its place among the operations."""
    labels: list[str] = field(default_factory=list)
    """For each measurement, what it measures, whatever its noise."""
    detectors: list[Records] = field(default_factory=list)
    declared: list[int] = field(default_factory=list)
    """For each detector, the measurements before its line."""
    blanks: dict[int, int] = field(default_factory=dict)
    """For each detector that reads nothing, the last measurement before it."""
    observables: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    gaps: list[Gap] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    detector_lines: list[int] = field(default_factory=list)
    """These two hold the line of each operation and detector of a `numbered` circuit, or 0."""

    def cut(self, measurements: int) -> int:
        """The place right after so many measurements."""
        return self.places[measurements - 1] + 1 if measurements else 0

    def between(self, first: int, end: int) -> list[str]:
        """The operations that lead up to the measurements from `first` to `end - 1`."""
        return self.operations[self.cut(first) : self.cut(end)]

    @cached_property
    def is_model(self) -> bool:
        """Whether it only acts out the faults of an error model."""
        return all(
            text.startswith(("E(", "MR ", "SWAP ", "OBSERVABLE")) for text in self.operations
        )

    def numbers_among(self, labels: list[str]) -> list[int]:
        """Each measurement's number in a circuit that makes as many, in the order of `labels`.

        The nth measurement of an operator here is its nth there.
        """
        free: dict[tuple[str, ...], deque[int]] = defaultdict(deque)
        for number, label in enumerate(labels):
            free[measured(label)].append(number)
        numbers, surplus = [], []
        for label in self.labels:
            if own := free[measured(label)]:
                numbers.append(own.popleft())
            else:
                surplus.append(label)
        if surplus:
            missing = min(own[0] for own in free.values() if own)
            raise HwgenError(f"it has `{surplus[0]}` in place of `{labels[missing]}`")
        return numbers

    def renumbered(self, numbers: list[int]) -> Listing:
        """With measurement i called `numbers[i]` in its detectors and observables."""
        observables = {index: {numbers[r] for r in own} for index, own in self.observables.items()}
        return replace(
            self,
            detectors=[tuple(sorted(numbers[r] for r in own)) for own in self.detectors],
            blanks={detector: numbers[r] for detector, r in self.blanks.items()},
            observables=defaultdict(set, observables),
        )

    def _records(self, words: list[str]) -> set[int]:
        records: set[int] = set()
        for word in words:
            record = len(self.labels) + int(word[4:-1])
            require(record >= 0, f"{word} looks back further than the rounds that repeat")
            records ^= {record}
        return records

    def _add(self, instruction: Any, gate: Any) -> None:
        name, arguments = instruction.name, instruction.gate_args_copy()
        words = _GATE.sub("", str(instruction), count=1).split()
        line = line_of(instruction)
        if name == "DETECTOR":
            records = self._records(words)
            if not records:
                self.blanks[len(self.detectors)] = max(0, len(self.labels) - 1)
            self.detectors.append(tuple(sorted(records)))
            self.declared.append(len(self.labels))
            self.detector_lines.append(line)
            return
        if name == "OBSERVABLE_INCLUDE":
            self.observables[int(arguments[0])] ^= self._records([w for w in words if "[" in w])
            words = [word for word in words if "[" not in word]
        # Stim's own text rounds the arguments to six digits.
        head = f"{name}({','.join(map(repr, arguments))})" if arguments else name
        size = max(1, len(words)) if name in _INDIVISIBLE else 1 + gate.is_two_qubit_gate
        for first in range(0, len(words), size):
            targets = " ".join(words[first : first + size])
            if gate.produces_measurements:
                self.places.append(len(self.operations))
                self.labels.append(f"{name} {targets}")
            self.operations.append(f"{head} {targets}")
            self.lines.append(line)

    @classmethod
    def of(cls, circuit: Any) -> Listing:
        gates = import_stim().gate_data()
        limits.within(circuit.num_observables, limits.ROWS, "observables")
        listing, size = cls(), 0
        for item in circuit:
            is_block = item.name == "REPEAT"
            body: Any = item.body_copy() if is_block else [item]
            passes = item.repeat_count if is_block else 1
            if _is_long(item):
                each, half = (body.num_detectors, body.num_measurements), KEPT_PASSES // 2
                middle = len(listing.detectors) + half * each[0]
                made = len(listing.labels) + half * each[1]
                listing.gaps.append(Gap(middle, made, passes - KEPT_PASSES, *each))
                passes = KEPT_PASSES
            size += passes * (1 + unrolled_targets(body))
            limits.within(size, LISTED_TARGETS, "unrolled targets")
            for instruction in _instructions(body, passes):
                if instruction.name not in _SILENT:
                    listing._add(instruction, gates[instruction.name])
        return listing


def _is_long(item: Any) -> bool:
    is_block = item.name == "REPEAT"
    return bool(is_block and item.repeat_count > KEPT_PASSES and item.body_copy().num_detectors)


def as_listed(circuit: Any, period: int = 1) -> Any:
    """The `stim.Circuit` without the passes that its listing leaves out, `period` at a time."""
    short = type(circuit)()
    for item in circuit:
        if _is_long(item):
            passes = KEPT_PASSES + (item.repeat_count - KEPT_PASSES) % period
            short.append(type(item)(passes, item.body_copy()))
        else:
            short.append(item)
    return short


def _instructions(body: Any, passes: int) -> Iterator[Any]:
    for _ in range(passes):
        for item in body:
            if item.name == "REPEAT":
                yield from _instructions(item.body_copy(), item.repeat_count)
            else:
                yield item
