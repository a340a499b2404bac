"""Which rows anticommute, at a cost that follows the edges, and how to tell the user."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hwgen_golden.paulis import Bits, anticommute


class Clash(NamedTuple):
    """The first pair of rows that anticommute, and how many pairs do."""

    first: int
    second: int
    pairs: int


def find_clash(rows: Bits, others: Bits | None = None) -> Clash | None:
    """Between `rows` and `others`, or within `rows`. Both are Paulis, (rows, n)."""
    against = rows if others is None else others
    x, z = (np.packbits(against & part, axis=0).T for part in (1, 2))
    # For each label and qubit, the rows that this Pauli anticommutes with, as packed bits.
    table = np.ascontiguousarray(np.stack([z, x, x ^ z]))
    found, pairs = None, 0
    for number, row in enumerate(rows):
        qubits = np.flatnonzero(row)
        packed = np.bitwise_xor.reduce(table[row[qubits] - 1, qubits], axis=0)
        if packed.any():
            found = found or (number, int(np.unpackbits(packed).argmax()))
            pairs += int(np.bitwise_count(packed).sum())
    return Clash(*found, pairs // 2 if others is None else pairs) if found else None


def overlap(a: Bits, b: Bits) -> str:
    """Where two anticommuting rows differ, in words."""
    qubits = np.flatnonzero(anticommute(a, b))
    listed = ", ".join(map(str, qubits[:7])) + ", ..." * (len(qubits) > 7)
    count = "one qubit" if len(qubits) == 1 else f"{len(qubits)} qubits"
    plain = len(qubits) == np.count_nonzero((a != 0) & (b != 0))
    return f"they {'overlap' if plain else 'have different Paulis'} on {count} ({listed})"


def describe(rows: Bits, clash: Clash, row_name: Callable[[int], str]) -> str:
    where = overlap(rows[clash.first], rows[clash.second])
    more = f" In all, {clash.pairs} pairs of rows anticommute." * (clash.pairs > 1)
    return f"{row_name(clash.first)} and {row_name(clash.second)} do not commute: {where}.{more}"
