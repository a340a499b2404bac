"""A circuit as an experiment of some number of rounds."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hwgen.support.text import read_text
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.problem import Problem
from hwgen_golden.programs.compiling import program_layout
from hwgen_golden.rounds import Experiment, Layout
from hwgen_golden.rounds.experiment import experiment_of, stream_experiment
from hwgen_golden.rounds.kinds import next_length, require_ending
from hwgen_golden.rounds.text import import_stim, is_circuit, numbered
from hwgen_golden.stream import Axis

from .circuits import place_of, read_stim, stim_circuit
from .model_circuits import model_circuit
from .soft import with_soft_bits


def noisy_rounds(circuit: Any) -> int | None:
    """The rounds of a `stim.Circuit` before its closing one, or None if it does not repeat."""
    try:
        experiment = Experiment.of(circuit)
        return experiment.circuit_rounds(experiment.rounds)
    except HwgenError:
        return None


def read_circuit(source: Any) -> tuple[Any, str]:
    """The `stim.Circuit` of a file or an object, and its text. An error model is acted out."""
    circuit, text = read_stim(source)
    if text is not None:
        return circuit, text
    with reading(place_of(source)):
        try:
            text = model_circuit(circuit)
        except HwgenError:
            numbered_circuit(source)
            raise
    return stim_circuit(text), text


def numbered_circuit(source: Any) -> Any:
    """The circuit of `read_circuit`, whose instructions are tagged with their lines in `source`."""
    found = numbered(
        read_text(Path(source)) if isinstance(source, str | os.PathLike) else str(source)
    )
    return found if is_circuit(found) else import_stim().Circuit(model_circuit(found))


def as_sampled(problem: Problem, source: Any, flip: float | None = None) -> tuple[Any, str | None]:
    """`read_stim`, with the soft bits that the problem has. Its own circuit's like has them."""
    circuit, text = read_stim(source)
    bits = problem.hints.soft_bits if problem.hints else 0
    if not (bits and text) or circuit.num_qubits == stim_circuit(own_circuit(problem)).num_qubits:
        return circuit, text
    with reading(place_of(source)):
        text = with_soft_bits(circuit if problem.axis else circuit.flattened(), bits, flip)
    return stim_circuit(text), text


def built_flip(design: Design) -> float | None:
    """The error that --flip gave every measurement of a design with soft bits."""
    options = design.record.get("options")
    flip = options.get("flip") if isinstance(options, Mapping) and design.problem.hints else None
    return flip if isinstance(flip, float) else None


def own_circuit(problem: Problem) -> str:
    """The text of a streaming design's circuit."""
    if problem.circuit is None:
        raise HwgenError("this streaming design holds no circuit, so it knows no other rounds")
    return problem.circuit


def own_experiment(problem: Problem) -> Experiment:
    assert problem.axis is not None
    require(
        problem.operations is None,
        "this design decodes programs, and has no round that repeats. It takes only Stim circuits "
        "of its operations, each at its own length",
    )
    return stream_experiment(problem.circuit, problem.axis.slots)


def usable_rounds(problem: Problem, rounds: int) -> int:
    """The least of a stream's lengths from `rounds` up, as its circuit counts them."""
    assert problem.axis is not None
    more = own_experiment(problem).extra_rounds
    return next_length(problem.axis, rounds - more) + more


def with_rounds(text: str, rounds: int, axis: Axis | None, *, anew: bool = False) -> str:
    """A circuit with so many of its own rounds, and with its detectors round by round.

    Unless it is written `anew`, it stays as it is at its own length, and so do its shots. `axis` is
    that of the stream that is to decode it.
    """
    experiment = experiment_of(text)
    closing = rounds - experiment.extra_rounds
    experiment.require_rounds(closing, experiment.extra_rounds)
    if axis is not None:
        require_ending(axis, closing, experiment.extra_rounds)
    if closing == experiment.rounds and not anew:
        return text
    return str(experiment.circuit(closing, axis.period if axis else 1))


def layout_in(problem: Problem, circuit: Any, place: Any = None) -> Layout:
    """Where the detectors of a `stim.Circuit` lie in the slots of a streaming design."""
    assert problem.axis is not None
    with reading(place or place_of(circuit)):
        if problem.operations:
            return program_layout(problem.operations, circuit)
        experiment = own_experiment(problem)
        layout = experiment.layout(circuit)
        require_ending(problem.axis, layout.rounds, experiment.extra_rounds)
    return layout
