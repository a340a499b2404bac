"""The baselines, against the packages used directly and against optimal rates."""

import pickle

import numpy as np
import pytest
from scipy import sparse

from hwgen import read_code
from hwgen.codes import depolarizing
from hwgen.paper.matrices import problem_of
from hwgen.problems.circuits import read_faults
from hwgen.problems.rounds import rounds_problem
from hwgen.sampling.engine import chunk_errors, judge
from hwgen.sampling.samplers import Frames
from hwgen.studies import baselines
from hwgen.studies.baselines import tuning
from small_drafts import exact_fer
from study_folders import design_folder, hwgen_json

ldpc = pytest.importorskip("ldpc")
SETTING = {"scaling": 0.8, "iterations": 32, "order": 10}


@pytest.mark.parametrize("kind", ["osd", "lsd"])
def test_it_is_ldpc_on_each_half_of_a_css_code(kind):
    problem = problem_of("gb46")
    syndromes = problem.checks.measure(chunk_errors(problem, problem.probabilities, 0, 0)[:300])
    baseline = baselines.bp_osd(problem, problem.probabilities, **SETTING, lsd=kind == "lsd")
    baseline(syndromes[:1])
    decisions, converged, _ = pickle.loads(pickle.dumps(baseline))(syndromes)
    assert converged.all()
    settings = {"bp_method": "ms", "ms_scaling_factor": 0.8, "max_iter": 32}
    settings |= {f"{kind}_method": f"{kind}_cs", f"{kind}_order": 10}
    for rows, part in ((slice(23), 2), (slice(23, 46), 1)):
        matrix = (problem.checks.dense()[rows] > 0).astype(np.uint8)
        direct = getattr(ldpc, f"Bp{kind.title()}Decoder")(matrix, error_rate=0.04, **settings)
        expected = [direct.decode(syndrome[rows]) for syndrome in syndromes]
        np.testing.assert_array_equal(decisions & part > 0, expected)


@pytest.mark.parametrize("form", [baselines.Form.X_FIRST, baselines.Form.Z_FIRST])
def test_one_basis_sets_the_priors_of_the_other(form):
    """Against ldpc used directly, with the conditional probabilities written out."""
    problem = problem_of("gb46")
    noise = np.random.default_rng(0).uniform(0.005, 0.035, (46, 3))
    syndromes = problem.checks.measure(chunk_errors(problem, noise, 0, 0)[:100])
    decisions, converged, _ = baselines.bp_osd(problem, noise, **SETTING, form=form)(syndromes)
    assert converged.all()

    def decode(rows, priors, syndrome):
        matrix = (problem.checks.dense()[rows] > 0).astype(np.uint8)
        settings = {"bp_method": "ms", "ms_scaling_factor": 0.8, "osd_method": "osd_cs"}
        return ldpc.BpOsdDecoder(
            matrix, error_channel=list(priors), max_iter=32, osd_order=10, **settings
        ).decode(syndrome[rows])

    px, pz, py = noise.T
    halves = [(slice(23, 46), px, 1), (slice(23), pz, 2)]
    (rows, first, pauli), (other_rows, second, other) = halves[:: 1 if form.name[0] == "X" else -1]
    for syndrome, decision in zip(syndromes, decisions, strict=True):
        found = decode(rows, first + py, syndrome)
        priors = np.where(found, py / (first + py), second / (1 - first - py))
        expected = pauli * found + other * decode(other_rows, priors, syndrome)
        np.testing.assert_array_equal(decision, expected)


def test_a_non_css_code_gets_a_column_for_each_pauli():
    problem = problem_of("five_qubit")
    best = baselines.best_bp_osd(problem, problem.probabilities, frames=2000)
    assert best.setting.form == baselines.Form.PAULIS and best.columns.matrix.shape == (4, 15)
    apart = baselines.bp_osd(problem, problem.probabilities, scaling=0.625, iterations=32)
    assert exact_fer(problem, best, 0.06) < exact_fer(problem, apart, 0.06)


def test_the_other_basis_of_a_circuit_decides_between_two_faults():
    """D0 alone is likelier with no flip of L0. With D1, the one fault that flips both is."""
    stim = pytest.importorskip("stim")
    model = "error(0.02) D0\nerror(0.001) D0 L0\nerror(0.01) D0 D1 L0\nerror(0.001) D1"
    problem = read_faults(stim.DetectorErrorModel(model)).problem()
    for form, expected in ((baselines.Form.BASIS, [0, 0]), (baselines.Form.OTHER_FIRST, [0, 1])):
        baseline = baselines.bp_osd(
            problem, problem.probabilities, scaling=1, iterations=32, form=form, basis=[0]
        )
        decisions, converged, _ = baseline(np.array([[1, 0], [1, 1]], np.uint8))
        assert converged.all() and list(problem.observables.measure(decisions)[:, 0]) == expected


