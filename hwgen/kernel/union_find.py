"""The finishing step, compiled. `hwgen_golden.model.finishing` has the rule and the clocks.

In place of a path's faults it keeps its *label*: a bit for each observable, and for each node that
kept faults reach after the kept rounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.matching import matching_graph
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.timing import FETCH, FIND, SCAN

from .compiling import called, entry_point, inlined

LABEL_BITS = 32
PARENT, ODD, LISTED, RADIUS, MEMBERS = range(5)
"""The rows of `Forest.nodes`."""
CORRECTION, PATH, BETWEEN = -3, -2, -1
"""The last rows of `Forest.labels`."""


class Matching(NamedTuple):
    """A round's graph. It has no slots where the design has no finishing step."""

    kept: int
    limit: int
    heaviest: int
    rewrite: int
    """The cycles to take a correction out of the events."""
    flips: int
    """The number of observables."""
    slots: Ints
    starts: Ints
    steps: Ints
    others: Ints
    weights: Ints
    """(kinds, edges), with an edge for each of its ends."""
    observables: Ints
    """(edges, words of a label)."""


class Forest(NamedTuple):
    nodes: Ints
    """A column for each node of a window, and one for the boundary."""
    labels: Ints
    """A row for each node's path to its parent, and three to work in."""
    kinds: Ints
    """Of each round."""


