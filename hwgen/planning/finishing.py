"""Whether a decoder gets a finishing step, after how many iterations, and on what window."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.finishing import is_matchable
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen.options import Options
from hwgen.sampling.engine import judge_frames
from hwgen.sampling.noise import Stream, generator
from hwgen.sampling.samplers import Frames
from hwgen.training.sources import ScaledNoise
from hwgen.training.trials import FULL, QUICK
from hwgen_golden import limits, timing
from hwgen_golden.paulis import Ints
from hwgen_golden.redundancy import products_of

from .budget import (
    ADVISED_LOAD,
    AREA_WORTH,
    FREE_LUTS,
    HEAVIEST_LOAD,
    WITHIN_BUDGET,
    Budget,
    is_large_matching,
    latency_cost,
)

ITERATIONS = (40, 100, 200)
"""With fewer the step runs more often, and with more min-sum finds more wrong solutions."""
SCALES = (1, 1.5, 2.25)
TELLING = 20
"""The noise is raised by those factors until min-sum alone has so many failures."""
PACE_WORTH = 0.5
"""The per cent of failures that a pace is worth which is 1% less too slow."""
DOUBT = 2
"""The standard errors by which the step must lower the failures."""


class Tried(NamedTuple):
    failed: Ints
    """(shots,)."""
    cycles: float
    """On average: a frame's latency, or what a round takes from the credit."""


def _tried(draft: Draft, frames: Frames, options: Options) -> Tried:
    """A given FIFO bounds the time that the step has."""
    design = round_draft(draft)
    if design.stream is None:
        decoder = KernelDecoder(design := replace(design, **options.hardware))
        failed, _, iterations = judge_frames(decoder.predict, frames)
        finishing = decoder.finishing_cycles(frames.syndromes).mean()
        return Tried(failed, design.mean_cycles(iterations.mean()) + finishing)
    stream = replace(design.stream, fold=options.fold or 1)
    if stream.finishing and (rounds := options.shed or options.fifo):
        limit = min(stream.finishing.limit, rounds * options.pace.cycles)
        stream = replace(stream, finishing=replace(stream.finishing, limit=limit))
    beats = frames.syndromes.reshape(len(frames.syndromes), -1, design.axis.slots)
    experiments = KernelStreamingDecoder(replace(design, stream=stream)).experiments(len(beats))
    cycles = experiments.push(beats, closes=True).cycles.sum() / beats[..., 0].size
    flips, converged, _ = experiments.so_far
    failed = ~converged | (flips != frames.observables).any(axis=1)
    return Tried(failed, timing.ROUND_CHARGE + float(cycles))


def _candidates(draft: Draft, budget: Budget) -> Iterator[Draft]:
    """Those that the options allow, from the one that is taken unless another proves better.

    The longest window doubles the lag. Only long strings need it: those of a large graph, or of a
    repetition code, which has no second basis and a great distance for its size.
    """
    own, options = draft.arithmetic, budget.options
    is_fixed = options.iterations or options.legs
    windows = [own.window, own.window and (options.window or limits.WINDOW)]
    if is_large_matching(draft) or not len(draft.problem.links):
        windows.reverse()
    for search in [own] if is_fixed else dict.fromkeys(map(own.shortened, ITERATIONS)):
        for window in dict.fromkeys(windows):
            each = replace(draft, arithmetic=replace(search, window=window, finishing=True))
            cycles = round_draft(each).latency_cycles
            if budget.fits(each) and cycles <= (options.max_cycles or cycles):
                yield each


