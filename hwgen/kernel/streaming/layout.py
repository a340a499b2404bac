"""A streaming design as the arrays that the kernel reads, and the state that it keeps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hwgen_golden import limits
from hwgen_golden.binary import link_groups
from hwgen_golden.design import Design
from hwgen_golden.matching import matching_graph
from hwgen_golden.paulis import Ints
from hwgen_golden.timing import credit_terms

from ..compiling import block
from ..union_find import Forest, Matching, matching, new_forest

RING = limits.WINDOW
"""The lanes of a vector. Round r has lane r mod this, and that bit of a word."""
NO_KIND = -1


class Shape(NamedTuple):
    """The design's numbers. All are of one type, so that every design shares the compiled code."""

    slots: int
    reach: int
    head: int
    period: int
    tail: int
    lead: int
    window: int
    commit: int
    checked: int
    first: int
    fold: int
    drain: int
    limit: int
    """Of a sum."""
    endless: int
    """The largest value of a lane: the minimum of no messages."""
    sure: int
    """The least posterior that sends the top level on every edge. A lacking fault has it."""
    full: int
    gain: int
    reloaded: int
    """The rounds before this one have the earlier priors and link costs."""
    kind_bits: int
    """Of `in_kind`, or 0."""
    asks: int
    informed: int
    shift: int
    """These two are the finishing step's, or 0."""


class Lists(NamedTuple):
    """Thing i has `members[starts[i] : starts[i + 1]]`."""

    starts: Ints
    members: Ints


class Values(NamedTuple):
    """Variables are sorted by degree, so that the processor can foresee the loops' lengths."""

    shape: Shape
    checks: Lists
    """Of each variable. A place among its `members` is the number of an edge."""
    edges: Lists
    """Of each check."""
    flips: Lists
    """Of each variable: its checks, and after all checks its observables."""
    watchers: Lists
    """Of each variable: those whose prior it lowers while it is suspected."""
    links: Ints
    """For each of those: the cost, the earlier cost, and the rounds from the watcher to it."""
    suspicion: Ints
    priors: Ints
    """(2 × kinds, variables): the present ones, and then the earlier."""
    present: Ints
    required: Ints
    hints: Ints
    """(pairs, 1 + bits): the variable, and its word's slots or -1."""
    hint_costs: Ints
    pieces: Ints
    """A message's magnitude by the least that was sent: each piece's start, value and slope."""
    legs: Ints
    """Of each iteration."""
    gamma: Ints
    classes: Ints
    matching: Matching
    matched: Ints
    """The variable of each of its edges."""
    maps: Lists
    """Of each kind and bit of a program's frame: the bits before, and then the observables."""


class State(NamedTuple):
    """Of each experiment, on the first axis."""

    sums: Ints
    priors: Ints
    sent: Ints
    beliefs: Ints
    flipped: Ints
    """A word for each variable, as is the next."""
    suspected: Ints
    flips: Ints
    """A word for each check and observable: what each round's own faults flip of it."""
    events: Ints
    """A word for each slot, less what the committed rounds flip."""
    present: Ints
    kinds: Ints
    """(4, lanes): the kinds that `priors` and `present` are of, the told ones, and the turns."""
    counts: Ints
    """The oldest round, those held, those that have had a turn, the wrong ones, and the credit."""
    frame: Ints


class Scratch(NamedTuple):
    checks: Ints
    """Four rows for each check: the least, the magnitudes for the others and for it, the parity."""
    lowered: Ints
    heard: Ints
    noted: Ints
    """Variables, with the word of each."""
    forest: Forest
    lengths: Ints
    """(rounds of a window, edges of its graph)."""
    frames: Ints
    """A program's frame with a round's observables, and the frame of an answer."""


def _lists(owners: Ints, members: Ints, count: int) -> tuple[Lists, Ints]:
    """With the order that the pairs have in it."""
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(count + 1))
    return Lists(starts.astype(np.uint32), members[order].astype(np.uint32)), order


def _pieces(magnitudes: Ints, endless: int, top: int) -> Ints:
    pieces: list[list[int]] = []
    for size, value in enumerate(magnitudes.tolist()):
        start, first, slope = pieces[-1] if pieces else (0, -1, 0)
        if (size, value) == (start + 1, first + 1):
            pieces[-1][2] = 1
        elif value != first + slope * (size - start):
            pieces.append([size, value, 0])
    if pieces[-1][2]:
        pieces.append([len(magnitudes), magnitudes[-1], 0])
    return np.array([*pieces, [endless, top, 0]], np.int64)


