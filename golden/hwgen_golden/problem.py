"""What to decode, and the rows to decode it on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import limits
from .errors import require
from .hints import Hints
from .paulis import Bits, Floats, Ints, PauliRows, between, freeze
from .programs.tables import Operations
from .rounds.layout import UNREAD
from .stream import Axis

UNSEEN, LACKING = -1, -2
"""In `Problem.order`: an error that flips nothing that is read, and one that cannot occur."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Split:
    """The faults of a problem whose variables are their parts in two bases."""

    bases: Ints
    """(variables,): 0 or 1."""
    parts: Ints
    """(faults, 2): each fault's variable in either basis, or -1 for none."""
    probabilities: Floats
    """(faults,). The faults are independent, and their parts are not."""
    apart: bool = True
    """Whether each basis stops at its own match. Otherwise they count as one."""

    def __post_init__(self) -> None:
        freeze(self, bases=np.int8, parts=np.int32, probabilities=np.float64)
        require(type(self.apart) is bool, "apart must be true or false")
        require(self.bases.ndim == 1 and between(self.bases, 0, 1), "bases must be 0 or 1")
        require(
            self.probabilities.ndim == 1 and between(self.probabilities, 0, 1),
            "the faults' probabilities must lie in 0 to 1",
        )
        require(
            self.parts.shape == (len(self.probabilities), 2)
            and between(self.parts, -1, len(self.bases) - 1)
            and (self.bases[self.parts[self.parts >= 0]] == np.nonzero(self.parts >= 0)[1]).all(),
            "parts must give each fault a variable of either basis, or -1",
        )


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
    circuit: str | None = None
    """The text of the Stim circuit that it was made from. Only sampling reads it."""
    split: Split | None = None
    """For coupled bases. `probabilities` then holds each part's total."""
    required: Ints | None = None
    """Where a solution need not match all the checks: true for those that it must."""
    axis: Axis | None = None
    """Where the variables are those of one round, of an experiment of any length."""
    hints: Hints | None = None
    """Where each shot brings knowledge of its own. `probabilities` holds those without any."""
    order: Ints | None = None
    """For each error of the model or matrix that it was made from: its variable in `whole`."""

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
        require(isinstance(self.circuit, str | None), "circuit must be text")
        if self.required is not None:
            freeze(self, required=np.bool_)
        require(self.must_match.shape == (len(self.checks),), "required must list every check")
        require(len(self.variable_bases) == self.variables, "bases must list every variable")
        for rows in (self.checks, self.observables) if self.split else ():
            bases = self.variable_bases[rows.columns]
            require((bases == bases[rows.starts[rows.edge_rows]]).all(), "a row lies in both bases")
        if axis := self.axis:
            require(
                len(self.checks) == (axis.reach + 1) * axis.slots
                and self.variables == axis.probabilities.shape[1]
                and len(self.links) == len(axis.link_offsets),
                "the axis does not have the slots, the variables or the links of the problem",
            )
            require(
                axis.symmetry is None
                or (len(axis.symmetry.slots) == axis.slots and axis.symmetry.keeps(self.checks)),
                "the axis has a symmetry that the checks do not have",
            )
            require(
                axis.operations is None
                or axis.operations.maps.width == axis.operations.frame_bits + len(self.observables),
                "the operations' maps must be over the frame and the observables",
            )
        if self.order is not None:
            freeze(self, order=np.int32)
            faults = len(self.split.parts) if self.split else self.variables
            require(
                self.order.ndim == 1 and between(self.order, LACKING, faults - 1),
                "order must name a fault for each error",
            )
        if self.hints is not None:
            checks, count = self.hints.checks, self.axis.slots if self.axis else len(self.checks)
            require(
                between(checks, 0, count - 1)
                and not (self.checks.weights[checks].any() or self.must_match[checks].any())
                and between(self.hints.pairs[:, 1], 0, self.variables - 1),
                "hints must lead from checks that have no edge and need not match, to variables",
            )

    @property
    def operations(self) -> Operations | None:
        """Of a stream that decodes programs. Its `observables` are only parts of its results."""
        return self.axis.operations if self.axis else None

    @property
    def present(self) -> Ints:
        """(kinds, slots): the detectors of each kind of round. A whole frame is one round."""
        return self.axis.present if self.axis else np.ones((1, len(self.checks)), np.bool_)

    @property
    def reach(self) -> int:
        """The most rounds ahead that an edge leads."""
        return self.axis.reach if self.axis else 0

    @property
    def results(self) -> int:
        """The width of `out_observables`."""
        return self.operations.results if self.operations else len(self.observables)

    @property
    def plain(self) -> bool:
        """Whether it has one basis, all of whose checks must match."""
        return self.split is None and self.required is None

    @property
    def must_match(self) -> Ints:
        """(checks,)."""
        return np.ones(len(self.checks), np.bool_) if self.required is None else self.required

    @property
    def variable_bases(self) -> Ints:
        """(variables,): all 0 unless the problem is split into bases that stop apart."""
        split = self.split
        return np.zeros(self.variables, np.int8) if split is None else split.bases * split.apart

    @cached_property
    def check_bases(self) -> Ints:
        """(checks,): that of each one's variables, and 0 if it has none."""
        bases = np.zeros(len(self.checks), np.int8)
        bases[self.checks.edge_rows] = self.variable_bases[self.checks.columns]
        return bases

    @cached_property
    def links(self) -> Ints:
        """(links, 2): the two variables of each fault that has a part in both bases."""
        parts = self.split.parts if self.split else np.zeros((0, 2), np.int32)
        return np.asarray(parts[(parts >= 0).all(axis=1)])

    @property
    def link_probabilities(self) -> Floats:
        split = self.split
        return split.probabilities[(split.parts >= 0).all(axis=1)] if split else np.zeros(0)

    @cached_property
    def whole(self) -> Problem:
        """The same noise, checks and outputs, with one independent variable for each fault."""
        require(self.axis is None, "a streaming design has no frame: it decodes whole experiments")
        if self.split is None:
            return self
        parts, names = self.split.parts, ("checks", "x", "z", "observables")
        return replace(
            self,
            probabilities=np.outer(self.split.probabilities, [1.0, 0.0, 0.0]),
            split=None,
            required=None,
            hints=None,
            **{name: getattr(self, name).combined(parts) for name in names},
        )

    @property
    def variables(self) -> int:
        return self.checks.width

    @cached_property
    def outputs(self) -> PauliRows:
        """The rows of `x`, `z` and `observables`, in that order."""
        parts = (self.x, self.z, self.observables)
        return PauliRows(
            width=self.variables,
            starts=np.append(0, np.cumsum(np.concatenate([rows.weights for rows in parts]))),
            columns=np.concatenate([rows.columns for rows in parts]),
            labels=np.concatenate([rows.labels for rows in parts]),
        )

    @property
    def events(self) -> int:
        """The bits of a frame before `inputs` drops those of the detectors that are not kept."""
        return len(self.checks if self.kept is None else self.kept)

    @property
    def detector_checks(self) -> Ints:
        """(events,): the check of each detector of a frame, or `UNREAD`."""
        kept = np.ones(self.events, np.bool_) if self.kept is None else self.kept
        return np.where(kept, kept.cumsum() - 1, UNREAD)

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


def measured_graph(problem: Problem) -> Graph:
    """The measured checks that are not empty, with no search: all rows and variables are alike."""
    checks = problem.checks
    kept = np.flatnonzero(checks.weights)
    starts, ones = np.append(checks.starts[kept], checks.edges), np.ones_like(kept)
    return Graph(
        rows=replace(checks, starts=starts),
        sources=PauliRows(
            width=len(checks), starts=np.arange(len(kept) + 1), columns=kept, labels=ones
        ),
        row_classes=0 * ones,
        variable_classes=np.zeros(problem.variables, int),
    )
