"""Default builds of many families of codes, each beside the fair BP+OSD on the same frames.

    python benchmarks/zoo.py -o out/zoo [NAME ...]

Rows and qubits are shuffled by --shuffle. A code whose row is in the folder is not run again. Times
are those of `hwgen build --no-verify`. The peer runs to --errors failures, or to its --seconds.
"""

import argparse
import json
import resource
import time
import warnings
from pathlib import Path

import numpy as np
from zoo_codes import NOISE, ZOO, shuffled

import hwgen
from hwgen.codes import make_code
from hwgen.sampling.engine import Predictor, judge_frames
from hwgen.sampling.rates import interval, paired_gain
from hwgen.sampling.samplers import Independent
from hwgen.studies.peers import best_bp_osd
from hwgen.support.markdown import table

SEED = 2026
"""Of the frames, which are not those of the build's own first FER."""
PIECE = 2_048


def cpu_seconds():
    both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in both)


def build(name, folder, options):
    code, wall, cpu = (
        make_code(name, shuffled(ZOO[name](), options.shuffle)),
        time.time(),
        cpu_seconds(),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hwgen.HwgenWarning)
        hwgen.build(code, output=folder, verify=False, **NOISE.get(name, {}))
    return {
        "k": code.k,
        "wall": time.time() - wall,
        "cpu": cpu_seconds() - cpu,
        "warnings": [str(w.message) for w in caught if w.category is hwgen.HwgenWarning],
    }


def compare(folder, options):
    decoder = hwgen.load(folder)
    problem = decoder.design.problem
    tuning = int(np.clip(100_000 // problem.variables, 400, 5_000))
    peer = Predictor(problem, best_bp_osd(problem, problem.probabilities, frames=tuning))
    sampler, end = (
        Independent(problem, problem.probabilities, SEED),
        time.process_time() + options.seconds,
    )
    theirs, ours, iterations = np.zeros((3, 0), int)
    while theirs.sum() < options.errors and time.process_time() < end:
        frames = sampler.frames(len(ours), len(ours) + PIECE)
        own = judge_frames(decoder.predict, frames)
        theirs = np.append(theirs, judge_frames(peer, frames).failed)
        ours, iterations = np.append(ours, own.failed), np.append(iterations, own.iterations)
    return {
        "frames": len(ours),
        "ours": int(ours.sum()),
        "theirs": int(theirs.sum()),
        "margin": paired_gain(theirs, ours)[1] / theirs.mean(),
        "mean_cycles": 1 + iterations.mean(),
    }


def row(name, folder, found):
    def rate(failures):
        low, high = interval(failures, found["frames"])
        return f"{failures / found['frames']:.3g} ({low:.3g} to {high:.3g})"

    facts = hwgen.info(folder)
    light = json.loads((folder / "results.json").read_text())["light_errors"]
    return [
        name,
        f"{facts['n']}, {found['k']}, {light['distance']}",
        *(found["frames"], rate(found["ours"]), rate(found["theirs"])),
        f"{found['ours'] / found['theirs']:.2f} ± {found['margin']:.2f}",
        *(light["corrected"], facts["estimated_luts"]),
        f"{found['mean_cycles']:.0f} / {facts['latency_cycles']:,}",
        f"{found['cpu']:.0f} / {found['wall']:.0f}",
    ]


def main(options):
    rows, ratios = [], []
    for name in options.names or ZOO:
        folder, kept = options.output / name, options.output / f"{name}.json"
        if not kept.exists():
            found = build(name, folder, options) | compare(folder, options)
            kept.write_text(json.dumps(found))
        found = json.loads(kept.read_text())
        rows.append(row(name, folder, found))
        ratios.append(found["ours"] / found["theirs"])
        print(*rows[-1], *found["warnings"], sep="  ", flush=True)
    header = ["code", "n, k, d", "frames", "hwgen", "BP+OSD", "ratio", "corrects", "LUTs, estimate"]
    print(f"\n{table([*header, 'cycles, mean / worst', 'build, CPU / wall s'], rows)}\n")
    print(f"Largest ratio {max(ratios):.2f}, geometric mean {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ZOO))
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--shuffle", type=int, default=1)
    parser.add_argument("--errors", type=int, default=3_000)
    parser.add_argument("--seconds", type=float, default=10)
    main(parser.parse_args())
