"""The bench's frames and the testbench's vectors. The golden model says what each one costs."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import hwgen_golden
from hwgen.ip import vectors
from hwgen.ip.packets import Packets
from hwgen_sim import frames, work
from random_designs import random_relay_design


def long_design(iterations=600):
    """Its first check is measured twice, so half of all syndromes can never match."""
    design = random_relay_design(3, coupled=False, solutions=1)
    problem, graph, schedule = design.problem, design.graph, design.schedule
    dense = problem.checks.dense()
    sources = np.pad(graph.sources.dense(), ((0, 0), (0, 1)))
    return replace(
        design,
        problem=replace(problem, checks=problem.checks.from_dense(np.vstack([dense, dense[:1]]))),
        graph=replace(graph, sources=graph.sources.from_dense(sources)),
        schedule=replace(schedule, lengths=np.full(schedule.legs, iterations // schedule.legs)),
    )


def iterations_of(design, syndromes):
    return hwgen_golden.load(design).decode_batch(syndromes).iterations


@pytest.mark.parametrize("solutions", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_trial_stops_a_frame_where_the_golden_model_does(seed, solutions):
    design = random_relay_design(seed, solutions=solutions)
    shape = 64, len(design.problem.checks)
    syndromes = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)
    expected, found = iterations_of(design, syndromes), work.trial(design, syndromes, 3)
    assert np.array_equal(found.ended, expected <= 3)
    assert np.array_equal(found.iterations, np.minimum(expected, 3))


def test_a_long_schedule_is_run_whole_once_and_the_rest_keeps_to_the_work(monkeypatch):
    monkeypatch.setattr(frames, "WORK", 1_000_000)
    design = long_design()
    syndromes, kinds = frames.make_frames(design, None, np.random.default_rng(0))
    iterations = iterations_of(design, syndromes)
    assert [kinds[i] for i in np.flatnonzero(iterations == design.iterations)] == ["not converging"]
    assert iterations.sum() <= design.iterations + work.iterations_in(frames.WORK, design)
    assert len(kinds) < frames.FRAMES and {"single error", "random error"} <= set(kinds)
    assert len(frames.make_frames(design, 400, np.random.default_rng(0))[1]) == 400


def test_coupled_bases_are_tested_on_whole_faults():
    design = random_relay_design(1)
    whole = design.problem.whole
    syndromes, kinds = frames.make_frames(design, 1, np.random.default_rng(0))
    singles = Counter(map(bytes, syndromes[np.array(kinds) == "single error"]))
    assert len(design.problem.links) and (whole.probabilities < 0.5).all()
    assert singles == Counter(map(bytes, (whole.checks.dense().T > 0).astype(np.uint8)))


def test_a_likely_fault_is_in_the_random_frames():
    """It is all but certain, so no scaling of the noise may take it away."""
    design = random_relay_design(3, coupled=False)
    column = design.problem.checks.columns[0]
    probabilities = np.zeros((design.problem.variables, 3))
    probabilities[column, 0] = 1 - 1e-9
    design = replace(design, problem=replace(design.problem, probabilities=probabilities))
    syndromes, kinds = frames.make_frames(design, 100, np.random.default_rng(0))
    drawn = syndromes[np.array(kinds) == "random error"]
    assert (drawn == (design.problem.checks.dense()[:, column] > 0)).all()


def test_the_testbench_has_no_frame_past_its_work(monkeypatch):
    monkeypatch.setattr(vectors, "_LONGEST", 100_000)
    design = long_design()
    lines = vectors.vectors(design, Packets.of(design, 32)).splitlines()[2:]
    cycles = [int(line.split()[-1], 16) for line in lines]
    assert len(lines) == vectors.frame_count(design)
    assert 1 < max(cycles) <= design.cycles(work.iterations_in(100_000, design))
