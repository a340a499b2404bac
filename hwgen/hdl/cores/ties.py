"""Which of two equally heavy solutions is kept: `heavier_products` of the golden model."""

from __future__ import annotations

from functools import partial

from hwgen_golden.design import Design

from ..lib.circuit import Circuit, Ports
from ..lib.heap import INPUTS
from ..lib.integers import Int, Range, batched, tabulate
from ..lib.names import Names
from ..nodes.solutions import heap_total
from .datapath import Rows

Changes = tuple[tuple[int, ...], ...]
"""For each edge of a row, and each decision: what the row's Pauli would add to its weight."""
_EDGES = 3
"""Their decisions are the six inputs of a LUT."""


def _saved(changes: Changes, *parts: int) -> int:
    return -sum(own[x + 2 * z] for own, (x, z) in zip(changes, batched(parts, 2), strict=True))


def _clipped(number: int, within: Range) -> int:
    return max(within[0], min(within[1], number))


def saving(circuit: Circuit, *, parts: list[Int], changes: Changes) -> Ports:
    """How much lighter the decision gets on a few edges of a row, if it is multiplied by them."""
    return {"saving": [tabulate(partial(_saved, changes), *parts)]}


def savings(circuit: Circuit, *, terms: list[Int], within: Range) -> Ports:
    """The sum of two savings. Outside a range, the row's other edges cannot change its sign."""
    return {"saving": [tabulate(lambda a, b: _clipped(a + b, within), *terms)]}


def costly(circuit: Circuit, *, parts: list[Int], changes: Changes) -> Ports:
    """Whether the decision times a row is heavier than the decision."""
    terms = [
        circuit.node(saving, keep=True, parts=bits, changes=tuple(own))["saving"][0]
        for own, bits in zip(batched(changes, _EDGES), batched(parts, 2 * _EDGES), strict=True)
    ]
    while len(terms) > 1:
        a, b, *rest = sorted(terms, key=lambda term: term.width)
        within = -1 - sum(term.high for term in rest), -sum(term.low for term in rest)
        both = (
            circuit.node(savings, keep=bool(rest), terms=[a, b], within=within)["saving"][0]
            if a.width + b.width <= INPUTS
            else a + b
        )
        terms = [*rest, both]
    return {"costly": [terms[0].negative]}


def costly_rows(design: Design, circuit: Circuit, names: Names, decisions: Rows) -> Int:
    """How many of the rows that break ties are costly."""
    rows, bits = design.graph.rows, []
    for row in design.tie_rows.tolist():
        columns, changes = rows.columns[rows.span(row)], design.weight_changes[rows.span(row)]
        bits += circuit.node(
            costly,
            keep=True,
            owner=names.rows[row],
            note=names.about_row(row),
            parts=[bit for variable in columns for bit in decisions[variable]],
            changes=tuple(map(tuple, changes.tolist())),
        )["costly"]
    note = "The rows that would make the decision heavier."
    return heap_total(circuit, "ties", {0: bits}, note)
