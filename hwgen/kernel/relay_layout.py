"""A relay design laid out as the flat arrays that `relay_recurrence` reads and writes.

A word is an int64 with one bit for each lane. A slot is a fault, or as in `layout` a qubit with a
label: what has a sum and a belief.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.binary import link_groups
from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints, PauliRows
from hwgen_golden.problem import Problem

from .compiling import block
from .lanes import LANES
from .layout import (
    Adjacency,
    Wiring,
    adjacency,
    is_ternary,
    lookup_table,
    slots_of,
    thresholds,
    two_levels,
    wiring,
)

_NO_BASIS = 2


class Ternary(NamedTuple):
    """What `ternary_totals` takes, if it `serves`."""

    serves: bool
    wiring: Wiring
    threshold: int
    tables: Ints
    largest: int


class HintTables(NamedTuple):
    words: Ints
    """(pairs, bits): the checks of each pair's word."""
    variables: Ints
    costs: Ints


class Values(NamedTuple):
    binary: bool
    ternary: Ternary
    echo: int
    measured: Adjacency
    rows: Adjacency
    sources: Adjacency
    observed: Adjacency
    observed_bases: Ints
    check_bases: Ints
    """2 for a check that need not match."""
    variable_bases: Ints
    row_bases: Ints
    row_classes: Ints
    groups: Ints
    """(variables + 1,): where each variable's groups start. A group is its links of one cost."""
    partners: Adjacency
    """Of each group. The dearest group of a variable comes first."""
    group_costs: Ints
    priors: Ints
    """(variables, 3). An impossible Pauli has `never`."""
    never: int
    hints: HintTables
    used: Ints
    """(variables, 3): true for a label that has an edge."""
    suspicion: Ints
    sizes: Ints
    """(row classes, magnitudes): a message's magnitude, by the least of the other inputs'."""
    lone_sizes: Ints
    """(row classes,): the same where there is no other input."""
    last_magnitude: int
    sum_limit: int
    subtract: bool
    solutions: int
    weights: Ints
    settled: int
    tie_rows: Ints
    lengths: Ints
    fresh: Ints
    gamma: Ints
    memory_classes: Ints


class State(NamedTuple):
    sums: Ints
    totals: Ints
    beliefs: Ints
    earlier: Ints
    """What the echo adds to the next sums."""
    own_priors: Ints
    """Each lane's, if frames differ in them."""
    priors: Ints
    """The present ones, if solutions are weighed."""
    sizes: Ints
    """Two for each row: its usual magnitude, and the one for the edge with the least input."""
    inputs: Ints
    """The magnitudes on the edges of one row."""
    gamma: Ints
    changes: Ints
    """If rows break ties: what each slot's label, as a factor, adds to the decision's weight."""
    costly: Ints
    """One vector: how many of those rows would make the decision heavier."""
    edges: Ints
    """Two words an edge: whether its message is negative, and whether it has the second size."""
    suspected: Ints
    """(2, variables) words: of this iteration and of the last, in turn."""
    flipped: Ints
    """A word a slot: whether the decision anticommutes with it."""
    measured: Ints
    syndrome: Ints
    syndrome_lanes: Ints
    """This and the next two are for `ternary_totals`."""
    to_checks: Ints
    to_slots: Ints


def lane_type(design: Design) -> type[np.signedinteger[Any]]:
    """The narrowest integer that no value of the recurrence can leave."""
    schedule, limit = design.schedule, design.formats.sum_limit
    message = int(schedule.tables.max())
    prior = int(max(np.abs(schedule.priors).max(), np.abs(schedule.link_costs).max(initial=0)))
    prior = max(prior, -int(schedule.hint_costs.min(initial=0)))
    # A qubit's belief is a difference of two posteriors, each of a prior and two sums.
    belief = prior + limit if design.binary else 2 * prior + 4 * limit
    largest = max(
        limit + message * int(design.graph.rows.degrees.max()) + belief * int(schedule.echo.any()),
        belief + message,
        schedule.quantize.shape[1],
        int(
            schedule.weights.max(initial=0)
            * design.graph.rows.weights[design.tie_rows].max(initial=0)
        ),
    )
    return np.int8 if largest < 2**7 else np.int16 if 16 * largest < 2**15 else np.int32


def _columns(rows: PauliRows, binary: bool = True) -> Adjacency:
    return adjacency(rows.starts, rows.columns if binary else slots_of(rows))


