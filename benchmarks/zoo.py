"""Default builds of many families of codes, each beside the stronger of BP+OSD and BP+LSD.

    python benchmarks/zoo.py -o out/zoo [NAME ...]
    python benchmarks/zoo.py -o out/again --peers out/zoo

Rows and qubits are shuffled by --shuffle. Times are those of `hwgen build --no-verify`. Both peers
are tuned as by `hwgen fer`. BP+OSD then runs to --errors failures or to its --seconds, and the
others decode the same frames. A code that is built in the folder is not built again. The peers'
settings and failed frames are kept there too, or in --peers, and serve every later build.
"""

import argparse
import json
import resource
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

import hwgen
from hwgen.codes import make_code
from hwgen.options import Options
from hwgen.problems.sources import read_source
from hwgen.sampling.engine import judge_frames
from hwgen.sampling.rates import interval, paired_gain
from hwgen.sampling.samplers import Independent, fingerprint
from hwgen.studies.baseline import BP_BASELINES, baseline_of
from hwgen.support.files import write_files
from hwgen.support.markdown import table
from zoo_codes import NOISE, ZOO, shuffled

SEED = 2026
"""Of the frames, which are not those of the build's own first FER."""
PIECE = 512


def cpu_seconds():
    both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in both)


def kept(path, key, measure):
    """What the file holds under this key, or else what `measure` gives, which then joins it."""
    known = json.loads(path.read_text()) if path.exists() else {}
    if key not in known:
        known[key] = measure()
        write_files({path: json.dumps(known).encode()})
    return known[key]


def build(code, folder):
    cpu = cpu_seconds()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hwgen.HwgenWarning)
        hwgen.build(code, output=folder, verify=False, **NOISE.get(code.name, {}))
    return {
        "cpu": cpu_seconds() - cpu,
        "warnings": [str(w.message) for w in caught if w.category is hwgen.HwgenWarning],
    }


def run_peers(sampler, options):
    """Each one's settings, and the numbers of the frames that it fails."""
    problem, found, frames = sampler.problem, {}, 0
    for kind in BP_BASELINES:
        peer = baseline_of(kind, problem, problem.probabilities, kind)(problem.probabilities)
        failed, done, end = [], 0, time.process_time() + options.seconds
        while done < frames or (
            not found and len(failed) < options.errors and time.process_time() < end
        ):
            outcome = judge_frames(peer.predict, sampler.frames(done, done + PIECE))
            failed += (done + np.flatnonzero(outcome.failed)).tolist()
            done += PIECE
        frames = done
        found[kind] = {"settings": peer.label.settings, "frames": frames, "failed": failed}
    return found


def row(code, folder, built, sampler, peers):
    """The table's row, and the ratio to the stronger peer."""
    stronger = min(peers.values(), key=lambda peer: len(peer["failed"]))
    frames, facts = stronger["frames"], hwgen.info(folder)
    own = judge_frames(hwgen.load(folder).predict, sampler.frames(0, frames))
    theirs, errors = np.isin(np.arange(frames), stronger["failed"]), int(own.failed.sum())
    ratio, margin = errors / theirs.sum(), paired_gain(theirs, own.failed)[1] / theirs.mean()
    light = json.loads((folder / "results.json").read_text())["light_errors"]
    return [
        *(code.name, f"{code.n}, {code.k}, {light['distance']}", frames),
        "{:.3g} ({:.3g} to {:.3g})".format(errors / frames, *interval(errors, frames)),
        *(errors, *(len(peer["failed"]) for peer in peers.values())),
        *(f"{ratio:.2f} ± {margin:.2f}", light["corrected"], facts["estimated_luts"]),
        f"{1 + own.iterations.mean():.0f} / {facts['latency_cycles']:,}",
        f"{built['cpu']:.0f}",
    ], ratio


def measure(name, options):
    code, folder = make_code(name, shuffled(ZOO[name](), options.shuffle)), options.output / name
    problem = read_source([code], Options(**NOISE.get(name, {})), {}).problem
    sampler = Independent(problem, problem.probabilities, SEED)
    key = fingerprint(problem.checks, problem.observables, problem.probabilities)
    peers = kept(
        (options.peers or options.output) / f"{name}-peers.json",
        fingerprint(key, SEED, version("ldpc"), options.errors, float(options.seconds)),
        lambda: run_peers(sampler, options),
    )
    builds = options.output / f"{name}-build.json"
    built = kept(builds, key, lambda: build(code, folder))
    if fingerprint(hwgen.load(folder).design.problem.checks) != fingerprint(problem.checks):
        raise SystemExit(f"error: {folder} is of another --shuffle. Use another folder")
    cells, ratio = row(code, folder, built, sampler, peers)
    print(*cells, *built["warnings"], sep="  ")
    print(*(f"  {peer['settings']}" for peer in peers.values()), sep="\n", flush=True)
    return cells, ratio


def main(options):
    rows, ratios = zip(*(measure(name, options) for name in options.names or ZOO), strict=True)
    header = ["code", "n, k, d", "frames", "FER", "failures", "BP+OSD's", "BP+LSD's", "ratio"]
    header += ["corrects", "LUTs, estimate", "cycles, mean / worst", "build, CPU s"]
    print(f"\n{table(header, rows)}\n")
    mean = np.exp(np.log(ratios).mean())
    print(f"Ratios from {min(ratios):.2f} to {max(ratios):.2f}, geometric mean {mean:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ZOO))
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--peers", type=Path, help="the folder of their results (default: -o)")
    parser.add_argument("--shuffle", type=int, default=1)
    parser.add_argument("--errors", type=int, default=1_000)
    parser.add_argument("--seconds", type=float, default=15)
    main(parser.parse_args())
