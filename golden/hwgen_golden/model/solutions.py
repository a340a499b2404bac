"""When a frame stops, and which of its decisions is the answer.

Each basis keeps its lightest solution, or its latest decision until it has one. A problem that
does not split has every variable in basis 0, and basis 1 is solved at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design import Design
from ..paulis import Bits, Floats, Ints

SURE = 255
"""The largest complementary gap, and the largest confidence."""
SLOW_SHIFT, SLOWEST = 3, 127


class Solutions(NamedTuple):
    decisions: Bits
    """(frames, variables)."""
    iterations: Ints
    """(frames,)."""
    found: Ints
    """(frames, 2): how many solutions each basis has had."""
    lightest: Floats
    """(frames, 2): the weight of the one that it keeps."""
    gaps: Ints
    """(frames, 2): from that to its lightest solution with other observables."""


def no_solutions(design: Design, frames: int) -> Solutions:
    return Solutions(
        decisions=np.zeros((frames, design.problem.variables), np.uint8),
        iterations=np.zeros(frames, np.int32),
        found=np.zeros((frames, 2), int),
        lightest=np.full((frames, 2), np.inf),
        gaps=np.full((frames, 2), SURE),
    )


def has_converged(kept: Solutions) -> Ints:
    return np.asarray((kept.found > 0).all(axis=1))


def is_complete(design: Design, kept: Solutions) -> Ints:
    return np.asarray((kept.found == design.schedule.solutions).all(axis=1))


def confidence(converged: Ints, iterations: Ints, gaps: Ints) -> Bits:
    """0 without a solution. Else 1 more than the gap, but lower the longer the search was."""
    slowness = np.minimum(iterations >> SLOW_SHIFT, SLOWEST)
    return np.where(converged, np.minimum(1 + gaps, SURE - slowness), 0).astype(np.uint8)


def by_basis(values: Floats, bases: Ints) -> Floats:
    """The sums, (frames, 2), of the columns of each basis."""
    return np.column_stack([values[:, bases == basis].sum(axis=1) for basis in (0, 1)])


def solution_weights(design: Design, decision: Bits, costs: Floats) -> Floats:
    """(frames, 2), from the `costs` of X, Z and Y."""
    costs = np.broadcast_to(costs, (*decision.shape, 3))
    own = np.take_along_axis(costs, decision.astype(int)[..., None] - 1, axis=2)[..., 0]
    return by_basis(np.where(decision > 0, own, 0), design.problem.variable_bases)


def heavier_products(design: Design, decisions: Bits) -> Ints:
    """How many of the rows that break ties would make each decision heavier.

    Any other row gives an error that is as likely and has the same effect. So of two equally heavy
    solutions, the one with fewer of these is the more degenerate.
    """
    rows = design.graph.rows
    changes = design.weight_changes[np.arange(rows.edges), decisions[:, rows.columns]]
    by_row = np.add.reduceat(changes, rows.starts[:-1], axis=1)
    return np.asarray(np.count_nonzero(by_row[:, design.tie_rows] > 0, axis=1))


def next_gaps(design: Design, kept: Solutions, decision: Bits, excess: Floats) -> Ints:
    """Once `decision` is a further solution, so much heavier than the one that is kept."""
    problem, change = design.problem, decision ^ kept.decisions
    parts = (np.where(problem.variable_bases == basis, change, 0) for basis in (0, 1))
    other = np.column_stack([problem.observables.measure(part).any(axis=1) for part in parts])
    if_other = np.where(excess < 0, -excess, np.minimum(kept.gaps, excess))
    if_same = kept.gaps + np.maximum(0, -excess)
    return np.minimum(np.where(other, if_other, if_same), SURE).astype(int)


def offer(
    design: Design,
    kept: Solutions,
    iteration: int,
    decision: Bits,
    differs: Ints,
    priors: Floats,
    *,
    own_priors: bool = False,
) -> tuple[Solutions, Ints]:
    """What is kept after a decision that `differs` from these checks, and who is to look again.

    That is (frames, variables): true in a basis that has a solution and wants more. Frames with
    their `own_priors` are weighed by those alone.
    """
    problem, schedule, found = design.problem, design.schedule, kept.found
    listed = len(schedule.weights) > 0 and not own_priors
    weights = solution_weights(design, decision, schedule.weights if listed else priors)
    unmatched = by_basis(differs & problem.must_match, problem.check_bases)
    solved = (found < schedule.solutions) & (unmatched == 0)

    lighter = solved & (weights < kept.lightest)
    if listed and schedule.tie_weight:
        tied = solved[:, 0] & (weights[:, 0] == kept.lightest[:, 0])
        new, old = (heavier_products(design, each[tied]) for each in (decision, kept.decisions))
        lighter[tied, 0] = new < old
    gaps, further = kept.gaps, solved & (found > 0)
    if further.any():
        excess = np.where(further, weights - kept.lightest, 0)
        gaps = np.where(further, next_gaps(design, kept, decision, excess), gaps)

    taken = (lighter | (found == 0))[:, problem.variable_bases]
    # The priors' own decision is the lightest that there is.
    settled = (iteration == 0) | listed & (weights >= 0) & (weights <= schedule.settled)
    found = np.where(solved & settled, schedule.solutions, found + solved)
    now = Solutions(
        decisions=np.where(taken, decision, kept.decisions),
        iterations=np.full_like(kept.iterations, iteration),
        found=found,
        lightest=np.where(lighter, weights, kept.lightest),
        gaps=gaps,
    )
    return now, (solved & (found < schedule.solutions))[:, problem.variable_bases]


def of_frames(kept: Solutions, frames: Ints) -> Solutions:
    return Solutions(*(values[frames] for values in kept))


def with_frames(kept: Solutions, frames: Ints, new: Solutions) -> Solutions:
    """With these `frames` replaced."""
    merged = Solutions(*(values.copy() for values in kept))
    for values, own in zip(merged, new, strict=True):
        values[frames] = own
    return merged
