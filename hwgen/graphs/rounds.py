"""The graph of a stream's round: the symmetry by which it can be folded, and redundant checks."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from hwgen_golden.paulis import Bits, Ints, PauliRows, Z
from hwgen_golden.problem import Graph, Problem, measured_graph
from hwgen_golden.symmetry import Symmetry, cycle_lengths, powers

from .candidates import Candidates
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


def light_products(problem: Problem, count: int, seed: int = 0) -> list[Bits]:
    """Products of one round's detectors, in orbits of (products, slots), the fewest faults first.

    There are `count` or more, where so many tell more than their factors do.
    """
    axis = problem.axis
    assert axis is not None
    rows = np.hstack(np.split(problem.checks.dense(), axis.reach + 1))
    none = PauliRows.from_dense(rows[:0])
    rates = np.tile(problem.probabilities, (axis.reach + 1, 1))
    flat = Problem(
        checks=PauliRows.from_dense(rows), probabilities=rates, x=none, z=none, observables=none
    )
    found = Candidates.search(flat, axis.slots + 2 * count, seed)
    steps = np.arange(axis.slots)[None]
    if axis.symmetry:
        steps = powers(axis.symmetry.slots, axis.symmetry.order)
    orbits: dict[bytes, Bits] = {}
    for product in found.sources[found.indivisible & (found.sources.sum(axis=1) > 1)]:
        if len(orbit := np.unique(product[steps], axis=0)) == len(steps):
            orbits.setdefault(orbit.tobytes(), orbit)
    return list(orbits.values())


def with_products(problem: Problem, products: Bits, checks: Ints) -> Graph:
    """The measured graph, and the `products` in each round that has all their detectors.

    `checks` is (rounds, slots): the problem's check in each slot, or -1.
    """
    plain, rows = measured_graph(problem), problem.checks
    factors = [own[product > 0] for own in checks for product in products]
    factors = [*plain.sources.columns[:, None], *(own for own in factors if own.min() >= 0)]
    starts = np.cumsum([0, *map(len, factors)])
    shape = len(factors), len(rows)
    sources = sparse.csr_array((np.ones(starts[-1], int), np.concatenate(factors), starts), shape)
    edges = np.ones(rows.edges, int), rows.columns, rows.starts
    sums = sources @ sparse.csr_array(edges, (len(rows), rows.width))
    sums.data %= 2
    sums.eliminate_zeros()
    kept = np.flatnonzero(np.diff(sums.indptr))

    def listed(matrix: sparse.csr_array, label: int) -> PauliRows:
        own = matrix[kept].sorted_indices()
        return PauliRows(
            width=own.shape[1], starts=own.indptr, columns=own.indices, labels=label * own.data
        )

    return replace(plain, rows=listed(sums, Z), sources=listed(sources, 1), row_classes=0 * kept)
