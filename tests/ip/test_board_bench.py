"""A board's project in Icarus. The benches are board_bench.py and crossing_bench.py."""

import os
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from board_designs import repetition, with_pace
from hwgen.flow.board import board
from hwgen_golden.storage import DESIGN_FILE, design_to_text
from hwgen_sim.tools import find_tool
from linting import assert_lints
from random_designs import random_streaming_design, with_readout

BENCH = Path(__file__).parents[1] / "board_bench.v"


def written(folder, design, **options):
    (folder / DESIGN_FILE).write_text(design_to_text(design))
    # The board divides this rate to 1.8% too fast, which is nearly the most that is allowed.
    board(folder, folder / "board", baud=3_070_000, **options)
    return folder / "board"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return written(tmp_path_factory.mktemp("design"), repetition(mhz=20), test_rounds=18)


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    def run(folder, top, bench, only=None, **variables):
        monkeypatch.setenv("PATH", str(find_tool("iverilog").path.parent), prepend=os.pathsep)
        runner, sources = get_runner("icarus"), [*sorted(folder.glob("*.v")), BENCH]
        runner.build(
            sources=sources,
            hdl_toplevel=top,
            build_dir=tmp_path / "build",
            timescale=("1ns", "1ps"),
        )
        variables["COCOTB_REWRITE_ASSERTION_FILES"] = f"{bench}.py"
        how = {"test_dir": folder, "test_filter": only, "extra_env": variables}
        return get_results(runner.test(hdl_toplevel=top, test_module=bench, **how))

    return run


def test_the_link_and_the_self_test_work(project, simulate):
    assert simulate(project, "bench", "board_bench", CORE_MHZ="20") == (9, 0)


def test_raw_measurements_of_two_bytes_pass_at_a_clock_below_the_one_asked_for(tmp_path, simulate):
    """625 MHz / 17 is the PLL's nearest, so a round's 47 cycles are no whole number of 40 ns."""
    design = with_readout(random_streaming_design(6, bits=2, window=4, commit=2), 7)
    assert 8 <= design.input_bits < 16
    folder = written(tmp_path, with_pace(design, cycles=47, mhz=36.77), test_rounds=8)
    only = "power_up|golden_answer"
    assert simulate(folder, "bench", "board_bench", only, CORE_MHZ=str(625 / 17)) == (2, 0)


def test_the_crossing_keeps_every_word(project, simulate):
    assert simulate(project, "sample_board_crossing", "crossing_bench") == (3, 0)


def test_the_verilog_has_no_lint(project, tmp_path):
    """Verilator does not know the chip's PLL, so a wire stands in for it."""
    (pll := tmp_path / "sample_board_pll.v").write_text(
        "module sample_board_pll (input clk_25mhz, output core_clk, output locked);\n"
        "  assign {core_clk, locked} = {clk_25mhz, 1'b1};\nendmodule\n"
    )
    assert_lints(pll, *(path for path in project.glob("*.v") if path.name != pll.name))
