"""A circuit as an experiment of some number of rounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Experiment, Layout
from hwgen_golden.rounds.experiment import experiment_of

from .circuits import place_of, read_stim, stim_circuit
from .soft import with_soft_bits


def noisy_rounds(circuit: Any) -> int | None:
    """The rounds of a `stim.Circuit` before its closing one, or None if it does not repeat."""
    try:
        experiment = Experiment.of(circuit)
        return experiment.circuit_rounds(experiment.rounds)
    except HwgenError:
        return None


def read_circuit(source: Any) -> tuple[Any, str]:
    """The `stim.Circuit` of a file or an object, and its text."""
    circuit, text = read_stim(source)
    if text is None:
        raise HwgenError(
            f"{place_of(source)}: an error model does not tell its rounds. Give the circuit"
        )
    return circuit, text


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


def with_rounds(text: str, rounds: int, *, anew: bool = False) -> str:
    """A circuit with so many of its own rounds, and with its detectors round by round.

    Unless it is written `anew`, it stays as it is at its own length, and so do its shots.
    """
    experiment = experiment_of(text)
    rounds = experiment.periods_for(rounds)
    return text if rounds == experiment.rounds and not anew else str(experiment.circuit(rounds))


def layout_in(problem: Problem, circuit: Any, place: Any = None) -> Layout:
    """Where the detectors of a `stim.Circuit` lie in the slots of a streaming design."""
    with reading("the design's circuit"):
        experiment = experiment_of(own_circuit(problem))
    with reading(place or place_of(circuit)):
        return experiment.layout(circuit)
