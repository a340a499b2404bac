"""What the Verilog calls a design's variables, checks and rows, and what it says about them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import PauliRows

_VARIABLES = {"code": "qubit", "stim": "fault", "rounds": "variable"}
_LISTED = 12


def listing(noun: str, numbers: Iterable[int]) -> str:
    """As in "qubits 3, 8 and 21". A long list is cut short."""
    words = [str(number) for number in numbers]
    if len(words) > _LISTED + 1:
        words[_LISTED:] = [f"{len(words) - _LISTED} more"]
    if len(words) < 2:
        return f"{noun} {words[0]}" if words else f"no {noun}"
    return f"{noun}s {', '.join(words[:-1])} and {words[-1]}"


class Names:
    """A row that is a measured check has that check's name, and its bit of `in_syndrome`."""

    def __init__(self, design: Design) -> None:
        self._design = design
        problem, sources = design.problem, design.graph.sources
        self.noun = _VARIABLES[problem.kind]
        self.variables = [f"{self.noun}_{number}" for number in range(problem.variables)]
        self.checks = [f"check_{number}" for number in range(len(problem.checks))]
        self._sources = [sources.columns[sources.span(row)] for row in range(len(sources))]
        unused = dict(enumerate(self.checks))
        self.rows = [
            unused.pop(factors[0] if len(factors) == 1 else -1, f"row_{row}")
            for row, factors in enumerate(self._sources)
        ]

    def _support(self, rows: PauliRows, row: int) -> str:
        columns, labels = rows.columns[rows.span(row)], rows.labels[rows.span(row)]
        if self.noun == "fault" or not len(columns):
            return listing(self.noun, columns)
        return "; ".join(
            f"{'IXZY'[label]} on {listing(self.noun, columns[labels == label])}"
            for label in np.unique(labels)
        )

    def about_check(self, check: int) -> str:
        kept = self._design.problem.kept
        detector = "" if kept is None else f" (detector {np.flatnonzero(kept)[check]})"
        return f"Check {check}{detector}: {self._support(self._design.problem.checks, check)}."

    def about_row(self, row: int) -> str:
        if self.rows[row].startswith("check"):
            return self.about_check(self._sources[row][0])
        support = self._support(self._design.graph.rows, row)
        return f"Row {row}, the product of {listing('check', self._sources[row])}: {support}."

    def about_variable(self, variable: int, what: str) -> str:
        return f"{self.noun.capitalize()} {variable}: {what}."
