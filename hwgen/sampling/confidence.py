"""Post-selection: what is left of the failures once the least confident frames are discarded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .windows import Tally

SHARES = (0, 0.001, 0.01, 0.02, 0.05, 0.1)
"""Those that a report shows."""


class Kept(NamedTuple):
    """Of the frames that converged, those of at least some confidence."""

    least: int
    discarded: float
    frames: int
    errors: int


@dataclass(frozen=True)
class Confidence:
    """The confidences of the frames that converged, and of those among them that were wrong."""

    frames: Tally
    errors: Tally

    def __add__(self, other: Confidence) -> Confidence:
        return Confidence(self.frames + other.frames, self.errors + other.errors)

    @property
    def thresholds(self) -> list[Kept]:
        """From keeping all on."""
        found, wrong = [], dict(self.errors.pairs)
        frames, errors = self.frames.count, self.errors.count
        for least, count in self.frames.pairs:
            found.append(Kept(least, 1 - frames / self.frames.count, frames, errors))
            frames, errors = frames - count, errors - wrong.get(least, 0)
        return found

    @property
    def summary(self) -> list[Kept]:
        """For each of `SHARES`, the highest threshold that discards no more."""
        within = ([kept for kept in self.thresholds if kept.discarded <= s] for s in SHARES)
        return list(dict.fromkeys(each[-1] for each in within if each))
