"""A detector error model in one canonical form, and the problem of decoding it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.faults import Symptom, flips_of, rows_of, symptoms_of
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.problem import Problem

from .bases import Bases, find_bases, needed_detectors
from .noise import binary_noise

__all__ = ["Faults", "Symptom", "flips_of", "in_order", "problem_bases", "rows_of", "symptoms_of"]


def in_order(symptoms: Iterable[Symptom]) -> list[Symptom]:
    return sorted(symptoms, key=lambda symptom: (sorted(symptom[0]), sorted(symptom[1])))


def problem_bases(problem: Problem) -> Bases | None:
    """`Faults.bases` for the checks and observables of a problem of binary faults."""
    return find_bases(symptoms_of(problem.whole), len(problem.checks), len(problem.observables))


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Independent faults, each with a symptom of its own, sorted by it."""

    detectors: int
    observables: int
    probabilities: dict[Symptom, float]

    @classmethod
    def merged(
        cls, detectors: int, observables: int, faults: Iterable[tuple[Symptom, float]]
    ) -> Faults:
        """Faults of one symptom become one, which occurs when an odd number of them do."""
        total: dict[Symptom, float] = defaultdict(float)
        for symptom, probability in faults:
            if probability > 0 and any(symptom):
                total[symptom] += probability * (1 - 2 * total[symptom])
                limits.within(len(total), limits.ROWS, "distinct faults")
        order = in_order(total)
        return cls(
            detectors=detectors, observables=observables, probabilities={s: total[s] for s in order}
        )

    @classmethod
    def of(cls, problem: Problem) -> Faults:
        """The faults of a problem whose variables are binary, over the checks that it reads."""
        whole = problem.whole
        faults = zip(symptoms_of(whole), whole.probabilities[:, 0].tolist(), strict=True)
        return cls.merged(len(problem.checks), len(problem.observables), faults)

    def bases(self) -> Bases | None:
        """The basis of each detector and observable, or None where the model does not split."""
        return find_bases(self.probabilities, self.detectors, self.observables)

    def observed_basis(self) -> Ints:
        """(detectors,): true for those of the basis that the observables depend on."""
        return needed_detectors(self.probabilities, self.detectors, self.observables, self.bases())

    def seen_by(self, kept: Ints | None) -> Faults:
        """The faults as they look to those detectors for which `kept`, (detectors,), is true."""
        if kept is None:
            return self
        place = dict(zip(np.flatnonzero(kept).tolist(), range(self.detectors), strict=False))
        seen = (
            ((frozenset(place[d] for d in detectors if d in place), observables), probability)
            for (detectors, observables), probability in self.probabilities.items()
        )
        return Faults.merged(len(place), self.observables, seen)

    def renumbered(self, numbers: Ints) -> Faults:
        """With detector i called `numbers[i]`."""
        new = numbers.tolist()
        faults = (
            ((frozenset(new[d] for d in detectors), observables), probability)
            for (detectors, observables), probability in self.probabilities.items()
        )
        return Faults.merged(self.detectors, self.observables, faults)

    def noise_for(self, problem: Problem) -> Floats:
        """These probabilities on the faults of another model's problem, (faults, 3).

        The faults are the variables of `problem.whole`, which is the problem unless it is coupled.
        A fault that only the problem has gets 0. One that it lacks is refused.
        """
        shape = (problem.events, len(problem.observables))
        require(
            (self.detectors, self.observables) == shape,
            f"the design is for another error model: it has {shape[0]} detectors and {shape[1]} "
            f"observables, and this one has {self.detectors} and {self.observables}",
        )
        given = self.seen_by(problem.kept).probabilities
        known = symptoms_of(problem.whole)
        unknown = len(given.keys() - set(known))
        require(
            not unknown,
            f"the design is for another error model: it lacks {unknown:,} of this one's faults",
        )
        return binary_noise(np.array([given.get(symptom, 0.0) for symptom in known]))

    def problem(self, kept: Ints | None = None) -> Problem:
        """`kept`, (detectors,), is true for those that the decoder is to read."""
        faults = self.seen_by(kept)
        symptoms = list(faults.probabilities)
        require(
            any(detectors for detectors, _ in symptoms),
            "no fault flips a detector: is there noise in it?",
        )
        limits.within(sum(len(detectors) for detectors, _ in symptoms), limits.EDGES, "edges")
        none = rows_of([frozenset()] * len(symptoms), 0)
        return Problem(
            checks=rows_of([detectors for detectors, _ in symptoms], faults.detectors),
            probabilities=binary_noise(np.array(list(faults.probabilities.values()))),
            x=none,
            z=none,
            observables=rows_of([observables for _, observables in symptoms], self.observables),
            kind="stim",
            kept=kept,
        )
