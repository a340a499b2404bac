"""Runs Yosys on a decoder's Verilog, and nextpnr where the device can be routed."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hwgen.support.devices import Device, find_device
from hwgen.support.progress import say
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import PathLike
from hwgen_sim.tools import find_tool, run_tool

from . import netlist
from .estimate import estimate_luts
from .routing import nextpnr_version, place_and_route, require_room, shares_used

FLOWS = {
    "xcup": "synth_xilinx -family xcup -flatten -nodsp -nowidelut",
    "xc7": "synth_xilinx -family xc7 -flatten -nodsp -nowidelut",
    "cyclonev": "synth_intel_alm -family cyclonev -nodsp -noiopad -noclkbuf",
    "ecp5": "synth_ecp5 -nodsp -nowidelut",
}
STREAM_FLAGS = {"ecp5": " -noccu2", "xcup": " -nosrl", "xc7": " -nosrl"}
"""A stream's adders are so narrow that they take fewer LUT4s without carry cells. Its Verilog asks
for no shift LUTs, in an attribute that Yosys does not read."""
FLAT_LUTS = 120_000
"""The estimate up to which a design is mapped flat. Yosys's time and memory grow faster than it."""
_DISSOLVED = {
    # A `forget` node is only the reset of the registers after it.
    **dict.fromkeys(("xcup", "xc7", "cyclonev"), ("forget",)),
    # Counters are cut for six-input LUTs.
    "ecp5": (
        "counter",
        "message_counter",
        "conjunctions",
        "shortfalls",
        "merge",
        "parities",
        "forget",
    ),
}
"""The kinds of module that are never mapped alone, but with what holds them."""
_CELL_MODELS = {
    **dict.fromkeys(("xcup", "xc7"), "+/xilinx/cells_sim.v"),
    "cyclonev": " ".join(f"+/intel_alm/common/{kind}_sim.v" for kind in ("alm", "dff", "mem")),
    "ecp5": "+/ecp5/cells_sim.v",
}


def mapping_script(
    design: Design, device: Device, gates: bool = False, by_module: bool = False
) -> str:
    """The Yosys script from decoder.v to mapped.json, and with `gates` to gates.v too.

    An ECP5 is always mapped by module. The design's name is the only outside text in the script,
    and that is a plain identifier.
    """
    lines, ecp5 = ["read_verilog decoder.v"], device.family == "ecp5"
    if ecp5 or by_module:
        dissolved = " ".join(f"{design.name}_{kind}_*" for kind in _DISSOLVED[device.family])
        lines += [
            f"setattr -mod -set keep_hierarchy 1 {'*' if ecp5 else f'{design.top}/* %M'}",
            f"setattr -mod -unset keep_hierarchy {dissolved}",
        ]
    flags = STREAM_FLAGS.get(device.family, "") * (design.stream is not None)
    lines.append(f"{FLOWS[device.family]}{flags} -top {design.top}")
    # Flattening what is already mapped changes no cell.
    flatten = ["setattr -mod -unset keep_hierarchy", "flatten"]
    lines += [*(flatten if ecp5 else ["opt_clean -purge"]), "write_json mapped.json"]
    if gates:
        lines += [
            *flatten,
            "opt_clean -purge",
            "splitnets",
            f"read_verilog -overwrite {_CELL_MODELS[device.family]}",
            f"hierarchy -top {design.top} -purge_lib",
            "proc",
            "write_verilog -noattr gates.v",
        ]
    return "\n".join(lines) + "\n"


def synthesize(
    design: Design,
    verilog_path: PathLike,
    device: str,
    *,
    progress: bool = False,
    route: bool = True,
    gates: PathLike | None = None,
    by_module: bool | None = None,
) -> dict[str, Any]:
    """Measure the Verilog file on a device. The result holds only JSON values.

    An ECP5 is also placed and routed, unless `route` is false. `gates` names a new file for the
    mapped netlist with its cells' models, which `hwgen_sim.verify` takes in place of the Verilog.
    `by_module` maps each distinct module once, as is the default for a large design.
    """
    target, yosys = find_device(device), find_tool("yosys")
    nextpnr = nextpnr_version() if route and target.nextpnr_flags else None
    estimate = estimate_luts(design, device)
    if nextpnr is not None and target.luts is not None:
        require(
            estimate <= 2 * target.luts,
            f"the design needs an estimated {estimate:,} LUT4s, and the {target.name} has "
            f"{target.luts:,}. Choose a larger device or a smaller design",
        )
    by_module = target.family == "ecp5" or (
        estimate > FLAT_LUTS if by_module is None else by_module
    )
    method = "by module" if by_module else "flat"
    if gates is not None:
        require(not os.path.lexists(gates), f"{gates} exists. Choose a new name for the netlist")
        require(Path(gates).parent.is_dir(), f"{gates}: there is no folder {Path(gates).parent}")
    with tempfile.TemporaryDirectory(prefix="hwgen-synth-") as temporary:
        folder = Path(temporary)
        try:
            shutil.copyfile(verilog_path, folder / "decoder.v")
        except OSError as error:
            raise HwgenError(
                f"{verilog_path}: {error.strerror}. Write it with hwgen generate"
            ) from None
        (folder / "map.ys").write_text(mapping_script(design, target, gates is not None, by_module))
        doing = f"mapping {design.top} to {target.description}, {method}"
        say(f"{doing}, with Yosys {yosys.version}", progress)
        status, log = run_tool([yosys.path, "-q", "map.ys"], folder)
        require(status == 0, f"{verilog_path}: Yosys failed:\n{log}")
        result: dict[str, Any] = {
            "device": target.name,
            "tools": {"yosys": yosys.version},
            "method": method,
        }
        with reading(verilog_path):
            mapped = json.loads((folder / "mapped.json").read_bytes())["modules"]
            result |= netlist.measure(mapped, design.top)
        del mapped
        result |= shares_used(target, result)
        if gates is not None:
            with tempfile.TemporaryDirectory(dir=Path(gates).parent) as beside:
                Path(shutil.copy(folder / "gates.v", beside)).replace(gates)
        if nextpnr is not None:
            result["tools"]["nextpnr"] = nextpnr
            require_room(target, result)
            result |= place_and_route(design, target, folder, progress)
            result["latency_ns"] = round(1000 * design.latency_cycles / result["fmax_mhz"], 1)
    return result
