"""What each fault flips, and which of a problem's faults each error of the user's model is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import HwgenError, require
from .paulis import Floats, Ints, PauliRows, X, Z, as_numbers, between
from .problem import LACKING, UNSEEN, Problem
from .rounds.layout import UNREAD

Symptom = tuple[frozenset[int], frozenset[int]]
"""The detectors and the observables that a fault flips."""


def rows_of(flips: list[frozenset[int]], count: int) -> PauliRows:
    """Row i has an edge to each fault that flips i. A fault is an X, which the label Z detects."""
    rows = np.array([row for flipped in flips for row in flipped], np.int64)
    faults = np.repeat(np.arange(len(flips)), [len(flipped) for flipped in flips])
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=count)))
    columns = faults[np.argsort(rows, kind="stable")]
    return PauliRows(width=len(flips), starts=starts, columns=columns, labels=np.full(len(rows), Z))


def flips_of(rows: PauliRows, pauli: int = X) -> list[frozenset[int]]:
    """The rows that this error on each variable flips. For X it is the inverse of `rows_of`."""
    flipped: list[set[int]] = [set() for _ in range(rows.width)]
    edges = rows.labels != pauli
    for row, fault in zip(
        rows.edge_rows[edges].tolist(), rows.columns[edges].tolist(), strict=True
    ):
        flipped[fault].add(row)
    return [frozenset(each) for each in flipped]


def symptoms_of(problem: Problem) -> list[Symptom]:
    """What each variable of a problem of binary faults flips."""
    return list(zip(flips_of(problem.checks), flips_of(problem.observables), strict=True))


def symptoms(model: Any) -> Iterator[tuple[Symptom, float]]:
    """Each error of a `stim.DetectorErrorModel`, with its probability."""
    for instruction in model.flattened():
        if instruction.type == "error":
            detectors: set[int] = set()
            observables: set[int] = set()
            # A ^ only suggests a decomposition. The fault flips what an odd number of parts do.
            for target in instruction.targets_copy():
                if not target.is_separator():
                    flipped = detectors if target.is_relative_detector_id() else observables
                    flipped ^= {target.val}
            yield (frozenset(detectors), frozenset(observables)), instruction.args_copy()[0]


def fault_order(problem: Problem, errors: Iterable[Symptom], checks: Ints | None = None) -> Ints:
    """`Problem.order` for these errors. `checks` has each detector's, unless it is the source's."""
    checks = problem.detector_checks if checks is None else checks
    hinted = problem.hints.checks if problem.hints else checks[:0]
    check = np.where(np.isin(checks, hinted), UNREAD, checks).tolist()
    faults = {symptom: fault for fault, symptom in enumerate(symptoms_of(problem.whole))}
    seen = (
        (frozenset(check[detector] for detector in detectors) - {UNREAD}, observables)
        for detectors, observables in errors
    )
    return np.array([faults.get(each, LACKING) if any(each) else UNSEEN for each in seen], int)


def by_fault(order: Ints, faults: int, given: ArrayLike, frames: int) -> Floats:
    """(frames, faults) from the probabilities of the user's errors, (frames, errors).

    A fault occurs when an odd number of its errors do.
    """
    rates = as_numbers(given, "priors")
    require(
        rates.shape == (frames, len(order)),
        f"priors must have the shape {(frames, len(order))}, with a probability for each error of "
        f"the model, not {rates.shape}",
    )
    require(between(rates, 0, 1), "priors must be probabilities, from 0 to 1")
    if len(lacking := np.flatnonzero((order == LACKING) & rates.any(axis=0))):
        raise HwgenError(
            f"priors: error {lacking[0]} (counted from 0) was impossible when the design was "
            "built, so it must have the probability 0"
        )
    evenness = np.ones((faults, frames))
    np.multiply.at(evenness, order[order >= 0], 1 - 2.0 * rates.T[order >= 0])
    return (1 - evenness.T) / 2
