"""A decoder as integers: the one boundary between learning and hardware."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import limits
from .errors import require
from .formats import FACTORS, Formats
from .paulis import Floats, Ints, between, freeze
from .problem import Graph, Problem

ARCHITECTURES = ("folded", "unrolled")
REDUCTIONS = ("min", "sum")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")


def require_name(name: object) -> None:
    """Refuse a name that could not stand as it is in Verilog, a script or a file name."""
    require(
        isinstance(name, str) and _NAME.fullmatch(name),
        f"the name {name!r} cannot name a Verilog module: "
        "use up to 64 ASCII letters, digits and underscores, and no digit first",
    )


def require_architecture(arch: object, pipeline: object, iterations: int) -> None:
    """Refuse an architecture that does not exist, or that cannot hold so many iterations."""
    require(arch in ARCHITECTURES, f"arch must be folded or unrolled, not {arch!r}")
    require(type(pipeline) is bool, f"pipeline must be true or false, not {pipeline!r}")
    require(
        arch == "folded" or iterations <= limits.UNROLLED_ITERATIONS,
        f"{iterations} iterations are too many to unroll: the limit is "
        f"{limits.UNROLLED_ITERATIONS}. Use fewer, or the folded architecture",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """The values that drive the recurrence of `hwgen_golden.model`, for T iterations."""

    reduce: str
    subtract: bool
    possible: Ints
    """(variables, 3): false for a Pauli that cannot occur."""
    priors: Ints
    """(T + 1, variables, 3): entry t joins the sums after t iterations."""
    correction: Ints
    """ln(1 + exp(-d)) by the distance d; 0 past its end. Empty for pure max-log beliefs."""
    fresh: Ints
    """(T,): true where nothing is subtracted."""
    quantize: Ints
    """(T, magnitudes): the level of each magnitude. The last entry serves all larger ones."""
    tables: Ints
    """(tables, levels): the magnitude of a check's message, by the reduced level."""
    table_index: Ints
    """(T, row classes): which table serves."""
    gamma: Ints
    """(T, variables), in sixteenths: how much of a sum is kept."""
    echo: Ints
    """(T,), in sixteenths: how much of the previous belief is added."""

    def __post_init__(self) -> None:
        freeze(self, possible=np.bool_, fresh=np.bool_, gamma=np.int8, echo=np.int8)
        names = ("priors", "correction", "quantize", "tables", "table_index")
        freeze(self, **dict.fromkeys(names, np.int32))
        require(self.reduce in REDUCTIONS, f"reduce must be min or sum, not {self.reduce!r}")
        require(type(self.subtract) is bool, "subtract must be true or false")
        require(self.fresh.ndim == 1 and self.possible.ndim == 2, "fresh or possible is misshapen")
        steps, variables = self.iterations, len(self.possible)
        require(steps > 0, "a schedule needs at least one iteration")
        limits.within(steps, limits.ITERATIONS, "iterations")
        shapes: dict[str, tuple[int | None, ...]] = {
            "possible": (variables, 3),
            "priors": (steps + 1, variables, 3),
            "correction": (None,),
            "quantize": (steps, None),
            "tables": (None, None),
            "table_index": (steps, None),
            "gamma": (steps, variables),
            "echo": (steps,),
        }
        for name, shape in shapes.items():
            found = getattr(self, name).shape
            require(
                len(found) == len(shape)
                and all(want in (None, got) for want, got in zip(shape, found, strict=True)),
                f"{name} has the shape {found}, which does not fit {steps} iterations "
                f"and {variables} variables",
            )
        require(self.quantize.size and self.tables.size, "quantize or tables is empty")
        require(between(self.quantize, 0, self.top_level), "quantize has a level past the tables")
        require(between(self.table_index, 0, len(self.tables) - 1), "table_index names no table")
        require(self.priors[0].min() >= 0, "the first priors must not be negative")
        require(
            self.reduce == "sum" or (np.diff(self.quantize) >= 0).all(),
            "quantize must not decrease where the check takes a minimum",
        )
        require(
            np.isin(self.gamma, FACTORS).all() and np.isin(self.echo, FACTORS).all(),
            "gamma and echo must be sums of at most two signed powers of two, from -16 to 16",
        )

    @property
    def iterations(self) -> int:
        return len(self.fresh)

    @property
    def top_level(self) -> int:
        return self.tables.shape[1] - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Everything that the golden model, the kernel and the Verilog are made from."""

    name: str
    problem: Problem
    graph: Graph
    formats: Formats
    schedule: Schedule
    arch: str = "folded"
    pipeline: bool = False
    """Whether a register cuts each iteration into two clock cycles."""
    fixed_latency: bool = False
    """Whether every result comes after exactly `latency_cycles`."""
    prior_scales: Floats | None = None
    """(variables,), if the priors can be reloaded: a prior is this times ln(P(I) / P(ζ))."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """How it was made, as JSON values. No result depends on it."""

    def __post_init__(self) -> None:
        schedule, formats = self.schedule, self.formats
        require_name(self.name)
        require_architecture(self.arch, self.pipeline, self.iterations)
        require(
            len(schedule.possible) == self.graph.rows.width == self.problem.variables,
            "the problem, the graph and the schedule have different numbers of variables",
        )
        require(
            schedule.table_index.shape[1] == self.graph.classes,
            f"table_index must have a column for each of the {self.graph.classes} row classes",
        )
        require(type(self.fixed_latency) is bool, "fixed_latency must be true or false")
        if self.prior_scales is not None:
            freeze(self, prior_scales=np.float64)
            require(
                self.prior_scales.shape == (self.problem.variables,)
                and between(self.prior_scales, 0, 1e12),
                "prior_scales must be one number for each variable, and not negative",
            )
            require(
                (schedule.priors == schedule.priors[0]).all(),
                "reloadable priors must be the same in every iteration",
            )
        limits.within(schedule.top_level, 2**14, "levels")
        limits.within(schedule.quantize.shape[1], 2**14, "entries of quantize")
        limits.within(len(schedule.correction), 2**14, "entries of correction")
        for name, low, high in (
            ("tables", 0, formats.message_limit),
            ("priors", -formats.prior_limit, formats.prior_limit),
            ("correction", 0, formats.prior_limit),
        ):
            require(
                between(getattr(schedule, name), low, high), f"{name} must lie in {low} to {high}"
            )

    @property
    def iterations(self) -> int:
        return self.schedule.iterations

    def cycles(self, iterations: int) -> int:
        """Rising edges from acceptance to `out_valid` for a frame of so many iterations."""
        run = iterations if self.arch == "folded" and not self.fixed_latency else self.iterations
        return run * (2 if self.pipeline else 1) + 1

    @property
    def latency_cycles(self) -> int:
        """The worst case of `cycles`."""
        return self.cycles(self.iterations)

    @property
    def interval_cycles(self) -> int:
        """Rising edges between two acceptances in the worst case, without back-pressure."""
        return self.latency_cycles + 1 if self.arch == "folded" else 1

    @property
    def top(self) -> str:
        """The name of the top Verilog module, and of its file without `.v`."""
        return f"{self.name}_decoder"

    @property
    def output_widths(self) -> dict[str, int]:
        """The width of each result port. A port of width 0 is left out."""
        widths = {
            "out_x": len(self.problem.x),
            "out_z": len(self.problem.z),
            "out_observables": len(self.problem.observables),
            "out_converged": 1,
            "out_iterations": self.iterations.bit_length(),
        }
        return {port: width for port, width in widths.items() if width}
