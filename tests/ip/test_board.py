"""Writing a board's project. What is expected comes from docs/board.md, unless a test says."""

import runpy
from argparse import ArgumentParser
from dataclasses import replace
from fractions import Fraction

import pytest

from board_designs import repetition
from hwgen.cli import board as command
from hwgen.flow.board import board
from hwgen.ip.board_clocks import Pll
from hwgen_golden import HwgenError
from hwgen_golden.storage import DESIGN_FILE, design_to_text
from ip_folders import contents, shell, small_design

DESIGN = repetition(cycles=100, mhz=100)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """In a folder whose name means something to a shell."""
    folder = tmp_path_factory.mktemp("it's $HOME")
    board(DESIGN, folder / "a b", test_rounds=2)
    return folder / "a b"


def changed(**fields):
    return replace(DESIGN, stream=replace(DESIGN.stream, **fields))


@pytest.mark.parametrize("mhz", [10, 25, 61.3, 83.3333, 100, 114, 250, 399, 1000])
def test_the_pll_gives_the_nearest_clock_below(mhz):
    """Against every setting within the ranges of Project Trellis's ecppll."""
    settings = {
        (divider, multiplier, output): Fraction(25 * multiplier, divider * output)
        for divider in (1, 2)
        for multiplier in range(1, 129)
        for output in range(1, 129)
        if 400 * divider <= 25 * multiplier <= 800 * divider
    }
    best = max(each for each in settings.values() if each <= min(mhz + 1e-4, 400))
    assert settings[Pll.at_most(mhz)] == Pll.at_most(mhz).mhz == best


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (small_design(), {}, "decodes whole frames.*--stream"),
        (changed(pace=None), {}, "has no pace.*--round-ns"),
        (changed(shed=2), {}, "sheds.*--shed 0"),
        (DESIGN, {"mhz": 9}, "10 MHz or more, not 9"),
        (DESIGN, {"mhz": float("nan")}, "--mhz must be a number"),
        (DESIGN, {"mhz": "fast"}, "--mhz must be a number"),
        (repetition(cycles=30), {"mhz": 400}, "every 80 ns at most.*--mhz 375 or less"),
        (DESIGN, {"baud": 3_000_000}, "nearest is 3,125,000"),
        (DESIGN, {"baud": 0}, "--baud must be a whole number"),
        (DESIGN, {"test_rounds": 1}, "--test-rounds must be a whole number from 2"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(design, options, message, tmp_path):
    with pytest.raises(HwgenError, match=message):
        board(design, tmp_path / "board", **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sample_board.v", "sample_board.v that hwgen did not write"),
        (DESIGN_FILE, "holds a design"),
    ],
)
def test_nothing_of_the_users_is_overwritten(name, message, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(HwgenError, match=message):
        board(DESIGN, tmp_path, test_rounds=2)
    assert contents(tmp_path) == {name: b"mine"}


def test_the_command_states_a_lower_clock_and_keeps_what_it_replaces(project, tmp_path):
    """112.5 MHz is 562.5 / 5, and 100 of its cycles are 888.9 ns."""
    (tmp_path / DESIGN_FILE).write_text(design_to_text(DESIGN))
    before, folder = contents(project), tmp_path / "board"
    before["sample_board.lpf"] += b"# mine\n"
    folder.mkdir()
    for name, content in before.items():
        (folder / name).write_bytes(content)
    parser = ArgumentParser()
    command.register(parser.add_subparsers())
    flags = ["--mhz", "112.9", "--test-rounds", "2", "-o", str(folder)]
    arguments = parser.parse_args(["board", str(tmp_path), *flags])
    figures, text = arguments.run(arguments)
    assert figures["mhz"] == 112.5 and figures["round_ns"] == pytest.approx(888.9, abs=0.1)
    assert "112.5 MHz, where the design is for 100" in text
    after = contents(folder)
    assert after["sample_board.lpf"] == contents(project)["sample_board.lpf"]
    assert all(after.get(f"{name}.1.bak", after[name]) == old for name, old in before.items())
    assert "sample_decoder.v.1.bak" not in after


def test_the_drivers_frames_are_slip_with_a_crc(project):
    """0x29B1 is the check value of CRC-16/CCITT-FALSE, and the escapes are those of RFC 1055."""
    driver = runpy.run_path(project / "sample_board.py")
    assert driver["framed"](b"123456789") == b"\xc0123456789\x29\xb1\xc0"
    awkward = b"\xc0\xdb\xdc\xdb\xdd"
    sent = driver["framed"](awkward)
    assert sent.startswith(b"\xc0\xdb\xdc\xdb\xdd\xdc\xdb\xdd\xdd")
    assert driver["unframed"](sent[1:-1]) == awkward and driver["unframed"](sent[3:-1]) is None
    assert driver["pack"]([[1, 0], [0, 1]]) == [b"\x01", b"\x06"]
    for rounds in ([], [[1]], [[0, 2]]):
        with pytest.raises(ValueError, match="must have"):
            driver["pack"](rounds)


def test_a_build_that_fails_leaves_no_bitstream(project):
    """Nor an earlier one, which could be taken for this build's."""
    (stale := project / "build" / "sample_board.bit").parent.mkdir()
    stale.write_text("earlier")
    tools = {"YOSYS": "true", "NEXTPNR": "false", "ECPPACK": "true"}
    run = shell('sh "$SCRIPT"', project.parent, SCRIPT=str(project / "sample_board.sh"), **tools)
    assert run.returncode == 1 and not stale.exists(), run.stdout
    assert (project / "build" / "map.ys").exists()
