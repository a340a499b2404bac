"""Sweeps, noise and strata. Expected values come from enumerating all errors of small codes."""

import itertools
import json
import math
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hwgen
from hwgen.codes import depolarizing
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import Candidates
from hwgen.kernel import KernelDecoder
from hwgen.problems.channels import qubit_noise
from hwgen.problems.faults import Faults
from hwgen.problems.rounds import rounds_problem
from hwgen.sampling import strata
from hwgen.sampling.engine import Outcome, Runner, chunk_errors, judge
from hwgen.sampling.rates import Point, interval
from hwgen.sampling.samplers import EveryError, FixedWeight, weight_probabilities
from hwgen.studies.contenders import fixed_point
from small_drafts import KINDS, draft_of, exact_fer
from study_folders import design_folder, hwgen_error, hwgen_json

ALL_ERRORS = np.array(list(itertools.product(range(4), repeat=7)), np.uint8)
UNEVEN = np.random.default_rng(0).uniform(0, 0.1, (7, 3)) * (np.arange(21).reshape(7, 3) % 5 > 0)
UNEVEN[3] = 0
"""X, Z and Y on each qubit of the Steane code, with some impossible."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return design_folder(tmp_path_factory.mktemp("steane"))


def chances_of(noise):
    table = np.column_stack([1 - noise.sum(axis=1), noise])
    return table[np.arange(7), ALL_ERRORS].prod(axis=1)


def failures_of(folder):
    decoder = hwgen.load(folder)
    return judge(decoder.design.problem, decoder.decide, ALL_ERRORS).failed


def test_intervals_are_clopper_and_pearsons():
    """Against scipy's binomial test."""
    for errors, frames in [(0, 100), (3, 1000), (300, 10**6), (5, 5)]:
        assert interval(errors, frames) == pytest.approx(
            stats.binomtest(errors, frames).proportion_ci()
        )


def test_a_point_with_no_failure_is_an_upper_bound():
    point = Point(eps=0.01, frames=1000, histogram=(1000,))
    assert str(point).startswith("below 0.00368") and point.to_json()["upper_bound"]


def test_counts_do_not_depend_on_the_cores(folder):
    one, three = (hwgen.fer(folder, [0.1, 0.02], errors=2000, workers=n) for n in (1, 3))
    assert one == three and one[1].frames > 4 * 2**14
    assert hwgen.fer(folder, 0.1, errors=2000, seed=1)[0].errors != one[0].errors


def test_results_of_the_first_release_resume(tmp_path):
    """The file and the counts for 40,000 frames are from that release."""
    results = shutil.copy(Path(__file__).with_name("released.csv"), tmp_path)
    release = Path(__file__).parents[1] / "stored" / "release"
    run = {"decoder": ["fixed", "float"], "results": results}
    assert [p.frames for p in hwgen.fer(release, frames=1, **run)] == [20_000, 20_000]
    fixed, real = hwgen.fer(release, frames=40_000, **run)
    assert (fixed.errors, fixed.flagged) == (2122, 777)
    assert real.errors == pytest.approx(4873, abs=5), "float32 may round otherwise"


def test_a_point_holds_what_the_decoder_did(folder, capsys):
    [point] = hwgen_json(capsys, "fer", folder, "--frames", 5000)
    decoder = hwgen.load(folder)
    problem = decoder.design.problem
    errors = chunk_errors(problem, problem.probabilities, 0, 0)[:5000]
    result = decoder.decode_batch(problem.checks.measure(errors))
    wrong = (result.observables != problem.observables.measure(errors)).any(axis=1)
    assert point["errors"] == (wrong | ~result.converged).sum() > 0
    assert point["flagged_share"] == pytest.approx((~result.converged).sum() / point["errors"])
    assert point["iteration_shares"] == pytest.approx(np.bincount(result.iterations) / 5000)


def test_an_iteration_limit_is_a_design_cut_short():
    draft = draft_of("gb46", 46, "min-sum", iterations=6)
    short = first_draft(draft.problem, draft.graph, replace(draft.arithmetic, iterations=2))
    cut, whole = hwgen.fer(round_draft(draft), iterations=[2, 6], frames=3000)
    [expected] = hwgen.fer(round_draft(short), frames=3000)
    assert replace(cut, label=expected.label) == expected and cut.errors > whole.errors


