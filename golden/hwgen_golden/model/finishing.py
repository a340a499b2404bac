"""The finishing step: weighted union-find on a window, or a whole frame, that min-sum has given up.

Clusters grow from the detection events until each is even or meets the boundary, as in Delfosse and
Nickerson, arXiv:1709.06218. A node keeps a path to its parent, so nothing is peeled afterwards. In
a stream they grow on min-sum's beliefs, as in belief-find, arXiv:2203.04948.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..design import Design
from ..paulis import Bits, Ints
from .stream import Effort, Window, arrived, explained

Node = tuple[int, int]
"""A round of the window, and a slot."""
BOUNDARY = (-1, -1)
Path = frozenset[tuple[int, int]]
"""Faults, each a round and a variable."""


class Edge(NamedTuple):
    neighbour: Node
    weight: int
    """0 if the window lacks the fault."""
    fault: Path


class Clusters:
    """A forest. The defect of an odd cluster has been moved to its root."""

    def __init__(self, defects: list[Node], find_cycles: int) -> None:
        self.members, self.odd = list(defects), set(defects)
        self.correction: Path = frozenset()
        self.cycles, self._find_cycles = 0, find_cycles
        self._parents: dict[Node, tuple[Node, Path]] = {}

    def find(self, node: Node) -> tuple[Node, Path]:
        """Its root, and the path there. Each node on the way takes a clock, the boundary none."""
        path: Path = frozenset()
        self.cycles += self._find_cycles
        while True:
            parent, step = self._parents.get(node, (node, frozenset()))
            path, self.cycles = path ^ step, self.cycles + 1
            if parent in (node, BOUNDARY):
                return parent, path
            node = parent

    def compress(self, node: Node) -> tuple[Node, Path]:
        self._parents[node] = self.find(node)
        return self._parents[node]

    def union(self, root: Node, path: Path, edge: Edge) -> tuple[Node, Path]:
        """Along an edge of the node whose `path` leads to `root`. Returns what those become."""
        other, onward = self.find(edge.neighbour)
        between = path ^ edge.fault ^ onward
        if other == root:
            return root, path
        if other == BOUNDARY:
            root, other, path = BOUNDARY, root, path ^ between
        self._parents[other] = root, between
        if other in self.odd:
            self.correction ^= between
            self.odd ^= {other, root} - {BOUNDARY}
        if root != BOUNDARY and other not in self.members:
            self.members.append(other)
        return root, path


def edges_of(design: Design, kinds: Ints, weights: Ints, node: Node) -> Iterator[Edge]:
    """One that leads to an empty slot, or past the rounds of `kinds`, ends at the boundary."""
    assert design.finishing_step is not None
    checks, present = design.problem.checks, design.problem.present
    usual, slots = design.finishing_step.weights, present.shape[1]
    for ahead in range(design.problem.reach + 1):
        own, start = ahead * slots + node[1], node[0] - ahead
        for variable in checks.columns[checks.span(own)].tolist():
            if not usual[:, variable].any():
                continue
            neighbour = BOUNDARY
            for other in set(checks.edge_rows[checks.columns == variable].tolist()) - {own}:
                place, slot = start + other // slots, other % slots
                if 0 <= place < len(kinds) and present[kinds[place], slot]:
                    neighbour = place, slot
            weight = int(weights[start, variable]) if start >= 0 else 0
            yield Edge(neighbour, weight, frozenset({(start, variable)}))


def grown(design: Design, kinds: Ints, weights: Ints, events: Bits, allowed: float) -> Clusters:
    """On one shot's (rounds, slots), until none can grow or they have taken too many cycles.

    In a sweep, each member of an odd cluster in turn widens its radius by 1. An edge joins two
    clusters when the radii of its ends add up to its entry of `weights`, (rounds, variables).
    """
    assert design.finishing_step is not None
    rule, judged = design.finishing_step, design.problem.must_match[: events.shape[1]]
    defects = np.argwhere(events & design.problem.present[kinds] & judged).tolist()
    clusters, radii = (
        Clusters([(place, slot) for place, slot in defects], rule.FIND),
        Counter[Node](),
    )
    clusters.cycles = len(kinds) * (rule.FETCH + int(judged.sum())) + 1
    heaviest, grows = rule.weights.max(), bool(defects)
    while grows and clusters.cycles <= allowed:
        grows, clusters.cycles = False, clusters.cycles + 1
        for node in clusters.members.copy():
            root, path = clusters.compress(node)
            if root not in clusters.odd or radii[node] == heaviest:
                continue
            grows, edges = True, list(edges_of(design, kinds, weights, node))
            radii[node] += 1
            clusters.cycles += max(1, len(edges)) + rule.SCAN
            for edge in edges:
                if radii[node] + radii[edge.neighbour] == edge.weight:
                    root, path = clusters.union(root, path, edge)
    return clusters


def finish_frames(design: Design, measured: Bits) -> tuple[Bits, Ints, Ints]:
    """Of whole frames: the observables that it flips, whether it has succeeded, and its cycles."""
    assert design.finishing is not None
    rule, flipped = design.finishing, np.zeros((len(measured), design.problem.variables), np.uint8)
    solved, cycles = np.zeros(len(measured), np.bool_), np.zeros(len(measured), np.int64)
    for frame, events in enumerate(measured):
        clusters = grown(design, np.zeros(1, int), rule.weights, events[None], rule.limit)
        cycles[frame] = 1 + min(clusters.cycles, rule.limit + 1)
        if clusters.cycles <= rule.limit and not clusters.odd:
            flipped[frame, [variable for _, variable in clusters.correction]] = 1
            solved[frame] = True
            cycles[frame] += rule.rewrite_cycles(0)
    return design.problem.observables.measure(flipped), solved, cycles


def finish(
    design: Design,
    kinds: Ints,
    window: Window,
    effort: Effort,
    credit: Ints,
    patience: float,
    *,
    last: bool,
) -> tuple[Window, Effort, Bits]:
    """For the shots that had all their iterations in vain. With the observables that it flips.

    The correction of the first `kept` rounds, or of all of the last window's, is taken out of the
    events. Min-sum forgets what it has found, and all the rounds are new to it again.
    """
    assert design.stream is not None
    rule, rounds, problem = design.stream.finishing, len(kinds), design.problem
    flips = np.zeros((len(credit), len(problem.observables)), np.uint8)
    if rule is None:
        return window, effort, flips
    window = Window(*(values.copy() for values in window))
    converged, iterations, cycles = (values.copy() for values in effort)
    ready, kept = (rounds, rounds) if last else (rounds - design.axis.lead, rule.kept)
    for shot in np.flatnonzero(~converged & (iterations == design.iterations)):
        allowed = min(rule.limit, credit[shot] - cycles[shot], patience - cycles[shot] - 1)
        if allowed < 0:
            continue
        weights = np.minimum(rule.weights[kinds], np.maximum(1, window.beliefs[shot] >> rule.shift))
        clusters = grown(design, kinds[:ready], weights, window.events[shot, :ready], allowed)
        cycles[shot] += 1 + int(min(clusters.cycles, allowed + 1))
        if clusters.cycles > allowed or clusters.odd:
            continue
        flipped = np.zeros((1, kept, problem.variables), np.uint8)
        for place, variable in clusters.correction:
            if place < kept:
                flipped[0, place, variable] = 1
        anew = arrived(design, window.events[[shot]] ^ explained(design, flipped, rounds))
        for values, new in zip(window, anew, strict=True):
            values[shot] = new[0]
        flips[shot] = problem.observables.measure(np.bitwise_xor.reduce(flipped, axis=1))[0]
        converged[shot] = True
        cycles[shot] += rule.rewrite_cycles(design.axis.reach)
    return window, Effort(converged, iterations, cycles), flips
