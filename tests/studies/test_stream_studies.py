"""Studies of streaming designs. Expected values are Stim's, the golden model's, or by hand."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError, HwgenWarning
from hwgen.problems.experiment import layout_in
from hwgen.sampling.blocks import RoundShots, stitched
from hwgen.sampling.ledger import read_results
from hwgen.sampling.rates import Point
from hwgen.sampling.shots import Shots
from hwgen.sampling.windows import Tally
from hwgen.studies.contenders import cut_short
from hwgen.studies.plots import panels
from hwgen_golden.reference import GoldenExperiments
from hwgen_golden.timing import Timeline, Timing, new_rounds
from random_designs import with_stream
from stream_designs import memory, reordered, streaming

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def design():
    return streaming(memory(5))


@pytest.fixture
def in_blocks(monkeypatch):
    """Every shot counts as long, and is cut into many stretches and pushes."""
    for module in ("sampling.blocks", "studies.streams"):
        monkeypatch.setattr(f"hwgen.{module}.WHOLE_DETECTORS", 0)
    monkeypatch.setattr("hwgen.sampling.blocks.STRETCH", 4)
    monkeypatch.setattr("hwgen.sampling.blocks.PLACED_DETECTORS", 40)
    monkeypatch.setattr("hwgen.sampling.streams.PUSHED_ROUNDS", 1)


def fer(design, **how):
    [point] = hwgen.fer(design, workers=1, **how)
    return point


def sampled(design, rounds, frames):
    """The shots of seed 0 by round, and their true flips."""
    circuit = hwgen.circuit(design, rounds=rounds)
    sampler = RoundShots(Shots(str(circuit), 0, 0), layout_in(design.problem, circuit))
    blocks = list(sampler.blocks(0, frames, 1))
    return np.concatenate([block.events for block in blocks], axis=1), blocks[-1].flips


def test_the_counts_are_the_golden_models_on_stims_shots(design):
    circuit = memory(14, p=0.008)
    events, truth, _ = Shots(str(circuit), 0, 0).frames(0, 150)
    for limit, decoder in ((None, design), (3, cut_short(design, 3))):
        result = hwgen_golden.load(decoder, circuit=circuit).decode_batch(events)
        point = fer(design, circuit=circuit, frames=150, iterations=limit)
        failed = ~result.converged | (result.observables != truth).any(axis=1)
        assert (point.errors, point.flagged) == (failed.sum(), (~result.converged).sum())
        # 15 beats: windows start at rounds 0, 3, 6 and 9.
        assert (point.rounds, point.decodings) == (14, 4 * 150)
        assert point.total_iterations == result.iterations.sum()
        assert point.observables == 1
    assert point.flagged > 0
    assert Point.from_json(point.to_json()) == point


def certain(rounds):
    """Qubit 0 flips after each measurement, and every measurement of qubit 1 is wrong."""
    detectors = "DETECTOR rec[-2] rec[-4]\nDETECTOR rec[-1] rec[-5]"
    body = f"M 0\nM(1) 1\n{detectors}\nX_ERROR(1) 0\nOBSERVABLE_INCLUDE(1) rec[-1]"
    return stim.Circuit(
        f"M 0 1 0 1\nX_ERROR(1) 0\nREPEAT {rounds} {{\n{body}\n}}\n"
        "M 0 1\nDETECTOR rec[-1] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    )


@pytest.mark.parametrize("rounds", [3, 4, 12, 13, 38, 1203])
def test_stretches_add_up_to_the_whole_shot(rounds, in_blocks, monkeypatch):
    """With certain errors, Stim's own sampler gives the one possible shot."""
    monkeypatch.setattr("hwgen.sampling.blocks.SAMPLED_BITS", 1)
    circuit = certain(rounds)
    events, flips = circuit.compile_detector_sampler().sample(90, separate_observables=True)
    parts = list(stitched(circuit, 90, np.random.default_rng(0)))
    assert np.array_equal(np.hstack([part[0] for part in parts]), events)
    assert np.array_equal(parts[-1][1], flips)


def test_detectors_that_are_random_cannot_be_sampled_in_stretches():
    coin = "RX 0\nM 0\nDETECTOR rec[-1]\n"
    circuit = stim.Circuit(f"REPEAT 99 {{\n{coin}}}\n{coin}")
    with pytest.raises(HwgenError, match="far from any fault"):
        list(stitched(circuit, 64, np.random.default_rng(0)))


def test_shots_in_blocks_fail_as_often_as_whole_ones(design, request):
    how = {"circuit": reordered(memory(21), np.random.default_rng(0).permutation(168))}
    whole = fer(design, frames=8192, **how)
    request.getfixturevalue("in_blocks")
    parts = fer(design, frames=8192, **how)
    assert whole.errors > 100 and parts.histogram != whole.histogram
    assert parts.low < whole.high and whole.low < parts.high
    assert parts.mean_iterations == pytest.approx(whole.mean_iterations, rel=0.08)


