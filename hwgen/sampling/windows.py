"""What is counted of a streaming design besides its failures: its cycles, and how it keeps up."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hwgen_golden.paulis import Floats, Ints

DIGITS = 3
"""A tally rounds a longer number up to so many digits, which bounds its size."""
DOUBT = 0.05


def is_resolved(quantile: float, samples: int) -> bool:
    """Whether the largest of so many samples lies past the quantile, with 95% confidence."""
    return quantile**samples <= DOUBT


@dataclass(frozen=True)
class Tally:
    """How often each whole number occurred."""

    pairs: tuple[tuple[int, int], ...] = ()
    """Each number and its count, ascending."""

    @classmethod
    def of(cls, values: Ints) -> Tally:
        step = 10 ** np.searchsorted(10 ** np.arange(DIGITS, 19), values, "right")
        found, counts = np.unique(-(-values // step) * step, return_counts=True)
        return cls(tuple(zip(found.tolist(), counts.tolist(), strict=True)))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            tuple(sorted((Counter(dict(self.pairs)) + Counter(dict(other.pairs))).items()))
        )

    @property
    def count(self) -> int:
        return sum(count for _, count in self.pairs)

    def tail(self) -> tuple[Floats, Floats]:
        """The numbers, and the share of all that are at least each."""
        values, counts = np.array(self.pairs, float).T
        return values, np.cumsum(counts[::-1])[::-1] / counts.sum()

    def summary(self, unit: float = 1, samples: int | None = None) -> dict[str, float | None]:
        """The mean, the number that 99.9% stay within, and the largest, in this unit.

        The second is None if it has too few independent `samples`, which by default all are.
        """
        values, shares = self.tail()
        most = values[shares > 0.001 * (1 + 1e-9)][-1]
        return {
            "mean": sum(value * count for value, count in self.pairs) / self.count * unit,
            "0.999": float(most * unit) if is_resolved(0.999, samples or self.count) else None,
            "worst": float(values[-1] * unit),
        }


class Feed(NamedTuple):
    """The pace of a study, which need not be the design's own, and the core's FIFO."""

    round_ns: float
    mhz: float
    fifo: int
    shed: int | None

    @property
    def cycles(self) -> float:
        """From one round to the next."""
        return self.round_ns * self.mhz / 1000

    def __str__(self) -> str:
        shed = f", shedding at {self.shed:,}" if self.shed else ""
        return (
            f"a round every {self.round_ns:g} ns at {self.mhz:g} MHz, FIFO of {self.fifo:,}{shed}"
        )


@dataclass(frozen=True, kw_only=True)
class Windows:
    flagged_windows: int = 0
    cycles: int = 0
    """What the core needs for them if it never waits for a round."""
    pace: Feed | None = None
    """Without it, the rest is empty."""
    overflows: int = 0
    """The experiments in which a round found the FIFO full."""
    shed_windows: int = 0
    """Those that were cut short: shed, or timed out."""
    backlog: Tally = Tally()
    """For each round, those in the FIFO once it has been taken."""
    latency_cycles: Tally = Tally()
    """For each experiment, from its last round to its last answer."""
    lag_cycles: Tally = Tally()
    """For each round, from its arrival to the result that commits it. Older files lack it."""
    reaction_cycles: Tally = Tally()
    """For each round that asks, from its arrival to its answer."""

    def __add__(self, other: Windows) -> Windows:
        counts = (name for name in vars(self) if name != "pace")
        return replace(self, **{name: vars(self)[name] + vars(other)[name] for name in counts})
