"""Files of shots, and `hwgen decode`. Stim writes the input, and reads the output."""

import csv
import gzip
import json

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.cli import main
from hwgen.codes import HwgenWarning
from hwgen.flow import decode as decoding
from hwgen.problems.shots import FORMATS, ShotFile, encode_observables
from stim_circuits import generated


def write(path, rows, form, observables=0):
    detectors = rows.shape[1] - observables
    stim.write_shot_data_file(
        data=rows.astype(bool),
        path=path,
        format=form,
        num_detectors=detectors,
        num_observables=observables,
    )
    return path


def read(path, detectors, observables=1, count=64, **how):
    shots = ShotFile(path=path, detectors=detectors, observables=observables, **how)
    batches = list(shots.batches(count))
    assert all(len(events) <= count for events, _ in batches)
    return np.vstack([np.hstack(batch) for batch in batches])


def random_rows(shots, bits, rate=0.1):
    return np.random.default_rng(0).random((shots, bits)) < rate


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("observables", [0, 3])
@pytest.mark.parametrize(("bits", "rate"), [(5, 0.5), (510, 0.002), (600, 0.4)])
def test_every_format_is_read_across_batches(tmp_path, form, observables, bits, rate):
    """510 bits at a low rate give r8 its runs of 255 zeros, also at a shot's very end."""
    rows = random_rows(1024, bits + observables, rate)
    path = write(tmp_path / f"a.{form}", rows, form, observables)
    assert np.array_equal(read(path, bits, 3, 192, appended=bool(observables)), rows)


@pytest.mark.parametrize("form", FORMATS)
def test_a_packed_file_and_one_of_another_name(tmp_path, form):
    rows = random_rows(128, 9)
    path = write(tmp_path / "a.dat", rows, form)
    assert np.array_equal(read(path, 9, form=None if form in ("01", "dets") else form), rows)
    (tmp_path / f"a.{form.upper()}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert np.array_equal(read(tmp_path / f"a.{form.upper()}.gz", 9), rows)


def test_shots_that_begin_as_gzip_does_are_shots(tmp_path):
    (tmp_path / "a.b8").write_bytes(b"\x1f\x8b")
    assert read(tmp_path / "a.b8", 8).sum(axis=1).tolist() == [5, 4]


def test_a_long_table_is_read_as_a_short_one_is(tmp_path):
    rows, path = random_rows(20_000, 4), tmp_path / "a.csv"
    lines = [";".join(map(str, row)) for row in rows.astype(int).tolist()]
    lines[15_000] += "  # a note\r\n"
    path.write_text("\r\n".join(lines), newline="")
    assert np.array_equal(read(path, 4, count=4096), rows)
    path.write_text("\n".join([*lines[:14_000], "0;1;1", *lines]))
    with pytest.raises(HwgenError, match=r"a\.csv: line 14,001 has 3 bits, not 4"):
        read(path, 4, count=4096)


@pytest.mark.parametrize(("form", "bits"), [("b8", 8), ("dets", 8)])
def test_appended_observables_that_were_not_announced_get_a_warning(tmp_path, form, bits):
    path = write(tmp_path / f"a.{form}", random_rows(100, bits + 1), form, 1)
    with pytest.warns(HwgenWarning, match="--appended-observables"):
        read(path, bits)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("shots", "rate"), [(100, 0), (100, 0.1), (1000, 0.001), (2, 0.1)])
def test_plain_b8_gets_no_warning(tmp_path, shots, rate):
    assert len(read(write(tmp_path / "a.b8", random_rows(shots, 8, rate), "b8"), 8)) == shots


@pytest.mark.parametrize("form", ["01", "b8", "r8", "hits", "ptb64"])
def test_shots_of_another_length_are_refused_with_the_way_on(tmp_path, form):
    path = write(tmp_path / f"a.{form}", random_rows(64, 7, 0.5), form, 1)
    with pytest.raises(HwgenError, match=f"a.{form}: .*--appended-observables"):
        read(path, 6)


def test_a_file_without_line_ends_is_not_held(tmp_path):
    (tmp_path / "a.hits").write_bytes(b"1," * 200_000)
    with pytest.raises(HwgenError, match="does not end within"):
        read(tmp_path / "a.hits", 6)


@pytest.mark.parametrize("form", FORMATS)
def test_batches_are_written_as_stim_writes_the_whole(tmp_path, form):
    rows = random_rows(192, 11).astype(np.uint8)
    written = b"".join(encode_observables(np.split(rows, [5, 5, 100]), form))
    assert written == write(tmp_path / "a", rows, form, 11).read_bytes()


@pytest.fixture(scope="module")
def memory(tmp_path_factory):
    """A design's folder, shots with their observable, and the golden model's result."""
    folder, circuit = tmp_path_factory.mktemp("memory"), generated("repetition_code:memory", p=0.05)
    hwgen.build(
        circuit,
        output=folder,
        steps=0,
        iterations=4,
        legs=1,
        verify=False,
        max_cycles=100,
        progress=False,
    )
    rows = circuit.compile_detector_sampler(seed=0).sample(320, append_observables=True)
    return folder, rows, hwgen_golden.load(folder).decode_batch(rows[:, :8])


def test_decode_counts_failures_in_every_form_of_output(memory, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(decoding, "_BATCH_FRAMES", 128)
    folder, rows, expected = memory
    failed = ~expected.converged | (expected.observables[:, 0] != rows[:, 8])
    assert 0 < (~expected.converged).sum() < failed.sum() < 160
    path = write(tmp_path / "a.b8", rows, "b8", 1)
    command = ["decode", str(folder), str(path), "--appended-observables"]

    assert main([*command, "--json"]) == 0
    lists = {name: values.tolist() for name, values in vars(expected).items()}
    totals = {"failures": failed.sum()}
    assert json.loads(capsys.readouterr().out) == lists | totals | {"failed": failed.tolist()}

    assert main(command) == 0
    printed = capsys.readouterr()
    table = list(csv.DictReader(printed.out.splitlines()))
    assert [int(row["failed"]) for row in table] == failed.tolist()
    assert [int(row["iterations"]) for row in table] == lists["iterations"]
    assert f"{failed.sum()} failures" in printed.err

    totals |= {"frames": 320, "flagged": (~expected.converged).sum()}
    for name in ("out.csv", "out.ptb64"):
        assert main([*command, "--json", "-o", str(tmp_path / name)]) == 0
        assert json.loads(capsys.readouterr().out) == totals
    assert (tmp_path / "out.csv").read_text() == printed.out
    flips = stim.read_shot_data_file(path=tmp_path / "out.ptb64", format="ptb64", num_observables=1)
    assert np.array_equal(flips, expected.observables)


def test_an_empty_file_gives_empty_results(memory, tmp_path, capsys):
    (tmp_path / "a.r8").touch()
    assert main(["decode", str(memory[0]), str(tmp_path / "a.r8"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {name: [] for name in vars(memory[2])}


@pytest.mark.parametrize(
    ("ending", "output", "cause"),
    [(b"shot D9\n", "b.01", "after shot 256: "), (b"shot\n", "b.ptb64", "1 are left over")],
)
def test_a_late_error_leaves_no_output(memory, tmp_path, monkeypatch, ending, output, cause):
    monkeypatch.setattr(decoding, "_BATCH_FRAMES", 128)
    path = write(tmp_path / "a.dets", memory[1][:, :8], "dets")
    path.write_bytes(path.read_bytes() + ending)
    with pytest.raises(HwgenError, match=cause):
        decoding.decode(memory[0], path, tmp_path / output)
    assert list(tmp_path.iterdir()) == [path]
