"""From raw measurements to detectors and logical results, one round after another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .errors import require
from .paulis import Bits, Ints, PauliRows, between, freeze


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """A beat holds one round's measurements in Stim's order, and then any soft bits.

    A round has a kind: one of the first rounds, the repeating round, or the closing one. A whole
    frame is one closing round.
    """

    sizes: Ints
    """(kinds, 2): the measurements of a beat, and its soft bits."""
    rows: PauliRows
    """For each kind, the checks and then the observables. Column `width * a + i` is bit i of the
    beat that came a rounds earlier."""
    reference: Ints
    """(kinds, checks): each check's parity without noise."""

    def __post_init__(self) -> None:
        freeze(self, sizes=np.int32, reference=np.bool_)
        require(
            self.sizes.ndim == self.reference.ndim == 2
            and self.sizes.shape == (len(self.reference), 2)
            and self.sizes.size
            and between(self.sizes, 0, np.inf)
            and self.sizes[:, 0].all()
            and self.rows.width >= self.width
            and self.rows.width % self.width == len(self.rows) % self.kinds == 0,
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

    def experiment(self, bits: int, columns: slice = slice(None)) -> Ints:
        """The kinds of the rounds of a shot that has so many bits in these `columns` of `sizes`."""
        sizes = self.sizes[:, columns].sum(axis=1)
        usual, least = int(sizes[-2:][0]), int(sizes.sum() - sizes[-2:-1].sum())
        repeats, rest = divmod(bits - least, usual)
        more = f", and {usual:,} more for each further round" * (self.kinds > 1)
        require(
            rest == 0 and (repeats == 0 or (repeats > 0 and self.kinds > 1)),
            f"a shot has {bits:,} bits, but this design takes {least:,} measurements{more}",
        )
        return self.kinds_of(0, max(1, self.kinds - 1) + repeats, closes=True)


class Converter:
    """Experiments of one length, side by side."""

    def __init__(self, readout: Readout, shots: int) -> None:
        self._readout, self._rounds = readout, 0
        self._checks = readout.reference.shape[1]
        self._past = np.zeros((shots, readout.depth - 1, readout.width), np.uint8)
        self.parities = np.zeros(
            (shots, len(readout.rows) // readout.kinds - self._checks), np.uint8
        )
        """Of each observable's measurements so far."""

    def push(self, beats: Bits, *, closes: bool) -> Bits:
        """(shots, rounds, checks) from (shots, rounds, width)."""
        readout, (shots, count, _) = self._readout, beats.shape
        held = np.concatenate([self._past, beats], axis=1)
        ages = [held[:, readout.depth - 1 - age :][:, :count] for age in range(readout.depth)]
        seen = np.concatenate(ages, axis=2)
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
