"""A reloadable stream under a machine's noise. The expected files are those that were built."""

from dataclasses import replace

import numpy as np
import pytest
from machines import design_for, generated, uneven

import hwgen
import hwgen_golden
from hwgen_golden.storage import design_to_text
from hwgen_sim.streams import shaken


def test_a_calibrated_stream_has_the_same_verilog_and_comes_with_its_words(tmp_path):
    circuit = generated("repetition_code:memory", rounds=6, p=0.02)
    design = design_for(circuit, stream=True, reloadable=True, message_bits=3)
    hwgen.generate(design, tmp_path / "built")
    found = hwgen.calibrate(design, uneven(circuit), tmp_path / "today")
    for name in ("mine_decoder.v", "mine_peripheral.v", "mine_driver.py"):
        assert (tmp_path / "today" / name).read_text() == (tmp_path / "built" / name).read_text()
    words = [int(line, 16) for line in (tmp_path / "today/priors.hex").read_text().splitlines()[1:]]
    assert words == hwgen_golden.prior_words(found.design) != hwgen_golden.prior_words(design)


def test_a_design_whose_values_its_core_could_not_hold_is_refused(tmp_path):
    design = design_for(generated("surface_code:rotated_memory_z"), stream=True, reloadable=True)
    schedule = replace(design.schedule, link_costs=15 - design.schedule.link_costs)
    (tmp_path / "design.json").write_text(design_to_text(replace(design, schedule=schedule)))
    with pytest.raises(hwgen.HwgenError, match="must keep the order of their costs"):
        hwgen_golden.read_design(tmp_path)


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_stream_takes_new_values_between_two_rounds(load):
    circuit = generated("repetition_code:memory", rounds=40, p=0.05)
    design = design_for(circuit, stream=True, reloadable=True, confidence=True, window=6)
    later = shaken(design, np.random.default_rng(0))
    shots = circuit.compile_detector_sampler(seed=1).sample(4)

    def pushed(shot, reloads):
        stream = load(design).stream()
        for number, beat in enumerate(shot.reshape(41, 2)):
            if number in reloads:
                stream.reload(reloads[number])
            stream.push(beat)
        found = stream.finish()
        return [*found.observables, found.iterations, found.confidence]

    def whole(each):
        found = load(each).decode_batch(shots)
        return np.column_stack([found.observables, found.iterations, found.confidence]).tolist()

    assert [pushed(shot, {0: later}) for shot in shots] == whole(later) != whole(design)
    assert [pushed(shot, {20: design, 26: design}) for shot in shots] == whole(design)
    with pytest.raises(hwgen.HwgenError, match="Push 6 between"):
        pushed(shots[0], {20: later, 25: design})
    with pytest.raises(hwgen.HwgenError, match="can be reloaded into it"):
        pushed(shots[0], {3: design_for(uneven(circuit), stream=True, reloadable=True)})
