"""Planted faults, on a repetition code of one round, whose logical operator is all its bits."""

from dataclasses import replace

import numpy as np
import pytest
import stim

from hwgen.options import Options
from hwgen.planning.plan import plan
from hwgen.problems.circuits import read_faults
from hwgen.training.planted import WRONG_SHARE, Planted, guarded, wrong_answers
from hwgen.training.sources import ScaledNoise
from hwgen.training.trials import QUICK

BITS = 7


@pytest.fixture(scope="module")
def planted():
    flips = ["D0 L0", *(f"D{bit} D{bit + 1}" for bit in range(BITS - 2)), f"D{BITS - 2}"]
    model = stim.DetectorErrorModel("\n".join(f"error(0.002) {each}" for each in flips))
    options = Options(message_bits=5, solutions=1, iterations=40)
    draft = plan(read_faults(model).problem(), options, None)
    return Planted.around(draft, np.random.default_rng(0))


def test_the_logical_operator_is_found_and_just_under_half_of_it_planted(planted):
    """With 3 of 7, one more flip makes the other side lighter: 4 × 0.002 of the shots at most."""
    assert planted.logicals.all() and planted.faults == 3
    frames = planted.frames(np.random.default_rng(1), 50_000)
    assert WRONG_SHARE < wrong_answers(planted.draft, frames).mean() < 0.008 * 1.15


def test_a_change_that_ordinary_shots_cannot_fault_is_refused(planted):
    """A bit that is taken to be nearly erased tips three true flips over to the other four."""
    start = planted.draft
    graph = replace(start.graph, variable_classes=np.arange(BITS))
    start = replace(start, graph=graph, prior=np.ones((1, BITS)))
    planted, hasty = replace(planted, draft=start), np.array([[0.3, 0.3, 1, 1, 1, 1, 1]])
    trial = ScaledNoise(start, 1).trial(np.random.default_rng(2), QUICK)
    hasty = replace(start, prior=hasty)
    assert not wrong_answers(hasty, trial.frames).any()
    frames = planted.frames(np.random.default_rng(3), 20_000)
    kept = guarded([hasty, start], planted, trial)
    wrong = [wrong_answers(each, frames).sum() for each in (start, kept, hasty)]
    assert wrong[0] == wrong[1] < wrong[2] / 3
