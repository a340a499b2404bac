"""Raw measurements to detectors, for all the rounds of one kind at once."""

from __future__ import annotations

import numpy as np

from hwgen_golden.paulis import Bits
from hwgen_golden.readout import Readout


class KernelConverter:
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
