"""The estimate by splitting, against rates that are known or counted."""

import numpy as np
import pytest
from scipy.stats import binom

import hwgen
from hwgen import HwgenError
from hwgen.codes import code_problem, make_code
from hwgen.sampling.engine import Contender, Runner
from hwgen.sampling.ledger import read_results
from hwgen.sampling.splitting import splitting_point
from hwgen_golden.paulis import LETTERS, Z
from stream_designs import memory, streaming

BITS, RATE = 9, 0.01


def estimate(fails, workers=1):
    """Of a decoder that sees each bit's flip, and gives up on the counts of them that `fails`."""
    code = make_code("bits", Z * np.eye(BITS, BITS + 1, dtype=np.uint8))
    rates = np.outer(np.arange(BITS + 1) < BITS, [RATE, 0, 0])

    def predict(measured):
        return np.zeros((len(measured), 2), np.uint8), ~fails(measured), 0 * measured[:, 0]

    how = {"errors": 150, "frames": 3_000, "seed": 1}
    contender = Contender(code_problem(code, rates), predict)
    return splitting_point(Runner(workers=workers), contender, rates, **how)


@pytest.mark.parametrize(
    ("fails", "exact"),
    [
        (lambda bits: bits.sum(axis=1) >= 4, binom.sf(3, BITS, RATE)),
        # More faults can cure a failure here, so thinning alone would count too few.
        (lambda bits: bits.sum(axis=1) == 3, binom.pmf(3, BITS, RATE)),
    ],
    ids=["four or more", "exactly three"],
)
def test_it_finds_a_binomial_rate_that_its_frames_could_not_count(fails, exact):
    point = estimate(fails)
    assert point.low < exact < point.high < 2.5 * point.low and exact * point.frames < 0.5
    assert point.shares.flagged == pytest.approx(point.fer)


def test_it_is_the_same_on_any_number_of_cores():
    assert estimate(lambda bits: bits[:, :3].all(1)) == estimate(lambda bits: bits[:, :3].all(1), 2)


def test_the_lightest_set_has_no_needless_fault():
    (lightest,) = estimate(lambda bits: bits[:, 2:5].all(axis=1)).lightest
    assert lightest == (("X2", "X3", "X4"), True)


def test_a_decoder_that_never_fails_gets_a_bound():
    point = estimate(lambda bits: bits[:, 0] > 1)
    assert point.upper_bound and str(point).startswith("below") and not point.lightest


def test_a_codes_lightest_sets_fail_and_its_estimate_is_stored(tmp_path):
    """Steane's code corrects one error, and not two."""
    how = {"errors": 40, "frames": 1_000, "results": tmp_path / "r.csv"}
    [point] = hwgen.fer("steane", 0.001, splitting=True, **how)
    decoder = hwgen.load("steane")
    problem = decoder.design.problem
    assert len(point.lightest) == 5
    for faults, _ in point.lightest:
        error = np.zeros((1, 7), np.uint8)
        error[0, [int(each[1:]) for each in faults]] = [LETTERS.index(each[0]) for each in faults]
        found = decoder.decode_batch(problem.checks.measure(error))
        assert len(faults) == 2 and (found.observables != problem.observables.measure(error)).any()
    [stored] = read_results(tmp_path / "r.csv")
    assert (stored.method, stored.fer, stored.interval) == ("splitting", point.fer, point.interval)


def test_a_streams_estimate_agrees_with_a_direct_count():
    """Distance 3 fails on two faults, which are named as the circuit's error model has them."""
    circuit = memory(6, p=0.001)
    design, how = streaming(memory(5)), {"circuit": circuit, "errors": 60, "workers": 1}
    [direct], [point] = (
        hwgen.fer(design, **how),
        hwgen.fer(design, splitting=True, frames=1_500, **how),
    )
    assert point.low < direct.high and direct.low < point.high and point.frames < direct.frames / 5
    model = str(circuit.detector_error_model().flattened()) + "\n"
    assert len(point.lightest[0].faults) == 2
    assert all(f") {fault}\n" in model for fault in point.lightest[0].faults)


@pytest.mark.parametrize("other", [{"weight": 2}, {"stratified": True}])
def test_it_goes_with_no_other_way_to_draw_errors(other):
    with pytest.raises(HwgenError, match="--splitting draws its own errors"):
        hwgen.fer("steane", splitting=True, **other)
