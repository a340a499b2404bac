"""A streaming design's failures beside PyMatching's, on the same shots of its circuit.

    hwgen build chain.stim --stream -o out/chain
    python benchmarks/finishing.py out/chain --shots 100000

A flagged shot is a failure. With --alone, the same design also runs without its finishing step.
"""

import argparse
from dataclasses import replace

import hwgen
from hwgen.support.markdown import table
from hwgen_golden.storage import read_design

HEADER = [
    "design",
    "rounds",
    "shots",
    "failures",
    "flagged",
    "PyMatching",
    "ratio",
    "cycles a round",
]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("designs", nargs="+")
    add("--rounds", type=int, default=36)
    add("--shots", type=int, default=100_000)
    add("--seed", type=int, default=24, help="a build tunes on other shots")
    add("--workers", type=int)
    add("--alone", action="store_true")
    options, rows = parser.parse_args(), []
    how = {name: getattr(options, name) for name in ("rounds", "seed", "workers")}
    for folder in options.designs:
        design = read_design(folder)
        designs = {design.name: design}
        if options.alone:
            stream = replace(design.stream, finishing=None)
            designs[f"{design.name}, min-sum alone"] = replace(design, stream=stream)
        [peer] = hwgen.fer(design, decoder="matching-plain", frames=options.shots, **how)
        for name, each in designs.items():
            [ours] = hwgen.fer(each, frames=options.shots, **how)
            counts = (ours.rounds, ours.frames, ours.errors, ours.flagged, peer.errors)
            ratio = f"{ours.errors / peer.errors:.2f}" if peer.errors else ""
            rows.append([name, *(f"{n:,}" for n in counts), ratio, f"{ours.cycles_per_round:.0f}"])
    print(table(HEADER, rows))


if __name__ == "__main__":
    main()
