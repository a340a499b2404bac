"""Yosys proves formal/stream_properties.sv by induction, so for runs of any length."""

import shutil
import subprocess
from pathlib import Path

import pytest

from hwgen.hdl import verilog
from hwgen.studies.contenders import cut_short
from hwgen_golden import timing
from hwgen_sim.tools import find_tool
from random_designs import paced, patient, random_streaming_design

PROPERTIES = ("ROOM_AND_FLAG", "WINDOWS", "ROUNDS", "HOLD", "ON_TIME")
FAULTS = [
    ("FORGETS_AN_OVERFLOW", "ROOM_AND_FLAG"),
    ("DROPS_A_ROUND", "WINDOWS"),
    ("MISSES_THE_LAST_ROUND", "WINDOWS"),
    ("CHANGES_A_ROUND", "ROUNDS"),
    ("IGNORES_BACK_PRESSURE", "HOLD"),
    ("KEEPS_A_LAST_RESULT", "ON_TIME"),
    ("COMES_TOO_FAST", "PACE"),
]
WORDS = {f"{ring}[{at}]": f"{ring}_{at}" for ring in ("fifo", "events") for at in range(4)}
SEEN = [
    *("loading", "iterating", "committing", "first_commit", "last_window", "head", "head_valid"),
    *("rounds_held", "rounds_begun", "rounds_ready", "oldest", "next_index", "credit"),
    *("turns_waiting", "busy", "part", "iteration_ended"),
    *("fifo_read_address", "fifo_write_address", *WORDS.values()),
]
CONTROL = ("sample_first_one*", "sample_increment*")
CUT = [
    "read_verilog decoder.v",
    # These two nodes are of the control, and all others are the datapath.
    *(f"setattr -mod -unset keep_hierarchy {node}" for node in CONTROL),
    *(f"setattr -unset keep_hierarchy t:{node}" for node in CONTROL),
    "proc " + " ".join(CONTROL),
    "flatten " + " ".join(f"sample_decoder/t:{node}" for node in CONTROL),
    "delete sample_decoder/t:sample_*",
    "hierarchy -top sample_decoder",
    "cd sample_decoder",
    "proc",
    "expose -input w:wrong_rounds w:flips_reader_1_data",
    "memory_collect",
    "memory_map",
    *(f"rename {word} {name}" for word, name in WORDS.items()),
    "expose " + " ".join(f"w:{name}" for name in SEEN),
    "opt_clean",
    # Without their power-up values, the registers start in any state.
    "setattr -unset init w:*",
    "write_rtlil control.il",
]


def yosys(folder, script):
    # The log goes out line by line, because an old Yosys drops what it has buffered as it fails.
    command = [find_tool("yosys").path, "-q", "-L", "/dev/stdout", "-p", "; ".join(script)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    design = patient(random_streaming_design(1, window=4, commit=2, order=2, fold=2, shed=4))
    design = cut_short(paced(design, cycles=30, fifo=4), 7)
    stream, full = design.stream, timing.credit_terms(design.stream).full
    sizes = ("window", "commit", "fifo", "fold", "drain")
    values = {
        **{name.upper(): getattr(stream, name) for name in sizes},
        "LEAD": design.axis.lead,
        "SLOTS": design.axis.slots,
        "OBSERVABLES": len(design.problem.observables),
        "ITERATIONS": design.iterations,
        "CYCLES": stream.pace.cycles,
        "FULL": full,
        "CREDIT_BITS": full.bit_length() + 1,
        "SINK": timing.SINK,
    }
    folder = tmp_path_factory.mktemp("formal")
    for name in ("stream_properties.sv", "pace_properties.vh"):
        shutil.copy(Path(__file__).parent / "formal" / name, folder)
    (folder / "design.vh").write_text(
        "".join(f"localparam {n} = {v};\n" for n, v in values.items())
    )
    (folder / "decoder.v").write_text(verilog(design))
    run = yosys(folder, CUT)
    assert run.returncode == 0, run.stderr
    return folder


def prove(folder, macros, mode):
    defines = " ".join(f"-D{macro}" for macro in macros)
    script = [
        "read_rtlil control.il",
        f"read_verilog -formal -sv {defines} stream_properties.sv",
        "prep -flatten -top stream_properties",
        "async2sync",
        "opt -keepdc",
        # sat succeeds where there is nothing to prove.
        "select -assert-min 1 t:$assert",
        f"sat {mode} -prove-asserts -verify -maxsteps 44",
    ]
    return yosys(folder, script)


@pytest.mark.parametrize("traffic", [[], ["PACE"]], ids=["any traffic", "no overflow at the pace"])
def test_the_control_keeps_every_property_for_ever(folder, traffic):
    run = prove(folder, [*PROPERTIES, *traffic, "LEMMAS"], "-tempinduct")
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr
    assert "Induction step proven: SUCCESS!" in run.stdout


@pytest.mark.parametrize(("fault", "broken"), FAULTS)
def test_each_property_alone_catches_a_broken_core(folder, fault, broken):
    """The failure must be a run from reset, and not an induction that was merely too weak."""
    run = prove(folder, [fault, broken], "-tempinduct-baseonly")
    assert "model found for base case: FAIL!" in run.stdout, run.stdout[-3000:] + run.stderr
