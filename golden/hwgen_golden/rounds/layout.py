"""The round and the slot of each detector of a circuit, however long it is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..documents import entry, numbers
from ..errors import require
from ..paulis import Bits, Ints, between
from ..programs.tables import Program

MOST_ROUNDS = 10**12
UNREAD = -1
"""The slot of a detector that the decoder has no bit for."""


class Run(NamedTuple):
    """Consecutive detectors, which come `passes` times, each time `stride` rounds later."""

    rounds: Ints
    slots: Ints
    passes: int = 1
    stride: int = 1


def _run(body: Any, rounds: int, slots: int) -> Run:
    require(isinstance(body, Mapping), "a run of detectors has the wrong form")
    lists = [numbers(body, key) for key in ("rounds", "slots")]
    passes, stride = (entry(body, key, int) for key in ("passes", "stride"))
    require(
        1 <= passes <= rounds + 1
        and 1 <= stride <= min(rounds + 1, limits.ROWS)
        and all(each.ndim == 1 and len(each) == lists[0].size > 0 for each in lists)
        and between(lists[0], 0, rounds - (passes - 1) * stride)
        and between(lists[1], UNREAD, slots - 1)
        and all((each % 1 == 0).all() for each in lists),
        f"a run of detectors must list whole rounds up to {rounds:,} and slots below {slots:,}",
    )
    return Run(lists[0].astype(np.int64), lists[1].astype(np.int32), passes, stride)


def _apart(runs: tuple[Run, ...]) -> bool:
    """Whether no two detectors have the same round and slot."""
    # A detector of a run takes its slot in every `stride`-th round from its own.
    taken: dict[int, list[range]] = {}
    once: set[tuple[int, int]] = set()
    for run in runs:
        for first, slot in zip(run.rounds.tolist(), run.slots.tolist(), strict=True):
            if slot == UNREAD:
                continue
            if (first, slot) in once:
                return False
            once.add((first, slot))
            if run.passes > 1:
                rounds = range(first + run.stride, first + run.passes * run.stride, run.stride)
                taken.setdefault(slot, []).append(rounds)
    if any(first in rounds for first, slot in once for rounds in taken.get(slot, ())):
        return False
    return not any(
        index in other
        for each in taken.values()
        for one, other in permutations(each, 2)
        if one.start >= other.start
        for index in one[: other.step]
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """Its size does not depend on how often a REPEAT block repeats.

    A whole frame is a closing round alone. Raw measurements have a layout too, whose slots are the
    bits of a beat.
    """

    rounds: int
    """The noisy rounds. The detectors lie in rounds 0 to `rounds`, the closing one included."""
    slots: int
    runs: tuple[Run, ...]
    program: Program | None = None
    """Of a stream that is told each round's kind."""

    def to_json(self) -> dict[str, Any]:
        runs = [
            run._asdict() | {"rounds": run.rounds.tolist(), "slots": run.slots.tolist()}
            for run in self.runs
        ]
        program = {"program": self.program.to_json()} if self.program else {}
        return {"rounds": self.rounds, "slots": self.slots, "runs": runs} | program

    @classmethod
    def from_json(cls, body: Mapping[str, Any]) -> Layout:
        rounds, slots = (entry(body, key, int) for key in ("rounds", "slots"))
        require(1 <= rounds <= MOST_ROUNDS, f"rounds must be from 1 to {MOST_ROUNDS:,}")
        require(1 <= slots <= limits.ROWS, f"slots must be from 1 to {limits.ROWS:,}")
        runs = tuple(_run(run, rounds, slots) for run in entry(body, "runs", list))
        require(runs and _apart(runs), "each detector must have a round and a slot of its own")
        program = Program.from_json(entry(body, "program", dict)) if "program" in body else None
        require(not program or len(program.kinds) == rounds + 1, "each round must have a kind")
        return cls(rounds=rounds, slots=slots, runs=runs, program=program)

    @classmethod
    def of_frame(cls, slots: Ints, count: int) -> Layout:
        return cls(rounds=0, slots=count, runs=(Run(np.zeros_like(slots), slots),))

    @property
    def detectors(self) -> int:
        return sum(run.passes * len(run.slots) for run in self.runs)

    def abridged(self, most: int) -> Layout:
        """With no run of more than `most` passes, and so with fewer rounds."""
        runs, cut = [], 0
        for run in self.runs:
            runs.append(run._replace(rounds=run.rounds - cut, passes=min(run.passes, most)))
            cut += (run.passes - runs[-1].passes) * run.stride
        return Layout(rounds=self.rounds - cut, slots=self.slots, runs=tuple(runs))

    def places(self) -> tuple[Ints, Ints]:
        """The round and the slot of each detector, (detectors,) both."""
        rounds = [
            (run.stride * np.arange(run.passes)[:, None] + run.rounds).ravel() for run in self.runs
        ]
        slots = [np.tile(run.slots, run.passes) for run in self.runs]
        return np.concatenate(rounds), np.concatenate(slots)

    def _within(self, start: int, stop: int) -> tuple[Ints, Ints, Ints]:
        """The number, the round and the slot of each detector of those rounds, in order."""
        parts, before = [], 0
        for run in self.runs:
            earliest = max(0, (start - int(run.rounds.max())) // run.stride)
            latest = min(run.passes, (stop - int(run.rounds.min())) // run.stride + 1)
            rounds = run.rounds + run.stride * np.arange(earliest, latest)[:, None]
            which, place = np.nonzero((start <= rounds) & (rounds < stop))
            detectors = before + (earliest + which) * len(run.slots) + place
            parts.append((detectors, rounds[which, place], run.slots[place]))
            before += run.passes * len(run.slots)
        detectors, rounds, slots = map(np.concatenate, zip(*parts, strict=True))
        return detectors, rounds, slots

    def of_round(self, index: int) -> tuple[Ints, Ints]:
        """The number and the slot of each detector of one round, in order."""
        detectors, _, slots = self._within(index, index + 1)
        return detectors, slots

    def table(self, start: int = 0, stop: int | None = None) -> Ints:
        """(stop - start, slots): the detector in each slot of those rounds, or -1 for none."""
        stop = self.rounds + 1 if stop is None else stop
        detectors, rounds, slots = self._within(start, stop)
        table, read = np.full((stop - start, self.slots), -1, np.int64), slots != UNREAD
        table[rounds[read] - start, slots[read]] = detectors[read]
        return table

    def by_round(self, shots: Bits, start: int = 0, stop: int | None = None) -> Bits:
        """(shots, stop - start, slots) from (shots, detectors), with 0 in the empty slots.

        A program's controls follow the slots.
        """
        require(
            shots.shape[1:] == (self.detectors,),
            f"a shot has {shots.shape[-1]:,} bits, not the circuit's {self.detectors:,}",
        )
        table = self.table(start, stop)
        if self.program:
            controls = self.program.controls[start:stop]
            controls = np.broadcast_to(controls, (len(shots), *controls.shape))
            return np.concatenate([np.take(shots, table, axis=1) & (table >= 0), controls], axis=2)
        if np.array_equal(table.ravel(), np.arange(min(self.detectors, table.size + 1))):
            return shots.reshape(len(shots), *table.shape)
        return np.take(shots, table, axis=1) & (table >= 0)


class Repeats(NamedTuple):
    """The `size` entries before `end` come so many `passes` more, each `stride` rounds later."""

    end: int
    size: int
    passes: int
    stride: int


def runs_of(rounds: Ints, slots: Ints, repeats: Iterable[Repeats]) -> tuple[Run, ...]:
    """From the round and the slot of each entry of a listing, and the passes that it leaves out."""
    runs, done = [], 0
    for end, size, passes, stride in repeats:
        runs.append(Run(rounds[done : end - size], slots[done : end - size]))
        runs.append(Run(rounds[end - size : end], slots[end - size : end], passes + 1, stride))
        rounds, done = rounds + passes * stride, end
    return (*runs, Run(rounds[done:], slots[done:]))
