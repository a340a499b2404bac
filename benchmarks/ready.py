"""Make the prebuilt designs again, each by the command recorded in it, or draw their figure.

    python benchmarks/ready.py build -o out/ready [NAME ...]     about ten minutes each
    python benchmarks/ready.py plot -o docs/figures/designs.png [FOLDER ...]

`build` also verifies and synthesizes. To ship a result, copy its design.json, results.json and
README.md to rtl/<name>/, and for steane and gb46 all but its `training` folder. `gross` and
`gross_p003` are the streams of the gross code. They take an hour, and their circuits are written to
the output folder first.
"""

import argparse
import json
import shlex
import subprocess
import sys
from pathlib import Path

import hwgen
from hwgen_golden.storage import prebuilt_designs, read_design

CODE_FER = "--eps 0.06 0.02 --errors 1000 --frames 1e7"
STREAMS = {
    "gross": (0.001, "--rounds 400 --frames 309680 --seed 8", "ecp5-85f"),
    "gross_p003": (0.003, "--rounds 400 --errors 100 --seed 7", "xcup"),
}


def build(names, output):
    output.mkdir(parents=True, exist_ok=True)
    for name in names or prebuilt_designs():
        recorded, fer, device = read_design(name).record["command"], CODE_FER, "xcup"
        if name in STREAMS:
            p, fer, device = STREAMS[name]
            hwgen.bicycle_circuit(rounds=12, p=p, basis="both").to_file(output / f"{name}.stim")
            recorded = recorded.replace(" --no-verify", "")
        else:
            # By default a code gets a relay decoder.
            recorded = recorded.replace(" -o DIR", " --decoder-kind nbp -o DIR", 1)
        rest = (f"hwgen fer DIR {fer} --record", f"hwgen synth DIR --device {device}")
        for line in (*recorded.split(" && "), *rest):
            words = [name if word == "DIR" else word for word in shlex.split(line)]
            subprocess.run([sys.executable, "-m", *words], cwd=output, check=True)


def plot(folders, output):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes, colours = figure.subplots(), {}
    for folder in [*prebuilt_designs().values(), *map(Path, folders)]:
        design, results = read_design(folder), json.loads((folder / "results.json").read_text())
        if design.stream or "device_luts" not in results["synthesis"].get("xcup", {}):
            continue
        [point] = (point for point in results["fer"] if point["eps"] == 0.06)
        place = (results["synthesis"]["xcup"]["device_luts"], point["fer"])
        colour = colours.setdefault(design.name, f"C{len(colours)}")
        margins = [[point["fer"] - point["low"]], [point["high"] - point["fer"]]]
        axes.errorbar(*place, yerr=margins, fmt="o", color=colour)
        label = f"{folder.name}\n{design.latency_cycles} cycles"
        offset, side = ((6, 0), "left") if folder.name == design.name else ((-6, 0), "right")
        axes.annotate(
            label, place, offset, textcoords="offset points", ha=side, va="center", fontsize=8
        )
    axes.set(xscale="log", yscale="log", xlabel="LUTs (Yosys, UltraScale+)")
    axes.set(ylabel="fixed-point FER at ε = 0.06", title="Accuracy, area and worst-case latency")
    axes.margins(x=0.16, y=0.08)
    axes.grid(which="both", alpha=0.25)
    figure.savefig(output, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=["build", "plot"])
    parser.add_argument("designs", nargs="*")
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_intermixed_args()
    {"build": build, "plot": plot}[options.action](options.designs, options.output)