def matching(design: Design) -> Matching:
    rule, graph, rows = design.finishing_step, matching_graph(design), design.problem.observables
    reach, variables = design.problem.reach, design.problem.variables
    flips = np.zeros((variables, -(-(len(rows) + reach * len(graph.slots)) // LABEL_BITS)), int)
    sizes, weights = (0, 0, 0, 0), np.zeros((1, variables))
    if rule:
        word, bit = np.divmod(rows.edge_rows.astype(np.int64), LABEL_BITS)
        np.bitwise_xor.at(flips, (rows.columns, word), 1 << bit)
        weights = rule.weights
        sizes = rule.kept, rule.limit, int(weights.max()), rule.rewrite_cycles(reach)
    arrays = graph.slots, graph.starts, graph.steps, graph.others
    arrays += weights[:, graph.variables], flips[graph.variables]  # type: ignore[assignment]
    return Matching(*sizes, len(rows), *(np.array(each, np.int64, order="C") for each in arrays))


def new_forest(graph: Matching, rounds: int) -> Forest:
    nodes, words = rounds * len(graph.slots), graph.observables.shape[1]
    return Forest(*(np.zeros(s, np.int64) for s in ((5, nodes + 1), (nodes + 4, words), rounds)))


@inlined
def _add_label(labels: Ints, to: int, added: int) -> None:
    for part in range(labels.shape[1]):
        labels[to, part] ^= labels[added, part]


@inlined
def _set_label(labels: Ints, to: int, value: int) -> None:
    for part in range(labels.shape[1]):
        labels[to, part] = labels[value, part]


@inlined
def corrected(forest: Forest, bit: int) -> int:
    """Of the correction's label."""
    return int(forest.labels[CORRECTION, bit // LABEL_BITS] >> bit % LABEL_BITS & 1)


@inlined
def clear(forest: Forest) -> None:
    """A node that is not planted belongs to the boundary."""
    forest.nodes[:], forest.labels[:] = 0, 0
    forest.nodes[PARENT, :] = forest.nodes.shape[1] - 1


@inlined
def plant(forest: Forest, node: int, is_defect: int, count: int) -> int:
    """As a cluster. The defects are the first members, and it returns their new `count`."""
    nodes = forest.nodes
    nodes[PARENT, node] = node
    if is_defect:
        nodes[ODD, node], nodes[LISTED, node], nodes[MEMBERS, count] = 1, 1, node
        count += 1
    return count


@called
def _find(nodes: Ints, labels: Ints, node: int, label: int) -> tuple[int, int]:
    """Its root, and the cycles. The path there is added to the `label`."""
    boundary, cycles = nodes.shape[1] - 1, FIND
    while True:
        _add_label(labels, label, node)
        parent, cycles = nodes[PARENT, node], cycles + 1
        if parent == node or parent == boundary:  # noqa: SIM109
            return parent, cycles
        node = parent


@called
def _widen(
    graph: Matching, forest: Forest, node: int, root: int, count: int, ready: int, kept: int
) -> tuple[int, int]:
    """Join the clusters that a node's new radius reaches. The members then, and the cycles."""
    nodes, labels, kinds = forest
    boundary, width = nodes.shape[1] - 1, len(graph.slots)
    place, own = node // width, node % width
    cycles = max(1, graph.starts[own + 1] - graph.starts[own]) + SCAN
    for edge in range(graph.starts[own], graph.starts[own + 1]):
        there, other = place + graph.steps[edge], graph.others[edge]
        if there < 0:
            continue
        neighbour = there * width + other if other >= 0 and there < ready else boundary
        start = min(place, there)
        weight = graph.weights[kinds[start], edge]
        if nodes[RADIUS, node] + nodes[RADIUS, neighbour] != weight:
            continue
        _set_label(labels, BETWEEN, PATH)
        if start < kept:
            for part in range(labels.shape[1]):
                labels[BETWEEN, part] ^= graph.observables[edge, part]
            later = max(node, there * width + other) - kept * width
            if later >= 0:
                bit = graph.flips + later
                labels[BETWEEN, bit // LABEL_BITS] ^= 1 << bit % LABEL_BITS
        child, spent = _find(nodes, labels, neighbour, BETWEEN)
        cycles += spent
        if child == root:
            continue
        if child == boundary:
            root, child = boundary, root
            _add_label(labels, PATH, BETWEEN)
        nodes[PARENT, child] = root
        _set_label(labels, child, BETWEEN)
        if nodes[ODD, child]:
            _add_label(labels, CORRECTION, BETWEEN)
            nodes[ODD, root] ^= root != boundary
        if root != boundary and not nodes[LISTED, child]:
            nodes[LISTED, child], nodes[MEMBERS, count] = 1, child
            count += 1
    return count, cycles


@called
def grow(
    graph: Matching, forest: Forest, count: int, ready: int, kept: int, allowed: int
) -> tuple[bool, int]:
    """On so many `ready` rounds. Whether it has matched every defect, and the step's cycles."""
    (nodes, labels, _), cycles = forest, ready * (FETCH + len(graph.slots)) + 1
    grows, is_unmatched = count > 0, False
    while grows and cycles <= allowed:
        grows, is_unmatched, cycles = False, False, cycles + 1
        for member in range(count):
            node, labels[PATH, :] = nodes[MEMBERS, member], 0
            root, spent = _find(nodes, labels, node, PATH)
            nodes[PARENT, node], cycles = root, cycles + spent
            _set_label(labels, node, PATH)
            is_unmatched |= nodes[ODD, root] != 0
            if nodes[ODD, root] and nodes[RADIUS, node] < graph.heaviest:
                nodes[RADIUS, node] += 1
                count, spent = _widen(graph, forest, node, root, count, ready, kept)
                grows, cycles = True, cycles + spent
    if cycles > allowed or is_unmatched:
        return False, 1 + min(cycles, allowed + 1)
    return True, 1 + cycles + graph.rewrite


@entry_point
def match_frames(
    graph: Matching, forest: Forest, measured: Bits, results: tuple[Bits, Ints, Ints]
) -> None:
    """Each frame's observables, whether it is solved, and its cycles."""
    (flips, solved, cycles), one = results, len(forest.kinds)
    for frame in range(len(measured)):
        clear(forest)
        count = np.int64(0)
        for node, check in enumerate(graph.slots):
            count = plant(forest, node, np.int64(measured[frame, check]), count)
        solved[frame], cycles[frame] = grow(graph, forest, count, one, one, graph.limit)
        for number in range(graph.flips):
            flips[frame, number] = solved[frame] and corrected(forest, number)
