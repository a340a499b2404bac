"""When a streaming core takes each round and answers each window, exact to the clock edge.

A round is taken into the FIFO, and later moves on into the window. A window starts once it is full
or holds a round that is last or asks, and the beat before has left. No round moves until it has
been answered. Times are numbers of rising edges. A beat is `valid` at the edge that raises
`out_valid`.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .errors import require
from .paulis import Ints
from .stream import Finishing, Stream

THROUGH_FIFO = 2
"""The fewest edges from taking a round to moving it into the window."""
BACKLOG_AGE = 2
"""A window is shed by the backlog that was left so many edges before."""
SINK = 8
"""The credit allows for so many edges with `out_ready` low at each beat."""
ROUND_CHARGE = 3 + SINK
"""What a round may take besides iterations: to move in, start a window, commit and be taken."""
LEAST_CYCLES = ROUND_CHARGE + 2
"""From one round to the next, where none asks."""
UNLIMITED = 2**60
"""The credit of a design with no pace."""
FETCH, FIND, SCAN = Finishing.FETCH, Finishing.FIND, Finishing.SCAN
_NEVER = -(2**62)


class Credit(NamedTuple):
    """The clock cycles that iterations may still take. One starts unless they are overdrawn."""

    full: int
    """The most that there can be, as after a reset."""
    gain: int
    """What each round brings."""


def round_charge(stream: Stream) -> int:
    """Where any round may ask, its answer takes a clock for each round of the window besides."""
    return ROUND_CHARGE + stream.window * stream.asks


def iteration_cycles(stream: Stream, turns: int | None = None) -> int:
    """Of an iteration on so many rounds, or on the whole window."""
    return stream.fold * (stream.window if turns is None else turns) + stream.drain


def overdraft(stream: Stream) -> int:
    """The most by which an iteration, or the end of a finishing step, overdraws the credit."""
    rewrite = stream.finishing.rewrite_cycles(limits.REACH) if stream.finishing else 0
    return max(iteration_cycles(stream), 1 + rewrite)


def answer_cycles(stream: Stream, iterations: int) -> int:
    """The most from taking a window's last round to its beat, in a core that was waiting for it."""
    return THROUGH_FIFO + 1 + iterations * iteration_cycles(stream) + stream.window


def busy_cycles(stream: Stream, iterations: int) -> int:
    """The most from one open window's beat to the next, if its rounds are waiting in the FIFO."""
    walk = stream.window if stream.asks else stream.commit
    return stream.commit + walk + 1 + iterations * iteration_cycles(stream)


def _reserve(stream: Stream) -> int:
    """For an overdraft, a last window's commits, and a waiting beat."""
    return overdraft(stream) + stream.window + SINK


def least_fifo(stream: Stream, cycles: int) -> int:
    """The fewest rounds of so many cycles that leave any credit."""
    return max(2, math.ceil(_reserve(stream) / cycles))


def credit_terms(stream: Stream) -> Credit:
    if stream.pace is None:
        return Credit(UNLIMITED, UNLIMITED)
    cycles = stream.pace.cycles
    return Credit(stream.fifo * cycles - _reserve(stream), cycles - round_charge(stream))


def require_pace(stream: Stream) -> None:
    """Refuse a pace that could overflow the FIFO even with no iteration."""
    if (pace := stream.pace) is None:
        return
    least = LEAST_CYCLES + round_charge(stream) - ROUND_CHARGE
    require(
        pace.cycles >= least,
        f"{pace} has {pace.cycles} clock cycles, and a round needs {least} even with no "
        f"errors: --round-ns {math.ceil(1000 * least / pace.mhz)} or more",
    )
    depth = least_fifo(stream, pace.cycles)
    require(stream.fifo >= depth, f"{pace} needs --fifo {depth} or more, not {stream.fifo}")


def window_ends(stream: Stream, rounds: int, asks: ArrayLike = ()) -> Ints:
    """The newest round of each window of an experiment of so many beats, of which some ask."""
    full = np.arange(stream.window, rounds, stream.commit) - 1
    return np.union1d(np.append(full, rounds - 1), np.asarray(asks, np.int64))


