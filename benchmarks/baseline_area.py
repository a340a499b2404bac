"""The area of the paper's decoder built the obvious way: gb46, 800 rows, 6-bit messages, folded.

python benchmarks/baseline_area.py [--rule min-sum|sum-product] [--checks FILE]

Every edge subtracts its own previous message. Yosys maps each distinct node once, and the counts
are multiplied by the instances. The weights are untrained, so one table serves all rows.
"""

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from hwgen.checks import Candidates
from hwgen.codes import code_problem, depolarizing, read_code, read_rows
from hwgen.hdl import verilog
from hwgen.synthesis import estimate_luts
from hwgen.synthesis.flow import XCUP
from hwgen.synthesis.netlist import CARRIES, FLIP_FLOPS, LUTS
from hwgen.training.arithmetic import Arithmetic
from hwgen.training.draft import first_draft
from hwgen.training.rounding import round_draft
from hwgen_sim.tools import find_tool


def cells(modules, name):
    """The primitive cells of a module and of everything in it."""
    found = Counter()
    for kind, count in Counter(cell["type"] for cell in modules[name]["cells"].values()).items():
        is_node = kind in modules and "blackbox" not in modules[kind]["attributes"]
        for primitive, each in (cells(modules, kind) if is_node else {kind: 1}).items():
            found[primitive] += count * each
    return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--rule", choices=["min-sum", "sum-product"], default="min-sum")
    parser.add_argument("--checks", help="an overcomplete matrix in place of the searched one")
    options = parser.parse_args()

    code = read_code("gb46")
    problem = code_problem(code, depolarizing(code.n, 0.06))
    if options.checks:
        rows = read_rows(options.checks, code=code)
        graph = Candidates.given(problem, rows, options.checks).graph()
    else:
        candidates = Candidates.search(problem, 800)
        graph = candidates.graph(candidates.lightest(800))
    arithmetic = Arithmetic(rule=options.rule, iterations=6, message_bits=6)
    design = round_draft(first_draft(problem, graph, arithmetic))

    yosys = find_tool("yosys")
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary, "decoder.v").write_text(verilog(design))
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
    print(f"{options.rule}, {len(graph.rows)} rows, {graph.rows.edges:,} edges, {design.formats}")
    print(
        f"Yosys {yosys.version}: {luts:,} LUTs ({luts / graph.rows.edges:.1f} an edge), "
        f"{carries:,} carry cells, {flip_flops:,} flip-flops"
    )
    print(f"estimate: {estimate_luts(design):,} LUTs")


if __name__ == "__main__":
    main()