def test_the_memory_does_not_grow_with_the_rounds(design, monkeypatch):
    monkeypatch.setattr("hwgen.sampling.streams.PUSHED_ROUNDS", 3000)
    monkeypatch.setattr("hwgen.sampling.blocks.PIECE_ROUNDS", 1)
    monkeypatch.setattr("hwgen.sampling.blocks.SAMPLED_BITS", 1)
    peaks = []
    for rounds in (20_000, 20_000, 200_000):
        tracemalloc.start()
        point = fer(design, rounds=rounds, frames=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert point.decodings == len(new_rounds(design.stream, rounds + 1))
    # A byte for each of the further detectors would be 1.4 MB.
    assert peaks[2] < peaks[1] + 400_000


def in_turn(design, events, offered):
    """One experiment on the golden model, window by window, with the limits of the cycle model."""
    line, model = Timeline(design.stream, offered), GoldenExperiments(design, 1)
    taken, moved, valid, counts = [], [], [], []
    for count in new_rounds(design.stream, len(events)):
        model.load(events[None, len(taken) :][:, :count])
        loaded = line.load(count)
        taken, moved = taken + loaded.taken, moved + loaded.moved
        found = model.answer(loaded.patience, last=len(taken) == len(events))
        valid.append(line.answer(found.cycles[0, 0], last=len(taken) == len(events)))
        counts.append(found.iterations[0, 0])
    return Timing(*map(np.array, (taken, moved, taken > offered, valid, counts)))


@pytest.mark.parametrize("shed", [None, 3])
def test_keeping_up_is_that_of_the_cycle_model(shed, in_blocks):
    design, rounds, frames = streaming(memory(5, p=0.01), fifo=4, shed=shed), 40, 8
    point = fer(design, rounds=rounds, frames=frames, round_ns=205, mhz=100)
    offered, new = np.ceil(20.5 * np.arange(rounds + 1)), new_rounds(design.stream, rounds + 1)
    shots = sampled(design, rounds, frames)[0]
    runs = [in_turn(design, shot, offered) for shot in shots]
    assert point.histogram == tuple(np.bincount(np.ravel([run.iterations for run in runs])))
    windows, waits = point.windows, np.array([run.valid[-1] - int(offered[-1]) for run in runs])
    assert windows.backlog == Tally.of(np.concatenate([run.backlog(run.taken) for run in runs]))
    assert windows.latency_cycles == Tally.of(waits)
    # Window w commits the rounds from w times `commit` on, and the last one all the rest.
    owner = np.minimum(np.arange(rounds + 1) // design.stream.commit, len(new) - 1)
    lags = [run.valid[owner] - offered.astype(int) for run in runs]
    assert windows.lag_cycles == Tally.of(np.concatenate(lags))
    assert windows.overflows == sum(run.refused.any() for run in runs)
    assert (windows.shed_windows > 0) == (windows.overflows == 0) == bool(shed)
    assert point.to_json()["latency_ns"]["mean"] == pytest.approx(10 * waits.mean(), rel=0.01)

    # With all the rounds there at once, the core never waits after the first has come through.
    eager = with_stream(design, fifo=64, shed=None)
    ends = [in_turn(eager, shot, 0 * offered).valid[-1] for shot in shots]
    assert fer(eager, rounds=rounds, frames=frames).windows.cycles == sum(ends) - frames


def test_a_tally_rounds_up_and_sums_up():
    tally = Tally.of(np.array([7] * 1997 + [999, 1001]).repeat(2)) + Tally.of(
        np.array([123_401] * 2)
    )
    assert tally.pairs == ((7, 3994), (999, 2), (1010, 2), (124_000, 2))
    mean = (7 * 1997 + 999 + 1010 + 124_000) / 2000
    assert tally.summary(2) == {"mean": 2 * mean, "0.999": 2 * 999, "worst": 248_000}


@pytest.mark.parametrize("earlier", [None, *(f"results-version{n}.csv" for n in (1, 3, 4))])
def test_a_run_resumes_to_the_counts_of_one_in_one_go(design, in_blocks, tmp_path, earlier):
    path, how = tmp_path / "r.csv", {"rounds": 20, "round_ns": 300, "mhz": 100}
    if earlier:
        path.write_bytes((STORED / earlier).read_bytes())
    fer(design, frames=100, results=path, **how)
    fer("steane", frames=100, results=path)
    resumed = fer(design, frames=300, results=path, **how)
    assert resumed == fer(design, frames=300, **how) and resumed in read_results(path)
    assert fer(design, frames=9, results=path, **how | {"mhz": 200}).frames == 9
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b",") + 1])
    with pytest.warns(HwgenWarning, match="cut short"):
        assert all(point.frames != 9 for point in read_results(path))


