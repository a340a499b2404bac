"""Map a small design for each way of estimating an area, and record Yosys's LUTs for the tests.

    python benchmarks/every_estimate.py

Only a design whose Verilog has changed is mapped again. All of them take about five CPU minutes.
"""

import json
import sys
import tempfile
from pathlib import Path

from hwgen.hdl import verilog
from hwgen.synthesis import estimate_luts, synthesize
from hwgen_sim.tools import find_tool

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from estimated_designs import DESIGNS, MAPPED, ON_ECP5, digest


def mapped(design, text, devices):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"{design.top}.v").write_text(text)
        how = {"route": False, "by_module": design.binary or None}
        luts = {each: synthesize(design, path, each, **how)["device_luts"] for each in devices}
    return {"verilog": digest(text), "yosys": find_tool("yosys").version, "luts": luts}


def main():
    known, found = json.loads(MAPPED.read_text()), {}
    for name, make in DESIGNS.items():
        text = verilog(design := make())
        found[name] = known.get(name, {})
        if found[name].get("verilog") != digest(text):
            found[name] = mapped(design, text, ["xcup", *["ecp5-85f"] * (name in ON_ECP5)])
        for device, luts in found[name]["luts"].items():
            print(f"{name}, {device}: {luts:,}, estimated at {estimate_luts(design, device):,}")
    MAPPED.write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main()
