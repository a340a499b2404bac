"""Golden model = kernel = Verilog. Every expected value is the golden model's."""

import dataclasses
import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import hwgen
import hwgen_golden
from hwgen.codes import CATALOGUE
from hwgen.drafts.rounding import round_draft
from hwgen.hdl import verilog
from hwgen_golden.paulis import PauliRows
from hwgen_golden.storage import design_to_text
from hwgen_sim import verify
from hwgen_sim.frames import make_frames
from hwgen_sim.records import frame_inputs
from linting import assert_lints
from random_designs import (
    KINDS,
    random_design,
    random_finished_frame,
    random_relay_design,
    random_searching_design,
    with_hints,
    with_iterations,
    with_readout,
)
from regular_designs import trained_like
from small_drafts import SURFACE, searching_draft

ARCHITECTURES = list(itertools.product(("folded", "unrolled"), (False, True)))


def assert_all_equal(design, folder, simulator="icarus", frames=60):
    syndromes, _ = make_frames(design, frames, np.random.default_rng(0))
    syndromes = frame_inputs(design, syndromes)
    how = {}
    if design.readout and design.readout.sweeps:
        syndromes, how["sweep"] = np.hsplit(syndromes, [design.readout.sweep_bits.start])
    golden = hwgen_golden.load(design).decode_batch(syndromes, **how)
    kernel = hwgen.load(design).decode_batch(syndromes, **how)
    for name, values in vars(golden).items():
        assert np.array_equal(getattr(kernel, name), values), name

    path = folder / f"{design.top}.v"
    path.write_text(verilog(design))
    report = verify(design, path, frames=frames, simulator=simulator)
    if not report.reloads:
        assert report.frames == len(syndromes)
        searched = design.cycles(golden.iterations.max())
        assert report.worst_latency == searched or design.finishing
        assert searched <= report.worst_latency <= design.latency_cycles
    assert_lints(path)
    return report


@pytest.mark.parametrize(("arch", "pipeline"), ARCHITECTURES)
@pytest.mark.parametrize("kind", KINDS)
def test_random_designs(kind, arch, pipeline, tmp_path):
    seed = 10 * KINDS.index(kind) + ARCHITECTURES.index((arch, pipeline))
    assert_all_equal(random_design(seed, kind, arch=arch, pipeline=pipeline), tmp_path)


@pytest.mark.parametrize(("kind", "arch"), [("sum-product", "folded"), ("two-bit", "unrolled")])
def test_random_designs_on_verilator(kind, arch, tmp_path):
    assert_all_equal(random_design(103, kind, arch=arch), tmp_path, "verilator", frames=300)


@pytest.mark.parametrize("seed", range(8))
def test_random_relay_designs(seed, tmp_path):
    timing = {"pipeline": seed % 4 > 1, "fixed_latency": seed % 3 == 2}
    design = random_relay_design(seed, coupled=seed % 6 != 5, **timing)
    assert_all_equal(design, tmp_path, frames=40)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (0, {"limit": 170, "solutions": 1, "coupled": False, "pipeline": True}),
        (7, {"solutions": 2, "confidence": True}),
        (10, {"limit": 150, "solutions": 1, "fixed_latency": True}),
    ],
)
def test_a_frames_finishing_step(seed, options, tmp_path):
    design = random_finished_frame(seed, **options)
    syndromes, _ = make_frames(design, 40, np.random.default_rng(0))
    golden = hwgen_golden.load(design)
    stuck = syndromes[~golden.decide(syndromes).converged]
    flips, solved, _ = expected = golden.match(stuck)
    assert flips.any() and not solved.all()
    assert all(map(np.array_equal, hwgen.load(design).match(stuck), expected))
    assert_all_equal(design, tmp_path, frames=40)


@pytest.mark.parametrize("seed", range(6))
def test_random_searches_on_qubits(seed, tmp_path):
    options = {"pipeline": seed % 4 == 1, "fixed_latency": seed == 2, "confidence": seed > 2}
    assert_all_equal(random_searching_design(seed, **options), tmp_path, frames=40)


