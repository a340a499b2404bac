"""Yosys proves the properties in formal/ by induction, so for runs of any length.

The expected result and latency of every possible syndrome come from the golden model.
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import hwgen_golden
from hwgen.hdl import verilog
from hwgen_golden import ports
from hwgen_sim.tools import find_tool
from ip_folders import result_words
from random_designs import random_design

PROPERTIES = ("ORDER", "HOLD", "ON_TIME", "READY")
VARIANTS = {
    "folded": {},
    "folded-pipeline": {"pipeline": True},
    "folded-fixed": {"fixed_latency": True},
    "folded-pipeline-fixed": {"pipeline": True, "fixed_latency": True},
    "unrolled": {"arch": "unrolled"},
    "unrolled-fixed": {"arch": "unrolled", "fixed_latency": True},
    "unrolled-pipeline": {"arch": "unrolled", "pipeline": True},
}
FAULTS = [
    ("DROPS_A_FRAME", "ON_TIME"),
    ("REPEATS_A_RESULT", "ORDER"),
    ("IGNORES_BACK_PRESSURE", "HOLD"),
    ("CHANGES_A_WAITING_RESULT", "HOLD"),
    ("ANSWERS_A_CLOCK_LATE", "ON_TIME"),
    ("TAKES_NOTHING", "READY"),
]


def table(words, bits):
    return f"{len(words) * bits}'h{sum(word << bits * at for at, word in enumerate(words)):x}"


def figures(design):
    """design.vh"""
    checks = len(design.problem.checks)
    syndromes = np.arange(2**checks)[:, None] >> np.arange(checks) & 1
    golden = hwgen_golden.load(design).decode_batch(syndromes)
    # A proof says most where frames end in every way that they can.
    assert set(golden.iterations[golden.converged]) == set(range(design.iterations + 1))
    assert not golden.converged.all()

    widths = ports.widths(design, "result")
    starts = dict(zip(widths, np.cumsum([0, *widths.values()]).tolist(), strict=False))
    bits = sum(widths.values())
    values = {
        "CHECKS": checks,
        "RESULT": bits,
        "LATENCY": design.latency_cycles,
        "UNROLLED": int(design.arch == "unrolled"),
        "GOLDEN_RESULTS": table(result_words(golden, starts), bits),
        "GOLDEN_CYCLES": table([design.cycles(int(count)) for count in golden.iterations], 8),
    }
    joins = ", ".join(f".{port}(word[{starts[port]} +: {widths[port]}])" for port in widths)
    lines = [f"localparam {name} = {value};" for name, value in values.items()]
    return "\n".join([*lines, f"`define RESULT_PORTS {joins}", ""])


@pytest.fixture(scope="module")
def folder(request, tmp_path_factory):
    design = random_design(35, "ternary", extra=2, **VARIANTS[request.param])
    folder = tmp_path_factory.mktemp("formal")
    shutil.copytree(Path(__file__).parent / "formal", folder, dirs_exist_ok=True)
    (folder / "design.vh").write_text(figures(design))
    (folder / "decoder.v").write_text(verilog(design))
    return folder


def prove(folder, macros, mode):
    defines = " ".join(f"-D{macro}" for macro in macros)
    script = [
        "read_verilog decoder.v",
        "proc",
        # Without their power-up values, the core's registers start in any state.
        "setattr -unset init w:*",
        "setattr -mod -unset keep_hierarchy",
        f"read_verilog -formal -sv {defines} core_under_test.sv properties.sv",
        "prep -flatten -top properties",
        "async2sync",
        "opt -keepdc",
        # sat succeeds where there is nothing to prove.
        "select -assert-min 1 t:$assert",
        f"sat {mode} -prove-asserts -verify -maxsteps 30",
    ]
    # The log goes out line by line, because an old Yosys drops what it has buffered as it fails.
    command = [find_tool("yosys").path, "-q", "-L", "/dev/stdout", "-p", "; ".join(script)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("folder", VARIANTS, indirect=True)
def test_the_core_keeps_every_property_for_ever(folder):
    run = prove(folder, PROPERTIES, "-tempinduct")
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr
    assert "Induction step proven: SUCCESS!" in run.stdout


@pytest.mark.parametrize(("fault", "broken"), FAULTS)
@pytest.mark.parametrize("folder", ["folded", "unrolled"], indirect=True)
def test_each_property_alone_catches_a_broken_core(folder, fault, broken):
    """The failure must be a run from reset, and not an induction that was merely too weak."""
    run = prove(folder, [fault, broken], "-tempinduct-baseonly")
    assert run.returncode != 0
    assert "model found for base case: FAIL!" in run.stdout, run.stdout[-3000:] + run.stderr
