"""Shots that hold a few faults of a light logical operator: the lightest that can go wrong.

A large code hardly ever gives a wrong answer. Under heavier noise it only fails to converge, so
trials there cannot see that a quicker decoder is wrong more often. These shots can.
"""

from __future__ import annotations

import pickle
from dataclasses import dataclass, replace

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder, measure
from hwgen.sampling.noise import Stream, generator, sample_errors
from hwgen.sampling.samplers import Frames
from hwgen_golden.paulis import Bits, Floats, Ints

from .sources import ScaledNoise, Source
from .trials import CUT, Effort, Trial, decoded

LOGICALS, BATCH, MOST_BATCHES = 48, 2_000, 40
DESCENTS, PARTS = 12, 48
"""How often each logical operator may give way to a lighter one, from so many of its parts."""
WRONG_SHARE = 0.002
"""Faults are planted until so many answers are wrong. With more, any decoder would go wrong."""
EFFORT = Effort(60_000, 18)
DOUBT = 2
"""The standard errors by which trained weights may give more wrong answers."""


def _residuals(decoder: KernelDecoder, errors: Bits) -> tuple[Bits, Ints]:
    """Each error times its correction, and whether that flips no check which must match."""
    found = decoder.decide(measure(decoder.design.problem.checks, errors))
    return found.bits ^ errors, found.converged


def light_logicals(draft: Draft, rng: np.random.Generator) -> Bits:
    """(operators, variables): wrong answers under heavy noise, each made as light as it goes."""
    problem, first = draft.problem, draft.arithmetic.searching(solutions=1).shortened(CUT // 2)
    decoder = KernelDecoder(round_draft(replace(draft, arithmetic=first)))
    bases = problem.split.bases if problem.split else problem.variable_bases
    noise, found = ScaledNoise(draft, 1), np.zeros((0, problem.variables), np.uint8)

    def is_logical(errors: Bits) -> Ints:
        return np.asarray(measure(problem.observables, errors).any(axis=1))

    for _ in range(MOST_BATCHES):
        errors = sample_errors(rng, noise.scaled(problem.probabilities), BATCH)
        residuals, converged = _residuals(decoder, errors)
        parts = np.vstack([residuals[converged] * (bases == basis) for basis in (0, 1)])
        found = np.vstack([found, parts[is_logical(parts)]])[:LOGICALS]
        if len(found) == LOGICALS:
            break
        noise = replace(noise, scale=noise.scale * (1.15 if converged.mean() > 0.7 else 1))
    costs, each = -np.log(problem.probabilities[:, 0].clip(1e-12)), np.arange(len(found))
    for _ in range(DESCENTS * bool(len(found))):
        # Of a part and the rest, one times the part's correction is a logical operator again.
        whole = found.repeat(PARTS, axis=0)
        shares = rng.uniform(0.4, 1, (len(whole), 1))
        residuals, converged = _residuals(decoder, whole * (rng.random(whole.shape) < shares))
        others = np.where(is_logical(residuals)[:, None], residuals, residuals ^ whole)
        others = np.where(converged[:, None], others, whole).reshape(len(found), PARTS, -1)
        lightest = others[each, (others @ costs).argmin(axis=1)]
        found = np.where((lightest @ costs <= found @ costs)[:, None], lightest, found)
    return found


@dataclass(frozen=True, eq=False)
class Planted(Source):
    """A whole frame's own noise, and so many `faults` of one of the `logicals`."""

    logicals: Bits
    faults: int

    @classmethod
    def around(cls, draft: Draft, rng: np.random.Generator) -> Planted | None:
        """None if no noise makes the draft give a wrong answer."""
        if not len(logicals := light_logicals(draft, rng)):
            return None
        weights = logicals.sum(axis=1)
        logicals = logicals[weights <= np.quantile(weights, 0.75)]
        for faults in range(int(weights.min()) + 1):
            source = cls(draft, logicals, faults)
            if wrong_answers(draft, source.frames(rng, 4 * BATCH)).mean() >= WRONG_SHARE:
                break
        return source

    def weighted(self, rng: np.random.Generator, count: int) -> tuple[Frames, Floats, Floats]:
        problem, usual = self.draft.problem, ScaledNoise(self.draft, 1).frames(rng, count)
        errors = np.zeros((count, problem.variables), np.uint8)
        members = list(map(np.flatnonzero, self.logicals))
        for error, which in zip(errors, rng.integers(len(members), size=count), strict=True):
            error[rng.permutation(members[which])[: self.faults]] = 1
        syndromes, flips, _ = Frames.of(problem, errors)
        each = np.full(count, 1 / count)
        return Frames(usual.syndromes ^ syndromes, usual.observables ^ flips), each, each

    def missed(self, rng: np.random.Generator) -> Frames | None:
        """Some that its draft gets wrong."""
        frames = self.frames(rng, self.affordable(EFFORT))
        wrong = wrong_answers(self.draft, frames)
        return Frames(frames.syndromes[wrong], frames.observables[wrong]) if wrong.any() else None


def wrong_answers(draft: Draft, frames: Frames) -> Ints:
    """(frames,): true where a brief search converges to a wrong class."""
    failed, converged, _ = decoded(draft, frames, brief=True)
    return np.asarray(failed & converged)


def guarded(drafts: list[Draft], planted: Planted, trial: Trial) -> Draft:
    """The quickest in the `trial` that is wrong no more often than the planted one's own draft.

    That must be among them.
    """
    rng = generator(planted.draft.seed, Stream.VALIDATION, 16)
    frames = planted.frames(rng, planted.affordable(EFFORT))
    before = wrong_answers(planted.draft, frames)

    def holds(draft: Draft) -> bool:
        after = wrong_answers(planted.draft.with_weights_of(draft), frames)
        return bool(after.sum() - before.sum() <= DOUBT * np.sqrt((after != before).sum()))

    # Drafts that round to one design are tried once.
    designs = [pickle.dumps((d.schedule, d.stream)) for d in map(round_draft, drafts)]
    order = np.argsort(trial.scores(drafts).iterations, kind="stable")
    distinct = {designs[index]: drafts[designs.index(designs[index])] for index in order}
    return next(filter(holds, distinct.values()))
