"""Streams of logical operations.

    python benchmarks/operations.py circuits -o DIR A.stim ...   beside a whole frame and BP+OSD
    python benchmarks/operations.py patches -o DIR               CNOTs on two surface code patches
    python benchmarks/operations.py blocks -o DIR                CNOTs on two bb72 blocks

A design that is in DIR already is not built again. A flagged shot is a failure.
"""

import argparse
import sys
from pathlib import Path

import hwgen
from builds import trained, verified
from hwgen.support.markdown import table

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import blocks

SEED = 26
"""A build tunes on other shots."""


def circuits(options):
    rows = []
    for path in options.circuits:
        stream = verified(options.output / path.stem, path, stream=True)
        frame = trained(options.output / f"{path.stem}-frame", path)
        how = {"circuit": path, "frames": options.shots, "seed": SEED, "workers": options.workers}
        ours, whole, peer = (
            hwgen.fer(design, decoder=decoder, **how)[0]
            for design, decoder in ((stream, "fixed"), (frame, "fixed"), (frame, "bp+osd"))
        )
        counts = (f"{each:,}" for each in (ours.frames, ours.errors, whole.errors, peer.errors))
        ratios = (f"{ours.errors / max(1, other.errors):.2f}" for other in (whole, peer))
        luts = (f"{hwgen.info(design)['estimated_luts']:,}" for design in (stream, frame))
        rows.append([path.stem, *counts, *ratios, *luts])
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ["circuit", "shots", "stream", "whole frame", "BP+OSD", "to the frame", "to BP+OSD"]
    print(table([*header, "stream's LUTs (estimate)", "frame's"], rows))


def gates(code, rounds, options, **how):
    """A random program on the core for CNOTs, and as many idle rounds on a memory's."""
    core = trained(options.output / "gates", *blocks.short_circuits(code), stream=True, **how)
    idle, short = (blocks.two_blocks(code, [None] * count) for count in (rounds, 6))
    alike = {"message_bits": core.formats.message_bits, "fold": core.stream.fold}
    memory = trained(options.output / "memory", short, stream=True, **how | alike)
    run = {"frames": options.shots, "seed": SEED, "workers": options.workers}
    for name, design, circuit in (
        ("random CNOTs", core, blocks.random_program(code, rounds, SEED)),
        ("idling, on the same core", core, idle),
        ("idling, on a memory's core", memory, idle),
    ):
        [point], facts = hwgen.fer(design, circuit=circuit, **run), hwgen.info(design)
        sizes = {key: facts[key] for key in ("fold", "kinds", "round_ns", "mhz", "estimated_luts")}
        print(
            f"{name}: {point}\n  {point.round_text}\n  {point.cycles_per_round:.1f} cycles a round"
        )
        print(f"  {sizes}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("study", choices=["circuits", "patches", "blocks"])
    add("circuits", nargs="*", type=Path)
    add("-o", "--output", type=Path, required=True)
    add("--shots", type=int, default=20_000)
    add("--workers", type=int)
    options = parser.parse_intermixed_args()
    if options.study == "circuits":
        circuits(options)
    elif options.study == "patches":
        gates(blocks.surface_code(3, 0.001), 200, options)
    else:
        gates(blocks.bicycle_code((6, 6), 0.001), 100, options, mhz=250, steps=0)


if __name__ == "__main__":
    main()
