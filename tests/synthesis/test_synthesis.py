"""Yosys and nextpnr on small designs. Yosys's own `stat` and the golden model give the answers."""

import json
import re
import subprocess

import pytest

from hwgen.codes import CATALOGUE
from hwgen.hdl import verilog
from hwgen.support.devices import DEVICES
from hwgen.synthesis import routing, synthesize
from hwgen_golden import HwgenError, read_design
from hwgen_golden.paulis import PauliRows
from hwgen_sim import verify
from hwgen_sim.tools import find_tool
from regular_designs import trained_like


@pytest.fixture(scope="module")
def design():
    return trained_like(CATALOGUE["steane"](), extra=20)


@pytest.fixture(scope="module")
def path(design, tmp_path_factory):
    path = tmp_path_factory.mktemp("it's a $folder") / "sample_decoder.v"
    path.write_text(verilog(design))
    return path


@pytest.fixture(scope="module")
def mapped(design, path):
    return synthesize(design, path, "xcup", gates=path.with_name("gates.v"))


def test_luts_are_what_yosys_counts_through_the_hierarchy(mapped, path):
    script = (
        "read_verilog sample_decoder.v; synth_xilinx -family xcup -flatten -nodsp "
        "-nowidelut -top sample_decoder; tee -o stat.txt stat"
    )
    subprocess.run([find_tool("yosys").path, "-q", "-p", script], cwd=path.parent, check=True)
    totals = path.with_name("stat.txt").read_text().split("design hierarchy")[1]
    counts = re.findall(r"(\d+) +LUT[1-6]$|^ +LUT[1-6] +(\d+)$", totals, re.MULTILINE)
    assert mapped["luts"] == sum(int(new or old) for new, old in counts)
    assert json.loads(json.dumps(mapped)) == mapped


def test_the_gate_netlist_equals_the_golden_model(design, path, mapped):
    assert "LUT6" in path.with_name("gates.v").read_text()
    assert verify(design, path.with_name("gates.v"), frames=50, simulator="icarus").frames >= 50


def test_routing_gives_a_latency(path):
    design = trained_like(PauliRows.from_strings(["XXI", "IXX"]).dense())
    path = path.with_name("tiny.v")
    path.write_text(verilog(design))
    routed = synthesize(design, path, "ecp5-25f")
    critical = routed["critical_path"]
    period = critical["logic_ns"] + critical["routing_ns"]
    assert routed["fmax_mhz"] == pytest.approx(1000 / period, rel=0.02)
    assert routed["latency_ns"] == pytest.approx(design.latency_cycles * period, rel=0.02)
    # nextpnr counts the same, but for a LUT that drives 0 and one that drives 1. It is rounded.
    used = routed["utilisation"] * DEVICES["ecp5-25f"].luts
    assert routed["carries"] and routed["device_luts"] + 1 == pytest.approx(used, abs=2.3)


def test_mapping_by_module_is_close_to_the_flat_run(design, path, mapped):
    """It cannot merge logic across a module's ports, so it may be somewhat larger and deeper."""
    apart = synthesize(design, path, "xcup", by_module=True)
    assert (mapped["method"], apart["method"]) == ("flat", "by module")
    assert apart["device_luts"] == pytest.approx(mapped["device_luts"], rel=0.25)
    assert apart["logic_depth"] == pytest.approx(mapped["logic_depth"], rel=0.5)
    assert sum(kind["luts"] for kind in apart["modules"].values()) == apart["luts"]
    assert len(apart["modules"]) > len(mapped["modules"])


MEMORIES = """
module sample_decoder(input clk, input [9:0] a, input [9:0] b, input [17:0] d,
                      output late, output [3:0] near, output reg [17:0] far);
  reg [29:0] line;
  reg [3:0] few [0:15];
  reg [17:0] many [0:1023];
  assign late = line[29], near = few[b[3:0]];
  always @(posedge clk) begin
    line <= {line, d[0]};
    few[a[3:0]] <= d[3:0];
    many[a] <= d;
    far <= many[b];
  end
endmodule
"""


@pytest.mark.parametrize(
    ("device", "memory_luts", "block_rams"), [("xcup", 9, 0.5), ("ecp5-25f", 6, 1)]
)
def test_memories_are_inferred_and_counted(design, tmp_path, device, memory_luts, block_rams):
    """AMD: an SRL of 1 LUT, a RAM32M16 of 8, and half a tile. Lattice has no SRL."""
    (tmp_path / "m.v").write_text(MEMORIES)
    found = synthesize(design, tmp_path / "m.v", device, route=False)
    assert (found["memory_luts"], found["block_rams"]) == (memory_luts, block_rams)
    assert found["device_luts"] == found["luts"] + found["inverters"] + memory_luts


def test_mistakes_are_named(design, path, tmp_path):
    with pytest.raises(HwgenError, match=r"no device 'ice40'.*xcup"):
        synthesize(design, path, "ice40")
    with pytest.raises(HwgenError, match=r"absent\.v: No such file"):
        synthesize(design, tmp_path / "absent.v", "xcup")
    with pytest.raises(HwgenError, match="exists"):
        synthesize(design, path, "xcup", gates=path)
    (tmp_path / "cut.v").write_text(path.read_text()[:3000])
    with pytest.raises(HwgenError, match=r"cut\.v: Yosys failed"):
        synthesize(design, tmp_path / "cut.v", "xcup")
    too_large = {"luts": 12_000, "device_luts": 12_200, "flip_flops": 10, "block_rams": 33}
    with pytest.raises(HwgenError, match="needs 12,200 LUT4s"):
        routing.require_room(DEVICES["ecp5-12f"], too_large)
    with pytest.raises(HwgenError, match="needs 33 block RAMs"):
        routing.require_room(DEVICES["ecp5-12f"], too_large | {"device_luts": 12_096})
    with pytest.raises(HwgenError, match=r"an estimated [\d,]+ LUT4s"):
        synthesize(read_design("gb254"), path, "ecp5-12f")
