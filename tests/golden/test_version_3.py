"""Designs with sweep bits, or with the order of a model's errors: see tests/stored/README.md."""

from pathlib import Path

import numpy as np
import pytest

import hwgen
import hwgen_golden
from hwgen.store.results import Results
from hwgen_golden.storage import design_to_text

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_design_that_left_its_sweep_bits_out_gains_them_and_keeps_its_bits(load):
    rows = np.loadtxt(STORED / "sweeps-left-out-decoded.csv", str, delimiter=",", skiprows=1)
    records, decoder = (
        [list(map(int, text)) for text in rows[:, 0]],
        load(STORED / "sweeps-left-out"),
    )
    found = decoder.decode_batch(records, sweep=np.zeros((len(rows), 2)))
    columns = np.column_stack([found.logicals, found.converged, found.iterations])
    assert np.array_equal(columns, rows[:, 1:].astype(int))
    with pytest.raises(hwgen.HwgenError, match="has 2 sweep bits"):
        decoder.decode_batch(records)
    later = load(STORED / "version3-sweeps").design.readout
    assert np.array_equal(decoder.design.readout.rows.dense(), later.rows.dense())


@pytest.mark.parametrize("name", [path.name for path in sorted(STORED.glob("version3*"))])
def test_version_3_is_written_back_as_it_was(name):
    design = hwgen_golden.read_design(STORED / name)
    assert design_to_text(design) == (STORED / name / "design.json").read_text()


def test_the_stored_order_of_errors_holds():
    """D1 alone is the first error, or the second and the fourth together."""
    decoder = hwgen_golden.load(STORED / "version3")
    assert decoder.decode([0, 1]).x.tolist() == [1, 0, 0, 0, 0]
    assert decoder.decode([0, 1], priors=[0.001, 0.4, 0, 0.4, 0]).x.tolist() == [0, 1, 0, 1, 0]


def test_its_error_rates_stay_when_it_is_written_with_its_sweep_bits(tmp_path):
    hwgen.generate(STORED / "sweeps-left-out", tmp_path)
    old, new = (Results.read(folder) for folder in (STORED / "sweeps-left-out", tmp_path))
    assert old.fer and new.fer == old.fer and new.decoder != old.decoder


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
@pytest.mark.parametrize(("name", "circuit"), [("program", "program.stim"), ("finishing", None)])
def test_a_stored_design_decodes_to_the_same_bits(load, name, circuit):
    rows = np.loadtxt(STORED / f"{name}-decoded.csv", str, delimiter=",", skiprows=1)
    shots, flips = ([list(map(int, text)) for text in rows[:, at]] for at in (0, 1))
    decoder = load(STORED / f"version3-{name}", circuit=circuit and STORED / circuit)
    found = decoder.decode_batch(shots)
    assert found.observables.tolist() == flips
    assert np.array_equal([found.converged, found.iterations], rows[:, 2:].astype(int).T)


def test_version_1_of_a_programs_file_is_still_what_is_written(tmp_path):
    hwgen.program(STORED / "version3-program", STORED / "program.stim", tmp_path / "p.json")
    assert (tmp_path / "p.json").read_text() == (STORED / "program-version1.json").read_text()
