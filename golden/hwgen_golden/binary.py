"""What follows from a design of binary faults: the widths in its nodes, and its groups of links.

The kernel, the core and the area estimate all read them here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .design import Design
from .formats import FACTOR_SHIFT
from .paulis import Ints
from .problem import Problem
from .stream import BuiltIn

LUT_INPUTS = 6


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The values that all the nodes of a design share."""

    limit: int
    """Of a sum."""
    quantize: tuple[int, ...]
    """The level of each magnitude, up to the first that has the last level."""
    top_level: int
    peak: int
    """The largest magnitude of a message."""

    @classmethod
    def of(cls, design: Design) -> Rule:
        schedule = design.schedule
        quantize = schedule.quantize[0].tolist()
        return cls(
            limit=design.formats.sum_limit,
            quantize=tuple(quantize[: quantize.index(quantize[-1]) + 1]),
            top_level=schedule.top_level,
            peak=int(schedule.tables[schedule.table_index[0]].max()),
        )

    @property
    def span(self) -> int:
        """The bits of a message with its sign."""
        return self.peak.bit_length() + 1

    @property
    def window(self) -> int:
        """The bits that hold a message, and also each value below the last level."""
        return max(self.span, max(len(self.quantize) - 2, 0).bit_length() + 1)

    @property
    def narrow(self) -> bool:
        return self.top_level <= 3 and self.window <= LUT_INPUTS

    @property
    def message_range(self) -> tuple[int, int]:
        """Of the level that a row sends."""
        return 0, (1 << self.top_level.bit_length()) - 1 if self.narrow else self.peak

    def thermometer(self, value: int) -> int:
        return (1 << self.quantize[min(abs(value), len(self.quantize) - 1)]) - 1

    def bias(self, degree: int, gammas: Sequence[int]) -> int:
        """What `memory` adds to be positive, and to round off the offsets of the messages."""
        least = (self.limit + 1) * max(map(abs, gammas)) + 15 >> FACTOR_SHIFT
        return (least + -(least + degree * self.peak) % (1 << self.span)) * self.narrow


class LinkGroups(NamedTuple):
    """The links that can lower a prior. A group is those of one variable and one cost.

    Groups are in the order of their variables, and a variable's dearest comes first.
    """

    variables: Ints
    """(groups,)."""
    costs: Ints
    """(groups,)."""
    starts: Ints
    """(groups + 1,): where each group's `partners` and `offsets` start."""
    partners: Ints
    offsets: Ints
    """The partner's round, less the variable's. It is 0 in a whole frame."""
    ends: Ints
    """For each partner, its link's place in the flattened `link_costs`."""

    @property
    def ranks(self) -> Ints:
        """(groups,): from 1 for a variable's dearest."""
        return np.arange(len(self.variables)) + 1 - np.searchsorted(self.variables, self.variables)

    def merged(self, room: Ints) -> Ints:
        """(groups,): which become one OR, so that variable v has `room[v]` inputs at the most.

        The largest groups go first, and no more than it takes.
        """
        sizes = np.diff(self.starts)
        order = np.lexsort((-sizes, self.variables))
        owners, saves = self.variables[order], sizes[order] - 1
        saved = np.cumsum(saves) - saves
        saved -= saved[np.searchsorted(owners, owners)]
        links = np.bincount(self.variables, sizes, len(room))
        merged = np.empty(len(order), np.bool_)
        merged[order] = (links - room)[owners] > saved
        return merged

    def by_variable(self, variables: int) -> list[list[int]]:
        """The numbers of each one's groups."""
        firsts = np.searchsorted(self.variables, np.arange(variables + 1)).tolist()
        return [list(range(*ends)) for ends in pairwise(firsts)]

    def span(self, group: int) -> slice:
        return slice(self.starts[group], self.starts[group + 1])


@lru_cache(maxsize=2)
def _ends_by_variable(problem: Problem) -> Ints:
    return np.argsort(problem.links.ravel(), kind="stable")


def link_groups(design: Design, built: BuiltIn | None = None) -> LinkGroups:
    """Those of the `built` values, as a reloadable stream's always are, at the present costs."""
    problem, dearest = design.problem, design.schedule.priors[0, :, 0]
    built = built or (design.stream.built_in if design.stream else None)
    dearest = built.priors[0] if built else dearest
    offsets = np.zeros_like(problem.links)
    if design.stream is not None:
        priors = (built or design.stream).priors
        dearest = np.where(priors < design.formats.sum_limit, priors, -(2**30)).max(axis=0)
        offsets = np.outer(design.axis.link_offsets, [1, -1])
    variables, costs = problem.links.ravel(), (built or design.schedule).link_costs.ravel()
    ends = _ends_by_variable(problem)
    ends = ends[costs[ends] < dearest[variables[ends]]]
    ends = ends[np.argsort((variables[ends].astype(np.int64) << 32) - costs[ends], kind="stable")]
    variables, costs = variables[ends], costs[ends]
    starts = np.flatnonzero(np.diff(variables, prepend=-1) | np.diff(costs, prepend=0))
    return LinkGroups(
        variables=variables[starts],
        costs=design.schedule.link_costs.ravel()[ends[starts]],
        starts=np.append(starts, len(ends)),
        partners=problem.links.ravel()[ends ^ 1],
        offsets=offsets.ravel()[ends],
        ends=ends,
    )


def weighed_variables(design: Design) -> Ints:
    """(variables,): those that count toward the weight of a solution."""
    problem = design.problem
    judged = np.isin(problem.variable_bases, problem.check_bases[problem.must_match])
    return judged & (design.schedule.solutions > 1)


def link_room(design: Design) -> Ints:
    """For `LinkGroups.merged`. An adder's LUT also takes its other operand, or a decision too."""
    return LUT_INPUTS - 1 - weighed_variables(design)


@lru_cache(maxsize=2)
def _presence(design: Design) -> list[int]:
    """For each variable of a stream, a bit for each kind and part in which its node has a fault."""
    assert design.stream is not None
    stream, top = design.stream, design.schedule.top_level
    there = (stream.priors < design.formats.sum_limit)[None]
    if design.reloadable or top & top + 1 or design.schedule.quantize[0, -1] != top:
        there = np.ones_like(there)
    if design.axis.symmetry:
        there = there[0][:, design.axis.symmetry.parts(stream.fold)[1]]
    rows = np.packbits(there.reshape(-1, design.problem.variables).T, axis=1)
    return [int.from_bytes(row.tobytes()) for row in rows]


def exclusive_sets(design: Design, variables: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """The places of these, in sets of which no kind of round has two.

    A fault that a round lacks sends the top level, so the least level of a set needs no comparison.
    """
    presence, sets, taken = _presence(design), list[list[int]](), list[int]()
    for place, variable in enumerate(variables):
        own = presence[variable]
        free = next((n for n, used in enumerate(taken) if not used & own), len(sets))
        if free == len(sets):
            sets.append([])
            taken.append(0)
        sets[free].append(place)
        taken[free] |= own
    return tuple(map(tuple, sets))
