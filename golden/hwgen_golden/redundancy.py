"""A stream's redundant checks. Each is a product of detectors of one round, in every round.

The core keeps them as further slots, after those of its input. One is absent from a round that
lacks any of its detectors. None need match, since the detectors imply them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .errors import require
from .paulis import Bits, PauliRows, Z
from .problem import Graph, Problem
from .symmetry import Symmetry


def products_of(graph: Graph, slots: int) -> Bits:
    """(redundant checks, slots): the detectors of each, in a fixed order."""
    if (graph.sources.weights == 1).all():
        return np.zeros((0, slots), np.uint8)
    by_round = graph.sources.dense().reshape(len(graph.rows), -1, slots)
    require(
        (by_round.any(axis=2).sum(axis=1) == 1).all(),
        "a row of a stream must be a product of one round's checks",
    )
    return np.unique(by_round.max(axis=1)[graph.sources.weights > 1], axis=0)


def _moved(symmetry: Symmetry, products: Bits) -> Symmetry:
    places = {row.tobytes(): place for place, row in enumerate(products, products.shape[1])}
    images = [row[np.argsort(symmetry.slots)].tobytes() for row in products]
    require(places.keys() == set(images), "the symmetry must keep the redundant checks")
    return replace(symmetry, slots=np.append(symmetry.slots, [places[each] for each in images]))


def widened(problem: Problem, products: Bits) -> Problem:
    """With a slot for each of the `products`."""
    axis, count = problem.axis, len(products)
    assert axis is not None
    sums = np.vstack([np.eye(axis.slots, dtype=int), products])
    checks = sums @ (problem.checks.dense() > 0).reshape(axis.reach + 1, axis.slots, -1) % 2
    return replace(
        problem,
        checks=PauliRows.from_dense(Z * np.vstack(checks)),
        required=np.tile(np.pad(problem.must_match[: axis.slots], (0, count)), axis.reach + 1),
        axis=replace(
            axis,
            present=~axis.present @ sums.T == 0,
            layout=replace(axis.layout, slots=len(sums)),
            symmetry=axis.symmetry and _moved(axis.symmetry, products),
        ),
    )
