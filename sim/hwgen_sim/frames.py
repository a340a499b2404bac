"""The syndromes that a decoder is tested on. Errors are drawn on whole faults."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .work import affordable, iterations_in, trial

FRAMES = 2_000
WORK = 160_000_000
"""The edge updates of a run, besides those of its longest frame. Half go to random errors."""
HINTED = 0.05
"""The share of the hints' bits that are set in a random frame or round."""
SLOW_WORK = 8_000_000
"""The same in Icarus, for a design of more than `SLOW_EDGES`."""
SLOW_EDGES = 2_000
_BATCH = 32
_CANDIDATES = 96
"""Hard syndromes that are searched for ones that saturate a sum or never converge."""
_EACH = 6
"""How many of those to keep, and the fewest random frames."""


def _chances(problem: Problem) -> Floats:
    """Of I, X, Z and Y, (variables, 4)."""
    return np.column_stack([1 - problem.probabilities.sum(axis=1), problem.probabilities])


def usual_error(problem: Problem) -> Bits:
    """Each variable's likeliest Pauli. It is I, unless a prior is negative."""
    return np.asarray(_chances(problem).argmax(axis=1), np.uint8)


def single_errors(design: Design) -> Ints:
    """The variable of `problem.whole` and the Pauli of every error that may occur, (errors, 2)."""
    possible = design.problem.whole.probabilities > 0
    if design.problem.split is None:
        possible = possible | design.schedule.possible
    return np.argwhere(possible) + np.array([0, 1])


def _random(design: Design, count: int, rng: np.random.Generator, most: float) -> Bits:
    """From the problem's noise, whose unusual errors are scaled frame by frame by 1/2 to `most`."""
    problem, hints = design.problem.whole, design.problem.hints
    usual = usual_error(problem)
    unusual = _chances(problem) * (np.arange(4) != usual[:, None])
    draws = rng.random((count, problem.variables)) / rng.uniform(0.5, most, (count, 1))
    below = draws[..., None] < unusual.cumsum(axis=1)
    syndromes = problem.checks.measure(np.where(below[..., 3], below.argmax(axis=2), usual))
    if hints is not None:
        syndromes[:, hints.checks] = rng.random((count, len(hints.checks))) < HINTED
    return syndromes


def _singles(problem: Problem, errors: Ints) -> Iterator[Bits]:
    """Of each of these `single_errors`, on top of the usual error."""
    for start in range(0, len(errors), _BATCH):
        variables, paulis = errors[start : start + _BATCH].T
        batch = np.tile(usual_error(problem), (len(variables), 1))
        batch[np.arange(len(batch)), variables] ^= paulis.astype(np.uint8)
        yield problem.checks.measure(batch)


def _hard(design: Design, rng: np.random.Generator, iterations: int) -> dict[str, Bits]:
    """Hard syndromes, named for what the golden model does with them."""
    arbitrary = rng.integers(2, size=(_CANDIDATES // 2, len(design.problem.checks)), dtype=np.uint8)
    arbitrary[0] = 1
    pool = np.vstack([arbitrary, _random(design, _CANDIDATES // 2, rng, most=4)])
    found = trial(design, pool, iterations // _CANDIDATES)
    longest_first = np.argsort(-found.iterations, kind="stable")
    failing = longest_first[(found.ended & ~found.converged)[longest_first]]
    stuck = "left to the finishing step" if design.finishing else "not converging"
    groups = {
        "saturating": rng.permutation(pool[found.ended & found.saturated])[:_EACH],
        stuck: pool[failing[:_EACH]],
        "arbitrary": arbitrary[found.ended[: len(arbitrary)]][:_EACH],
        "long": pool[:0],
    }
    # Those that the trial cut short run on, one by one, until one has run the whole schedule.
    for syndrome in pool[~found.ended][:_EACH, None]:
        whole = trial(design, syndrome, design.iterations)
        kind = "long" if whole.converged[0] else stuck
        groups[kind] = np.vstack([groups[kind], syndrome])
        if whole.iterations[0] == design.iterations:
            break
    return groups


def make_frames(
    design: Design, count: int | None, rng: np.random.Generator, work: int | None = None
) -> tuple[Bits, list[str]]:
    """At least `count` syndromes in random order, and the kind of each.

    The directed frames are always there, and random errors make up the rest. With no `count` there
    are `FRAMES`, or as many as `work` or `WORK` pays for.
    """
    problem, quarter = design.problem.whole, iterations_in((work or WORK) // 4, design)
    errors = rng.permutation(single_errors(design))
    groups = {
        "zero": np.zeros((1, len(problem.checks)), np.uint8),
        "single error": affordable(
            design, _singles(problem, errors), iterations=quarter, least=_EACH, most=len(errors)
        ),
        **_hard(design, rng, quarter),
    }
    rest = max(_EACH, (count or FRAMES) - sum(map(len, groups.values())))
    groups["random error"] = affordable(
        design,
        (_random(design, size, rng, most=2) for size in repeat(_BATCH)),
        iterations=2 * quarter,
        least=rest if count else _EACH,
        most=rest,
    )
    kinds = [kind for kind, syndromes in groups.items() for _ in syndromes]
    order = rng.permutation(len(kinds))
    return np.vstack(list(groups.values()))[order], [kinds[index] for index in order]
