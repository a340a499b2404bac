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
from hwgen_golden.streaming import Commits
from hwgen_sim.streams import experiment, shaken
from random_designs import (
    paced,
    random_streaming_design,
    reloadable,
    with_hints,
    with_operations,
    with_readout,
    with_redundant_checks,
)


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


def commits(decoder, beats, cuts=()):
    experiments, (*parts, last) = decoder.experiments(len(beats)), np.split(beats, cuts, axis=1)
    found = [*map(experiments.push, parts), experiments.push(last, closes=True)]
    return Commits(*(np.concatenate(each, axis=1) for each in zip(*found, strict=True)))


@pytest.mark.parametrize(("cycles", "fifo"), [(13, 30), (25, 12), (40, 8)])
def test_the_kernel_times_out_as_the_golden_model_does(cycles, fifo):
    design, rng = paced(streaming(memory(5, p=0.02)), cycles, fifo), np.random.default_rng(0)
    beats = (rng.random((12, 50, design.axis.slots)) < 0.2).astype(np.uint8)
    expected = commits(GoldenStreamingDecoder(design), beats)
    for cuts in ([], [3, 7, 8, 31]):
        assert all(map(np.array_equal, commits(decoder_of(design), beats, cuts), expected))
    timed_out = ~expected.converged & (expected.iterations < design.iterations)
    assert 0 < timed_out.sum() < timed_out.size


@pytest.mark.parametrize(("shots", "rounds"), [(20, 0), (20, 2), (3, 60), (60, 11)])
def test_the_kernel_equals_the_golden_model(shots, rounds):
    for seed in range(12):
        shape = {"reach": 1 + seed % 5 % 3, "period": 1 + seed // 6}
        shape |= {"window": 32, "order": 2} if seed % 6 == 3 else {}
        design, rng, how = random_streaming_design(seed, **shape), np.random.default_rng(seed), {}
        design = with_hints(design, seed) if seed % 4 == 1 else design
        design = with_redundant_checks(design, seed) if seed in (1, 2, 3, 7) else design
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


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_follows_a_program_as_the_golden_model_does(seed):
    design = random_streaming_design(seed, reach=1 + seed % 3, period=2 + seed % 2)
    design, rng = with_operations(design, seed, asks=seed > 0), np.random.default_rng(seed)
    design = paced(design, 40 + design.stream.window, 8) if seed % 2 else design
    design = with_redundant_checks(design, seed) if seed > 5 else design
    beats = np.stack([experiment(design, 60, 2, rng) for _ in range(5)])
    beats[..., design.axis.slots :] = beats[0, :, design.axis.slots :]
    expected = commits(GoldenStreamingDecoder(design), beats)
    assert expected.observables.any()
    for cuts in ([], [1, 7, 8, 31]):
        assert all(map(np.array_equal, commits(decoder_of(design), beats, cuts), expected))


@pytest.mark.parametrize("seed", range(4))
def test_a_reload_in_mid_stream_gives_the_golden_models_bits(seed):
    design, rng = reloadable(random_streaming_design(seed, window=6)), np.random.default_rng(seed)
    design = with_redundant_checks(design, seed) if seed % 2 else design
    later, beats = (
        shaken(design, rng),
        (rng.random((9, 40, design.axis.slots)) < 0.1).view(np.uint8),
    )

    def cycles(decoder, values):
        experiments = decoder.experiments(len(beats))
        experiments.push(beats[:, :17])
        experiments.reload(values)
        found = experiments.push(beats[:, 17:], closes=True)
        return np.dstack([found.observables, found.cycles])

    expected = cycles(GoldenStreamingDecoder(design), later)
    assert np.array_equal(cycles(decoder_of(design), later), expected)
    assert not np.array_equal(cycles(decoder_of(design), design), expected)


@pytest.mark.parametrize("window", [5, 31, 32])
def test_each_window_of_a_noisy_memory_is_the_golden_models(window):
    """The longest windows fill the kernel's ring of lanes."""
    circuit = memory(90, p=0.025)
    design = streaming(memory(5), window, 1)
    golden = hwgen_golden.load(design, circuit=circuit)
    shots = circuit.compile_detector_sampler(seed=1).sample(3).view(np.uint8)
    beats = golden.layout.by_round(shots)
    expected = commits(golden, beats)
    assert expected.iterations.max() > 6 and expected.iterations.min() == (window == 5)
    assert all(map(np.array_equal, commits(decoder_of(design), beats, [1, 40]), expected))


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
    for design in (surface, random_streaming_design(3, order=2), reloadable(surface)):
        (tmp_path / "design.json").write_text(text := design_to_text(design))
        assert design_to_text(read_design(tmp_path)) == text
