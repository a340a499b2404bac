"""The float kernel against the torch network in float64, and against exact values."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numba import njit

from hwgen import read_code
from hwgen.codes import code_problem, depolarizing, make_code
from hwgen.drafts.draft import WEIGHTS, first_draft
from hwgen.graphs import Candidates
from hwgen.kernel.floats import FloatDecoder
from hwgen.kernel.reals import REAL_LANES, decay, get, log_ratio, put
from hwgen.paper.matrices import problem_of, searched_graph
from hwgen.paper.networks import plain_bp
from hwgen.problems.rounds import rounds_problem
from hwgen.sampling.noise import sample_errors
from hwgen.training.network import Network
from small_drafts import KINDS, draft_of, exact_fer


def shaken(draft, seed=0):
    """Every weight gets a value of its own, so that none can be mistaken for another."""
    rng = np.random.default_rng(seed)
    weights = {name: getattr(draft, name) for name in WEIGHTS}
    for name in ("gamma", "echo"):
        weights[name] = weights[name] + rng.uniform(-0.1, 0.1, weights[name].shape)
    return replace(draft, **{k: v * rng.uniform(0.8, 1.2, v.shape) for k, v in weights.items()})


def assert_decodes_as_torch(draft, frames=600):
    problem = draft.problem
    errors = sample_errors(np.random.default_rng(1), 1.5 * problem.probabilities, frames)
    syndromes = problem.checks.measure(errors)
    found = FloatDecoder(draft).decide(syndromes)
    expected = Network(draft, dtype=torch.float64).decide(syndromes)
    assert len(np.unique(expected[2])) > 2, "the frames must need different iterations"
    same = (found[0] == expected[0]).all(axis=1)
    same &= (found[1] == expected[1]) & (found[2] == expected[2])
    # float32 may fall on the other side of a near tie.
    assert same.mean() > 0.995


@pytest.mark.parametrize("kind", ["min-sum", "legs", "sum-product"])
def test_each_rule_decodes_as_torch(kind):
    assert_decodes_as_torch(shaken(draft_of("gb46", 92, kind)))


@pytest.mark.parametrize("kind", ["min-sum", "sum-product"])
def test_odd_problems_decode_as_torch(kind):
    """Y labels, impossible Paulis, a check of weight 1, and the binary variables of rounds."""
    five = read_code("five_qubit").checks.dense()
    code = make_code("odd", np.block([[five, np.zeros((4, 1), int)], [np.zeros(5, int), 3]]))
    noise = depolarizing(6, 0.15) * np.random.default_rng(0).uniform(0.5, 1.5, (6, 3))
    noise[0, 1:] = noise[1, 2] = 0
    for problem in (code_problem(code, noise), rounds_problem(code, noise / 3, 2, 0.03)):
        graph = Candidates.given(problem, problem.checks.dense(), "the checks").graph()
        assert_decodes_as_torch(shaken(first_draft(problem, graph, KINDS[kind])))


@pytest.mark.parametrize(
    ("rows", "eps0", "expected"),
    [
        (6, 0.001, [0.169995, 0.064526, 0.008113]),
        (6, 0.1, [0.158731, 0.054288, 0.005070]),
        (14, 0.1, [0.115422, 0.034361, 0.001578]),
    ],
)
def test_exact_rates_of_the_steane_code(rows, eps0, expected):
    """The values are from an enumeration with an independent float64 BP4."""
    decoder = FloatDecoder(plain_bp("steane", searched_graph("steane", rows), 32, eps0))
    rates = exact_fer(problem_of("steane"), decoder.decide, 0.1, 0.05, 0.01)
    assert rates == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("frames", [0, 1, 31, 33, 200])
def test_a_frame_does_not_depend_on_its_neighbours(frames):
    draft = draft_of("gb46", 46, "sum-product", iterations=12)
    errors = sample_errors(np.random.default_rng(2), 2 * draft.problem.probabilities, 400)
    syndromes, decoder = draft.problem.checks.measure(errors), FloatDecoder(draft)
    for whole, part in zip(
        decoder.decide(syndromes), decoder.decide(syndromes[::-1][:frames]), strict=True
    ):
        np.testing.assert_array_equal(whole[::-1][:frames], part)


@njit
def _apply(a, b, decayed, logs):
    for row in range(len(a)):
        put(decayed, row, decay(get(a, row)))
        put(logs, row, log_ratio(get(a, row), get(b, row)))


def test_exp_and_log_are_as_exact_as_float32():
    """Against numpy in float64."""
    rng, shape = np.random.default_rng(0), (2_000, REAL_LANES)
    a, b = (np.exp(rng.uniform(low, np.log(80), shape)).astype(np.float32) for low in (-8, -36))
    decayed, logs = np.empty_like(a), np.empty_like(a)
    _apply(a, b, decayed, logs)
    np.testing.assert_allclose(decayed, np.exp(-a.astype(float)), rtol=6e-6)
    np.testing.assert_allclose(logs, np.log(a.astype(float) / b), rtol=1e-6)
