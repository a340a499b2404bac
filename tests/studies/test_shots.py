"""Designs for circuits, which are measured on Stim's own shots."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import hwgen
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import Candidates
from hwgen.kernel import KernelDecoder
from hwgen.problems.circuits import read_faults
from hwgen.sampling import engine
from hwgen.sampling.shots import Shots
from hwgen.studies.baselines.relay import Relay
from hwgen.studies.contenders import fixed_point
from hwgen.studies.study import Noise
from random_designs import random_relay_design
from small_drafts import KINDS
from study_folders import design_folder, hwgen_error, hwgen_json

stim = pytest.importorskip("stim")

ONE_OF_THREE = """
R 0 1 2
E(0.2) X0
ELSE_CORRELATED_ERROR(0.25) X1
ELSE_CORRELATED_ERROR(0.25) X2
M 0 1 2
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def surface(p, distance=3, rounds=3):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )


def draft_for(circuit, *, one_basis=False):
    faults = read_faults(circuit)
    problem = faults.problem(faults.observed_basis() if one_basis else None)
    problem = replace(problem, circuit=str(circuit))
    graph = Candidates.given(problem, problem.checks.dense(), "the checks").graph()
    return first_draft(problem, graph, replace(KINDS["legs"], relay=True))


def design_for(circuit, **options):
    return round_draft(draft_for(circuit, **options))


def test_the_circuit_is_sampled_and_not_its_error_model():
    """At most one bit flips, which never fails. Of independent flips, two do in 8.8%."""
    design = design_for(stim.Circuit(ONE_OF_THREE))
    [point] = hwgen.fer(design, frames=5000, workers=1)
    assert point.errors == 0 and point.histogram[0] == pytest.approx(0.45 * 5000, rel=0.1)
    problem, decide = design.problem, KernelDecoder(design).decide
    assert engine.measure_point(problem, decide, problem.probabilities, frames=5000).errors == 0
    [modelled] = hwgen.fer(replace(design, problem=replace(problem, circuit=None)), frames=5000)
    assert modelled.low < 0.088 < modelled.high


@pytest.mark.parametrize("one_basis", [False, True])
def test_the_rate_is_that_of_stims_sampler_used_directly(one_basis):
    circuit = surface(0.01)
    design = design_for(circuit, one_basis=one_basis)
    sampler = circuit.compile_detector_sampler(seed=5)
    events, flips = sampler.sample(20_000, separate_observables=True)
    result = KernelDecoder(design).decode_batch(design.problem.inputs(events))
    expected = ((result.observables != flips).any(axis=1) | ~result.converged).mean()
    [point] = hwgen.fer(design, frames=20_000, workers=1)
    assert abs(point.fer - expected) < point.high - point.low < 0.2 * expected


def test_shots_do_not_depend_on_the_cuts_the_cores_or_a_pause(tmp_path):
    circuit = surface(0.01)
    shots = Shots(str(circuit), 0, 0.0)
    whole = shots.frames(0, 5000)
    np.testing.assert_array_equal(shots.frames(1000, 3001).syndromes, whole.syndromes[1000:3001])
    assert (whole.syndromes[:1024] != whole.syndromes[1024:2048]).any()
    assert (replace(shots, seed=1).frames(0, 5000).syndromes != whole.syndromes).any()

    design, results = design_for(circuit), tmp_path / "results.csv"
    one, three = (hwgen.fer(design, errors=2000, workers=n) for n in (1, 3))
    hwgen.fer(design, frames=9001, results=results)
    assert one == three == hwgen.fer(design, errors=2000, results=results)
    assert one[0].frames > 16_384, "the pieces must have grown"


def test_the_work_on_a_circuit_can_be_sent_to_another_process():
    """A cluster pickles it."""
    pytest.importorskip("relay_bp")
    design = design_for(surface(0.01), one_basis=True)
    noise = Noise(design.problem.whole)
    level = noise.at(None)
    for contender in (fixed_point(design, "small"), noise.baseline_of("relay-1", "small")(level)):
        work = engine._Count(contender, noise.sampler(contender, level, 0))
        expected = work((100, 400))
        assert pickle.loads(pickle.dumps(work, protocol=5))((100, 400)) == expected