def values(design: Design, earlier: Design | None = None, reloaded: int = 0) -> Values:
    """The rounds before the `reloaded` one have the values of the `earlier` design."""
    stream, axis, schedule, problem = design.stream, design.axis, design.schedule, design.problem
    assert stream is not None
    rows, limit, count = problem.checks, design.formats.sum_limit, problem.variables
    degrees = np.bincount(rows.columns, minlength=count)
    order = np.argsort(degrees, kind="stable")
    place = np.argsort(order)
    checks, edges = _lists(place[rows.columns], rows.edge_rows, count)

    table = schedule.tables[schedule.table_index[0, 0]]
    magnitudes, peak = table[schedule.quantize[0]], int(table.max())
    groups, earlier = link_groups(design), earlier or design
    assert earlier.stream is not None
    costs = [each.schedule.link_costs.ravel()[groups.ends] for each in (design, earlier)]
    cheapest = min(
        stream.priors.min(), groups.costs.min(initial=0), schedule.hint_costs.min(initial=0)
    )
    sure = len(magnitudes) + peak
    # A sum is added up in lanes of twice the bits, which hold over 256 times as much.
    unbounded = (limit + degrees.max() * peak) // 256
    largest = max(unbounded, 2 * limit, limit - cheapest + peak, sure + peak)
    kind = next(each for each in (np.int8, np.int16, np.int32) if largest < np.iinfo(each).max)
    endless = int(np.iinfo(kind).max)

    sizes = np.diff(groups.starts)
    watchers, ends = _lists(place[groups.partners], place[groups.variables.repeat(sizes)], count)
    hints = np.zeros((0, 2), np.int64)
    if problem.hints is not None:
        words, variables = problem.hints.pairs.T
        hints = np.column_stack([place[variables], problem.hints.words[words]])
    numbers = {name: getattr(axis, name) for name in Shape._fields[:6]}
    numbers |= {name: getattr(stream, name) for name in Shape._fields[6:12]}
    observables, told = problem.observables, problem.operations
    maps = told.maps if told else problem.x

    def plain(array: Any, dtype: type = np.int64) -> Ints:
        return np.array(array, dtype, order="C")

    return Values(
        shape=Shape(
            **numbers,
            limit=limit,
            endless=endless,
            sure=sure,
            reloaded=reloaded,
            kind_bits=told.kind_bits if told else 0,
            asks=int(stream.asks),
            informed=stream.finishing.informed if stream.finishing else 0,
            shift=stream.finishing.shift if stream.finishing else 0,
            **credit_terms(stream)._asdict(),
        ),
        checks=checks,
        edges=_lists(rows.edge_rows[edges], np.arange(rows.edges), len(rows))[0],
        flips=_lists(
            place[np.append(rows.columns, observables.columns)],
            np.append(rows.edge_rows, len(rows) + observables.edge_rows),
            count,
        )[0],
        watchers=watchers,
        links=plain(np.column_stack([*costs, groups.offsets])[ends]),
        suspicion=plain(schedule.suspicion[order] if len(groups.costs) else [-limit] * count, kind),
        priors=plain(np.vstack([stream.priors, earlier.stream.priors])[:, order], kind),
        present=plain(axis.present),
        required=plain(problem.must_match[: axis.slots]),
        hints=plain(hints),
        hint_costs=plain(schedule.hint_costs),
        pieces=_pieces(magnitudes, endless, int(table[-1])),
        legs=plain(schedule.leg_of_iteration[:-1]),
        gamma=plain(schedule.gamma, np.int8),
        classes=plain(schedule.memory_classes[order], np.uint32),
        matching=matching(design),
        matched=plain(place[matching_graph(design).variables]),
        maps=_lists(maps.edge_rows, maps.columns, len(maps))[0],
    )


def _frame_bits(design: Design) -> int:
    told = design.problem.operations
    return told.frame_bits if told else design.problem.results


def new_state(design: Design, given: Values, shots: int) -> State:
    variables, rows, slots = design.problem.variables, design.problem.checks, design.axis.slots
    observables = len(design.problem.observables)

    def lanes(count: int) -> Ints:
        return block(shots * count, RING, given.priors.dtype).reshape(shots, count, RING)

    def words(count: int) -> Ints:
        return np.zeros((shots, count), np.int64)

    return State(
        sums=lanes(variables),
        priors=lanes(variables),
        sent=lanes(rows.edges),
        beliefs=lanes(variables),
        flipped=words(variables),
        suspected=words(variables),
        flips=words(len(rows) + observables),
        events=words(slots),
        present=words(slots),
        kinds=np.full((shots, 4, RING), NO_KIND),
        counts=words(5),
        frame=np.zeros((shots, _frame_bits(design)), np.uint8),
    )


def new_scratch(design: Design, given: Values) -> Scratch:
    variables, kind = design.problem.variables, given.priors.dtype
    lowered = block(variables, RING, kind)
    lowered[:] = given.shape.endless
    return Scratch(
        checks=block(4 * len(design.problem.checks), RING, kind),
        lowered=lowered,
        heard=block(int(np.diff(given.checks.starts).max()), RING, kind),
        noted=np.zeros((variables + 1, 2), np.int64),
        forest=new_forest(given.matching, given.shape.window),
        lengths=np.zeros((given.shape.window, len(given.matched)), np.int64),
        frames=np.zeros((2, _frame_bits(design) + len(design.problem.observables)), np.uint8),
    )
