"""The datasheet's table, the driver's and the header's are each enough to wire the core.

The Verilog is driven from the table alone, and must give what `decode_batch` does on Stim's shots.
"""

import re
import runpy
import shutil
from dataclasses import replace

import numpy as np
import pytest
import stim

import hwgen
import hwgen_sim
from hwgen.ip.input_map import InputMap
from hwgen_golden.conversion import GoldenConverter
from ip_folders import shell
from stim_circuits import detectors_last, generated
from varied_circuits import Memory, chain

QUICK = {"steps": 0, "verify": False, "message_bits": 3, "iterations": 12, "name": "sample"}
STREAM = {"stream": True, "window": 4}
SURFACE = generated("rotated_memory_z", rounds=4, p=0.01)
SWEPT = Memory(2, 4, noise=0, style=4, sweeps=(1, 2))
CASES = {
    "detectors": (SURFACE, STREAM),
    "shuffled detectors": (detectors_last(SURFACE)[0], STREAM),
    "blank detectors": (SWEPT.circuit, STREAM),
    "measurements": (SURFACE, STREAM | {"input": "measurements"}),
    "sweep bits": (SWEPT.circuit, STREAM | {"input": "measurements"}),
    "soft bits": (SWEPT.circuit, STREAM | {"input": "measurements", "soft_bits": 2}),
    "one basis of a frame": (generated("rotated_memory_z", rounds=2), {"detectors": "basis"}),
    "a raw frame": (SWEPT.circuit, {"input": "measurements", "soft_bits": 2}),
}


def numbers(text):
    found = []
    for word in text.split(", "):
        first, _, last = word.replace("none", "-1").partition(" to ")
        found += range(int(first), int(last or first) + 1)
    return found


def wired_by_datasheet(text, shots, soft, sweep):
    """(shots, rounds, bits), by the datasheet's text and nothing else."""
    width = int(re.search(r"\| `in_syndrome` \| in \| (\d+)", text)[1])
    section = text.split("## Input bits")[1].split("\n## ")[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in re.findall(r"\|.*", section))
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    what = "measurements" if "measurements" in header else "detectors"
    beats, used, doubts = [], 0, 0
    for index, row in enumerate(rows):
        own, bits = np.array(numbers(row[what])), np.array(numbers(row["their bits"]))
        repeats = 1
        if row.get("round") == "each repeating round":
            others = sum(len(numbers(each[what])) for each in rows[index + 1 :])
            repeats = (shots.shape[1] - used - others) // len(own)
        for _ in range(repeats):
            beat = np.zeros((len(shots), width), np.uint8)
            chosen = used + np.arange(len(own)) if "each repeating round" in section else own
            beat[:, bits[bits >= 0]] = shots[:, chosen[bits >= 0]]
            if soft is not None:
                places = numbers(row["the doubts' bits"])
                beat[:, places] = soft[:, doubts : doubts + len(places)]
                doubts += len(places)
            beats.append(beat)
            used += len(own)
    if sweep is not None:
        beats[0][:, numbers(re.search(r"on bits ([\d, to]*\d)", section)[1])] = sweep
    return np.stack(beats, axis=1)


