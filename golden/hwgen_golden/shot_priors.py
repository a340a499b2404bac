"""Priors for each shot, from the probabilities that a caller gives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .design import Design
from .errors import require
from .paulis import Floats, Ints, as_numbers, between
from .priors import gain, log_ratios


def checked_probabilities(design: Design, given: ArrayLike, frames: int) -> Floats:
    """(frames, faults), or (frames, qubits, 3) in the order X, Y, Z."""
    count, rates = design.problem.whole.variables, as_numbers(given, "priors")
    shapes = [(frames, count)] + [(frames, count, 3)] * (design.problem.kind != "stim")
    require(
        rates.shape in shapes,
        f"priors must have the shape {' or '.join(map(str, shapes))}, not {rates.shape}",
    )
    require(
        between(rates, 0, 1) and between(rates.reshape(frames, count, -1).sum(2), 0, 1 + 1e-9),
        "priors must be probabilities, which add up to at most 1 for each qubit",
    )
    return rates


def _on_variables(design: Design, rates: Floats) -> Floats:
    """(frames, variables, 3). A total is shared out between the Paulis as the design's own is."""
    problem = design.problem
    if rates.ndim == 3:
        return rates[..., [0, 2, 1]]
    if problem.split is not None:
        faults, _ = places = np.nonzero(problem.split.parts >= 0)
        evenness = np.ones((problem.variables, len(rates)))
        np.multiply.at(evenness, problem.split.parts[places], 1 - 2 * rates.T[faults])
        rates = (1 - evenness.T) / 2
    own = problem.probabilities
    return np.asarray(rates[..., None] * own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300))


def shot_priors(design: Design, rates: Floats) -> Ints:
    """(frames, phases, variables, 3): each prior in proportion to its new log-likelihood ratio.

    None exceeds the design's largest, for which its sums were made wide enough.
    """
    priors, usual = design.schedule.priors, log_ratios(design.problem.probabilities)
    ratios = log_ratios(_on_variables(design, rates).reshape(-1, 3)).reshape(-1, 1, *usual.shape)
    ratios = ratios * gain(design.problem, ratios, design.schedule.possible)[..., None, None]
    largest = np.abs(priors).max()
    # A prior that is near 0 tells no scale, so it takes the typical one.
    scales = priors / np.where(np.abs(usual) > 0.5, usual, np.nan)
    known = np.isfinite(scales) & design.schedule.possible
    scales = np.where(known, scales, np.median(scales[known]) if known.any() else 1)
    found = np.clip(priors + np.rint(scales * (ratios - usual)), -largest, largest)
    return np.asarray(found * design.schedule.possible, np.int32)


def with_shot_priors(design: Design, priors: Ints) -> Design:
    """The design that has one frame's `shot_priors` as its own."""
    schedule = replace(design.schedule, priors=priors)
    return replace(design, prior_scales=None, built_in=None, schedule=schedule)
