"""What RAMs take on each family of devices, and the finishing step, which is mostly RAM."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.matching import MatchingGraph, matching_graph

Ram = tuple[int, int]
"""Its depth, and the bits that are read from it in a clock."""


class Family(NamedTuple):
    node_luts: float
    """Of its own LUTs, for each LUT of six inputs in a node."""
    shallow: int
    """The depth of a LUT RAM."""
    luts_a_bit: float
    """Of a LUT RAM's width."""
    deepest: int
    """A deeper memory goes into block RAM."""
    block: tuple[int, int]
    """The width and the depth of a block RAM, at its widest."""

    def block_rams(self, rams: list[Ram]) -> int:
        width, depth = self.block
        deep = ((rows, bits) for rows, bits in rams if rows > self.deepest)
        return sum(ceil(bits * max(1, rows / depth) / width) for rows, bits in deep)

    def ram_luts(self, rams: list[Ram]) -> float:
        shallow = ((rows, bits) for rows, bits in rams if rows <= self.deepest)
        return sum(bits * self.luts_a_bit * ceil(rows / self.shallow) for rows, bits in shallow)


_AMD = Family(1, 32, 8 / 14, 64, (72, 512))
FAMILIES = {
    "xcup": _AMD,
    "xc7": _AMD._replace(luts_a_bit=4 / 6),
    "ecp5": Family(2.1, 16, 1.5, 32, (36, 512)),
    "cyclonev": Family(1.5, 32, 1, 64, (40, 256)),
}


def _node_and_label_bits(design: Design, graph: MatchingGraph) -> tuple[int, int]:
    rounds = design.stream.window if design.stream else 1
    node = (len(graph.slots) - 1).bit_length() + (rounds - 1).bit_length()
    return node, len(design.problem.observables) + design.problem.reach * len(graph.slots)


def _length_bits(design: Design) -> int:
    """What the variable nodes of a stream give its finishing step in a clock."""
    if not (design.stream and (rule := design.stream.finishing) and rule.informed):
        return 0
    bits = max(1, design.formats.sum_bits - rule.shift)
    return int(rule.weights.any(axis=0).sum()) * bits // design.stream.fold


def finishing_rams(design: Design) -> list[Ram]:
    """The forest, the radii, the members, the grown edges, and a window's ports and lengths."""
    if (rule := design.finishing_step) is None:
        return []
    graph, radius = matching_graph(design), int(rule.weights.max()).bit_length()
    node, label = _node_and_label_bits(design, graph)
    rams = [(2**node, bits) for bits in (node + 4 + label, radius, node)]
    rams.append((int(graph.degrees.max()), 2 * node + len(design.problem.observables)))
    if stream := design.stream:
        rams.append((stream.window, design.axis.slots + design.axis.reach * len(graph.slots) + 7))
        depth = 2 ** ((stream.window - 1).bit_length() + (stream.fold - 1).bit_length())
        rams.append((depth, _length_bits(design)))
    return rams


def finishing_luts(design: Design) -> float:
    """Of six inputs: the engine's control, its paths of nodes and labels, and its tables."""
    if (rule := design.finishing_step) is None:
        return 0
    graph = matching_graph(design)
    node, label = _node_and_label_bits(design, graph)
    each, kinds = 4 if design.stream else 1, len(np.unique(rule.weights, axis=0))
    tables = len(graph.steps) * (kinds + 2) / 8
    lengths = (bits := _length_bits(design)) and 1.7 * bits + 30 + len(graph.steps) / 4
    return 100 + 14 * node + 8 * label + each * len(graph.slots) + tables + lengths
