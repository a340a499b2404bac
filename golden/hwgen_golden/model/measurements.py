"""From raw measurements to detectors and the observables' parities, a round at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..paulis import Bits
from ..readout import Readout


class Memory(NamedTuple):
    """What experiments that run side by side have seen so far."""

    rounds: int
    earlier: Bits
    """(shots, bits): the latest beats, the newest first."""
    sweep: Bits
    """(shots, held sweep bits)."""
    parities: Bits
    """(shots, observables): of each one's measurements."""


def no_memory(readout: Readout, shots: int) -> Memory:
    observables = len(readout.rows) // readout.kinds - readout.reference.shape[1]
    sizes = (readout.depth - 1) * readout.width, readout.held, observables
    earlier, sweep, parities = (np.zeros((shots, size), np.uint8) for size in sizes)
    return Memory(0, earlier, sweep, parities)


def convert(readout: Readout, memory: Memory, beat: Bits, *, closes: bool) -> tuple[Bits, Memory]:
    """One round's detectors, (shots, checks), from its `beat`, (shots, width)."""
    kind = int(readout.kinds_at(memory.rounds, closes))
    beats, checks = np.hstack([beat, memory.earlier]), readout.reference.shape[1]
    every_kind = readout.rows.parities(np.hstack([beats, memory.sweep])[:, readout.rows.columns])
    found = np.split(every_kind, readout.kinds, axis=1)[kind]
    sweep = memory.sweep if memory.rounds else beat[:, readout.sweep_bits][:, : readout.held].copy()
    earlier, parities = beats[:, : memory.earlier.shape[1]], memory.parities ^ found[:, checks:]
    detectors = found[:, :checks] ^ readout.reference[kind]
    return detectors, Memory(memory.rounds + 1, earlier, sweep, parities)
