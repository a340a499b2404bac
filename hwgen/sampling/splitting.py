"""Low error rates by splitting: failures under heavier noise are thinned out, a step at a time.

Leaving out each fault by chance turns one noise into a lighter one, and adding faults undoes that.
So FER(lighter) is FER(heavier) times the mean of 1 / q over the thinned failures that still fail,
where q is the chance that such a one fails again with faults added.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from hwgen.problems.noise import error_rate
from hwgen.support.progress import progress_bar
from hwgen_golden.paulis import LETTERS, Bits, Floats
from hwgen_golden.problem import Problem

from .engine import Contender, Outcome, Runner, judge_frames
from .ledger import Row
from .noise import Stream, generator, sample_errors
from .rates import SPLITTING, FaultSet, Point, Shares
from .samplers import Frames, Independent, fingerprint
from .strata import gamma_interval

RISE, THINNING = 1.15, 0.85
"""The factors on the noise from one pilot to the next, and at least from one step to the next."""
TRIALS, MOST_RETURNS = 32, 16
"""A failure's thinned copies in each step, and the tries with faults added that measure 1 / q."""
PILOT_FAILURES = 4
USUAL_FAILURES, FRAMES_A_FAILURE = 200, 4_000
"""They stand in for a limit that is not given."""
LISTED = 5


class Descent(NamedTuple):
    """What became of one failure."""

    worth: float
    """The failures under the lighter noise that it stands for."""
    flagged: float
    lightest: FaultSet


def _named(problem: Problem, error: Bits) -> tuple[str, ...]:
    """A circuit's faults as Stim's error models write them, and a code's as Paulis."""
    variables = np.flatnonzero(error)
    if problem.kind != "stim":
        return tuple(f"{LETTERS[error[variable]]}{variable}" for variable in variables)
    detectors = np.flatnonzero(problem.detector_checks >= 0)

    def flips(variable: int) -> str:
        checks, observables = (
            rows.edge_rows[rows.columns == variable]
            for rows in (problem.checks, problem.observables)
        )
        return " ".join([*(f"D{d}" for d in detectors[checks]), *(f"L{o}" for o in observables)])

    return tuple(map(flips, variables.tolist()))


@dataclass(frozen=True, eq=False)
class _Splitting:
    """The work that is sent to the workers."""

    contender: Contender
    probabilities: Floats
    scale: float
    seed: int

    def judged(self, errors: Bits) -> Outcome:
        return judge_frames(self.contender.predict, Frames.of(self.contender.problem.whole, errors))

    def _returns(self, errors: Bits, more: Floats, rng: np.random.Generator) -> Floats:
        """The tries until each fails again with `more` faults. Their mean is 1 / q."""
        tries, left = np.zeros(len(errors)), np.arange(len(errors))
        while len(left) and tries.max() < MOST_RETURNS:
            own, tries[left] = errors[left], tries[left] + 1
            left = left[~self.judged(np.where(own, own, sample_errors(rng, more, len(own)))).failed]
        return tries

    def _least(self, error: Bits) -> FaultSet:
        """A part of a failing error, which fails no more once any one fault is left out."""
        untried = np.flatnonzero(error).tolist()
        while untried:
            fewer = error.copy()
            fewer[untried.pop()] = 0
            if self.judged(fewer[None]).failed[0]:
                error, untried = fewer, untried or np.flatnonzero(fewer).tolist()
        is_flagged = not self.judged(error[None]).converged[0]
        return FaultSet(_named(self.contender.problem.whole, error), is_flagged)

    def _descent(self, error: Bits, rng: np.random.Generator) -> Descent:
        steps = int(np.ceil(np.log(self.scale) / -np.log(THINNING)))
        errors, worths = error[None], np.ones(1)
        converged = self.judged(errors).converged
        for heavier, lighter in pairwise(np.geomspace(self.scale, 1, steps + 1)):
            thinned = errors[rng.choice(len(errors), TRIALS, p=worths / worths.sum())]
            places = np.flatnonzero(thinned)
            thinned.ravel()[places[rng.random(len(places)) > lighter / heavier]] = 0
            failed, converged, _ = self.judged(thinned)
            if not failed.any():
                worths = converged = np.zeros(0, np.bool_)
                break
            unharmed = 1 - lighter * self.probabilities.sum(axis=1, keepdims=True)
            more = (heavier - lighter) * self.probabilities / unharmed
            errors, converged = thinned[failed], converged[failed]
            worths = self._returns(errors, more, rng) * worths.sum() / TRIALS
        lightest = self._least(errors[np.count_nonzero(errors, axis=1).argmin()])
        return Descent(float(worths.sum()), float(worths[~converged].sum()), lightest)

    def __call__(self, span: tuple[int, int]) -> tuple[Point, list[Descent]]:
        rng = generator(self.seed, Stream.SPLITTING, span[0])
        errors = sample_errors(rng, self.scale * self.probabilities, span[1] - span[0])
        outcome = self.judged(errors)
        return outcome.point(), [self._descent(error, rng) for error in errors[outcome.failed]]


