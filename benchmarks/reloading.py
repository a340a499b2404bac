"""What reloading costs, and what calibrating from unlabelled shots gains through it.

python benchmarks/reloading.py area -o DIR     Yosys's LUTs with and without --reloadable
python benchmarks/reloading.py drift -o DIR    a distance 5 stream whose gates' rates spread
python benchmarks/reloading.py confidence -o DIR    post-selection on the bb72 stream
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import stim

import hwgen
from builds import surface_code, trained
from hwgen_golden.reloading import require_same_core

SPREAD, LEARNING, COUNTED = 3, 100_000, 200_000


def spread(circuit):
    """Each gate's rate is moved by up to `SPREAD` either way, and is the same in every round."""
    moved = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            moved += spread(item.body_copy()) * item.repeat_count
        elif stim.gate_data(item.name).is_noisy_gate and item.gate_args_copy():
            for group in item.target_groups():
                draw = np.random.default_rng([len(item.name), *(t.value for t in group)])
                rate = item.gate_args_copy()[0] * SPREAD ** draw.uniform(-1, 1)
                moved.append(item.name, group, rate)
        else:
            moved.append(item)
    return moved


def area(output):
    """The fixed core is the reloadable one with its values built in."""
    for name, circuit, how in (
        ("distance 3 stream", surface_code(3, 12, 0.003), {"stream": True}),
        ("distance 3 frame of 3 rounds", surface_code(3, 3, 0.003), {}),
    ):
        design = trained(output / name.replace(" ", "-"), circuit, reloadable=True, steps=0, **how)
        stream = design.stream and replace(design.stream, built_in=None)
        fixed = replace(design, built_in=None, stream=stream)
        more, less = (hwgen.synth(each)["device_luts"] for each in (design, fixed))
        bits, guess = design.formats.message_bits, hwgen.info(design)["estimated_luts"]
        print(f"{name}, {bits} bits: {less:,} to {more:,} LUTs ({more / less:.2f}; est. {guess:,})")


def drift(output):
    uniform, how = surface_code(5, 12, 0.003), {"stream": True, "steps": 0, "message_bits": 5}
    machine = spread(uniform)
    stale = trained(output / "uniform", uniform, reloadable=True, **how)
    events = machine.compile_detector_sampler(seed=1).sample(LEARNING)
    calibrated = hwgen.calibrate(stale, events).design
    require_same_core(stale, calibrated)
    designs = {"stale": stale, "calibrated and reloaded": calibrated}
    designs["built for the true noise"] = trained(output / "true", machine, **how)
    for name, design in designs.items():
        print(f"{name}: {hwgen.fer(design, circuit=machine, frames=COUNTED, seed=25)[0]}")


def confidence(output):
    circuit = hwgen.bicycle_circuit((6, 6), rounds=24, p=0.003)
    design = trained(output / "bb72", circuit, stream=True, confidence=True, steps=0, mhz=250)
    events, flips = circuit.compile_detector_sampler(seed=25).sample(
        25_000, separate_observables=True
    )
    found = hwgen.load(design).decode_batch(events)
    wrong = (found.observables != flips).any(axis=1)[found.converged]
    least_sure = np.argsort(found.confidence[found.converged], kind="stable")[: len(wrong) // 50]
    print(f"of {wrong.sum()} unflagged failures, the least sure 2% hold {wrong[least_sure].sum()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    studies = {study.__name__: study for study in (area, drift, confidence)}
    parser.add_argument("study", choices=studies)
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_args()
    studies[options.study](options.output)