@pytest.mark.parametrize(("version", "observables"), [(3, None), (4, 1)])
def test_a_stored_streams_results_file_is_read_and_drawn(tmp_path, version, observables):
    points = hwgen.plot(STORED / f"results-version{version}.csv", output=tmp_path / "a.svg")
    [point] = points
    assert point.observables == observables
    assert point.keeping_up["backlog"]["0.999"] is point.keeping_up["latency_ns"]["0.999"] is None
    assert (point.rounds, point.frames, point.windows.pace) == (20, 50, (1000, 50, 8, None))
    backlog, latency = panels(points, None, None)
    assert (backlog.curves[0].rates[0], latency.curves[0].rates[0]) == (1, 1)
    assert max(backlog.curves[0].x) == point.keeping_up["backlog"]["worst"]
    assert 1000 * max(latency.curves[0].x) == pytest.approx(point.keeping_up["latency_ns"]["worst"])
    with pytest.raises(HwgenError, match="no backlog"):
        hwgen.plot(STORED / "results-version1.csv", output=tmp_path / "a.svg", axis="backlog")


def test_a_baseline_meets_the_shots_of_the_written_circuit(design):
    pymatching = pytest.importorskip("pymatching")
    circuit = hwgen.circuit(design, rounds=9)
    events, truth, _ = Shots(str(circuit), 0, 0).frames(0, 3000)
    graph = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    ours, baseline = hwgen.fer(design, rounds=9, decoder=["fixed", "matching-plain"], frames=3000)
    assert 0 < baseline.errors == (graph.decode_batch(events) != truth).sum()
    assert ours == fer(design, circuit=circuit, frames=3000)


@pytest.mark.parametrize("rounds", [1, 2])
def test_an_experiment_may_be_too_short_to_repeat(design, rounds):
    point = fer(design, circuit=memory(rounds), frames=2000)
    assert (point.rounds, point.decodings) == (rounds, 2000) and point.fer < 0.01


def test_the_rate_a_round_is_the_same_at_any_length(design):
    """At the longer one, so many failures cancel that the FER alone gives a far lower rate."""
    short, long = (
        fer(design, circuit=memory(rounds, p=0.004), frames=frames)
        for rounds, frames in ((40, 6_000), (400, 1_500))
    )
    low, high = short.round_interval
    assert long.round_interval[0] < high and low < long.round_interval[1] < 1
    assert 1 - (1 - long.high) ** (1 / 400) < low


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"eps": 0.01}, "give another --circuit"),
        ({"weight": 2, "round_ns": 1000, "mhz": 100}, "and not by weight"),
        ({"stratified": True, "rounds": 10_000}, "all 10,000 --rounds as one frame"),
        ({"round_ns": 1000}, "need each other"),
        ({"round_ns": 1, "mhz": 100}, "has 0.1 clock cycles"),
        ({"round_ns": float("nan"), "mhz": 100}, "--round-ns must be"),
        ({"rounds": 10**13}, "can have"),
        ({"rounds": 10**6, "decoder": "matching"}, "1,000,000 --rounds as one frame"),
        ({"circuit": memory(5).detector_error_model(), "rounds": 9}, "only at its own length"),
        ({"circuit": memory(5, kind="surface_code:rotated_memory_x")}, "another experiment"),
    ],
)
def test_what_a_stream_cannot_do_is_refused(design, how, cause):
    with pytest.raises(HwgenError, match=cause):
        fer(design, frames=1, **how)


def test_a_whole_frame_has_no_pace():
    with pytest.raises(HwgenError, match="built with --stream"):
        fer("steane", round_ns=1000, mhz=100)


def test_the_estimate_by_weight_agrees_with_a_direct_count(design):
    """Distance 3 corrects each single fault, and not every pair."""
    how = {"circuit": memory(8, p=0.001), "errors": 150}
    direct, estimate = fer(design, **how), fer(design, stratified=True, **how)
    assert estimate.low < direct.high and direct.low < estimate.high < 1.5 * estimate.low
    assert estimate.frames < direct.frames / 3 and (estimate.rounds, estimate.eps) == (
        8,
        direct.eps,
    )
    singles, pairs = hwgen.fer(design, weight=[1, 2], frames=3_000, rounds=8, workers=1)
    assert singles.errors == 0 < pairs.errors


def test_the_confidence_of_a_study_is_the_golden_models(design):
    """255 less the iterations of the slowest window."""
    design, circuit = replace(design, confidence=True), memory(14, p=0.008)
    events = Shots(str(circuit), 0, 0).frames(0, 150)[0]
    golden = hwgen_golden.load(design, circuit=circuit)
    slowest = golden.experiments(150).push(golden.beats(events), closes=True).iterations.max(axis=1)
    found = golden.decode_batch(events)
    assert np.array_equal(found.confidence, (255 - slowest) * found.converged)
    counted = fer(design, circuit=circuit, frames=150).confidence.frames
    assert counted == Tally.of(found.confidence[found.converged].astype(int))
