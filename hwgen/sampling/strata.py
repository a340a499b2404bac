"""Low error rates, from errors of fixed weights: FER = Σ P(weight) · FER(weight)."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist

import numpy as np
from scipy.special import gammaincinv

from hwgen.problems.noise import error_rate
from hwgen.support.progress import progress_bar
from hwgen_golden.paulis import Floats

from .engine import Contender, Runner
from .ledger import Row
from .rates import CONFIDENCE, SAMPLED, STRATIFIED, Point, Shares
from .samplers import EveryError, FixedWeight, fingerprint, weight_probabilities

ENUMERATED_PIECES = 64
"""A weight with at most so many pieces of errors is listed whole: a million for a small code."""
UNSAMPLED_SHARE = 0.01
"""Heavier weights are taken in until the rest is less likely than this share of the FER."""
FIRST_FRAMES, FIRST_SHARE = 1_024, 64
"""A weight starts with so many frames, or one in so many of all, to reach every weight."""


def _listed(runner: Runner, contender: Contender, every: EveryError, frames: int) -> bool:
    """Whether `frames` reach to list all the errors, with what is listed already."""
    return every.size <= frames + runner.known(contender, every).point.frames


def weight_point(
    runner: Runner,
    contender: Contender,
    probabilities: Floats,
    weight: int,
    *,
    errors: int | None,
    frames: int | None,
    seed: int,
) -> Point:
    """The FER of errors of one weight: exact if they are few, and else sampled."""
    every = EveryError(contender.problem.whole, probabilities, weight)
    most = min(frames or every.size, every.size)
    if most < every.size or (errors and every.size > ENUMERATED_PIECES * contender.piece):
        sampler = FixedWeight(contender.problem.whole, probabilities, weight, seed)
        point = runner.count(contender, sampler, errors=errors, frames=most)
        # Failures that are too rare for that many samples are found by listing.
        if most < every.size or point.errors >= (errors or 0):
            return point
    return runner.count(contender, every)


def gamma_interval(counts: Floats, worths: Floats) -> tuple[float, float]:
    """The 95% interval of Σ worth × count, for counts of rare events.

    This is the gamma interval of Fay and Feuer (1997). Its upper end allows for one more event of
    the largest worth, so a stratum with no failure is not taken for one that cannot fail.
    """
    tail = (1 - CONFIDENCE) / 2
    if not worths.any():
        return 0.0, 0.0
    unit = worths.max()
    mean, variance = counts @ (worths / unit), counts @ (worths / unit) ** 2
    low = gammaincinv(mean**2 / variance, tail) * variance / mean if variance else 0.0
    mean, variance = mean + 1, variance + 1
    high = gammaincinv(mean**2 / variance, 1 - tail) * variance / mean
    return float(low * unit), float(high * unit)


def _worths(strata: dict[int, Point], chances: Floats) -> dict[int, float]:
    """What one failure adds to the FER, at each sampled weight."""
    return {w: chances[w] / point.frames for w, point in strata.items() if point.method == SAMPLED}


def combine(strata: dict[int, Point], chances: Floats, blank: Point) -> Point:
    """One estimate. Its upper end counts every error of a weight not in `strata` as a failure."""
    shares, exact = Shares(), 0.0
    for weight, point in strata.items():
        shares = shares.plus(point.shares, float(chances[weight]))
        exact += chances[weight] * point.fer * (point.method != SAMPLED)
    worths = _worths(strata, chances)
    counts = np.array([strata[weight].errors for weight in worths])
    low, high = gamma_interval(counts, np.array(list(worths.values())))
    rest = np.delete(chances, list(strata)).sum()
    low, high = min(exact + low, shares.failed), max(exact + high + rest, shares.failed)
    bounds = (float(low), float(min(high, 1)))
    return replace(sum(strata.values(), blank), weighted=shares, bounds=bounds)


def _next_weight(
    strata: dict[int, Point], chances: Floats, point: Point, width: float
) -> int | None:
    """The weight to decode next, or None once the interval is `width` times the FER."""
    rest = chances.copy()
    rest[list(strata)] = 0
    unsampled, found, spread = rest.sum(), point.weighted.failed, point.high - point.low
    if unsampled > min(UNSAMPLED_SHARE * found, spread / 4):
        return int(rest.argmax())
    if spread <= width * found:
        return None
    # Doubling a stratum halves its variance, at the cost of as many frames again.
    gains = {
        weight: worth * np.sqrt((strata[weight].errors + 1) / strata[weight].frames)
        for weight, worth in _worths(strata, chances).items()
    }
    return max(gains, key=gains.__getitem__, default=None)


def stratified_point(
    runner: Runner,
    contender: Contender,
    probabilities: Floats,
    *,
    errors: int | None,
    frames: int | None,
    seed: int,
    eps: float | None = None,
) -> Point:
    """Decode until the interval is as narrow as `errors` failures make it, or `frames` are used.

    In the second case the point may be only an `upper_bound`. `eps` names the noise, where that is
    not the mean of the `probabilities`.
    """
    problem, chances = contender.problem.whole, weight_probabilities(probabilities)
    eps = error_rate(problem, probabilities) if eps is None else eps
    blank = Point(eps=eps, label=contender.label, method=STRATIFIED)
    width = 2 * NormalDist().inv_cdf((1 + CONFIDENCE) / 2) / np.sqrt(errors) if errors else 0
    key = fingerprint(contender.identity, STRATIFIED, probabilities)
    stored = runner.ledger.total(key, seed, blank)
    if stored.high - stored.low <= width * stored.weighted.failed or (
        frames and stored.frames >= frames
    ):
        return stored
    strata: dict[int, Point] = {}
    first = min(FIRST_FRAMES, contender.piece, -(-(frames or 2**60) // FIRST_SHARE))
    point = combine(strata, chances, blank)
    with progress_bar(f"strata at ε = {blank.eps:g}", frames, "frames", runner.progress) as bar:
        while (weight := _next_weight(strata, chances, point, width)) is not None:
            left = (frames or 2**60) - point.frames
            if left <= 0:
                break
            have = strata[weight].frames if weight in strata else 0
            wanted = min(2 * have or first, have + left)
            every = EveryError(problem, probabilities, weight)
            # A list may cost a few times what sampling would, but must leave frames for the rest.
            affordable = min(max(ENUMERATED_PIECES * contender.piece, 2 * wanted), left // 2 + 1)
            sampler = (
                every
                if _listed(runner, contender, every, affordable)
                else FixedWeight(problem, probabilities, weight, seed)
            )
            strata[weight] = runner.count(contender, sampler, frames=wanted, quiet=True)
            point = combine(strata, chances, blank)
            bar.set_postfix_str(f"{point.low:.2g} to {point.high:.2g}", refresh=False)
            bar.update(min(point.frames, frames or point.frames) - bar.n)
    if point.frames > stored.frames:
        runner.ledger.add(Row(key, seed, 0, point))
    return point