@pytest.mark.parametrize(("bias", "pipeline"), [(1, False), (1, True), (4, False)])
def test_ties_between_solutions(bias, pipeline, tmp_path):
    noise = np.tile([0.02, 0.02 * bias, 0.02], (9, 1))
    plain, design = (
        dataclasses.replace(
            round_draft(searching_draft(SURFACE, noise, tie_weight=weight)), pipeline=pipeline
        )
        for weight in (0, 4)
    )
    syndromes, _ = make_frames(design, 80, np.random.default_rng(0))
    without, broken = (hwgen.load(one).decide(syndromes).bits for one in (plain, design))
    assert (without != broken).any()
    assert_all_equal(design, tmp_path, frames=80)


@pytest.mark.parametrize("seed", range(4))
def test_hints_raw_measurements_and_confidence(seed, tmp_path):
    options = {"coupled": seed < 3, "solutions": 3, "confidence": True, "pipeline": seed == 1}
    design = with_hints(random_relay_design(seed, **options), seed)
    assert_all_equal(with_readout(design, seed) if seed % 2 else design, tmp_path, frames=40)


@pytest.mark.parametrize(
    ("thresholds", "magnitudes"),
    [
        ((2, 4, 7), (1, 2, 4, 7)),
        ((2, 4, 6), (1, 3, 5, 7)),
        ((3, 6, 10), (1, 4, 7, 11)),
        ((4,), (1, 6)),
    ],
)
def test_the_values_that_circuits_get(thresholds, magnitudes, tmp_path):
    design = random_relay_design(4, solutions=3, bits=len(magnitudes).bit_length())
    legs, classes = design.schedule.gamma.shape
    schedule = dataclasses.replace(
        design.schedule,
        subtract=True,
        quantize=[np.searchsorted(thresholds, np.arange(12), side="right")],
        tables=[magnitudes] * 2,
        priors=design.schedule.priors + np.array([5, 0, 0]),
        gamma=np.resize([2, -6, 14, 6, 14], (legs, classes)),
    )
    formats = dataclasses.replace(design.formats, prior_bits=5, sum_bits=5)
    design = dataclasses.replace(design, schedule=schedule, formats=formats)
    assert_all_equal(design, tmp_path, frames=40)


def test_a_row_of_40_edges(tmp_path):
    design = trained_like(np.ones((1, 40), np.uint8), "min-sum", steps=2)
    assert_all_equal(design, tmp_path, frames=4)


@pytest.mark.parametrize(("arch", "pipeline"), ARCHITECTURES)
def test_negative_first_priors(arch, pipeline, tmp_path):
    design = trained_like(CATALOGUE["steane"](), steps=2, arch=arch, pipeline=pipeline)
    priors = design.schedule.by_iteration()["priors"].copy()
    priors[:, 2, 0], priors[0, 5] = -3, (2, -1, 3)
    design = with_iterations(design, priors=priors)
    assert hwgen_golden.load(design).decode_batch(np.zeros((1, 6), int)).iterations[0] > 0
    assert_all_equal(design, tmp_path, frames=20)


@pytest.mark.parametrize("pipeline", [False, True])
def test_a_schedule_of_long_legs(pipeline, tmp_path):
    design = random_design(2, "min-sum", pipeline=pipeline)
    schedule = design.schedule.by_iteration()
    steps = np.arange(320) // 32 % design.iterations
    by_step = ("fresh", "quantize", "table_index", "gamma", "echo")
    values = {name: schedule[name][steps] for name in by_step}
    design = with_iterations(design, priors=schedule["priors"][np.r_[0, steps + 1]], **values)
    assert assert_all_equal(design, tmp_path, frames=20).worst_latency == design.latency_cycles


@pytest.mark.parametrize(("arch", "pipeline"), ARCHITECTURES)
def test_a_ternary_design_meets_every_kind_of_frame(arch, pipeline, tmp_path):
    design = trained_like(CATALOGUE["steane"](), extra=30, arch=arch, pipeline=pipeline)
    report = assert_all_equal(design, tmp_path)
    assert report.kinds["zero"] == 1 and report.kinds["single error"] == 3 * 7
    assert report.kinds["saturating"] and report.kinds["not converging"] and report.resets
    assert report.worst_latency == design.latency_cycles


@pytest.mark.parametrize("pipeline", [False, True])
def test_fixed_latency(pipeline, tmp_path):
    design = trained_like(CATALOGUE["steane"](), extra=4, fixed_latency=True, pipeline=pipeline)
    assert_all_equal(design, tmp_path)


