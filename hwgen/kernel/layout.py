"""A design laid out as the flat arrays that the functions of `recurrence` read and write.

A slot is a variable with a label: slot 3v + l - 1 belongs to variable v and label l.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints, PauliRows
from hwgen_golden.problem import Graph

from .compiling import block
from .lanes import LANES

TERNARY, MINIMUM, SUM = range(3)


class Adjacency(NamedTuple):
    """List i is `targets[starts[i]:starts[i + 1]]`. Unsigned, so that indexing needs no test."""

    starts: Ints
    targets: Ints


class Wiring(NamedTuple):
    measured: Adjacency
    """The slots of each measured check."""
    rows: Adjacency
    """The slots of each row."""
    slots: Adjacency
    """The rows of each slot."""
    sources: Adjacency
    row_classes: Ints


class Values(NamedTuple):
    rule: int
    subtract: bool
    echoes: bool
    sum_limit: int
    never: int
    """The posterior of an impossible Pauli."""
    largest_message: int
    last_magnitude: int
    top_level: int
    last_distance: int
    possible: Ints
    priors: Ints
    correction: Ints
    legs: Ints
    """The leg of each iteration."""
    fresh: Ints
    """For each iteration."""
    phases: Ints
    quantize: Ints
    thresholds: Ints
    """The least magnitude of a level above 0."""
    two_levels: Ints
    """(phases, row classes, 2): the first and last entry of each table."""
    tables: Ints
    table_index: Ints
    gamma: Ints
    memory_of_slot: Ints
    echo: Ints


class State(NamedTuple):
    """Working memory for LANES frames. Bits are held as 0 and -1."""

    sums: Ints
    beliefs: Ints
    earlier: Ints
    totals: Ints
    messages: Ints
    measured: Ints
    syndrome: Ints
    flipped: Ints
    decisions: Ints
    to_checks: Ints
    to_slots: Ints
    progress: Ints
    """Three rows: still running, converged, and the iterations so far."""


def adjacency(starts: Ints, targets: Ints) -> Adjacency:
    return Adjacency(starts.astype(np.uint32), targets.astype(np.uint32))


def slots_of(rows: PauliRows) -> Ints:
    return 3 * rows.columns + rows.labels - 1


@lru_cache(maxsize=16)
def rows_by_slot(rows: PauliRows) -> Adjacency:
    order = np.argsort(slots_of(rows), kind="stable")
    return adjacency(np.append(0, np.cumsum(rows.degrees)), rows.edge_rows[order])


@lru_cache(maxsize=4)
def wiring(checks: PauliRows, graph: Graph) -> Wiring:
    return Wiring(
        measured=adjacency(checks.starts, slots_of(checks)),
        rows=adjacency(graph.rows.starts, slots_of(graph.rows)),
        slots=rows_by_slot(graph.rows),
        sources=adjacency(graph.sources.starts, graph.sources.columns),
        row_classes=graph.row_classes,
    )


def _lane_type(design: Design) -> type[np.signedinteger[Any]]:
    """int16 where no value of the recurrence can leave it."""
    schedule, rows, limit = design.schedule, design.graph.rows, design.formats.sum_limit
    message = int(schedule.tables.max())
    posterior = int(np.abs(schedule.priors).max()) + 2 * limit
    belief = 2 * posterior + int(schedule.correction.max(initial=0))
    largest = max(
        2 * (posterior + len(schedule.correction)) + 2**14,
        2 * belief + message,
        limit + belief + message * int(rows.degrees.max()),
        limit * int(np.abs(schedule.gamma).max()),
        belief * int(np.abs(schedule.echo).max()),
        schedule.top_level * int(rows.weights.max()) if schedule.reduce == "sum" else 0,
    )
    return np.int16 if largest < 2**15 else np.int32


def lookup_table(table: Ints, *, small: bool) -> Ints:
    """As `lanes.lookup` takes it. A `small` one has at most LANES entries, all below 128."""
    result = np.zeros(
        (len(table), LANES if small else table.shape[1]), np.int8 if small else np.int32
    )
    result[:, : table.shape[1]] = table
    return result


def is_ternary(design: Design) -> bool:
    """Whether `ternary_totals` can compute its messages."""
    schedule = design.schedule
    broadcast = schedule.reduce == "min" and not schedule.subtract and schedule.top_level == 1
    return bool(broadcast and max(schedule.tables.max(), design.graph.rows.weights.max()) < 128)


def thresholds(design: Design, never: int) -> Ints:
    quantize = design.schedule.quantize
    return np.where(quantize[:, -1] > 0, (quantize == 0).sum(axis=1), never)


def two_levels(design: Design) -> Ints:
    schedule = design.schedule
    return np.ascontiguousarray(schedule.tables[:, [0, -1]][schedule.table_index], np.int8)


def values(design: Design) -> Values:
    schedule, lane_type = design.schedule, _lane_type(design)
    lookups = [np.append(schedule.correction, 0)[None], schedule.quantize, schedule.tables]
    if ternary := is_ternary(design):
        lookups[1] = schedule.quantize[:, :1]
    small = lane_type is np.int16 and all(t.shape[1] <= LANES and t.max() < 128 for t in lookups)

    correction, quantize, tables = (lookup_table(table, small=small) for table in lookups)
    largest = int(np.iinfo(lane_type).max)
    return Values(
        rule=TERNARY if ternary else SUM if schedule.reduce == "sum" else MINIMUM,
        subtract=schedule.subtract,
        echoes=bool(schedule.echo.any()),
        sum_limit=design.formats.sum_limit,
        never=largest // 2,
        largest_message=max(1, int(schedule.tables.max())),
        last_magnitude=schedule.quantize.shape[1] - 1,
        top_level=schedule.top_level,
        last_distance=len(schedule.correction),
        possible=schedule.possible,
        priors=schedule.priors,
        correction=correction,
        legs=schedule.leg_of_iteration,
        fresh=schedule.fresh_of_iteration,
        phases=schedule.phases,
        quantize=quantize,
        thresholds=thresholds(design, largest),
        two_levels=two_levels(design),
        tables=tables,
        table_index=schedule.table_index,
        gamma=schedule.gamma,
        memory_of_slot=np.repeat(schedule.memory_classes, 3).astype(np.uint32),
        echo=schedule.echo,
    )


def state(design: Design, rule: int) -> State:
    rows, lane_type = design.graph.rows, _lane_type(design)
    slots = 3 * rows.width
    return State(
        sums=block(slots, LANES, lane_type),
        beliefs=block(slots, LANES, lane_type),
        earlier=block(slots, LANES, lane_type),
        totals=block(slots, LANES, lane_type),
        messages=block(0 if rule == TERNARY else rows.edges, LANES, lane_type),
        measured=block(len(design.problem.checks), LANES, np.int8),
        syndrome=block(len(rows), LANES, np.int8),
        flipped=block(slots, LANES, np.int8),
        decisions=block(rows.width, LANES, np.int8),
        to_checks=block(slots, LANES, np.int8),
        to_slots=block(2 * len(rows), LANES, np.int8),
        progress=block(3, LANES, np.int32),
    )
