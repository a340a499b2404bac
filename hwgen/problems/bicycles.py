"""Memory experiments on bivariate bicycle codes, with the schedule of arXiv:2308.07915."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hwgen.codes import make_code
from hwgen.codes.catalogue import bicycle
from hwgen.support import gf2
from hwgen.support.extras import optional
from hwgen_golden.errors import require
from hwgen_golden.paulis import LETTERS, Bits, Ints, X, Z

Terms = Sequence[tuple[int, int]]
"""A polynomial's three terms. (i, j) is xⁱyʲ, and their order sets the order of the gates."""

GROSS_A: Terms = ((3, 0), (0, 1), (0, 2))
GROSS_B: Terms = ((0, 3), (1, 0), (2, 0))
# The neighbour that each check meets in each of the seven layers of CNOTs. 0 to 2 are its qubits
# in the left block and 3 to 5 those in the right one, in the order of the terms.
_X_ORDER = (None, 1, 4, 3, 5, 0, 2)
_Z_ORDER = (3, 5, 0, 1, 2, 4, None)

_STEP = "SHIFT_COORDS(0,1)"


def _line(gate: str, qubits: Iterable[int]) -> str:
    return f"{gate} {' '.join(map(str, qubits))}"


def _reads(name: str, lookbacks: Iterable[int]) -> str:
    return " ".join([name, *(f"rec[{lookback}]" for lookback in lookbacks)])


def _neighbours(sizes: tuple[int, int], left: Terms, right: Terms, sign: int) -> list[Ints]:
    """Each check's six data qubits, as six arrays over the checks."""
    half = sizes[0] * sizes[1]
    x, y = np.divmod(np.arange(half), sizes[1])
    return [
        block * half + (x + sign * i) % sizes[0] * sizes[1] + (y + sign * j) % sizes[1]
        for block, terms in enumerate((left, right))
        for i, j in terms
    ]


def _cycle(sizes: tuple[int, int], a: Terms, b: Terms, p: float) -> list[str]:
    """One round. It measures the Z checks and then the X checks."""
    half = sizes[0] * sizes[1]
    data = np.arange(2 * half)
    x_checks, z_checks = np.arange(2 * half, 4 * half).reshape(2, half)
    of_x, of_z = _neighbours(sizes, a, b, 1), _neighbours(sizes, b, a, -1)
    lines = [_line("R", z_checks), _line(f"X_ERROR({p})", z_checks)]
    for to_x, to_z in zip(_X_ORDER, _Z_ORDER, strict=True):
        pairs = []
        if to_x is None:
            lines += [_line("RX", x_checks), _line(f"Z_ERROR({p})", x_checks)]
        else:
            pairs.append(np.column_stack([x_checks, of_x[to_x]]))
        if to_z is None:
            lines.append(_line(f"M({p})", z_checks))
        else:
            pairs.append(np.column_stack([of_z[to_z], z_checks]))
        busy = np.concatenate(pairs).ravel()
        lines += [_line("CX", busy), _line(f"DEPOLARIZE2({p})", busy)]
        if len(idle := np.setdiff1d(data, busy)):
            lines.append(_line(f"DEPOLARIZE1({p})", idle))
        lines.append("TICK")
    return [*lines, _line(f"MX({p})", x_checks), _line(f"DEPOLARIZE1({p})", data), "TICK"]


def _changes(count: int) -> list[str]:
    """A round's detectors: each check's result against the round before."""
    detectors = (_reads(f"DETECTOR({j},0)", [j - count, j - 2 * count]) for j in range(count))
    return [*detectors, _STEP]


def _logicals(checks: Bits, basis: str) -> Bits:
    """Independent logical operators made of X alone or of Z alone, as rows of 0 and 1."""
    rows = make_code("bicycle", checks).logical_rows.dense()
    known, parts = ((matrix >> (basis == "Z")) & 1 for matrix in (checks, rows))
    both = np.vstack([known, parts])
    return both[[row for row in gf2.independent_rows(both) if row >= len(known)]]


