"""The noise of a stream: a probability for each fault in each kind of round.

Rounds of one kind are pooled, so one long experiment tells as much as many short ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hwgen.problems.circuits import read_model, stim_circuit
from hwgen.problems.noise import binary_noise
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import Timeline
from hwgen.sampling.rounds import sample_rounds, timeline_of
from hwgen.sampling.samplers import Frames
from hwgen_golden.errors import require
from hwgen_golden.faults import Symptom, flips_of, symptoms
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Layout

from .correlations import attenuation, probability
from .fit import Sample, fitted_probabilities
from .noise import RAREST, Errors

_NO_ROUND = -1


def with_round_probabilities(problem: Problem, timeline: Timeline) -> Problem:
    """A stream's problem under the noise of a timeline that has the same faults as its own."""
    new = one_round(timeline)
    if new.variables != problem.variables:
        new = one_round(timeline, one_basis=True)
    assert problem.axis is not None and new.axis is not None
    require(
        np.array_equal(new.checks.columns, problem.checks.columns)
        and np.array_equal(new.links, problem.links)
        and np.array_equal(new.axis.present, problem.axis.present),
        "under this noise a round has other variables or links than the design. Build it again",
    )
    axis = replace(problem.axis, probabilities=new.axis.probabilities)
    return replace(problem, probabilities=new.probabilities, split=new.split, axis=axis)


@dataclass(frozen=True, eq=False)
class RoundNoise:
    """See `Noise`. A stream's problem holds only its faults' parts, so `timeline` has the whole."""

    built: Problem
    timeline: Timeline

    @classmethod
    def of(cls, problem: Problem) -> RoundNoise:
        """That of the design's circuit."""
        require(problem.circuit, "this streaming design holds no circuit, so it knows no faults")
        return cls(problem, timeline_of(problem).binary())

    @cached_property
    def problem(self) -> Problem:
        return with_round_probabilities(self.built, self.timeline)

    @property
    def _rates(self) -> Floats:
        """(kinds, faults)."""
        return self.timeline.probabilities[..., 0]

    def _with(self, rates: Floats) -> RoundNoise:
        by_kind = rates.reshape(self._rates.shape)
        timeline = replace(self.timeline, probabilities=np.array(list(map(binary_noise, by_kind))))
        vars(timeline)["experiment"] = self.timeline.experiment
        return RoundNoise(self.built, timeline)

    def _placed(self, kinds: Ints, numbers: Ints) -> Iterator[tuple[Symptom, int]]:
        """What each fault of these rounds flips, and its place among all the kinds' faults.

        `numbers` is (rounds, slots): what each detector is to be called, or -1 to leave it out.
        """
        timeline = self.timeline
        called = [*numbers.ravel().tolist(), *[-1] * len(timeline.checks)]
        flips = list(zip(flips_of(timeline.checks), flips_of(timeline.observables), strict=True))
        for index, kind in enumerate(kinds.tolist()):
            for fault in np.flatnonzero(self._rates[kind] * (kind != _NO_ROUND)).tolist():
                slots, observables = flips[fault]
                seen = frozenset(called[index * timeline.slots + slot] for slot in slots) - {-1}
                yield (seen, observables), kind * len(flips) + fault

    def _samples(self, events: Bits) -> Iterator[Sample]:
        """A round and those that it reaches are one shot, like all whose neighbours are alike."""
        assert self.built.axis is not None
        timeline, slots = self.timeline, self.timeline.slots
        reach, read = len(timeline.checks) // slots - 1, self.built.axis.present.any(axis=0)
        kinds = timeline.kinds(events.shape[1] - 1).astype(np.int16)
        around = sliding_window_view(np.pad(kinds, reach, constant_values=_NO_ROUND), 2 * reach + 1)
        distinct, which = np.unique(around, axis=0, return_inverse=True)
        padded = np.pad(events, [(0, 0), (0, reach), (0, 0)])
        for index, near in enumerate(distinct):
            present = timeline.present[near] & read & (near != _NO_ROUND)[:, None]
            numbers = np.arange(present.size).reshape(present.shape) - reach * slots
            placed = list(self._placed(near, np.where(present & (numbers >= 0), numbers, -1)))
            rounds = np.flatnonzero(which.ravel() == index)[:, None] + np.arange(reach + 1)
            yield Sample(
                events=padded[:, rounds].reshape(-1, (reach + 1) * slots),
                flips=[seen for (seen, _), _ in placed],
                faults=np.array([place for _, place in placed], int),
                complete=slots,
            )

    def fitted(self, events: Bits) -> RoundNoise:
        (kinds, faults), slots = self._rates.shape, self.timeline.slots
        flips = [
            frozenset(slot % slots for slot in each) for each in flips_of(self.timeline.checks)
        ]
        families, samples = np.tile(np.arange(faults), kinds), self._samples(events)
        return self._with(
            fitted_probabilities(self._rates.ravel(), flips * kinds, samples, families)
        )

    def given(self, inputs: Inputs, probabilities: Floats) -> RoundNoise:
        """Each kind of round gets the mean of its rounds."""
        model = read_model(inputs.source or stim_circuit(self.timeline.source))
        totals: dict[Symptom, float] = defaultdict(float)
        given = attenuation(np.minimum(probabilities, 0.5 - RAREST)).tolist()
        for (symptom, _), total in zip(symptoms(model), given, strict=True):
            totals[symptom] += total
        layout, places = inputs.detectors, defaultdict(list)
        for symptom, place in self._placed(self.timeline.kinds(layout.rounds), layout.table()):
            places[symptom].append(place)
        unknown = sum(total > 0 and any(s) and s not in places for s, total in totals.items())
        require(
            not unknown,
            f"the design is for another error model: it lacks {unknown:,} of this one's faults",
        )
        own = attenuation(np.minimum(self._rates.ravel(), 0.5 - RAREST))
        sums, counts = np.zeros((2, len(own)))
        for symptom, alike in places.items():
            np.add.at(sums, alike, totals[symptom] * own[alike] / own[alike].sum())
            np.add.at(counts, alike, 1)
        means = np.maximum(probability(sums / np.maximum(counts, 1)), RAREST)
        return self._with(np.where(counts > 0, means, self._rates.ravel()))

    def errors(self, layout: Layout) -> Errors:
        rates = self._rates.ravel().tolist()
        placed = self._placed(self.timeline.kinds(layout.rounds), layout.table())
        return ((symptom, rates[place]) for symptom, place in placed if any(symptom))

    def sample(self, rng: np.random.Generator, shots: int, rounds: int) -> Frames:
        return sample_rounds(self.timeline, self.timeline.probabilities, rounds, rng, shots)
