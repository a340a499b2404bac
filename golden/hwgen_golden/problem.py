"""What to decode, and the rows to decode it on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import limits
from .errors import require
from .paulis import Bits, Floats, Ints, PauliRows, between, freeze


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Measured checks over variables, their noise, and the bits that a decoder must give.

    Every output bit is 1 where its row anticommutes with the decision, so one form serves the
    correction and the observables. A frame is decoded if it converges with the right observables.
    """

    checks: PauliRows
    probabilities: Floats
    """(variables, 3): the probabilities of X, Z and Y."""
    x: PauliRows
    z: PauliRows
    observables: PauliRows
    kind: str = "code"
    """How it was made: `code`, `rounds` or `stim`. It tells only how to describe and vary it."""
    kept: Ints | None = None
    """Where the checks are only some of a Stim model's detectors: true for each of those."""

    def __post_init__(self) -> None:
        freeze(self, probabilities=np.float64)
        require(self.checks.edges > 0, "there is no check to decode with")
        require(
            self.x.width == self.z.width == self.observables.width == self.variables,
            "the checks and the outputs are over different numbers of variables",
        )
        require(len(self.z) in (0, len(self.x)), "the correction's X and Z parts differ in length")
        require(self.kind in ("code", "rounds", "stim"), f"the kind {self.kind!r} is unknown")
        if self.kept is not None:
            freeze(self, kept=np.bool_)
            require(
                self.kept.ndim == 1 and self.kept.sum() == len(self.checks),
                "kept must be true for as many detectors as there are checks",
            )
        require(
            self.probabilities.shape == (self.variables, 3),
            f"probabilities must have the shape ({self.variables}, 3)",
        )
        require(
            between(self.probabilities, 0, 1) and self.probabilities.sum(1).max() <= 1 + 1e-12,
            "probabilities must lie in 0 to 1, and add up to at most 1 for each qubit",
        )

    @property
    def variables(self) -> int:
        return self.checks.width

    @property
    def events(self) -> int:
        """The bits of a frame before `inputs` drops those of the detectors that are not kept."""
        return len(self.checks if self.kept is None else self.kept)

    def inputs(self, events: Bits) -> Bits:
        """The decoder's input, (frames, checks), from the events of all a model's detectors."""
        return events if self.kept is None else events[:, self.kept]


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph:
    """The rows that belief propagation runs on."""

    rows: PauliRows
    sources: PauliRows
    """The matrix M, with every label 1: row j is the product of these measured checks."""
    row_classes: Ints
    """(rows,): rows of one class share their weights."""
    variable_classes: Ints
    """(variables,): the same for variables. Only training reads it."""

    def __post_init__(self) -> None:
        freeze(self, row_classes=np.int32, variable_classes=np.int32)
        rows = self.rows
        limits.within(rows.edges, limits.EDGES, "edges")
        require(len(rows) > 0 and rows.weights.min() > 0, "the graph has an empty row, or none")
        require(
            len(self.sources) == len(rows) and between(self.sources.labels, 1, 1),
            "sources must list measured checks for each row",
        )
        for name, count in (("row_classes", len(rows)), ("variable_classes", rows.width)):
            classes = getattr(self, name)
            require(
                classes.shape == (count,) and between(classes, 0, count - 1),
                f"{name} must be {count} numbers below {count}",
            )

    @property
    def classes(self) -> int:
        """The number of row classes."""
        return int(self.row_classes.max()) + 1

    def syndrome(self, measured: Bits) -> Bits:
        """Syndrome of every row, (frames, rows), from the measured bits, (frames, m)."""
        return self.sources.parities(measured[:, self.sources.columns])

    def require_spanned_by(self, checks: PauliRows) -> None:
        """Refuse a graph whose rows are not the stated products of `checks`."""
        require(
            self.sources.width == len(checks) and self.rows.width == checks.width,
            "the graph does not have the size of the measured checks",
        )
        for row in range(len(self.rows)):
            rest = np.zeros(checks.width, np.uint8)
            rest[self.rows.columns[self.rows.span(row)]] = self.rows.labels[self.rows.span(row)]
            for check in self.sources.columns[self.sources.span(row)]:
                rest[checks.columns[checks.span(check)]] ^= checks.labels[checks.span(check)]
            require(not rest.any(), f"row {row} of the graph is not the product of its sources")
