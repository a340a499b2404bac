"""A stabilizer code: its checks, its logical operators, and the problem of decoding it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hwgen import gf2
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Bits, PauliRows, X, Z
from hwgen_golden.problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Code:
    """Commuting checks in syndrome order, and 2k logical operators."""

    name: str
    checks: PauliRows
    logical_rows: PauliRows
    reading: str = "Given as a matrix of Paulis."
    """One sentence on how the input was read."""

    @property
    def n(self) -> int:
        return self.checks.width

    @property
    def k(self) -> int:
        return len(self.logical_rows) // 2

    @property
    def css(self) -> bool:
        """Whether every check is of X alone or of Z alone."""
        kinds = np.bitwise_or.reduce(self.checks.dense(), axis=1)
        return bool((kinds != 3).all())

    @property
    def stabilizers(self) -> list[str]:
        return self.checks.strings()

    @property
    def logicals(self) -> list[str]:
        return self.logical_rows.strings()


def _products(a: Bits, b: Bits) -> Bits:
    """1 where a symplectic row of `a` anticommutes with one of `b`."""
    return gf2.multiply(a, np.roll(b, b.shape[1] // 2, axis=1).T)


def logical_operators(checks: Bits) -> Bits:
    """2k Paulis: entry i anticommutes with entry k + i and commutes with all others."""
    rows = gf2.symplectic(checks)
    normalizer = gf2.null_space(np.roll(rows, checks.shape[1], axis=1))
    stacked = np.vstack([rows, normalizer])
    rest = stacked[[row for row in gf2.independent_rows(stacked) if row >= len(rows)]]
    rest = rest[np.argsort(rest[:, checks.shape[1] :].any(axis=1), kind="stable")]
    firsts, seconds = [], []
    while len(rest):
        partner = int(np.flatnonzero(_products(rest, rest[:1]))[0])
        pair, rest = rest[[0, partner]], np.delete(rest, [0, partner], axis=0)
        rest = rest ^ gf2.multiply(_products(rest, pair), pair[::-1])
        firsts.append(pair[0])
        seconds.append(pair[1])
    return gf2.paulis(np.array(firsts + seconds, np.uint8).reshape(-1, rows.shape[1]))


def make_code(name: str, checks: ArrayLike) -> Code:
    """A code from a (rows, n) matrix of Paulis (0 to 3), once its rows are seen to commute."""
    dense = np.asarray(checks, np.uint8)
    require(dense.any(), f"{name} has no check")
    rows = gf2.symplectic(dense)
    clashes = np.argwhere(_products(rows, rows))
    if len(clashes):
        raise HwgenError(f"{name}: rows {clashes[0][0]} and {clashes[0][1]} do not commute")
    logicals = PauliRows.from_dense(logical_operators(dense))
    return Code(name=name, checks=PauliRows.from_dense(dense), logical_rows=logicals)


def depolarizing(qubits: int, eps: float) -> np.ndarray:
    """The probabilities of X, Z and Y, (qubits, 3), when each is a third of `eps`."""
    require(0 <= eps <= 1, f"the error probability must lie in 0 to 1, not {eps}")
    return np.full((qubits, 3), eps / 3)


def code_problem(code: Code, probabilities: ArrayLike) -> Problem:
    """Decoding `code` from one perfect round of measurements."""

    def each_qubit(label: int) -> PauliRows:
        qubits = np.arange(code.n)
        labels = np.full(code.n, label)
        return PauliRows(width=code.n, starts=np.arange(code.n + 1), columns=qubits, labels=labels)

    return Problem(
        checks=code.checks,
        probabilities=np.asarray(probabilities),
        x=each_qubit(Z),
        z=each_qubit(X),
        observables=code.logical_rows,
    )
