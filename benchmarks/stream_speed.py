"""The rounds a second that the kernel decodes on one core, beside another checkout's.

    git worktree add ../release 458fdcd
    python benchmarks/stream_speed.py gross_p003 ../release gross

Each decodes Stim's shots of its own design's circuit, in a process of its own. They take turns, and
only `decode_batch` is timed.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

DECODE = """
import sys, time, hwgen
design, (rounds, shots, seed) = sys.argv[1], map(int, sys.argv[2:])
circuit = hwgen.circuit(design, rounds=rounds)
decoder = hwgen.load(design, circuit=circuit)
events = circuit.compile_detector_sampler(seed=seed).sample(shots)
decoder.decode_batch(events[:1])
start = time.process_time()
decoder.decode_batch(events)
print(time.process_time() - start)
"""


def seconds(checkout, *arguments):
    paths = os.pathsep.join(str(checkout.resolve() / each) for each in ("", "golden", "sim"))
    command = [sys.executable, "-P", "-c", DECODE, *map(str, arguments)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("design")
    add("checkout", type=Path)
    add("other_design")
    add("--rounds", type=int, default=120)
    add("--shots", type=int, default=1_024, help="in each turn")
    add("--turns", type=int, default=3)
    options = parser.parse_args()
    sides = {Path(__file__).parents[1]: options.design, options.checkout: options.other_design}
    totals = dict.fromkeys(sides, 0.0)
    for seed in range(options.turns):
        for checkout, design in sides.items():
            totals[checkout] += seconds(checkout, design, options.rounds, options.shots, seed)
    rounds = options.turns * options.shots * options.rounds
    for checkout, total in totals.items():
        print(f"{sides[checkout]} of {checkout}: {rounds / total:,.0f} rounds a second")
    ours, theirs = totals.values()
    print(f"{theirs / ours:.2f} times as many, over {rounds:,} rounds each")


if __name__ == "__main__":
    main()
