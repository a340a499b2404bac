"""The bench must fail on every kind of wrong Verilog, and say where."""

import subprocess
from pathlib import Path

import pytest

from damage import flip_table_entry
from hwgen.codes import CATALOGUE
from hwgen.hdl import verilog
from hwgen_golden import HwgenError
from hwgen_golden.ports import widths
from hwgen_golden.storage import design_to_text
from hwgen_sim import tools, verify
from hwgen_sim.tools import find_tool
from regular_designs import trained_like

SIM = Path(__file__).parents[2] / "sim"


@pytest.fixture(scope="module")
def design():
    return trained_like(CATALOGUE["steane"](), extra=10)


@pytest.fixture(scope="module")
def text(design):
    return verilog(design)


@pytest.fixture
def path(text, tmp_path):
    (tmp_path / "sample_decoder.v").write_text(text)
    return tmp_path / "sample_decoder.v"


def behind_a_wrapper(design, text, body, **rewired):
    """The decoder inside a module of its name, with some of its ports connected otherwise."""
    inputs = {"clk": 1, "rst": 1, "in_valid": 1, "in_syndrome": 6, "out_ready": 1}
    outputs = {"in_ready": 1, "out_valid": 1, **widths(design, "result")}
    ports = [f"input [{width - 1}:0] {name}" for name, width in inputs.items()]
    ports += [f"output [{width - 1}:0] {name}" for name, width in outputs.items()]
    wires = ", ".join(f".{name}({rewired.get(name, name)})" for name in inputs | outputs)
    wrapper = f"module {design.top}({', '.join(ports)});\n{body}\ninner core({wires});\nendmodule\n"
    return text.replace(f"module {design.top}", "module inner") + wrapper


def test_a_flipped_table_entry_is_caught(design, text, path):
    path.write_text(flip_table_entry(text))
    with pytest.raises(HwgenError, match=r"frame \d+ \(.*syndrome 0x\w+\).*: out_\w+ is 0x"):
        verify(design, path, frames=200, simulator="icarus")


@pytest.mark.parametrize(
    ("body", "rewired", "message"),
    [
        ("assign out_converged = 1'bx;", {"out_converged": ""}, "out_converged has unknown bits"),
        ("assign out_observables = 0;", {"out_observables": ""}, "out_observables is 0x0"),
        (
            "wire early; reg q = 0; always @(posedge clk) q <= early; assign out_valid = q;",
            {"out_valid": "early"},
            "out_valid is 0x0",
        ),
        ("", {"out_ready": "1'b1"}, "(in_ready|out_valid) is"),
        (
            "reg first = 1; always @(posedge clk) first <= 0; wire r; assign in_ready = r & ~rst;",
            {"rst": "first", "in_ready": "r"},
            "(in_ready|out_valid) is",
        ),
        ("initial #100 $finish;", {}, "stopped with 0 of 50 frames compared"),
    ],
    ids=["unknown", "stuck", "late", "ignores back-pressure", "ignores reset", "ends early"],
)
def test_faults_are_caught(design, text, path, body, rewired, message):
    path.write_text(behind_a_wrapper(design, text, body, **rewired))
    with pytest.raises(HwgenError, match=message):
        verify(design, path, frames=50, simulator="icarus")


def test_one_frame_still_runs_the_directed_ones(design, text, path):
    path.write_text(behind_a_wrapper(design, text, ""))
    assert verify(design, path, frames=1).kinds["single error"] == 3 * 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frames": 0}, "compares nothing"),
        ({"frames": -3}, "compares nothing"),
        ({"simulator": "spice"}, "verilator or icarus"),
    ],
)
def test_bad_options_are_refused(design, path, options, message):
    with pytest.raises(HwgenError, match=message):
        verify(design, path, **options)


def test_a_missing_or_damaged_file_is_named(design, text, path):
    with pytest.raises(HwgenError, match=r"absent\.v: No such file"):
        verify(design, path.with_name("absent.v"))
    path.write_text(text[: text.rindex("endmodule")])
    with pytest.raises(HwgenError, match=r"sample_decoder\.v: icarus could not build"):
        verify(design, path, simulator="icarus")