def splitting_point(
    runner: Runner,
    contender: Contender,
    probabilities: Floats,
    *,
    errors: int | None,
    frames: int | None,
    seed: int,
    eps: float | None = None,
) -> Point:
    """From `errors` failures, under the least noise that is likely to give them in `frames`.

    `eps` names the noise, where that is not the mean of the `probabilities`.
    """
    problem, errors = contender.problem.whole, errors or USUAL_FAILURES
    frames, pilots = frames or FRAMES_A_FAILURE * errors, list[Point]()
    trial = Runner(workers=runner.workers, client=runner.client)
    # The heaviest noise is where some variable errs every other time.
    rises = (RISE**step for step in count(1))
    for scale in [1, *takewhile(lambda scale: scale * probabilities.sum(1).max() < 0.5, rises)]:
        sampler = Independent(problem, scale * probabilities, seed)
        size = -(-PILOT_FAILURES * frames // errors)
        pilots.append(trial.count(contender, sampler, errors=PILOT_FAILURES, frames=size))
        if pilots[-1].fer * frames >= errors or not probabilities.any():
            break
    eps = error_rate(problem, probabilities) if eps is None else eps
    total, descents = Point(eps=eps, label=contender.label, method=SPLITTING), list[Descent]()
    size = int(np.clip(PILOT_FAILURES // (pilots[-1].fer or 1e-9), 1, contender.piece))
    spans = ((start, min(start + size, frames)) for start in range(0, frames, size))
    parts = runner.results(_Splitting(contender, probabilities, scale, seed), spans)
    bar = progress_bar(f"splitting from {scale:.3g} times ε", errors, "failures", runner.progress)
    with bar, closing(parts):
        for counts, found in parts:
            total, descents = total + counts, descents + found
            bar.update(min(total.errors, errors) - bar.n)
            if total.errors >= errors:
                break
    lightest = sorted({each.lightest for each in descents}, key=lambda s: (len(s.faults), s))
    # One more failure might have been of as few faults as any that was found.
    unseen = scale ** -len(lightest[0].faults if lightest else ())
    worths = np.array([unseen, *(each.worth for each in descents)]) / total.frames
    low, high = gamma_interval(np.arange(len(worths)).clip(max=1), worths)
    flagged = sum(each.flagged for each in descents) / total.frames
    point = replace(
        total,
        weighted=Shares(min(float(worths[1:].sum()), 1), flagged, pilots[0].shares.iterations),
        bounds=(low, min(high, 1)),
        lightest=tuple(lightest[:LISTED]),
    )
    runner.ledger.add(
        Row(fingerprint(contender.identity, SPLITTING, probabilities), seed, 0, point)
    )
    return point
