"""Errors of up to half a code's distance: which a decoder corrects, and repairing the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs.distance import distance
from hwgen.kernel import KernelDecoder, measure
from hwgen.sampling.engine import cores, judge_frames
from hwgen.sampling.noise import Stream, generator, sample_weights
from hwgen.sampling.pools import on_threads
from hwgen.sampling.samplers import EveryError, FixedWeight
from hwgen.sampling.samplers import Frames as Shots
from hwgen.support.progress import say
from hwgen.training.evolution import means_of
from hwgen.training.sources import Source, source_for
from hwgen.training.trials import FULL, QUICK, Trial, nanoseconds
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats
from hwgen_golden.priors import log_ratios

from .arithmetics import surely_settled
from .budget import Budget
from .moves import MOST_LEGS, MOST_SOLUTIONS
from .search import directions

LISTED_WORK = 1.2e10
"""About the nanoseconds that all the errors of one weight may take."""
PILOT, SAMPLE, MOST_WEIGHTS = 2**9, 2**14, 8
KEPT = 256
"""The missed errors that are kept to try each repair on."""
HELPFUL, MOST_SURVEYS = 0.7, 4
"""A repair must leave at most this share of them to be worth a survey, which is dear."""
GENERATIONS = 8
PRICE = 1.04
"""Repair may raise the failures on ordinary frames so far."""


class Tried(NamedTuple):
    """The errors of one weight."""

    weight: int
    errors: int
    every: bool
    """Whether they are all that there are, and not a sample."""
    failures: int
    missed: Bits
    """The failures for which the decoder's answer was no likelier an error."""


def _missed(design: Design, errors: Bits) -> tuple[int, Bits]:
    problem, decoder = design.problem, KernelDecoder(design)
    failed = errors[judge_frames(decoder.predict, Shots.of(problem, errors)).failed]
    costs = np.pad(log_ratios(problem.probabilities), ((0, 0), (1, 0)))
    found, variables = decoder.decide(measure(problem.checks, failed)), range(problem.variables)
    excess = (costs[variables, found.bits] - costs[variables, failed]).sum(axis=1)
    return len(failed), failed[~found.converged | (excess > 1e-6)]


def _try(design: Design, weight: int, seed: int, training: bool) -> Tried:
    problem, rates = design.problem, design.problem.probabilities
    listed, sampled = EveryError(problem, rates, weight), FixedWeight(problem, rates, weight, seed)
    # Under uneven noise even an error of low weight may take a whole search.
    rng = generator(0, Stream.SEARCH, 6, weight)
    pilot = sample_weights(rng, np.sign(rates) / 4, np.full(PILOT, weight))
    iterations = KernelDecoder(design).predict(measure(problem.checks, pilot)).iterations.mean()
    within = int(LISTED_WORK / (nanoseconds(design, iterations) + 10 * problem.variables))
    sample = int(np.clip(within // 32, PILOT, SAMPLE))
    every = listed.size <= max(sample, within)
    source, size = (listed, listed.size) if every else (sampled, sample)

    def piece(start: int) -> tuple[int, Bits]:
        stop = min(size, start + source.chunk)
        if training and not every:
            rng = generator(seed, Stream.SEARCH, 6, weight, start)
            return _missed(design, sample_weights(rng, rates, np.full(stop - start, weight)))
        return _missed(design, source.draw(start, stop)[0])

    counts, missed = zip(
        *on_threads(piece, iter(range(0, size, source.chunk)), cores()), strict=True
    )
    return Tried(weight, size, every, sum(counts), np.vstack(missed))


def survey(
    design: Design, seed: int, *, training: bool = False, known: Sequence[Tried] = ()
) -> list[Tried]:
    """Each weight below half the distance. Samples for `training` are not those for a report.

    A weight whose errors are all `known` is not tried again.
    """
    problem, listed = design.problem, {each.weight: each for each in known if each.every}
    noisy = int(problem.probabilities.any(axis=1).sum())
    heaviest = min(((distance(problem) or 1) - 1) // 2, noisy)
    weights = range(1, min(heaviest, MOST_WEIGHTS) + 1)
    return [listed.get(weight) or _try(design, weight, seed, training) for weight in weights]


def report(design: Design, tried: list[Tried]) -> dict[str, Any]:
    """The entry `light_errors` of a design's results. It is empty where there is no distance."""
    if (bound := distance(design.problem)) is None:
        return {}
    rows = [{key: getattr(each, key) for key in Tried._fields[:4]} for each in tried]
    clean = [each.every and not each.failures for each in tried]
    return {"distance": bound, "corrected": [*clean, False].index(False), "weights": rows}


def _trained_on(draft: Draft, missed: Bits, source: Source, budget: Budget) -> Draft:
    """The missed errors together count as much as all other failures."""
    each = np.full(len(missed), 1 / len(missed))
    hard, count = (
        Trial.of(Shots.of(draft.problem, missed), each, each, True),
        source.affordable(QUICK),
    )

    def prices(drafts: list[Draft], generation: int) -> Floats:
        usual = source.trial(generator(draft.seed, Stream.SEARCH, 7, generation), QUICK, count)
        return budget.prices(drafts, usual.scores(drafts)) + hard.scores(drafts).failures

    steps = [(name, step / 2) for name, step in directions(draft)]
    return [*means_of(draft, steps, prices, GENERATIONS)][-1]


def _repairs(
    draft: Draft, missed: Bits, source: Source, budget: Budget, train: bool
) -> Iterator[Draft]:
    """The cheapest first. Such an error soon has a solution that settles it, so few go on long."""
    own = draft.arithmetic
    if own.qubits:
        legs = min(2 * own.legs, MOST_LEGS)
        yield draft.searching(settled=min(own.settled, surely_settled(draft.problem)))
        yield draft.searching(legs=legs)
        yield draft.searching(legs=legs, solutions=min(2 * own.solutions, 2 * MOST_SOLUTIONS))
        yield replace(draft, seed=draft.seed + 1)
    if train:
        yield _trained_on(draft, missed, source, budget)


def repair_low_weights(
    draft: Draft, budget: Budget, *, train: bool, progress: bool = False
) -> tuple[Draft, list[Tried]]:
    """Search longer, draw other memories or train on the missed errors, while fewer are missed.

    Returns the survey of the result too.
    """

    def counts(tried: list[Tried]) -> list[int]:
        """By weight, so that the lower ones count first."""
        return [len(each.missed) for each in tried]

    tried = survey(round_draft(draft), draft.seed, training=True)
    if not any(counts(tried)):
        return draft, tried
    say(f"Repairing {sum(counts(tried)):,} errors of under half the distance.", progress)
    rng, first = generator(draft.seed, Stream.VALIDATION, 12), draft
    source = source_for(draft, rng)
    usual = source.trial(rng, FULL.times(0.5))

    def helps(repaired: Draft, missed: Bits) -> bool:
        if len(_missed(round_draft(repaired), missed)[1]) > HELPFUL * len(missed):
            return False
        before, after = usual.scores([first, repaired]).failures
        return bool(after <= PRICE * before)

    surveys = 0
    while surveys < MOST_SURVEYS and any(counts(tried)):
        missed = np.vstack([each.missed for each in tried])[:KEPT]
        for repaired in filter(budget.allows, _repairs(draft, missed, source, budget, train)):
            if surveys < MOST_SURVEYS and helps(repaired, missed):
                found, surveys = (
                    survey(round_draft(repaired), first.seed, training=True),
                    surveys + 1,
                )
                if counts(found) < counts(tried):
                    draft, tried = repaired, found
                    break
        else:
            break
    return draft, tried
