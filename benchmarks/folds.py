"""A stream at every fold: the same bits, its cycles, and its area beside the estimate.

    python benchmarks/folds.py SOURCE -o DIR [--folds F ...] [--verify ROUNDS] [--device NAME]
    python benchmarks/folds.py gross_p003 -o DIR --plot docs/figures/folds.png

SOURCE is a streaming design, or one of bb18, bb72, toric and shuffled. The last is the bb72 circuit
with its qubits and detectors in a random order, and another rate on every gate. No core has a pace,
so no window times out and every fold must give the bits of the first.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import stim

import hwgen
from hwgen.support.markdown import table
from hwgen.synthesis import estimate_block_rams, estimate_luts

BB18 = {"sizes": (3, 3), "a": ((1, 0), (0, 0), (0, 1)), "b": ((1, 0), (0, 0), (1, 2))}
NOISY = ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "Z_ERROR")


def toric(size):
    shift, same = np.roll(np.eye(size, dtype=int), 1, axis=1), np.eye(size, dtype=int)
    a, b = np.kron(same + shift, same), np.kron(same, same + shift)
    return hwgen.read_code(np.hstack([a, b]), np.hstack([b.T, a.T]))


def shuffled(circuit, qubits, rng):
    """Each run of DETECTOR lines is permuted, and each gate's noise is scaled by up to 2."""
    found, detectors = stim.Circuit(), []
    for item in [*circuit, None]:
        if item is not None and item.name == "DETECTOR":
            detectors.append(item.targets_copy())
            continue
        for index in rng.permutation(len(detectors)):
            found.append("DETECTOR", detectors[index])
        detectors = []
        if item is None or item.name in ("QUBIT_COORDS", "SHIFT_COORDS"):
            continue
        if item.name == "REPEAT":
            found += shuffled(item.body_copy(), qubits, rng) * item.repeat_count
        elif item.name == "OBSERVABLE_INCLUDE" or not item.targets_copy():
            found.append(item)
        else:
            for group in item.target_groups():
                moved = [int(qubits[target.value]) for target in group]
                factor = 2 ** np.random.default_rng([len(item.name), *moved]).uniform(-1, 1)
                found.append(item.name, moved, [factor * p for p in item.gate_args_copy()])
    return found


def design_of(source, output):
    options, rng = {"stream": True, "steps": 0, "message_bits": 3}, np.random.default_rng(0)
    bb72 = hwgen.bicycle_circuit((6, 6), rounds=6, p=0.001)
    sources = {
        "bb18": lambda: hwgen.bicycle_circuit(**BB18, rounds=6, p=0.001),
        "bb72": lambda: bb72,
        "toric": lambda: toric(4),
        "shuffled": lambda: shuffled(bb72, rng.permutation(bb72.num_qubits), rng),
    }
    if source not in sources:
        return hwgen.load(source).design
    if not (output / source / "design.json").exists():
        limit = {"iterations": 100, "legs": 8}
        hwgen.build(sources[source](), output=output / source, verify=False, **options, **limit)
    return hwgen.load(output / source).design


def plot(design, rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes, (folds, cycles, luts) = figure.subplots(), np.array([row[:3] for row in rows]).T
    axes.plot(cycles, luts, "o-", fillstyle="none")
    for fold, *place in zip(folds, cycles, luts, strict=True):
        axes.annotate(f"--fold {fold:.0f}", place, (7, 4), textcoords="offset points")
    axes.set(xlabel="mean clock cycles a round", ylabel="LUTs (UltraScale+, estimated)")
    axes.set(title=f"{design.name}: area against cycles", xlim=(0, 1.2 * max(cycles)))
    axes.set_ylim(0, 1.1 * max(luts))
    axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--folds", type=int, nargs="+")
    parser.add_argument("--verify", type=int, metavar="ROUNDS")
    parser.add_argument("--device")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()

    built, rows, results = design_of(options.source, options.output), [], []
    circuit, device = hwgen.circuit(built, rounds=250), options.device or "xcup"
    shots = circuit.compile_detector_sampler(seed=0).sample(40)
    for fold in options.folds or built.axis.folds:
        design = replace(built, stream=replace(built.stream, fold=fold, pace=None, fifo=64))
        found = hwgen.load(design, circuit=circuit).decode_batch(shots)
        results.append(np.column_stack([found.observables, found.converged, found.iterations]))
        [point] = hwgen.fer(design, circuit=circuit, frames=80, errors=None)
        row = [fold, round(point.cycles_per_round, 1), estimate_luts(design, device)]
        row += [estimate_block_rams(design, device), np.array_equal(results[0], results[-1])]
        folder = options.output / f"{built.name}_fold{fold}"
        if options.verify or options.device:
            hwgen.generate(design, folder)
        row.append(hwgen.verify(folder, frames=options.verify).frames if options.verify else "")
        mapped = hwgen.synth(folder, device) if options.device else {}
        rows.append(row + [mapped.get(key, "") for key in ("device_luts", "block_rams")])
        print(rows[-1], flush=True)
    header = ["fold", "cycles a round", "estimated LUTs", "estimated block RAMs", "same bits"]
    print(table([*header, "rounds in cocotb", "LUTs", "block RAMs"], rows))
    if options.plot:
        plot(built, rows, options.plot)


if __name__ == "__main__":
    main()
