"""The values that drive the recurrence, leg by leg. Each distinct row of them is held once."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import limits
from .errors import require
from .formats import FACTORS
from .paulis import Ints, between, freeze

REDUCTIONS = ("min", "sum")
_PHASED = ("priors", "quantize", "table_index", "echo")


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """K legs, each a run of iterations with the same values. P phases hold most of those values."""

    reduce: str
    subtract: bool
    possible: Ints
    """(variables, 3): false for a Pauli that cannot occur."""
    correction: Ints
    """ln(1 + exp(-d)) by the distance d; 0 past its end. Empty for pure max-log beliefs."""
    tables: Ints
    """(tables, levels): the magnitude of a check's message, by the reduced level."""
    lengths: Ints
    """(K,): the iterations of each leg."""
    fresh: Ints
    """(K,): true where the leg's first iteration subtracts nothing."""
    phases: Ints
    """(K + 1,): the phase of each leg, and the one whose priors give the last decision."""
    priors: Ints
    """(P, variables, 3)."""
    quantize: Ints
    """(P, magnitudes): the level of each magnitude. The last entry serves all larger ones."""
    table_index: Ints
    """(P, row classes): which table serves."""
    echo: Ints
    """(P,), in sixteenths: how much of the previous belief is added."""
    gamma: Ints
    """(K, memory classes), in sixteenths: how much of a sum is kept."""
    memory_classes: Ints
    """(variables,): each one's column of `gamma`."""
    solutions: int = 1
    """How many matches to find. The lightest is the answer."""
    weights: Ints = field(default_factory=lambda: np.zeros((0, 3), int))
    """(variables, 3): what each Pauli adds to a solution's weight. If empty, its prior does."""
    settled: int = -1
    """A solution of at most this weight is the last that is looked for. It needs `weights`."""
    tie_weight: int = 0
    """Rows of up to so many edges decide between equally heavy solutions. It needs `weights`."""
    link_costs: Ints = field(default_factory=lambda: np.zeros((0, 2), int))
    """(links, 2): the prior of each end of a link while the other end is suspected."""
    suspicion: Ints = field(default_factory=lambda: np.zeros(0, int))
    """(variables,), or empty without links: a variable is suspected while its sum is below this."""
    hint_costs: Ints = field(default_factory=lambda: np.zeros((0, 2), int))
    """(pairs, values): the most that a hinted variable's prior is, by the value of its word."""

    def __post_init__(self) -> None:
        freeze(self, possible=np.bool_, fresh=np.bool_, gamma=np.int8, echo=np.int8)
        wide: tuple[str, ...] = (*_PHASED[:3], "correction", "tables", "lengths", "phases")
        wide += ("memory_classes", "weights", "link_costs", "suspicion", "hint_costs")
        freeze(self, **dict.fromkeys(wide, np.int32))
        require(self.reduce in REDUCTIONS, f"reduce must be min or sum, not {self.reduce!r}")
        require(type(self.subtract) is bool, "subtract must be true or false")
        require(
            type(self.solutions) is int and 1 <= self.solutions <= limits.SOLUTIONS,
            f"solutions must be a whole number from 1 to {limits.SOLUTIONS}",
        )
        self._require_shapes()
        require(
            between(self.weights, 0, limits.WEIGHT), f"weights must lie in 0 to {limits.WEIGHT}"
        )
        require(
            type(self.settled) is int and -1 <= self.settled < (2**30 if self.weights.size else 0),
            "settled must be -1 or, with weights, a whole number",
        )
        require(
            type(self.tie_weight) is int
            and 0 <= self.tie_weight <= (limits.QUBITS if self.weights.size else 0),
            "tie_weight must be 0 or, with weights, a whole number",
        )
        require(self.legs and self.lengths.min() > 0, "a schedule needs legs, each of some length")
        limits.within(self.iterations, limits.ITERATIONS, "iterations")
        require(self.quantize.size and self.tables.size, "quantize or tables is empty")
        for name, count, what in (
            ("quantize", self.top_level + 1, "level of the tables"),
            ("table_index", len(self.tables), "table"),
            ("phases", len(self.priors), "row of the priors"),
            ("memory_classes", self.gamma.shape[1], "column of gamma"),
        ):
            require(between(getattr(self, name), 0, count - 1), f"{name} names no {what}")
        require(
            self.reduce == "sum" or (np.diff(self.quantize) >= 0).all(),
            "quantize must not decrease where the check takes a minimum",
        )
        require(
            np.isin(self.gamma, FACTORS).all() and np.isin(self.echo, FACTORS).all(),
            "gamma and echo must be sums of at most two signed powers of two, from -16 to 16",
        )

    def _require_shapes(self) -> None:
        require(
            self.lengths.ndim == self.echo.ndim == 1 and self.possible.ndim == 2,
            "lengths, echo or possible is misshapen",
        )
        legs, phases, variables = self.legs, len(self.echo), len(self.possible)
        shapes: dict[str, tuple[int | None, ...]] = {
            "possible": (variables, 3),
            "correction": (None,),
            "tables": (None, None),
            "fresh": (legs,),
            "phases": (legs + 1,),
            "priors": (phases, variables, 3),
            "quantize": (phases, None),
            "table_index": (phases, None),
            "gamma": (legs, None),
            "memory_classes": (variables,),
            "weights": (variables if self.weights.size else 0, 3),
            "link_costs": (None, 2),
            "hint_costs": (None, None),
            "suspicion": (variables if self.link_costs.size else 0,),
        }
        for name, shape in shapes.items():
            found = getattr(self, name).shape
            require(
                len(found) == len(shape)
                and all(want in (None, got) for want, got in zip(shape, found, strict=True)),
                f"{name} has the shape {found}, which does not fit {legs} legs, {phases} phases "
                f"and {variables} variables",
            )

    @property
    def legs(self) -> int:
        return len(self.lengths)

    @property
    def iterations(self) -> int:
        return int(self.lengths.sum())

    @property
    def top_level(self) -> int:
        return self.tables.shape[1] - 1

    @property
    def first_priors(self) -> Ints:
        """(variables, 3)."""
        return np.asarray(self.priors[self.phases[0]])

    @property
    def leg_of_iteration(self) -> Ints:
        """(T + 1,), for a frame that runs every leg to its end. The last entry is K."""
        return np.repeat(np.arange(self.legs + 1), np.append(self.lengths, 1))

    @property
    def fresh_of_iteration(self) -> Ints:
        """(T,), for the same frame: true where nothing is subtracted."""
        legs = self.leg_of_iteration[:-1]
        return np.asarray(self.fresh[legs] & (np.diff(legs, prepend=-1) > 0))

    def by_iteration(self) -> dict[str, Any]:
        """The same values with a row for every iteration, which compare whatever the legs are."""
        legs = self.leg_of_iteration
        phases = self.phases[legs]
        plain = ("reduce", "subtract", "possible", "correction", "tables")
        return {
            **{name: getattr(self, name) for name in plain},
            **{name: getattr(self, name)[phases[:-1]] for name in _PHASED},
            "priors": self.priors[phases],
            "fresh": self.fresh_of_iteration,
            "gamma": self.gamma[legs[:-1]][:, self.memory_classes],
        }
