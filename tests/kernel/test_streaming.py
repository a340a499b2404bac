"""Sliding windows. Expected values are the golden model's, a whole frame's, or Stim's."""

from dataclasses import replace

import numpy as np
import pytest
import stim

import hwgen_golden
from hwgen import HwgenError
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel.streaming import decoder_of
from hwgen.planning.graphs import shared_graph
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline
from hwgen.sampling.rounds import every_slot
from hwgen.training.single_faults import miscorrected
from hwgen_golden.reference import GoldenStreamingDecoder
from hwgen_golden.storage import design_to_text, read_design
from random_designs import paced, random_streaming_design, with_hints, with_readout


def memory(rounds, kind="surface_code:rotated_memory_z", distance=3, p=0.003):
    names = ("after_clifford_depolarization", "before_measure_flip_probability")
    return stim.Circuit.generated(kind, distance=distance, rounds=rounds, **dict.fromkeys(names, p))


def streaming(circuit, window=6, commit=3, **how):
    problem = one_round(circuit_timeline(circuit), **how)
    arithmetic = Arithmetic(
        rule="min-sum",
        iterations=300,
        legs=30,
        message_bits=5,
        relay=True,
        memory_classes=16,
        window=window,
        commit=commit,
    )
    return round_draft(first_draft(problem, shared_graph(problem), arithmetic))


@pytest.fixture(scope="module")
def surface():
    return streaming(memory(5))


@pytest.mark.parametrize(("cycles", "fifo"), [(None, None), (25, 12), (40, 8)])
def test_the_kernel_times_out_as_the_golden_model_does(cycles, fifo):
    free = streaming(memory(5, p=0.02))
    design, rng = paced(free, cycles, fifo), np.random.default_rng(0)
    beats = (rng.random((12, 50, design.axis.slots)) < 0.2).astype(np.uint8)

    def commits(decoder, cuts):
        experiments = decoder.experiments(len(beats))
        parts = [*map(experiments.push, np.split(beats, cuts, axis=1)), experiments.finish()]
        return [np.concatenate(each, axis=1) for each in zip(*parts, strict=True)]

    expected = commits(GoldenStreamingDecoder(design), [])
    for cuts in ([], [3, 7, 8, 31]):
        assert all(map(np.array_equal, commits(decoder_of(design), cuts), expected))
    timed_out = ~expected[1] & (expected[2] < design.iterations)
    assert 0 < timed_out.sum() < timed_out.size


@pytest.mark.parametrize(("shots", "rounds"), [(20, 0), (20, 2), (3, 60), (260, 11)])
def test_the_kernel_equals_the_golden_model(shots, rounds):
    for seed in range(8):
        design, rng, how = random_streaming_design(seed), np.random.default_rng(seed), {}
        design = with_hints(design, seed) if seed % 4 == 1 else design
        layout = every_slot(rounds, design.axis.slots)
        if seed % 3 == 2 and rounds > 1:
            design = with_readout(design, seed)
            sweeps = design.readout.sweeps
            how = {"sweep": rng.integers(2, size=(shots, sweeps))} if sweeps else {}
        golden = GoldenStreamingDecoder(design, layout)
        events = rng.random((shots, golden.inputs.layout.detectors)) < 0.1
        expected = golden.decode_batch(events, **how)
        found = decoder_of(design, layout).decode_batch(events, **how)
        for name, values in vars(expected).items():
            assert np.array_equal(getattr(found, name), values), (seed, name)


def test_guessed_carries_end_in_the_bits_of_windows_in_turn(surface, monkeypatch):
    """The noise is high, so that many guesses are wrong and some windows take long."""
    monkeypatch.setattr("hwgen.kernel.streaming.GUESS", 1)
    monkeypatch.setattr("hwgen.kernel.streaming.QUICK", 6)
    circuit = memory(900, p=0.012)
    decoder = decoder_of(surface, hwgen_golden.load(surface, circuit=circuit).layout)
    rounds = decoder.layout.by_round(
        circuit.compile_detector_sampler(seed=1).sample(1).view(np.uint8)
    )
    at_once, in_turn = decoder.experiments(1).push(rounds), decoder.experiments(1)
    parts = [in_turn.push(rounds[:, [index]]) for index in range(rounds.shape[1])]
    assert at_once.iterations.max() > 6
    for found, expected in zip(at_once, zip(*parts, strict=True), strict=True):
        assert np.array_equal(found, np.concatenate(expected, axis=1))


@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_x", "repetition_code:memory"])
@pytest.mark.parametrize("one_basis", [False, True])
def test_every_single_fault_of_distance_5_is_corrected(kind, one_basis):
    design = streaming(memory(4, kind, 5), one_basis=one_basis)
    assert len(miscorrected(design)) == 0
    deaf = replace(
        design.stream, priors=np.full_like(design.stream.priors, design.formats.sum_limit)
    )
    assert len(miscorrected(replace(design, stream=deaf))) > len(design.problem.checks)


def test_a_round_at_a_time_gives_the_result_of_the_whole_shot(surface):
    """Stim's distance 3 memory has 4 detectors in its first and last rounds, and else 8."""
    circuit = memory(17, p=0.01)
    decoder = hwgen_golden.load(surface, circuit=circuit)
    shots, truth = circuit.compile_detector_sampler(seed=2).sample(12, separate_observables=True)
    whole = decoder.decode_batch(shots)
    assert truth.any() and (whole.observables == truth).mean() > 0.7
    for index, shot in enumerate(shots):
        stream = hwgen_golden.load(surface).stream()
        for detectors in np.split(shot, range(4, len(shot), 8)):
            stream.push(detectors)
        for name, value in vars(stream.finish()).items():
            assert np.array_equal(value, getattr(whole, name)[index]), name
    with pytest.raises(HwgenError, match="is finished"):
        stream.push([0] * 8)
    with pytest.raises(HwgenError, match="round 0 has 5 detectors"):
        decoder.stream().push([0] * 5)


def test_a_streaming_design_is_read_back_as_it_was_written(surface, tmp_path):
    for design in (surface, random_streaming_design(3)):
        (tmp_path / "design.json").write_text(text := design_to_text(design))
        assert design_to_text(read_design(tmp_path)) == text