@pytest.mark.parametrize("solutions", [1, 5])
def test_relay_is_the_authors_decoder_whatever_came_before(solutions):
    """Against a new decoder of the package for every frame, with the settings of their paper."""
    relay_bp = pytest.importorskip("relay_bp")
    problem = problem_of("gb46")
    noise, rows = depolarizing(46, 0.12), slice(23, 46)
    syndromes = problem.checks.measure(chunk_errors(problem, noise, 0, 0)[:60])
    baseline = pickle.loads(
        pickle.dumps(baselines.relay(problem, noise, solutions, np.arange(46)[rows]))
    )
    decisions, converged, iterations = baseline(syndromes)
    assert (iterations > 80).sum() > 3, "later legs must be reached"
    matrix = sparse.csr_matrix((problem.checks.dense()[rows] > 0).astype(np.uint8))
    settings = {"gamma0": 0.125, "pre_iter": 80, "num_sets": 300, "set_max_iter": 60}
    settings |= {"gamma_dist_interval": (-0.24, 0.66), "stop_nconv": solutions}
    for frame in np.flatnonzero(syndromes[:, rows].any(axis=1)):
        direct = relay_bp.RelayDecoderF32(matrix, error_priors=np.full(46, 0.08), **settings)
        result = direct.decode_detailed(syndromes[frame, rows])
        np.testing.assert_array_equal(decisions[frame], result.decoding)
        assert (converged[frame], iterations[frame]) == (result.success, result.iterations)


def test_bp_osd_on_rounds_and_on_some_detectors():
    problem = rounds_problem(read_code("steane"), depolarizing(7, 0.02), 3, 0.02)
    syndromes = problem.checks.measure(chunk_errors(problem, problem.probabilities, 0, 0)[:500])
    for detectors in (np.full(24, True), np.arange(24) % 6 < 3):
        settings = {
            "scaling": 1,
            "iterations": 32,
            "form": baselines.Form.BASIS,
            "basis": detectors,
        }
        baseline = baselines.bp_osd(problem, problem.probabilities, **settings)
        decisions, converged, _ = baseline(syndromes)
        matched = (problem.checks.measure(decisions) == syndromes).all(axis=0)
        assert converged.all() and (matched == detectors).all()
        assert decisions[:, 21:].max() == 1, "a measurement error is an X"


def test_the_chosen_setting_is_far_better_than_the_usual_one():
    """On gb46, a full sweep fails half as often as the order 10 of most papers."""
    problem = problem_of("gb46")
    errors = chunk_errors(problem, problem.probabilities, 0, 0)[:6000]
    best = baselines.best_bp_osd(problem, problem.probabilities, frames=1500)
    usual = baselines.bp_osd(
        problem,
        problem.probabilities,
        scaling=0.625,
        iterations=32,
        order=10,
        form=baselines.Form.Z_FIRST,
    )
    assert best.setting.form in (baselines.Form.X_FIRST, baselines.Form.Z_FIRST)
    tuned, plain = (judge(problem, baseline, errors).failed.sum() for baseline in (best, usual))
    assert tuned < 0.7 * plain


@pytest.mark.parametrize(
    "best", [("a", 0.0625, 1, 480), ("b", 1.5, 3_000, 0), ("b", 0.5, 5, 60), ("a", 2, 32, 500)]
)
def test_the_grid_widens_until_it_holds_the_best_setting(best):
    """A made-up decoder fails on 50 more frames with each step away from a known setting."""
    ladders = ("ab", tuning.SCALINGS, tuning.ITERATIONS, (*tuning.ORDERS[:-1], 500))
    numbers = np.arange(2048)
    frames = Frames(
        (numbers[:, None] >> np.arange(11) & 1).astype(np.uint8), np.zeros((2048, 1), np.uint8)
    )

    def make(setting):
        steps = sum(
            abs(v.index(a) - v.index(b)) for v, a, b in zip(ladders, setting, best, strict=True)
        )

        def predict(bits):
            converged = bits @ 2 ** np.arange(11) >= 50 * (steps + 1)
            return 0 * bits[:, :1], converged, np.zeros(len(bits), int)

        return predict

    assert tuning.best_setting(make, frames, "ab", highest_order=500) == best


def test_lsd_is_held_to_an_order_that_ldpc_survives():
    problem = problem_of("bb144")
    baseline = baselines.bp_osd(
        problem, problem.probabilities, scaling=0.5, iterations=5, order=60, lsd=True
    )
    errors = chunk_errors(problem, problem.probabilities, 0, 0)[:200]
    assert "LSD-CS16" in str(baseline) and judge(problem, baseline, errors).converged.all()


def test_tesseract_is_optimal_on_the_five_qubit_code():
    """The code is perfect, so the lightest error is the best guess: 0.0795081 at ε = 0.1."""
    pytest.importorskip("tesseract_decoder")
    problem = problem_of("five_qubit")
    decide = baselines.tesseract(problem, problem.probabilities)
    assert exact_fer(problem, decide, 0.1) == pytest.approx([0.0795081], abs=1e-7)


def test_baselines_meet_the_same_frames_and_state_their_settings(tmp_path, capsys):
    pytest.importorskip("tesseract_decoder")
    decoders = ("--decoder", "fixed", "bp+osd", "tesseract", "bp+lsd")
    points = hwgen_json(capsys, "fer", design_folder(tmp_path), "--frames", 3001, *decoders)
    # Frames with a zero syndrome take no iteration, and tell that the frames are the same.
    assert points[0]["iteration_shares"][0] == points[1]["iteration_shares"][0]
    assert "BP+OSD-CS" in points[1]["settings"] and "beam 15" in points[2]["settings"]
    assert [point["frames"] for point in points] == [3001] * 4 and "BP+LSD-CS" in points[3][
        "settings"
    ]
