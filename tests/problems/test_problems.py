"""Repeated rounds, Stim's error models, the sinter plug-in and reloadable priors."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.codes import depolarizing
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import measured_graph
from hwgen.options import Options
from hwgen.problems.circuits import chosen_detectors, read_faults
from hwgen.problems.noise import with_qubit_noise
from hwgen.problems.rounds import rounds_problem
from hwgen.problems.sources import stim_source
from hwgen.sampling.noise import sample_errors
from hwgen_golden.priors import prior_words, with_probabilities, word_bits
from small_drafts import draft_of

UNTRAINED = Arithmetic(rule="min-sum", iterations=512, legs=16, message_bits=6)


def surface(distance=3, p=0.003):
    noises = ("after_clifford_depolarization", "before_measure_flip_probability")
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        **dict.fromkeys(noises, p),
    )


def untrained(problem, **changes):
    return round_draft(first_draft(problem, measured_graph(problem), replace(UNTRAINED, **changes)))


def listed(faults):
    return {(tuple(sorted(d)), tuple(sorted(o))): p for (d, o), p in faults.probabilities.items()}


@pytest.mark.parametrize("name", ["steane", "five_qubit"])
def test_rounds_equal_measuring_round_by_round(name):
    """The expected events come from playing the experiment: errors add up, and outcomes flip."""
    code, rounds = hwgen.read_code(name), 3
    problem = rounds_problem(code, depolarizing(code.n, 0.2), rounds, 0.2)
    errors = sample_errors(np.random.default_rng(0), problem.probabilities, 50)
    data = errors[:, : rounds * code.n].reshape(50, rounds, -1)
    flips = errors[:, rounds * code.n :].reshape(50, rounds, -1)
    assert set(flips.ravel()) == {0, 1}
    state, before, events = np.zeros_like(data[:, 0]), 0, []
    for index in range(rounds):
        state = state ^ data[:, index]
        outcome = code.checks.measure(state) ^ flips[:, index]
        events.append(outcome ^ before)
        before = outcome
    events.append(code.checks.measure(state) ^ before)
    assert np.array_equal(problem.checks.measure(errors), np.hstack(events))
    assert np.array_equal(problem.x.measure(errors) | problem.z.measure(errors) << 1, state)
    assert np.array_equal(problem.observables.measure(errors), code.logical_rows.measure(state))


def test_measurement_errors_follow_eps_unless_they_are_given():
    problem = rounds_problem(hwgen.read_code("steane"), depolarizing(7, 0.01), 2, 0.02)
    assert with_qubit_noise(problem, depolarizing(7, 0.005))[-1] == pytest.approx([0.01, 0, 0])
    assert with_qubit_noise(problem, depolarizing(7, 0.005), 0.3)[-1] == pytest.approx([0.3, 0, 0])


def test_a_model_is_flattened_and_merged_by_its_whole_symptom():
    """Two faults of 0.1 and 0.2 give an odd count with 0.1 · 0.8 + 0.9 · 0.2 = 0.26."""
    faults = read_faults(
        stim.DetectorErrorModel("""
            error(0.1) D0 D1
            error(0.2) D0 D2 ^ D2 D1
            error(0.3) D0 D1 L0
            error(0) D2
            error(0.05) L1
            repeat 2 {
                shift_detectors 2
                error(0.4) D0
            }
            detector D1
        """)
    )
    assert listed(faults) == pytest.approx(
        {
            ((0, 1), ()): 0.26,
            ((0, 1), (0,)): 0.3,
            ((), (1,)): 0.05,
            ((2,), ()): 0.4,
            ((4,), ()): 0.4,
        }
    )
    problem = faults.problem()
    assert problem.checks.weights.tolist() == [2, 2, 1, 0, 1, 0]
    # Nothing flips the last detector, so no correction can explain it.
    result = hwgen.load(untrained(problem)).decode_batch([[1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]])
    assert result.converged.tolist() == [True, False]
    assert result.x.shape == result.z.shape == (2, 0)


def test_a_decomposed_model_is_the_same_model():
    plain, split = (
        listed(read_faults(surface().detector_error_model(decompose_errors=d)))
        for d in (False, True)
    )
    assert list(plain) == list(split) and plain == pytest.approx(split)


def test_our_sampling_agrees_with_stims():
    circuit, shots = surface(p=0.01), 200_000
    problem = read_faults(circuit).problem()
    errors = sample_errors(np.random.default_rng(0), problem.probabilities, shots)
    theirs = circuit.compile_detector_sampler(seed=0).sample(shots, append_observables=True)
    ours = np.hstack(
        [hwgen.kernel.measure(rows, errors) for rows in (problem.checks, problem.observables)]
    )
    # Five standard errors of a difference of two rates below 0.25.
    assert ours.mean(axis=0) == pytest.approx(
        theirs.mean(axis=0), abs=5 * (2 * 0.19 / shots) ** 0.5
    )


def test_one_basis_is_the_detectors_of_the_first_round():
    """A Z memory has Z-type detectors alone in its first round, at the places of all of them."""
    circuit = surface(5)
    places = circuit.get_detector_coordinates()
    first = {(x, y) for x, y, time in places.values() if time == 0}
    expected = [(x, y) in first for x, y, _ in places.values()]
    assert chosen_detectors(read_faults(circuit), "basis").tolist() == expected


def test_ranges_of_detectors():
    faults = read_faults(surface())
    assert np.flatnonzero(chosen_detectors(faults, "0-2, D7")).tolist() == [0, 1, 2, 7]
    for text, cause in (("0-24", "not within 0-23"), ("z", "neither basis")):
        with pytest.raises(HwgenError, match=cause):
            chosen_detectors(faults, text)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.stim", "H 0\nFOO 1\n", "line 2: .*FOO"),
        ("a.dem", "error(0.1) D0\nerror(7) D1\n", "line 2"),
        ("a.stim", "H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n", "non-deterministic"),
        ("a.dem", "repeat 1000000000 {\nerror(0.1) D0\n}\n", "more than the limit"),
        ("a.dem", "error(0.1) D1000000000\n", "more than the limit"),
    ],
)
def test_bad_models_are_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(HwgenError, match=f"{name}: .*{cause}"):
        read_faults(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_circuit_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.stim").write_text(str(surface()), encoding, newline="\r\n")
    assert listed(read_faults(tmp_path / "a.stim")) == pytest.approx(listed(read_faults(surface())))


def test_the_kernel_equals_the_golden_model_on_binary_variables():
    rounds = rounds_problem(hwgen.read_code("five_qubit"), depolarizing(5, 0.1), 2, 0.1)
    for problem in (rounds, stim_source(surface(p=0.02), Options(corrections=True)).problem):
        design = untrained(problem, iterations=24, legs=4)
        errors = sample_errors(np.random.default_rng(0), problem.probabilities, 100)
        found, expected = (
            load(design).decide(problem.checks.measure(errors))
            for load in (hwgen.load, hwgen_golden.load)
        )
        assert all(map(np.array_equal, found, expected))


def predictions(decoders, model, events):
    compiled = pickle.loads(pickle.dumps(decoders["hwgen"])).compile_decoder_for_dem(dem=model)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def test_the_untrained_decoder_is_near_matching_at_distance_3():
    """Distance 3 corrects any one fault, and PyMatching on the same shots is the reference."""
    circuit = surface()
    problem = read_faults(circuit).problem()
    singles = np.eye(problem.variables, dtype=np.uint8)
    decoded = hwgen.load(untrained(problem)).decode_batch(problem.checks.measure(singles))
    assert np.array_equal(decoded.observables, problem.observables.measure(singles))

    model = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        100_000, separate_observables=True, bit_packed=True
    )
    matched = pymatching.Matching.from_detector_error_model(model).decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True
    )
    failures = (predictions(hwgen.sinter_decoders(), model, events) != flips).sum()
    assert failures < flips.sum() / 5
    assert failures < 1.25 * (matched != flips).sum()


def test_the_plug_in_beats_bp_osd_on_a_colour_code():
    """BP+OSD fails in 244 of 20,000 shots of this circuit, and the first release in 389."""
    noise = (
        "after_clifford_depolarization",
        "before_round_data_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
    )
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, **dict.fromkeys(noise, 0.002)
    )
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        20_000, separate_observables=True, bit_packed=True
    )
    found = predictions(hwgen.sinter_decoders(), circuit.detector_error_model(), events)
    assert (found != flips).sum() <= 244


def test_sinter_gets_the_kernels_answer_for_every_shot():
    circuit = surface()
    model, faults = circuit.detector_error_model(decompose_errors=True), read_faults(circuit)
    events = circuit.compile_detector_sampler(seed=1).sample(2000, bit_packed=True)
    design = untrained(faults.problem(chosen_detectors(faults, "basis")), iterations=1, legs=1)
    bits = np.unpackbits(events, axis=1, count=24, bitorder="little")
    expected = hwgen.load(design).decode_batch(bits[:, design.problem.kept])
    assert not expected.converged.all()
    assert np.array_equal(
        predictions(hwgen.sinter_decoders(design), model, events), expected.observables
    )
    for other, cause in (
        (surface(5).detector_error_model(), "has 120 detectors, and draft decodes one frame of 24"),
        (model + stim.DetectorErrorModel("error(0.1) D0 D1 D2 D3"), "is for another error model"),
    ):
        with pytest.raises(HwgenError, match=cause):
            predictions(hwgen.sinter_decoders(design), other, events)

    silent = stim.DetectorErrorModel("detector D0\nlogical_observable L0")
    assert (
        predictions(hwgen.sinter_decoders(), silent, np.zeros((3, 1), np.uint8)).tolist()
        == [[0]] * 3
    )


def test_sinter_collects_with_two_workers(tmp_path):
    surface().to_file(tmp_path / "d=3.stim")
    command = (
        "collect --circuits d=3.stim --decoders hwgen --processes 2 "
        "--max_shots 2000 --max_errors 2000 --quiet "
        "--custom_decoders_module_function hwgen:sinter_decoders --save_resume_filepath stats.csv"
    )
    subprocess.run(
        [Path(sys.executable).with_name("sinter"), *command.split()], cwd=tmp_path, check=True
    )
    [stats] = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert (stats.shots, stats.discards) == (2000, 0) and stats.errors < 100


def test_reloading_the_same_noise_changes_nothing_and_other_noise_changes_the_words():
    noise = depolarizing(7, 0.06)
    noise[1, 1:] = 0
    design = round_draft(draft_of("steane", 6, "min-sum", noise, reloadable=True, prior_bits=6))
    assert prior_words(with_probabilities(design, noise)) == prior_words(design)
    assert word_bits(design) == 15

    # ln(0.7 / 0.1) and ln(0.9 / 0.1) in the design's scale. What cannot occur saturates.
    noise[0], noise[1, 0], noise[2, 0] = 0.1, 0.1, 0
    reloaded = with_probabilities(design, noise)
    each, binary = np.rint(reloaded.prior_scales[0] * np.log([7, 9])).astype(int)
    words = prior_words(reloaded)
    assert words[:2] == [each | each << 5 | each << 10, binary] and words[2] & 31 == 31

    noise[1, 2] = 0.1
    with pytest.raises(HwgenError, match="variable 1 has an error that was impossible"):
        with_probabilities(design, noise)
    with pytest.raises(HwgenError, match="must lie in 0 to 1"):
        with_probabilities(design, noise * np.nan)


@pytest.mark.parametrize("choice", [None, "basis", "0-9"])
def test_a_new_circuit_gives_the_priors_of_a_design_made_from_it(choice):
    """The expected words are the new circuit's ratios, scaled to the median of the old ones."""
    old, new = read_faults(surface()), read_faults(surface(p=0.01))
    kept = choice and chosen_detectors(old, choice)
    design, fresh = (untrained(f.problem(kept), reloadable=True) for f in (old, new))
    reloaded = hwgen.recalibrate(design, surface(p=0.01))
    assert np.array_equal(reloaded.problem.probabilities, fresh.problem.probabilities)
    before, after = (np.log(1 / d.problem.probabilities[:, 0] - 1) for d in (design, fresh))
    expected = design.prior_scales * after * np.median(before) / np.median(after)
    assert prior_words(reloaded) == list(np.rint(expected))
    assert prior_words(reloaded) != prior_words(design)


