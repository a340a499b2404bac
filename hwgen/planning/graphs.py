"""The graphs that are worth a trial: ever more of the lightest rows, or a circuit's detectors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import Draft, first_draft
from hwgen.drafts.links import fault_traits
from hwgen.graphs import Candidates, measured_graph
from hwgen.graphs.rounds import light_products, with_products
from hwgen.options import Options
from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Graph, Problem

from .budget import Budget
from .moves import Move

SEARCHED_CHECKS = 300
"""Past so many checks, few further rows are looked for, and in repeated rounds none."""
MOST_ROWS = 2_000
RUNG = 1.5
"""Each graph that is tried has at least so many times the edges of the one before."""
MOST_SWAPS = 12
SMALL_ROUND = 24
"""Up to so many detectors a round, a stream tries redundant checks."""


def shared_graph(problem: Problem) -> Graph:
    """The detectors. Faults of one degree and about one probability share their weights."""
    classes = np.unique(fault_traits(problem), axis=0, return_inverse=True)[1].ravel()
    return replace(measured_graph(problem), variable_classes=classes)


def _stream_graphs(problem: Problem, options: Options) -> list[Graph]:
    """The detectors, and ever more products of them. Those pay where a round is small and dense."""
    assert problem.axis is not None
    plain, slots = shared_graph(problem), problem.axis.slots
    checks, wanted = np.arange(len(problem.checks)).reshape(-1, slots), options.checks
    is_graph = problem.checks.degrees.max() <= 2
    if wanted is None and (slots > SMALL_ROUND or is_graph):
        return [plain]
    more = (wanted or 3 * slots) - slots
    require(more >= 0, f"--checks {wanted} is too few: a round has {slots} detectors")
    orbits = light_products(problem, more, options.seed) if more else []
    counts = np.cumsum([0, *map(len, orbits)])

    def graph(count: int) -> Graph:
        """Of so many products, or of the next whole orbit."""
        products = np.vstack([checks[:0], *orbits[: np.searchsorted(counts, count)]])
        found = with_products(problem, products, checks)
        return replace(found, variable_classes=plain.variable_classes)

    if wanted:
        require(
            more <= counts[-1],
            f"--checks {wanted} is too many: the search found {slots + counts[-1]} for a round",
        )
        return [graph(more)]
    return [graph(count) for count in np.unique(np.minimum([0, slots, more], counts[-1]))]


def _ladder(candidates: Candidates, allowed: int) -> Iterator[Ints]:
    """Ever more of the lightest rows, in whole orbits and where it can be in whole weights.

    The last one has as many as `allowed` edges leave room for.
    """
    weights, orbits, basis = candidates.weights, candidates.orbits, candidates.basis
    yield basis
    useful = np.flatnonzero(candidates.indivisible | np.isin(orbits, orbits[basis]))
    spanning = np.isin(orbits[useful], orbits[basis])
    order = useful[np.lexsort((orbits[useful], ~spanning, weights[useful]))]
    order = order[~np.isin(order, basis)]
    edges = weights[basis].sum() + np.cumsum(weights[order])
    ends = np.flatnonzero(np.diff(orbits[order], append=-1) != 0)
    ends = ends[edges[ends] <= allowed]
    last = weights[basis].sum() / RUNG
    for end in ends:
        whole = end == ends[-1] or weights[order[end]] != weights[order[end + 1]]
        if edges[end] >= last * (1.1 if end == ends[-1] else RUNG if whole else RUNG**2):
            last = edges[end]
            yield np.union1d(basis, order[: end + 1])


class Graphs:
    """Those that the options leave. `given` is the one that the user has fixed, if any."""

    def __init__(self, budget: Budget, given: Graph | None, broadcast: bool) -> None:
        problem, count = budget.problem, budget.options.checks
        self._budget, self._fixed = budget, [given] if given else []
        self._rows: dict[Graph, Ints] = {}
        searched = len(problem.checks) <= SEARCHED_CHECKS
        if given is None and problem.axis:
            self._fixed = _stream_graphs(problem, budget.options)
        elif given is None and count is None and problem.kind == "stim":
            self._fixed = [shared_graph(problem)]
        elif given is None and count is None and problem.kind == "rounds" and not searched:
            # The search is dense, and many rounds would fill the memory with it.
            self._fixed = [measured_graph(problem)]
        elif given is None:
            wanted = len(problem.checks) * (2 if searched else 1)
            if broadcast and searched:
                # A broadcast row takes some 30 LUTs.
                wanted = max(wanted, min(MOST_ROWS, budget.wanted // 30))
            self._candidates = Candidates.search(problem, count or wanted, budget.options.seed)
            if count:
                self._fixed = [self._graph(self._candidates.lightest(count))]

    def _graph(self, rows: Ints) -> Graph:
        graph = self._candidates.graph(rows)
        self._rows[graph] = rows
        return graph

    def of(self, arithmetic: Arithmetic) -> list[Graph]:
        """Those of the ladder that fit. The bare basis is for where no other does."""
        if self._fixed:
            return self._fixed
        candidates = self._candidates

        def fits(edges: int) -> bool:
            graph = candidates.graph([*_ladder(candidates, edges)][-1])
            return self._budget.affords(first_draft(self._budget.problem, graph, arithmetic))

        # The most edges that fit, to a few per cent.
        low, high = candidates.weights[candidates.basis].sum(), 1.03 * candidates.weights.sum()
        while high > 1.03 * low:
            middle = int(np.sqrt(low * high))
            low, high = (middle + 1, high) if fits(middle) else (low, middle)
        everything = int(candidates.weights.sum())
        basis, *more = _ladder(candidates, everything if fits(everything) else low - 1)
        return [self._graph(rows) for rows in more or [basis]]

    def swaps(self, draft: Draft) -> list[Move]:
        """Orbits of one weight differ much in what they gain, so each may give way to another."""
        if (rows := self._rows.get(draft.graph)) is None:
            return []
        orbits = self._candidates.orbits
        free = np.setdiff1d(orbits[rows], orbits[self._candidates.basis])
        # An orbit of few rows changes too little for a trial to show.
        large = free[np.bincount(orbits)[free] * 2 * MOST_SWAPS >= len(rows)]
        return [partial(self._swapped, orbit) for orbit in large[::-1][:MOST_SWAPS]]

    def _swapped(self, orbit: int, draft: Draft) -> Iterator[Draft]:
        rows, orbits = self._rows[draft.graph], self._candidates.orbits
        weights, own = self._candidates.weights, rows[orbits[rows] == orbit]
        unused = np.setdiff1d(orbits[weights == weights[own].max(initial=0)], orbits[rows])
        for other in unused[np.bincount(orbits)[unused] >= len(own)][:MOST_SWAPS]:
            taken = np.flatnonzero(orbits == other)[: len(own)]
            yield replace(draft, graph=self._graph(np.union1d(np.setdiff1d(rows, own), taken)))
