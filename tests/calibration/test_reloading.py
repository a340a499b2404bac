"""Reloadable relay decoders under a machine's noise. Expected files are those that were built."""

from dataclasses import replace

import numpy as np
import pytest
from machines import design_for, generated, uneven

import hwgen
import hwgen_golden
from equality import assert_same_results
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


@pytest.mark.parametrize("options", [{"message_bits": 3, "solutions": 2}, {"pipeline": True}])
def test_a_coupled_frame_keeps_its_verilog_and_follows_the_words(options, tmp_path):
    circuit = generated("surface_code:rotated_memory_z", rounds=2, p=0.01)
    design = design_for(circuit, reloadable=True, legs=2, **options)
    design = replace(design, pipeline="pipeline" in options)
    hwgen.generate(design, tmp_path / "built")
    found = hwgen.calibrate(design, uneven(circuit), tmp_path / "today").design
    for name in ("mine_decoder.v", "mine_peripheral.v", "mine_driver.py"):
        assert (tmp_path / "today" / name).read_text() == (tmp_path / "built" / name).read_text()
    assert not np.array_equal(found.schedule.link_costs, design.schedule.link_costs)
    words = hwgen_golden.prior_words(hwgen_golden.read_design(tmp_path / "today"))
    assert words == hwgen_golden.prior_words(hwgen.recalibrate(design, uneven(circuit)))
    assert words != hwgen_golden.prior_words(design)
    shots = circuit.compile_detector_sampler(seed=1).sample(200)
    for each in (found, shaken(found, np.random.default_rng(0))):
        assert_same_results(each, shots)
        rates = np.random.default_rng(0).random((20, circuit.detector_error_model().num_errors))
        assert_same_results(each, shots[:20], priors=rates**8 / 4)
    assert hwgen.verify(tmp_path / "today", frames=30, simulator="icarus").reloads == 3
