"""The words of a reloadable relay decoder: each variable's prior, by link and by kind of round.

The core keeps its graph and which of a variable's links is the cheapest. The rest lies in RAM in a
stream, and in registers in a frame.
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


def usual_priors(design: Design) -> Ints:
    """(kinds, variables). A frame has one kind."""
    return design.stream.priors if design.stream else design.schedule.priors[..., 0]


def with_values(design: Design, priors: Ints, link_costs: Ints) -> Design:
    """With these `usual_priors` and link costs."""
    schedule = replace(design.schedule, link_costs=link_costs)
    if design.stream:
        return replace(design, stream=replace(design.stream, priors=priors), schedule=schedule)
    return replace(design, schedule=replace(schedule, priors=priors[..., None] * [1, 0, 0]))


def as_built(design: Design) -> Design:
    """The decoder that its core is at power-up."""
    built = design.at_power_up
    return with_values(design, built.priors, built.link_costs) if built else design


def node_variables(design: Design) -> Ints:
    """(nodes, parts): the variables that each of the core's nodes serves."""
    if design.stream is None or (symmetry := design.axis.symmetry) is None:
        return np.arange(design.problem.variables)[:, None]
    parts = symmetry.parts(design.stream.fold)[1]
    return parts[:, np.unique(parts.min(axis=0))].T


def _no_link(design: Design) -> int:
    """A cost that lowers no prior."""
    return design.formats.sum_limit if design.stream else design.formats.prior_limit


def prior_table(design: Design) -> Ints:
    """(nodes, parts, kinds, ranks): the prior while a link of that rank is the cheapest."""
    groups, limit = link_groups(design, design.at_power_up), _no_link(design)
    costs = np.full((design.problem.variables, 1, groups.ranks.max(initial=0) + 1), limit)
    costs[groups.variables, 0, groups.ranks] = groups.costs
    usual = usual_priors(design).T[..., None]
    is_lacking = (usual == limit) & (design.stream is not None)
    return np.where(is_lacking, limit, np.minimum(usual, costs))[node_variables(design)]


def frame_fields(design: Design) -> list[list[int]]:
    """Of each variable's word in a frame: its prior, and then that under each of its ranks."""
    ranks = np.bincount(
        link_groups(design, design.at_power_up).variables, minlength=design.problem.variables
    )
    table = prior_table(design)[:, 0, 0].tolist()
    return [row[: 1 + count] for row, count in zip(table, ranks.tolist(), strict=True)]


def word_bits(design: Design) -> int:
    """The width of a frame's `prior_data`."""
    if design.built_in is None:
        return priors.word_bits(design)
    return (design.formats.prior_bits - 1) * max(map(len, frame_fields(design)))


def address_fields(design: Design) -> Address:
    return Address(*((size - 1).bit_length() for size in prior_table(design).shape))


def prior_words(design: Design) -> list[int]:
    """What to write from address 0 on, so that a reloadable core decodes as this design."""
    if design.built_in:
        bits = design.formats.prior_bits - 1
        return [sum(v << bits * at for at, v in enumerate(own)) for own in frame_fields(design)]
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
    assert design.at_power_up is not None
    groups = link_groups(design, design.at_power_up)
    own = np.maximum(groups.costs, 0)
    for rank in range(2, groups.ranks.max(initial=0) + 1):
        at = np.flatnonzero(groups.ranks == rank)
        own[at] = np.minimum(own[at], own[at - 1])
    costs = np.full_like(design.schedule.link_costs, _no_link(design))
    costs.ravel()[groups.ends] = own.repeat(np.diff(groups.starts))
    held = with_values(design, np.maximum(usual_priors(design), 0), costs)
    return replace(held, schedule=replace(held.schedule, suspicion=suspicion))


def require_loadable(design: Design) -> None:
    """Refuse a reloadable relay decoder whose values its own core could not hold."""
    if design.at_power_up is None:
        return
    held, costs = conformed(design, design.schedule.suspicion), design.schedule.link_costs
    used = held.schedule.link_costs < _no_link(design)
    unused = usual_priors(design)[:, design.problem.links[~used]]
    require(
        np.array_equal(usual_priors(held), usual_priors(design))
        and np.array_equal(held.schedule.link_costs[used], costs[used])
        and ((unused <= costs[~used]) | (unused == _no_link(design))).all(),
        "a reloadable design's priors and link costs must not be negative, and its links must keep "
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
