"""Training a design's priors and link costs on shots whose true flips are known.

The kernel finds several solutions of each shot, from priors that are jittered. Torch then moves the
costs until the lightest solution with the true flips is lighter than the lightest with others.
So no gradient has to pass through the long search.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from hwgen.kernel import KernelDecoder, measure
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats, Ints

from .unrolling import Unrolled, flipped_costs, unrolled
from .values import Costs, exact_costs, largest_prior, units_per_nat

SEARCHES, JITTER = 8, 0.5
"""Of each shot, and the standard deviation of their priors in nats."""
SPREAD = 0.3
"""In nats: about how far a cost is expected to lie from its fit."""
RATE = 0.15
WORK = 4e10
"""The edge updates after which no further shots are searched."""
_BATCH_BYTES = 2**21


class Solutions(NamedTuple):
    """Of the shots that have both right and wrong ones."""

    right: Ints
    """(shots, searches)."""
    wrong: Ints
    """A search that found no solution is neither."""
    places: Ints
    """For each flipped variable, its solution's place in those tables when they are flattened."""
    costs: Ints
    """And the place of its cost among the priors and then the links' ends."""


def _jittered(frame: Design, rng: np.random.Generator) -> Design:
    schedule, largest = frame.schedule, largest_prior(frame)
    priors = schedule.priors.copy()
    jitter = JITTER * units_per_nat(frame) * rng.standard_normal(frame.problem.variables)
    priors[..., 0] = np.clip(np.rint(priors[..., 0] + jitter), min(0, priors.min()), largest)
    classes = rng.permutation(schedule.memory_classes)
    return replace(frame, schedule=replace(schedule, priors=priors, memory_classes=classes))


def _search(
    whole: Unrolled, costs: Costs, events: Bits, flips: Bits, seed: int, progress: bool
) -> Solutions:
    frame, rng = whole.frame, generator(seed, Stream.TRAINING, 2)
    decoders = [KernelDecoder(_jittered(frame, rng)) for _ in range(SEARCHES)]
    size, parts, kept, work = max(64, _BATCH_BYTES // frame.problem.variables), [], 0, 0
    with progress_bar("searching for solutions", len(events), "shots", progress) as bar:
        for first in range(0, len(events), size):
            batch, truth = events[first : first + size], flips[first : first + size]
            decisions, converged, iterations = (
                np.stack(each, axis=1)
                for each in zip(*(d.decide(batch) for d in decoders), strict=True)
            )
            found = measure(frame.problem.observables, decisions.reshape(-1, decisions.shape[2]))
            agrees = (found.reshape(len(batch), SEARCHES, -1) == truth[:, None]).all(axis=2)
            right, wrong = converged & agrees, converged & ~agrees
            close = right.any(axis=1) & wrong.any(axis=1)
            places, own = flipped_costs(
                whole, costs, decisions[close].reshape(-1, decisions.shape[2])
            )
            parts.append(Solutions(right[close], wrong[close], places + kept * SEARCHES, own))
            kept, work = kept + close.sum(), work + int(iterations.sum()) * frame.graph.rows.edges
            bar.update(len(batch))
            if work > WORK:
                break
    return Solutions(*map(np.concatenate, zip(*parts, strict=True)))


def _descend(start: Floats, solutions: Solutions, steps: int) -> Floats:
    """The likeliest shifts, where the odds of a shot's true flips follow its complementary gap."""
    right, wrong, places, costs = map(torch.as_tensor, solutions)
    shifts = torch.zeros(len(start), dtype=torch.float64, requires_grad=True)
    sharpness = torch.zeros((), dtype=torch.float64, requires_grad=True)
    optimizer = torch.optim.Adam([shifts, sharpness], RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        values = torch.as_tensor(start) + SPREAD * shifts
        weights = values.new_zeros(right.numel()).index_add(0, places, values[costs]).view_as(right)
        true, other = (weights.masked_fill(~each, torch.inf).amin(1) for each in (right, wrong))
        misses = torch.nn.functional.softplus((true - other) * sharpness.exp())
        optimizer.zero_grad()
        (misses.sum() + shifts.square().sum() / 2).backward()
        optimizer.step()
        schedule.step()
    return SPREAD * shifts.detach().numpy()


def trained_shifts(
    design: Design, events: Bits, flips: Bits, *, steps: int, seed: int = 0, progress: bool = False
) -> Costs:
    """What to add to the `exact_costs` of the design's problem. Events are (shots, rounds, slots).

    Only a shot that could go either way teaches anything, so without one they are 0.
    """
    costs, whole = exact_costs(design.problem), unrolled(design, events.shape[1])
    solutions = _search(whole, costs, events.reshape(len(events), -1), flips, seed, progress)
    shifts = _descend(np.append(costs.priors, costs.links), solutions, steps)
    priors, links = np.split(shifts, [costs.priors.size])
    return Costs(priors.reshape(costs.priors.shape), links.reshape(-1, 2))
