"""A window of a streaming design, as an ordinary design that the kernel can decode."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.hints import Hints
from hwgen_golden.paulis import Ints, PauliRows, Z
from hwgen_golden.problem import Graph, Problem, Split


def _rows(count: int, width: int, rows: Ints, columns: Ints) -> PauliRows:
    order = np.lexsort((columns, rows))
    starts = np.searchsorted(rows[order], np.arange(count + 1))
    return PauliRows(
        width=width, starts=starts, columns=columns[order], labels=np.full(len(rows), Z)
    )


def _tiled(rows: PauliRows, rounds: int, stride: int) -> tuple[Ints, Ints]:
    """The rows and columns of so many rounds' edges. Each round's rows lie `stride` further on."""
    places = np.arange(rounds)[:, None]
    return (rows.edge_rows + stride * places).ravel(), (rows.columns + rows.width * places).ravel()


def _outputs(design: Design, rounds: int, committed: int, slots: int) -> PauliRows:
    """What the committed rounds flip: the observables, and then the slots of the next round."""
    problem, count = design.problem, len(design.problem.observables)
    rows, columns = _tiled(problem.observables, committed, 0)
    onward = problem.checks.edge_rows >= slots
    rows = np.append(rows, count + problem.checks.edge_rows[onward] - slots)
    columns = np.append(
        columns, problem.checks.columns[onward] + (committed - 1) * problem.variables
    )
    return _rows(count + slots, rounds * problem.variables, rows, columns)


def _hints(design: Design, present: Ints, lacking: Ints) -> tuple[Hints | None, Ints]:
    """Each round's, with their costs. An empty slot gives none, and a lacking fault takes none."""
    hints, costs = design.problem.hints, design.schedule.hint_costs
    if hints is None:
        return None, costs
    words, variables = hints.pairs.T
    place, pair = np.nonzero(present[:, hints.words[words, 0]] & ~lacking[:, variables])
    starts = design.axis.slots * np.arange(len(present))[:, None, None]
    tiled = Hints(
        words=np.vstack(list(np.where(hints.words >= 0, hints.words + starts, -1))),
        soft=np.tile(hints.soft, len(present)),
        pairs=hints.pairs[pair] + np.outer(place, [len(hints.words), design.problem.variables]),
        probabilities=hints.probabilities[pair],
    )
    return tiled, costs[pair]


def window_design(design: Design, kinds: tuple[int, ...]) -> Design:
    """Rounds of these kinds. Its checks are their slots, and its observables are `_outputs`."""
    stream, problem, schedule = design.stream, design.problem, design.schedule
    assert stream is not None
    axis = design.axis
    rounds, slots, variables = len(kinds), axis.slots, problem.variables
    is_open, width = kinds[-1] == axis.open_end, rounds * variables

    present = axis.present[list(kinds)].ravel()
    rows, columns = _tiled(problem.checks, rounds, slots)
    live = np.append(present, np.zeros(slots, np.bool_))[rows]
    checks = _rows(rounds * slots, width, rows[live], columns[live])
    checked = np.arange(rounds) < (stream.checked if is_open else rounds)
    required = present & np.outer(checked, problem.must_match[:slots]).ravel()

    priors = stream.priors[list(kinds)].ravel()
    partners = np.arange(rounds)[:, None] + axis.link_offsets
    place, link = np.nonzero((partners >= 0) & (partners < rounds))
    links = problem.links[link] + variables * np.column_stack([place, partners[place, link]])
    lacking = priors[links] == design.formats.sum_limit
    split = problem.split and Split(
        bases=np.tile(problem.split.bases, rounds),
        parts=links,
        probabilities=problem.link_probabilities[link],
        apart=False,
    )

    absent = priors.reshape(rounds, variables) == design.formats.sum_limit
    hints, hint_costs = _hints(design, present.reshape(rounds, slots), absent)
    none, filled = _rows(0, width, link[:0], link[:0]), np.flatnonzero(checks.weights)
    return replace(
        design,
        stream=None,
        readout=None,
        problem=Problem(
            checks=checks,
            probabilities=np.tile(problem.probabilities, (rounds, 1)),
            x=none,
            z=none,
            observables=_outputs(design, rounds, stream.commit if is_open else rounds, slots),
            kind="stim",
            split=split,
            required=required,
            hints=hints,
        ),
        graph=Graph(
            rows=replace(checks, starts=np.append(checks.starts[filled], checks.edges)),
            sources=replace(
                _rows(len(filled), len(checks), np.arange(len(filled)), filled),
                labels=1 + 0 * filled,
            ),
            row_classes=0 * filled,
            variable_classes=np.zeros(width, int),
        ),
        schedule=replace(
            schedule,
            possible=np.tile(schedule.possible, (rounds, 1)),
            priors=np.outer(priors, [1, 0, 0])[None],
            memory_classes=np.tile(schedule.memory_classes, rounds),
            link_costs=np.where(lacking, priors[links], schedule.link_costs[link]),
            hint_costs=hint_costs,
            suspicion=np.tile(schedule.suspicion, rounds * bool(len(links))),
        ),
    )


def cut_short(design: Design, iterations: int) -> Design:
    """The same decoder, giving up after so many iterations."""
    schedule = design.schedule
    ends = np.cumsum(schedule.lengths)
    legs = min(schedule.legs, int(np.searchsorted(ends, iterations)) + 1)
    cut = replace(
        schedule,
        lengths=np.diff(np.minimum(ends[:legs], iterations), prepend=0),
        fresh=schedule.fresh[:legs],
        phases=schedule.phases[: legs + 1],
        gamma=schedule.gamma[:legs],
    )
    return replace(design, schedule=cut)
