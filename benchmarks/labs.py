"""Streams of labs' circuits beside PyMatching, on the same shots of another length.

    python benchmarks/labs.py -o DIR A.stim B.dem ... [--rounds N] [--device NAME]

Each design is built with --stream alone, unless it is in DIR already, and must pass cocotb. A
flagged shot is a failure.
"""

import argparse
import sys
from pathlib import Path

import hwgen
from builds import verified
from hwgen.support.markdown import table

HEADER = ["circuit", "shots", "failures", "flagged", "PyMatching", "correlated", "finishing"]
HEADER += ["ns a round", "LUTs"]


def row(path, options):
    design = verified(options.output / path.stem, path, stream=True)
    how = {"rounds": options.rounds, "seed": 24, "workers": options.workers}
    [ours] = hwgen.fer(design, errors=options.errors, frames=options.shots, **how)
    peers = hwgen.fer(design, decoder=["matching-plain", "matching"], frames=ours.frames, **how)
    luts = f"{hwgen.info(design)['estimated_luts']:,} (estimate)"
    if options.device:
        luts = f"{hwgen.synth(design, options.device)['device_luts']:,}"
    return [
        path.stem,
        *(f"{count:,}" for count in (ours.frames, ours.errors, ours.flagged)),
        *(f"{peer.errors:,} ({ours.errors / max(1, peer.errors):.2f})" for peer in peers),
        "yes" if design.stream.finishing else "no",
        f"{design.stream.pace.round_ns:,.0f}",
        luts,
    ]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("circuits", nargs="+", type=Path)
    add("-o", "--output", type=Path, required=True)
    add("--rounds", type=int, default=36)
    add("--errors", type=int, default=300, help="the stream's failures, at least")
    add("--shots", type=int, default=3_000_000, help="at most")
    add("--device", help="map each design for this one")
    add("--workers", type=int)
    options, rows = parser.parse_args(), []
    for path in options.circuits:
        rows.append(row(path, options))
        print(*rows[-1], file=sys.stderr, flush=True)
    print(table(HEADER, rows))


if __name__ == "__main__":
    main()
