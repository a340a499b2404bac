"""A reloadable stream under a machine's noise. The expected files are those that were built."""

from dataclasses import replace

import pytest
from machines import design_for, generated, uneven

import hwgen
import hwgen_golden
from hwgen_golden.storage import design_to_text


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
