"""The noise of a whole frame: a probability for each fault."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hwgen.problems.noise import binary_noise
from hwgen.sampling.noise import sample_errors
from hwgen.sampling.samplers import Frames
from hwgen_golden.faults import by_fault, flips_of, symptoms_of
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Bits, Floats
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Layout

from .fit import Sample, fitted_probabilities
from .noise import RAREST, Errors


def with_fault_probabilities(problem: Problem, rates: Floats) -> Problem:
    """`rates` are those of the variables of `problem.whole`."""
    if (split := problem.split) is None:
        return replace(problem, probabilities=binary_noise(rates))
    faults, _ = places = np.nonzero(split.parts >= 0)
    # A part occurs when an odd number of its faults do.
    evenness = np.ones(problem.variables)
    np.multiply.at(evenness, split.parts[places], 1 - 2 * rates[faults])
    split = replace(split, probabilities=rates)
    return replace(problem, probabilities=binary_noise((1 - evenness) / 2), split=split)


@dataclass(frozen=True, eq=False)
class FrameNoise:
    """See `Noise`."""

    problem: Problem

    def fitted(self, events: Bits) -> FrameNoise:
        whole = self.problem.whole
        flips = flips_of(whole.checks)
        sample = Sample(events[:, 0], flips, np.arange(len(flips)), len(whole.checks))
        rates = fitted_probabilities(whole.probabilities[:, 0], flips, [sample])
        return FrameNoise(with_fault_probabilities(self.problem, rates))

    def given(self, inputs: Inputs, probabilities: Floats) -> FrameNoise:
        [rates] = by_fault(inputs.fault_order, self.problem.whole.variables, probabilities[None], 1)
        return FrameNoise(with_fault_probabilities(self.problem, np.maximum(rates, RAREST)))

    def errors(self, layout: Layout) -> Errors:
        whole, detectors = self.problem.whole, layout.table()[0].tolist()
        for (seen, flipped), rate in zip(
            symptoms_of(whole), whole.probabilities[:, 0], strict=True
        ):
            yield (frozenset(detectors[check] for check in seen), flipped), float(rate)

    def sample(self, rng: np.random.Generator, shots: int, rounds: int) -> Frames:
        whole = self.problem.whole
        return Frames.of(whole, sample_errors(rng, whole.probabilities, shots))
