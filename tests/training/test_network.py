"""The torch model: in float against the paper, and in its exact mode against the golden model."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import hwgen_golden
from hwgen import read_code
from hwgen.codes import code_problem, depolarizing, make_code
from hwgen.drafts.draft import WEIGHTS, first_draft, paper_draft
from hwgen.drafts.rounding import round_draft
from hwgen.sampling.samplers import Frames
from hwgen.training.losses import FailureLoss, paper_loss
from hwgen.training.network import Network, soft_beliefs
from hwgen_golden.paulis import PauliRows
from random_designs import random_checks, random_graph
from small_drafts import KINDS, SURFACE, draft_of, exact_fer, searching_draft

Y7 = np.array([[0, 0, 0, 0, 0, 0, 3]], np.uint8)


def failure_loss(network, errors):
    return FailureLoss(network)(Frames.of(network.start.problem, errors))


def steane(rows, eps0, iterations=32):
    draft = draft_of("steane", rows, "sum-product", iterations=iterations)
    return Network(
        paper_draft(draft.problem, draft.graph, draft.arithmetic, eps0=eps0), dtype=torch.float64
    )


@pytest.mark.parametrize(
    ("rows", "eps0", "rates", "estimate"),
    [
        # At ε = 0.1, 0.05 and 0.01, by enumeration with an independent float BP4. The estimates
        # for Y7 are those of arXiv:2212.10245, section III.
        (6, 0.001, (0.169995, 0.064526, 0.008113), "IIIIIIY"),
        (6, 0.1, (0.158731, 0.054288, 0.005070), "IIYIYYY"),
        (14, 0.1, (0.115422, 0.034361, 0.001578), "IIIIIIY"),
    ],
)
def test_exact_steane_values(rows, eps0, rates, estimate):
    network = steane(rows, eps0)
    problem = network.start.problem
    assert exact_fer(problem, network.decide, 0.1, 0.05, 0.01) == pytest.approx(rates, abs=6e-7)
    assert PauliRows.from_dense(network.decide(problem.checks.measure(Y7))[0]).strings() == [
        estimate
    ]


def test_the_first_messages_of_the_papers_example():
    """The paper gives 2.64 to each check and -1.55 back. Qubit 0 has one check of each type."""
    before, after = steane(6, 0.1, 1).run(np.ones((1, 6), np.uint8))
    assert soft_beliefs(before.posterior).flatten().tolist() == pytest.approx(
        [2.6391] * 21, abs=5e-5
    )
    assert (after.posterior - before.posterior)[0, 0, 0].item() == pytest.approx(-1.5539, abs=5e-5)


def test_the_papers_loss_counts_a_stabilizer_as_right_and_a_logical_as_wrong():
    """|sin(πx/2)| is 0 for even x and 1 for odd: a logical anticommutes with just its partner."""
    network, code = steane(14, 1e-9, 1), read_code("steane")
    assert paper_loss(network, code.checks.dense()[:1]).item() == pytest.approx(0, abs=1e-6)
    assert paper_loss(network, code.logical_rows.dense()[:1]).item() == pytest.approx(1, abs=1e-6)
    assert failure_loss(network, code.checks.dense()[:1]).item() == pytest.approx(0, abs=1e-3)
    assert failure_loss(network, code.logical_rows.dense()[:1]).item() > 0.7


@pytest.mark.parametrize("kind", KINDS)
def test_the_exact_mode_equals_the_golden_model(kind):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        checks = random_checks(rng, 8, 6, css=seed % 2)
        noise = rng.uniform(0.005, 0.05, (8, 3)) * (rng.random((8, 3)) < 0.8)
        problem = code_problem(make_code("random", checks), noise)
        draft = first_draft(problem, random_graph(rng, checks, 12), KINDS[kind])
        values = {name: getattr(draft, name) for name in WEIGHTS}
        moved = {name: (v + 0.1) * rng.uniform(0.6, 1.4, v.shape) for name, v in values.items()}
        network = Network(replace(draft, **moved), exact=True)
        syndromes = rng.integers(2, size=(40, 6), dtype=np.uint8)
        expected = hwgen_golden.load(round_draft(network.draft())).decide(syndromes)
        for found, wanted in zip(network.decide(syndromes), expected, strict=True):
            assert np.array_equal(found, wanted), seed
        # With gradients on, the forward values are still the integers'.
        *_, last = network.run(syndromes)
        assert np.array_equal(last.decision, expected[0][last.frames])


def test_the_exact_mode_breaks_ties_as_the_golden_model_does():
    draft = searching_draft(SURFACE, tie_weight=2, iterations=80, legs=8, solutions=4)
    syndromes = np.random.default_rng(0).integers(2, size=(60, 8), dtype=np.uint8)
    expected = hwgen_golden.load(round_draft(draft)).decide(syndromes)
    for found, wanted in zip(Network(draft, exact=True).decide(syndromes), expected, strict=True):
        assert np.array_equal(found, wanted)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("eps", [1e-300, 0.06, 0.74])
def test_beliefs_and_gradients_stay_finite(kind, eps):
    noise = depolarizing(7, eps)
    noise[0], noise[1, 1:] = 0, 0
    network = Network(draft_of("steane", 14, kind, noise, iterations=150))
    errors = np.random.default_rng(0).integers(4, size=(12, 7), dtype=np.uint8)
    with torch.no_grad():
        for now in network.run(network.start.problem.checks.measure(errors), linger=150):
            assert now.posterior.isfinite().all()
            assert not now.decision[:, 0].any() and (now.decision[:, 1] <= 1).all()
    short = Network(draft_of("steane", 14, kind, noise))
    for loss in (failure_loss, paper_loss):
        gradients = torch.autograd.grad(
            loss(short, errors), [*short.parameters()], materialize_grads=True
        )
        assert all(gradient.isfinite().all() for gradient in gradients)
