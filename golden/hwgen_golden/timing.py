"""When a streaming core takes each round and answers each window, exact to the clock edge.

A round is taken into the FIFO, and later moves on into the window. A window starts once it is full
or holds a last round, and the beat before has left. No round moves while a window is decoded.
Times are numbers of rising edges. A beat is `valid` at the edge that raises `out_valid`.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import require
from .model.credit import Terms
from .paulis import Ints
from .stream import Stream

LOOP = 9
"""The registers on the way from a sum to the next, so the fewest clocks of an iteration."""
VERDICT = 10
"""The registers from a round's turn to the verdict on its checks."""
THROUGH_FIFO = 2
"""The fewest edges from taking a round to moving it into the window."""
BACKLOG_AGE = 2
"""A verdict sheds by the backlog that was left so many edges before it."""
SINK = 16
"""The credit allows for so many edges with `out_ready` low at each beat."""
_NEVER = -(2**62)


def iteration_cycles(stream: Stream) -> int:
    return max(stream.window, LOOP)


def window_cycles(stream: Stream, iterations: int) -> int:
    """From a window's start to its beat. The decision of the priors takes a pass of its own."""
    return iterations * iteration_cycles(stream) + stream.window + VERDICT


def answer_cycles(stream: Stream, iterations: int) -> int:
    """From taking a window's last round to its beat, in a core that was waiting for that round."""
    return THROUGH_FIFO + 1 + window_cycles(stream, iterations)


def busy_cycles(stream: Stream, iterations: int) -> int:
    """From one open window's beat to the next, if that one's rounds are waiting in the FIFO."""
    return stream.commit + 1 + window_cycles(stream, iterations)


def charged_cycles(stream: Stream) -> int:
    """What the credit is charged for a window with one iteration, or none."""
    return 1 + SINK + window_cycles(stream, 1)


def least_cycles(stream: Stream) -> int:
    """The fewest from one round to the next with which the credit cannot be overdrawn.

    An open window's new rounds must pay for it. An experiment's first window must pay for two,
    because the last one of the experiment before may have had a single new round.
    """
    return 1 + math.ceil(charged_cycles(stream) / min(stream.commit, stream.window / 2))


def least_fifo(stream: Stream, cycles: int) -> int:
    """The fewest rounds of so many cycles that cover two windows."""
    return max(2, math.ceil(2 * charged_cycles(stream) / cycles))


def least_beats(stream: Stream, cycles: int) -> int:
    """The shortest experiment that pays for its one window."""
    return math.ceil(charged_cycles(stream) / (cycles - 1))


def credit_terms(stream: Stream) -> Terms | None:
    """None without a pace. A round spends one of its own cycles on moving into the window."""
    if stream.pace is None:
        return None
    cycles = stream.pace.cycles
    return Terms(stream.fifo * cycles, cycles - 1, charged_cycles(stream), iteration_cycles(stream))


def require_pace(stream: Stream) -> None:
    """Refuse a pace that would overflow the FIFO even if every window had one iteration."""
    if (pace := stream.pace) is None:
        return
    least = least_cycles(stream)
    require(
        pace.cycles >= least,
        f"{pace} has {pace.cycles} clock cycles, and windows of {stream.window} rounds that commit "
        f"{stream.commit} need {least} even with no errors: --round-ns "
        f"{math.ceil(1000 * least / pace.mhz)} or more",
    )
    depth = least_fifo(stream, pace.cycles)
    require(stream.fifo >= depth, f"{pace} needs --fifo {depth} or more, not {stream.fifo}")


def new_rounds(stream: Stream, rounds: int) -> Ints:
    """For each window of an experiment of so many beats, the rounds that no earlier one held."""
    ends = np.append(np.arange(stream.window, rounds, stream.commit), rounds)
    return np.diff(ends, prepend=0)


class Loaded(NamedTuple):
    """A window that has all its rounds."""

    taken: list[int]
    """For each of its new rounds, when the FIFO took it."""
    moved: list[int]
    """And when it left the FIFO."""
    limit: int | None
    """The iterations after which it is shed, if it has not ended by then."""


class Timeline:
    """The core after a reset, in constant memory. Call `load` and `answer` for each window in turn.

    `offered` has, for each round, the first edge at which it is there to be taken. The source holds
    it until then, and later rounds wait behind it. One experiment follows another with no gap.
    """

    def __init__(self, stream: Stream, offered: Iterable[int]) -> None:
        self._stream, self._offered = stream, iter(offered)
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
        self._start = max(edge, self._left) + 1
        if stream.shed is None or len(coming) < stream.shed:
            return Loaded(taken, moved, None)
        reached = max(coming[stream.shed - 1], past[stream.shed - 1] + 1) + BACKLOG_AGE
        late = reached - self._start - window_cycles(stream, 0)
        return Loaded(taken, moved, max(1, -(-late // iteration_cycles(stream))))

    def answer(self, iterations: int, wait: int = 0) -> int:
        """When the window's beat is valid. It then meets `wait` edges with `out_ready` low."""
        self._valid = self._start + window_cycles(self._stream, iterations)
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
) -> Timing:
    """A whole run of `Timeline`. Each window has its `new_rounds`, iterations and wait.

    A window that is shed leaves another carry, which can change the iterations of the next. To
    follow that, decode each window with the `limit` that `Timeline.load` gives.
    """
    offered = np.asarray(offered, np.int64)
    line = Timeline(stream, offered.tolist())
    taken, moved = np.zeros((2, int(np.asarray(rounds).sum())), np.int64)
    valid, run, first = [], [], 0
    windows = (values.tolist() for values in np.broadcast_arrays(rounds, iterations, waits))
    for count, needed, wait in zip(*windows, strict=True):
        taken[first : first + count], moved[first : first + count], limit = line.load(count)
        run.append(min(needed, limit or needed))
        valid.append(line.answer(run[-1], wait))
        first += count
    turns = np.maximum(offered[:first], np.append(_NEVER, taken[:-1]) + 1)
    return Timing(taken, moved, taken > turns, np.array(valid), np.array(run))
