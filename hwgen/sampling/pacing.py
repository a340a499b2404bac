"""Experiments whose rounds come at a steady pace, on the core's exact cycle model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen.kernel.streaming import KernelExperiments, KernelStreamingDecoder
from hwgen.kernel.streaming.recurrence import NEVER, Clock
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.streaming import Commits
from hwgen_golden.timing import committed_rounds

from .windows import Feed, Tally, Windows


class PacedExperiments:
    """Each of so many `beats`, from a reset, with `out_ready` always high."""

    def __init__(self, decoder: KernelStreamingDecoder, shots: int, pace: Feed, beats: int) -> None:
        self.experiments = KernelExperiments(decoder, shots)
        self._design, self._shape = decoder.design, decoder.shape
        self._pace, self._beats, self._pushed, self._committed = pace, beats, 0, 0
        self._moved = np.zeros((shots, 0), np.int64)
        """Of the latest rounds: as many as the FIFO holds."""
        self._valid = np.full(shots, -NEVER)
        self._overflowed = np.zeros(shots, np.bool_)

    def _edges(self, rounds: Ints) -> Ints:
        """The first clock edge that is not before each of these rounds."""
        return np.ceil(rounds * self._pace.cycles - 1e-6).astype(np.int64)

    def _offered(self, start: int, count: int) -> Ints:
        return self._edges(np.arange(start, min(self._beats, start + count)))

    def _backlogs(self, clock: Clock, count: int) -> Ints:
        """For each new round, those in the FIFO once it is taken."""
        places = np.arange(clock.moved.shape[1])[-count:]
        room = np.where(places >= clock.fifo, clock.moved[:, (places - clock.fifo).clip(0)] + 1, 0)
        taken = np.maximum(clock.offered[:count], room)
        self._overflowed |= (room > clock.offered[:count]).any(axis=1)
        gone = [np.searchsorted(*both, "right") for both in zip(clock.moved, taken, strict=True)]
        return np.asarray(places + 1 - np.array(gone))

    def push(self, rounds: Bits) -> tuple[Commits, Windows]:
        """With how the cores have kept up since the last call."""
        pace, count = self._pace, rounds.shape[1]
        closes = self._pushed + count == self._beats
        ends = self.experiments.window_ends(rounds, closes=closes)
        clock = Clock(
            pace.fifo,
            pace.shed or 0,
            self._offered(self._pushed, count + (pace.shed or 0)),
            np.pad(self._moved, ((0, 0), (0, count))),
            np.repeat(self._valid[:, None], 1 + len(ends), axis=1),
        )
        commits = self.experiments.push(rounds, closes=closes, clock=clock)
        self._moved, self._valid = clock.moved[:, -pace.fifo :], clock.valid[:, -1]
        self._pushed += count

        committed = np.where(
            ends == self._beats - 1, self._beats, committed_rounds(self._shape, ends)
        )
        sizes = np.diff(committed, prepend=self._committed)
        asks = (ends < self._beats - 1) & self._shape.asks
        asks &= rounds[0, ends - self._pushed, -1] > 0
        reactions = (clock.valid[:, 1:] - self._edges(ends))[:, asks]
        lags = clock.valid[:, 1:].repeat(sizes, axis=1) - self._offered(
            self._committed, sizes.sum()
        )
        self._committed += int(sizes.sum())
        cut = ~commits.converged & (commits.iterations < self._design.iterations)
        counts = Windows(
            backlog=Tally.of(self._backlogs(clock, count)),
            lag_cycles=Tally.of(lags),
            reaction_cycles=Tally.of(reactions),
            shed_windows=int(cut.sum()),
        )
        if closes:
            overflows = int(self._overflowed.sum())
            counts = replace(counts, latency_cycles=Tally.of(lags[:, -1]), overflows=overflows)
        return commits, counts
