"""Experiments whose rounds come at a steady pace, on the core's exact cycle model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hwgen_golden.paulis import Ints
from hwgen_golden.stream import Stream
from hwgen_golden.timing import Timeline

from .windows import Pace, Tally, Windows


def _offered(pace: Pace, rounds: Ints) -> Ints:
    """The first clock edge that is not before each round."""
    return np.ceil(rounds * pace.cycles - 1e-6).astype(np.int64)


class Core:
    """The cycle model of one experiment, from a reset, with `out_ready` always high."""

    def __init__(self, stream: Stream, pace: Pace, rounds: int) -> None:
        cycles, stream = pace.cycles, replace(stream, fifo=pace.fifo, shed=pace.shed)
        self._line = Timeline(stream, (math.ceil(i * cycles - 1e-6) for i in range(rounds + 1)))
        self._pace, self._commit = pace, stream.commit
        self._loaded, self._committed, self._latest = 0, 0, -1
        self._taken, self._moved, self._answers = list[int](), list[int](), list[int]()
        self.overflow, self.cut = False, 0

    def load(self, rounds: int) -> int | None:
        taken, moved, limit = self._line.load(rounds)
        self._taken += taken
        self._moved += moved
        self._loaded += rounds
        return limit

    def answer(self, iterations: int, *, is_cut: bool) -> None:
        self._answers.append(self._line.answer(iterations))
        self.cut += is_cut

    def backlogs(self) -> Ints:
        """For each round since the last call."""
        taken, moved = np.array(self._taken, np.int64), np.array(self._moved, np.int64)
        back = np.arange(-len(taken), 0)
        turns = np.maximum(
            _offered(self._pace, self._loaded + back), np.append(self._latest, taken[:-1]) + 1
        )
        self.overflow |= bool((taken > turns).any())
        self._latest = int(taken.max(initial=self._latest))
        self._taken, self._moved = [], self._moved[-self._pace.fifo :]
        return np.asarray(len(moved) + back + 1 - np.searchsorted(moved, taken, "right"))

    def lags(self, *, last: bool) -> Ints:
        """From its offer to its result, for each round that was committed since the last call."""
        first, each = self._committed, self._loaded - self._committed if last else self._commit
        answers, self._answers = np.repeat(np.array(self._answers, np.int64), each), []
        self._committed += len(answers)
        return np.asarray(answers - _offered(self._pace, np.arange(first, self._committed)))


def kept_up(cores: Sequence[Core], *, last: bool = False) -> Windows:
    """What is new since the last call. The `last` one follows the last window alone."""
    if not cores:
        return Windows()
    lags = [core.lags(last=last) for core in cores]
    counts = Windows(
        backlog=Tally.of(np.concatenate([core.backlogs() for core in cores])),
        lag_cycles=Tally.of(np.concatenate(lags)),
    )
    if not last:
        return counts
    return replace(
        counts,
        latency_cycles=Tally.of(np.array([lag[-1] for lag in lags])),
        overflows=sum(core.overflow for core in cores),
        shed_windows=sum(core.cut for core in cores),
    )
