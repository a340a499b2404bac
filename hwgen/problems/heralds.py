"""Detectors that tell of faults and check nothing: heralds of erasures, and soft bits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.hints import Hints
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.problem import Problem
from hwgen_golden.rounds.listing import Listing, records_each

from .bases import Symptom
from .faults import Faults, symptoms_of

UNHERALDED = 1e-7
"""The probability of a fault that only ever comes with a herald, for where there is none."""


class Told(NamedTuple):
    """Given this value of a word, a fault has this probability."""

    word: int
    value: int
    fault: int
    probability: float


@dataclass(frozen=True, eq=False)
class Words:
    """As in `Hints`."""

    bits: Ints
    soft: Ints

    @classmethod
    def of(cls, circuit: Any, soft_bits: int, erasures: bool) -> Words:
        """Of a `stim.Circuit`, which `with_soft_bits` has written if it has any."""
        listing, each = Listing.of(circuit.flattened()), records_each(soft_bits)
        heralds = {r for r, label in enumerate(listing.labels) if label.startswith("HERALDED")}
        heralds, soft = heralds if erasures else set(), defaultdict(list)
        require(
            heralds or not erasures, "--erasures needs HERALDED_ERASE or its like in the circuit"
        )
        found: list[list[int]] = []
        seen: set[int] = set()
        for detector, records in enumerate(listing.detectors):
            if records and records[0] % each > 1:
                soft[records[0] // each].append(detector)
            elif own := heralds.intersection(records):
                require(
                    len(records) == min(each, 2) and not own & seen,
                    f"detector {detector} must read its herald alone, and no other detector may",
                )
                found.append([detector] + [-1] * (soft_bits - 1))
                seen |= own
        require(
            seen == heralds,
            f"{len(heralds - seen):,} heralds have no detector. Follow each with DETECTOR rec[-1]",
        )
        return cls(
            np.array([*found, *soft.values()]), np.arange(len(found) + len(soft)) >= len(found)
        )

    def in_slots(self, slots: Ints) -> Words:
        """The distinct words of a round, from the slot of each detector."""
        bits, first = np.unique(np.where(self.bits < 0, -1, slots[self.bits]), True, axis=0)
        used = bits[bits >= 0]
        require(len(set(used)) == len(used), "the heralds of its first or last rounds are unusual")
        return Words(bits, self.soft[first])

    def split(self, flips: Iterable[frozenset[int]]) -> tuple[list[frozenset[int]], Ints]:
        """Faults' detectors without the words', and each one's word and value, or -1 and 0."""
        places = {
            int(d): (word, 1 << bit) for (word, bit), d in np.ndenumerate(self.bits) if d >= 0
        }
        plain, told = [], []
        for flipped in flips:
            own = [places[detector] for detector in flipped if detector in places]
            require(len({word for word, _ in own}) <= 1, "a fault raises the heralds of two places")
            plain.append(frozenset(detector for detector in flipped if detector not in places))
            told.append((own[0][0] if own else -1, sum(value for _, value in own)))
        return plain, np.array(told)

    def hints(self, told: Iterable[Told]) -> Hints:
        """`fault` names a variable here. What several faults say of one adds up."""
        table: dict[tuple[int, int], Floats] = defaultdict(
            lambda: np.zeros(2 ** self.bits.shape[1])
        )
        for word, value, variable, probability in told:
            table[word, variable][value] += probability
        require(table, "no herald and no soft bit tells of a fault that a detector sees")
        pairs = sorted(table)
        rates = np.minimum([table[pair] for pair in pairs], 1)
        return Hints(words=self.bits, soft=self.soft, pairs=np.array(pairs), probabilities=rates)


def words_of(problem: Problem) -> Words | None:
    return Words(problem.hints.words, problem.hints.soft) if problem.hints else None


def conditional(told: Ints, rates: Floats) -> Floats:
    """Each fault's probability, given its word and value in `told`."""
    groups = np.unique(told, axis=0, return_inverse=True)[1].ravel()
    return np.asarray(rates / np.maximum(np.bincount(groups, rates)[groups], 1e-300))


def hinted_problem(faults: Faults, words: Words) -> Problem:
    """The faults as they are while every word is 0, and what the other values tell."""
    seen, told = words.split(detectors for detectors, _ in faults.probabilities)
    symptoms: list[Symptom] = [
        (s, old[1]) for s, old in zip(seen, faults.probabilities, strict=True)
    ]
    rates = np.array(list(faults.probabilities.values()))
    usual = zip(symptoms, np.where(told[:, 0] < 0, rates, UNHERALDED).tolist(), strict=True)
    problem = Faults.merged(faults.detectors, faults.observables, usual).problem()
    place = {symptom: index for index, symptom in enumerate(symptoms_of(problem))}
    entries = zip(told.tolist(), symptoms, conditional(told, rates), strict=True)
    hints = words.hints(
        Told(word, value, place[s], p) for (word, value), s, p in entries if word >= 0 and any(s)
    )
    return replace(problem, hints=hints, required=~np.isin(range(faults.detectors), hints.checks))


def on_parts(hints: Hints, parts: Ints) -> Hints:
    """Of a coupled problem, whose faults have these `parts`."""
    return Words(hints.words, hints.soft).hints(
        Told(word, value, part, probability)
        for (word, fault), rates in zip(hints.pairs.tolist(), hints.probabilities, strict=True)
        for part in parts[fault].tolist()
        for value, probability in enumerate(rates)
        if part >= 0
    )


def faults_for(problem: Problem, faults: Faults) -> Faults:
    """Another model of the problem's experiment, without what its hints tell."""
    words = words_of(problem)
    if words is None or faults.detectors != len(problem.checks):
        return faults
    return Faults.of(hinted_problem(faults, words))