@pytest.mark.parametrize("case", CASES)
def test_the_core_is_driven_from_the_table_alone(case, tmp_path):
    circuit, options = CASES[case]
    design = hwgen.build(circuit, output=tmp_path, **QUICK | options).design
    rng, how = np.random.default_rng(0), {}
    shots = circuit.compile_detector_sampler(seed=0).sample(6)
    if design.readout:
        shots = circuit.compile_sampler(seed=0).sample(6)
        if circuit.num_sweep_bits:
            shots, how["sweep"], *_ = SWEPT.shots(6, 0)
    soft = None
    if "soft_bits" in options:
        how["soft"] = rng.integers(4, size=shots.shape)
        soft = (how["soft"][..., None] >> np.arange(2) & 1).reshape(6, -1)
    beats = wired_by_datasheet((tmp_path / "README.md").read_text(), shots, soft, how.get("sweep"))
    decoder = hwgen.load(design)
    assert beats.any() and np.array_equal(beats, decoder.beats(shots, **how))
    # The bench holds the Verilog to the golden model on these beats.
    hwgen_sim.verify(design, tmp_path / "sample_decoder.v", shots=beats, simulator="icarus")
    events = (
        GoldenConverter(design.readout, 6).push(beats, closes=True) if design.readout else beats
    )
    layout = decoder.inputs.detectors
    if design.stream:
        table = layout.table().ravel()
        whole = np.zeros((6, layout.detectors), np.uint8)
        whole[:, table[table >= 0]] = events.reshape(6, -1)[:, table >= 0]
    found = decoder.predict(whole if design.stream else events[:, 0])
    assert np.array_equal(found.iterations, decoder.decode_batch(shots, **how).iterations)

    driver, layout = runpy.run_path(tmp_path / "sample_driver.py"), decoder.inputs.layout
    checked = decoder.inputs.checked(shots, **how).bits[0]
    rounds = [checked[layout.of_round(index)[0]] for index in range(layout.rounds + 1)]
    sweep = how["sweep"][0] if "sweep" in how else ()
    assert np.array_equal(driver["place"](*rounds, sweep=sweep), beats[0])
    with pytest.raises(ValueError, match="round 0 has 1 bits"):
        driver["place"]([0], *rounds[1:], sweep=sweep)
    if shutil.which("cc"):
        (tmp_path / "main.c").write_text(
            '#include <stdio.h>\n#include "sample_peripheral.h"\n#define N(x) HWGEN_SAMPLE_##x\n'
            "int main(void) {\n"
            "  for (unsigned k = 0; k < N(FIRST_ROUNDS) + N(REPEATS) + N(LAST_ROUNDS); k++) {\n"
            "    for (unsigned i = N(INPUT_STARTS)[k]; i < N(INPUT_STARTS)[k + 1]; i++)\n"
            '      printf("%d ", N(INPUT_MAP)[i]);\n    puts("");\n  }\n}\n'
        )
        run = shell("cc -std=c99 -Wall -Werror main.c -o main && ./main", tmp_path)
        listed = [list(map(int, line.split())) for line in run.stdout.splitlines()]
        assert listed == driver["INPUT_MAP"]


def test_the_first_and_closing_detectors_of_stims_surface_code_have_their_own_bits(tmp_path):
    """Worked from the detectors' coordinates, in a circuit too long to be written out."""
    circuit = generated("rotated_memory_z", rounds=10**6)
    design = hwgen.build(SURFACE, output=tmp_path / "short", **QUICK | STREAM).design
    layout = hwgen.load(design, circuit=circuit).layout
    long = replace(
        design, problem=replace(design.problem, axis=replace(design.axis, layout=layout))
    )
    hwgen.generate(long, tmp_path / "long")
    places = [tuple(xyt[:2]) for xyt in SURFACE.get_detector_coordinates().values()]
    first, closing = ([places[4:12].index(p) for p in own] for own in (places[:4], places[-4:]))
    assert first == closing == [4, 1, 6, 3]
    for name in ("short", "long"):
        driver = runpy.run_path(tmp_path / name / "sample_driver.py")
        assert driver["INPUT_MAP"] == [first, list(range(8)), closing] and driver["REPEATS"]
    assert "| 7999996 to 7999999 | 4, 1, 6, 3 |" in (tmp_path / "long" / "README.md").read_text()


def test_each_round_of_a_period_has_its_own_row(tmp_path):
    """Every second round declares its two detectors the other way round."""
    lines = str(chain(9, ancillas="turns")).split("\n")
    for second in [i for i, line in enumerate(lines) if line.startswith("DETECTOR")][3:-2:4]:
        lines[second - 1 : second + 1] = lines[second], lines[second - 1]
    design = hwgen.build(stim.Circuit("\n".join(lines)), output=tmp_path, **QUICK | STREAM).design
    found = InputMap.of(design)
    assert [each.bits.tolist() for each in found.period] == [[1, 0], [0, 1]]
    assert "| round 2 of each period of 2 | 2, 3 | 0, 1 |" in (tmp_path / "README.md").read_text()
