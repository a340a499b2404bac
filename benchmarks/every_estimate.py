"""Each way of estimating an area, which `--max-luts` relies on, against Yosys on a small design.

pytest benchmarks/every_estimate.py     about four CPU minutes
"""

import re
from dataclasses import replace

import numpy as np
import pytest

from hwgen.codes import CATALOGUE
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import measured_graph
from hwgen.hdl import verilog
from hwgen.problems.circuits import read_faults
from hwgen.problems.coupling import coupled
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline
from hwgen.synthesis import estimate_luts, synthesize
from hwgen_sim.tools import find_tool
from regular_designs import trained_like
from small_drafts import EIGHT, searching_draft
from stream_designs import memory


@pytest.fixture(autouse=True)
def fitted_yosys():
    if [int(part) for part in re.findall(r"\d+", find_tool("yosys").version)] < [0, 69]:
        pytest.skip("the estimate is fitted to Yosys 0.69, and an older one maps to more LUTs")


def steane(kind="ternary", **fields):
    return trained_like(CATALOGUE["steane"](), kind, **fields)


def binary(problem, bits, **shape):
    legs = {"iterations": 60, "legs": 6, "memory_classes": 8, "relay": True, "subtract": True}
    arithmetic = Arithmetic(rule="min-sum", message_bits=bits, **legs, **shape)
    graph = measured_graph(problem)
    graph = replace(graph, row_classes=0 * graph.row_classes)
    return round_draft(first_draft(problem, graph, arithmetic))


def frame(bits, **shape):
    return binary(coupled(read_faults(memory(2)).problem()), bits, **shape)


def stream(bits):
    return binary(one_round(circuit_timeline(memory(5))), bits, window=12, commit=6)


def reloadable():
    design = steane(extra=8)
    schedule = replace(design.schedule, priors=0 * design.schedule.priors + 3)
    return replace(design, schedule=schedule, prior_scales=np.ones(7))


DESIGNS = {
    "ternary messages": lambda: steane(extra=20),
    "min-sum": lambda: steane("min-sum"),
    "unrolled": lambda: steane(extra=8, arch="unrolled"),
    "reloadable": reloadable,
    "several solutions of qubits": lambda: round_draft(searching_draft(EIGHT)),
    "a circuit, narrow": lambda: frame(3, solutions=3),
    "a circuit, wide": lambda: frame(5),
    "a stream, narrow": lambda: stream(3),
    "a stream, wide": lambda: stream(5),
}


def areas(design, folder, device="xcup"):
    (path := folder / f"{design.top}.v").write_text(verilog(design))
    mapped = synthesize(design, path, device, route=False, by_module=design.binary or None)
    return np.array([estimate_luts(design, device), mapped["device_luts"]])


@pytest.mark.parametrize(
    ("name", "device"),
    [
        *((name, "xcup") for name in DESIGNS),
        ("ternary messages", "ecp5-85f"),
        ("a stream, narrow", "ecp5-85f"),
    ],
)
def test_the_estimate_is_within_a_quarter_of_yosys(name, device, tmp_path):
    estimated, mapped = areas(DESIGNS[name](), tmp_path, device)
    assert estimated == pytest.approx(mapped, rel=0.25)


def test_so_is_that_of_what_breaking_ties_adds(tmp_path):
    ties, plain = (
        areas(round_draft(searching_draft(EIGHT, tie_weight=weight)), tmp_path) for weight in (8, 0)
    )
    estimated, mapped = ties - plain
    assert mapped > 0 and estimated == pytest.approx(mapped, rel=0.25)
