"""The prebuilt designs: in step with the generator, and as accurate as is claimed for them."""

import itertools
import json

import numpy as np
import pytest

import hwgen
from equality import assert_same_results, mixed_syndromes
from hwgen.codes import CATALOGUE
from hwgen.sampling.engine import judge
from hwgen_golden.storage import prebuilt_designs
from small_drafts import exact_fer

READY = prebuilt_designs()


def test_every_catalogue_code_has_one():
    assert set(READY) == {*CATALOGUE, "gb46_fast", "gross", "gross_p003"}
    for name in ("steane", "gb46"):
        assert (READY[name] / f"{name}_decoder.v").exists()


@pytest.mark.parametrize("name", READY)
def test_the_stored_files_are_what_the_design_generates(tmp_path, name):
    """Results name the Verilog that they were measured on, so a change to it shows here too."""
    hwgen.generate(READY[name], tmp_path)
    for path in READY[name].glob("*.*"):
        assert path.read_bytes() == (tmp_path / path.name).read_bytes(), path.name
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["fer"] and results["verification"]


@pytest.mark.parametrize("name", CATALOGUE)
def test_it_decodes_its_code_as_the_golden_model_does(name):
    design = hwgen.load(name).design
    assert design.problem.checks.strings() == hwgen.read_code(name).stabilizers
    assert_same_results(design, mixed_syndromes(design, 20, 0))


@pytest.mark.parametrize(("name", "p"), [("gross", 0.001), ("gross_p003", 0.003)])
def test_a_gross_stream_decodes_its_own_circuit_at_another_length(name, p):
    """A round fails less than once in 100,000, so none of these should."""
    circuit = hwgen.bicycle_circuit(rounds=40, p=p, basis="both")
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(8, separate_observables=True)
    result = hwgen.load(name, circuit=circuit).decode_batch(shots)
    assert flips.any() and np.array_equal(result.observables, flips) and result.converged.all()


def test_the_five_qubit_design_is_optimal():
    """The rates of the best possible decoder, by enumeration."""
    decoder = hwgen.load("five_qubit")
    rates = exact_fer(decoder.design.problem, decoder.decide, 0.1, 0.01)
    assert rates == pytest.approx([0.0795081, 0.000977955], rel=1e-6)


def test_gb46_corrects_every_error_of_weight_1_and_2():
    decoder, errors = hwgen.load("gb46"), []
    for qubits in itertools.combinations(range(46), 2):
        for paulis in itertools.product(range(4), repeat=2):
            errors.append(np.zeros(46, np.uint8))
            errors[-1][list(qubits)] = paulis
    assert not judge(decoder.design.problem, decoder.decide, np.array(errors)).failed.any()


@pytest.mark.parametrize(
    ("name", "target"), [("gb46", 0.0156), ("gb48", 0.030), ("bb144", 0.005), ("gb126", 0.053)]
)
def test_the_error_rate_is_within_the_projects_target(name, target):
    [point] = hwgen.fer(name, 0.06, errors=300, seed=2026)
    assert point.high <= target
