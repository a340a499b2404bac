"""A core with a finishing step equals the golden model on every output and every clock."""

from dataclasses import replace

import pytest

from estimated_designs import stream
from hwgen.hdl import verilog
from hwgen.studies.contenders import cut_short
from hwgen_sim import verify
from linting import assert_lints
from random_designs import paced, random_matching_design, reloadable, with_hints, with_stream

DESIGNS = {
    "a pace, a longer reach, a period": lambda: paced(
        random_matching_design(2, reach=2, period=2), 40, 6
    ),
    "folded, shedding, reloadable, with hints": lambda: reloadable(
        with_hints(random_matching_design(4, limit=300, order=2, fold=2, fifo=4, shed=4), 1)
    ),
}
"""Between them, steps are cut short by the credit, by a backlog and by their limit."""


@pytest.mark.parametrize("case", DESIGNS)
def test_random_designs(case, tmp_path):
    design = cut_short(DESIGNS[case](), 1)
    (path := tmp_path / f"{design.top}.v").write_text(verilog(design))
    assert_lints(path)
    report = verify(design, path, frames=60, simulator="icarus")
    assert {"finished", "not converging"} <= report.kinds.keys()


def test_a_surface_code_whose_beliefs_and_links_shorten_its_edges(tmp_path):
    design = cut_short(stream(5, finishing=True), 3)
    design = with_stream(design, finishing=replace(design.stream.finishing, informed=2))
    (path := tmp_path / f"{design.top}.v").write_text(verilog(design))
    assert "finished" in verify(design, path, frames=60, simulator="icarus").kinds
