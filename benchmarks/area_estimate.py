"""The area estimate beside Yosys's `device_luts` for AMD UltraScale+.

python benchmarks/area_estimate.py [DESIGN ...]     by default, every prebuilt design

A count that the design's folder records is used as it is.
"""

import sys

from hwgen import synth
from hwgen.store.results import Results
from hwgen.support.markdown import table
from hwgen.synthesis import estimate_luts
from hwgen_golden.storage import design_folder, prebuilt_designs, read_design


def main():
    rows = []
    for name in sys.argv[1:] or prebuilt_designs():
        design = read_design(name)
        recorded = Results.read(design_folder(name)).synthesis.get("xcup", {})
        luts = recorded.get("device_luts") or synth(name, "xcup")["device_luts"]
        estimate = estimate_luts(design)
        rows.append((name, design.graph.rows.edges, luts, estimate, f"{estimate / luts - 1:+.1%}"))
    print(table(("design", "edges", "Yosys", "estimate", "error"), rows))


if __name__ == "__main__":
    main()
