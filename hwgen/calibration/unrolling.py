"""A design as a whole frame whose decisions can be seen, and what those decisions cost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwgen.graphs.rounds import with_products
from hwgen.problems.noise import binary_noise
from hwgen_golden.design import Design
from hwgen_golden.faults import flips_of, rows_of
from hwgen_golden.model.stream import round_kinds
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.problem import Problem, Split

from .values import Costs


class Unrolled(NamedTuple):
    frame: Design
    """It stops at its first solution, with the decisions of both bases."""
    priors: Ints
    """For each of its variables, a place in the design's flattened `Costs.priors`."""
    links: Ints
    """For each of its links, the design's."""


def _of_frame(design: Design) -> Unrolled:
    problem = design.problem
    frame = replace(
        design,
        problem=replace(problem, split=problem.split and replace(problem.split, apart=False)),
        schedule=replace(design.schedule, solutions=1),
        confidence=False,
    )
    return Unrolled(frame, np.arange(problem.variables), np.arange(len(problem.links)))


def _of_stream(design: Design, rounds: int) -> Unrolled:
    assert design.stream is not None
    one, axis, schedule = design.problem, design.axis, design.schedule
    kinds = round_kinds(design, 0, rounds, last=True)
    present = axis.present[kinds].ravel()
    times, variables = np.nonzero(design.stream.priors[kinds] < design.formats.sum_limit)
    full, (seen, flipped) = (
        set(np.flatnonzero(present).tolist()),
        map(flips_of, (one.checks, one.observables)),
    )
    checks = [
        frozenset(time * axis.slots + slot for slot in seen[variable]) & full
        for time, variable in zip(times.tolist(), variables.tolist(), strict=True)
    ]
    margin = len(one.checks) // axis.slots
    numbers = np.full((rounds + margin, one.variables), -1)
    numbers[times, variables] = np.arange(len(times))
    # Rounds before the first are read from the end, where there is no variable either.
    at = np.arange(rounds)[:, None, None] + np.outer(axis.link_offsets, [0, 1])
    ends = numbers[at, one.links]
    whole = (ends >= 0).all(axis=2)
    links, none = np.nonzero(whole)[1], rows_of([frozenset()] * len(times), 0)
    problem = Problem(
        checks=rows_of(checks, len(present)),
        probabilities=binary_noise(axis.probabilities[kinds[times], variables]),
        x=none,
        z=none,
        observables=rows_of([flipped[each] for each in variables], len(one.observables)),
        kind="stim",
        required=np.tile(one.must_match[: axis.slots], rounds) & present,
        split=one.split
        and Split(
            bases=one.split.bases[variables],
            parts=ends[whole],
            probabilities=one.link_probabilities[links],
            apart=False,
        ),
    )
    places = np.where(present, np.arange(len(present)), -1).reshape(rounds, -1)
    graph = with_products(problem, design.products, places)
    priors = design.stream.priors[kinds[times], variables]
    schedule = replace(
        schedule,
        possible=schedule.possible[variables],
        priors=np.outer(priors, [1, 0, 0])[None],
        table_index=np.full((1, graph.classes), schedule.table_index[0, 0]),
        memory_classes=(schedule.memory_classes[variables] + times) % schedule.gamma.shape[1],
        link_costs=schedule.link_costs[links],
        suspicion=schedule.suspicion[variables if len(links) else links],
    )
    frame = Design(
        name=design.name, problem=problem, graph=graph, formats=design.formats, schedule=schedule
    )
    return Unrolled(frame, kinds[times] * one.variables + variables, links)


def unrolled(design: Design, rounds: int) -> Unrolled:
    """A stream's has so many rounds side by side, the closing one included."""
    return _of_stream(design, rounds) if design.stream else _of_frame(design)


def flipped_costs(whole: Unrolled, costs: Costs, decisions: Bits) -> tuple[Ints, Ints]:
    """For each flipped variable: its decision, and its place among the priors and the links' ends.

    A link's cost counts where its other end is flipped.
    """
    problem, values = whole.frame.problem, np.append(costs.priors, costs.links)
    solutions, variables = np.nonzero(decisions)
    both, link = np.nonzero(decisions[:, problem.links[:, 0]] & decisions[:, problem.links[:, 1]])
    ends = costs.priors.size + 2 * whole.links[link, None] + np.arange(2)
    places = np.append(whole.priors[variables], ends)
    solutions, variables = (
        np.append(solutions, both.repeat(2)),
        np.append(variables, problem.links[link]),
    )
    order = np.argsort(values[places], kind="stable")
    least = order[
        np.unique((solutions * problem.variables + variables)[order], return_index=True)[1]
    ]
    # A basis that only advises the other has no solution to weigh.
    judged = problem.checks.columns[problem.must_match[problem.checks.edge_rows]]
    least = least[np.isin(variables[least], judged)]
    return solutions[least], places[least]
