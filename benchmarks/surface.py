"""Streams of Stim's rotated surface code beside correlated PyMatching, on the same shots.

    python benchmarks/surface.py -o DIR --plot docs/figures/surface.png

Each design is built with --stream alone, unless it is in DIR already. A flagged shot is a failure.
"""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure

import hwgen
from builds import surface_code, trained
from hwgen.support.markdown import table

CASES = [(3, 0.003), (5, 0.003), (7, 0.003), (9, 0.003), (5, 0.001)]
HEADER = ["distance", "p", "shots", "failures", "flagged", "PyMatching", "ratio", "cycles a round"]


def measured(distance, p, options):
    folder = options.output / f"d{distance}-p{p}"
    trained(folder, surface_code(distance, 12, p), stream=True, name=f"d{distance}")
    how = {"rounds": 36, "seed": 24, "workers": options.workers}
    [ours] = hwgen.fer(folder, errors=options.errors, **how)
    [peer] = hwgen.fer(folder, decoder="matching", frames=ours.frames, **how)
    return ours, peer, hwgen.info(folder)["estimated_luts"]


def draw(found, output):
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes, distances = figure.subplots(), [distance for distance, p in found if p == 0.003]
    for side, name in enumerate(("hwgen's stream", "correlated PyMatching")):
        points = [found[distance, 0.003][side] for distance in distances]
        rates = [point.fer_per_round for point in points]
        ends = zip(*(point.round_interval for point in points), strict=True)
        margins = [[abs(a - b) for a, b in zip(end, rates, strict=True)] for end in ends]
        axes.errorbar(distances, rates, margins, marker="o", capsize=3, label=name)
    axes.set(yscale="log", xticks=distances, xlabel="distance", ylabel="failures a round")
    axes.set_title("Rotated surface code, p = 0.003")
    axes.grid(which="both", alpha=0.25)
    axes.legend()
    figure.savefig(output, dpi=130)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--errors", type=int, default=200, help="the stream's failures, at least")
    parser.add_argument("--workers", type=int)
    options, found, rows = parser.parse_args(), {}, []
    for case in CASES:
        ours, peer, luts = found[case] = measured(*case, options)
        counts = (f"{n:,}" for n in (ours.frames, ours.errors, ours.flagged, peer.errors))
        ratio, cycles = ours.errors / peer.errors, ours.cycles_per_round
        rows.append([*case, *counts, f"{ratio:.2f}", f"{cycles:.0f}", f"{luts:,}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    print(table([*HEADER, "LUTs (estimate)"], rows))
    if options.plot:
        draw(found, options.plot)


if __name__ == "__main__":
    main()