def test_wide_messages_decode_as_float_and_narrow_ones_do_not(tmp_path):
    folder = design_folder(tmp_path, draft_of("gb46", 46, "sum-product"))
    real, narrow, wide = hwgen.fer(
        folder, decoder=["float", "fixed"], message_bits=[3, 12], frames=4000
    )
    assert [p.label.decoder for p in (real, narrow, wide)] == ["float", "rounded", "rounded"]
    assert abs(wide.errors - real.errors) < 0.05 * real.errors < narrow.errors - real.errors


def test_widths_without_a_network_are_called_untrained():
    design = round_draft(draft_of("steane", 14, "ternary"))
    points = hwgen.fer(design, message_bits=[2, 5], frames=100)
    assert [(p.label.decoder, p.label.message_bits) for p in points] == [
        ("untrained", 2),
        ("untrained", 5),
    ]


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        ({"eps": 0.1, "bias": 9}, np.tile([0.005, 0.09, 0.005], (7, 1))),
        ({"eps": 0.1, "bias": math.inf}, np.tile([0, 0.1, 0], (7, 1))),
        ({"noise": UNEVEN[:, [0, 2, 1]]}, UNEVEN),
    ],
)
def test_sampling_and_strata_under_other_noise(folder, options, noise):
    expected = chances_of(noise) @ failures_of(folder)
    [sampled] = hwgen.fer(folder, frames=200_000, **options)
    assert abs(sampled.fer - expected) < sampled.high - sampled.low
    [listed] = hwgen.fer(folder, stratified=True, errors=10**16, **options)
    assert listed.interval == pytest.approx((expected, expected), rel=1e-6)


def test_eps_keeps_the_shape_of_the_designs_noise():
    design = round_draft(draft_of("steane", 6, "min-sum", qubit_noise(7, 0.06, bias=9)))
    [own], [named] = (hwgen.fer(design, 0.1, frames=9000, **o) for o in ({}, {"bias": 9}))
    assert own == named and own.label.noise == "bias 9"


def test_rounds_take_a_flip_and_a_circuit_takes_no_noise():
    def design_of(problem):
        graph = Candidates.given(problem, problem.checks.dense(), "the checks").graph()
        return round_draft(first_draft(problem, graph, KINDS["min-sum"]))

    rounds = design_of(rounds_problem(hwgen.read_code("steane"), depolarizing(7, 0.01), 2, 0.01))
    quiet, noisy = (hwgen.fer(rounds, 0, flip=flip, frames=2000)[0] for flip in (0, 0.3))
    assert quiet.errors == 0 < noisy.errors
    faults = [((frozenset({0}), frozenset({0})), 0.01), ((frozenset({0}), frozenset()), 0.1)]
    circuit = design_of(Faults.merged(1, 1, faults).problem())
    # It always blames the likelier fault, and so fails whenever the other occurs.
    assert hwgen.fer(circuit, stratified=True)[0].interval == pytest.approx((0.01, 0.01))
    for option in ({"eps": 0.1}, {"bias": 2}, {"flip": 0.1}):
        with pytest.raises(hwgen.HwgenError, match="takes no --eps"):
            hwgen.fer(circuit, **option)


