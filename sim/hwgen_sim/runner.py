"""Builds a decoder's Verilog in a temporary folder, runs the bench, and judges the outcome."""

from __future__ import annotations

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import find_libpython
import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Bits
from hwgen_golden.storage import DESIGN_FILE, PathLike, design_to_text

from .frames import FRAMES
from .simulators import SOURCE, WAVES, Command, Simulator, find_simulator
from .streams import ROUNDS
from .tools import checkout_libpython, run_tool

_OUTCOME, _SHOTS = "outcome.json", "shots.npy"


@dataclass(frozen=True, kw_only=True)
class Report:
    """A run in which every output of every frame matched the golden model."""

    simulator: str
    version: str
    frames: int
    kinds: Mapping[str, int]
    """The frames compared, by kind, but for kinds with none. A stream counts rounds instead."""
    worst_latency: int
    """The most cycles from acceptance to `out_valid` that a frame took, stalls aside.

    In a stream it counts from a window's last round, and stalls are part of it.
    """
    resets: int
    """Resets that struck with a frame in flight."""
    reloads: int
    """Times that all the priors were written."""


def _environment(design: Design, frames: int | None, seed: int) -> dict[str, str]:
    """The bench's settings. Those of another cocotb project in the user's shell must not apply."""
    from cocotb_tools import config

    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    libpython = libpython or checkout_libpython()
    require(
        libpython,
        f"cocotb needs Python's shared library, and {sys.executable} has none. "
        "On Debian: apt-get install libpython3-dev",
    )
    foreign = ("COCOTB_", "GPI_", "PYGPI_", "HWGEN_", "MODULE", "TESTCASE", "TOPLEVEL")
    return {
        **{key: value for key, value in os.environ.items() if not key.startswith(foreign)},
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "COCOTB_TOPLEVEL": design.top,
        "COCOTB_TEST_MODULES": "hwgen_sim.bench",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "HWGEN_DESIGN": ".",
        "HWGEN_FRAMES": str(frames or ""),
        "HWGEN_SEED": str(seed),
        "HWGEN_OUTCOME": _OUTCOME,
    }


def _show(text: str) -> None:
    """One line of progress, which a terminal writes over."""
    print(text, end="\x1b[K\r" if sys.stderr.isatty() else "\n", file=sys.stderr, flush=True)


def _show_frames(line: str) -> None:
    if line.startswith("hwgen progress") and sys.stderr.isatty():
        _show("simulating: {} of {} frames".format(*line.split()[2:]))


def _keep_waves(written: Path, target: Path) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as beside:
            Path(shutil.copy(written, beside)).replace(target)
    except OSError as error:
        raise HwgenError(f"{target}: cannot write the waveform: {error.strerror}") from None


def _require_waves_target(target: Path) -> None:
    require(target.parent.is_dir(), f"{target}: there is no folder {target.parent}")
    if target.exists():
        require(target.is_file(), f"{target} is not a file. Name a .vcd file for the waveform")
        with target.open("rb") as old:
            is_waveform = old.read(8) in (b"", b"$version") or b"$timescale" in old.read(256)
        require(is_waveform, f"{target} exists and is not a waveform. Choose another name")


def _built(
    simulator: Simulator, design: Design, verilog_path: PathLike, folder: Path, *, waves: bool
) -> Command:
    """The command that runs it."""
    try:
        shutil.copyfile(verilog_path, folder / SOURCE)
    except OSError as error:
        raise HwgenError(
            f"{verilog_path}: {error.strerror}. Write it with hwgen generate"
        ) from None
    build, run = simulator.commands(design, folder, waves)
    status, log = run_tool(build, folder)
    require(status == 0, f"{verilog_path}: {simulator.name} could not build it:\n{log}")
    return run


def run_bench(
    design: Design, verilog_path: PathLike, bench: PathLike, *, simulator: str | None = None
) -> None:
    """Run the cocotb tests of your own Python file on the core.

    Raises `HwgenError` unless there is one at least, and all pass.
    """
    from cocotb_tools.check_results import get_results

    path, environment = Path(bench).absolute(), _environment(design, None, 0)
    environment["COCOTB_TEST_MODULES"] = path.stem
    environment["PYTHONPATH"] = os.pathsep.join([str(path.parent), environment["PYTHONPATH"]])
    with tempfile.TemporaryDirectory(prefix="hwgen-sim-") as temporary:
        folder = Path(temporary)
        run = _built(find_simulator(simulator, 0), design, verilog_path, folder, waves=False)
        log, results = run_tool(run, folder, env=environment)[1], folder / "results.xml"
        tests, failed = get_results(results) if results.exists() else (0, 0)
    require(tests and not failed, f"{bench}: {failed} of its {tests} tests failed:\n{log}")


def verify(
    design: Design,
    verilog_path: PathLike,
    *,
    frames: int | None = None,
    simulator: str | None = None,
    seed: int = 0,
    waves: PathLike | None = None,
    progress: bool = False,
    shots: Bits | None = None,
) -> Report:
    """Compare the Verilog file with the golden model on at least `frames` frames.

    The default is 2,000, and fewer where a design's size or schedule would make that slow.
    For a streaming design they are rounds, and the default is 1,000.
    `shots` holds the `beats` of the user's own shots, which then are all that it runs.
    `waves` names a VCD file for the top module's signals, which is written pass or fail.
    Raises `HwgenError` unless every frame was compared and matched.
    """
    require(
        frames is None or frames > 0,
        f"a run of {frames} frames compares nothing: ask for at least 1",
    )
    require(seed >= 0, f"the seed must not be negative, as {seed} is")
    if waves is not None:
        _require_waves_target(Path(waves))
    if shots is not None:
        frames = shots.shape[0] * shots.shape[1]
    length = max(frames or FRAMES, 3 * design.problem.variables, design.iterations)
    if design.stream is not None:
        length = (frames or ROUNDS) * design.stream.window
    found = find_simulator(simulator, design.graph.rows.edges * length)
    environment = _environment(design, frames, seed)
    with tempfile.TemporaryDirectory(prefix="hwgen-sim-") as temporary:
        folder = Path(temporary)
        (folder / DESIGN_FILE).write_text(design_to_text(design), encoding="utf-8")
        if shots is not None:
            np.save(folder / _SHOTS, shots)
            environment["HWGEN_SHOTS"] = _SHOTS
        if progress:
            _show(f"building with {found.name} {found.tool.version}")
        run = _built(found, design, verilog_path, folder, waves=waves is not None)
        status, log = run_tool(
            run, folder, env=environment, on_line=_show_frames if progress else None
        )
        if progress and sys.stderr.isatty():
            _show("")
        if waves is not None and (folder / WAVES).exists():
            _keep_waves(folder / WAVES, Path(waves))
        written = folder / _OUTCOME
        outcome = json.loads(written.read_text()) if written.exists() else {}

    # A simulator's exit status says nothing of the test, so only the bench's own account counts.
    require("mismatch" not in outcome, f"{verilog_path}: {outcome.get('mismatch')}")
    compared = sum(outcome.get("kinds", {}).values())
    asked = f" of {frames}" if frames else ""
    require(
        status == 0 and compared >= (frames or 1),
        f"{verilog_path}: {found.name} stopped with {compared}{asked} frames compared:\n{log}",
    )
    return Report(simulator=found.name, version=found.tool.version, frames=compared, **outcome)
