"""A design's folder stays consistent whatever stops a write, and loses nothing of the user's.

The expected files are always those of the same design, published undisturbed to an empty folder.
"""

import errno
import itertools
import json
import os
import re
import shutil
import signal
from dataclasses import replace
from functools import cache

import pytest

import hwgen.store.folder
from hwgen import HwgenError, generate
from hwgen.codes import CATALOGUE
from hwgen.flow.record import record_fer
from hwgen.hdl import verilog
from hwgen.ip import FileNames
from hwgen.store.folder import publish
from hwgen.store.lock import LOCK_FILE
from hwgen.store.results import Results
from hwgen.studies.curves import fer
from hwgen_golden.storage import read_design
from regular_designs import trained_like

FIRST = trained_like(CATALOGUE["steane"](), steps=2)
ON_ECP5 = {"options": {"device": "ecp5-25f", "axi_width": 8}}
SUCCESSORS = {
    "another decoder": trained_like(CATALOGUE["steane"](), steps=3),
    "another name and device": replace(FIRST, name="other", record=ON_ECP5),
}
OTHER_TOOLS = {"sample_ecp5.sh", "sample_quartus.tcl"}
GENERATED = ["README.md", *(name for name in FileNames.of("sample") if name not in OTHER_TOOLS)]


@cache
def core(design):
    return verilog(design).encode()


@pytest.fixture(autouse=True)
def generate_each_text_once(monkeypatch, bundle=cache(hwgen.store.folder.bundle)):  # noqa: B008
    monkeypatch.setattr(hwgen.store.folder, "bundle", bundle)


def contents(folder):
    files = (path for path in folder.iterdir() if path.is_file() and path.name != LOCK_FILE)
    return {path.name: path.read_bytes() for path in files}


def write(folder, design):
    publish(folder, design, core(design))
    return contents(folder)


def backups(folder):
    return {name: content for name, content in contents(folder).items() if name.endswith(".bak")}


def disturb(monkeypatch, count, strike):
    """Call `strike` in place of the count-th system call that flushes, removes or renames."""
    calls = itertools.count()
    for name in ("fsync", "unlink", "replace"):

        def call(*arguments, real=getattr(os, name), **keywords):  # noqa: B008
            return strike() if next(calls) == count else real(*arguments, **keywords)

        monkeypatch.setattr(os, name, call)


def stopped(stop, count, folder, design):
    """Publish with a stop at the count-th call. False if there were not so many."""

    def strike():
        if stop == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise KeyboardInterrupt if stop == "ctrl-c" else OSError(errno.ENOSPC, "No space left")

    with pytest.MonkeyPatch.context() as monkeypatch:
        disturb(monkeypatch, count, strike)
        if stop == "kill":
            if (child := os.fork()) == 0:
                try:
                    write(folder, design)
                finally:
                    os._exit(0)
            return os.WIFSIGNALED(os.waitpid(child, 0)[1])
        try:
            write(folder, design)
        except KeyboardInterrupt:
            return True
        except HwgenError as error:
            assert str(folder) in str(error) and "No space left" in str(error)
            return True
    return False


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("stop", ["ctrl-c", "kill", "full disk"])
@pytest.mark.parametrize("successor", SUCCESSORS)
def test_a_stop_at_any_point_leaves_the_files_of_one_design(stop, successor, tmp_path):
    design = SUCCESSORS[successor]
    old, new = write(tmp_path / "old", FIRST), write(tmp_path / "new", design)
    edited = old["sample_tb.v"] + b"// mine\n"
    old |= {"sample_tb.v": edited}
    (tmp_path / "old" / "sample_tb.v").write_bytes(edited)
    (tmp_path / "old" / "notes.txt").write_text("mine")
    for count in itertools.count():
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(count))
        if not stopped(stop, count, folder, design):
            break
        found = contents(folder)
        assert found.pop("notes.txt") == b"mine" and edited in found.values()
        # results.json may lag behind, since it names what its figures were measured on.
        assert found.pop("results.json") in (old["results.json"], new["results.json"])
        whole = old if found["design.json"] == old["design.json"] else new
        for name, content in found.items():
            hidden = stop == "kill" and name.startswith(".hwgen-")
            assert hidden or name.endswith(".bak") or content == whole.get(name), (count, name)

        # The next run mends the folder, and keeps nothing but what had to be kept.
        mended = write(folder, design)
        visible = {name for name in mended if not name.endswith((".bak", ".partial", ".txt"))}
        assert {name: mended[name] for name in visible} == new
        lost = [old["design.json"]] if successor == "another decoder" else []
        assert set(backups(folder).values()) == {edited, *lost}, count
    assert count > 2 * len(GENERATED)


