"""The fixed-point formats of a design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .errors import require

if TYPE_CHECKING:
    from fxpmath import Fxp

FACTOR_SHIFT = 4
"""`gamma` and `echo` count sixteenths."""
FACTORS = tuple(
    sorted(
        {
            total
            for a in (0, 1, 2, 4, 8, 16)
            for b in (0, 1, 2, 4, 8, 16)
            for total in (a + b, a - b, -a - b)
            if abs(total) <= 1 << FACTOR_SHIFT
        }
    )
)
"""What `gamma` and `echo` may be: sums of at most two signed powers of two, from -1 to 1."""

BIT_RANGES = {
    "message_bits": (2, 14),
    "prior_bits": (2, 20),
    "sum_bits": (2, 20),
    "fraction_bits": (-16, 24),
}


@dataclass(frozen=True, kw_only=True)
class Formats:
    """Widths in bits, each with its sign. All values share one binary point."""

    message_bits: int
    prior_bits: int
    sum_bits: int
    fraction_bits: int
    """Where the binary point lies. It gives the integers a meaning and changes no result."""

    def __post_init__(self) -> None:
        for name, (low, high) in BIT_RANGES.items():
            value = getattr(self, name)
            require(
                type(value) is int and low <= value <= high,
                f"{name} must be a whole number from {low} to {high}, not {value!r}",
            )

    # The most negative value of each width is never used, so that negation is always safe.
    @property
    def message_limit(self) -> int:
        return 2 ** (self.message_bits - 1) - 1

    @property
    def prior_limit(self) -> int:
        return 2 ** (self.prior_bits - 1) - 1

    @property
    def sum_limit(self) -> int:
        return 2 ** (self.sum_bits - 1) - 1

    def describe(self) -> dict[str, Fxp]:
        """An fxpmath template for each kind of value."""
        from fxpmath import Fxp

        point = self.fraction_bits
        shapes = {
            "message": (self.message_bits, point),
            "prior": (self.prior_bits, point),
            "sum": (self.sum_bits, point),
            "factor": (FACTOR_SHIFT + 2, FACTOR_SHIFT),
        }
        return {
            name: Fxp(0, signed=True, n_word=word, n_frac=fraction, rounding="around")
            for name, (word, fraction) in shapes.items()
        }
