"""Another circuit of a design's experiment: what its measurements and detectors are there."""

from __future__ import annotations

import os
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .conversion import GoldenConverter
from .design import Design
from .documents import reading
from .errors import HwgenError, require
from .inputs import Inputs
from .paulis import Bits, Ints
from .programs.compiling import program_layout
from .readout import Readout
from .rounds.experiment import OTHER, Aligned, stream_experiment
from .rounds.kinds import require_ending
from .rounds.layout import Layout, Repeats, runs_of
from .rounds.listing import Listing, Records, as_listed
from .rounds.readouts import beat_bits, sweep_flips
from .rounds.text import is_circuit, stim_circuit


def _detector_numbers(listing: Listing, own: Listing) -> Ints:
    free: dict[Records, deque[int]] = defaultdict(deque)
    for number, records in enumerate(own.detectors):
        free[records].append(number)
    numbers = []
    for detector, records in enumerate(listing.detectors):
        require(free[records], f"its detector {detector} reads other measurements than any there")
        numbers.append(free[records].popleft())
    require(
        {index: records for index, records in listing.observables.items() if records}
        == {index: records for index, records in own.observables.items() if records},
        "its observables read other measurements",
    )
    return np.array(numbers, int)


def frame_numbers(design: Design, circuit: Any) -> tuple[Listing, list[int], Ints]:
    """The circuit's listing in the source's terms, and its measurements' and detectors' numbers."""
    source = stim_circuit(design.problem.circuit or "")
    for what in ("detectors", "measurements", "observables"):
        found, expected = (getattr(each, f"num_{what}") for each in (circuit, source))
        require(
            found == expected,
            f"it has {found:,} {what}, and {design.name} decodes one frame of {expected:,}. "
            "A design built with --stream decodes any number of rounds",
        )
    listing, own = (Listing.of(each.flattened()) for each in (circuit, source))
    try:
        with reading(OTHER):
            numbers = listing.numbers_among(own.labels)
            renumbered = listing.renumbered(numbers)
            return renumbered, numbers, _detector_numbers(renumbered, own)
    except HwgenError:
        # The qubits may have other numbers, and then the measurements go by their places.
        with suppress(HwgenError):
            return listing, list(range(len(own.labels))), _detector_numbers(listing, own)
        raise


def _aligned(design: Design, circuit: Any) -> Aligned:
    problem = design.problem
    if design.stream is not None:
        experiment = stream_experiment(problem.circuit, design.axis.slots)
        aligned = experiment.aligned(circuit)
        require_ending(design.axis, aligned.layout.rounds, experiment.extra_rounds)
        return aligned
    listing, numbers, detectors = frame_numbers(design, circuit)
    layout = Layout.of_frame(problem.detector_checks[detectors], len(problem.checks))
    return Aligned(listing, numbers, np.zeros(len(numbers), int), layout, [])


def _measurements(design: Design, aligned: Aligned) -> tuple[Layout, Layout]:
    """Of the circuit's records, and of a shot, in which soft bits follow their round's others."""
    hints = design.problem.hints
    bits, soft = beat_bits(aligned.listing, hints.soft_bits if hints else 0, aligned.rounds)
    rounds, bits, soft = (each[aligned.numbers] for each in (aligned.rounds, bits, soft))
    places, ends = np.arange(len(bits)), np.zeros(rounds.max() + 1, int)
    np.maximum.at(ends, rounds, places)
    order = np.argsort(np.where(soft, np.maximum.accumulate(ends[rounds]), places), kind="stable")

    def layout(chosen: Ints) -> Layout:
        repeats = []
        for gap, stride in zip(aligned.listing.gaps, aligned.strides, strict=True):
            start, end = (int((chosen < gap.measurement - n).sum()) for n in (gap.measurements, 0))
            repeats.append(Repeats(end, end - start, gap.passes, stride))
        runs = runs_of(rounds[chosen], bits[chosen], repeats)
        return Layout(rounds=aligned.layout.rounds, slots=design.input_bits, runs=runs)

    return layout(places), layout(order[bits[order] >= 0])


def _sweep(design: Design, readout: Readout, circuit: Any) -> Bits:
    """`Inputs.sweep`. The core has no input for a sweep bit that acts as none of its own does."""
    sweep = np.zeros((0, readout.sweeps), np.uint8)
    if not circuit.num_sweep_bits:
        return sweep
    short = as_listed(circuit, Inputs.of(design).period) if design.stream else circuit
    layout = _aligned(design, short).layout
    beats = np.zeros((readout.sweeps + 1, layout.rounds + 1, readout.width), np.uint8)
    beats[:-1, 0, readout.sweep_bits] = np.eye(readout.sweeps)
    events = GoldenConverter(readout, len(beats)).push(beats, closes=True)
    own = (events[:-1] ^ events[-1]) & (layout.table() >= 0)
    for bit, flips in enumerate(layout.by_round(sweep_flips(short))):
        alike = np.flatnonzero((own == flips).all(axis=(1, 2)))
        require(
            len(alike) or not flips.any(),
            f"its sweep[{bit}] changes detectors as no sweep bit of {design.name} does, so the "
            "core has no input for it. Build a design from this circuit",
        )
        chosen = [bit] if bit in alike else alike[:1]
        sweep = np.vstack([sweep, np.isin(range(readout.sweeps), chosen)])
    return sweep


def circuit_inputs(design: Design, circuit: Any) -> Inputs:
    """For a `stim.Circuit`, whose noise, parities, order and, in a stream, length may differ."""
    require(design.problem.circuit, f"{design.name} holds no circuit to compare this one with")
    if told := design.problem.operations:
        return replace(Inputs.of(design, program_layout(told, circuit)), source=circuit)
    aligned = _aligned(design, circuit)
    inputs = replace(Inputs.of(design, aligned.layout), source=circuit)
    if design.readout is None:
        return inputs
    records, layout = _measurements(design, aligned)
    sweep = _sweep(design, design.readout, circuit)
    return replace(inputs, layout=layout, records=records, sweep=sweep)


def read_inputs(design: Design, circuit: Any) -> Inputs:
    """`circuit` is a `stim.Circuit`, the path of its text in UTF-8, or None for the design's."""
    if circuit is None:
        return Inputs.of(design)
    is_path = isinstance(circuit, str | os.PathLike)
    with reading(circuit if is_path else f"the {type(circuit).__name__}"):
        if is_path:
            limits.within(Path(circuit).stat().st_size, limits.FILE_BYTES, "bytes")
            circuit = stim_circuit(Path(circuit).read_text("utf-8-sig", "replace"))
        require(is_circuit(circuit), "it must be a stim.Circuit, or the path of one")
        return circuit_inputs(design, circuit)
