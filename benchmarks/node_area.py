"""The area of a design that is too large to synthesize flat, for UltraScale+.

python benchmarks/node_area.py FOLDER

Yosys maps each distinct node once, and the counts are multiplied by the instances. No constant
crosses a node's boundary, so the result differs from that of `hwgen synth`.
"""

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import hwgen
from hwgen.synthesis import estimate_luts
from hwgen.synthesis.flow import XCUP
from hwgen.synthesis.netlist import CARRIES, FLIP_FLOPS, LUTS
from hwgen_sim.tools import find_tool


def cells(modules, name):
    """The primitive cells of a module and of everything in it."""
    found = Counter()
    for kind, count in Counter(cell["type"] for cell in modules[name]["cells"].values()).items():
        is_node = kind in modules and "blackbox" not in modules[kind]["attributes"]
        for primitive, each in (cells(modules, kind) if is_node else {kind: 1}).items():
            found[primitive] += count * each
    return found


def report(design, text):
    """Map the Verilog `text` node by node, and print its area."""
    yosys = find_tool("yosys")
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary, "decoder.v").write_text(text)
        # A `forget` node is only the reset of the registers after it, so it is mapped with them.
        script = (
            "read_verilog decoder.v; setattr -mod -set keep_hierarchy 1 *; "
            f"setattr -mod -unset keep_hierarchy {design.name}_forget_*; "
            f"{XCUP} -top {design.top}; write_json mapped.json"
        )
        subprocess.run([yosys.path, "-q", "-p", script], cwd=temporary, check=True)
        modules = json.loads(Path(temporary, "mapped.json").read_text())["modules"]
    found = cells(modules, design.top)
    luts, carries, flip_flops = (sum(found[k] for k in ks) for ks in (LUTS, CARRIES, FLIP_FLOPS))
    print(
        f"Yosys {yosys.version}: {luts:,} LUTs ({luts / design.graph.rows.edges:.1f} an edge), "
        f"{carries:,} carry cells, {flip_flops:,} flip-flops"
    )
    print(f"estimate: {estimate_luts(design):,} LUTs")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    design = hwgen.load(folder).design
    report(design, (folder / f"{design.top}.v").read_text())


if __name__ == "__main__":
    main()
