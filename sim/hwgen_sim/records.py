"""Raw measurements for a core to be tested on: ones that give chosen detectors, and Stim's own."""

from __future__ import annotations

from typing import Any

import numpy as np

from hwgen_golden.conversion import GoldenConverter, inversions
from hwgen_golden.decoder import Result
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.readout import Readout
from hwgen_golden.reference import GoldenDecoder
from hwgen_golden.rounds.experiment import stream_experiment
from hwgen_golden.rounds.kinds import next_length

GIVEN = "the user's shots"
_CONTROLLED = {"CX": "X", "XCZ": "X", "CY": "Y", "YCZ": "Y", "CZ": "Z"}
Random = np.random.Generator | np.random.RandomState


def beats_for(readout: Readout, events: Bits, present: Ints, rng: Random) -> Bits:
    """Random beats, (shots, rounds, width), that give `events` where they are `present`."""
    beats = (rng.random((*events.shape[:2], readout.width)) < 0.5).astype(np.uint8)
    wrong = GoldenConverter(readout, len(beats)).push(beats, closes=True) ^ events
    return beats ^ inversions(readout, wrong, present)


def frame_inputs(design: Design, syndromes: Bits) -> Bits:
    """What `in_syndrome` must hold for each of these frames to be decoded."""
    if design.readout is None:
        return syndromes
    every = np.ones((1, syndromes.shape[1]), np.bool_)
    return beats_for(design.readout, syndromes[:, None], every, np.random.RandomState(0))[:, 0]


def frame_results(design: Design, inputs: Bits) -> tuple[Result, list[int]]:
    """The golden model's, for what `in_syndrome` holds, and the cycles of each."""
    decoder, events, parities = GoldenDecoder(design), inputs, None
    if converter := decoder.converter(len(inputs)):
        events = converter.push(inputs[:, None], closes=True)[:, 0]
        parities = converter.parities
    result = decoder.result(events, parities)
    both = zip(result.iterations.tolist(), decoder.finishing_cycles(events).tolist(), strict=True)
    return result, [design.cycles(iterations) + finishing for iterations, finishing in both]


def with_sweep_bits(circuit: Any, bits: Ints) -> Any:
    """The `stim.Circuit` that a machine runs in a shot that has these sweep bits."""
    fixed = type(circuit)()
    for item in circuit:
        if item.name == "REPEAT":
            fixed += with_sweep_bits(item.body_copy(), bits) * item.repeat_count
        elif not any(target.is_sweep_bit_target for target in item.targets_copy()):
            fixed.append(item)
        else:
            for pair in item.target_groups():
                control, other = sorted(pair, key=lambda target: not target.is_sweep_bit_target)
                if not control.is_sweep_bit_target:
                    fixed.append(item.name, pair)
                elif bits[control.value] and other.is_qubit_target:
                    fixed.append(_CONTROLLED[item.name], [other])
    return fixed


def stim_samples(design: Design, rounds: int, seed: int) -> tuple[Bits, Bits, Bits] | None:
    """An experiment as Stim samples it: its beats, and by Stim's converter its rounds of detectors
    and its observables' parities. None unless the design takes a circuit's measurements alone.
    """
    readout, text = design.readout, design.problem.circuit
    if readout is None or text is None or readout.sizes[:, 1].any():
        return None
    experiment = stream_experiment(text, design.axis.slots)
    rounds = next_length(design.axis, max(rounds, experiment.fewest_rounds, readout.kinds))
    circuit = experiment.circuit(rounds)
    # Stim's sampler takes no sweep bits, so the circuit is run with each as a gate or as none.
    sweep = np.random.default_rng(seed).random((1, readout.sweeps)) < 0.5
    records = with_sweep_bits(circuit, sweep[0]).compile_sampler(seed=seed).sample(1)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(
        measurements=records, sweep_bits=sweep, separate_observables=True
    )
    # Stim gives each observable's change from the run without noise, and the core its parity.
    reference = converter.convert(
        measurements=np.zeros_like(records), sweep_bits=sweep, separate_observables=True
    )[1]
    beats = readout.layout(rounds).by_round(records.view(np.uint8))[0]
    beats[0, readout.sweep_bits] = sweep[0]
    detectors = experiment.layout(circuit).by_round(events.view(np.uint8))[0]
    return beats, detectors, (flips ^ reference)[0].view(np.uint8)
