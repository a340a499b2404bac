"""What makes a design of one round a decoder of any number of them."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from . import limits
from .errors import require
from .paulis import Floats, Ints, between, freeze
from .programs.tables import Operations
from .rounds.layout import Layout
from .symmetry import Symmetry

DRAIN, FOLDED_DRAIN = 17, 18
"""The clocks of an iteration besides its turns: the way of the last one through the core."""
OVERTAKEN = 6
"""A turn must read its neighbours' state before that of an earlier turn of the iteration is stored.
So the turns that lie between, one fewer than the reach, may take only so many clocks."""
HEAVIEST, LONGEST_FINISH = 255, 2**24
"""The largest weight of an edge, and the most cycles, of a finishing step."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Axis:
    """The time axis of a problem whose variables are one round's.

    Its check `a * slots + s` is slot s of the round that lies a ahead. A round has a kind: one of
    the `head` first rounds, one of the `period` that repeat, or one of the `tail` last rounds. The
    kinds are numbered in that order, with a tail for each place in the period that the closing
    round can take. With `operations`, the core is told each round's kind instead.
    """

    head: int
    probabilities: Floats
    """(kinds, variables), while no partner is suspected. 0 where the kind lacks the fault."""
    present: Ints
    """(kinds, slots): false where a round has no detector. That row sends no message."""
    link_offsets: Ints
    """(links,): the round of a link's second variable, less that of its first."""
    layout: Layout
    """Of the circuit that it was made from."""
    period: int = 1
    reach: int = 1
    """The most rounds ahead that an edge or a link leads."""
    symmetry: Symmetry | None = None
    operations: Operations | None = None

    def __post_init__(self) -> None:
        freeze(self, probabilities=np.float64, present=np.bool_, link_offsets=np.int8)
        require(
            all(type(size) is int for size in (self.head, self.period, self.reach))
            and min(self.head + 1, self.period, self.reach) > 0,
            "head, period and reach must be whole numbers, and the last two above 0",
        )
        limits.within(self.reach, limits.REACH, "rounds of reach")
        require(
            self.probabilities.ndim == self.present.ndim == 2
            and len(self.probabilities) == len(self.present) > self.head
            and (len(self.present) - self.head) % self.period == 0,
            "probabilities and present must have a row for each kind of round",
        )
        require(between(self.probabilities, 0, 1), "probabilities must lie in 0 to 1")
        require(
            self.link_offsets.ndim == 1 and between(self.link_offsets, -self.reach, self.reach),
            "a link must stay within the reach",
        )
        require(self.layout.slots == self.slots, "the layout has another number of slots")
        if told := self.operations:
            program = self.layout.program
            require(
                told.count == len(self.present)
                and program is not None
                and program.controls.shape[1] == told.kind_bits + told.asks
                and between(program.readings[:, 2], 0, told.results - 1),
                "the operations must have the kinds, and the layout their program",
            )

    @property
    def slots(self) -> int:
        return self.present.shape[1]

    @property
    def tail(self) -> int:
        return 0 if self.operations else (len(self.present) - self.head) // self.period - 1

    @property
    def lead(self) -> int:
        """The newest rounds of an open window. They reach rounds whose kind is not yet known."""
        return self.reach + max(0, self.tail - 1)

    @property
    def folds(self) -> list[int]:
        """Those that its core can have."""
        order = self.symmetry.order if self.symmetry else 1
        return [
            fold
            for fold in range(1, order + 1)
            if order % fold == 0 and (self.reach - 1) * fold <= OVERTAKEN
        ]

    def require_window(self, window: int, commit: int) -> None:
        fewest, most = self.lead + 1, window - self.lead
        limits.within(window, limits.WINDOW, "rounds in a window")
        require(
            window >= fewest, f"this experiment needs a --window of {fewest} or more, not {window}"
        )
        require(
            1 <= commit <= most,
            f"a window of {window} rounds takes a --commit of 1 to {most}, not {commit}",
        )

    def require_fold(self, fold: int) -> None:
        *others, largest = self.folds
        found = f"its folds are {', '.join(map(str, others))} and {largest}"
        require(
            fold in self.folds,
            f"this round cannot be folded by {fold}: "
            + (found if others else "no symmetry moves all its faults, so its only --fold is 1"),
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
class BuiltIn:
    """What a reloadable core holds at power-up. Its logic follows from these alone."""

    priors: Ints
    link_costs: Ints

    def __post_init__(self) -> None:
        freeze(self, priors=np.int32, link_costs=np.int32)
        if not self.link_costs.size:
            object.__setattr__(self, "link_costs", self.link_costs.reshape(0, 2))


@dataclass(frozen=True, kw_only=True, eq=False)
class Finishing:
    """Union-find for a window or a frame that min-sum gives up: see `model.finishing`."""

    weights: Ints
    """(kinds, variables): the length of a fault as an edge, or 0 where it is none."""
    kept: int
    """The first rounds of an open window, whose correction is kept. A frame is one round."""
    limit: int
    """The most cycles that the clusters may take to grow."""

    FETCH: ClassVar = 3
    """The clocks to read a round."""
    FIND: ClassVar = 2
    """To find a root, besides one for each node on the way."""
    SCAN: ClassVar = 6
    """To widen a node's radius, besides one for each of its edges."""

    def __post_init__(self) -> None:
        freeze(self, weights=np.int32)
        require(
            self.weights.ndim == 2 and between(self.weights, 0, HEAVIEST) and self.weights.any(),
            f"weights must be a table of numbers from 0 to {HEAVIEST}, and not all 0",
        )
        require(
            type(self.kept) is type(self.limit) is int and 1 <= self.limit <= LONGEST_FINISH,
            f"kept and limit must be whole numbers, and limit from 1 to {LONGEST_FINISH:,}",
        )

    def rewrite_cycles(self, reach: int) -> int:
        """To take a correction out of the events."""
        return (self.kept + reach) * (self.FETCH + 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class BeliefFind(Finishing):
    """A stream's finishing step. Min-sum's beliefs make its edges shorter than their `weights`."""

    informed: int
    """A round's beliefs stay as they are after so many turns. With 0 they play no part."""
    shift: int
    """The low bits of a belief that its length leaves out."""

    DAMPING: ClassVar = 3
    """A belief is the prior, and the sum without these low bits: short cycles overrate the sum."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            type(self.informed) is type(self.shift) is int
            and 0 <= self.informed <= 255
            and 0 <= self.shift <= 6,
            "informed must be a whole number from 0 to 255, and shift one from 0 to 6",
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Stream:
    """The sliding window of a design whose problem has an `Axis`."""

    window: int
    """The rounds that keep their state, from their arrival to their commit."""
    commit: int
    """The first rounds of an open window, whose decision is kept. The next window follows them."""
    checked: int
    """The first rounds of an open window, whose checks must match."""
    priors: Ints
    """(kinds, variables). The largest sum marks a fault that the kind lacks: it can never flip,
    and no link lowers its prior."""
    first: int = 0
    """What every variable of a new round tells its checks, until its first turn."""
    fold: int = 1
    """The parts of a round that share its logic, and so the clocks of its turn."""
    fifo: int = 64
    """The rounds that can wait while a window is decoded."""
    shed: int | None = None
    """With so many rounds waiting, the core cuts a window short and flags it."""
    pace: Pace | None = None
    """A source that is no faster never fills the FIFO, because slow windows time out first.
    Without it, a window has all its iterations, and only a source that can wait is safe."""
    built_in: BuiltIn | None = None
    """If it is given, the priors and the link costs can be reloaded."""
    finishing: BeliefFind | None = None
    asks: bool = False
    """Whether a round may ask for an answer at once: the frame through all the rounds so far."""

    def __post_init__(self) -> None:
        freeze(self, priors=np.int32)
        sizes = (self.window, self.commit, self.checked, self.first, self.fold, self.fifo)
        require(
            all(type(size) is int for size in sizes) and type(self.shed) in (int, type(None)),
            "window, commit, checked, first, fold, fifo and shed must be whole numbers",
        )
        require(self.commit <= self.checked <= self.window, "checked must lie in commit to window")
        require(
            self.finishing is None or self.commit <= self.finishing.kept <= self.checked,
            "a finishing step's kept must lie in commit to checked",
        )
        require(2 <= self.fifo <= limits.FIFO, f"the FIFO must hold 2 to {limits.FIFO:,} rounds")
        require(
            self.shed is None or 1 <= self.shed <= self.fifo,
            f"a FIFO of {self.fifo} rounds never has a backlog of {self.shed}",
        )

    @property
    def drain(self) -> int:
        return DRAIN if self.fold == 1 else FOLDED_DRAIN
