"""Results files and their plots. A run in one go is the source of the expected counts."""

import csv
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hwgen
from hwgen.sampling import ledger as results
from hwgen.sampling.ledger import read_results
from hwgen.sampling.rates import Point
from hwgen.studies.plots import panel
from small_drafts import draft_of
from study_folders import design_folder, hwgen_error, hwgen_json

STORED = Path(__file__).parents[1] / "stored" / "results-version1.csv"
AWKWARD = '=1+1, "quoted";\r\n$\\frac{ _x $ <&> é'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return design_folder(tmp_path_factory.mktemp("steane"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


@pytest.fixture
def row_a_piece(monkeypatch):
    monkeypatch.setattr(results, "SAVE_SECONDS", (0, 0))


def test_a_run_goes_on_where_another_stopped(folder, path):
    for limit in ({"frames": 1000}, {"frames": 20_000}, {"errors": 9000}):
        assert hwgen.fer(folder, results=path, **limit) == hwgen.fer(folder, **limit)
    assert read_results(path) == hwgen.fer(folder, errors=9000)
    before = path.read_bytes()
    hwgen.fer(folder, results=path, errors=9000)
    assert path.read_bytes() == before


def test_a_killed_run_loses_and_repeats_nothing(folder, path):
    command = [sys.executable, "-m", "hwgen", "fer", folder, "--frames", "1e12", "--workers", "1"]
    with subprocess.Popen([*command, "--results", path, "--quiet"]) as process:
        try:
            while not path.exists() or path.read_bytes().count(b"\n") < 2:
                assert process.poll() is None
                time.sleep(0.05)
        finally:
            process.send_signal(signal.SIGKILL)
    frames = read_results(path)[0].frames + 50_000
    assert hwgen.fer(folder, frames=frames, results=path) == hwgen.fer(folder, frames=frames)
    with path.open(newline="") as file:
        assert sum(int(row["frames"]) for row in csv.DictReader(file)) == frames


def test_a_row_cut_short_at_any_byte_is_done_again(folder, path, row_a_piece):
    settings = {"frames": 2**14 + 50, "label": AWKWARD, "results": path}
    expected, whole = hwgen.fer(folder, **settings), path.read_bytes()
    for end in range(whole.rindex(b"\r\n1,") + 2, len(whole)):
        path.write_bytes(whole[:end])
        assert hwgen.fer(folder, **settings) == expected == read_results(path)


def test_files_merge_and_count_each_frame_once(folder, tmp_path, row_a_piece):
    a, b, c, joined = (tmp_path / f"{name}.csv" for name in "abcd")
    hwgen.fer(folder, frames=20_000, results=a)
    [longer] = hwgen.fer(folder, frames=50_000, results=b)
    [other_seed] = hwgen.fer(folder, frames=7_000, seed=1, results=c)
    joined.write_bytes(b"".join(file.read_bytes() for file in (c, b, a)))
    assert read_results(a, b, c, a) == read_results(joined) == [longer + other_seed]

    lines = b.read_bytes().splitlines(keepends=True)
    b.write_bytes(b"".join(lines[:2] + lines[3:]))
    with pytest.warns(hwgen.HwgenWarning, match="lack a row from frame 16,384"):
        assert read_results(b)[0].frames == 2**14


def test_other_designs_and_other_noise_keep_their_own_counts(folder, tmp_path, path):
    namesake = design_folder(tmp_path / "other", draft_of("steane", 14, "min-sum"))
    runs = [(folder, {}), (namesake, {}), (folder, {"bias": 3}), (folder, {"iterations": 1})]
    points = [hwgen.fer(design, frames=3000, results=path, **more)[0] for design, more in runs]
    assert points == [hwgen.fer(design, frames=3000, **more)[0] for design, more in runs]
    assert read_results(path) == points
    assert len({curve.name for curve in panel(points, "eps").curves}) == 4


def test_strata_and_their_estimate_are_kept(folder, path):
    points = hwgen.fer(folder, [0.01, 0.001], stratified=True, results=path)
    assert [point for point in read_results(path) if point.weight is None] == points
    before = path.read_bytes()
    assert hwgen.fer(folder, [0.01, 0.001], stratified=True, results=path) == points
    assert path.read_bytes() == before


def test_users_text_stays_text(folder, path, tmp_path, capsys):
    hwgen.fer(folder, frames=100, label=AWKWARD, results=path)
    with path.open(newline="", encoding="utf-8") as file:
        assert [row["design"] for row in csv.DictReader(file)] == ["'" + AWKWARD]
    assert read_results(path)[0].label.design == AWKWARD
    pytest.importorskip("matplotlib")
    hwgen.fer(folder, frames=100, label="_$x^2$", bias=2, results=path)
    hwgen_json(capsys, "plot", path, "-o", tmp_path / "a.svg", "--title", r"$\nonsense{$")
    ElementTree.parse(tmp_path / "a.svg")
    # matplotlib puts each text in a comment, above the glyphs.
    assert "_$x^2$, fixed point, bias 2" in (tmp_path / "a.svg").read_text().replace("\\$", "$")


def test_the_stored_file_opens():
    """It was written by version 1, and the figures below are read off its text."""
    sampled, *strata, estimate = read_results(STORED)
    assert (sampled.eps, sampled.frames, sampled.label.design) == (0.1, 20_000, "=stored")
    assert sampled.errors == 3640 and sampled.histogram[0] == 9519
    assert {point.weight: point.frames for point in strata}[2] == 189
    assert estimate.method == "stratified" and estimate.fer == pytest.approx(0.0082414, rel=1e-4)


def test_a_long_histogram_takes_little_room(path):
    """The stored file of version 2 holds this point."""
    histogram = (10, 100, *[0] * 3000, 20, *[0] * 7, 1)
    total = 100 + 3002 * 20 + 3010
    point = Point(eps=0.1, frames=131, errors=1, total_iterations=total, histogram=histogram)
    results.Ledger(path).add(results.Row("key", 0, 0, point))
    assert path.read_text().endswith(",10 100 0*3000 20 0 0 0 0 0 0 0 1\n")
    assert read_results(path) == read_results(STORED.with_name("results-version2.csv")) == [point]
    path.write_text(path.read_text().replace("0*3000", "0*999999999"))
    with pytest.raises(hwgen.HwgenError, match=r"line 2: .* more than the limit"):
        read_results(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ", "),
        lambda text: text.replace("\n1,", "\n1.0,"),
        lambda text: text.replace("design_id", "Design ID"),
        lambda text: f"Runs of this version; frames vary\n```csv\n{text}```\n",
    ],
)
def test_a_retyped_file_reads_the_same(path, change):
    path.write_text(change(STORED.read_text()))
    assert read_results(path) == read_results(STORED)


