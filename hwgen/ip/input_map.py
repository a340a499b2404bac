"""Which bit of `in_syndrome` takes each detector or measurement of a design's source."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwgen.support.markdown import table
from hwgen_golden.design import Design
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Ints
from hwgen_golden.rounds.kinds import can_end
from hwgen_golden.rounds.layout import UNREAD
from hwgen_golden.stream import Axis

_SHOWN_PASSES = 8


class Round(NamedTuple):
    numbers: Ints
    """Stim's number of each detector or measurement, in the source's first such round."""
    bits: Ints
    """The bit of each, or `UNREAD`."""
    soft: Ints
    """The bits of the doubts: measurement by measurement, the lowest first."""

    def is_like(self, other: Round) -> bool:
        return np.array_equal(self.bits, other.bits) and np.array_equal(self.soft, other.soft)


def _rounds(inputs: Inputs) -> list[Round]:
    """Those of the source, with only the first few passes of each REPEAT block."""
    layout, parts, cut, before = inputs.layout, [], 0, 0
    for run in layout.runs:
        is_soft = inputs.is_soft(run.rounds, run.slots, layout.rounds)
        # Soft bits are no detectors or measurements of the user's circuit.
        numbers, count = np.cumsum(~is_soft) - 1, int((~is_soft).sum())
        for index in range(min(run.passes, _SHOWN_PASSES)):
            rounds = run.rounds + index * run.stride - cut
            parts.append((rounds, before + index * count + numbers, run.slots, is_soft))
        cut += max(0, run.passes - _SHOWN_PASSES) * run.stride
        before += run.passes * count
    rounds, numbers, bits, is_soft = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(rounds, kind="stable")
    groups = np.split(order, np.searchsorted(rounds[order], np.arange(1, layout.rounds - cut + 1)))
    return [
        Round(numbers[own[~is_soft[own]]], bits[own[~is_soft[own]]], bits[own[is_soft[own]]])
        for own in groups
    ]


def _repeating(rounds: list[Round], period: int) -> range | None:
    """Whole periods of rounds that have the same bits, if those are most of the rounds."""
    middle, inner = (len(rounds) - 1) // 2, range(len(rounds) - 1)
    if middle < period - 1:
        return None
    odd = [i for i in inner if not rounds[i].is_like(rounds[middle - (middle - i) % period])]
    start = 1 + max((index for index in odd if index < middle), default=-1)
    stop = min((index for index in odd if index > middle), default=len(inner))
    if 2 * (stop - start) < len(rounds) - 2 or stop - start < period:
        return None
    return range(start, stop - (stop - start) % period)


@dataclass(frozen=True)
class InputMap:
    """An experiment is the `first` rounds, those of the `period` again and again, and the `last`.

    A whole frame is one last round. Where the source's rounds differ in their order, the period is
    empty, and the map holds for as many rounds as it lists.
    """

    first: list[Round]
    period: list[Round]
    last: list[Round]
    sweep: range

    @classmethod
    def of(cls, design: Design) -> InputMap:
        if design.problem.operations:
            # Each program has a map of its own.
            every = np.arange(design.beat_bits)
            return cls([], [], [Round(every, every, every[:0])], range(0))
        rounds = _rounds(inputs := Inputs.of(design))
        sweep = range(design.input_bits)[design.readout.sweep_bits if design.readout else slice(0)]
        for period in range(1, inputs.period + 1) if design.stream else ():
            if inputs.period % period == 0 and (own := _repeating(rounds, period)):
                return cls(
                    rounds[: own.start], rounds[own.start :][:period], rounds[own.stop :], sweep
                )
        return cls(rounds[:-1], [], rounds[-1:], sweep)

    @property
    def rounds(self) -> list[Round]:
        return self.first + self.period + self.last

    @property
    def bits(self) -> list[list[int]]:
        """For each of `rounds`, the bits of its detectors or measurements, then of its doubts."""
        return [[*each.bits.tolist(), *each.soft.tolist()] for each in self.rounds]


def spans(values: Ints) -> str:
    """As in "4, 1, 6 to 9"."""
    breaks = np.flatnonzero((np.diff(values) != 1) | (values[:-1] == UNREAD)) + 1
    words = []
    for run in np.split(values, breaks) if len(values) else ():
        each = ["none" if value == UNREAD else str(value) for value in run.tolist()]
        words += each if len(run) < 3 else [f"{each[0]} to {each[-1]}"]
    return ", ".join(words) or "none"


def _endings(axis: Axis) -> str:
    """Nothing where an experiment may end after any round."""
    lengths = range(axis.layout.rounds, axis.layout.rounds + axis.period)
    known = [f"{rounds:,}" for rounds in lengths if can_end(axis, rounds)]
    return (
        f" The closing round must be round {' or '.join(known)}, counted from 0, give or take "
        f"whole periods of {axis.period}."
    ) * (len(known) < axis.period)


def describe_inputs(design: Design) -> list[str]:
    """Nothing where the port's own line says it all."""
    found, what = InputMap.of(design), "measurements" if design.readout else "detectors"
    if design.problem.kind != "stim":
        return []
    if told := design.problem.operations:
        return [
            "## Programs",
            f"Each round comes with one of {told.count} kinds, from the operations of "
            f"{len(told.circuits)} circuits. A kind depends on the operations of the rounds up to "
            f"{told.horizon} before and after. `hwgen program` gives a circuit's kinds, the "
            "rounds that ask, the bit of each detector, and the results that each observable is "
            "read from. A larger `in_kind` counts as the last.",
        ]
    header, has_soft = [what, "their bits"], any(len(each.soft) for each in found.rounds)
    rows = [[spans(each.numbers), spans(each.bits)] for each in found.rounds]
    text = f"The source's {what}, numbered from 0 as Stim does, go on these bits of `in_syndrome`."
    if design.stream is None:
        [frame] = found.last
        read = frame.bits != UNREAD
        rows = [[spans(frame.numbers[read]), spans(frame.bits[read])]]
        text += " It reads no other." * (not read.all())
    else:
        names = [f"round {number}" for number in range(len(found.first))]
        turns = [
            f"round {n + 1} of each period of {len(found.period)}" for n in range(len(found.period))
        ]
        names += ["each repeating round"] if len(turns) == 1 else turns
        names += [f"{n} before the closing round" for n in range(len(found.last) - 1, 0, -1)]
        names.append("the closing round, with `in_last`")
        header, rows = ["round", *header], [[n, *row] for n, row in zip(names, rows, strict=True)]
        text += f" A round's {what} go in the order in which the circuit has them. "
        text += (
            "The numbers are of one such round, and others follow the same order."
            if found.period
            else "That differs from round to round, so the table is for this length alone."
        )
        text += " A bit that a round does not list is ignored."
        text += _endings(design.axis)
    if has_soft:
        header.append("the doubts' bits")
        rows = [[*row, spans(each.soft)] for row, each in zip(rows, found.rounds, strict=True)]
    parts = ["## Input bits", text, table(header, rows)]
    if found.sweep:
        when = " of an experiment's first round" * bool(design.stream)
        parts.append(f"The sweep bits go, from 0 up, on bits {spans(np.array(found.sweep))}{when}.")
    return parts
