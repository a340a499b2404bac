"""The AXI4-Stream wrapper between cocotbext-axi's source and sink. The bench is axis_bench.py."""

import os

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from hwgen_sim.tools import find_tool
from ip_folders import published, reloadable, small_design

CASES = {
    "three beats": lambda: small_design(options={"axi_width": 8}),
    "one beat, unrolled": lambda: small_design(
        options={"axi_width": 128}, arch="unrolled", steps=2
    ),
    "early": lambda: small_design(early=True),
    "two beats, reloadable": lambda: reloadable(small_design(options={"axi_width": 16})),
}


@pytest.mark.parametrize("case", CASES)
def test_every_packet_gets_its_answer_in_order(case, tmp_path, monkeypatch):
    folder = published(tmp_path / "design", CASES[case]())
    monkeypatch.setenv("PATH", str(find_tool("iverilog").path.parent), prepend=os.pathsep)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / "sample_axis.v", folder / "sample_decoder.v"],
        hdl_toplevel="sample_axis",
        build_args=["-g2005"],
        build_dir=tmp_path / "build",
        timescale=("1ns", "1ps"),
    )
    results = runner.test(
        hdl_toplevel="sample_axis",
        test_module="axis_bench",
        test_dir=folder,
        extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "axis_bench.py"},
    )
    assert get_results(results) == (8, 0)
