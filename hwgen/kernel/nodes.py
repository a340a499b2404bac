"""The parts of the node updates that both integer recurrences use, on 64 frames at a time."""

from __future__ import annotations

from typing import Any

from .compiling import inlined
from .lanes import maximum, minimum

Vector = Any
Three = tuple[Any, Any, Any]
"""For X, Z and Y."""
ANTICOMMUTING = ((0, 1, 2), (1, 0, 2), (2, 0, 1))
"""Each label, and the two Paulis that anticommute with it."""


@inlined
def posteriors(sums: Three, priors: Three, possible: Three, never: Vector) -> Three:
    """Γ of a qubit."""
    x, z, y = sums
    return (
        z + y + priors[0] if possible[0] else never,
        x + y + priors[1] if possible[1] else never,
        x + z + priors[2] if possible[2] else never,
    )


@inlined
def max_log_belief(own: Vector, first: Vector, second: Vector) -> Vector:
    """λ of a label, from its `own` posterior and those that anticommute with it."""
    return minimum(first, second) - minimum(own, 0)


@inlined
def two_least(least: Vector, next_least: Vector, size: Vector) -> tuple[Vector, Vector]:
    """A check node's two least magnitudes, with one more."""
    return minimum(least, size), minimum(next_least, maximum(least, size))


@inlined
def saturated(total: Vector, limit: int) -> Vector:
    return minimum(maximum(total, -limit), limit)
