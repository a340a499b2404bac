"""Frames to learn from: errors of the weights at which a decoder's failures are decided."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.sampling.engine import Decide, Predictor, cores, judge, judge_frames
from hwgen.sampling.noise import sample_weights
from hwgen.sampling.samplers import Frames as Shots
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .optimum import classes, numbers

FLOOR_NOISE, FLOOR_SHARE = 1 / 3, 0.3
"""A third of the score's noise counts too, for this share, so that no error floor is bought."""
SEARCH_FLOOR_SHARE = 0.1
"""The same for a steady decoder of qubits, whose light errors are mended afterwards."""
ITERATION_COST = 2e-3
"""Per mean iteration as a share of the schedule: it decides only between equals."""
LONG = 512
FEW_FRAMES, CLEAR = 2_000, 2.5
"""On few frames a wrong choice costs much, so a gain must be this many standard errors."""
OPTIMAL = 1e-3
"""The score of a tiny code's best decoder. Any other adds the share by which it fails more."""


def _trial_design(draft: Draft) -> Design:
    """Frames that never converge would take all the time, so a very long schedule is cut."""
    if draft.arithmetic.memory_classes and not draft.arithmetic.qubits:
        draft = replace(draft, arithmetic=draft.arithmetic.shortened(LONG))
    return round_draft(draft)


def weight_distribution(rates: Floats) -> Floats:
    """The probability of each error weight, up to where the tail is negligible."""
    mean = rates.sum()
    heaviest = min(int(np.count_nonzero(rates)), int(mean + 6 * np.sqrt(mean) + 6))
    distribution = np.append(1.0, np.zeros(heaviest))
    for rate in rates:
        distribution = distribution * (1 - rate) + np.append(0, distribution[:-1]) * rate
    return distribution


