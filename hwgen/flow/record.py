"""Stage 7: put what was measured in a folder's `results.json` and datasheet."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hwgen.sampling.rates import Point
from hwgen.store.folder import publish, read_verilog, verilog_of
from hwgen.store.lock import locked
from hwgen.store.results import circuit_digest, decoder_digest
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import DESIGN_FILE, PathLike, read_design

from .budgets import too_large
from .load import own_folder


def writable_folder(design: PathLike | Design) -> Path:
    """The folder in which a design's results can be recorded."""
    require(not isinstance(design, Design), "results are recorded in a folder, and not in a Design")
    if folder := own_folder(design):
        return folder
    raise HwgenError(
        f"{design} is a prebuilt design. To record results, copy it: hwgen generate {design} -o DIR"
    )


def _record(folder: Path, design: Design, **measured: Any) -> None:
    """Verilog that is not the generated one keeps its place, and the folder gets no result."""
    verilog, found = verilog_of(folder, design), read_verilog(folder, design)
    if verilog is None and not (found is None and too_large(design)):
        from hwgen.hdl import verilog as emit

        verilog = emit(design).encode()
        require(
            found in (None, verilog),
            f"{folder / design.top}.v is not what hwgen generates from design.json, so the result "
            "was not recorded. hwgen generate writes it again",
        )
    publish(folder, design, verilog, **measured)


def record_fer(
    folder: Path, design: Design, points: Sequence[Point], seed: int, **more: Any
) -> None:
    """Add points, and `more`, that were measured on `design`, under its own noise and this seed."""
    with locked(folder):
        stored = read_design(folder)
        require(
            decoder_digest(stored) == decoder_digest(design),
            f"{folder / DESIGN_FILE} changed during the run, so this result of the earlier design "
            "was not recorded: " + "; ".join(f"{point.place}: FER {point}" for point in points),
        )
        _record(folder, stored, runs=[{"seed": int(seed), **p.to_json()} for p in points], **more)


def record_hardware(folder: Path, design: Design, verilog: bytes | None, **measured: Any) -> None:
    """Add the `verification` or `synthesis` of this Verilog of `design`."""
    with locked(folder):
        stored = read_design(folder)
        require(
            circuit_digest(stored) == circuit_digest(design)
            and read_verilog(folder, stored) == verilog,
            f"{folder} changed during the run, so the result was not recorded",
        )
        _record(folder, stored, **measured)
