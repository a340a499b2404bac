"""Trials estimate what they claim to. Expected values come from listing all of a code's errors."""

import numpy as np
import pytest

from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.sampling.engine import judge_frames
from hwgen.training.sources import source_for, weight_distribution
from hwgen.training.trials import FULL, Trial
from small_drafts import SURFACE, draft_of, exact_fer, searching_draft


def test_weights_follow_the_binomial_law():
    assert weight_distribution(np.full(3, 0.5)) == pytest.approx([1 / 8, 3 / 8, 3 / 8, 1 / 8])


def test_a_codes_trial_estimates_its_fer(monkeypatch):
    monkeypatch.setattr("hwgen.training.sources.FLOOR_SHARE", 0)
    draft, rng = draft_of("steane", 6, "min-sum"), np.random.default_rng(0)
    [expected] = exact_fer(draft.problem, KernelDecoder(round_draft(draft)).decide, 0.06)
    [found] = source_for(draft, rng).trial(rng, FULL).scores([draft]).failures
    assert found == pytest.approx(expected, rel=0.05)


def test_frames_that_are_alike_are_decoded_once_and_each_counts():
    drafts, rng = [searching_draft(SURFACE, solutions=n) for n in (1, 8)], np.random.default_rng(0)
    frames, costs, shares = source_for(drafts[0], rng).weighted(rng, 5_000)
    trial = Trial.of(frames, costs, shares, brief=False)
    first, second = (judge_frames(KernelDecoder(round_draft(d)).predict, frames) for d in drafts)
    scores = trial.scores(drafts)
    assert len(trial.costs) <= 4 * 2**8
    assert scores.failures == pytest.approx([first.failed @ costs, second.failed @ costs], 0.01)
    assert scores.iterations[1] == pytest.approx(second.iterations @ shares)
    error = np.linalg.norm(costs * (first.failed != second.failed)) / (first.failed @ costs)
    assert scores.doubts[1] == pytest.approx(error, rel=0.02)