def _ternary(design: Design, never: int) -> Ternary:
    serves = is_ternary(design) and not design.binary
    none = adjacency(np.zeros(1), np.zeros(0))
    return Ternary(
        serves=serves,
        wiring=wiring(design.problem.checks, design.graph)
        if serves
        else Wiring(none, none, none, none, design.graph.row_classes),
        threshold=int(min(thresholds(design, never)[0], never)),
        tables=two_levels(design)[0],
        largest=max(1, int(design.schedule.tables.max())),
    )


def _hints(design: Design) -> HintTables:
    hints = design.problem.hints
    words, pairs = (hints.words, hints.pairs) if hints else (np.zeros((0, 2), np.int32),) * 2
    return HintTables(words[pairs[:, 0]], pairs[:, 1].copy(), design.schedule.hint_costs.copy())


def _bases(problem: Problem, rows: PauliRows) -> Ints:
    bases = np.zeros(len(rows), np.uint8)
    bases[rows.edge_rows] = problem.variable_bases[rows.columns]
    return bases


def values(design: Design) -> Values:
    problem, graph, schedule = design.problem, design.graph, design.schedule
    tables = schedule.tables[schedule.table_index[0]]
    sizes = tables[:, schedule.quantize[0]]
    links = link_groups(design)
    unsuspected = np.full(problem.variables, -design.formats.sum_limit, np.int32)
    binary, never = design.binary, int(np.iinfo(lane_type(design)).max)
    return Values(
        binary=binary,
        ternary=_ternary(design, never),
        echo=int(schedule.echo[0]),
        measured=_columns(problem.checks, binary),
        rows=_columns(graph.rows, binary),
        sources=_columns(graph.sources),
        check_bases=np.where(problem.must_match, problem.check_bases, _NO_BASIS).astype(np.uint8),
        variable_bases=problem.variable_bases.astype(np.uint8),
        row_bases=_bases(problem, graph.rows),
        observed=_columns(problem.observables, binary),
        observed_bases=_bases(problem, problem.observables),
        hints=_hints(design),
        row_classes=graph.row_classes,
        groups=np.searchsorted(links.variables, np.arange(problem.variables + 1)).astype(np.uint32),
        partners=adjacency(links.starts, links.partners),
        group_costs=links.costs,
        priors=np.where(schedule.possible, schedule.priors[0], never),
        never=never,
        used=graph.rows.degrees > 0,
        suspicion=schedule.suspicion.copy() if len(schedule.suspicion) else unsuspected,
        sizes=lookup_table(sizes, small=sizes.shape[1] <= LANES and sizes.max() < 128),
        lone_sizes=tables[:, -1].copy(),
        last_magnitude=sizes.shape[1] - 1,
        sum_limit=design.formats.sum_limit,
        subtract=schedule.subtract,
        solutions=schedule.solutions,
        weights=schedule.weights,
        settled=schedule.settled,
        tie_rows=design.tie_rows.astype(np.uint32),
        lengths=schedule.lengths,
        fresh=schedule.fresh,
        gamma=schedule.gamma,
        memory_classes=schedule.memory_classes.astype(np.uint32),
    )


def state(design: Design, own_priors: bool) -> State:
    rows, kind = design.graph.rows, lane_type(design)
    slots = rows.width * (1 if design.binary else 3)
    ternary = is_ternary(design) and not design.binary
    return State(
        sums=block(slots, LANES, kind),
        totals=block(slots, LANES, kind),
        beliefs=block(slots, LANES, kind),
        earlier=block(slots * (not design.binary), LANES, kind),
        own_priors=block(slots * (own_priors or design.problem.hints is not None), LANES, kind),
        priors=block(slots * (design.schedule.solutions > 1), LANES, kind),
        sizes=block(2 * len(rows), LANES, kind),
        inputs=block(int(rows.weights.max()), LANES, kind),
        gamma=block(design.schedule.gamma.shape[1], LANES, np.promote_types(kind, np.int16)),
        changes=block(slots * bool(len(design.tie_rows)), LANES, kind),
        costly=block(1, LANES, np.int32),
        edges=np.zeros(2 * rows.edges, np.int64),
        suspected=np.zeros((2, rows.width), np.int64),
        flipped=np.zeros(slots, np.int64),
        measured=np.zeros(len(design.problem.checks), np.int64),
        syndrome=np.zeros(len(rows), np.int64),
        syndrome_lanes=block(len(rows) * ternary, LANES, np.int8),
        to_checks=block(slots * ternary, LANES, np.int8),
        to_slots=block(2 * len(rows) * ternary, LANES, np.int8),
    )
