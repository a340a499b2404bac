"""How a design reads the shots of a circuit or an error model that is not its source."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hwgen_golden.alignment import circuit_inputs, frame_numbers
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import symptoms
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Problem
from hwgen_golden.rounds.experiment import OTHER
from hwgen_golden.rounds.layout import Layout
from hwgen_golden.rounds.listing import Listing
from hwgen_golden.rounds.text import is_circuit, stim_circuit

from .circuits import place_of, read_faults, read_stim
from .experiment import as_sampled, built_flip, numbered_circuit
from .faults import Faults
from .heralds import faults_for
from .lengths import model_layout
from .renumbering import detector_numbers
from .timeline import timeline_of


def _own_faults(problem: Problem) -> Faults:
    return read_faults(stim_circuit(problem.circuit)) if problem.circuit else Faults.of(problem)


def _source_numbers(design: Design, parsed: Any, place: Any) -> Ints:
    """For each detector of a whole frame's circuit or model, its number in the design's source.

    The measurements that it reads tell, or else its faults. One that the design lacks is refused.
    """
    problem = design.problem
    require(
        problem.kind == "stim",
        f"{design.name} was built from a code, without --stream, and decodes no circuit's shots",
    )
    faults = read_faults(parsed, place)
    with reading(place):
        require(
            faults.detectors == problem.events,
            f"it has {faults.detectors:,} detectors, and {design.name} decodes one frame of "
            f"{problem.events:,}. A design built with --stream decodes any number of rounds",
        )
        numbers = None
        if problem.circuit and is_circuit(parsed):
            with suppress(HwgenError):
                numbers = frame_numbers(design, parsed)[2]
        if numbers is None:
            numbers = detector_numbers(faults, _own_faults(problem), same_noise=True)
        if numbers is None:
            numbers = np.arange(problem.events)
        try:
            faults_for(problem, faults.renumbered(numbers)).noise_for(problem)
        except HwgenError:
            numbers = detector_numbers(faults, _own_faults(problem), same_noise=False)
            if numbers is None:
                raise
        return numbers


def inputs_for(design: Design, source: Any) -> Inputs:
    """`source` is a circuit, an error model, or the file of one."""
    problem, place = design.problem, place_of(source)
    parsed = as_sampled(problem, source, built_flip(design))[0]
    if design.stream:
        with reading(place):
            if is_circuit(parsed):
                # With its lines, for a message.
                is_file = problem.operations and isinstance(source, str | os.PathLike)
                inputs = circuit_inputs(design, numbered_circuit(source) if is_file else parsed)
                return replace(inputs, source=parsed)
            require(
                design.readout is None,
                f"it is an error model, and {design.name} takes a circuit's raw measurements",
            )
            layout = model_layout(timeline_of(problem), parsed)
            return replace(Inputs.of(design, layout), source=parsed)
    checks = problem.detector_checks[_source_numbers(design, parsed, place)]
    if design.readout is None or not is_circuit(parsed):
        inputs = Inputs.of(design, Layout.of_frame(checks, len(problem.checks)))
        return replace(inputs, source=parsed)
    with reading(place):
        inputs = circuit_inputs(design, parsed)
        require(
            np.array_equal(inputs.detectors.places()[1], checks),
            f"{OTHER}: the detectors that read the same measurements have other faults",
        )
    return inputs


def in_source_order(design: Design, parsed: Any, place: Any) -> Any:
    """A whole frame's circuit or model, with the detectors in the order of the design's source."""
    numbers = _source_numbers(design, parsed, place)
    if np.array_equal(numbers, np.arange(len(numbers))):
        return parsed
    if is_circuit(parsed):
        flat, made = parsed.flattened(), parsed.num_measurements
        detectors = Listing.of(flat).detectors
        declared = (
            " ".join(["DETECTOR", *(f"rec[{record - made}]" for record in detectors[index])])
            for index in np.argsort(numbers)
        )
        ordered = type(parsed)()
        for item in flat:
            if item.name != "DETECTOR":
                ordered.append(item)
        return ordered + type(parsed)("\n".join(declared))
    lines = [f"detector D{len(numbers) - 1}"]
    lines += [f"logical_observable L{index}" for index in range(parsed.num_observables)]
    for (seen, observables), rate in symptoms(parsed):
        targets = [f"D{numbers[each]}" for each in seen] + [f"L{i}" for i in observables]
        lines.append(" ".join([f"error({rate!r})", *targets]))
    return type(parsed)("\n".join(lines))


def as_decoded(design: Design, source: Any) -> Any:
    """What to sample for a design's error rate on `source`, if the design can decode that."""
    if design.problem.kind != "stim":
        return source
    if design.readout is not None:
        inputs_for(design, source)
    if design.stream:
        return source
    parsed = read_stim(source)[0]
    ordered = in_source_order(design, parsed, place_of(source))
    return source if ordered is parsed else ordered
