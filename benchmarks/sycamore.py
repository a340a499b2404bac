"""The table of docs/calibration.md: calibrated decoders on the shots of Google's Sycamore.

    python benchmarks/sycamore.py FOLDER -o DIR [--only stream:d3_r05 ...]

FOLDER holds d3_r05, d3_r25, d5_r05 and d5_r25, with the files of Google Quantum AI's data set
(doi:10.5281/zenodo.6804040, CC BY 4.0). Each design is built from the circuit, calibrated on the
even shots, and counted on the odd ones. A count is of wrong observables. DIR keeps the builds.
"""

import argparse
from pathlib import Path

import numpy as np
import stim

import hwgen
from builds import trained
from hwgen.support.markdown import table
from hwgen.synthesis import estimate_luts

ROWS = [f"stream:{name}" for name in ("d3_r05", "d3_r25", "d5_r05", "d5_r25")]
ROWS += ["frame:d3_r05", "frame:d5_r05"]
GOOGLE = ("correlated_matching", "belief_matching", "tensor_network_contraction")
HEADINGS = ["design", "shots", "as built", "calibrated", "flagged", "kept", "LUTs (estimate)"]
HEADINGS += ["correlated matching", "belief matching", "tensor network"]


def options_of(kind: str, detectors: int) -> dict[str, int]:
    """Naming a frame's rows keeps its faults whole, where it would couple two bases."""
    own = {"checks": detectors, "solutions": 16, "iterations": 4_000}
    return {"message_bits": 6, "steps": 0} | ({"stream": True} if kind == "stream" else own)


def row(kind: str, data: Path, output: Path) -> list[object]:
    def read(name: str, bits: int) -> np.ndarray:
        path = data / name
        return stim.read_shot_data_file(path=path, format=path.suffix[1:], num_detectors=bits)

    circuit = data / "circuit_noisy.stim"
    detectors = stim.Circuit.from_file(circuit).num_detectors
    events, flips = read("detection_events.b8", detectors), read("obs_flips_actual.01", 1)
    design = trained(output / f"{kind}_{data.name}", circuit, **options_of(kind, detectors))
    found = hwgen.calibrate(design, events[::2], flips=flips[::2], memories=True)

    results = [hwgen.load(each).decode_batch(events[1::2]) for each in (design, found.design)]
    before, after = (int((each.observables != flips[1::2]).sum()) for each in results)
    theirs = [(read(f"obs_flips_predicted_by_{by}.01", 1) != flips)[1::2].sum() for by in GOOGLE]
    counts = [before, after, int((~results[1].converged).sum())]
    ratios = [f"{count:,} ({after / count:.3f})" for count in theirs]
    return [kind, f"`{data.name}`", *counts, found.kept, estimate_luts(found.design), *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
    arguments = parser.parse_args()
    chosen = (each.split(":") for each in arguments.only)
    print(
        table(HEADINGS, [row(k, arguments.folder / name, arguments.output) for k, name in chosen])
    )


if __name__ == "__main__":
    main()
