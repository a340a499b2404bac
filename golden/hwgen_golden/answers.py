"""When a frame stops, and which of its decisions is the answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .design import Design
from .paulis import Bits, Floats, Ints


class Decided(NamedTuple):
    """What any decoder makes of a batch of frames."""

    bits: Bits
    """(frames, ...): each variable's Pauli from `decide`, and the observables from `predict`."""
    converged: Ints
    iterations: Ints

    @staticmethod
    def joined(parts: Sequence[Decided]) -> Decided:
        """Batches one after another. A single one is not copied."""
        if len(parts) == 1:
            return parts[0]
        return Decided(*map(np.concatenate, zip(*parts, strict=True)))


SURE = 255
"""The largest gap, and the largest confidence."""
SLOW_SHIFT, SLOWEST = 3, 127


def confidence(decided: Decided, gaps: Ints) -> Bits:
    """0 without a solution. Else 1 more than the gap, but lower the longer the search was."""
    slowness = np.minimum(decided.iterations >> SLOW_SHIFT, SLOWEST)
    return np.asarray(np.minimum(1 + gaps, SURE - slowness) * decided.converged, np.uint8)


class Answers:
    """Each basis of a frame keeps its lightest match, or its latest decision until it has one."""

    def __init__(self, design: Design, frames: int, *, own_priors: bool = False) -> None:
        """Frames with their `own_priors` are weighed by those alone, and none is settled."""
        problem, search = design.problem, design.schedule
        self._design, self._problem, self._solutions = design, problem, search.solutions
        self._weights, self._settled = (
            (search.weights[:0], -1) if own_priors else (search.weights, search.settled)
        )
        self._breaks_ties = search.tie_weight > 0 and not own_priors
        self._gaps = np.full((frames, 2), SURE)
        self._decisions = np.zeros((frames, problem.variables), np.uint8)
        self._iterations = np.zeros(frames, np.int32)
        self._found = np.zeros((frames, 2), int)
        self._lightest = np.full((frames, 2), np.inf)

    def offer(
        self, iteration: int, frames: Ints, decision: Bits, differs: Ints, costs: Floats
    ) -> Ints:
        """Take the decision of these `frames`.

        `differs` is true for each check that it does not match, and `costs` holds the priors of
        X, Z and Y.
        Returns (frames, variables): true in a basis that has matched, and is to look again.
        """
        problem, found = self._problem, self._found[frames]
        costs = np.broadcast_to(
            self._weights if len(self._weights) else costs, (*decision.shape, 3)
        )
        costs = np.take_along_axis(costs, decision.astype(int)[..., None] - 1, axis=2)[..., 0]
        weights = _by_basis(costs * (decision > 0), problem.variable_bases)
        unmatched = _by_basis(differs & problem.must_match, problem.check_bases)
        matched = (found < self._solutions) & (unmatched == 0)
        lighter = matched & (weights < self._lightest[frames])
        if self._breaks_ties:
            tied = np.flatnonzero(matched[:, 0] & (weights[:, 0] == self._lightest[frames, 0]))
            kept = self._decisions[frames[tied]]
            lighter[tied, 0] = self._dearer(decision[tied]) < self._dearer(kept)
        self._compare(frames, decision, weights, matched & (found > 0))
        taken = (lighter | (found == 0))[:, problem.variable_bases]
        self._decisions[frames] = np.where(taken, decision, self._decisions[frames])
        self._lightest[frames] = np.where(lighter, weights, self._lightest[frames])
        # The priors' own decision is the lightest that there is.
        final = (iteration == 0) | (weights >= 0) & (weights <= self._settled)
        self._found[frames] = found = np.where(matched & final, self._solutions, found + matched)
        self._iterations[frames] = iteration
        return (matched & (found < self._solutions))[:, problem.variable_bases]

    def _dearer(self, decisions: Bits) -> Ints:
        """How many of the rows that break ties would make each decision heavier.

        Any other row gives an error that is as likely and has the same effect. So of two equally
        heavy solutions, the one with fewer of these stands for more errors.
        """
        design, rows = self._design, self._design.graph.rows
        changes = design.weight_changes[np.arange(rows.edges), decisions[:, rows.columns]]
        by_row = np.add.reduceat(changes, rows.starts[:-1], axis=1)
        return np.asarray(np.count_nonzero(by_row[:, design.tie_rows] > 0, axis=1))

    def _compare(self, frames: Ints, decision: Bits, weights: Floats, rivals: Ints) -> None:
        """Keep the gap from each basis's answer to its lightest match with other observables."""
        problem = self._problem
        for place, basis in np.argwhere(rivals).tolist():
            frame, own = frames[place], problem.variable_bases == basis
            change = (decision[place] ^ self._decisions[frame]) * own
            excess, gap = (
                weights[place, basis] - self._lightest[frame, basis],
                self._gaps[frame, basis],
            )
            if not problem.observables.measure(change[None]).any():
                gap += max(0, -excess)
            else:
                gap = -excess if excess < 0 else min(gap, excess)
            self._gaps[frame, basis] = min(gap, SURE)

    @property
    def gaps(self) -> Ints:
        """(frames,): the smaller one of the two bases. It is `SURE` where no rival was found."""
        return np.asarray(self._gaps.min(axis=1))

    @property
    def complete(self) -> Ints:
        """(frames,): true once both bases have all their solutions."""
        return np.asarray((self._found == self._solutions).all(axis=1))

    @property
    def decided(self) -> Decided:
        return Decided(self._decisions, self._found.min(axis=1) > 0, self._iterations)


def _by_basis(values: Floats, bases: Ints) -> Floats:
    """The sums, (frames, 2), of the columns of each basis."""
    return np.column_stack([values[:, bases == basis].sum(axis=1) for basis in (0, 1)])
