"""The streaming core equals the golden model on every output, and `timing` on every clock."""

from dataclasses import replace

import numpy as np
import pytest

from hwgen.hdl import verilog
from hwgen.studies.contenders import cut_short
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import PauliRows
from hwgen_sim import verify
from linting import assert_lints
from random_designs import (
    paced,
    patient,
    random_streaming_design,
    reloadable,
    with_hints,
    with_operations,
    with_readout,
    with_redundant_checks,
)


def one_basis(design):
    """With no links and no observable."""
    none = PauliRows.from_dense(np.zeros((0, design.problem.variables), int))
    axis = replace(design.axis, link_offsets=np.zeros(0))
    return replace(
        design,
        problem=replace(design.problem, split=None, required=None, axis=axis, observables=none),
        schedule=replace(design.schedule, link_costs=np.zeros((0, 2)), suspicion=np.zeros(0)),
    )


DESIGNS = {
    "two bits, shedding": lambda: random_streaming_design(1, bits=2, fifo=3, shed=2),
    "three bits": lambda: random_streaming_design(3, bits=3, window=9, fifo=2),
    "five bits, reloadable": lambda: reloadable(random_streaming_design(4, bits=5, fifo=5)),
    "hints": lambda: with_hints(random_streaming_design(5, bits=3, fifo=3), 0),
    "raw measurements, redundant checks": lambda: with_redundant_checks(
        with_readout(random_streaming_design(6, bits=2, fifo=3), 7), 0
    ),
    "the fastest pace": lambda: paced(patient(random_streaming_design(7, bits=3)), fifo=9),
    "a pace, shedding": lambda: paced(patient(random_streaming_design(8, bits=2, shed=4)), 17, 9),
    "one basis": lambda: one_basis(random_streaming_design(2, bits=3, window=4, fifo=4)),
    "a longer reach, a period": lambda: random_streaming_design(
        9, bits=3, reach=3, period=2, fifo=2
    ),
    "folded by 2 of 4, redundant checks": lambda: with_redundant_checks(
        random_streaming_design(10, bits=3, order=4, fold=2, fifo=2), 1
    ),
    "folded, reloadable, with hints and a confidence": lambda: replace(
        reloadable(with_hints(random_streaming_design(1, bits=3, order=3, fold=3, fifo=2), 2)),
        confidence=True,
    ),
    "folded, with hints": lambda: with_hints(
        random_streaming_design(11, bits=5, window=4, order=3, fold=3, fifo=2), 1
    ),
    "a program, at a pace": lambda: paced(
        patient(
            with_operations(random_streaming_design(3, bits=2, window=6, commit=2, period=3), 0)
        ),
        24,
        9,
    ),
    "a program, folded and reloadable": lambda: reloadable(
        with_operations(random_streaming_design(9, bits=2, reach=2, order=2, fold=2, fifo=2), 1)
    ),
    "the most that a turn may be overtaken": lambda: paced(
        random_streaming_design(14, bits=2, reach=2, order=6, fold=6), 90, 3
    ),
}


def written(design, folder):
    path = folder / f"{design.top}.v"
    path.write_text(verilog(design))
    return path


@pytest.mark.parametrize("case", DESIGNS)
def test_random_designs(case, tmp_path):
    design = cut_short(DESIGNS[case](), 5)
    path = written(design, tmp_path)
    assert_lints(path)
    report = verify(design, path, frames=60, simulator="icarus")
    assert report.frames >= 60 and report.resets >= 4
    assert {"short experiment", "not converging"} <= report.kinds.keys()
    assert "answer" in report.kinds or design.stream.pace or not design.stream.asks
    assert report.reloads == 2 * design.reloadable
    assert ("shed" in report.kinds) == (design.stream.shed is not None)
    assert ("time-out" in report.kinds) == (design.stream.pace is not None)


@pytest.fixture(scope="module")
def shedding(tmp_path_factory):
    design = cut_short(DESIGNS["two bits, shedding"](), 5)
    return design, written(design, tmp_path_factory.mktemp("core"))


@pytest.mark.parametrize("change", [{"fifo": 2}, {"shed": 3}, {"shed": None}])
def test_the_bench_fails_a_core_with_another_queue(shedding, change):
    design, path = shedding
    other = replace(design, stream=replace(design.stream, **change))
    with pytest.raises(HwgenError, match=r"run \d+, \d+ clocks after its reset"):
        verify(other, path, frames=60, simulator="icarus")
