"""Many XORs of the same few bits, which share the XORs within groups of those bits."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hwgen_golden.paulis import PauliRows

from .circuit import Circuit, Ports
from .heap import INPUTS
from .integers import Int, parity

_GROUP = 4
"""Its bits have only 11 XORs between them."""
_WORTHWHILE = 0.7
"""Synthesis finds some sharing itself, so the groups must leave only this share of the LUTs."""
Subset = tuple[int, ...]


def subset_parities(circuit: Circuit, *, bits: list[Int], subsets: tuple[Subset, ...]) -> Ports:
    """The XOR of each of some small sets of the bits, which many rows read."""
    return {"odd": [parity([bits[place] for place in subset]) for subset in subsets]}


def _luts(terms: list[list[Subset]]) -> int:
    shared = {subset for own in terms for subset in own if len(subset) > 1}
    return len(shared) + sum(-(-(len(own) - 1) // (INPUTS - 1)) for own in terms)


def in_groups(circuit: Circuit, owner: str, bits: list[Int], rows: PauliRows) -> list[list[Int]]:
    """For each row, a few values whose XOR is that of its `bits`."""
    matrix = sparse.csr_array((rows.labels, rows.columns, rows.starts), (len(rows), rows.width))
    # Bits that no row joins, such as those of two bases, go into different groups.
    kinds = connected_components((matrix.T != 0) @ (matrix != 0))[1]
    order = np.argsort(kinds, kind="stable")
    rank = np.argsort(order) - np.searchsorted(kinds[order], kinds)
    group = kinds * len(bits) + rank // _GROUP

    members = [rows.columns[rows.span(row)] for row in range(len(rows))]
    plain: list[list[Subset]] = [[(place,) for place in own.tolist()] for own in members]
    grouped = [
        [tuple(own[group[own] == each].tolist()) for each in np.unique(group[own])]
        if len(own) > INPUTS
        else singles
        for own, singles in zip(members, plain, strict=True)
    ]
    terms = grouped if _luts(grouped) < _WORTHWHILE * _luts(plain) else plain
    found: dict[Subset, Int] = {(place,): bit for place, bit in enumerate(bits)}
    if shared := tuple(sorted({subset for own in terms for subset in own} - found.keys())):
        note = "XORs of a few checks' mismatches, for the parities of the rows."
        made = circuit.node(
            subset_parities, keep=True, owner=f"{owner}rows", note=note, bits=bits, subsets=shared
        )
        found |= dict(zip(shared, made["odd"], strict=True))
    return [[found[subset] for subset in own] for own in terms]
