"""The best decoder of a tiny code. Expected values come from listing all its 4^n errors."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from small_drafts import SURFACE, code_of, exact_fer, problem_of, searching_draft

BENCHMARK = Path(__file__).resolve().parents[2] / "benchmarks/optimum.py"


def listed_optimum(problem):
    errors = np.array(list(itertools.product(range(4), repeat=problem.variables)), np.uint8)
    rates = np.column_stack([1 - problem.probabilities.sum(axis=1), problem.probabilities])
    chances = rates[np.arange(problem.variables), errors].prod(axis=1)
    places = tuple(
        np.unique(rows.measure(errors), axis=0, return_inverse=True)[1]
        for rows in (problem.checks, problem.observables)
    )
    table = np.zeros([place.max() + 1 for place in places])
    np.add.at(table, places, chances)
    return 1 - table.max(axis=1).sum()


def fer_of(draft):
    return exact_fer(draft.problem, KernelDecoder(round_draft(draft)).decide, 0.06)[0]


def test_breaking_ties_finds_the_likelier_class():
    plain, broken = (fer_of(searching_draft(SURFACE, tie_weight=weight)) for weight in (0, 2))
    assert broken < plain


def test_the_benchmarks_floor_is_the_optimum_or_below_it_by_what_is_not_listed():
    code, floor = code_of(SURFACE), runpy.run_path(str(BENCHMARK))["Floor"]
    expected = listed_optimum(problem_of(code))
    (whole, unlisted), (margin, _), _ = floor(code, 0.06, 9, 9).estimate(20_000, 0)
    assert unlisted == 0 and whole == pytest.approx(expected, abs=1.5 * margin)
    (part, unlisted), (margin, _), _ = floor(code, 0.06, 1, 2).estimate(20_000, 0)
    assert part + margin < expected < part + unlisted
