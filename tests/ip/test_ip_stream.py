"""The decoder inside a user's own Amaranth design. Expected results are the golden model's."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Module
from amaranth.lib import fifo, wiring
from amaranth.sim import Simulator
from amaranth.vendor import LatticePlatform

import hwgen_golden
from hwgen.codes import CATALOGUE
from hwgen.hdl import verilog
from hwgen.ip.stream import StreamDecoder
from hwgen_sim.tools import find_tool
from ip_folders import published, reloadable, word
from regular_designs import trained_like


class Queued(wiring.Component):
    """A decoder behind a FIFO of Amaranth's own library."""

    def __init__(self, design):
        self.decoder = StreamDecoder(design)
        members = self.decoder.signature.members
        super().__init__({name: members[name] for name in ("syndromes", "results")})

    def elaborate(self, platform):
        m = Module()
        m.submodules.queue = queue = fifo.SyncFIFO(width=len(self.syndromes.payload), depth=4)
        m.submodules.decoder = self.decoder
        wiring.connect(m, wiring.flipped(self.syndromes), queue.w_stream)
        wiring.connect(m, queue.r_stream, self.decoder.syndromes)
        wiring.connect(m, self.decoder.results, wiring.flipped(self.results))
        return m


def steane(**fields):
    return trained_like(CATALOGUE["steane"](), extra=3, steps=2, **fields)


@pytest.mark.parametrize("arch", ["folded", "unrolled"])
def test_a_parent_design_decodes_in_amaranths_simulator(arch):
    design = steane(arch=arch) if arch == "unrolled" else reloadable(steane())
    parent, rng = Queued(design), np.random.default_rng(0)
    syndromes = rng.integers(2, size=(24, 6))
    golden, found = hwgen_golden.load(design).decode_batch(syndromes), []

    async def source(ctx):
        for syndrome in syndromes:
            ctx.set(parent.syndromes.payload, word(syndrome))
            ctx.set(parent.syndromes.valid, 1)
            await ctx.tick().until(parent.syndromes.ready)
        ctx.set(parent.syndromes.valid, 0)

    async def sink(ctx):
        for take in rng.random(300) < 0.6:
            ctx.set(parent.results.ready, bool(take))
            if take and ctx.get(parent.results.valid):
                r = ctx.get(parent.results.payload)
                found.append((r.x, r.z, r.observables, r.converged, r.iterations))
            await ctx.tick()

    simulator = Simulator(parent)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source, background=True)
    simulator.add_testbench(sink)
    simulator.run()
    columns = (*(map(word, bits) for bits in (golden.x, golden.z, golden.observables)),)
    assert found == list(zip(*columns, golden.converged, golden.iterations, strict=True))


class Board(LatticePlatform):
    device, package, speed = "LFE5U-25F", "BG381", "8"
    resources = connectors = ()


@pytest.mark.parametrize("on_a_board", [False, True])
def test_a_parent_design_converts_with_no_module_missing(on_a_board, tmp_path):
    design, board = steane(), Board() if on_a_board else None
    (tmp_path / "top.il").write_text(rtlil.convert(Queued(design), platform=board, emit_src=False))
    script = "read_rtlil top.il; hierarchy -check -top top; proc; flatten; check -assert"
    if board:
        assert board.extra_files == {"sample_decoder.v": verilog(design)}
        (tmp_path / "core.v").write_text(board.extra_files["sample_decoder.v"])
        script = f"read_verilog core.v; {script}"
    subprocess.run([find_tool("yosys").path, "-q", "-p", script], cwd=tmp_path, check=True)


def test_the_manuals_example_converts(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "integration.md").read_text()
    [example] = re.findall(r"```python\n(from amaranth.*?)```", manual, re.S)
    published(tmp_path / "out" / "steane", steane())
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec(example, names)
    assert re.search(r"wire width 2 output \d+ +\\frame", rtlil.convert(names["top"]))