def _in_one_basis(checks: Bits, cycle: list[str], rounds: int, p: float, basis: str) -> list[str]:
    count, half = len(checks), len(checks) // 2
    own = range(half) if basis == "Z" else range(half, count)
    supports = checks[half:] if basis == "Z" else checks[:half]
    data = range(count)
    lines = [
        _line(f"R{basis}", data),
        _line(f"{'X' if basis == 'Z' else 'Z'}_ERROR({p})", data),
        *cycle,
        *(_reads(f"DETECTOR({check},0)", [check - count]) for check in own),
        _STEP,
    ]
    if rounds > 1:
        lines += [f"REPEAT {rounds - 1} {{", *cycle, *_changes(count), "}"]
    lines.append(_line(f"M{basis}", data))
    for check, support in zip(own, supports, strict=True):
        lookbacks = [*(np.flatnonzero(support) - count), check - 2 * count]
        lines.append(_reads(f"DETECTOR({check},0)", lookbacks))
    for index, logical in enumerate(_logicals(checks, basis)):
        lines.append(_reads(f"OBSERVABLE_INCLUDE({index})", np.flatnonzero(logical) - count))
    return lines


def _in_both_bases(checks: Bits, cycle: list[str], rounds: int) -> list[str]:
    """Each logical qubit is half of a Bell pair, whose parities two perfect rounds measure."""
    count, logicals = len(checks), make_code("bicycle", checks).logical_rows.dense()
    # The logicals' partners are one perfect qubit for each, on which they commute again.
    size, half = len(logicals), count // 2
    x, z = (logicals >> bit & 1 for bit in (0, 1))
    clashes = np.tril((x.astype(int) @ z.T + z.astype(int) @ x.T) % 2)
    pairs = np.hstack(
        [logicals, np.zeros_like(logicals), X * np.eye(size, dtype=int) + Z * clashes]
    )

    def measured(rows: Ints) -> str:
        products = ("*".join(f"{LETTERS[row[q]]}{q}" for q in np.flatnonzero(row)) for row in rows)
        return f"MPP {' '.join(products)}"

    observed = [_reads(f"OBSERVABLE_INCLUDE({i})", [i - size]) for i in range(size)]
    bell, perfect = [measured(pairs), *observed], measured(np.roll(checks, half, axis=0))
    changes = _changes(count)
    return [*bell, perfect, f"REPEAT {rounds} {{", *cycle, *changes, "}", perfect, *changes, *bell]


def bicycle_circuit(
    sizes: tuple[int, int] = (12, 6),
    a: Terms = GROSS_A,
    b: Terms = GROSS_B,
    *,
    rounds: int,
    p: float,
    basis: str = "Z",
) -> Any:
    """A `stim.Circuit` that keeps the logical qubits in `basis`. The default code is the gross one.

    Each reset, CNOT, idle layer of a data qubit and measurement of a check fails with probability
    `p`. The closing measurement of the data is perfect. Detectors have the coordinates (check,
    round), with the Z checks first. With `basis="both"`, all 2k observables are judged.
    """
    require(basis in ("X", "Z", "both"), f"the basis must be X, Z or both, not {basis!r}")
    require(rounds >= 1, f"a memory experiment has at least one round, not {rounds}")
    require(0 <= p <= 0.75, f"p must lie in 0 to 0.75, not {p}")
    require(min(sizes) >= 1, f"the orders of x and y must be 1 or more, not {sizes}")
    for terms in (a, b):
        distinct = {(i % sizes[0], j % sizes[1]) for i, j in terms}
        require(len(terms) == len(distinct) == 3, "A and B must have three distinct terms each")
    checks, cycle = bicycle(sizes, a, b), _cycle(sizes, a, b, p)
    if basis == "both":
        lines = _in_both_bases(checks, cycle, rounds)
    else:
        lines = _in_one_basis(checks, cycle, rounds, p, basis)
    return optional("stim", "stim", "writing a circuit").Circuit("\n".join(lines))