@pytest.mark.parametrize(
    "name", ["design.json", "results.json", "README.md", *FileNames.of("sample")]
)
def test_a_users_file_of_the_same_name_stops_everything(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(HwgenError, match=re.escape(f"{tmp_path}: it holds a {name} that hwgen")):
        write(tmp_path, FIRST)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_link_is_not_written_through(tmp_path):
    write(tmp_path / "other", FIRST)
    (tmp_path / "sample_axis.v").symlink_to(tmp_path / "other" / "sample_axis.v")
    with pytest.raises(HwgenError, match=r"sample_axis\.v that hwgen did not write"):
        write(tmp_path, FIRST)


@pytest.mark.parametrize("name", GENERATED)
def test_an_edited_file_is_kept_each_time(name, tmp_path):
    clean = write(tmp_path, FIRST)
    for remark in (b"one", b"two"):
        (tmp_path / name).write_bytes(clean[name] + remark)
        found = write(tmp_path, FIRST)
    kept = {f"{name}.1.bak": clean[name] + b"one", f"{name}.2.bak": clean[name] + b"two"}
    assert found == clean | kept


@pytest.mark.parametrize("listed", [True, False])
def test_a_new_name_removes_only_the_old_designs_files(listed, tmp_path):
    renamed, folder = SUCCESSORS["another name and device"], tmp_path / "design"
    mine = {
        "sample.sdc": b"my own constraints",
        "copied_decoder.v": write(folder, FIRST)["sample_decoder.v"],
    }
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    if not listed:
        (folder / "results.json").unlink()
    found = write(folder, renamed)
    assert bool(backups(folder)) != listed
    assert found == write(tmp_path / "clean", renamed) | mine | backups(folder)


def test_names_in_results_reach_nothing_outside_the_folder(tmp_path):
    outside, folder = write(tmp_path, FIRST), tmp_path / "inner"
    results = json.loads(write(folder, FIRST)["results.json"])
    known = results["files"]["sample_axis.v"]
    results["files"] |= dict.fromkeys(
        ["../sample_axis.v", str(tmp_path / "sample_axis.v"), ".."], known
    )
    (folder / "results.json").write_text(json.dumps(results))
    write(folder, FIRST)
    assert contents(tmp_path) == outside


def test_without_verilog_no_file_of_the_old_design_stays(tmp_path):
    write(tmp_path, FIRST)
    publish(tmp_path, SUCCESSORS["another decoder"], None)
    assert set(contents(tmp_path)) == {
        "design.json",
        "design.json.1.bak",
        "results.json",
        "README.md",
    }


def test_normal_use_makes_no_backup(tmp_path):
    folder, clone = tmp_path / "design", tmp_path / "clone"
    write(folder, FIRST)
    record_fer(folder, FIRST, fer(FIRST, frames=100, workers=1), 0)
    stamps = {path: path.stat().st_mtime_ns for path in folder.glob("[!.]*")}
    recorded = contents(folder)
    generate(folder)
    assert stamps == {path: path.stat().st_mtime_ns for path in folder.glob("[!.]*")}

    generate(folder, arch="unrolled")
    stored = read_design(folder)
    write(folder, replace(stored, arch="folded", fixed_latency=True, record=ON_ECP5))
    assert not backups(folder) and not (folder / "sample_vivado.tcl").exists()
    assert Results.read(folder).fer

    clone.mkdir()
    for name in ("design.json", "results.json", "README.md"):
        (clone / name).write_bytes(recorded[name])
    generate(clone)
    assert contents(clone) == recorded


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"axi_width": bad}, "axi_width must") for bad in (0, 12, -8, 8192, 32.0, "32", True)),
        *(({"device": bad}, "device must") for bad in ("xcup; rm x", "", ["xcup"], 7)),
        ([], "it must be an object"),
    ],
)
def test_an_edited_record_is_checked_before_anything_is_written(options, cause, tmp_path):
    before = write(tmp_path, FIRST)
    with pytest.raises(HwgenError, match=rf"design\.json: record\.options: {cause}"):
        publish(tmp_path, replace(FIRST, record={"options": options}), core(FIRST))
    assert contents(tmp_path) == before


def test_a_command_stays_text_and_reaches_only_the_datasheet(tmp_path):
    command = "hwgen build '*/ \"$(touch x)\" `id` @@top |\n# heading\r```\u2028\udc80.csv'"
    plain = write(tmp_path / "plain", FIRST)
    publish(tmp_path, replace(FIRST, record={"command": command}), core(FIRST))
    found = contents(tmp_path)
    assert {name for name in found if found[name] != plain[name]} == {
        *("design.json", "results.json", "README.md")
    }
    assert found["README.md"].decode().splitlines()[-1] == (
        "    hwgen build '*/ \"$(touch x)\" `id` @@top |\\n# heading\\r```\\u2028\\udc80.csv'"
    )
