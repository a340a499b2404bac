"""Where the frames of training come from: noise under which a good decoder still fails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hwgen.drafts.draft import Draft
from hwgen.problems.timeline import program_frame
from hwgen.sampling.noise import sample_errors, sample_weights
from hwgen.sampling.rounds import sample_rounds, timeline_of
from hwgen.sampling.samplers import Frames
from hwgen.sampling.shots import parsed
from hwgen_golden.paulis import Floats, Ints

from .trials import FEWEST_FRAMES, QUICK, Effort, Trial, affordable, decoded, trial_rounds

FLOOR_NOISE, FLOOR_SHARE = 1 / 3, 0.15
"""A third of a code's noise counts too, for this share, so that no error floor is bought."""
PLAIN_SHARE = 0.1
"""Of a code's frames, those that are drawn as the noise has them. They show the mean latency."""
DEAREST = 6
"""The most that a failure costs, as a multiple of the mean."""
ENOUGH_FAILURES, MOST_FAILING = 150, 0.04
"""The noise is raised until a pilot has so many failures, or this share of it fails."""
STRATA_NEED = 0.25
"""The share of those that a code needs, whose frames are then drawn where it fails."""
PILOT = QUICK.times(4)


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """Frames for decoders about as good as `draft`."""

    draft: Draft

    @abstractmethod
    def weighted(self, rng: np.random.Generator, count: int) -> tuple[Frames, Floats, Floats]:
        """Frames, with what each one's failure costs, and with each one's weight in a mean."""

    def frames(self, rng: np.random.Generator, count: int) -> Frames:
        return self.weighted(rng, count)[0]

    @cached_property
    def _sample(self) -> Frames:
        return self.frames(np.random.default_rng(0), FEWEST_FRAMES)

    def affordable(self, effort: Effort, draft: Draft | None = None) -> int:
        return affordable(draft or self.draft, effort, self._sample)

    def trial(self, rng: np.random.Generator, effort: Effort, count: int | None = None) -> Trial:
        """Of `count` frames, or of as many as its own draft decodes with this effort."""
        return Trial.of(*self.weighted(rng, count or self.affordable(effort)), effort.brief)


def source_for(draft: Draft, rng: np.random.Generator) -> Source:
    if draft.problem.kind == "stim":
        return ScaledNoise.around(draft, rng, 1)
    return Strata.around(ScaledNoise.around(draft, rng, STRATA_NEED), rng)


def weight_distribution(rates: Floats) -> Floats:
    """The probability of each error weight, up to where the tail is negligible."""
    mean = rates.sum()
    heaviest = min(int(np.count_nonzero(rates)), int(mean + 6 * np.sqrt(mean) + 6))
    distribution = np.append(1.0, np.zeros(heaviest))
    for rate in rates:
        distribution = distribution * (1 - rate) + np.append(0, distribution[:-1]) * rate
    return distribution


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
class Strata(Source):
    """A code's errors, of the weights at which its failures are decided."""

    usual: Floats
    """The probability of each weight."""
    shares: Floats
    """How often each weight is drawn."""
    costs: Floats
    """What the failure of all the errors of each weight costs."""

    @classmethod
    def around(cls, noise: ScaledNoise, rng: np.random.Generator) -> Strata:
        """Two pilots count the draft's failures by weight."""
        draft, rates = noise.draft, noise.draft.problem.probabilities
        usual = weight_distribution(np.minimum(noise.scaled(rates).sum(axis=1), 1))
        quiet = weight_distribution(FLOOR_NOISE * rates.sum(axis=1))
        quiet = np.pad(quiet, (0, len(usual) - len(quiet)))

        def pilot(source: Strata) -> tuple[Ints, Ints]:
            weights = rng.choice(len(usual), source.affordable(PILOT), p=source.shares)
            return weights, decoded(draft, source._of(rng, weights), brief=True).failed

        def planned(failing: Floats) -> Strata:
            floor = quiet * (usual @ failing) / (quiet @ failing)
            costs = (1 - FLOOR_SHARE) * usual + FLOOR_SHARE * floor
            # Neyman's allocation, which gives the score its least variance.
            shares = costs * np.sqrt(failing * (1 - failing))
            shares = (1 - PLAIN_SHARE) * shares / shares.sum() + PLAIN_SHARE * usual / usual.sum()
            # A weight that is seldom drawn must not let one unlucky frame outweigh all others.
            dearest = DEAREST * (costs @ failing) / (shares @ failing)
            return cls(draft, usual, shares, np.minimum(costs, dearest * shares))

        # Somewhat heavier than usual, since that is where the failures are.
        heavy = np.sqrt(usual) * np.arange(len(usual)) ** 2 + 1e-300
        weights, failed = pilot(cls(draft, usual, heavy / heavy.sum(), usual))
        failing = _failure_curve(weights, failed, len(usual) - 1)
        # The curve can be far too low at low weights, as under biased noise. It counts as one
        # failure beside those that a second pilot finds there.
        weights, failed = pilot(planned(failing))
        tried, lost = (np.bincount(weights, counts, len(usual)) for counts in (None, failed))
        return planned(np.minimum((lost + 1) / (tried + 1 / failing), 0.999))

    def _of(self, rng: np.random.Generator, weights: Ints) -> Frames:
        problem = self.draft.problem
        return Frames.of(problem, sample_weights(rng, problem.probabilities, weights))

    def weighted(self, rng: np.random.Generator, count: int) -> tuple[Frames, Floats, Floats]:
        weights = rng.choice(len(self.shares), count, p=self.shares)
        drawn = count * self.shares[weights]
        return self._of(rng, weights), self.costs[weights] / drawn, self.usual[weights] / drawn


