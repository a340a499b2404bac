"""From a problem's measured checks to the graph that the decoder runs on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hwgen.support import gf2
from hwgen_golden import limits
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Bits, Ints, PauliRows
from hwgen_golden.problem import Graph, Problem

from .leon import light_stabilizers
from .symmetry import row_orbits, symmetries, variable_orbits

DENSE_ENTRIES = 10**9
"""Rows times variables of a search."""


def _sources(checks: Bits, rows: Bits, place: str) -> Bits:
    """M with rows = M · checks. Each 1 is a gate, so dependent checks are tried in many orders."""
    sources = np.zeros((len(rows), len(checks)), np.uint8)
    measured = {check.tobytes(): index for index, check in enumerate(checks)}
    own = np.array([measured.get(row.tobytes(), -1) for row in rows])
    sources[own >= 0, own[own >= 0]] = 1
    others = np.flatnonzero(own < 0)
    if len(others) == 0:
        return sources
    basis, targets = gf2.symplectic(checks), gf2.symplectic(rows[others])
    best, solved = gf2.solve(basis, targets)
    if not solved.all():
        raise HwgenError(
            f"{place}: row {others[~solved][0]} is not in the code's stabilizer group, so its "
            "syndrome does not follow from the measured one. Check the qubit order and the labels"
        )
    rng = np.random.default_rng(0)
    for _ in range(min(24, 10**6 // len(checks) ** 2) if gf2.rank(basis) < len(basis) else 0):
        order = rng.permutation(len(basis))
        other = gf2.solve(basis[order], targets)[0][:, np.argsort(order)]
        best = np.where((other.sum(axis=1) < best.sum(axis=1))[:, None], other, best)
    sources[others] = best
    return sources


def _symmetries(problem: Problem, stabilizers: Bits) -> list[Ints]:
    """From the lightest weights that span the group, whichever generators the user gave."""
    weights = np.count_nonzero(stabilizers, axis=1)
    heaviest = weights[gf2.independent_rows(gf2.symplectic(stabilizers))].max()
    return symmetries(stabilizers[weights <= heaviest], problem.probabilities)


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates:
    """Rows to choose a graph from."""

    rows: Bits
    sources: Bits
    orbits: Ints
    variable_orbits: Ints

    @classmethod
    def search(cls, problem: Problem, count: int, seed: int = 0) -> Candidates:
        """Light stabilizers in whole orbits, lightest first: `count` or more, where there are."""
        limits.within(count, limits.ROWS, "rows")
        limits.within(count * problem.variables, DENSE_ENTRIES, "rows times qubits")
        checks = problem.checks.dense()
        count = max(count, len(checks))
        found = light_stabilizers(checks, count, seed)
        generators = _symmetries(problem, found)
        rows, orbits = row_orbits(found, generators)
        # A weight can have far more rows than were asked for. Keep enough to choose from.
        spanning = orbits[gf2.independent_rows(gf2.symplectic(found))]
        wanted = np.cumsum(np.bincount(orbits)) - np.bincount(orbits) < 3 * count
        kept = np.flatnonzero(wanted[orbits] | np.isin(orbits, spanning))
        kept = kept[np.argsort(np.count_nonzero(rows[kept], axis=1), kind="stable")]
        return cls(
            rows=rows[kept],
            sources=_sources(checks, rows[kept], "the search"),
            orbits=orbits[kept],
            variable_orbits=variable_orbits(problem.variables, generators),
        )

    @classmethod
    def given(cls, problem: Problem, rows: Bits, place: str) -> Candidates:
        """The user's rows, less the empty ones. `place` names them in errors."""
        checks, kept = problem.checks.dense(), rows.any(axis=1)
        sources = _sources(checks, rows, place)
        found, wanted = gf2.rank(gf2.symplectic(rows)), gf2.rank(gf2.symplectic(checks))
        require(
            found == wanted,
            f"{place}: its rows give only {found} of the code's {wanted} independent checks, so "
            "some errors would go unseen. Add the measured checks to it",
        )
        generators = _symmetries(problem, light_stabilizers(checks, len(checks)))
        return cls(
            rows=rows[kept],
            sources=sources[kept],
            orbits=row_orbits(rows[kept], generators)[1][: kept.sum()],
            variable_orbits=variable_orbits(problem.variables, generators),
        )

    @property
    def weights(self) -> Ints:
        return np.count_nonzero(self.rows, axis=1)

    @cached_property
    def basis(self) -> Ints:
        """The first rows that span the group."""
        return np.array(gf2.independent_rows(gf2.symplectic(self.rows)))

    @cached_property
    def indivisible(self) -> Ints:
        """False for a row that is a lighter one times others on other qubits: it tells nothing."""
        rows = PauliRows.from_dense(self.rows)
        places = (np.ones(rows.edges, np.int32), 3 * rows.columns + rows.labels - 1, rows.starts)
        matrix, weights = sparse.csr_array(places), rows.weights
        # One of its factors is at most half as heavy.
        light = np.flatnonzero(2 * weights <= weights.max())
        shared = (matrix @ matrix[light].T).tocoo()
        inside = (shared.data == weights[light[shared.col]]) & (shared.data < weights[shared.row])
        return np.bincount(shared.row[inside], minlength=len(rows)) == 0

    def lightest(self, count: int) -> Ints:
        """`count` rows that span the group: a basis, then the lightest, an orbit at a time."""
        basis = self.basis
        require(
            count >= len(basis),
            f"--checks {count} is too few: the code has {len(basis)} independent checks",
        )
        require(
            count <= len(self.rows),
            f"--checks {count} is too many: the search found {len(self.rows)} distinct checks",
        )
        rest = np.setdiff1d(np.arange(len(self.rows)), basis)
        rest = rest[np.argsort(self.orbits[rest], kind="stable")]
        return np.sort(np.append(basis, rest[: count - len(basis)]))

    def graph(self, chosen: Ints | slice = slice(None)) -> Graph:
        return Graph(
            rows=PauliRows.from_dense(self.rows[chosen]),
            sources=PauliRows.from_dense(self.sources[chosen]),
            row_classes=np.unique(self.orbits[chosen], return_inverse=True)[1],
            variable_classes=self.variable_orbits,
        )
