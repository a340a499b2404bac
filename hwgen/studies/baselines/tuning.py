"""The search for the setting at which BP+OSD or BP+LSD fails least."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hwgen.sampling.engine import Predict, judge_frames
from hwgen.sampling.samplers import Frames

SCALINGS = (1 / 32, 1 / 16, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1.0, 1.125, 1.25, 1.5, 2.0)
ITERATIONS = (1, 2, 3, 5, 10, 32, 100, 300, 1_000, 3_000, 10_000)
ORDERS = (0, 4, 10, 30, 60, 120, 240, 480, 960)
"""All the values that a grid may come to hold."""
FIRST_SCALING, FIRST_ITERATIONS, FIRST_ORDER = 0.625, 32, 60
_FIRST_PIECE, _LARGEST_PIECE = 8, 512


class Setting(NamedTuple):
    form: Any
    scaling: float
    """Of min-sum's messages."""
    iterations: int
    order: int
    """Of the combination sweep."""


@dataclass
class _Axis:
    """The grid holds the `values` from `low` to `high`."""

    values: Sequence[Any]
    low: float
    high: float

    @property
    def held(self) -> list[Any]:
        return [value for value in self.values if self.low <= value <= self.high]

    def surround(self, best: float) -> None:
        """Hold a value on either side of the best one, where there is any."""
        place = self.values.index(best)
        around = self.values[max(0, place - 1) : place + 2]
        self.low, self.high = min(self.low, *around), max(self.high, *around)


class _Contest:
    """Keeps the setting with the fewest failures. A gain within one standard error is a tie.

    A challenger meets the frames that the best one fails first, and then the others from the
    hardest on. It is dropped once it can no longer win, which for most takes few frames.
    """

    def __init__(self, make: Callable[[Setting], Predict], frames: Frames, first: Setting) -> None:
        bits = np.packbits(np.hstack([frames.syndromes, frames.observables]), axis=1)
        _, kept, self._counts = np.unique(bits, axis=0, return_index=True, return_counts=True)
        self._frames = Frames(frames.syndromes[kept], frames.observables[kept])
        self._make, self.best, self.tried = make, first, {first}
        self._failed, _, self._iterations = judge_frames(make(first), self._frames)
        self._misses = self._failed.astype(int)
        self._weights = self._frames.syndromes.sum(axis=1)

    def _challenge(self, setting: Setting) -> None:
        if not self._failed.any():
            return
        queue = np.lexsort((self._weights, self._iterations, self._misses, self._failed))[::-1]
        predict, failed, size = self._make(setting), np.zeros_like(self._failed), _FIRST_PIECE
        while len(queue):
            now, queue, size = queue[:size], queue[size:], min(size + size // 4, _LARGEST_PIECE)
            piece = Frames(self._frames.syndromes[now], self._frames.observables[now])
            failed[now] = judge_frames(predict, piece).failed
            self._misses[now] += failed[now]
            won, lost = (
                self._counts @ (self._failed & ~failed),
                self._counts @ (failed & ~self._failed),
            )
            if won - lost <= np.sqrt(won + lost):
                return
        self.best, self._failed = setting, failed

    def vary(self, **axes: Iterable[Any]) -> None:
        """Try every combination of these values, with the rest as in the best setting."""
        for values in product(*axes.values()):
            setting = self.best._replace(**dict(zip(axes, values, strict=True)))
            if setting not in self.tried:
                self.tried.add(setting)
                self._challenge(setting)


def best_setting(
    make: Callable[[Setting], Predict], frames: Frames, forms: Sequence[Any], highest_order: int
) -> Setting:
    """One that no other form, no other order and no other scaling and iterations of a grid beats.

    The grid widens until that setting is inside it, or has a value past which there is none.
    """
    orders = sorted({min(order, highest_order) for order in ORDERS})
    first = Setting(forms[0], FIRST_SCALING, FIRST_ITERATIONS, min(FIRST_ORDER, highest_order))
    contest, tried = _Contest(make, frames, first), 0
    grid = {
        "scaling": _Axis(SCALINGS, 0.375, 1.0),
        "iterations": _Axis(ITERATIONS, 1, 100),
        "order": _Axis(orders, first.order, first.order),
    }
    while len(contest.tried) > tried:
        tried = len(contest.tried)
        for name, axis in grid.items():
            axis.surround(getattr(contest.best, name))
        contest.vary(form=forms)
        # Many iterations come first: they leave the fewest frames to the slow search after BP.
        contest.vary(iterations=grid["iterations"].held[::-1], scaling=grid["scaling"].held)
        contest.vary(order=grid["order"].held)
    return contest.best
