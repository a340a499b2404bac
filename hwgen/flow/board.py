"""From a streaming design to the project of a whole board."""

from __future__ import annotations

import math
from numbers import Real
from pathlib import Path
from typing import Any

from hwgen.ip import FileNames
from hwgen.options import BAUD, TEST_ROUNDS, require_whole
from hwgen.store.folder import require_ours, spare_name
from hwgen.store.lock import locked
from hwgen.support.files import write_files
from hwgen.support.warnings import warn
from hwgen.synthesis import estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import DESIGN_FILE, PathLike

from .budgets import too_large
from .load import as_design

_SLOWEST_BAUD = 9_600
_MOST_TEST_ROUNDS = 4_096


def _write(folder: Path, files: dict[str, str]) -> None:
    """A file that is replaced may have been edited, so it stays as a .bak."""
    contents = {folder / name: text.encode() for name, text in files.items()}
    with locked(folder), reading(folder):
        before = {path: path.read_bytes() for path in contents if path.exists()}
        changed = {path: new for path, new in contents.items() if before.get(path) != new}
        outdated = [path for path in changed if path in before]
        write_files({spare_name(path): before[path] for path in outdated})
        # All that is outdated goes first, so that no stop leaves files of two projects.
        write_files(changed, first_remove=outdated)


def board(
    design: PathLike | Design,
    output: PathLike,
    *,
    mhz: float | None = None,
    baud: int = BAUD,
    test_rounds: int = TEST_ROUNDS,
) -> dict[str, Any]:
    """Write the project that puts a streaming design on a ULX3S 85F, and return its figures.

    The core's clock is the PLL's nearest at or below `mhz`, or else the design's own. A round keeps
    its number of clock cycles. `baud` is the serial link's rate, and `test_rounds` the length of
    each experiment in the self-test. The `script` of the result builds the bitstream.
    """
    from hwgen.ip.board import DEVICE, Project
    from hwgen.ip.board_clocks import FASTEST_BAUD
    from hwgen.ip.board_vectors import EXPERIMENTS

    require(
        mhz is None or (isinstance(mhz, Real) and math.isfinite(mhz)),
        f"--mhz must be a number, not {mhz!r}",
    )
    require_whole("baud", baud, _SLOWEST_BAUD, FASTEST_BAUD)
    require_whole("test_rounds", test_rounds, 2, _MOST_TEST_ROUNDS)
    baud, test_rounds = int(baud or BAUD), int(test_rounds or TEST_ROUNDS)
    stored, folder = as_design(design), Path(output)
    project = Project.of(stored, mhz=mhz, baud=baud, test_rounds=test_rounds)
    if reason := too_large(stored):
        raise HwgenError(reason)
    files, core = project.files(), FileNames.of(stored.name).core
    require_ours(folder, *files, core)
    require(
        not (folder / DESIGN_FILE).exists(),
        f"{folder} holds a design. Give the board's project a folder of its own",
    )
    if (luts := estimate_luts(stored, DEVICE.name)) > (DEVICE.luts or luts):
        warn(f"{stored.name} needs an estimated {luts:,} LUT4s, and the board has {DEVICE.luts:,}")
    from hwgen.hdl import verilog

    _write(folder, files | {core: verilog(stored)})
    assert stored.stream and stored.stream.pace
    return {
        "script": str(folder / f"{project.top}.sh"),
        "driver": str(folder / f"{project.top}.py"),
        "mhz": float(project.pll.mhz),
        "design_mhz": stored.stream.pace.mhz,
        "round_ns": project.round_ns,
        "baud": project.baud,
        "test_experiments": EXPERIMENTS,
        "test_rounds": project.test_rounds,
    }
