"""The words of a reloadable stream: each variable's prior, by kind of round and by link.

The core keeps its graph and which of a variable's links is the cheapest. RAM holds the rest.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import priors
from .binary import link_groups
from .design import Design
from .errors import require
from .paulis import Ints

NUMBER_BITS = 32
"""Of a round's number since the reset, which wraps."""
COUNT_BITS = 24


class Address(NamedTuple):
    """The bits of each field of a word's address, the highest first."""

    node: int
    part: int
    kind: int
    rank: int


def as_built(design: Design) -> Design:
    """The decoder that its core is at power-up."""
    if design.stream is None or (built := design.stream.built_in) is None:
        return design
    return replace(
        design,
        stream=replace(design.stream, priors=built.priors),
        schedule=replace(design.schedule, link_costs=built.link_costs),
    )


def node_variables(design: Design) -> Ints:
    """(nodes, parts): the variables that each of the core's nodes serves."""
    assert design.stream is not None
    if (symmetry := design.axis.symmetry) is None:
        return np.arange(design.problem.variables)[:, None]
    parts = symmetry.parts(design.stream.fold)[1]
    return parts[:, np.unique(parts.min(axis=0))].T


def prior_table(design: Design) -> Ints:
    """(nodes, parts, kinds, ranks): the prior while a link of that rank is the cheapest."""
    assert design.stream is not None
    groups, limit = link_groups(design), design.formats.sum_limit
    costs = np.full((design.problem.variables, 1, groups.ranks.max(initial=0) + 1), limit)
    costs[groups.variables, 0, groups.ranks] = groups.costs
    usual = design.stream.priors.T[..., None]
    return np.where(usual == limit, limit, np.minimum(usual, costs))[node_variables(design)]


def address_fields(design: Design) -> Address:
    return Address(*((size - 1).bit_length() for size in prior_table(design).shape))


def prior_words(design: Design) -> list[int]:
    """What to write from address 0 on, so that a reloadable core decodes as this design."""
    if design.stream is None:
        return priors.prior_words(design)
    require(design.stream.built_in, f"{design.name} was not built with --reloadable")
    table, fields = prior_table(design), address_fields(design)
    room = [(0, 2**bits - size) for bits, size in zip(fields, table.shape, strict=True)]
    return list(np.pad(table, [(0, 0), *room[1:]]).ravel().tolist())


def conformed(design: Design, suspicion: Ints) -> Design:
    """With the nearest values that its core can hold, which has this `suspicion`.

    No value is negative, and no link becomes cheaper than one that was built as cheaper.
    """
    assert design.stream is not None and design.stream.built_in is not None
    groups = link_groups(design)
    own = np.maximum(groups.costs, 0)
    for rank in range(2, groups.ranks.max(initial=0) + 1):
        at = np.flatnonzero(groups.ranks == rank)
        own[at] = np.minimum(own[at], own[at - 1])
    costs = np.full_like(design.schedule.link_costs, design.formats.sum_limit)
    costs.ravel()[groups.ends] = own.repeat(np.diff(groups.starts))
    return replace(
        design,
        stream=replace(design.stream, priors=np.maximum(design.stream.priors, 0)),
        schedule=replace(design.schedule, link_costs=costs, suspicion=suspicion),
    )


def require_loadable(design: Design) -> None:
    """Refuse a reloadable stream whose values its own core could not hold."""
    if design.stream is None or design.stream.built_in is None:
        return
    held, costs = conformed(design, design.schedule.suspicion), design.schedule.link_costs
    assert held.stream is not None
    used = held.schedule.link_costs < design.formats.sum_limit
    unused = design.stream.priors[:, design.problem.links[~used]]
    require(
        np.array_equal(held.stream.priors, design.stream.priors)
        and np.array_equal(held.schedule.link_costs[used], costs[used])
        and ((unused <= costs[~used]) | (unused == design.formats.sum_limit)).all(),
        "a reloadable stream's priors and link costs must not be negative, and its links must keep "
        "the order of their costs",
    )


def require_same_core(design: Design, other: Design) -> None:
    """Refuse an `other` that the core of `design` does not become by a reload."""
    require(design.reloadable, f"{design.name} was not built with --reloadable")

    def wiring(each: Design) -> list[Ints]:
        own = [each.problem.checks.columns, each.schedule.suspicion, each.schedule.gamma]
        return [*own, prior_table(as_built(each))]

    require(
        isinstance(other, Design)
        and other.stream is not None
        and other.reloadable
        and all(map(np.array_equal, wiring(design), wiring(other))),
        f"only a Design that hwgen.calibrate has made of {design.name} can be reloaded into it",
    )
    require_loadable(other)
