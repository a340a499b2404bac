"""A problem of binary faults as two small graphs, one for each basis, with links between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen_golden.problem import Problem, Split

from .bases import Bases, Symptom
from .faults import in_order, problem_bases, rows_of, symptoms_of
from .heralds import on_parts
from .noise import binary_noise

UNSEEN_PARTNER = 0.15
"""How often a fault's other part goes unsuspected. It keeps the prior of a part finite."""


def _parts(symptoms: list[Symptom], bases: Bases, basis: int) -> list[Symptom]:
    detectors, observables = (frozenset(np.flatnonzero(each == basis).tolist()) for each in bases)
    return [(seen & detectors, flipped & observables) for seen, flipped in symptoms]


def coupled(problem: Problem, bases: Bases | None = None) -> Problem:
    """Each distinct part of a fault becomes a variable. A problem that does not split stays.

    A basis that holds no observable only advises the other, so its checks need not match.
    """
    rates = problem.probabilities[:, 0]
    # A link says that one part makes the other likelier, which takes faults that are rare.
    if len(problem.x) or rates.max() >= 0.5 or not (bases := bases or problem_bases(problem)):
        return problem
    symptoms = symptoms_of(problem)
    variables: list[Symptom] = []
    columns, sizes = [], []
    for basis in (0, 1):
        parts = _parts(symptoms, bases, basis)
        distinct = in_order(part for part in set(parts) if any(part))
        place = {part: len(variables) + index for index, part in enumerate(distinct)}
        columns.append([place.get(part, -1) for part in parts])
        variables += distinct
        sizes.append(len(distinct))
    split = Split(bases=np.repeat([0, 1], sizes), parts=np.transpose(columns), probabilities=rates)
    faults, _ = places = np.nonzero(split.parts >= 0)
    # A part occurs when an odd number of its faults do.
    evenness = np.bincount(split.parts[places], np.log1p(-2 * rates[faults]), len(variables))
    observables = rows_of([flipped for _, flipped in variables], len(problem.observables))
    required = np.isin(bases.detectors, split.bases[observables.columns])
    if problem.hints is not None:
        required = (required | ~required.any()) & problem.must_match
    none = rows_of([frozenset()] * len(variables), 0)
    return replace(
        problem,
        checks=rows_of([seen for seen, _ in variables], len(problem.checks)),
        probabilities=binary_noise(-np.expm1(evenness) / 2),
        x=none,
        z=none,
        observables=observables,
        split=split,
        hints=problem.hints and on_parts(problem.hints, split.parts),
        required=required if required.any() and not required.all() else None,
    )
