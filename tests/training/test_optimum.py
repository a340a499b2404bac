"""The best decoder of a tiny code. Expected values come from listing all its 4^n errors."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.training.frames import OPTIMAL, Syndromes, has_optimum, winner
from hwgen.training.optimum import classes
from small_drafts import EIGHT, SURFACE, code_of, exact_fer, problem_of, searching_draft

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


@pytest.mark.parametrize("rows", [EIGHT, "XXXX ZZZZ YYYY", "ZZI IZZ ZIZ"])
def test_the_least_fer_under_uneven_noise(rows):
    code, rng = code_of(rows), np.random.default_rng(1)
    problem = problem_of(code, rng.uniform(0, 0.1, (code.n, 3)) * (rng.random((code.n, 3)) < 0.8))
    assert classes(problem).least_fer == pytest.approx(listed_optimum(problem))


def test_a_large_code_has_no_optimum_nor_has_one_that_never_fails():
    assert has_optimum(problem_of("steane")) and not has_optimum(problem_of("gb46"))
    one_fault = np.outer([1, 0, 0], [0.1, 0, 0])
    assert not has_optimum(problem_of(code_of("ZZI IZZ"), one_fault))


def test_a_score_is_the_share_of_failures_that_could_be_avoided():
    draft, rng = (
        searching_draft(SURFACE, iterations=2, legs=1, solutions=1),
        np.random.default_rng(0),
    )
    expected = fer_of(draft) / listed_optimum(draft.problem) - 1 + OPTIMAL
    assert expected > 0.1

    def score(count):
        return Syndromes.drawn(draft.problem, 0, rng, count).scores([draft])[0]

    assert score(256) == pytest.approx(expected, abs=1e-5)
    samples = [score(64) for _ in range(100)]
    assert 0 < abs(np.mean(samples) - expected) < 3 * np.std(samples) / 10


def test_breaking_ties_finds_the_likelier_class_and_any_exact_gain_wins():
    drafts = [searching_draft(SURFACE, tie_weight=weight) for weight in (0, 2)]
    plain, broken = map(fer_of, drafts)
    assert broken < plain
    losses = Syndromes.drawn(drafts[0].problem, 0, np.random.default_rng(0), 256).losses(drafts)
    assert winner(losses[0], losses) == 1


def test_the_benchmarks_floor_is_the_optimum_or_below_it_by_what_is_not_listed():
    code, floor = code_of(SURFACE), runpy.run_path(str(BENCHMARK))["Floor"]
    expected = listed_optimum(problem_of(code))
    (whole, unlisted), (margin, _), _ = floor(code, 0.06, 9, 9).estimate(20_000, 0)
    assert unlisted == 0 and whole == pytest.approx(expected, abs=1.5 * margin)
    (part, unlisted), (margin, _), _ = floor(code, 0.06, 1, 2).estimate(20_000, 0)
    assert part + margin < expected < part + unlisted
