"""Raw measurements for a core to be tested on: ones that give chosen detectors, and Stim's own."""

from __future__ import annotations

from copy import copy
from functools import lru_cache

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.readout import Converter, Readout
from hwgen_golden.rounds import Experiment
from hwgen_golden.rounds.text import stim_circuit

Random = np.random.Generator | np.random.RandomState


@lru_cache(maxsize=8)
def _steering(readout: Readout, kind: int, wanted: tuple[bool, ...]) -> Bits:
    """(checks, width): bits of the present beat that flip one of the `wanted` checks alone.

    A check that follows from the others has none.
    """
    count, width = len(wanted), readout.width
    rows = readout.of_kind(kind).dense()[:count, :width] * np.array(wanted)[:, None]
    matrix = np.hstack([rows > 0, np.eye(count, dtype=np.bool_)])
    pivots = {}
    for row in range(count):
        if matrix[row, :width].any():
            pivots[row] = pivot = int(matrix[row, :width].argmax())
            matrix[matrix[:, pivot] & (np.arange(count) != row)] ^= matrix[row]
    steering = np.zeros((count, width), np.uint8)
    steering[:, list(pivots.values())] = matrix[list(pivots), width:].T
    return steering


def beats_for(readout: Readout, events: Bits, present: Ints, rng: Random) -> Bits:
    """Random beats, (shots, rounds, width), that give `events` where they are `present`."""
    shots, rounds, _ = events.shape
    beats = (rng.random((shots, rounds, readout.width)) < 0.5).astype(np.uint8)
    converter = Converter(readout, shots)
    for index, kind in enumerate(readout.kinds_of(0, rounds, closes=True).tolist()):
        beat, closes = beats[:, index : index + 1], index == rounds - 1
        wrong = copy(converter).push(beat, closes=closes)[:, 0] ^ events[:, index]
        steering = _steering(readout, kind, tuple(present[index].tolist()))
        beat[:, 0] ^= (wrong.astype(np.float32) @ steering % 2).astype(np.uint8)
        converter.push(beat, closes=closes)
    return beats


def frame_inputs(design: Design, syndromes: Bits) -> Bits:
    """What `in_syndrome` must hold for each of these frames to be decoded."""
    if design.readout is None:
        return syndromes
    every = np.ones((1, syndromes.shape[1]), np.bool_)
    return beats_for(design.readout, syndromes[:, None], every, np.random.RandomState(0))[:, 0]


def stim_samples(design: Design, rounds: int, seed: int) -> tuple[Bits, Bits, Bits] | None:
    """An experiment as Stim samples it: its beats, and by Stim's converter its rounds of detectors
    and its observables' parities. None unless the design takes a circuit's measurements alone.
    """
    readout, text = design.readout, design.problem.circuit
    if readout is None or text is None or readout.sizes[:, 1].any():
        return None
    experiment = Experiment.of(stim_circuit(text))
    rounds = max(rounds, experiment.fewest_rounds, readout.kinds)
    circuit = experiment.circuit(rounds)
    records = circuit.compile_sampler(seed=seed).sample(1)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=records, separate_observables=True)
    # Stim gives each observable's change from the reference sample, and the core its parity.
    nothing = np.zeros_like(records)
    reference = converter.convert(measurements=nothing, separate_observables=True)[1]
    sizes = readout.sizes[readout.experiment(records.shape[1]), 0]
    beats = np.zeros((len(sizes), readout.width), np.uint8)
    beats[np.arange(readout.width) < sizes[:, None]] = records[0]
    detectors = experiment.layout(circuit).by_round(events.view(np.uint8))[0]
    return beats, detectors, (flips ^ reference)[0].view(np.uint8)
