"""Counting a streaming design's failures, and the work of its windows."""

from __future__ import annotations

import numpy as np

from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen.kernel.streaming.experiments import KernelExperiments
from hwgen_golden.streaming import Commits
from hwgen_golden.timing import busy_cycles

from .blocks import RoundShots
from .pacing import Core, kept_up
from .rates import Point
from .windows import Windows

PUSHED_WINDOWS = 2**14
"""The kernel decodes the windows of a push side by side, and ends with its few slow ones."""


def count_windows(
    decoder: KernelStreamingDecoder, sampler: RoundShots, start: int, stop: int
) -> Point:
    """A frame is an experiment. It succeeds if all windows converge, with the true observables."""
    shots, rounds, shape = stop - start, sampler.layout.rounds, decoder.shape
    cores = [Core(shape, sampler.pace, rounds) for _ in range(shots)] if sampler.pace else []
    experiments, total = KernelExperiments(decoder, shots, cores), sampler.blank

    def counted(commits: Commits, *, last: bool = False) -> Point:
        iterations = commits.iterations.ravel().astype(np.int64)
        cycles = int(np.sum(busy_cycles(shape, iterations) - shape.commit))  # type: ignore[arg-type]
        return Point(
            eps=None,
            total_iterations=int(iterations.sum()),
            histogram=tuple(np.bincount(iterations).tolist()),
            windows=Windows(flagged_windows=int((~commits.converged).sum()), cycles=cycles)
            + kept_up(cores, last=last),
        )

    for block in sampler.blocks(start, stop, PUSHED_WINDOWS * shape.commit // shots):
        total += counted(experiments.push(block.events))
    total += counted(experiments.finish(), last=True)
    found, converged, _ = experiments.so_far
    return total + Point(
        eps=None,
        frames=shots,
        errors=int((~converged | (found != block.flips).any(axis=1)).sum()),
        flagged=int((~converged).sum()),
        # Each round takes a cycle to move into the window.
        windows=Windows(cycles=shots * (rounds + 1)),
    )