@dataclass(frozen=True, eq=False)
class ScaledNoise(Source):
    """Shots under a multiple of the noise: for a circuit, just enough to tell decoders apart."""

    scale: float
    """The factor on the problem's noise."""

    @classmethod
    def around(cls, draft: Draft, rng: np.random.Generator, need: float) -> ScaledNoise:
        source = cls(draft, 1.0)
        while source.scale < 100 and draft.problem.hints is None:
            count = source.affordable(PILOT)
            failures = decoded(draft, source.frames(rng, count), brief=True).failed.sum()
            if failures >= need * min(ENOUGH_FAILURES, MOST_FAILING * count):
                break
            source = replace(source, scale=source.scale * (1.15 if failures > 3 else 1.5))
        return source

    def weighted(self, rng: np.random.Generator, count: int) -> tuple[Frames, Floats, Floats]:
        draw = self._faults if self.draft.problem.hints is None else self._circuit_shots
        each = np.full(count, 1 / count)
        return draw(rng, count), each, each

    def scaled(self, rates: Floats) -> Floats:
        return np.maximum(rates, np.minimum(self.scale * rates, 0.25))

    def _circuit_shots(self, rng: np.random.Generator, count: int) -> Frames:
        """Heralds and soft bits exclude each other, so only the circuit gives them rightly."""
        problem = self.draft.problem
        circuit, layout = parsed(problem.circuit or ""), None
        if problem.axis:
            experiment = timeline_of(problem).experiment
            circuit = experiment.circuit(trial_rounds(self.draft))
            layout = experiment.layout(circuit)
        sampler = circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        events, flips = (
            bits.view(np.uint8) for bits in sampler.sample(count, separate_observables=True)
        )
        return Frames(layout.by_round(events).reshape(count, -1) if layout else events, flips)

    def _faults(self, rng: np.random.Generator, count: int) -> Frames:
        problem = self.draft.problem
        problem = program_frame(problem) if problem.operations else problem
        timeline = problem.axis and timeline_of(problem)
        rates = self.scaled((timeline or problem.whole).probabilities)
        size, parts = max(FEWEST_FRAMES, 2**22 // rates.shape[-2]), []
        for start in range(0, count, size):
            shots = min(size, count - start)
            if timeline:
                parts.append(sample_rounds(timeline, rates, trial_rounds(self.draft), rng, shots))
            else:
                parts.append(Frames.of(problem.whole, sample_errors(rng, rates, shots)))
        return Frames(*(np.concatenate([part[side] for part in parts]) for side in (0, 1)))
