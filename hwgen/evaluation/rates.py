"""Counts of failures, and what follows from them."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from hwgen_golden.paulis import Ints

CONFIDENCE = 0.95


def interval(errors: int, frames: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% interval of a rate."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(errors, frames - errors + 1, tail) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - tail) if errors < frames else 1.0
    return float(low), float(high)


def paired_gain(before: Ints, after: Ints) -> tuple[float, float]:
    """The fall in FER between two decoders' failures on the same frames, and its 95% half-width."""
    differences = before.astype(np.int8) - after.astype(np.int8)
    return float(differences.mean()), float(1.96 * differences.std() / np.sqrt(len(differences)))


@dataclass(frozen=True, kw_only=True)
class Point:
    """One point of a curve. The counts add up across runs; the rates are derived."""

    eps: float
    frames: int = 0
    errors: int = 0
    """Failed frames, flagged or not."""
    flagged: int = 0
    """Frames that did not converge. The other errors converged to a wrong logical class."""
    total_iterations: int = 0

    def __add__(self, other: Point) -> Point:
        counts = ("frames", "errors", "flagged", "total_iterations")
        return Point(eps=self.eps, **{k: getattr(self, k) + getattr(other, k) for k in counts})

    @property
    def fer(self) -> float:
        return self.errors / self.frames

    @property
    def low(self) -> float:
        return interval(self.errors, self.frames)[0]

    @property
    def high(self) -> float:
        return interval(self.errors, self.frames)[1]

    @property
    def mean_iterations(self) -> float:
        return self.total_iterations / self.frames

    def to_json(self) -> dict[str, Any]:
        derived = ("fer", "low", "high", "mean_iterations")
        return asdict(self) | {key: getattr(self, key) for key in derived}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Point:
        return cls(**{field.name: body[field.name] for field in fields(cls)})

    def __str__(self) -> str:
        if not self.errors:
            return f"below {self.high:.3g} (95%; no failure in {self.frames:,} frames)"
        return (
            f"{self.fer:.3g} (95%: {self.low:.3g} to {self.high:.3g}; {self.errors:,} failures "
            f"in {self.frames:,} frames, {self.flagged:,} flagged)"
        )
