"""From raw measurements to detectors and logical results, one round after another."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .errors import require
from .paulis import Bits, Ints, PauliRows, between, freeze
from .rounds.layout import Layout, Run


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """A beat holds one round's measurements in Stim's order, and then any soft bits.

    In an experiment's first beat, its sweep bits follow.

    A round has a kind: one of the first rounds, the repeating round, or the closing one. A whole
    frame is one closing round.
    """

    sizes: Ints
    """(kinds, 3): the measurements of a beat, its soft bits and its sweep bits."""
    rows: PauliRows
    """For each kind, the checks and then the observables. Column `width * a + i` is bit i of the
    beat that came a rounds earlier. The sweep bits follow, if a later round than the first reads
    them."""
    reference: Ints
    """(kinds, checks): each check's parity without noise."""

    def __post_init__(self) -> None:
        freeze(self, sizes=np.int32, reference=np.bool_)
        require(
            self.sizes.ndim == self.reference.ndim == 2
            and self.sizes.shape == (len(self.reference), 3)
            and self.sizes.size
            and between(self.sizes, 0, np.inf)
            and self.sizes[:, 0].all()
            and self.rows.width >= self.width
            and not self.sizes[1:, 2].any()
            and self.held in (0, self.sweeps if self.kinds > 2 else 0)
            and len(self.rows) % self.kinds == 0,
            "the readout's sizes, rows and reference do not fit each other",
        )

    @property
    def kinds(self) -> int:
        return len(self.sizes)

    @property
    def width(self) -> int:
        """Of a beat. A smaller kind leaves the last bits unused."""
        return int(self.sizes.sum(axis=1).max())

    @property
    def depth(self) -> int:
        """The beats that a detector may read."""
        return self.rows.width // self.width

    @property
    def sweeps(self) -> int:
        return int(self.sizes[0, 2])

    @property
    def sweep_bits(self) -> slice:
        """Where they are in the first beat."""
        return slice(int(self.sizes[0, :2].sum()), int(self.sizes[0].sum()))

    @property
    def held(self) -> int:
        """The sweep bits that are kept after the first round."""
        return self.rows.width % self.width

    def of_kind(self, kind: int) -> PauliRows:
        count, rows = len(self.rows) // self.kinds, self.rows
        starts = rows.starts[kind * count : (kind + 1) * count + 1]
        edges = slice(starts[0], starts[-1])
        return PauliRows(
            width=rows.width,
            starts=starts - starts[0],
            columns=rows.columns[edges],
            labels=rows.labels[edges],
        )

    def kinds_of(self, start: int, count: int, *, closes: bool) -> Ints:
        """Of so many rounds from round `start` on."""
        kinds = np.minimum(start + np.arange(count), max(0, self.kinds - 2))
        kinds[count - closes :] = self.kinds - 1
        return kinds

    def rounds_of(self, measurements: int) -> int:
        """The noisy rounds of a stream's shot that has so many."""
        sizes = self.sizes[:, 0]
        usual, least = int(sizes[-2]), int(sizes.sum() - sizes[-2])
        repeats, rest = divmod(measurements - least, usual)
        require(
            rest == 0 and repeats >= 0,
            f"a shot has {measurements:,} bits, but this design takes {least:,} measurements, "
            f"and {usual:,} more for each further round",
        )
        return self.kinds - 2 + repeats

    def layout(self, rounds: int) -> Layout:
        """Of a shot that is its beats one after another, without the sweep bits."""
        head, counts = min(rounds, max(0, self.kinds - 2)), self.sizes[:, :2].sum(axis=1)
        spans = [(first, first, 1) for first in range(head)]
        spans += [(head, head, rounds - head), (-1, rounds, 1)]
        runs = (
            Run(np.full(counts[kind], first), np.arange(counts[kind]), passes)
            for kind, first, passes in spans
            if passes
        )
        return Layout(rounds=rounds, slots=self.width, runs=tuple(runs))


class Converter:
    """Experiments of one length, side by side."""

    def __init__(self, readout: Readout, shots: int) -> None:
        self._readout, self._rounds = readout, 0
        self._checks = readout.reference.shape[1]
        self._past = np.zeros((shots, readout.depth - 1, readout.width), np.uint8)
        self._sweep = np.zeros((shots, readout.held), np.uint8)
        self.parities = np.zeros(
            (shots, len(readout.rows) // readout.kinds - self._checks), np.uint8
        )
        """Of each observable's measurements so far."""

    def push(self, beats: Bits, *, closes: bool) -> Bits:
        """(shots, rounds, checks) from (shots, rounds, width)."""
        readout, (shots, count, _) = self._readout, beats.shape
        held = np.concatenate([self._past, beats], axis=1)
        ages = [held[:, readout.depth - 1 - age :][:, :count] for age in range(readout.depth)]
        sweep = np.repeat(self._sweep[:, None], count, axis=1)
        if readout.held and count and not self._rounds:
            self._sweep = beats[:, 0, readout.sweep_bits].copy()
            sweep[:, 1:] = self._sweep[:, None]
        seen = np.concatenate([*ages, sweep], axis=2)
        events = np.zeros((shots, count, self._checks), np.uint8)
        kinds = readout.kinds_of(self._rounds, count, closes=closes)
        for kind in np.unique(kinds):
            rows, bits = readout.of_kind(kind), seen[:, kinds == kind]
            found = rows.parities(bits.reshape(-1, rows.width)[:, rows.columns])
            found = found.reshape(*bits.shape[:2], len(rows))
            events[:, kinds == kind] = found[..., : self._checks] ^ readout.reference[kind]
            self.parities = self.parities ^ np.bitwise_xor.reduce(found[..., self._checks :], 1)
        self._past, self._rounds = held[:, count:], self._rounds + count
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
    converter = Converter(readout, shots)
    for index, kind in enumerate(readout.kinds_of(0, rounds, closes=True).tolist()):
        beat, closes, trial = beats[:, index : index + 1], index == rounds - 1, copy(converter)
        found = trial.push(beat, closes=closes)[:, 0] ^ readout.reference[kind]
        wrong = np.hstack([found ^ flips[:, index], trial.parities])
        wanted = (*present[index].tolist(), *[True] * trial.parities.shape[1])
        beat[:, 0] = wrong.astype(np.float32) @ _steering(readout, kind, wanted) % 2
        converter.push(beat, closes=closes)
    return beats
