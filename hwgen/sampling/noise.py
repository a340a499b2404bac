"""Random errors, from seeds that keep training, validation and evaluation apart."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numba import njit

from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Floats, Ints


class Stream(IntEnum):
    """What random numbers are for. No seed makes two purposes share frames."""

    EVALUATION = 0
    TRAINING = 1
    VALIDATION = 2
    SEARCH = 3
    FIXED_WEIGHT = 4
    """Evaluation, on errors of one weight."""
    SHOTS = 5
    """Evaluation, on a circuit's own shots."""
    SPLITTING = 6
    """Evaluation, on failures that are thinned out."""


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    """The random numbers of one piece of work, whenever and wherever it runs."""
    require(seed >= 0, f"the seed must not be negative, but is {seed}")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *place)))


@njit(nogil=True, cache=True)
def _sample(rng: np.random.Generator, bounds: Floats, errors: Bits) -> None:
    # Jump from one candidate to the next at the largest rate, and keep each at its own.
    largest, flat, variables = min(bounds[:, 2].max(), 1.0), errors.ravel(), errors.shape[1]
    if largest == 0:
        return
    mean_gap, place = -1 / np.log1p(-largest) if largest < 1 else 0.0, -1
    while True:
        place += 1 + int(min(rng.standard_exponential() * mean_gap, len(flat)))
        if place >= len(flat):
            return
        draw, variable = rng.random() * largest, place % variables
        passed = sum(
            (draw >= bounds[variable, 0], draw >= bounds[variable, 1], draw >= bounds[variable, 2])
        )
        flat[place] = (passed + 1) & 3


def sample_errors(rng: np.random.Generator, probabilities: Floats, frames: int) -> Bits:
    """Independent errors, (frames, variables), by the probabilities of X, Z and Y."""
    errors = np.zeros((frames, len(probabilities)), np.uint8)
    _sample(rng, np.cumsum(probabilities, axis=1), errors)
    return errors


@njit(nogil=True, cache=True)
def _place(rng: np.random.Generator, bounds: Floats, weights: Ints, errors: Bits) -> None:
    for frame in range(len(errors)):
        missing = weights[frame]
        for _ in range(64 * missing):
            fault = np.searchsorted(bounds, rng.random() * bounds[-1], side="right")
            if fault < len(bounds) and errors[frame, fault // 3] == 0:
                errors[frame, fault // 3] = fault % 3 + 1
                missing -= 1
                if missing == 0:
                    break


def sample_weights(rng: np.random.Generator, probabilities: Floats, weights: Ints) -> Bits:
    """One error of each of `weights`, with faults drawn in proportion to their probabilities.

    An error comes out lighter only where its weight needs faults that are all but impossible.
    """
    errors = np.zeros((len(weights), len(probabilities)), np.uint8)
    _place(rng, np.cumsum(probabilities), np.asarray(weights, np.int64), errors)
    return errors