def test_recalibration_allows_a_fault_to_vanish_and_none_to_appear():
    def model(*lines):
        return stim.DetectorErrorModel("\n".join(["error(0.1) D0 L0", *lines, "detector D1"]))

    design = untrained(read_faults(model("error(0.1) D0 D1")).problem(), reloadable=True)
    same, gone = prior_words(hwgen.recalibrate(design, model()))
    assert (same, gone) == (prior_words(design)[0], design.formats.prior_limit)
    for noise, cause in (
        (model("error(0.1) D1"), "lacks 1 of this one's faults"),
        (model("detector D2"), "it has 2 detectors and 1 observables, and this one has 3 and 1"),
        ([0.1, 0.1], "give the new circuit"),
    ):
        with pytest.raises(HwgenError, match=cause):
            hwgen.recalibrate(design, noise)
    with pytest.raises(HwgenError, match="was not built with --reloadable"):
        hwgen.recalibrate("steane", eps=0.01)


def test_recalibration_takes_a_codes_noise_in_the_order_x_y_z():
    problem = rounds_problem(hwgen.read_code("steane"), depolarizing(7, 0.01), 2, 0.01)
    design = untrained(problem, reloadable=True)
    reloaded = hwgen.recalibrate(design, [[0.01, 0.02, 0.03]] * 7, flip=0.04)
    expected = [[0.01, 0.03, 0.02]] * 14 + [[0.04, 0, 0]] * 12
    assert reloaded.problem.probabilities.tolist() == expected
    only_flips = hwgen.recalibrate(design, flip=0.04).problem.probabilities
    assert np.array_equal(only_flips, [*depolarizing(14, 0.01), *expected[14:]])
    with pytest.raises(HwgenError, match="not from Stim"):
        hwgen.recalibrate(design, surface())
