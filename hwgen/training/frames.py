"""Frames to learn from: errors of the weights at which a decoder's failures are decided."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hwgen.evaluation.engine import Decide, cores, judge
from hwgen.evaluation.noise import sample_weights
from hwgen.kernel import KernelDecoder, measure
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .draft import Draft
from .rounding import round_draft

FLOOR_NOISE, FLOOR_SHARE = 1 / 3, 0.3
"""A third of the score's noise counts too, for this share, so that no error floor is bought."""
ITERATION_COST = 2e-3
"""Per mean iteration as a share of the schedule: it decides only between equals."""


def weight_distribution(rates: Floats) -> Floats:
    """The probability of each error weight, up to where the tail is negligible."""
    mean = rates.sum()
    heaviest = min(np.count_nonzero(rates), int(mean + 6 * np.sqrt(mean) + 6))
    distribution = np.append(1.0, np.zeros(heaviest))
    for rate in rates:
        distribution = distribution * (1 - rate) + np.append(0, distribution[:-1]) * rate
    return distribution


@dataclass(frozen=True, eq=False)
class Frames:
    problem: Problem
    errors: Bits
    syndromes: Bits
    costs: Floats
    """What each frame adds to the score if it fails."""

    def score(self, decide: Decide, iterations: int) -> float:
        """Lower is better. About the FER as a multiple of the pilot decoder's."""
        outcome = judge(self.problem, decide, self.errors, self.syndromes)
        slowness = ITERATION_COST * outcome.iterations.mean() / iterations
        return float(self.costs[outcome.failed].sum() + slowness)

    def fixed_point_score(self, draft: Draft) -> float:
        return self.score(KernelDecoder(round_draft(draft)).decide, draft.arithmetic.iterations)

    def fixed_point_scores(self, drafts: Iterable[Draft]) -> list[float]:
        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(self.fixed_point_score, drafts))


@dataclass(frozen=True, eq=False)
class Strata:
    """How often to draw each error weight, and what a failure at that weight costs."""

    problem: Problem
    shares: Floats
    costs: Floats

    @classmethod
    def around(cls, draft: Draft, rng: np.random.Generator) -> Strata:
        """For decoders about as good as `draft`, whose failures a pilot run counts by weight."""
        problem, rates = draft.problem, draft.problem.probabilities.sum(axis=1)
        usual = weight_distribution(np.minimum(rates, 1))
        quiet = np.zeros_like(usual)
        lighter = weight_distribution(FLOOR_NOISE * rates)
        quiet[: len(lighter)] = lighter

        weights = np.arange(affordable(draft, 40_000, 2)) % len(usual)
        errors = sample_weights(rng, problem.probabilities, weights)
        failed = judge(problem, KernelDecoder(round_draft(draft)).decide, errors).failed
        tried = np.bincount(weights, minlength=len(usual))
        failing = np.bincount(weights, failed, len(usual)) / (tried + 1)
        # Below the lightest failure seen, assume a steep fall rather than none at all.
        failing[-1] = max(failing[-1], 1e-3)
        for weight in reversed(range(len(failing) - 1)):
            failing[weight] = failing[weight] or failing[weight + 1] / 50
        costs = (1 - FLOOR_SHARE) * usual / (usual @ failing) + FLOOR_SHARE * quiet / (
            quiet @ failing
        )
        # Neyman's allocation, which gives the score its least variance.
        shares = costs * np.sqrt(failing * (1 - failing))
        shares[0] *= len(shares) == 1
        return cls(problem, shares / shares.sum(), costs)

    def weights(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.choice(len(self.shares), count, p=self.shares)

    def draw(self, rng: np.random.Generator, count: int) -> Frames:
        weights = self.weights(rng, count)
        errors = sample_weights(rng, self.problem.probabilities, weights)
        costs = self.costs[weights] / (self.shares[weights] * count)
        return Frames(self.problem, errors, measure(self.problem.checks, errors), costs)


def affordable(draft: Draft, wanted: int, seconds: float) -> int:
    """`wanted` frames, or as many as the kernel decodes in roughly so many seconds.

    It counts work and reads no clock, so that results do not depend on the machine.
    """
    arithmetic, rows = draft.arithmetic, draft.graph.rows
    per_edge = 0.04 if arithmetic.message_bits == 2 else 0.15
    if arithmetic.rule == "sum-product" or arithmetic.message_bits > 7:
        per_edge = 1.0
    iterations = min(arithmetic.iterations, 4 + arithmetic.iterations / 4)
    nanoseconds = (per_edge * rows.edges + rows.width) * iterations
    return int(min(wanted, max(256, seconds * 1e9 / nanoseconds)))
