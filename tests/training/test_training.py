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
from hwgen.training.network import Network
from hwgen.training.recipes import default_recipe, paper_batch, train_as_paper, train_by_gradient
from hwgen.training.sources import source_for
from small_drafts import draft_of

STORED = Path(__file__).parents[1] / "stored" / "version1"


def failures(draft, decide=None, chunks=2):
    problem = draft.problem
    errors = np.vstack([chunk_errors(problem, problem.probabilities, 0, i) for i in range(chunks)])
    return judge(problem, decide or hwgen.load(round_draft(draft)).decide, errors).failed


def fitted(draft, steps, validate, wrap=lambda loss: loss, **how):
    network = Network(draft)
    recipe = default_recipe(network, source_for(draft, np.random.default_rng(0)), steps)
    return fit(network, replace(recipe, loss=wrap(recipe.loss)), validate, **how)


def latest():
    """A validation that always prefers the newest weights."""
    scores = iter(range(0, -1000, -1))
    return lambda _: next(scores)


def test_gradients_alone_beat_the_first_guess():
    """They remove about a quarter of the failures, which is several times the margin."""
    start = draft_of("gb46", 184, "ternary")
    trained = train_by_gradient(start, 30)
    gain, margin = paired_gain(failures(start), failures(trained))
    assert gain > margin


def test_the_papers_recipe_lowers_the_float_error_rate():
    draft = draft_of("gb46", 600, "sum-product", iterations=3)
    start = paper_draft(draft.problem, draft.graph, draft.arithmetic)
    trained = train_as_paper(start, 50)
    gain, margin = paired_gain(*(failures(d, FloatDecoder(d).decide) for d in (start, trained)))
    assert gain > margin
    assert trained.check.shape == (4, 600) and trained.prior.shape == (4, 46)


def test_the_papers_stages():
    """arXiv:2212.10245: 1,500 batches of weights 2 and 3, then 600 of 3 to 9, of 100 errors."""
    draft, rng = draft_of("gb46", 46, "sum-product"), np.random.default_rng(0)
    for step, weights in ((1499, {2, 3}), (1500, set(range(3, 10)))):
        batch = paper_batch(draft, rng, step, 2100)
        assert len(batch) == 100 and set(np.count_nonzero(batch, axis=1)) == weights


def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path):
    draft = draft_of("gb46", 46, "min-sum")
    steps, checkpoint = [], tmp_path / "c.json"

    def validate(network):
        return -float(sum(change.detach().abs().sum() for change in network.parameters()))

    def interrupted(loss):
        def counted(rng, step):
            steps.append(step)
            if len(steps) == 40:
                raise KeyboardInterrupt
            return loss(rng, step)

        return counted

    whole = fitted(draft, 60, validate)
    with pytest.raises(KeyboardInterrupt):
        fitted(draft, 60, validate, interrupted, checkpoint=checkpoint)
    resumed = fitted(draft, 60, validate, interrupted, checkpoint=checkpoint)
    assert steps[40:] == list(range(25, 60))
    assert draft_to_json(resumed) == draft_to_json(whole) != draft_to_json(Network(draft).draft())

    other = fitted(replace(draft, seed=1), 60, validate, checkpoint=checkpoint)
    assert not np.array_equal(other.prior, whole.prior)


def test_the_best_weights_are_kept_and_not_the_last():
    draft, seen = draft_of("gb46", 46, "min-sum"), []

    def validate(network):
        seen.append(draft_to_json(network.draft()))
        return abs(len(seen) - 4)

    assert draft_to_json(fitted(draft, 20, validate)) == seen[3] != seen[-1]


def test_a_loss_of_nan_leaves_the_weights_finite():
    draft = draft_of("gb46", 46, "sum-product")
    trained = fitted(draft, 5, latest(), lambda loss: lambda *step: loss(*step) * np.nan)
    json.dumps(draft_to_json(trained), allow_nan=False)


def test_reloadable_priors_stay_the_same_in_every_iteration():
    draft = draft_of("gb46", 46, "min-sum", reloadable=True)
    trained = fitted(draft, 10, latest())
    assert np.ptp(trained.priors, axis=0).max() == 0 != np.abs(trained.prior - draft.prior).max()


def test_no_stream_of_random_numbers_meets_another():
    firsts = [generator(seed, stream, 0).integers(2**62) for seed in range(4) for stream in Stream]
    assert len(set(firsts)) == len(firsts)


def test_errors_of_a_weight_avoid_impossible_ones():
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
