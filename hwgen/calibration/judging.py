"""Counting the failures of the designs that a calibration chooses between."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hwgen.kernel.streaming import decoder_of
from hwgen.sampling.noise import Stream, generator
from hwgen.sampling.rounds import every_slot
from hwgen.sampling.samplers import Frames
from hwgen_golden.design import Design

from .noise import Noise

FAILURES, SHOTS, WORK = 2_000, 2**20, 5e10
"""A simulation ends at so many failures of each design, shots, or edge updates."""
_BATCH_BYTES = 2**23


class Count(NamedTuple):
    shots: int
    failures: int
    """Shots that are flagged, or have wrong observables."""
    wrong: int
    flagged: int
    iterations: int


def counted(design: Design, rounds: int, shots: Frames) -> Count:
    """A shot has the events of every slot, in so many noisy rounds and the closing one."""
    layout = every_slot(rounds, design.axis.slots) if design.stream else None
    flips, converged, iterations = decoder_of(design, layout).predict(shots.syndromes)
    wrong = (flips != shots.observables).any(axis=1)
    totals = (wrong | ~converged, wrong, ~converged, iterations)
    return Count(len(wrong), *(int(each.sum()) for each in totals))


def _batches(noise: Noise, size: int, rounds: int, seed: int) -> Iterator[Frames]:
    for index in range(-(-SHOTS // size)):
        yield noise.sample(generator(seed, Stream.VALIDATION, 12, index), size, rounds)


def simulated(designs: Sequence[Design], noise: Noise, rounds: int, seed: int) -> list[Count]:
    """Each design's, on the same shots of this noise."""
    totals, edges = np.zeros((len(designs), len(Count._fields)), int), designs[0].graph.rows.edges
    size = int(np.clip(_BATCH_BYTES // (designs[0].problem.variables * (rounds + 1)), 64, 2**13))
    for shots in _batches(noise, size, rounds, seed):
        totals += [counted(design, rounds, shots) for design in designs]
        counts = [Count(*each) for each in totals.tolist()]
        work = edges * sum(each.iterations + each.shots * (rounds + 1) for each in counts)
        if work > WORK or min(each.failures for each in counts) >= FAILURES:
            break
    return counts
