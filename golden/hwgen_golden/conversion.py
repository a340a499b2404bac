"""Raw measurements to detectors by the reference model, and back."""

from __future__ import annotations

from functools import lru_cache
from typing import Protocol

import numpy as np

from .model.measurements import convert, no_memory
from .paulis import Bits, Ints
from .readout import Readout


class Converter(Protocol):
    """For experiments of one length, side by side."""

    @property
    def parities(self) -> Bits:
        """(shots, observables): of each one's measurements so far."""

    def push(self, beats: Bits, *, closes: bool) -> Bits:
        """(shots, rounds, checks) from (shots, rounds, width), whose last round `closes` or not."""


class GoldenConverter:
    def __init__(self, readout: Readout, shots: int) -> None:
        self._readout, self._memory = readout, no_memory(readout, shots)

    @property
    def parities(self) -> Bits:
        return self._memory.parities

    def push(self, beats: Bits, *, closes: bool) -> Bits:
        shots, rounds, _ = beats.shape
        events = np.zeros((shots, rounds, self._readout.reference.shape[1]), np.uint8)
        for index in range(rounds):
            events[:, index], self._memory = convert(
                self._readout, self._memory, beats[:, index], closes=closes and index == rounds - 1
            )
        return events


@lru_cache(maxsize=8)
def _steering(readout: Readout, kind: int, wanted: tuple[bool, ...]) -> Bits:
    """(rows, width): bits of the present beat that flip one of the `wanted` rows alone.

    A row that follows from the others has none.
    """
    count, width = len(wanted), readout.width
    rows = readout.of_kind(kind).dense()[:, :width] * np.array(wanted)[:, None]
    matrix = np.hstack([rows > 0, np.eye(count, dtype=np.bool_)])
    pivots = {}
    for row in range(count):
        if matrix[row, :width].any():
            pivots[row] = pivot = int(matrix[row, :width].argmax())
            matrix[matrix[:, pivot] & (np.arange(count) != row)] ^= matrix[row]
    steering = np.zeros((count, width), np.uint8)
    steering[:, list(pivots.values())] = matrix[list(pivots), width:].T
    return steering


def inversions(readout: Readout, flips: Bits, present: Ints) -> Bits:
    """The bits to invert, (shots, rounds, width), to flip these detectors and no observable.

    `flips` is (shots, rounds, checks), and counts only where `present`, (rounds, checks), is true.
    """
    shots, rounds, _ = flips.shape
    beats = np.zeros((shots, rounds, readout.width), np.uint8)
    memory = no_memory(readout, shots)
    for index, kind in enumerate(readout.kinds_of(0, rounds, closes=True).tolist()):
        beat, closes = beats[:, index], index == rounds - 1
        found, trial = convert(readout, memory, beat, closes=closes)
        wrong = np.hstack([found ^ readout.reference[kind] ^ flips[:, index], trial.parities])
        wanted = (*present[index].tolist(), *[True] * trial.parities.shape[1])
        beat[:] = wrong.astype(np.float32) @ _steering(readout, kind, wanted) % 2
        memory = convert(readout, memory, beat, closes=closes)[1]
    return beats
