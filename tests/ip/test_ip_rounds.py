"""A streaming design's folder and its Amaranth component. The golden model gives the results."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest
import stim
from amaranth.sim import Simulator
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

import hwgen_golden
from hwgen.ip.stream import StreamDecoder
from hwgen.studies.contenders import cut_short
from hwgen_sim.streams import experiment
from hwgen_sim.tools import find_tool
from ip_folders import published, shell, word
from random_designs import random_streaming_design
from stream_designs import streaming


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A round has 10 detectors, so it takes two beats."""
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=11, rounds=8, **noise)
    design = cut_short(streaming(circuit, fifo=2), 6)
    design = replace(design, name="sample", record={"options": {"axi_width": 8}})
    return published(tmp_path_factory.mktemp("stream"), design)


def test_the_testbench_passes_and_one_changed_bit_in_any_expected_column_fails(folder):
    commands = re.findall(r"^    ((?:iverilog|vvp) .*)", (folder / "README.md").read_text(), re.M)
    run = shell("\n".join(commands), folder)
    assert run.returncode == 0 and "PASS: 46 rounds" in run.stdout, run.stdout
    lines = (folder / "sample_vectors.hex").read_text().splitlines()
    for column, port in list(enumerate(lines[1].split()[1:]))[3:]:
        # Round 5 completes the first window.
        words = lines[2 + 5].split()
        words[column] = f"{int(words[column], 16) ^ 1:x}"
        (folder / "changed.hex").write_text("\n".join([*lines[:7], " ".join(words), *lines[8:]]))
        run = shell("vvp tb.vvp +vectors=changed.hex", folder)
        assert run.returncode == 1 and f"FAIL: round 5: {port} is" in run.stdout, run.stdout


def test_the_wrapper_has_no_lint(folder):
    run = shell("verilator --lint-only -Wall sample_axis.v sample_decoder.v", folder)
    assert run.returncode == 0, run.stdout


def test_the_datasheet_gives_the_ports_and_the_timing_of_a_stream(folder):
    text = (folder / "README.md").read_text()
    assert all(f"| `{port}` |" in text for port in ("in_last", "out_last", "overflow", "truncated"))
    assert "raises `out_valid` 6 edges after" in text


def test_a_packet_is_an_experiment(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(find_tool("iverilog").path.parent), prepend=os.pathsep)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / "sample_axis.v", folder / "sample_decoder.v"],
        hdl_toplevel="sample_axis",
        build_args=["-g2005"],
        build_dir=tmp_path,
        timescale=("1ns", "1ps"),
    )
    results = runner.test(
        hdl_toplevel="sample_axis",
        test_module="stream_axis_bench",
        test_dir=folder,
        extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "stream_axis_bench.py"},
    )
    assert get_results(results) == (1, 0)


def test_the_component_decodes_in_amaranths_simulator():
    design = cut_short(random_streaming_design(1, bits=2), 3)
    rounds = experiment(design, 3 * design.stream.window, 2, np.random.default_rng(0))
    golden, decoder, found = hwgen_golden.load(design).experiments(1), StreamDecoder(design), []
    frames, converged, iterations, _ = (each[0] for each in golden.push(rounds[None], closes=True))

    async def source(ctx):
        for number, syndrome in enumerate(rounds, start=1):
            beat = {"syndrome": word(syndrome), "last": number == len(rounds)}
            ctx.set(decoder.syndromes.payload, beat)
            ctx.set(decoder.syndromes.valid, 1)
            await ctx.tick().until(decoder.syndromes.ready)
        ctx.set(decoder.syndromes.valid, 0)

    async def sink(ctx):
        ctx.set(decoder.results.ready, 1)
        for _ in range(len(frames) * (design.latency_cycles + len(rounds))):
            if ctx.get(decoder.results.valid):
                r = ctx.get(decoder.results.payload)
                found.append((r.observables, r.converged, r.iterations))
                if r.last:
                    return
            await ctx.tick()

    simulator = Simulator(decoder)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source, background=True)
    simulator.add_testbench(sink)
    simulator.run()
    assert found == list(zip(map(word, frames), converged, iterations, strict=True))