@pytest.mark.parametrize("weight", [0, 1, 3, 6])
def test_errors_of_one_weight_have_their_conditional_probabilities(folder, weight):
    problem, chances = hwgen.load(folder).design.problem, chances_of(UNEVEN)
    chances = chances * (np.count_nonzero(ALL_ERRORS, axis=1) == weight)
    assert weight_probabilities(UNEVEN)[weight] == pytest.approx(chances.sum())
    chances, digits = chances / chances.sum(), 4 ** np.arange(7)[::-1]

    every = EveryError(problem, UNEVEN, weight)
    assert every.size == np.count_nonzero(chances)
    halves = every.draw(0, every.size // 2), every.draw(every.size // 2, every.size)
    errors, probabilities = map(np.concatenate, zip(*halves, strict=True))
    np.testing.assert_allclose(np.bincount(errors @ digits, probabilities, 4**7), chances, 1e-6)

    source = FixedWeight(problem, UNEVEN, weight, seed=0)
    drawn = np.vstack([source.draw(i * 2**14, (i + 1) * 2**14)[0] for i in range(12)])
    np.testing.assert_array_equal(source.draw(100, 300)[0], drawn[100:300])
    counts, possible = np.bincount(drawn @ digits, minlength=4**7), chances > 0
    assert counts[possible].sum() == len(drawn)
    assert (
        weight == 0 or stats.chisquare(counts[possible], chances[possible] * len(drawn))[1] > 1e-3
    )


def test_light_weights_are_exact(folder):
    failed, weights = failures_of(folder), np.count_nonzero(ALL_ERRORS, axis=1)
    for point in hwgen.fer(folder, weight=[1, 2, 7]):
        assert point.method == "enumerated" and point.frames == (weights == point.weight).sum()
        assert point.interval == pytest.approx([failed[weights == point.weight].mean()] * 2)


def test_the_stratified_interval_covers_the_true_rate(monkeypatch):
    """With so few frames that most weights are sampled, and the heaviest not at all."""
    monkeypatch.setattr(strata, "FIRST_FRAMES", 30)
    monkeypatch.setattr(strata, "ENUMERATED_PIECES", 0)
    monkeypatch.setattr(strata, "FIRST_SHARE", 1)
    design = round_draft(draft_of("steane", 14, "min-sum"))
    contender = fixed_point(design, "steane")
    [truth] = exact_fer(design.problem, KernelDecoder(design).decide, 0.08)
    points = [
        strata.stratified_point(
            Runner(workers=1), contender, depolarizing(7, 0.08), errors=None, frames=200, seed=seed
        )
        for seed in range(150)
    ]
    assert len({point.fer for point in points}) > 20 and max(p.frames for p in points) <= 200
    assert np.mean([point.low <= truth <= point.high for point in points]) >= 0.95
    assert np.mean([point.fer for point in points]) == pytest.approx(truth, rel=0.02)
    assert np.median([point.high / point.low for point in points]) < 1.8


def test_weights_that_were_not_decoded_count_in_the_upper_bound(folder):
    [point] = hwgen.fer(folder, 0.01, stratified=True, frames=1)
    assert point.errors == 0 and point.high == pytest.approx(1 - 0.99**7)


@pytest.mark.parametrize("frames", [3, 10, 30, 100, 1000, 10_000])
def test_strata_that_run_out_of_frames_give_a_bound(frames):
    """Failures of this decoder lie at weights that are far from the likeliest."""
    design = round_draft(draft_of("gb46", 92, "min-sum"))
    [sampled] = hwgen.fer(design, 0.04, errors=300, workers=1)
    for seed in range(3):
        [point] = hwgen.fer(design, 0.04, stratified=True, frames=frames, seed=seed, workers=1)
        assert point.high > sampled.low
        if point.to_json()["upper_bound"]:
            assert str(point).startswith("below") and point.fer in (0, point.high)
        else:
            assert point.fer > sampled.fer / 3
    assert point.upper_bound == (frames < 1000) or frames == 100


def test_an_estimate_without_the_heavy_weights_is_a_bound():
    light = Point(eps=None, weight=1, frames=10**6, errors=1000, histogram=(10**6,))
    blank = Point(eps=0.1, method="stratified")
    point = strata.combine({1: light}, np.array([0, 0.999, 0.001]), blank)
    assert point.upper_bound and point.fer == point.high > 0.002 and point.low < 0.001
    assert not strata.combine({1: light}, np.array([0, 1 - 1e-5, 1e-5]), blank).upper_bound


def test_a_long_tail_of_iterations_is_kept_whole_in_little_json():
    iterations = np.repeat([0, 3, 70, 5000, 65_535], [1500, 1200, 270, 27, 3])
    point = Outcome(iterations > 5000, iterations <= 5000, iterations).point(0.1)
    point = replace(point, rounds=12, label=point.label._replace(decoder="fixed"))
    text = json.dumps(point.to_json())
    assert len(text) < 30_000 and Point.from_json(json.loads(text)) == point
    expected = np.quantile(iterations, list(point.iteration_quantiles), method="inverted_cdf")
    assert list(point.iteration_quantiles.values()) == list(expected) == [0, 3, 70, 5000, 65_535]
    # Every failure is flagged, so none cancels.
    assert (1 - point.fer_per_round) ** 12 == pytest.approx(1 - 0.001, abs=1e-12)


def test_one_stratum_has_the_poisson_interval():
    """Garwood's interval, from the chi-squared distribution."""
    low, high = strata.gamma_interval(np.array([10]), np.array([1e-12]))
    assert (low, high) == pytest.approx(stats.chi2.ppf([0.025, 0.975], [20, 22]) / 2e12, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "0.01 0.02 0.03\n0 0 0.1\n",
        "\ufeffMy device\r\n\r\nqubit;pz;px;py\r\n2;0,1;0;0\r\n1;0,03;0,01;0,02\r\n",
        '"p_X","p_Y","p_Z",note\n1%,2%,3%,\n0,0,1e-1,very bad # the worst\n',
        "# pz px py\n0.03 0.01 0.02\n0.1 0 0",
    ],
)
def test_noise_files(tmp_path, text):
    (tmp_path / "noise.csv").write_bytes(text.encode())
    expected = np.array([[0.01, 0.03, 0.02], [0, 0.1, 0]])
    np.testing.assert_allclose(qubit_noise(2, noise=tmp_path / "noise.csv"), expected)
    np.testing.assert_allclose(qubit_noise(2, 0.04, noise=tmp_path / "noise.csv"), expected / 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.1\nnan\n", "qubit 1 .* has nan"),
        ("0.1\n-0.1\n", "qubit 1 .* has -0.1"),
        ("0.5 0.5 0.5\n0 0 0\n", "qubit 0 .* add up to at most 1"),
        ("0.1\n", "1 rows, but the code has 2 qubits"),
        ("0.1 0.1 0.1\n0.1 0.1\n", "line 2: it has 2 values, not 3"),
        ("0.1\nabc\n", "line 2: 'abc' is not a number"),
        ("px,pz\n0.1,0.1\n0.1,0.1\n", "must name px, py and pz"),
        ("qubit,p\n0,0.1\n0,0.2\n", "each qubit once"),
        ("", "no probabilities"),
    ],
)
def test_bad_noise_files(tmp_path, text, cause):
    (tmp_path / "noise.csv").write_text(text)
    with pytest.raises(hwgen.HwgenError, match=f"noise.csv: .*{cause}"):
        qubit_noise(2, noise=tmp_path / "noise.csv")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--eps nan", "--eps must lie in 0 to 1"),
        ("--eps 0 --errors 5", "never end"),
        ("--bias -1", "--bias"),
        ("--flip 0.1", "--rounds"),
        ("--weight 8", "no error has a weight above 7"),
        ("--weight 2 --eps 0.1", "neither --eps"),
        ("--iterations 5", "more than the 4"),
        ("--message-bits 4 --decoder float", "needs the decoder fixed"),
        ("--record --bias 0", "--record is for the design as it is"),
        ("--record --rounds 3", "--record is for the design as it is"),
        ("--rounds 3", "one perfect measurement"),
        ("--rounds 0", "--rounds"),
        ("--circuit other.stim", "built from Stim"),
        ("--decoder matching", "a circuit's own shots"),
        ("--decoder relay-1 --iterations 2", "a baseline keeps its own settings"),
        ("--noise missing.csv", "missing.csv: No such file"),
    ],
)
def test_bad_options(folder, capsys, words, cause):
    assert cause in hwgen_error(capsys, "fer", folder, *words.split())


