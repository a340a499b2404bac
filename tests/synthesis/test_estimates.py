"""The estimates that enforce `--max-luts`, against what Yosys made of the very same Verilog."""

import json

import pytest

from estimated_designs import DESIGNS, MAPPED, digest
from hwgen.hdl import verilog
from hwgen.synthesis import estimate_luts

RECORDED = json.loads(MAPPED.read_text())


@pytest.mark.parametrize("name", DESIGNS)
def test_the_estimate_is_within_a_quarter_of_yosys(name):
    design, recorded = DESIGNS[name](), RECORDED[name]
    assert digest(verilog(design)) == recorded["verilog"], "run benchmarks/every_estimate.py"
    estimated = {device: estimate_luts(design, device) for device in recorded["luts"]}
    assert estimated == pytest.approx(recorded["luts"], rel=0.25)


def test_so_is_that_of_what_breaking_ties_adds():
    names = "the same with ties", "several solutions of qubits"
    ties, plain = (estimate_luts(DESIGNS[name]()) for name in names)
    mapped = RECORDED[names[0]]["luts"]["xcup"] - RECORDED[names[1]]["luts"]["xcup"]
    assert mapped > 0 and ties - plain == pytest.approx(mapped, rel=0.25)