def test_a_spreadsheets_copy_can_be_read_but_not_added_to(folder, path):
    with STORED.open(newline="") as source, path.open("w", newline="", encoding="utf-16") as copy:
        rows = ([cell.replace(".", ",") for cell in row[::-1]] for row in csv.reader(source))
        csv.writer(copy, delimiter=";").writerows(rows)
    assert read_results(path) == read_results(STORED)
    with pytest.raises(hwgen.HwgenError, match="changed its layout"):
        hwgen.fer(folder, results=path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"\n1,", b"\n5,", "line 2: it has format version 5, .* Upgrade hwgen"),
        (b",0.1,", b",nan,", "line 2: eps is 'nan'"),
        (b",sampled,", b",guessed,", "line 2: method is 'guessed'"),
        (b",20000,", b",20001,", "line 2: its counts do not fit"),
        (b"version,", b"my data,", "not a results file"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(folder, path, old, new, cause):
    content = STORED.read_bytes().replace(old, new, 1)
    path.write_bytes(content)
    for use in (read_results, lambda file: hwgen.fer(folder, results=file)):
        with pytest.raises(hwgen.HwgenError, match=f"results.csv: .*{cause}"):
            use(path)
    assert path.read_bytes() == content


def test_each_sweep_finds_its_axis(folder):
    def drawn(axis=None, **sweep):
        found = panel(hwgen.fer(folder, frames=2000, **sweep), axis)
        return found.x_label, {curve.name: list(curve.x) for curve in found.curves}

    both = {"small, fixed point": [0.1, 0.01], "small, float": [0.1, 0.01]}
    assert drawn(eps=[0.1, 0.01, 0], decoder=["fixed", "float"]) == ("Physical error rate ε", both)
    assert drawn(weight=[1, 2]) == ("Error weight", {"small, fixed point": [1, 2]})
    assert drawn(iterations=[1, 3]) == ("Iteration limit", {"small, fixed point": [1, 3]})
    by_limit = {f"small, fixed point, {limit} iterations": [0.1, 0.2] for limit in (2, 3)}
    assert drawn(eps=[0.1, 0.2], iterations=[2, 3])[1] == by_limit

    [point] = hwgen.fer(folder, frames=2000)
    [curve] = panel([point], "latency").curves
    assert curve.rates[0] == pytest.approx(1 - point.histogram[0] / 2000)


def test_pictures(folder, path, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    hwgen.fer(folder, [0.1, 0.03, 1e-7], frames=2000, results=path)
    marks = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}
    outputs = [word for kind in marks for word in ("-o", tmp_path / f"a.{kind}")]
    assert len(hwgen_json(capsys, "plot", path, *outputs)) == 3
    first = {kind: (tmp_path / f"a.{kind}").read_bytes() for kind in marks}
    assert all(first[kind].startswith(mark) for kind, mark in marks.items())
    assert b"no failure: 95% upper bound" in first["svg"]
    hwgen_json(capsys, "plot", path, *outputs)
    assert first == {kind: (tmp_path / f"a.{kind}").read_bytes() for kind in marks}

    shutil.copy(path, tmp_path / "mine.png")
    assert "did not draw" in hwgen_error(capsys, "plot", path, "-o", tmp_path / "mine.png")
    assert "must end in" in hwgen_error(capsys, "plot", path, "-o", path)
    assert "no point" in hwgen_error(capsys, "plot", path, *outputs, "--axis", "weight")