def _long_shots(draft: Draft) -> Draft:
    """A draft whose trials are half as long again as the longest window."""
    if draft.problem.axis is None:
        return draft
    shape = {"window": limits.WINDOW, "commit": limits.WINDOW // 2}
    return replace(draft, arithmetic=replace(draft.arithmetic, **shape))  # type: ignore[arg-type]


def _price(draft: Draft, tried: Tried, budget: Budget) -> float:
    """The logarithm of the failures, raised for area, and for latency or too slow a pace."""
    factor = WITHIN_BUDGET if budget.options.max_luts else 1
    area = factor * AREA_WORTH * np.log(FREE_LUTS + budget.luts(draft))
    if draft.problem.axis:
        time = PACE_WORTH * np.log(max(tried.cycles, ADVISED_LOAD * budget.options.pace.cycles))
    else:
        time = factor * latency_cost(tried.cycles, round_draft(draft).latency_cycles)
    return float(np.log(1 + tried.failed.sum()) + area + time)


def _best(tried: dict[Draft, Tried], budget: Budget) -> Draft:
    """The first, unless a later one's price is lower by a standard error."""
    best, *others = tried
    for each in others:
        own, known = tried[each], tried[best]
        doubt = np.sqrt((own.failed != known.failed).sum()) / (1 + known.failed.sum())
        if _price(each, own, budget) + doubt < _price(best, known, budget):
            best = each
    return best


def _may_gain(draft: Draft, options: Options) -> bool:
    """A whole frame that always converges, even under heavier noise, has no use for the step."""
    problem, own = draft.problem, draft.arithmetic
    if not own.on_faults or own.finishing or problem.operations or not is_matchable(problem):
        return False
    if problem.axis:
        return not len(products_of(draft.graph, problem.axis.slots))
    if options.early or options.fixed_latency or len(problem.x):
        return False
    source, rng = ScaledNoise(draft, SCALES[1]), generator(draft.seed, Stream.VALIDATION, 14)
    frames = source.frames(rng, source.affordable(QUICK))
    return not KernelDecoder(round_draft(draft)).predict(frames.syndromes).converged.all()


def finishing_record(draft: Draft) -> dict[str, float]:
    """The mean cycles that a frame's finishing step takes, under its own noise."""
    if draft.problem.axis or not draft.arithmetic.finishing:
        return {}
    source, rng = ScaledNoise(draft, 1), generator(draft.seed, Stream.VALIDATION, 15)
    frames = source.frames(rng, source.affordable(FULL.times(0.25)))
    cycles = KernelDecoder(round_draft(draft)).finishing_cycles(frames.syndromes)
    return {"finishing_cycles": float(cycles.mean())}


def finished(draft: Draft, budget: Budget) -> Draft:
    """With a finishing step, if that lowers the failures enough to pay for its area and time."""
    problem, options = draft.problem, budget.options
    if not _may_gain(draft, options):
        return draft
    if not (drafts := list(_candidates(draft, budget))):
        return draft
    rng, sampled = generator(draft.seed, Stream.VALIDATION, 13), _long_shots(draft)
    count = ScaledNoise(sampled, 1).affordable(FULL.times(1 if options.training_steps else 0.25))
    frames = usual = ScaledNoise(sampled, 1).frames(rng, count)
    available, gaining = options.pace.cycles if problem.axis else np.inf, dict[Draft, Tried]()
    # There most failures have a window that is stuck, and trials hold too few to show the gain.
    for each in drafts if is_large_matching(draft) else ():
        if _tried(each, usual, options).cycles <= ADVISED_LOAD * available:
            return each
    plain = plain_usually = _tried(draft, usual, options)
    for scale in SCALES[1:] if problem.hints is None else ():
        if plain.failed.sum() < TELLING:
            frames = ScaledNoise(sampled, scale).frames(rng, count)
            plain = _tried(draft, frames, options)
    if plain.failed.sum() <= DOUBT**2:
        return draft
    for each in drafts:
        failed, cycles = _tried(each, frames, options)
        if plain.failed.sum() - failed.sum() <= DOUBT * np.sqrt((plain.failed != failed).sum()):
            continue
        cycles = cycles if frames is usual else _tried(each, usual, options).cycles
        if not options.round_ns or cycles <= HEAVIEST_LOAD * available:
            gaining[each] = Tried(failed, cycles)
    holding = {each: own for each, own in gaining.items() if own.cycles <= ADVISED_LOAD * available}
    if not gaining:
        return draft
    best = _best(holding or gaining, budget)
    plain = plain._replace(cycles=plain_usually.cycles)
    return best if _price(best, gaining[best], budget) < _price(draft, plain, budget) else draft
