"""The syndromes that a decoder is tested on."""

from __future__ import annotations

import numpy as np

from hwgen_golden import model
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats

_CANDIDATES = 96
"""Hard syndromes that are searched for ones that saturate a sum or never converge."""
_EACH = 6
"""How many of those to keep, and the fewest random frames."""


def _syndromes(design: Design, probabilities: Floats, rng: np.random.Generator) -> Bits:
    """Of one error drawn from each of `probabilities`, (frames, variables, 3)."""
    below = rng.random(probabilities.shape[:2])[..., None] < probabilities.cumsum(axis=2)
    return design.problem.checks.measure(np.where(below[..., 2], 1 + below.argmax(axis=2), 0))


def _random(design: Design, count: int, rng: np.random.Generator, most: float) -> Bits:
    """From the design's own noise, scaled frame by frame by 1/2 to `most`."""
    own, parts = design.problem.probabilities, []
    for start in range(0, count, 64):
        scaled = own * rng.uniform(0.5, most, (min(64, count - start), 1, 1))
        scaled /= np.maximum(1, scaled.sum(axis=2, keepdims=True))
        parts.append(_syndromes(design, scaled, rng))
    return np.vstack(parts)


def _singles(design: Design) -> Bits:
    """Of every single error that the noise or the decoder holds possible."""
    checks = design.problem.checks
    wanted = design.schedule.possible | (design.problem.probabilities > 0)
    frame = wanted.cumsum().reshape(wanted.shape) - 1
    syndromes = np.zeros((wanted.sum(), len(checks)), np.uint8)
    for index in range(3):
        edges = wanted[checks.columns, index] & (checks.labels != index + 1)
        syndromes[frame[checks.columns[edges], index], checks.edge_rows[edges]] = 1
    return syndromes


def _hard(design: Design, rng: np.random.Generator) -> dict[str, Bits]:
    """Hard syndromes, named for what the golden model does with them."""
    checks = design.problem.checks
    arbitrary = rng.integers(2, size=(_CANDIDATES // 2, len(checks)), dtype=np.uint8)
    arbitrary[0] = 1
    pool = np.vstack([arbitrary, _random(design, _CANDIDATES // 2, rng, most=4)])
    running, saturates = np.ones(len(pool), bool), np.zeros(len(pool), bool)
    for sums, decision in model.iterate(design, pool):
        saturates |= running & (np.abs(sums) == design.formats.sum_limit).any(axis=(1, 2))
        running &= (checks.measure(decision) != pool).any(axis=1)
    return {
        "saturating": rng.permutation(pool[saturates])[:_EACH],
        "not converging": rng.permutation(pool[running])[:_EACH],
        "arbitrary": arbitrary[:_EACH],
    }


def make_frames(design: Design, count: int, rng: np.random.Generator) -> tuple[Bits, list[str]]:
    """At least `count` syndromes in random order, and the kind of each.

    The directed frames are always there, and random errors make up the rest.
    """
    groups = {
        "zero": np.zeros((1, len(design.problem.checks)), np.uint8),
        "single error": _singles(design),
        **_hard(design, rng),
    }
    rest = count - sum(map(len, groups.values()))
    groups["random error"] = _random(design, max(rest, _EACH), rng, most=2)
    kinds = [kind for kind, syndromes in groups.items() for _ in syndromes]
    order = rng.permutation(len(kinds))
    return np.vstack(list(groups.values()))[order], [kinds[index] for index in order]
