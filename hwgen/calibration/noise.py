"""What calibration asks of the noise of an experiment, be it a whole frame or a stream."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol, Self

import numpy as np

from hwgen.sampling.samplers import Frames
from hwgen_golden.faults import Symptom
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Bits, Floats
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Layout

RAREST = 1e-12
"""What a fault of the design gets where a given model lacks it, so that its variable stays."""
Errors = Iterator[tuple[Symptom, float]]


class Noise(Protocol):
    """The probabilities of a design's faults. Events are (shots, rounds, slots).

    A whole frame is one round, with a slot for each check.
    """

    @property
    def problem(self) -> Problem:
        """The design's, with these probabilities."""

    def fitted(self, events: Bits) -> Self:
        """To these shots, and shrunk toward itself."""

    def given(self, inputs: Inputs, probabilities: Floats) -> Self:
        """With those of the errors of the inputs' model, in its order."""

    def errors(self, layout: Layout) -> Errors:
        """Each fault, over the detectors of a circuit that has this layout."""

    def sample(self, rng: np.random.Generator, shots: int, rounds: int) -> Frames:
        """With the events of a shot in one row."""


def model_lines(errors: Errors, detectors: int, observables: int) -> Iterator[str]:
    """A detector error model in Stim's format."""
    for (seen, flipped), rate in errors:
        targets = [f"D{each}" for each in sorted(seen)] + [f"L{each}" for each in sorted(flipped)]
        yield f"error({rate:.9g}) {' '.join(targets)}\n"
    yield f"detector D{detectors - 1}\n"
    yield from (f"logical_observable L{index}\n" for index in range(observables))
