"""The symmetry by which a stream's round can be folded, from its faults alone."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Problem
from hwgen_golden.symmetry import Symmetry, cycle_lengths

from .symmetry import automorphisms

PRODUCTS = 200
"""Random elements of the group that are tried. Those of the highest order are common in it."""


def _generators(problem: Problem, *, links: bool) -> list[Ints]:
    """Permutations of the slots and then the variables.

    Each slot has a node for every round ahead. A link has one too, between its two variables.
    """
    assert problem.axis is not None
    axis, checks, count = problem.axis, problem.checks, len(problem.links) * links
    first_check = axis.slots + problem.variables
    ahead, slot = np.divmod(np.arange(len(checks)), axis.slots)
    joints = first_check + len(checks) + np.arange(count)
    ends = [
        (slot, first_check + np.arange(len(checks))),
        (axis.slots + checks.columns, first_check + checks.edge_rows),
        (axis.slots + problem.links[:count].ravel(), joints.repeat(2)),
    ]
    # Numbered, or swapping two slots with no edge would count as a symmetry.
    unused = np.bincount(slot, checks.weights) == 0
    bases = problem.split.bases if problem.split else np.zeros(problem.variables, int)
    kinds = [unused * np.cumsum(unused), bases, ahead, axis.link_offsets[:count] + axis.reach]
    colours = np.concatenate([len(kinds) * each + index for index, each in enumerate(kinds)])
    a, b = map(np.concatenate, zip(*ends, strict=True))
    return [image[:first_check] for image in automorphisms(a, b, colours)]


def _longest_cycles(problem: Problem, generators: list[Ints]) -> Symmetry | None:
    assert problem.axis is not None
    slots, rng, best = problem.axis.slots, np.random.default_rng(0), None
    image = np.arange(slots + problem.variables)
    for _ in range(PRODUCTS * bool(generators)):
        image = generators[rng.integers(len(generators))][image]
        if cycle_lengths(image[slots:] - slots).min() > (best.order if best else 1):
            found = Symmetry(slots=image[:slots], variables=image[slots:] - slots)
            best = found if found.keeps(problem.checks) else best
    return best


@lru_cache(maxsize=2)
def with_symmetry(problem: Problem) -> Problem:
    """A stream's problem with the cyclic symmetry of the highest order that is found, if any.

    One that keeps the links too makes for less logic, so that is looked for first.
    """
    if problem.axis is None or problem.axis.symmetry:
        return problem
    for links in (True, False)[not len(problem.links) :]:
        if found := _longest_cycles(problem, _generators(problem, links=links)):
            return replace(problem, axis=replace(problem.axis, symmetry=found))
    return problem