def test_a_missing_or_old_simulator_says_what_to_install(design, path, tmp_path, monkeypatch):
    old = tmp_path / "verilator"
    old.write_text("#!/bin/sh\necho Verilator 5.006\n")
    old.chmod(0o755)
    monkeypatch.setattr(tools, "CHECKOUT_TOOLS", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(HwgenError, match="apt-get install iverilog") as caught:
        verify(design, path)
    assert "is version 5.006" in str(caught.value)


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_awkward_paths_and_the_waveform_of_a_failure(
    design, text, tmp_path, simulator, monkeypatch
):
    find_tool({"icarus": "iverilog"}.get(simulator, simulator))
    folder = tmp_path / 'it\'s a $HOME "folder"'
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    (folder / "a b.v").write_text(flip_table_entry(text))
    with pytest.raises(HwgenError, match="but the golden model gives"):
        verify(design, folder / "a b.v", frames=200, simulator=simulator, waves=folder / "w.vcd")
    assert "in_syndrome" in (folder / "w.vcd").read_text()
    assert sorted(entry.name for entry in folder.iterdir()) == ["a b.v", "w.vcd"]


def test_a_waveform_replaces_only_a_waveform(design, text, path):
    with pytest.raises(HwgenError, match="is not a waveform"):
        verify(design, path, waves=path)
    assert path.read_text() == text
    for _ in range(2):
        verify(design, path, frames=1, waves=path.with_name("waves.vcd"))


def test_the_makefile_passes_and_fails(design, text, path, tmp_path):
    (tmp_path / "design.json").write_text(design_to_text(design))
    command = ["make", "-C", SIM, f"DESIGN={tmp_path}", "SIM=icarus", "FRAMES=200"]
    good = subprocess.run([*command, f"SIM_BUILD={tmp_path}/a"], capture_output=True, text=True)
    assert good.returncode == 0 and "200 frames match" in good.stdout, good.stdout + good.stderr
    path.write_text(flip_table_entry(text))
    bad = subprocess.run([*command, f"SIM_BUILD={tmp_path}/b"], capture_output=True, text=True)
    assert bad.returncode != 0 and "but the golden model gives" in bad.stdout


def test_verilator_builds_a_design_of_very_many_modules(design, text, path):
    """The names of their C++ files pass the 128 kB that Linux allows one shell command."""
    names = [f"{'n' * 100}{index}" for index in range(500)]
    modules = "".join(
        f"module {name}(input a, output b); assign b = ~a; endmodule\n" for name in names
    )
    body = "".join(
        f"wire w{index + 1}; {name} m{index}(w{index}, w{index + 1});\n"
        for index, name in enumerate(names)
    )
    wrapped = behind_a_wrapper(design, text, f"wire w0 = in_valid;\n{body}", in_valid="w500")
    path.write_text(wrapped + modules)
    assert verify(design, path, frames=50, simulator="verilator").frames >= 50


def test_a_tool_that_is_killed_leaves_a_cause(tmp_path):
    """Linux ends a process with signal 9 when memory runs out, and it prints nothing."""
    status, log = tools.run_tool(["sh", "-c", "kill -9 $$"], tmp_path)
    assert status != 0
    assert log == "It was ended by signal 9, as when memory runs out."


@pytest.mark.parametrize(
    ("body", "rewired", "message"),
    [
        ("", {}, None),
        (
            "wire v; reg [7:0] n = 0; always @(posedge clk) n <= in_ready ? 0 : n + 1;\n"
            "assign out_valid = v | n == 60;",
            {"out_valid": "v"},
            "out_valid changed",
        ),
    ],
    ids=["sound", "a pulse in the middle"],
)
def test_a_wait_that_the_simulator_clocks_is_watched(tmp_path, body, rewired, message):
    design = trained_like(CATALOGUE["steane"]()[[0, 0, 1, 2, 3, 4]], steps=120)
    path = tmp_path / "long.v"
    path.write_text(behind_a_wrapper(design, verilog(design), body, **rewired))
    if message is None:
        assert verify(design, path, frames=1, simulator="icarus").worst_latency == 121
    else:
        with pytest.raises(HwgenError, match=message):
            verify(design, path, frames=1, simulator="icarus")