def test_pieces_grow_and_leave_no_frame_out():
    spans = list(engine._spans(0, 200_000, 4096, 32_768))
    assert [start for start, _ in spans[1:]] == [stop for _, stop in spans[:-1]]
    assert [(b - a) // 4096 for a, b in spans] == [1, 1, 1, 1, 2, 2, 4, 4, 8, 8, 8, 8, 0]
    assert list(engine._spans(20_000, 200_000, 4096, 32_768))[1:] == spans[5:]


@pytest.mark.parametrize("sampled", ["circuit", "model"])
def test_memory_does_not_hold_shots_times_faults(sampled):
    design = design_for(surface(0.0005, 5, 5))
    if sampled == "model":
        design = replace(design, problem=replace(design.problem, circuit=None))
    hwgen.fer(design, frames=1, workers=1)
    tracemalloc.start()
    hwgen.fer(design, frames=32_768, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32_768 * design.problem.variables / 4, "they are one piece"


def test_another_circuit_of_the_same_experiment(tmp_path, capsys):
    folder, other = design_folder(tmp_path, draft_for(surface(0.002))), tmp_path / "other.stim"
    design = hwgen.load(folder).design
    surface(0.01).to_file(other)
    [own] = hwgen_json(capsys, "fer", folder, "--frames", 4000)
    [noisy] = hwgen_json(capsys, "fer", folder, "--frames", 4000, "--circuit", other)
    assert noisy["low"] > 3 * own["high"] and noisy["eps"] == pytest.approx(5 * own["eps"], 0.02)
    assert hwgen.fer(design, circuit=surface(0.01), frames=4000)[0].to_json() == noisy
    assert hwgen.fer(design, circuit=surface(0.002), frames=4000)[0].to_json() == own
    for options in ({"circuit": surface(0.01).detector_error_model()}, {"stratified": True}):
        [point] = hwgen.fer(design, **{"circuit": other, "errors": 200} | options)
        assert point.low < noisy["high"] and noisy["low"] < point.high

    surface(0.01, rounds=4).to_file(other)
    error = hwgen_error(capsys, "fer", folder, "--circuit", other)
    assert "other.stim: it has 32 detectors, and small decodes one frame of" in error
    assert "as it is" in hwgen_error(capsys, "fer", folder, "--circuit", other, "--record")


def test_failures_a_round():
    design = design_for(surface(0.01))
    body = hwgen.fer(design, frames=2000)[0].to_json()
    assert (body["rounds"], body["observables"]) == (3, 1)
    # Flags last, and the flips of one observable cancel in pairs.
    unflagged = 1 - body["flagged"] / 2000
    wrong = 1 - (1 - body["fer"]) / unflagged
    right = unflagged ** (1 / 3) * (1 + (1 - 2 * wrong) ** (1 / 3)) / 2
    assert body["fer_per_round"] == pytest.approx(1 - right)
    with pytest.raises(hwgen.HwgenError, match="a frame of 3 rounds"):
        hwgen.fer(design, rounds=4)
    timeless = design_for(stim.Circuit(ONE_OF_THREE))
    timeless = replace(timeless, problem=replace(timeless.problem, circuit=None))
    assert hwgen.fer(timeless, frames=10)[0].fer_per_round is None
    assert hwgen.fer(timeless, frames=10, rounds=7)[0].rounds == 7


def test_a_baselines_counts_serve_every_design_of_a_circuit(tmp_path, monkeypatch):
    pytest.importorskip("relay_bp")
    run = {"decoder": ["fixed", "relay-1"], "frames": 1000, "results": tmp_path / "results.csv"}
    whole, relay = hwgen.fer(design_for(surface(0.01)), **run)
    assert "on one basis" in relay.label.settings and relay.errors > 10

    monkeypatch.setattr(Relay, "_solve", lambda *_: pytest.fail("it was decoded again"))
    basis, again = hwgen.fer(design_for(surface(0.01), one_basis=True), **run)
    assert (again.errors, again.histogram) == (relay.errors, relay.histogram)
    assert basis.label.design_id != whole.label.design_id


def test_a_design_on_one_basis_meets_the_shots_of_the_whole_circuit():
    """It takes no iteration just where no detector of its basis flips."""
    design = design_for(surface(0.01), one_basis=True)
    [point] = hwgen.fer(design, frames=1000)
    syndromes = Shots(design.problem.circuit, 0, 0.0).frames(0, 1000).syndromes
    assert point.histogram[0] == (~design.problem.inputs(syndromes).any(axis=1)).sum()


@pytest.mark.parametrize("kind", ["matching", "matching-plain"])
def test_matching_is_pymatching_on_the_same_shots(kind):
    pymatching = pytest.importorskip("pymatching")
    circuit = surface(0.01)
    [point] = hwgen.fer(design_for(circuit, one_basis=True), decoder=kind, frames=5000)
    syndromes, flips, _ = Shots(str(circuit), 0, 0.0).frames(0, 5000)
    model = circuit.detector_error_model(decompose_errors=True)
    setting = {"enable_correlations": kind == "matching"}
    direct = pymatching.Matching.from_detector_error_model(model, **setting)
    assert point.errors == (direct.decode_batch(syndromes, **setting) != flips).sum()


def test_a_baseline_that_cannot_take_a_circuit_stops_no_other(tmp_path):
    """One fault flips three detectors, which no edge of a matching graph does."""
    pytest.importorskip("pymatching")
    pytest.importorskip("ldpc")
    lines = ["X_ERROR(0.1) 0", "M 0", *["DETECTOR rec[-1]"] * 3, "OBSERVABLE_INCLUDE(0) rec[-1]"]
    design = design_for(stim.Circuit("\n".join(lines)))
    with pytest.warns(hwgen.HwgenWarning, match="matching is left out: PyMatching cannot"):
        points = hwgen.fer(design, decoder=["matching", "fixed", "bp+lsd"], frames=100)
    assert [(p.label.decoder, p.errors) for p in points] == [("fixed", 0), ("bp+lsd", 0)]
    with pytest.raises(hwgen.HwgenError, match="PyMatching cannot"):
        hwgen.fer(design, decoder="matching", frames=100)


@pytest.mark.parametrize("seed", range(3))
def test_a_coupled_design_meets_whole_faults(seed):
    """The exact rate is from the distribution of detectors and observables, fault by fault."""
    design = random_relay_design(seed)
    problem, decoder = design.problem, KernelDecoder(design)
    checks, rows = len(problem.checks), (problem.checks, problem.observables)
    flips = np.vstack([each.dense() > 0 for each in rows])
    masks, outcomes = np.append(2 ** np.arange(len(flips)) @ flips, 0), np.arange(2 ** len(flips))
    chances = (outcomes == 0).astype(float)
    for (a, b), p in zip(problem.split.parts, problem.split.probabilities, strict=True):
        chances = (1 - p) * chances + p * chances[outcomes ^ masks[a] ^ masks[b]]
    bits = outcomes[:, None] >> np.arange(len(flips)) & 1
    result = decoder.decode_batch(bits[:, :checks])
    expected = chances @ ((result.observables != bits[:, checks:]).any(axis=1) | ~result.converged)

    [sampled], [strata] = (hwgen.fer(design, frames=40_000, stratified=s) for s in (False, True))
    for point in (sampled, strata):
        assert abs(point.fer - expected) < point.high - point.low < 0.05
    direct = engine.measure_point(problem, decoder.decide, problem.probabilities, frames=40_000)
    assert direct.errors == sampled.errors
    errors = engine.chunk_errors(problem.whole, problem.whole.probabilities, 0, 0)
    [chunk] = hwgen.fer(design, frames=len(errors))
    assert engine.judge(problem, decoder.decide, errors).failed.sum() == chunk.errors
