"""Errors of up to half a code's distance: which a decoder corrects, and mending the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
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
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats
from hwgen_golden.priors import log_ratios

from . import qubits
from .evolution import evolve
from .frames import Errors, Strata, affordable
from .search import classic_directions

LISTED_WORK = 1.2e10
"""About the nanoseconds that all the errors of one weight may take."""
PILOT, SAMPLE, MOST_WEIGHTS = 2**9, 2**14, 8
KEPT = 2_000
"""The missed errors that are kept to train on."""
ATTEMPTS, GENERATIONS = 4, 10
PRICE = 1.04
"""Mending may raise the score of ordinary frames so far."""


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


def _nanoseconds(design: Design, weight: int) -> float:
    """For one error. Under uneven noise even a light one may take a whole search."""
    problem, rng = design.problem, generator(0, Stream.SEARCH, 6, weight)
    errors = sample_weights(rng, np.sign(problem.probabilities) / 4, np.full(PILOT, weight))
    iterations = KernelDecoder(design).decide(measure(problem.checks, errors)).iterations.mean()
    each = design.graph.rows.edges * (1 if design.schedule.subtract else 0.25)
    return float(each * max(1, iterations / 3) + 30 * problem.variables)


def _try(design: Design, weight: int, seed: int, training: bool) -> Tried:
    problem, rates = design.problem, design.problem.probabilities
    listed, sampled = EveryError(problem, rates, weight), FixedWeight(problem, rates, weight, seed)
    within = int(LISTED_WORK / _nanoseconds(design, weight))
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


def survey(design: Design, seed: int, *, training: bool = False) -> list[Tried]:
    """Each weight below half the distance. Samples for `training` are not those for a report."""
    problem = design.problem
    heaviest = min(((distance(problem) or 1) - 1) // 2, problem.probabilities.any(axis=1).sum())
    return [_try(design, w, seed, training) for w in range(1, min(heaviest, MOST_WEIGHTS) + 1)]


def report(design: Design, tried: list[Tried]) -> dict[str, Any]:
    """The entry `light_errors` of a design's results. It is empty where there is no distance."""
    if (bound := distance(design.problem)) is None:
        return {}
    rows = [{key: getattr(each, key) for key in Tried._fields[:4]} for each in tried]
    clean = [each.every and not each.failures for each in tried]
    return {"distance": bound, "corrected": [*clean, False].index(False), "weights": rows}


def _trained_on(draft: Draft, missed: Bits, strata: Strata, attempt: int) -> Draft:
    """The missed errors together count as much as all other failures."""
    steady = draft.arithmetic.qubits
    hard = Errors(draft.problem, Shots.of(draft.problem, missed), np.ones(len(missed)))
    short = qubits.brief if steady else lambda draft: draft
    count = affordable(short(draft), 3_000, 0.02)

    def scores(drafts: list[Draft], generation: int, late: bool) -> Floats:
        usual = strata.draw(generator(draft.seed, Stream.SEARCH, 7, attempt, generation), count)
        return usual.scores(map(short, drafts)) + hard.scores(map(short, drafts)) / len(missed)

    moves = (qubits.directions if steady else classic_directions)(draft)
    return evolve(draft, [(name, step / 2) for name, step in moves], scores, GENERATIONS)[-1]


def _changes(
    draft: Draft, missed: Bits, strata: Strata, attempt: int, train: bool
) -> Iterator[Draft]:
    """The cheapest first. A light error soon has a solution that settles it, so few go on long."""
    own = draft.arithmetic
    if own.qubits:
        legs, solutions = min(2 * own.legs, 2_048), min(2 * own.solutions, 128)
        yield qubits.searching(draft, legs=legs)
        yield qubits.searching(draft, legs=legs, solutions=solutions)
        yield qubits.searching(
            draft, settled=min(own.settled, qubits.surely_settled(draft.problem))
        )
        yield replace(draft, seed=draft.seed + 1 + attempt)
    if train and (own.qubits or not attempt):
        yield _trained_on(draft, missed, strata, attempt)


def mend_light_errors(
    draft: Draft, allows: Callable[[Draft], bool], *, train: bool, progress: bool = False
) -> Draft:
    """Search longer, draw other memories or train on the missed errors, while fewer are missed."""

    def misses(draft: Draft) -> tuple[list[int], Bits]:
        """Their number at each weight, so that the lighter ones count first."""
        tried = survey(round_draft(draft), seed, training=True)
        errors = [np.zeros((0, draft.problem.variables), np.uint8), *(t.missed for t in tried)]
        return [len(each.missed) for each in tried], np.vstack(errors)[:KEPT]

    seed = draft.seed
    if not train and not draft.arithmetic.qubits:
        return draft
    counts, missed = misses(draft)
    if not len(missed):
        return draft
    say(f"Mending {sum(counts):,} errors of under half the distance.", progress)
    rng = generator(seed, Stream.VALIDATION, 12)
    strata = Strata.around(draft, rng)
    usual = strata.draw(rng, affordable(draft, 30_000, 0.5))
    allowed = PRICE * usual.scores([draft])[0]
    for attempt in range(ATTEMPTS):
        for trial in filter(allows, _changes(draft, missed, strata, attempt, train)):
            if len(_missed(round_draft(trial), missed)[1]) == len(missed):
                continue
            if usual.scores([trial])[0] <= allowed and (found := misses(trial))[0] < counts:
                draft, (counts, missed) = trial, found
                break
        if not len(missed):
            break
    return draft
