"""Training improves, repeats and resumes. Each run is compared with another run, or its start."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hwgen
from hwgen.drafts.draft import paper_draft
from hwgen.drafts.rounding import round_draft
from hwgen.drafts.storage import draft_to_json
from hwgen.kernel.floats import FloatDecoder
from hwgen.sampling.engine import chunk_errors, judge
from hwgen.sampling.noise import Stream, generator, sample_weights
from hwgen.sampling.rates import paired_gain
from hwgen.store.workspace import NETWORK, TRAINING, Workspace
from hwgen.training.checkpoint import Checkpoint
from hwgen.training.fit import fit
from hwgen.training.frames import Strata, weight_distribution, winner
from hwgen.training.network import Network
from hwgen.training.recipes import default_recipe, paper_recipe, train_fixed_point, train_float
from hwgen.training.search import tune
from small_drafts import draft_of

STORED = Path(__file__).parents[1] / "stored" / "version1"


def failures(draft, decide=None, chunks=2):
    problem = draft.problem
    errors = np.vstack([chunk_errors(problem, problem.probabilities, 0, i) for i in range(chunks)])
    return judge(problem, decide or hwgen.load(round_draft(draft)).decide, errors).failed


def recipe_for(draft, steps):
    return default_recipe(draft, Strata.around(draft, np.random.default_rng(0)), steps)


def latest():
    """A validation that always prefers the newest weights."""
    scores = iter(range(0, -1000, -1))
    return lambda _: next(scores)


def test_training_beats_a_tuned_prior():
    start = tune(draft_of("gb46", 184, "ternary"), effort=0.3)
    trained = train_fixed_point(train_float(start, "default", 40), 20)
    gain, margin = paired_gain(failures(start), failures(trained))
    assert gain > margin


def test_the_papers_recipe_lowers_the_float_error_rate():
    draft = draft_of("gb46", 600, "sum-product", iterations=3)
    start = paper_draft(draft.problem, draft.graph, draft.arithmetic)
    trained = train_float(start, "paper", 50)
    gain, margin = paired_gain(*(failures(d, FloatDecoder(d).decide) for d in (start, trained)))
    assert gain > margin
    assert trained.check.shape == (4, 600) and trained.prior.shape == (4, 46)


def test_the_papers_stages():
    """arXiv:2212.10245: 1,500 batches of weights 2 and 3, then 600 of 3 to 9, of 100 errors."""
    recipe, rng = paper_recipe(draft_of("gb46", 46, "sum-product"), 2100), np.random.default_rng(0)
    for step, weights in ((1499, {2, 3}), (1500, set(range(3, 10)))):
        batch = recipe.batch(rng, step)
        assert len(batch) == 100 and set(np.count_nonzero(batch, axis=1)) == weights


def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path):
    draft = draft_of("gb46", 46, "min-sum")
    recipe, steps = recipe_for(draft, 60), []

    def validate(network):
        return -float(sum(change.detach().abs().sum() for change in network.parameters()))

    def batch(rng, step):
        steps.append(step)
        if len(steps) == 40:
            raise KeyboardInterrupt
        return recipe.batch(rng, step)

    whole = fit(Network(draft), recipe, validate)
    with pytest.raises(KeyboardInterrupt):
        fit(Network(draft), replace(recipe, batch=batch), validate, checkpoint=tmp_path / "c.json")
    resumed = fit(
        Network(draft), replace(recipe, batch=batch), validate, checkpoint=tmp_path / "c.json"
    )
    assert steps[40:] == list(range(25, 60))
    assert draft_to_json(resumed) == draft_to_json(whole) != draft_to_json(Network(draft).draft())

    other = fit(Network(replace(draft, seed=1)), recipe, validate, checkpoint=tmp_path / "c.json")
    assert not np.array_equal(other.prior, whole.prior)


def test_the_best_weights_are_kept_and_not_the_last():
    draft, seen = draft_of("gb46", 46, "min-sum"), []

    def validate(network):
        seen.append(draft_to_json(network.draft()))
        return abs(len(seen) - 4)

    assert (
        draft_to_json(fit(Network(draft), recipe_for(draft, 20), validate)) == seen[3] != seen[-1]
    )


def test_a_loss_of_nan_leaves_the_weights_finite():
    draft = draft_of("gb46", 46, "sum-product")
    recipe = recipe_for(draft, 5)
    poisoned = replace(recipe, loss=lambda network, errors: recipe.loss(network, errors) * np.nan)
    json.dumps(draft_to_json(fit(Network(draft), poisoned, latest())), allow_nan=False)


def test_reloadable_priors_stay_the_same_in_every_iteration():
    draft = draft_of("gb46", 46, "min-sum", reloadable=True)
    trained = fit(Network(draft), recipe_for(draft, 10), latest())
    assert np.ptp(trained.priors, axis=0).max() == 0 != np.abs(trained.prior - draft.prior).max()


def test_no_stream_of_random_numbers_meets_another():
    firsts = [generator(seed, stream, 0).integers(2**62) for seed in range(4) for stream in Stream]
    assert len(set(firsts)) == len(firsts)


def test_weights_follow_the_binomial_law_and_avoid_impossible_errors():
    assert weight_distribution(np.full(3, 0.5)) == pytest.approx([1 / 8, 3 / 8, 3 / 8, 1 / 8])
    noise = np.array([[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0.1]])
    errors = sample_weights(np.random.default_rng(0), noise, np.full(200, 2))
    assert {tuple(error) for error in errors.tolist()} == {(0, 1, 2), (0, 1, 3)}


def test_the_files_of_version_1_open(tmp_path):
    """They were written by `hwgen checks` and `train` on steane, and never change."""
    workspace = Workspace(STORED)
    draft = workspace.load(NETWORK).draft
    assert (draft.arithmetic.iterations, len(draft.graph.rows)) == (2, 14)
    body = json.loads((workspace.folder / TRAINING).read_text())
    zeros = {name: np.zeros_like(values) for name, values in body["parameters"].items()}
    blank = Checkpoint(
        run=body["run"],
        step=0,
        best_score=0,
        parameters=zeros,
        best=zeros,
        mean=zeros,
        mean_square=zeros,
    )
    resumed = blank.resumed_from(workspace.folder / TRAINING)
    assert resumed.step == 25 and resumed.mean["prior"].tolist() == body["mean"]["prior"]

    (tmp_path / "newer.json").write_text(json.dumps(body | {"version": 3}))
    with pytest.raises(hwgen.HwgenError, match=r"newer\.json: it has format version 3"):
        blank.resumed_from(tmp_path / "newer.json")


@pytest.mark.parametrize(
    ("frames", "saved", "expected"), [(256, 4, None), (256, 7, 0), (2000, 4, 0)]
)
def test_a_gain_on_few_frames_must_be_clear(frames, saved, expected):
    """Saving n frames and losing none is a gain of √n standard errors."""
    assert winner((np.arange(frames) < saved) * 1.0, np.zeros((1, frames))) == expected
