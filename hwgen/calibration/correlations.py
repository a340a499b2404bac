"""What shots tell of the faults that flip a set of detectors together.

A fault of probability p has the attenuation a = -ln(1 - 2p). The parity of a set U of detectors has
the mean sign E(U) = exp(-Σ a), over the faults that flip an odd number of them. By inclusion and
exclusion, the faults that flip all of a set T then have

    Σ a = 2^(1 - |T|) Σ (-1)^|U| ln E(U), over the subsets U of T.

That holds for any independent faults. For two detectors it is the usual p_ij.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwgen_golden.paulis import Bits, Floats, Ints

LEAST_SIGN = 4.0
"""In standard errors. A parity that is nearer to a coin's tells nothing through its logarithm."""
_WORDS_AT_ONCE = 2**16


class Attenuations(NamedTuple):
    """For each set of detectors, the total of the faults that flip all of them."""

    totals: Floats
    variances: Floats
    """Of those estimates. Infinite where the shots tell nothing."""


def attenuation(probabilities: Floats) -> Floats:
    return np.asarray(-np.log1p(-2 * probabilities))


def probability(attenuations: Floats) -> Floats:
    return np.asarray(-np.expm1(-attenuations) / 2)


def _words(events: Bits) -> Ints:
    """(detectors, words), with a bit for each shot."""
    packed = np.packbits(events, axis=0).T
    return np.ascontiguousarray(np.pad(packed, [(0, 0), (0, -packed.shape[1] % 8)])).view(np.uint64)


def _odd_counts(words: Ints, sets: Ints) -> Ints:
    """(sets, subsets): the shots in which each subset has odd parity. Bit i is member i."""
    counts = np.zeros((len(sets), 2 ** sets.shape[1]), np.int64)
    size = max(1, _WORDS_AT_ONCE // words.shape[1])
    for first in range(0, len(sets), size):
        members = words[sets[first : first + size].T]
        parity = np.zeros_like(members[0])
        # In Gray code, each subset differs from the one before by one member.
        for step in range(1, counts.shape[1]):
            parity ^= members[(step & -step).bit_length() - 1]
            counts[first : first + size, step ^ step >> 1] = np.bitwise_count(parity).sum(axis=1)
    return counts


def _of_one_size(words: Ints, shots: int, sets: Ints) -> Attenuations:
    size, subsets = sets.shape[1], np.arange(2 ** sets.shape[1])
    signs = 1 - 2 * _odd_counts(words, sets) / shots
    telling = signs.min(axis=1) > min(0.5, LEAST_SIGN / np.sqrt(shots))
    signs[~telling] = 1
    hadamard = (-1.0) ** np.bitwise_count(subsets[:, None] & subsets)
    factors = hadamard[-1] * 2.0 ** (1 - size)
    # The delta method: each pattern of events has a frequency, and an influence on the total.
    frequencies, influences = signs @ hadamard / len(subsets), (factors / signs) @ hadamard
    variances = (frequencies * influences**2).sum(axis=1) / shots
    return Attenuations(np.log(signs) @ factors, np.where(telling, np.abs(variances), np.inf))


def shared_attenuations(events: Bits, sets: Sequence[Sequence[int]]) -> Attenuations:
    """From detection events, (shots, detectors). The work doubles with each member of a set."""
    words, sizes = _words(events), np.array([len(each) for each in sets])
    found = np.zeros((2, len(sets)))
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        found[:, chosen] = _of_one_size(
            words, len(events), np.array([sets[i] for i in chosen.tolist()])
        )
    return Attenuations(*found)
