"""What makes a design of one round a decoder of any number of them."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from . import limits
from .errors import require
from .paulis import Floats, Ints, between, freeze
from .rounds.layout import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class Axis:
    """The time axis of a problem whose variables are one round's.

    Its check s is slot s of that round, and check `slots + s` is that of the next. A round has a
    kind: one of the `head` first rounds, the repeating round, one of the last rounds, or the open
    end of a window that the experiment goes on past. The kinds are numbered in that order.
    """

    head: int
    probabilities: Floats
    """(kinds, variables), while no partner is suspected. 0 where the kind lacks the fault."""
    present: Ints
    """(kinds, slots): false where a round has no detector. That row sends no message."""
    link_offsets: Ints
    """(links,): the round of a link's second variable, less that of its first: -1, 0 or 1."""
    layout: Layout
    """Of the circuit that it was made from."""

    def __post_init__(self) -> None:
        freeze(self, probabilities=np.float64, present=np.bool_, link_offsets=np.int8)
        require(
            self.probabilities.ndim == self.present.ndim == 2
            and len(self.probabilities) == len(self.present)
            and type(self.head) is int
            and 0 <= self.head < len(self.present) - 1,
            "probabilities and present must have a row for each kind of round",
        )
        require(between(self.probabilities, 0, 1), "probabilities must lie in 0 to 1")
        require(
            self.link_offsets.ndim == 1 and between(self.link_offsets, -1, 1),
            "a link must stay within one round and the next",
        )
        require(self.layout.slots == self.slots, "the layout has another number of slots")

    @property
    def slots(self) -> int:
        return self.present.shape[1]

    @property
    def open_end(self) -> int:
        """The last kind."""
        return len(self.present) - 1

    @property
    def tail(self) -> int:
        return self.open_end - self.head - 1

    def kinds(self, start: int, rounds: int, *, last: bool) -> tuple[int, ...]:
        """Of a window of so many rounds from round `start`, which is open unless it is the `last`.

        In an experiment too short for both, a last round wins over a first.
        """
        kinds = [min(start + place, self.head) for place in range(rounds)]
        ends = [*range(self.head + 1, self.open_end)] if last else [self.open_end]
        return tuple((kinds[: max(0, rounds - len(ends))] + ends)[-rounds:])

    def require_window(self, window: int, commit: int) -> None:
        fewest, most = max(self.head, self.tail, 1) + 1, window - max(1, self.tail)
        limits.within(window, limits.WINDOW, "rounds in a window")
        require(
            window >= fewest, f"this experiment needs a --window of {fewest} or more, not {window}"
        )
        require(
            1 <= commit <= most,
            f"a window of {window} rounds takes a --commit of 1 to {most}, not {commit}",
        )


@dataclass(frozen=True, kw_only=True)
class Pace:
    """How often the rounds come, and the core's clock."""

    round_ns: float
    mhz: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(
                isinstance(value, Real) and not isinstance(value, bool) and 0 < value < np.inf,  # type: ignore[operator]
                f"--{name.replace('_', '-')} must be a number above 0, not {value!r}",
            )
            object.__setattr__(self, name, float(value))
        require(
            1 <= (cycles := self.round_ns * self.mhz / 1000) <= limits.ROUND_CYCLES,
            f"{self} has {cycles:.3g} clock cycles. It must have 1 to {limits.ROUND_CYCLES:,}",
        )

    @property
    def cycles(self) -> int:
        """The whole clock cycles from one round to the next."""
        return int(self.round_ns * self.mhz / 1000 + 1e-6)

    def __str__(self) -> str:
        return f"a round every {self.round_ns:,.9g} ns at {self.mhz:g} MHz"


@dataclass(frozen=True, kw_only=True, eq=False)
class Stream:
    """The sliding window of a design whose problem has an `Axis`."""

    window: int
    """The rounds that are decoded together."""
    commit: int
    """The first rounds of an open window, whose decision is kept. The next window follows them."""
    checked: int
    """The first rounds of an open window, whose checks must match."""
    priors: Ints
    """(kinds, variables). The largest sum marks a fault that the kind lacks: it can never flip,
    and no link lowers its prior."""
    fifo: int = 64
    """The rounds that can wait while a window is decoded."""
    shed: int | None = None
    """With so many rounds waiting, the core cuts a window short and flags it."""
    pace: Pace | None = None
    """A source that is no faster never fills the FIFO, because slow windows time out first.
    Without it, a window has all its iterations, and only a source that can wait is safe."""

    def __post_init__(self) -> None:
        freeze(self, priors=np.int32)
        sizes = (self.window, self.commit, self.checked, self.fifo)
        require(
            all(type(size) is int for size in sizes) and type(self.shed) in (int, type(None)),
            "window, commit, checked, fifo and shed must be whole numbers",
        )
        require(self.commit <= self.checked <= self.window, "checked must lie in commit to window")
        require(2 <= self.fifo <= limits.FIFO, f"the FIFO must hold 2 to {limits.FIFO:,} rounds")
        require(
            self.shed is None or 1 <= self.shed <= self.fifo,
            f"a FIFO of {self.fifo} rounds never has a backlog of {self.shed}",
        )
