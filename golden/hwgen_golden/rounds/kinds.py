"""The kind of each round of an experiment, and the lengths at which one can end."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..errors import HwgenError
from ..paulis import Ints


class Kinds(Protocol):
    """As an `Axis` numbers them. Where the circuit gives no closing round for some place in the
    period, that place's tail has no detector.
    """

    @property
    def head(self) -> int: ...
    @property
    def period(self) -> int: ...
    @property
    def tail(self) -> int: ...
    @property
    def present(self) -> Ints: ...


def kinds_of(kinds: Kinds, rounds: int) -> Ints:
    """(rounds + 1,)."""
    head, period, tail = kinds.head, kinds.period, kinds.tail
    found = np.resize(np.arange(head, head + period, dtype=np.int16), max(0, rounds + 1 - head))
    found = np.append(np.arange(head, dtype=np.int16), found)[: rounds + 1]
    last = head + period + (rounds - head) % period * tail + np.arange(tail)
    found[max(0, len(found) - tail) :] = last[-len(found) :]
    return found


def can_end(kinds: Kinds, rounds: int) -> bool:
    tails = kinds.present[kinds.head + kinds.period :].reshape(kinds.period, -1)
    return bool(tails[(rounds - kinds.head) % kinds.period].any() or not tails.any())


def next_length(kinds: Kinds, rounds: int) -> int:
    """The least length from `rounds` up at which an experiment can end."""
    return next(each for each in range(rounds, rounds + kinds.period) if can_end(kinds, each))


def require_ending(kinds: Kinds, rounds: int, more: int = 0) -> None:
    """The user counts so many `more` rounds."""
    if not can_end(kinds, rounds):
        raise HwgenError(
            f"the rounds repeat every {kinds.period}, and the closing round of the design's "
            f"circuit does not fit after {rounds + more:,} of them. The next length at which it "
            f"does is {next_length(kinds, rounds) + more:,}. For this one, build a design from a "
            "circuit that ends there"
        )