@dataclass(frozen=True, eq=False)
class Frames(ABC):
    problem: Problem

    @abstractmethod
    def _losses(self, decide: Decide, iterations: int) -> Floats: ...

    def float_score(self, decide: Decide, iterations: int) -> float:
        return float(self._losses(decide, iterations).sum())

    def losses(self, drafts: Iterable[Draft]) -> Floats:
        """(drafts, frames): what each frame costs each draft once it is rounded."""

        def one(draft: Draft) -> Floats:
            design = _trial_design(draft)
            return self._losses(KernelDecoder(design).decide, design.iterations)

        with ThreadPoolExecutor(cores()) as pool:
            return np.array(list(pool.map(one, drafts)))

    def scores(self, drafts: Iterable[Draft]) -> Floats:
        """Lower is better. `Strata.rate` makes a FER of one."""
        return np.asarray(self.losses(drafts).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Errors(Frames):
    shots: Shots
    costs: Floats
    """What each frame adds to the score if it fails."""

    def _losses(self, decide: Decide, iterations: int) -> Floats:
        outcome = judge_frames(Predictor(self.problem, decide), self.shots)
        slowness = ITERATION_COST / (iterations * len(self.costs))
        return np.asarray(self.costs * outcome.failed + slowness * outcome.iterations)


@dataclass(frozen=True, eq=False)
class Syndromes(Frames):
    """Of a tiny code. Each stands for all its errors, and costs what a better answer would save."""

    syndromes: Bits
    gains: Floats
    """(frames, classes): what each answer takes off the score."""
    certain: Ints
    """True for those that every draw holds."""

    @classmethod
    def drawn(cls, problem: Problem, floor: float, rng: np.random.Generator, count: int) -> Frames:
        """About `count` of them. The likeliest are certain, and the others are a sample."""
        usual, quiet = classes(problem), classes(problem, FLOOR_NOISE)
        assert usual and quiet
        gains = (1 - floor) * usual.table / usual.least_fer + floor * quiet.table / quiet.least_fer
        best = gains.max(axis=1)

        def chances(level: float) -> Floats:
            return np.asarray(np.minimum(best, np.exp(level)) / np.exp(level))

        level = np.log(best[best > 0].min())
        if np.count_nonzero(best) > count:
            level = brentq(lambda x: chances(x).sum() - count, level, np.log(best.sum()), xtol=0.01)
        chance = chances(level)
        rows = np.flatnonzero(rng.random(len(best)) < chance)
        scaled = gains[rows] / chance[rows, None]
        return cls(problem, usual.syndromes(rows), scaled, chance[rows] == 1)

    def _losses(self, decide: Decide, iterations: int) -> Floats:
        observables, converged, taken = Predictor(self.problem, decide)(self.syndromes)
        gained = converged * self.gains[np.arange(len(taken)), numbers(observables)]
        losses = self.gains.max(axis=1) - gained
        # No luck lies in the certain ones. `winner` sees that once their loss is spread thin.
        sure = losses @ self.certain + OPTIMAL * (1 + ITERATION_COST * taken.mean() / iterations)
        return np.append(losses[~self.certain], np.full(FEW_FRAMES, sure / FEW_FRAMES))


def has_optimum(problem: Problem) -> bool:
    """Whether its decoders are scored against the best one, which must fail at times."""
    known = classes(problem, FLOOR_NOISE)
    return known is not None and known.least_fer > 0


def winner(incumbent: Floats, challengers: Floats) -> int | None:
    """Of `Frames.losses`, the best challenger, if it wins by more than luck would."""
    best = int(challengers.sum(axis=1).argmin())
    gains = incumbent - challengers[best]
    margin = CLEAR if len(gains) < FEW_FRAMES else 1
    return best if gains.sum() > margin * np.sqrt(gains @ gains) else None


def _failure_curve(weights: Ints, failed: Ints, heaviest: int) -> Floats:
    """The share of failures at each weight: a logistic fit in log weight, steep where unsure."""
    x = np.log(np.maximum(np.arange(heaviest + 1), 0.1))
    tried, lost = (np.bincount(weights, counts, len(x)) for counts in (None, failed))
    # A tenth of a frame at each end keeps the fit finite when all frames fail, or none.
    tried, lost = tried + 0.2 * (x == x[-1]) + 0.1 * (x == x[0]), lost + 0.1 * (x == x[-1])

    def misfit(point: Floats) -> float:
        logits = point[1] * (x - point[0])
        return float(tried @ np.logaddexp(0, logits) - lost @ logits + (point[1] - 8) ** 2 / 50)

    middle, slope = minimize(misfit, [x[-1] - 0.5, 8.0], method="Nelder-Mead").x
    return np.asarray(np.clip(expit(slope * (x - middle)), 1e-12, 0.999))


@dataclass(frozen=True, eq=False)
class Strata:
    """How often to draw each error weight, and what a failure at that weight costs."""

    problem: Problem
    shares: Floats
    costs: Floats
    fer: float
    """The pilot decoder's, roughly."""
    floor: float
    """The share of the score that is taken under less noise."""

    @classmethod
    def around(cls, draft: Draft, rng: np.random.Generator) -> Strata:
        """For decoders about as good as `draft`, whose failures a pilot run counts by weight."""
        problem, rates = draft.problem, draft.problem.probabilities.sum(axis=1)
        usual = weight_distribution(np.minimum(rates, 1))
        quiet = np.zeros_like(usual)
        lighter = weight_distribution(FLOOR_NOISE * rates)
        quiet[: len(lighter)] = lighter

        def pilot(shares: Floats) -> tuple[Ints, Ints]:
            weights = rng.choice(
                len(usual), affordable(draft, 30_000, 0.3), p=shares / shares.sum()
            )
            errors = sample_weights(rng, problem.probabilities, weights)
            return weights, judge(
                problem, KernelDecoder(_trial_design(draft)).decide, errors
            ).failed

        def planned(failing: Floats, floor: float) -> Strata:
            costs = (1 - floor) * usual / (usual @ failing) + floor * quiet / (quiet @ failing)
            # Neyman's allocation, which gives the score its least variance.
            shares = costs * np.sqrt(failing * (1 - failing))
            shares[0] *= len(shares) == 1
            return cls(problem, shares / shares.sum(), costs, float(usual @ failing), floor)

        # Somewhat heavier than usual, since that is where the failures are.
        weights, failed = pilot(np.sqrt(usual) * np.arange(len(usual)) ** 2 + 1e-300)
        failing = _failure_curve(weights, failed, len(usual) - 1)
        if not draft.arithmetic.qubits:
            return planned(failing, FLOOR_SHARE)
        # The curve can be far too low for light errors, as under biased noise. It counts as one
        # failure beside those that a second run finds there.
        weights, failed = pilot(planned(failing, FLOOR_SHARE).shares)
        tried, lost = (np.bincount(weights, counts, len(usual)) for counts in (None, failed))
        return planned(np.minimum((lost + 1) / (tried + 1 / failing), 0.999), SEARCH_FLOOR_SHARE)

    def weights(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.choice(len(self.shares), count, p=self.shares)

    def draw(self, rng: np.random.Generator, count: int) -> Frames:
        if has_optimum(self.problem):
            return Syndromes.drawn(self.problem, self.floor, rng, count)
        weights = self.weights(rng, count)
        errors = sample_weights(rng, self.problem.probabilities, weights)
        costs = self.costs[weights] / (self.shares[weights] * count)
        return Errors(self.problem, Shots.of(self.problem.whole, errors), costs)

    def rate(self, scores: Floats) -> Floats:
        """About the FERs of decoders with these scores."""
        if has_optimum(self.problem) and (known := classes(self.problem)):
            return known.least_fer * (1 + scores - OPTIMAL)
        return self.fer * scores


def iteration_ns(draft: Draft) -> float:
    """Roughly what the kernel takes for one iteration of a frame, on a steady draft of qubits."""
    per_edge = 0.06 if draft.arithmetic.broadcast else 0.18
    return per_edge * draft.edges + 0.5 * draft.problem.variables + 20


def affordable(draft: Draft, wanted: int, seconds: float) -> int:
    """`wanted` frames, or as many as the kernel decodes in roughly so many seconds.

    It counts work and reads no clock, so that results do not depend on the machine.
    """
    arithmetic, rows = draft.arithmetic, draft.graph.rows
    if arithmetic.qubits:
        iterations = min(arithmetic.iterations, 10 + 12 * arithmetic.solutions)
        return int(min(wanted, max(256, seconds * 1e9 / (iterations * iteration_ns(draft)))))
    if arithmetic.steady:
        # A stream's frame counts as two windows.
        rounds, windows = arithmetic.window or 1, 2 if arithmetic.window else 1
        faults = 0.7 * rounds * draft.problem.probabilities.sum()
        iterations = min(1 + 2 * np.sqrt(faults) * arithmetic.solutions, arithmetic.iterations)
        nanoseconds = windows * rounds * rows.edges * (0.22 * iterations + 1)
        return int(min(wanted, max(256, seconds * 1e9 / (nanoseconds + 300))))
    per_edge = 0.04 if arithmetic.message_bits == 2 else 0.15
    if arithmetic.rule == "sum-product" or arithmetic.message_bits > 7:
        per_edge = 1.0
    passes = min(arithmetic.iterations, 4 + min(arithmetic.iterations, 4 * LONG) / 6)
    nanoseconds = (per_edge * rows.edges + 0.5 * np.count_nonzero(rows.degrees)) * passes
    return int(min(wanted, max(256, seconds * 1e9 / nanoseconds)))