def committed_rounds(stream: Stream, newest: Ints) -> Ints:
    """Of an open experiment, once the windows up to each of these rounds are answered."""
    return stream.commit * np.maximum(0, (newest + 1 - stream.window) // stream.commit + 1)


def new_rounds(stream: Stream, rounds: int, asks: ArrayLike = ()) -> Ints:
    """For each of those windows, the rounds that no earlier one held."""
    return np.diff(window_ends(stream, rounds, asks), prepend=-1)


class Loaded(NamedTuple):
    """A window that has all its rounds."""

    taken: list[int]
    """For each of its new rounds, when the FIFO took it."""
    moved: list[int]
    """And when it left the FIFO."""
    patience: float
    """It is shed at the end of the first iteration that brings it to so many cycles."""


class Timeline:
    """The core after a reset, in constant memory. Call `load` and `answer` for each window in turn.

    `offered` has, for each round, the first edge at which it is there to be taken. The source holds
    it until then, and later rounds wait behind it. One experiment follows another with no gap.
    """

    def __init__(self, stream: Stream, offered: Iterable[int]) -> None:
        self._stream, self._offered, self._held = stream, iter(offered), 0
        self._coming: deque[int] = deque()
        """For the next rounds, when each would be taken if the FIFO had room."""
        self._moved = deque([_NEVER] * stream.fifo, maxlen=stream.fifo)
        self._latest = self._valid = self._left = self._start = _NEVER

    def _look_ahead(self, rounds: int) -> None:
        for edge in islice(self._offered, max(0, rounds - len(self._coming))):
            self._latest = max(int(edge), self._latest + 1)
            self._coming.append(self._latest)

    def load(self, rounds: int) -> Loaded:
        """Move so many rounds into the window, and start it."""
        stream, coming, past = self._stream, self._coming, self._moved
        self._look_ahead(rounds + (stream.shed or 0))
        taken, moved, edge = [], [], self._valid
        for _ in range(rounds):
            taken.append(max(coming.popleft(), past[0] + 1))
            edge = max(taken[-1] + THROUGH_FIFO, edge + 1)
            moved.append(edge)
            past.append(edge)
        self._start, self._held = max(edge, self._left) + 1, self._held + rounds
        if stream.shed is None or len(coming) < stream.shed:
            return Loaded(taken, moved, math.inf)
        reached = max(coming[stream.shed - 1], past[stream.shed - 1] + 1)
        return Loaded(taken, moved, reached + BACKLOG_AGE - self._start)

    def answer(self, cycles: int, wait: int = 0, *, last: bool = False, asks: bool = False) -> int:
        """When the beat is valid, after iterations of so many `cycles`.

        It then meets `wait` edges with `out_ready` low.
        """
        held, is_full = self._held, self._held == self._stream.window
        committed = held if last else self._stream.commit * is_full
        self._valid = self._start + cycles + (held if asks else committed)
        self._held -= committed
        self._left = self._valid + 1 + wait
        return self._valid


class Timing(NamedTuple):
    taken: Ints
    """(rounds,)."""
    moved: Ints
    refused: Ints
    """(rounds,): true where the FIFO was full when the round's turn came. That sets `overflow`."""
    valid: Ints
    """(windows,)."""
    iterations: Ints
    """(windows,): fewer than were asked for where a window is shed."""

    def backlog(self, edges: ArrayLike) -> Ints:
        """The rounds in the FIFO after each of these edges. Its peaks are at `taken`."""
        inside, past = (np.searchsorted(each, edges, "right") for each in (self.taken, self.moved))
        return np.asarray(inside - past)


def timing(
    stream: Stream,
    offered: ArrayLike,
    rounds: ArrayLike,
    iterations: ArrayLike,
    waits: ArrayLike = 0,
    turns: ArrayLike | None = None,
) -> Timing:
    """One experiment on a `Timeline`. Each window has its `new_rounds`, iterations and wait.

    Each of its iterations is on so many `turns`, or else on the whole window.
    """
    offered = np.asarray(offered, np.int64)
    line, total = Timeline(stream, offered.tolist()), int(np.asarray(rounds).sum())
    taken, moved = np.zeros((2, total), np.int64)
    valid, run, first = [], [], 0
    given = np.broadcast_arrays(
        rounds, iterations, waits, stream.window if turns is None else turns
    )
    for count, needed, wait, active in zip(*(values.tolist() for values in given), strict=True):
        taken[first : first + count], moved[first : first + count], patience = line.load(count)
        each, first = iteration_cycles(stream, active), first + count
        run.append(min(needed, max(1, math.ceil(min(needed, patience / each)))))
        valid.append(line.answer(run[-1] * each, wait, last=first == total))
    ready = np.maximum(offered[:first], np.append(_NEVER, taken[:-1]) + 1)
    return Timing(taken, moved, taken > ready, np.array(valid), np.array(run))
