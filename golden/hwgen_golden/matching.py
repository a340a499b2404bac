"""The graph of a finishing step, as the kernel, the core and the area estimate read it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .design import Design
from .paulis import Ints

NO_NODE = -1


class MatchingGraph(NamedTuple):
    """One round's nodes, and the edges of each in the order in which they are scanned."""

    slots: Ints
    """(nodes,): those that must match."""
    starts: Ints
    """(nodes + 1,): where each one's entries of the other arrays start."""
    variables: Ints
    steps: Ints
    """The round of the other end, less the node's. The fault is of the earlier of the two."""
    others: Ints
    """The node at the other end, or `NO_NODE`."""

    @property
    def degrees(self) -> Ints:
        return np.diff(self.starts)


def matching_graph(design: Design) -> MatchingGraph:
    """It has no node if the design has no finishing step."""
    rule, rows = design.finishing_step, design.problem.checks
    if rule is None:
        none = np.zeros(0, np.int64)
        return MatchingGraph(none, np.zeros(1, np.int64), none, none, none)
    count = design.problem.present.shape[1]
    slots = np.flatnonzero(design.problem.must_match[:count])
    ends = np.flatnonzero(rule.weights.max(axis=0)[rows.columns])
    ends = ends[np.argsort(rows.edge_rows[ends] % count, kind="stable")]
    own, variables = rows.edge_rows[ends].astype(np.int64), rows.columns[ends].astype(np.int64)
    is_pair = np.bincount(variables)[variables] == 2
    other = np.where(is_pair, np.bincount(variables, own).astype(np.int64)[variables] - own, own)
    return MatchingGraph(
        slots=slots,
        starts=np.searchsorted(own % count, np.append(slots, count)),
        variables=variables,
        steps=other // count - own // count,
        others=np.where(is_pair, np.searchsorted(slots, other % count), NO_NODE),
    )
