"""Training a steady draft of qubits on the kernel, and choosing how long it searches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import solution_weights
from hwgen.graphs.distance import distance
from hwgen.sampling.noise import Stream, generator
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Problem

from .evolution import Direction, each_value, generations_of
from .frames import Frames, Strata, affordable, weight_distribution, winner

STEPS_A_GENERATION = 8
TRIAL_LEGS, TRIAL_SOLUTIONS = 40, 4
REVIEW, PATIENCE = 4, 2
"""The mean is validated every so many generations. Training ends after so many with no gain."""
TOLERANCE = 0.02
"""A shorter search may fail this much more often."""


def searching(draft: Draft, *, legs: int | None = None, **changes: int) -> Draft:
    """The same values for another search: other `solutions`, `settled`, `tie_weight` or `legs`."""
    own = draft.arithmetic
    legs = legs or own.legs
    iterations = own.iterations * legs // own.legs
    changes["solutions"] = min(legs, changes.get("solutions", own.solutions))
    changes["tie_weight"] = changes.get("tie_weight", own.tie_weight) * (changes["solutions"] > 1)
    return replace(draft, arithmetic=replace(own, legs=legs, iterations=iterations, **changes))  # type: ignore[arg-type]


def surely_settled(problem: Problem) -> int:
    """A solution of under half the distance has no lighter rival with other observables."""
    lightest = solution_weights(problem)[problem.probabilities > 0].min()
    return int(lightest * (((distance(problem) or 1) - 1) // 2))


def brief(draft: Draft) -> Draft:
    """With a search that is just long enough to show how well a longer one would do."""
    own = draft.arithmetic
    legs, solutions = min(own.legs, TRIAL_LEGS), min(own.solutions, TRIAL_SOLUTIONS)
    return searching(draft, legs=legs, solutions=solutions, tie_weight=0)


def directions(draft: Draft) -> Iterator[Direction]:
    """A standard step of each value. All orbits move together, or by their degree."""
    classes, typical, unit = draft.graph.variable_classes, draft.typical_ratio, draft.unit
    yield "prior", 0.22 * draft.prior
    degrees = np.bincount(classes, draft.graph.rows.degrees.sum(axis=1)) / np.bincount(classes)
    if np.ptp(degrees):
        yield "prior", 0.3 * draft.prior * (degrees / degrees[classes].mean() - 1)
    usual = draft.ratios.mean(axis=0)
    if np.ptp(usual) > 0.01 * typical:
        yield from each_value("pauli", 0.2 * (usual != 0)[None])
    if draft.arithmetic.broadcast:
        yield from each_value("threshold", 0.35 * draft.threshold)
        yield from each_value("echo", 0.4 * draft.echo)
    elif draft.arithmetic.stepped:
        yield from each_value("threshold", 0.4 * unit + 0.22 * draft.threshold)
        yield from each_value("magnitude", 0.5 * unit + 0.2 * draft.magnitude)
    else:
        yield "check", 0.2 * draft.check
    yield from each_value("memories", np.full(4, 0.2))


def train_qubits(
    draft: Draft, steps: int, progress: bool = False, checkpoint: Path | None = None
) -> Draft:
    """The best that the search finds, if it clearly wins on frames that the search never saw."""
    rng = generator(draft.seed, Stream.VALIDATION, 7)
    strata = Strata.around(draft, rng)
    validation = strata.draw(rng, affordable(draft, 40_000, 0.8))
    count = affordable(brief(draft), 8_000, 0.06)

    def scores(drafts: list[Draft], generation: int, late: bool) -> Floats:
        frames = strata.draw(generator(draft.seed, Stream.SEARCH, 4, generation), count)
        return frames.scores(map(brief, drafts))

    best, [losses], idle = draft, validation.losses([draft]), 0
    generations = -(-steps // STEPS_A_GENERATION)
    run = generations_of(draft, list(directions(draft)), scores, generations, progress, checkpoint)
    for done, (mean, _, note) in enumerate(run, 1):
        if done % REVIEW and done < generations:
            continue
        found, idle = validation.losses([mean]), idle + 1
        if winner(losses, found) is not None:
            best, [losses], idle = mean, found, 0
        note(f"best FER about {strata.rate(losses.sum()):.2g}")
        if idle == PATIENCE:
            break
    return best


def _while_as_good(
    draft: Draft, score: Callable[[Draft], float], allowed: float, shorter: Callable[[Draft], Draft]
) -> Draft:
    while (trial := shorter(draft)).arithmetic != draft.arithmetic:
        if score(trial) > allowed:
            break
        draft = trial
    return draft


def shortest(
    draft: Draft,
    frames: Frames,
    *,
    solutions: bool,
    settle: bool,
    legs: bool,
    share: float,
    doubt: float,
) -> Draft:
    """Halve the `solutions`, settle for heavier ones and halve the `legs`, while that costs little.

    The first lowers the mean latency most, and the last the worst. `share` scales what is little,
    and `doubt` standard errors are added to each cost.
    """
    [best], step = frames.losses([draft]), int(solution_weights(draft.problem).max())
    heaviest = step * (len(weight_distribution(draft.problem.probabilities.sum(axis=1))) - 1)

    def score(trial: Draft) -> float:
        [losses] = frames.losses([trial])
        return float(losses.sum() + doubt * np.linalg.norm(losses - best))

    def fewer(draft: Draft) -> Draft:
        return searching(draft, solutions=-(-draft.arithmetic.solutions // 2))

    def sooner(draft: Draft) -> Draft:
        own = draft.arithmetic
        more = max(step, own.settled // 8) * (own.solutions > 1)
        return searching(draft, settled=min(own.settled + more, max(own.settled, heaviest)))

    def shorter(draft: Draft) -> Draft:
        own = draft.arithmetic
        return searching(draft, legs=max(own.solutions, own.legs // 2))

    for wanted, move, cost in (
        (solutions, fewer, 1),
        (settle, sooner, 1.25),
        (legs, shorter, 1.75),
    ):
        if wanted:
            draft = _while_as_good(draft, score, best.sum() * (1 + share * cost * TOLERANCE), move)
    return draft
