"""The likeliest probabilities of faults, given the detectors' correlations and a model.

Each fault's attenuation is the model's times a factor, whose logarithm is a sum of normal effects:
one of the whole machine, some that it shares with other faults, and one of its own. So no estimate
is negative, and a fault that the shots say little about follows its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hwgen.problems.bases import incidence
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Floats, Ints

from .correlations import attenuation, probability, shared_attenuations

WIDEST = 6
"""A fault of more detectors is told by so many of them."""
FEWEST_SHOTS = 100
"""A smaller sample is passed over."""
MACHINE_SPREAD, DETECTOR_SPREAD, FAULT_SPREAD = 2.0, 0.3, 0.4
"""The standard deviations of the effects."""
STEPS, LONGEST_STEP, SETTLED = 40, 1.0, 2e-3
_SETS_AT_ONCE = 2**11


class Sample(NamedTuple):
    """Shots of some detectors, and the faults that flip them."""

    events: Bits
    """(shots, detectors)."""
    flips: Sequence[frozenset[int]]
    faults: Ints
    """Which of the model's probabilities each of `flips` has."""
    complete: int
    """`flips` has every fault of the detectors below this."""


class _Equations(NamedTuple):
    members: Any
    """(sets, faults), sparse: how many times each fault's attenuation is in each set's total."""
    totals: Floats
    variances: Floats
    shots: Floats


def _telling(flipped: frozenset[int]) -> tuple[int, ...]:
    ordered = sorted(flipped)
    places = np.linspace(0, len(ordered) - 1, min(WIDEST, len(ordered)))
    return tuple(ordered[round(place)] for place in places)


def _equations(sample: Sample, faults: int) -> _Equations:
    from scipy.sparse import vstack

    shots, detectors = sample.events.shape
    sets = sorted({_telling(each) for each in sample.flips if each and min(each) < sample.complete})
    flipping = incidence(sample.flips, detectors).T.tocsr()
    blocks = [incidence([], len(sample.flips))]
    for first in range(0, len(sets), _SETS_AT_ONCE):
        rows = incidence(sets[first : first + _SETS_AT_ONCE], detectors)
        shared = rows @ flipping
        shared.data //= np.repeat(np.diff(rows.indptr), np.diff(shared.indptr))
        shared.eliminate_zeros()
        blocks.append(shared)
    members = vstack(blocks) @ incidence(sample.faults[:, None].tolist(), faults)
    return _Equations(members, *shared_attenuations(sample.events, sets), np.full(len(sets), shots))


def _effects(flips: Sequence[frozenset[int]], families: Ints | None) -> Any:
    """(faults, effects), sparse: what one standard deviation of each adds to a logarithm."""
    from scipy.sparse import diags_array, eye_array, hstack

    sizes = np.array([len(each) for each in flips])
    detectors = incidence(flips, max(max(each, default=0) for each in flips) + 1)
    columns = [
        MACHINE_SPREAD * incidence([[0]] * len(flips), 1),
        FAULT_SPREAD * incidence(sizes[:, None].tolist(), sizes.max() + 1),
        DETECTOR_SPREAD * diags_array(np.maximum(sizes, 1) ** -0.5) @ detectors,
    ]
    own = FAULT_SPREAD * eye_array(len(flips))
    if families is None:
        return hstack([*columns, own], format="csr")
    family = FAULT_SPREAD * incidence(families[:, None].tolist(), families.max() + 1)
    return hstack([*columns, family, own / 2], format="csr")


def fitted_probabilities(
    model: Floats,
    flips: Sequence[frozenset[int]],
    samples: Iterable[Sample],
    families: Ints | None = None,
) -> Floats:
    """(faults,), from those of the `model` and the detectors that each `flips`.

    Faults of one of the `families` are expected to differ from the model alike. A probability of
    0, or of 1/2 or more, stays as it is.
    """
    from scipy.sparse import diags_array, vstack
    from scipy.sparse.linalg import lsmr

    found = [_equations(each, len(model)) for each in samples if len(each.events) >= FEWEST_SHOTS]
    require(found, "there are too few shots to tell any correlation. Give thousands")
    members, *columns = zip(*found, strict=True)
    members, (totals, variances, shots) = vstack(members).tocsr(), map(np.concatenate, columns)
    free = (model > 0) & (model < 0.5)
    start, effects = attenuation(model * free), _effects(flips, families)
    point, now = np.zeros(effects.shape[1]), start
    for _ in range(STEPS):
        expected = members @ now
        # A fault that happens not to occur in these shots is no surer for it.
        weights = np.maximum(variances + 2 * (expected - totals) / shots, 1e-3 / shots**2) ** -0.5
        slopes = diags_array(weights) @ members @ diags_array(now) @ effects
        # Gauss-Newton, on columns of one length.
        lengths = np.sqrt(1 + slopes.power(2).sum(axis=0))
        system = vstack([slopes @ diags_array(1 / lengths), diags_array(1 / lengths)], format="csr")
        step = lsmr(system, np.append(weights * (totals - expected), -point))[0] / lengths
        longest = np.abs(effects @ step)[free].max(initial=0)
        point += step / max(1, longest / LONGEST_STEP)
        now = start * np.exp(effects @ point)
        if longest < SETTLED:
            break
    return np.where(free, probability(now), model)
