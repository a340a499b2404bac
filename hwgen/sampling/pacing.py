"""Experiments whose rounds come at a steady pace, on the core's exact cycle model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen_golden.answers import Decided
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.stream import Stream
from hwgen_golden.timing import Timeline

from .windows import Pace, Tally, Windows

KEPT_LIMITS = 32
"""Each limit at which a window is shed has a decoder of its own. So many are kept."""


def _offered(pace: Pace, rounds: Ints) -> Ints:
    """The first clock edge that is not before each round."""
    return np.ceil(rounds * pace.cycles - 1e-6).astype(np.int64)


class _Core:
    """The cycle model of one experiment, from a reset, with `out_ready` always high."""

    def __init__(self, stream: Stream, pace: Pace, rounds: int) -> None:
        cycles = pace.cycles
        self.line = Timeline(stream, (math.ceil(i * cycles - 1e-6) for i in range(rounds + 1)))
        self._pace, self.loaded, self.overflow = pace, 0, False
        self._taken, self._moved, self._latest = list[int](), list[int](), -1

    def load(self, rounds: int) -> int | None:
        """Start the window that ends with round `rounds - 1`, and give its limit."""
        taken, moved, limit = self.line.load(rounds - self.loaded)
        self._taken += taken
        self._moved += moved
        self.loaded = rounds
        return limit

    def backlogs(self) -> Ints:
        """For each round since the last call."""
        taken, moved = np.array(self._taken, np.int64), np.array(self._moved, np.int64)
        back = np.arange(-len(taken), 0)
        turns = np.maximum(
            _offered(self._pace, self.loaded + back), np.append(self._latest, taken[:-1]) + 1
        )
        self.overflow |= bool((taken > turns).any())
        self._latest = int(taken.max(initial=self._latest))
        self._taken, self._moved = [], self._moved[-self._pace.fifo :]
        return np.asarray(len(moved) + back + 1 - np.searchsorted(moved, taken, "right"))


class PacedDecoder(KernelStreamingDecoder):
    """For one run of experiments. It times each window, and gives a shedding core's bits."""

    def __init__(
        self, decoder: KernelStreamingDecoder, pace: Pace, shots: int, rounds: int
    ) -> None:
        super().__init__(decoder.design)
        stream = replace(self.shape, fifo=pace.fifo, shed=pace.shed)
        self._whole, self._pace, self._rounds = decoder, pace, rounds
        self._cores = [_Core(stream, pace, rounds) for _ in range(shots)]
        self._limited: dict[int, KernelStreamingDecoder] = {}
        self.counts = Windows(pace=pace)

    def _again(
        self, start: int, held: Bits, carry: Bits, limit: int | None
    ) -> tuple[Decided, bool]:
        """One open window, and whether the limit cuts it short."""
        window = (self.open_kinds(start), held[None], carry[None])
        if limit is None or limit >= self.design.iterations:
            return self._whole.window(*window), False
        if limit not in self._limited and len(self._limited) == KEPT_LIMITS:
            del self._limited[next(iter(self._limited))]
        decoder = self._limited.setdefault(limit, KernelStreamingDecoder(self.design))
        decided = decoder.window(*window, limit)
        return decided, not decided.converged[0]

    def _backlog(self) -> Tally:
        return Tally.of(np.concatenate([core.backlogs() for core in self._cores]))

    def open_windows(self, start: int, rounds: Bits, carry: Bits, count: int) -> Decided:
        """All are decoded as if none were shed. One that is can change the carry of the next."""
        found = self._whole.open_windows(start, rounds, carry, count)
        window, commit, shed = self.shape.window, self.shape.commit, 0
        for shot, core in enumerate(self._cores):
            carries, stale = found.bits[shot, :, -self.slots :], False
            for index, iterations in enumerate(found.iterations[shot].tolist()):
                first = index * commit
                limit = core.load(start + first + window)
                if stale or iterations > (limit or iterations):
                    held = rounds[shot, first : first + window]
                    given = carries[index - 1] if index else carry[shot]
                    decided, cut = self._again(start + first, held, given, limit)
                    stale = bool((decided.bits[0, -self.slots :] != carries[index]).any())
                    for values, new in zip(found, decided, strict=True):
                        values[shot, index] = new[0]
                    shed += cut
                    core.line.answer(int(decided.iterations[0]))
                else:
                    core.line.answer(iterations)
        self.counts += Windows(backlog=self._backlog(), shed_windows=shed)
        return found

    def window(
        self, kinds: tuple[int, ...], rounds: Bits, carry: Bits, limit: int | None = None
    ) -> Decided:
        """The last window. No round waits behind it, so it is never shed."""
        decided, answers = self._whole.window(kinds, rounds, carry, limit), []
        for core, iterations in zip(self._cores, decided.iterations.tolist(), strict=True):
            core.load(self._rounds + 1)
            answers.append(core.line.answer(iterations))
        waits = np.array(answers) - _offered(self._pace, np.array(self._rounds))
        self.counts += Windows(backlog=self._backlog(), latency_cycles=Tally.of(waits))
        self.counts += Windows(overflows=sum(core.overflow for core in self._cores))
        return decided
