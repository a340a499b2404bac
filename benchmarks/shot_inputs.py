"""What soft bits, heralds and a confidence gain on a memory circuit.

    python benchmarks/shot_inputs.py soft CIRCUIT -o out/soft --rate 0.02
    python benchmarks/shot_inputs.py erasures CIRCUIT -o out/erasures --rate 0.01
    python benchmarks/shot_inputs.py confidence CIRCUIT -o out/confidence

`soft` gives every measurement a Gaussian readout that is wrong at --rate, and builds with and
without three soft bits. `erasures` erases either qubit after each two-qubit gate at --rate, and
builds with --erasures. Both sample Stim's circuit. Further arguments go to `hwgen.build`, as in
steps=0.
"""

import argparse
from ast import literal_eval
from pathlib import Path

import stim

import hwgen


def with_readout(circuit, rate):
    result = stim.Circuit()
    for item in circuit.flattened():
        measures = stim.gate_data(item.name).produces_measurements
        result.append(item.name, item.targets_copy(), rate if measures else item.gate_args_copy())
    return result


def with_erasures(circuit, rate):
    """Each herald gets a detector. The circuit's own must find their records again."""
    lines, places, count = [], [], 0
    for item in circuit.flattened():
        gate, text = stim.gate_data(item.name), str(item)
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = (f"rec[{places[target.value] - count}]" for target in item.targets_copy())
            text = " ".join([text.partition(" rec")[0], *records])
        lines.append(text)
        places += range(count, count := count + item.num_measurements)
        if gate.is_unitary and gate.is_two_qubit_gate:
            for target in item.targets_copy():
                lines += [f"HERALDED_ERASE({rate}) {target.value}", "DETECTOR rec[-1]"]
                count += 1
    return stim.Circuit("\n".join(lines))


def measured(name, circuit, options, decoder="fixed", **own):
    folder = options.output / name
    if not (folder / "design.json").exists():
        given = {key: literal_eval(value) for key, value in (o.split("=") for o in options.build)}
        hwgen.build(circuit, output=folder, verify=False, **given, **own)
    limits = {"errors": options.errors, "frames": options.frames}
    points = hwgen.fer(
        folder, decoder=decoder, seed=2026, results=options.output / "fer.csv", label=name, **limits
    )
    for point in points:
        print(f"{name}, {point.label.decoder} ({point.label.settings}): {point}", flush=True)
    print(f"{name}: an estimated {hwgen.info(folder)['estimated_luts']:,} LUTs", flush=True)
    return points[0]


def main(options):
    circuit = stim.Circuit.from_file(options.circuit)
    if options.study == "soft":
        noisy = with_readout(circuit, options.rate)
        hard, soft = measured("hard", noisy, options), measured("soft", noisy, options, soft_bits=3)
        print(f"Soft bits leave {soft.fer / hard.fer:.2f} of the failures.")
        [quiet] = hwgen.fer(
            options.output / "hard", circuit=with_readout(circuit, 0), frames=hard.frames
        )
        print(f"With no readout error, the hard design has {quiet}.")
    elif options.study == "erasures":
        erased = with_erasures(circuit, options.rate)
        measured("erasures", erased, options, ["fixed", "bp+osd", "bp+lsd"], erasures=True)
    else:
        every, *others = measured(
            "confidence", circuit, options, confidence=True
        ).confidence.summary
        for kept in (every, *others):
            cut = every.errors / every.frames / (max(kept.errors, 1) / kept.frames)
            counts = f"{kept.errors:,} of {kept.frames:,} fail"
            print(f"{kept.discarded:.2%} discarded: {counts}, {cut:.1f} times fewer")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=["soft", "erasures", "confidence"])
    parser.add_argument("circuit")
    parser.add_argument("build", nargs="*", metavar="OPTION=VALUE")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--rate", type=float, default=0.02)
    parser.add_argument("--errors", type=int, default=200)
    parser.add_argument("--frames", type=int, default=10**6)
    main(parser.parse_intermixed_args())
