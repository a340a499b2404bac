"""Which of two equally heavy solutions is kept: `Answers._dearer` of the golden model."""

from __future__ import annotations

from functools import partial

from hwgen_golden.design import Design

from .answers import heap_total
from .circuit import Circuit, Ports
from .datapath import Rows
from .integers import ZERO, Int, batched, less, tabulate, total
from .names import Names

Changes = tuple[tuple[int, ...], ...]
"""For each edge of a row, and each decision: what the row's Pauli would add to its weight."""
_EDGES = 3
"""Their decisions are the six inputs of a LUT."""


def _change(changes: Changes, *parts: int) -> int:
    return sum(own[x + 2 * z] for own, (x, z) in zip(changes, batched(parts, 2), strict=True))


def weight_change(circuit: Circuit, *, parts: list[Int], changes: Changes) -> Ports:
    """What a few edges of a row add to the weight of the decision, if it is multiplied by them."""
    return {"change": [tabulate(partial(_change, changes), *parts)]}


def dearer(circuit: Circuit, *, parts: list[Int], changes: Changes) -> Ports:
    """Whether the decision times a row is heavier than the decision."""
    terms = [
        circuit.node(weight_change, keep=True, parts=bits, changes=tuple(own))["change"][0]
        for own, bits in zip(batched(changes, _EDGES), batched(parts, 2 * _EDGES), strict=True)
    ]
    return {"dearer": [less(ZERO, total(terms))]}


def dearer_rows(design: Design, circuit: Circuit, names: Names, decisions: Rows) -> Int:
    """How many of the rows that break ties are dearer."""
    rows, bits = design.graph.rows, []
    for row in design.tie_rows.tolist():
        columns, changes = rows.columns[rows.span(row)], design.weight_changes[rows.span(row)]
        bits += circuit.node(
            dearer,
            keep=True,
            owner=names.rows[row],
            note=names.about_row(row),
            parts=[bit for variable in columns for bit in decisions[variable]],
            changes=tuple(map(tuple, changes.tolist())),
        )["dearer"]
    note = "The rows that would make the decision heavier."
    return heap_total(circuit, "ties", {0: bits}, note)
