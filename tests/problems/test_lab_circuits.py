"""Streams of circuits that are not the textbook memory.

Every expected error model, detector and sample is Stim's own, of a circuit written at that length.
"""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.flow.comparison import compare_with_baseline
from hwgen.options import Options
from hwgen.problems.circuits import read_faults
from hwgen.problems.lengths import model_layout
from hwgen.problems.one_round import one_round
from hwgen.problems.sources import read_timeline
from hwgen.problems.timeline import circuit_timeline
from hwgen.sampling.blocks import stitched
from hwgen_golden.conversion import GoldenConverter
from hwgen_golden.faults import flips_of
from hwgen_golden.rounds.kinds import kinds_of
from hwgen_golden.rounds.readouts import readout_of
from stim_circuits import BB18, assert_same_faults, generated
from stream_designs import streaming
from varied_circuits import chain, honeycomb

SHARED = Path(__file__).parents[3] / "shared" / "streams"
QUICK = {"stream": True, "steps": 0, "verify": False, "message_bits": 4, "iterations": 12}


def every_other(gate):
    return lambda now: gate * (now % 2)


FAMILIES = {
    # The circuit, its slots, period and reach, the source's rounds, and other lengths.
    "no reset": (partial(chain, reset="none"), (2, 1, 2), 8, (5, 21)),
    "feedback": (partial(chain, reset="feedback"), (2, 1, 2), 8, (5, 21)),
    "fresh ancillas": (partial(chain, ancillas="fresh"), (2, 1, 1), 8, (3, 21)),
    "gliding": (partial(chain, ancillas="glide"), (2, 1, 1), 8, (4, 21)),
    "turns": (partial(chain, ancillas="turns"), (2, 2, 1), 8, (5, 20, 21)),
    "turns, no reset": (partial(chain, ancillas="turns", reset="none"), (2, 2, 2), 9, (6, 21)),
    "noise of period 3": (partial(chain, noise=lambda n: 0.01 + n % 3 / 99), (2, 3, 1), 9, (7, 20)),
    "a Pauli in turns": (partial(chain, each_round=every_other("X 0")), (2, 2, 1), 8, (5, 20)),
    "honeycomb": (honeycomb, (9, 6, 4), 15, (9, 27)),
    "colour code": (lambda n: generated("color_code:memory_xyz", 3, n + 1), (3, 3, 2), 5, (8, 20)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_other_lengths_have_stims_faults_and_detectors(family):
    make, shape, own, lengths = FAMILIES[family]
    timeline = circuit_timeline(make(own))
    assert (timeline.slots, timeline.period, timeline.reach) == shape and not timeline.drift
    problem = one_round(timeline)
    readout = readout_of(problem)
    for rounds in lengths:
        circuit = make(rounds)
        layout, expected = timeline.layout(circuit), read_faults(circuit)
        assert layout.rounds == rounds + timeline.rounds - own
        assert_same_faults(timeline.faults(layout=layout), expected)
        assert_same_faults(
            timeline.faults(layout.rounds), read_faults(timeline.circuit(layout.rounds))
        )
        present = problem.axis.present[kinds_of(problem.axis, layout.rounds)]
        assert np.array_equal(present, layout.table() >= 0)

        records = circuit.compile_sampler(seed=0).sample(20)
        events = circuit.compile_m2d_converter().convert(
            measurements=records, append_observables=False
        )
        assert readout.rounds_of(circuit.num_measurements) == layout.rounds
        beats = readout.layout(layout.rounds).by_round(records.view(np.uint8))
        found = GoldenConverter(readout, 20).push(beats, closes=True)
        assert np.array_equal(found & present, layout.by_round(events.view(np.uint8)))


@pytest.mark.parametrize("family", ["no reset", "turns, no reset", "noise of period 3"])
def test_each_kind_of_round_has_the_probabilities_of_stims_model(family):
    """A repetition code has one basis, so its variables are whole faults."""
    make, _, own, lengths = FAMILIES[family]
    timeline = circuit_timeline(make(own))
    problem = one_round(timeline)
    axis = problem.axis
    unrolled = replace(
        timeline,
        checks=problem.checks,
        observables=problem.observables,
        probabilities=axis.probabilities[..., None] * [1, 0, 0],
        present=axis.present,
        head=axis.head,
    )
    for rounds in range(lengths[-1], lengths[-1] + axis.period):
        assert_same_faults(unrolled.faults(rounds), read_faults(make(rounds)))


def test_only_the_observed_basis_has_variables_that_reach_past_the_next_round():
    """Stim's surface code, reset by feedback. A wrong readout is a step in each of two rounds."""
    reset, ancillas = generated("rotated_memory_z", 3, 6), "2 9 11 13 14 16 18 25"
    feedback = " ".join(f"rec[{i - 8}] {qubit}" for i, qubit in enumerate(ancillas.split()))
    text = str(reset).replace(f"MR {ancillas}", f"M(0.01) {ancillas}\nCX {feedback}")
    problem, plain = (one_round(circuit_timeline(c)) for c in (stim.Circuit(text), reset))
    evenness, before = (
        dict(zip(flips_of(each.checks), 1 - 2 * each.probabilities[:, 0], strict=True))
        for each in (problem, plain)
    )
    for slot, is_observed in enumerate(plain.required[:8].tolist()):
        step, leap = frozenset({slot, slot + 8}), frozenset({slot, slot + 16})
        assert evenness.pop(leap, 1) == pytest.approx(0.98 if is_observed else 1)
        assert evenness.pop(step) / before.pop(step) == pytest.approx(1 if is_observed else 0.98**2)
    assert evenness == pytest.approx(before)


def test_an_experiment_ends_anywhere_in_the_period_through_every_entry_point(tmp_path):
    """The Pauli gives the detectors' parities a period too."""
    make = partial(chain, ancillas="turns", reset="none", each_round=every_other("X 0"))
    hwgen.build(make(8), output=tmp_path, input="measurements", **QUICK)
    raw = hwgen.load(tmp_path).design
    assert raw.axis.period == raw.readout.period == 2 and hwgen.info(tmp_path)["rounds"] == 8
    assert hwgen.verify(tmp_path, frames=60, simulator="icarus").frames >= 60
    for rounds in (12, 13):
        circuit = hwgen.circuit(raw, rounds=rounds)
        assert circuit.num_measurements == make(rounds).num_measurements
        records = make(rounds).compile_sampler(seed=0).sample(200)
        events, flips = circuit.compile_m2d_converter().convert(
            measurements=records, separate_observables=True
        )
        plain = replace(raw, readout=None)
        expected = hwgen_golden.load(plain, circuit=circuit).decode_batch(events).observables
        assert (expected != flips).sum() < flips.sum()
        assert np.array_equal(hwgen.load(raw).decode_batch(records).observables, expected)
        for design, shots in ((raw, records), (plain, events)):
            for shot in np.flatnonzero(expected)[:3]:
                stream = hwgen.load(design).stream()
                for bits in np.split(shots[shot], range(2, 2 * rounds + 1, 2)):
                    stream.push(bits)
                assert stream.finish().observables == expected[shot]
    assert hwgen.fer(raw, rounds=13, frames=64)[0].rounds == 13


@pytest.mark.filterwarnings("ignore:the decoder fails on")
def test_a_length_that_the_closing_round_does_not_suit_is_refused(tmp_path):
    """The colour code's logical operator is X, Y and Z in turn, and the source measures one."""
    source = generated("color_code:memory_xyz", 3, 6)
    design = hwgen.build(source, output=tmp_path, **QUICK).design
    assert "must be round 5, counted" in (tmp_path / "README.md").read_text()
    assert hwgen.fer(design, frames=64)[0].rounds % 3 == 0
    stream = hwgen.load(design).stream()
    for _ in range(7):
        stream.push([0] * 3)
    for call in (
        partial(hwgen.circuit, design, rounds=7),
        partial(hwgen.fer, design, rounds=7),
        stream.finish,
    ):
        with pytest.raises(HwgenError, match="repeat every 3, and the closing round"):
            call()
    # A long shot is sampled in stretches, which refuses any detection event far from a fault.
    parts = stitched(hwgen.circuit(design, rounds=600), 2, np.random.default_rng(0))
    assert sum(events.shape[1] for events, _ in parts) == 600 * 3


def test_drifting_noise_gets_its_mean_and_a_note():
    """Rounds 1 to 9 repeat, so their mean is the noise of round 5, but for terms in p squared."""
    source = chain(10, noise=lambda now: 0.001 + 0.0001 * now)
    with pytest.warns(hwgen.HwgenWarning, match="noise drifts"):
        timeline = read_timeline([source], Options(stream=True), {})[1]
    steady = circuit_timeline(chain(10, noise=lambda _: 0.0015))
    for found in (timeline, circuit_timeline(timeline.circuit(30))):
        np.testing.assert_allclose(found.repeating, steady.repeating, rtol=0.06)
    first, last = (circuit_timeline(chain(10, noise=lambda _, p=p: p)) for p in (0.001, 0.002))
    assert first.repeating.sum() < timeline.drift[0] < timeline.drift[1] < last.repeating.sum()


def test_gates_that_change_no_fault_may_differ_from_round_to_round():
    extras = {2: "X 1", 3: "X 0 2", 5: "H 2 2", 6: "X 2"}
    circuit = chain(12, each_round=lambda now: extras.get(now, ""))
    timeline = circuit_timeline(circuit)
    assert_same_faults(timeline.faults(20), read_faults(chain(20)))
    with pytest.raises(HwgenError, match=r"in round 2 .* another parity"):
        readout_of(one_round(timeline))


def test_an_observable_may_read_the_round_before_the_closing_one():
    """As that of a stability experiment does. Its parity is read off the records."""
    circuit = chain(6) + stim.Circuit("OBSERVABLE_INCLUDE(1) rec[-4]")
    readout = readout_of(one_round(circuit_timeline(circuit)))
    records = chain(11).compile_sampler(seed=0).sample(200).view(np.uint8)
    converter = GoldenConverter(readout, 200)
    converter.push(readout.layout(11).by_round(records), closes=True)
    assert np.array_equal(converter.parities, records[:, [-1, -4]])


def model(task, rounds, form):
    found = generated(task, 3, rounds).detector_error_model()
    if "flat" in form:
        found = found.flattened()
    if "no coordinates" in form:
        found = stim.DetectorErrorModel(re.sub(r"(detectors?)\(.*?\)", r"\1", str(found)))
    return found


@pytest.mark.parametrize(
    "form", ["repeat", "flat", "repeat, no coordinates", "flat, no coordinates"]
)
def test_an_error_model_streams_as_its_circuit_does(form):
    task, rounds = "rotated_memory_z", 10 if "flat" in form else 10**9
    timeline = circuit_timeline(model(task, rounds, form))
    like = circuit_timeline(generated(task))
    assert (timeline.slots, timeline.checks.width) == (like.slots, like.checks.width)
    assert timeline.experiment.circuit_rounds(timeline.rounds) == rounds
    other = model(task, 7, form)
    assert_same_faults(timeline.faults(layout=model_layout(timeline, other)), read_faults(other))


def test_a_design_takes_an_error_model_of_another_length():
    design, other = streaming(chain(6)), chain(15)
    shots = other.compile_detector_sampler(seed=0).sample(100)
    found, expected = (
        hwgen.load(design, circuit=each).decode_batch(shots).observables
        for each in (other.detector_error_model(), other)
    )
    assert expected.any() and np.array_equal(found, expected)
    assert hwgen.fer(design, circuit=other.detector_error_model(), frames=64)[0].rounds == 15


def in_round_6(text):
    """The chain's text, with a line for each instruction and this one in round 6."""
    return str(chain(12, each_round=lambda now: "TICK" * (now == 6))).replace("TICK", text)


LAGGING = "M 0 0 0 0 0\nREPEAT 50 {\n  M(0.1) 0  # here\n  DETECTOR rec[-1] rec[-6]\n}"
REFUSED = {
    "reach": (LAGGING, "in round 0 .* and of round 5, .* only 4 rounds ahead"),
    "reach of a model": (
        "repeat 50 {\n  error(0.1) D0\n  error(0.1) D0 D5  # here\n  shift_detectors 1\n}",
        "in round 0 .* only 4 rounds ahead",
    ),
    "other observables": (
        in_round_6("E(0.1) X0 X2  # here"),
        "in round 6 .* flips other observables",
    ),
    "other detectors": (
        in_round_6("E(0.1) X3 X4  # here"),
        "in round 6 .* flips detectors as no",
    ),
    "another detector": (in_round_6("DETECTOR rec[-1]  # here"), "in round 5 .* reads other"),
    "another measurement": (
        in_round_6("M 7  # here\nDETECTOR rec[-1]").replace("rec[-2] rec[-4]", "rec[-2]"),
        "in round 6 .* it has `M 7`, where the round (before|after) has `MR",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_line_the_round_and_the_cause(case, tmp_path):
    text, cause = REFUSED[case]
    (path := tmp_path / "source.stim").write_text(f"# A comment.\n\n{text}")
    line = 3 + text[: text.index("# here")].count("\n")
    with pytest.raises(HwgenError, match=rf"source\.stim: line {line}, {cause}"):
        circuit_timeline(path)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (stim.Circuit("M 0 1 2\nDETECTOR rec[-1]"), "it has no rounds"),
        (stim.Circuit("X_ERROR(0.1) 0 1\nM 0 1 2 3\nDETECTOR rec[-1] rec[-2]"), "it has no rounds"),
        (generated("repetition_code:memory", p=0), "is there noise"),
        (stim.DetectorErrorModel("error(0.1) D0"), "no time coordinate"),
        (stim.DetectorErrorModel("error(0.1) L0"), "is there noise"),
        (
            chain(12, each_round=lambda now: "OBSERVABLE_INCLUDE(0) rec[-1]" * (now == 6)),
            r"line \d+, in round 5 .* the observables read other measurements",
        ),
    ],
)
def test_what_has_no_rounds_is_refused(source, cause):
    with pytest.raises(HwgenError, match=cause):
        circuit_timeline(source)


def test_a_design_that_took_a_period_as_one_round_asks_to_be_built_again():
    design = streaming(generated("repetition_code:memory", 5, 4))
    text = str(chain(8, ancillas="turns"))
    earlier = replace(design, problem=replace(design.problem, circuit=text))
    assert hwgen.load(earlier).decode([0] * 20).converged
    for call in (partial(hwgen.circuit, rounds=6), partial(hwgen.load, circuit=chain(8))):
        with pytest.raises(HwgenError, match="build it again"):
            call(earlier)


def test_alternating_gates_still_split_into_two_bases():
    """Ancillas 10, 12, 13 and 15 of 9 to 16 are those with Hadamards."""
    if not SHARED.is_dir():
        pytest.skip("the labs' circuits are not beside the checkout")
    problem = one_round(circuit_timeline(SHARED / "two-step-12.stim"))
    assert problem.axis.period == 2 and len(problem.links)
    assert np.flatnonzero(~problem.required[:8]).tolist() == [1, 3, 4, 6]


@pytest.mark.parametrize(
    ("circuit", "name", "decoder"),
    [
        (generated("rotated_memory_z", 3, 4, p=0.005), "correlated PyMatching", "matching"),
        (hwgen.bicycle_circuit(*BB18, rounds=3, p=0.004, basis="X"), "BP+OSD", None),
    ],
    ids=["a graph", "hyperedges"],
)
def test_a_build_is_compared_with_a_baseline_on_the_shots_of_fer(circuit, name, decoder):
    """The expected counts are those of `hwgen fer`, which has its own path to the same shots."""
    for package in ("ldpc", "pymatching"):
        pytest.importorskip(package)
    design = streaming(circuit)
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        found = compare_with_baseline(design, 3, False, most=256)
    how = {"frames": found["frames"], "rounds": found["rounds"], "seed": 3}
    points = hwgen.fer(design, decoder=["fixed", decoder or "fixed"], **how)
    assert found["baseline"] == name and found["errors"] == points[0].errors > 0
    assert decoder is None or found["baseline_errors"] == points[1].errors
    blind = replace(design, stream=replace(design.stream, priors=0 * design.stream.priors + 1))
    with pytest.warns(hwgen.HwgenWarning, match=f"worse than its baseline.* {re.escape(name)} on"):
        compare_with_baseline(blind, 3, False, most=256)
