"""`hwgen.network`, and the way back. Expected values are the design's own bits."""

from dataclasses import replace

import numpy as np
import pytest
import stim
import torch

import hwgen
from hwgen.kernel import KernelDecoder

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.01
)
SOURCES = {
    "nbp": ("steane", {"iterations": 3, "checks": 6, "message_bits": 5}),
    "relay": ("steane", {"iterations": 40, "solutions": 3, "checks": 6, "message_bits": 3}),
    "circuit": (CIRCUIT, {"iterations": 40, "solutions": 2, "message_bits": 3}),
}


@pytest.fixture(scope="module", params=SOURCES)
def built(request, tmp_path_factory):
    source, options = SOURCES[request.param]
    folder = tmp_path_factory.mktemp("network")
    return source, hwgen.build(source, output=folder, steps=0, verify=False, **options)


def syndromes_of(design, frames=60):
    problem, rng = design.problem.whole, np.random.default_rng(0)
    errors = rng.random((frames, problem.variables)) < 3 * problem.probabilities.sum(axis=1)
    return problem.checks.measure(errors.astype(np.uint8))


def assert_decodes_as(module, design):
    """A part of a Pauli is flipped where the likeliest Pauli with it beats that without."""
    syndromes = syndromes_of(design)
    x, z, y = module(torch.as_tensor(syndromes)).detach().numpy().transpose(2, 0, 1)
    found = (np.minimum(x, y) < np.minimum(z, 0)) + 2 * (np.minimum(z, y) < np.minimum(x, 0))
    expected = KernelDecoder(design).decide(syndromes).bits
    assert expected.any() and np.array_equal(found, expected)


def test_a_ready_design_is_a_module_whose_posteriors_give_its_bits():
    module = hwgen.network("gb46")
    assert isinstance(module, torch.nn.Module)
    assert module(np.zeros((0, 46))).shape == (0, 46, 3)
    assert_decodes_as(module, hwgen.load("gb46").design)
    assert_decodes_as(module.double(), hwgen.load("gb46").design)
    with pytest.raises(hwgen.HwgenError, match="this design measures 46 checks"):
        module(torch.zeros(2, 5))


def test_an_untouched_module_gives_the_same_verilog(built, tmp_path):
    source, first = built
    module = hwgen.network(first.folder)
    assert_decodes_as(module, first.design)
    again = hwgen.build(source, weights=module, output=tmp_path, verify=False)
    assert again.verilog.read_text() == first.verilog.read_text()


def test_a_trained_module_is_what_gets_built(built, tmp_path):
    source, first = built
    module = hwgen.network(first.design)
    optimizer = torch.optim.Adam(module.parameters(), 0.2)
    module(syndromes_of(first.design), iterations=3)[..., 0].mean().backward()
    optimizer.step()
    mine = hwgen.build(source, weights=module, output=tmp_path, verify=False)
    assert mine.verilog.read_text() != first.verilog.read_text()
    assert_decodes_as(module, mine.design)


def test_what_is_no_network_of_this_code_is_refused(tmp_path):
    broken = hwgen.network("steane")
    broken.changes["prior"].data += torch.nan
    for weights, cause in (
        (torch.nn.Linear(1, 1), "a module of hwgen.network, not <Linear>"),
        (hwgen.network("five_qubit"), "for other checks"),
        (broken, "not finite"),
    ):
        with pytest.raises(hwgen.HwgenError, match=cause):
            hwgen.build("steane", weights=weights, output=tmp_path / "d", verify=False)
    with pytest.raises(hwgen.HwgenError, match="holds no real-valued weights"):
        hwgen.network(replace(hwgen.load("gross").design, record={}))
    with pytest.raises(hwgen.HwgenError, match="no stream"):
        hwgen.network("gross")
