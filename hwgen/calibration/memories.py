"""The memory strengths under which a design finds the likeliest solutions of a machine's noise.

A build's are strong, to free the rare trapped shot at a low noise. Near the threshold many shots
reach the later legs, and milder ones find lighter solutions there. A solution's weight tells two
designs apart in far fewer shots than their failures do.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from hwgen.kernel import KernelDecoder
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar
from hwgen_golden.design import Design
from hwgen_golden.formats import FACTORS
from hwgen_golden.rounds.kinds import next_length

from .noise import Noise
from .unrolling import flipped_costs, unrolled
from .values import exact_costs

STRIDES = (4, 2)
"""In sixteenths."""
UNSOLVED = 10.0
"""In nats: what a shot with no solution is charged, besides its last decision."""
WORK, PILOT, MOST_SHOTS = 1.5e9, 128, 2**13
"""The edge updates of one trial, and the shots that tell how many those are enough for."""
REPEATS = 2
"""The repeating rounds of a stream's trial. A stream settles only a few rounds at a time."""
Strengths = tuple[int, ...]


def _with(design: Design, strengths: Strengths) -> Design:
    """In place of its own distinct ones."""
    gamma = design.schedule.gamma
    new = np.array(strengths)[np.searchsorted(np.unique(gamma), gamma)]
    return replace(design, schedule=replace(design.schedule, gamma=new))


def _neighbours(strengths: Strengths, place: int, stride: int) -> Iterator[Strengths]:
    """They stay distinct and in order."""
    bounds = (min(FACTORS) - 1, *strengths, max(FACTORS) + 1)
    for wanted in (strengths[place] - stride, strengths[place] + stride):
        value = min(FACTORS, key=lambda factor: (abs(factor - wanted), abs(factor)))
        if bounds[place] < value < bounds[place + 2]:
            yield (*strengths[:place], value, *strengths[place + 1 :])


def with_memories(
    design: Design, noise: Noise, rounds: int, seed: int = 0, progress: bool = False
) -> Design:
    """A relay design, by a descent on the mean weight, for experiments of so many noisy rounds."""
    if design.stream:
        rounds = min(
            rounds, next_length(design.axis, design.axis.head + design.axis.tail + REPEATS)
        )
    costs, whole = exact_costs(design.problem), unrolled(design, rounds + 1)
    frame = design if design.problem.plain and design.stream is None else whole.frame
    values, rng = np.append(costs.priors, costs.links), generator(seed, Stream.SEARCH, 5)
    pilot = KernelDecoder(frame).predict(noise.sample(rng, PILOT, rounds).syndromes)
    affordable = WORK / (pilot.iterations.mean() + 1) / frame.graph.rows.edges
    shots = noise.sample(rng, int(np.clip(affordable, PILOT, MOST_SHOTS)), rounds).syndromes

    with progress_bar("searching the memory strengths", None, "trials", progress) as bar:

        @cache
        def weight(strengths: Strengths) -> float:
            decisions, converged, _ = KernelDecoder(_with(frame, strengths)).decide(shots)
            bar.update()
            total = values[flipped_costs(whole, costs, decisions)[1]].sum()
            return float(total + UNSOLVED * np.count_nonzero(~converged))

        best = tuple(np.unique(design.schedule.gamma).tolist())
        for stride in STRIDES:
            for place in range(len(best)):
                best = min([best, *_neighbours(best, place, stride)], key=weight)
    return _with(design, best)