@pytest.mark.parametrize("option", ["eps", "weight", "iterations", "message_bits", "decoder"])
def test_an_empty_sweep_is_refused(folder, option):
    with pytest.raises(hwgen.HwgenError, match="has no value"):
        hwgen.fer(folder, **{option: []})


def test_another_designs_network_is_not_used(tmp_path, capsys):
    design_folder(tmp_path, draft_of("gb46", 46, "min-sum"))
    design_folder(tmp_path, network=False)
    assert "has no float network" in hwgen_error(capsys, "fer", tmp_path, "--decoder", "float")
    [point] = hwgen.fer(tmp_path, message_bits=5, frames=10)
    assert point.label.decoder == "untrained"


def test_float_needs_a_network(tmp_path, capsys):
    bare = design_folder(tmp_path, network=False)
    assert "has no float network" in hwgen_error(capsys, "fer", bare, "--decoder", "float")


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("ldpc", "--decoder bp+osd", "peers"),
        ("relay_bp", "--decoder relay-5", "peers"),
        ("tesseract_decoder", "--decoder tesseract", "peers"),
        ("distributed", "--scheduler tcp://127.0.0.1:1", "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(folder, capsys, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'hwgen[{extra}]'" in hwgen_error(capsys, "fer", folder, *words.split())
