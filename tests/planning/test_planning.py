"""Budgets and the choice of rows. Expected values are the limits asked for, or a paired run."""

import numpy as np
import pytest
import stim

from hwgen import HwgenError
from hwgen.codes import depolarizing
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.graphs import Candidates
from hwgen.options import Options
from hwgen.planning.budget import Budget
from hwgen.planning.plan import arithmetics, plan
from hwgen.planning.rows import grow
from hwgen.problems.circuits import read_faults
from small_drafts import problem_of

TERNARY = Arithmetic(rule="min-sum", iterations=4, message_bits=2)


def test_a_budget_is_kept_and_used():
    problem, options = problem_of("gb46"), Options(max_luts=7_800, max_cycles=5)
    draft = plan(problem, options, None)
    assert draft.arithmetic.iterations == 4
    assert 6_300 < Budget(options, problem).luts(draft) <= 7_800
    assert set(np.bincount(draft.graph.row_classes)) == {46}


def test_a_draft_that_tuning_takes_past_the_budget_is_not_lost():
    """Nine orbits of ternary rows miss by under 1%. The only rival is 4-bit min-sum on 46 rows."""
    problem, options = problem_of("gb46"), Options(max_luts=18_000, max_cycles=7)
    draft = plan(problem, options, None)
    assert draft.arithmetic.message_bits == 2 and len(draft.graph.rows) >= 368
    assert Budget(options, problem).allows(draft)


def test_an_impossible_budget_names_the_smallest_design():
    with pytest.raises(HwgenError, match=r"no design fits --max-luts 50: .* needs about \d"):
        plan(problem_of("steane"), Options(max_luts=50), None)


def test_a_code_without_symmetry_gets_single_rows_and_exactly_the_count():
    noise = depolarizing(7, 0.02) * np.arange(1, 8)[:, None] * [1, 1.5, 1]
    draft = plan(problem_of("steane", noise), Options(checks=9, iterations=3, message_bits=2), None)
    assert len(draft.graph.rows) == draft.graph.classes == 9


def test_heavy_rows_are_left_out_where_they_hurt():
    """arXiv:2212.10245, figure 6: gb126 does worse with its rows of weight 16."""
    problem = problem_of("gb126")
    candidates = Candidates.search(problem, 252)
    light = np.flatnonzero(candidates.weights == 10)
    arithmetic = Arithmetic(rule="min-sum", iterations=32, legs=2, message_bits=5)
    draft = first_draft(problem, candidates.graph(light), arithmetic)
    assert len(grow(draft, candidates, light, Budget(Options(), problem)).graph.rows) == 126


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["ternary broadcast, 8 iterations", "5-bit min-sum, 128 iterations in 8 legs"]),
        (
            {"message_bits": 3, "max_cycles": 9, "pipeline": True},
            ["two-bit broadcast, 4 iterations"],
        ),
        ({"rule": "sum-product", "iterations": 6}, ["10-bit sum-product, 6 iterations"]),
        ({"legs": 3, "iterations": 30}, ["5-bit min-sum, 30 iterations in 3 legs"]),
    ],
)
def test_options_narrow_the_arithmetics(options, expected):
    assert list(map(str, arithmetics(Options(**options), problem_of("steane")))) == expected


def test_a_redundant_detector_is_not_kept_for_a_lucky_gain(monkeypatch):
    """On few frames, the best of many useless rows seems to help."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    problem = read_faults(circuit).problem()
    candidates = Candidates.search(problem, 48)
    detectors = np.flatnonzero(candidates.sources.sum(axis=1) == 1)
    arithmetic = Arithmetic(rule="min-sum", iterations=32, legs=2, message_bits=6)
    draft = first_draft(problem, candidates.graph(detectors), arithmetic)
    budget = Budget(Options(max_luts=10**6), problem)
    monkeypatch.setattr("hwgen.planning.rows.affordable", lambda *_: 256)
    assert len(grow(draft, candidates, detectors, budget).graph.rows) == len(detectors)
    monkeypatch.setattr("hwgen.planning.rows.CLEAR", 0)
    assert len(grow(draft, candidates, detectors, budget).graph.rows) > len(detectors)
