"""Reloadable priors: from new probabilities to the words that the write port takes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .design import Design
from .errors import require
from .paulis import Floats, Ints
from .problem import Problem

LARGEST_RATIO = 30.0
"""Caps a prior's log-likelihood ratio, so that a probability near 0 stays finite."""
LARGEST_GAIN = 2.0
"""Caps `gain`: where most variables are erased, the rest must still stand out."""


def log_ratios(probabilities: Floats) -> Floats:
    """ln(P(I) / P(ζ)), (variables, 3). It is negative where an error is likelier than none."""
    tiny = np.finfo(float).tiny
    none = np.maximum(1 - probabilities.sum(axis=1, keepdims=True), tiny)
    ratios = np.log(none) - np.log(np.maximum(probabilities, tiny))
    return np.asarray(np.clip(ratios, -LARGEST_RATIO, LARGEST_RATIO))


def gain(problem: Problem, ratios: Floats, possible: Ints) -> Floats:
    """The factor that gives new `ratios`, (..., variables, 3), the median of the problem's own.

    A decoder's messages and thresholds are made for priors of one size. Under less noise all the
    priors would grow until no message could outweigh them, though only their proportions say
    which error is the likeliest. Only the errors that are `possible`, (variables, 3), count.
    """
    if not possible.any():
        return np.ones(ratios.shape[:-2])
    own, new = (
        np.median(np.abs(each[..., possible]), axis=-1)
        for each in (log_ratios(problem.probabilities), ratios)
    )
    return np.asarray(np.minimum((own + 1e-9) / (new + 1e-9), LARGEST_GAIN))


def _scales(design: Design) -> Floats:
    require(design.prior_scales is not None, f"{design.name} was not built with --reloadable")
    return np.asarray(design.prior_scales)


def with_priors(design: Design, priors: Ints) -> Design:
    """The design that the hardware is once it holds these priors, (variables, 3)."""
    _scales(design)
    held = np.where(design.schedule.possible, priors, 0)
    phases = np.broadcast_to(held, design.schedule.priors.shape)
    return replace(design, schedule=replace(design.schedule, priors=phases))


def with_probabilities(design: Design, probabilities: ArrayLike) -> Design:
    """A reloadable design under new noise: the probabilities of X, Z and Y, (variables, 3)."""
    scales = _scales(design)
    problem = replace(design.problem, probabilities=np.asarray(probabilities))
    new = np.argwhere((problem.probabilities > 0) & ~design.schedule.possible)
    require(
        len(new) == 0,
        f"variable {new[:1, 0].sum()} has an error that was impossible when the design was built",
    )
    ratios = log_ratios(problem.probabilities)
    likely = np.argwhere(ratios < 0)
    require(
        len(likely) == 0,
        f"variable {likely[:1, 0].sum()} has an error that is likelier than none, and the prior "
        "port takes no negative value. Build a design for this noise without --reloadable",
    )
    scales = scales * gain(design.problem, ratios, problem.probabilities > 0)
    priors = np.minimum(np.rint(scales[:, None] * ratios), design.formats.prior_limit)
    return with_priors(replace(design, problem=problem, prior_scales=scales), priors)


def address_bits(design: Design) -> int:
    """The width of `prior_address`."""
    return max(1, (design.problem.variables - 1).bit_length())


def word_bits(design: Design) -> int:
    """The width of `prior_data`."""
    return (design.formats.prior_bits - 1) * max(1, int(design.schedule.possible.sum(axis=1).max()))


def prior_words(design: Design) -> list[int]:
    """One word a variable: its possible Paulis' priors in the order X, Z, Y, low bits first."""
    _scales(design)
    bits, schedule = design.formats.prior_bits - 1, design.schedule
    return [
        sum(int(prior) << bits * place for place, prior in enumerate(priors[possible]))
        for priors, possible in zip(schedule.priors[0], schedule.possible, strict=True)
    ]
