"""Stage 6: measure area and speed. It takes minutes, so `build` leaves it to `hwgen synth`."""

from __future__ import annotations

from typing import Any

from hwgen.store.folder import read_verilog
from hwgen.studies.curves import fer
from hwgen.support.warnings import warn
from hwgen.synthesis import synthesize
from hwgen_golden.design import Design
from hwgen_golden.storage import PathLike

from .generate import verilog_file
from .load import as_design, own_folder
from .record import record_hardware


def synth(
    design: PathLike | Design, device: str = "xcup", *, progress: bool = False
) -> dict[str, Any]:
    """Synthesize, and route where the device can be. A folder's datasheet gets the result."""
    stored = as_design(design)
    with verilog_file(design, stored) as path:
        mapped = read_verilog(path.parent, stored)
        report = dict(synthesize(stored, path, device, progress=progress))
    if report.get("fmax_mhz"):
        iterations = fer(stored, frames=2_000 if stored.stream else 100_000)[0].mean_iterations
        report["mean_latency_ns"] = round(
            1000 * stored.mean_cycles(iterations) / report["fmax_mhz"], 1
        )
        pace = stored.stream and stored.stream.pace
        if pace and report["fmax_mhz"] < pace.mhz:
            warn(
                f"the design is for {pace}, but reaches {report['fmax_mhz']:.1f} MHz here. "
                f"hwgen generate --mhz {int(report['fmax_mhz'])} states that clock"
            )
    if folder := own_folder(design):
        record_hardware(folder, stored, mapped, synthesis={report["device"]: report})
    return report
