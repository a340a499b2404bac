"""A design under other noise: the same graph, links and arithmetic, with other values."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwgen.drafts.links import lone_probabilities
from hwgen_golden.design import Design
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.priors import LARGEST_RATIO, gain, log_ratios
from hwgen_golden.problem import Problem
from hwgen_golden.reloading import conformed

_WITHIN_ROUNDING = 0.49


class Costs(NamedTuple):
    """In nats."""

    priors: Floats
    """(kinds of round, variables). A whole frame has one kind."""
    links: Floats
    """(links, 2): of either end, while the other is suspected."""


def _ratios(probabilities: Floats) -> Floats:
    return log_ratios(probabilities.reshape(-1, 1)).reshape(probabilities.shape)


def exact_costs(problem: Problem) -> Costs:
    """What the problem's probabilities say, before any training."""
    lone = problem.axis.probabilities if problem.axis else lone_probabilities(problem)[None, :, 0]
    partners = problem.probabilities[problem.links[:, ::-1], 0]
    given = problem.link_probabilities[:, None] / np.maximum(partners, np.finfo(float).tiny)
    return Costs(_ratios(lone), -np.log(np.clip(given, np.exp(-LARGEST_RATIO), 1)))


def largest_prior(design: Design) -> int:
    """A relay design's sums must be able to outweigh any prior."""
    formats = design.formats
    usual = formats.sum_limit * 7 // 8 if design.relay else formats.prior_limit
    return max(min(usual, formats.prior_limit), int(design.schedule.priors.max()))


def units_per_nat(design: Design) -> Floats:
    """(phases, variables): the slope of each class's priors, which training has set."""
    priors, classes = design.schedule.priors[..., 0], design.graph.variable_classes
    ratios = _ratios(lone_probabilities(design.problem)[:, 0])
    slopes = []
    for own in priors:
        clipped = own == largest_prior(design)
        counted = ratios * (clipped.all() | ~clipped)
        # A class whose priors are all clipped, or near 0, takes the slope of the others.
        usual = counted @ own / max(counted @ ratios, 1e-9)
        products, squares = (np.bincount(classes, counted * each) for each in (own, ratios))
        slopes.append(((products + usual) / (squares + 1))[classes])
    return np.maximum(slopes, 0)


def _moved(values: Ints, slopes: Floats, old: Floats, new: Floats, largest: int) -> Ints:
    """Each is moved from the real number that it was most likely rounded from."""
    above = np.where(values >= largest, np.inf, values + _WITHIN_ROUNDING)
    unrounded = np.clip(slopes * old, values - _WITHIN_ROUNDING, above)
    return np.clip(np.rint(unrounded + slopes * (new - old)), -largest, largest).astype(np.int32)


def _dearest(design: Design, priors: Ints, by_kind: Ints | None) -> Ints:
    """(links, 2): the largest prior of each end. A link that costs as much has no logic."""
    if by_kind is not None:
        priors = np.where(by_kind < design.formats.sum_limit, by_kind, 0)
    return np.asarray(priors.max(axis=0)[design.problem.links])


def _link_costs(design: Design, changes: Floats, before: Ints, after: Ints) -> Ints:
    """A variable's links of one cost share their logic, so they keep one. Pruned ones stay so."""
    costs, ends = design.schedule.link_costs, design.problem.links
    groups = np.unique([ends.ravel(), costs.ravel()], axis=1, return_inverse=True)[1].ravel()
    weights = design.problem.link_probabilities.repeat(2) + np.finfo(float).tiny
    means = np.bincount(groups, weights * changes.ravel()) / np.bincount(groups, weights)
    moved = np.clip(np.rint(costs + means[groups].reshape(-1, 2)), 0, largest_prior(design))
    return np.where(costs < before, moved, np.maximum(costs, after)).astype(np.int32)


def under_noise(design: Design, problem: Problem, shifts: Costs | None = None) -> Design:
    """With the priors, link costs and suspicion of `problem`: the design's, in other probabilities.

    Each value moves as its log-likelihood ratio does, so what training has set is kept, and the
    design's own problem changes nothing. The ratios keep their median, for which the messages were
    made. `shifts` are added to them.
    """
    own, schedule, stream = design.problem, design.schedule, design.stream
    slopes, largest = units_per_nat(design), largest_prior(design)
    scale = gain(own, log_ratios(problem.probabilities), schedule.possible)
    old, new = exact_costs(own), exact_costs(problem)
    shifts = shifts or Costs(0 * new.priors, 0 * new.links)
    new = Costs(*(scale * (cost + shift) for cost, shift in zip(new, shifts, strict=True)))

    by_kind, usual = None, (old.priors, new.priors)
    if stream is not None and problem.axis is not None:
        lacked, lacks = (
            each == 0 for each in (design.axis.probabilities, problem.axis.probabilities)
        )
        # Where several variables look alike, the likeliest stands for all, and that may change.
        start = np.where(lacked, largest, stream.priors)
        by_kind = _moved(start, slopes[0], old.priors, new.priors, largest)
        by_kind = np.where(lacks, design.formats.sum_limit, by_kind)
        before, after = (_ratios(lone_probabilities(each)[:, 0]) for each in (own, problem))
        usual = before, scale * after
    priors = schedule.priors.copy()
    priors[..., 0] = _moved(priors[..., 0], slopes, *usual, largest)
    if design.reloadable and not stream:
        priors = np.maximum(priors, 0)
    schedule = replace(schedule, priors=priors)

    if len(own.links):
        dearest = (
            _dearest(design, design.schedule.priors[..., 0], stream.priors if stream else None),
            _dearest(design, priors[..., 0], by_kind),
        )
        costs = _link_costs(design, slopes[0, own.links] * (new.links - old.links), *dearest)
        rise = scale * _ratios(problem.probabilities[:, 0]) - _ratios(own.probabilities[:, 0])
        limits = np.clip(
            np.rint(schedule.suspicion - slopes[0] * rise), -design.formats.sum_limit, 0
        )
        schedule = replace(schedule, link_costs=costs, suspicion=limits)

    # These are of the earlier noise.
    stale = ("network", "weights", "training", "paced", "calibration")
    moved = replace(
        design,
        problem=problem,
        schedule=schedule,
        stream=stream if stream is None or by_kind is None else replace(stream, priors=by_kind),
        prior_scales=None if design.prior_scales is None else scale * design.prior_scales,
        record={key: value for key, value in design.record.items() if key not in stale},
    )
    return conformed(moved, design.schedule.suspicion) if design.at_power_up else moved