@pytest.mark.parametrize("kind", ["ternary", "min-sum"])
def test_an_early_result(kind, tmp_path):
    design = trained_like(CATALOGUE["steane"](), kind, extra=4, early=True)
    assert assert_all_equal(design, tmp_path).worst_latency == design.iterations


@pytest.mark.parametrize(
    ("kind", "arch", "pipeline"),
    [("ternary", "folded", False), ("min-sum", "folded", True), ("ternary", "unrolled", False)],
)
def test_reloadable_priors(kind, arch, pipeline, tmp_path):
    design = trained_like(CATALOGUE["five_qubit"](), kind, steps=2, arch=arch, pipeline=pipeline)
    possible = [[1, 1, 1], [1, 0, 0], [0, 1, 1], [0, 0, 0], [1, 1, 1]]
    design = with_iterations(design, possible=possible, priors=np.full((3, 5, 3), 3))
    report = assert_all_equal(dataclasses.replace(design, prior_scales=np.ones(5)), tmp_path)
    assert report.reloads and report.kinds["reloaded priors"] and report.kinds["restored priors"]


AWKWARD = {
    "symmetric ties": ["XXXX", "ZZZZ"],
    "checks of weight 1": ["ZII", "IXI", "IIY"],
    "repeated and empty rows": ["XXXX", "IIII", "ZZZZ", "XXXX"],
    "a qubit in no check": ["XXI", "ZZI"],
    "no logical qubit": ["XX", "ZZ"],
    "only X checks": ["XXI", "IXX"],
}


@pytest.mark.parametrize("kind", ["ternary", "min-sum"])
@pytest.mark.parametrize("rows", AWKWARD.values(), ids=AWKWARD)
def test_awkward_codes(rows, kind, tmp_path):
    assert_all_equal(trained_like(PauliRows.from_strings(rows).dense(), kind), tmp_path)


def test_an_impossible_syndrome_does_not_converge(tmp_path):
    """The first check is measured twice, so no error makes the two bits differ."""
    design = trained_like(PauliRows.from_strings(["XXXX", "XXXX", "ZZZZ"]).dense())
    syndromes, _ = make_frames(design, 60, np.random.default_rng(0))
    impossible = syndromes[syndromes[:, 0] != syndromes[:, 1]]
    assert len(impossible)
    assert not hwgen_golden.load(design).decode_batch(impossible).converged.any()
    assert_all_equal(design, tmp_path)


@pytest.mark.parametrize("kind", ["ternary", "min-sum"])
def test_a_qubit_of_degree_500(kind, tmp_path):
    """The all-ones syndrome sends 500 messages of one sign, and the sums are wide enough for it."""
    design = trained_like(np.ones((500, 1), np.uint8), kind, steps=2)
    design = dataclasses.replace(design, formats=dataclasses.replace(design.formats, sum_bits=14))
    assert design.graph.rows.degrees.max() == 500
    assert_all_equal(design, tmp_path, frames=20)


def test_binary_variables_and_a_long_schedule(tmp_path):
    design = trained_like(CATALOGUE["steane"]()[3:], "min-sum", steps=70)
    gamma = np.random.default_rng(0).choice([-3, 0, 4, 7, 10], (7, 7)).repeat(10, axis=0)
    assert_all_equal(with_iterations(design, possible=[[1, 0, 0]] * 7, gamma=gamma), tmp_path)


@pytest.mark.parametrize("arch", ["folded", "unrolled"])
def test_a_design_whose_logic_folds_away(arch, tmp_path):
    design = trained_like(CATALOGUE["steane"](), steps=1, arch=arch, name="module")
    assert_all_equal(with_iterations(design, possible=np.zeros((7, 3)), tables=[[0, 0]]), tmp_path)


def test_the_verilog_is_the_same_from_run_to_run(tmp_path):
    design = random_design(1, "two-bit")
    (tmp_path / "design.json").write_text(design_to_text(design))
    program = (
        "import hwgen.hdl, hwgen_golden;print(end=hwgen.hdl.verilog(hwgen_golden.read_design('.')))"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "7", "AMARANTH_USE_YOSYS": "system"}
    other = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert other == verilog(design)
    assert other.startswith("// Generated by hwgen")
    modules = [line.split()[1] for line in other.splitlines() if line.startswith("module ")]
    assert all(module.startswith("sample_") for module in modules)
