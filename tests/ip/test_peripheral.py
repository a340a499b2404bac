"""The AXI4-Lite block, its driver and its header. The bench is peripheral_bench.py."""

import os
import runpy
import shutil
from types import SimpleNamespace

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from hwgen.studies.contenders import cut_short
from hwgen_sim.tools import find_tool
from ip_folders import published, reloadable, shell, small_design
from linting import assert_lints
from random_designs import random_streaming_design
from random_designs import reloadable as reloadable_stream

CASES = {
    "frames, a byte a beat": lambda: reloadable(small_design(options={"axi_width": 8})),
    "unrolled": lambda: reloadable(small_design(options={"axi_width": 8}, arch="unrolled")),
    "early": lambda: reloadable(small_design(options={"axi_width": 8}, early=True)),
    "a stream": lambda: cut_short(reloadable_stream(random_streaming_design(1, bits=2, fifo=3)), 5),
}


@pytest.fixture(scope="module", params=CASES)
def folder(request, tmp_path_factory):
    return published(tmp_path_factory.mktemp("peripheral"), CASES[request.param]())


def test_the_driver_works_the_verilog(folder, tmp_path, monkeypatch):
    sources = [folder / f"sample_{part}.v" for part in ("peripheral", "axis", "decoder")]
    assert_lints(*sources)
    monkeypatch.setenv("PATH", str(find_tool("iverilog").path.parent), prepend=os.pathsep)
    runner, top = get_runner("icarus"), "sample_peripheral"
    runner.build(
        sources=sources,
        hdl_toplevel=top,
        build_args=["-g2005"],
        build_dir=tmp_path,
        timescale=("1ns", "1ps"),
    )
    environment = {"COCOTB_REWRITE_ASSERTION_FILES": "peripheral_bench.py"}
    results = runner.test(
        hdl_toplevel=top, test_module="peripheral_bench", test_dir=folder, extra_env=environment
    )
    assert get_results(results) == (5, 0) and results.read_text().count("<skipped") == 2


def test_the_header_compiles_and_agrees_with_the_driver(folder):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    (folder / "main.c").write_text(
        '#include <stdio.h>\n#include "sample_peripheral.h"\nint main(void) {\n'
        "  uint32_t words[64] = {HWGEN_SAMPLE_MAGIC_VALUE, 1, HWGEN_SAMPLE_IDENTITY_VALUE};\n"
        "  uint64_t prior = 0x500000007;\n  HWGEN_SAMPLE_load_priors(words, &prior, 1);\n"
        "  words[63] = HWGEN_SAMPLE_matches(words) * HWGEN_SAMPLE_RESULT_BYTES;\n"
        '  for (int i = 0; i < 64; i++) printf("%u ", words[i]);\n}\n'
    )
    run = shell("cc -std=c99 -Wall -Werror main.c -o main && ./main", folder)
    assert run.returncode == 0, run.stdout
    words, driver = list(map(int, run.stdout.split())), runpy.run_path(folder / "sample_driver.py")
    registers = SimpleNamespace(read=lambda offset: words[offset // 4])
    driver["Decoder"](registers)
    assert [registers.read(driver[name]) for name in ("PRIOR_HIGH", "PRIOR_DATA")] == [5, 7]
    assert words[63] == driver["RESULT_BYTES"]
    words[2] ^= 1
    with pytest.raises(RuntimeError, match="another design"):
        driver["Decoder"](registers)
