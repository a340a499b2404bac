"""From a Stim circuit to a verified decoder, and a plot of its failures beside matching's.

python examples/circuit_to_plot.py OUTPUT_FOLDER

It needs the extras `stim`, `peers` and `plot`, and a simulator.
"""

import sys
from pathlib import Path

import stim

import hwgen


def memory(p):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=5,
        rounds=3,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )


output = Path(sys.argv[1])
design, results = output / "design", output / "results.csv"

# Design for one noise, write the Verilog, and compare it with the golden model in cocotb.
search = {"iterations": 200, "solutions": 4, "steps": 50}
built = hwgen.build(memory(0.03), output=design, name="memory", verify=False, **search)
report = hwgen.verify(design, frames=50)
print(f"{built.verilog} matches the golden model on {report.frames} frames")
print(f"It takes about {hwgen.info(design)['estimated_luts']:,} LUTs")

# Measure that one design under other noise. Matching is told each noise, and the design is not.
for p in (0.02, 0.03, 0.05):
    ours, theirs = hwgen.fer(
        design, circuit=memory(p), decoder=["fixed", "matching"], frames=20_000, results=results
    )
    print(f"p = {p}: hwgen fails in {ours.errors} shots, and matching in {theirs.errors}")

hwgen.plot(results, output=output / "failures.png", title="Distance 5 repetition code")
