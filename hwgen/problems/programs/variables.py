"""The variables that a library's faults need, and how likely each is in each context.

A variable is a set of edges. Its edges to empty slots count for nothing, so the rounds that
prepare and measure mostly use those of the other rounds.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from hwgen_golden.programs.library import Library
from hwgen_golden.programs.span import ones, vector_of
from hwgen_golden.programs.tables import NOTHING

from .frame import Flipped

Path = tuple[int, ...]
"""An operation, and those that its faults reach."""
_MIXED = 1e-6
"""The weight of a part's guess at its frame, against a fault that is that part alone."""


@dataclass
class Share:
    """What the faults of one round add to a variable."""

    total: float = 0.0
    linked: float = 0.0
    frames: Counter[int] = field(default_factory=Counter)
    """How likely each effect on the frame is. They differ by a stabilizer, or beyond telling."""

    def add(self, other: Share) -> None:
        self.total += other.total * (1 - 2 * self.total)
        self.linked += other.linked
        self.frames.update(other.frames)


def live_slots(library: Library, path: Path) -> int:
    """The checks that hold a detector, counted through these rounds."""
    return sum(
        vector_of(library.slot_of[number].values()) << ahead * library.slots
        for ahead, number in enumerate(path)
        if number != NOTHING
    )


def _frame_bases(faults: dict[Flipped, float], bases: list[int]) -> list[list[int]]:
    """By round and basis: the frame's bits that the faults of this basis alone flip the most."""
    votes: defaultdict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0] * len(bases))
    for (seen, frames), rate in faults.items():
        for basis in (basis for basis, checks in enumerate(bases) if not seen & ~checks):
            for ahead, frame in enumerate(frames):
                for bit in ones(frame):
                    votes[ahead, bit][basis] += rate
    found = [[0] * len(bases) for _ in range(max((len(f.frames) for f in faults), default=0))]
    for (ahead, bit), own in votes.items():
        found[ahead][int(np.argmax(own))] |= 1 << bit
    return found


class Variables:
    """`bases` has the checks of each basis, counted through the rounds of a path."""

    def __init__(
        self, library: Library, faults: dict[Path, dict[Flipped, float]], bases: list[int]
    ) -> None:
        self._library, self._bases = library, bases
        self.edges: dict[int, int] = {}
        """Each variable's number, by its checks."""
        self.shares: dict[tuple[Path, int], defaultdict[int, Share]] = defaultdict(
            lambda: defaultdict(Share)
        )
        """By a path and a round of it: what the faults of its first round add there."""
        self.links: defaultdict[tuple[int, int, int], Counter[Path]] = defaultdict(Counter)
        """By the two variables, and the rounds from the first to the second."""
        for path in sorted(faults, key=lambda path: -live_slots(library, path).bit_count()):
            self._add(path, faults[path])

    def _lookalikes(self, path: Path, delay: int) -> dict[int, int]:
        """The variables by what is left of them in that round. A round past the path is full."""
        slots, live = self._library.slots, live_slots(self._library, path)
        live |= 0 if NOTHING in path else -1 << len(path) * slots
        most_edges_first = sorted(self.edges, key=int.bit_count, reverse=True)
        return {edges & live >> delay * slots: self.edges[edges] for edges in most_edges_first}

    def _place(self, seen: int, known: list[dict[int, int]]) -> tuple[int, int]:
        """The round and the variable of a fault's part: at its first detector, or at the fault."""
        delay = next(ones(seen)) // self._library.slots
        own = seen >> delay * self._library.slots
        for at, edges in ((delay, own), (0, seen)):
            if edges in known[at]:
                return at, known[at][edges]
        return delay, self.edges.setdefault(own, len(self.edges))

    def _add(self, path: Path, faults: dict[Flipped, float]) -> None:
        known = [self._lookalikes(path, delay) for delay in range(len(path))]
        frame_bases = _frame_bases(faults, self._bases)
        for (seen, frames), rate in faults.items():
            parts = {
                basis: self._place(seen & checks, known)
                for basis, checks in enumerate(self._bases)
                if seen & checks
            }
            is_whole = any(not seen & ~checks for checks in self._bases)
            for basis, (delay, variable) in parts.items():
                frame = frames[delay] if is_whole else frames[delay] & frame_bases[delay][basis]
                weight = Counter({frame: rate if is_whole else _MIXED * rate})
                share = Share(rate, rate * (len(parts) - 1), weight)
                self.shares[path, delay][variable].add(share)
            if len(parts) == 2:
                (first_delay, first), (second_delay, second) = parts.values()
                self.links[first, second, second_delay - first_delay][path] += rate  # type: ignore[assignment]

    def in_context(self, context: Path) -> dict[int, Share]:
        """Of the middle round. The likeliest of those that look alike there stands for them all."""
        horizon, shares = len(context) // 2, defaultdict[int, Share](Share)
        for delay in range(horizon + 1):
            path = context[horizon - delay :][: horizon + 1]
            for variable, share in self.shares.get((path, delay), {}).items():
                shares[variable].add(share)
        live, edges = live_slots(self._library, context[horizon:]), list(self.edges)
        leaders: dict[int, int] = {}
        for variable in sorted(shares, key=lambda variable: -shares[variable].total):
            if (leader := leaders.setdefault(edges[variable] & live, variable)) != variable:
                shares[leader].add(shares.pop(variable))
        return shares
