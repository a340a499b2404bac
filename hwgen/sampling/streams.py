"""Counting a streaming design's failures, and the work of its windows."""

from __future__ import annotations

import numpy as np

from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen_golden.model.solutions import SURE
from hwgen_golden.rounds.layout import Layout
from hwgen_golden.stream import Stream
from hwgen_golden.streaming import Observed
from hwgen_golden.timing import committed_rounds

from .blocks import RoundShots
from .confidence import Confidence
from .pacing import PacedExperiments
from .rates import Point
from .windows import Tally, Windows

PUSHED_ROUNDS = 2**16
"""Of all the experiments together."""


def _peeks(shape: Stream, layout: Layout) -> int:
    """The rounds that an experiment's answers walk over, besides those that they commit."""
    asks = layout.program.asks if layout.program else np.zeros(0, int)
    return int((asks + 1 - committed_rounds(shape, asks)).sum())


def count_windows(
    decoder: KernelStreamingDecoder, sampler: RoundShots, start: int, stop: int
) -> Point:
    """A frame is an experiment. It succeeds if all windows converge, with the true observables."""
    shots, beats, total = stop - start, sampler.layout.rounds + 1, sampler.blank
    paced = sampler.pace and PacedExperiments(decoder, shots, sampler.pace, beats)
    experiments, left = paced.experiments if paced else decoder.experiments(shots), beats
    least, observed = np.full(shots, SURE), Observed(decoder.shape, sampler.layout, shots)
    for block in sampler.blocks(start, stop, PUSHED_ROUNDS // shots):
        left -= block.events.shape[1]
        if paced:
            commits, kept_up = paced.push(block.events)
        else:
            commits, kept_up = experiments.push(block.events, closes=not left), Windows()
        least = np.minimum(least, observed.take(commits).confidence)
        # A round takes a cycle to move in and one to be committed, and a window one to start.
        cycles = commits.cycles.sum() + commits.cycles.size + 2 * shots * block.events.shape[1]
        cycles += shots * _peeks(decoder.shape, sampler.layout) * (not left)
        total += Point(
            eps=None,
            total_iterations=int(commits.iterations.sum()),
            histogram=tuple(np.bincount(commits.iterations.ravel()).tolist()),
            windows=Windows(flagged_windows=int((~commits.converged).sum()), cycles=int(cycles))
            + kept_up,
        )
    found, converged, _ = observed.of(experiments)
    failed = ~converged | (found != block.flips).any(axis=1)
    counted = Confidence(Tally.of(least[converged]), Tally.of(least[converged & failed]))
    return total + Point(
        eps=None,
        frames=shots,
        errors=int(failed.sum()),
        flagged=int((~converged).sum()),
        windows=Windows(),
        confidence=counted if decoder.design.confidence else None,
    )
