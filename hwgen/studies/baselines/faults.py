"""A problem as the baselines take it: a binary matrix of independent faults."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hwgen_golden.paulis import PAULIS, Bits, Floats, Ints, PauliRows, X, Z, anticommute
from hwgen_golden.problem import Problem

_RAREST = 1e-9


def bounded(probabilities: Floats) -> Floats:
    """The baselines take logarithms of p and of 1 - p."""
    surest = 1 - _RAREST
    return np.clip(probabilities, 1 - surest, surest)


class Columns(NamedTuple):
    """Independent binary errors. Column i is the Pauli `paulis[i]` on `variables[i]`."""

    detectors: Ints
    """The checks of the problem that are the matrix's rows."""
    matrix: sparse.csc_array
    variables: Ints
    paulis: Ints
    probabilities: Floats
    places: Ints
    """(variables, kinds of Pauli): the column that stands for each, or -1 if none does."""

    def parts(self) -> Iterator[tuple[Ints, Ints]]:
        """The rows and columns of each block that shares none with the others."""
        tanner = sparse.block_array([[None, self.matrix], [self.matrix.T, None]])
        of_row, of_column = np.split(connected_components(tanner)[1], [len(self.detectors)])
        for part in np.unique(of_column):
            yield np.flatnonzero(of_row == part), np.flatnonzero(of_column == part)


def _flips(rows: PauliRows, paulis: Sequence[int]) -> sparse.csc_array:
    """(rows, variables × paulis): 1 where a row anticommutes with that Pauli on that variable."""
    edges, kinds = np.nonzero(anticommute(rows.labels[:, None], np.array(paulis)))
    places = (rows.edge_rows[edges], len(paulis) * rows.columns[edges] + kinds)
    shape = (len(rows), len(paulis) * rows.width)
    return sparse.csc_array((np.ones(len(edges), np.uint8), places), shape)


def _columns(
    problem: Problem,
    paulis: Sequence[int],
    rates: Floats,
    detectors: ArrayLike | None,
    observed: bool = True,
) -> Columns:
    """The faults that `detectors` see. Those with the same effect become one, as in Stim."""
    used = np.arange(len(problem.checks))
    used = used if detectors is None else used[np.asarray(detectors)]
    checks, rates = _flips(problem.checks, paulis)[used], rates.ravel()
    blocks = [checks, _flips(problem.observables, paulis)] if observed else [checks]
    effects = sparse.vstack(blocks, format="csc")
    effects.sort_indices()
    first: dict[bytes, int] = {}
    merged, same = np.zeros(len(rates)), np.full(len(rates), -1)
    for fault in np.flatnonzero((rates > 0) & (np.diff(checks.indptr) > 0)).tolist():
        effect = effects.indices[effects.indptr[fault] : effects.indptr[fault + 1]]
        same[fault] = first.setdefault(effect.tobytes(), fault)
        merged[same[fault]] += rates[fault] * (1 - 2 * merged[same[fault]])
    kept = np.array(list(first.values()), int)
    variables, kinds = np.divmod(kept, len(paulis))
    places = np.where(same < 0, -1, np.searchsorted(kept, same)).reshape(-1, len(paulis))
    labels = np.array(paulis, np.uint8)[kinds]
    return Columns(used, checks[:, kept], variables, labels, bounded(merged[kept]), places)


def x_and_z(
    problem: Problem, probabilities: Floats, detectors: ArrayLike | None, *, observed: bool = True
) -> Columns:
    """A column for each variable's X part and Z part: a Y is both.

    Unless `observed`, faults that differ only in their observables are one too.
    """
    parts = probabilities[:, :2] + probabilities[:, 2:]
    return _columns(problem, (X, Z), parts, detectors, observed)


def each_pauli(problem: Problem, probabilities: Floats, detectors: ArrayLike | None) -> Columns:
    """A column for each of X, Z and Y on each variable."""
    return _columns(problem, PAULIS, probabilities, detectors)


def x_side(columns: Columns) -> Ints | None:
    """Of `x_and_z`, true for the columns in the blocks of the X errors. None for a non-CSS code."""
    side = np.zeros(len(columns.paulis), np.bool_)
    pairs = columns.places[(columns.places >= 0).all(axis=1)]
    for _, members in columns.parts():
        # A block joins the side unless it holds the partner of a column that has joined.
        if not side[pairs[np.isin(pairs, members)[:, ::-1]]].any():
            side[members] = True
    if (side[pairs[:, 0]] == side[pairs[:, 1]]).any():
        return None
    return side if side[pairs[:1, 0]].all() else ~side


class Peer:
    """A `Decide`. It runs in one thread at a time, since the packages' decoders hold state.

    It takes whole syndromes, but reads and must match only the detectors of its columns.
    """

    _lock = threading.Lock()

    def __init__(self, problem: Problem, columns: Columns) -> None:
        self.width, self.columns = problem.variables, columns

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decoders"}

    def _solve(self, measured: Bits) -> tuple[Bits, Ints]:
        """The chosen columns, (frames, columns), and the iterations."""
        raise NotImplementedError

    def __call__(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        columns = self.columns
        with self._lock:
            chosen, iterations = self._solve(measured)
        decisions = np.zeros((len(measured), self.width), np.uint8)
        frames, found = np.nonzero(chosen)
        np.bitwise_xor.at(decisions, (frames, columns.variables[found]), columns.paulis[found])
        flipped = (sparse.csr_array(chosen) @ columns.matrix.T).toarray() & 1
        return decisions, (flipped == measured[:, columns.detectors]).all(axis=1), iterations
