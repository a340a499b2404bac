"""A stream's pace through the commands. Expected values are the cycle model's, or by hand."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hwgen
import hwgen_golden
from hwgen.support.warnings import HwgenWarning
from hwgen_golden import timing
from random_designs import paced
from stream_designs import memory

STORED = Path(__file__).parents[1] / "stored"
QUICK = {"stream": True, "window": 4, "commit": 2, "message_bits": 3, "steps": 0, "verify": False}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paced")
    return hwgen.build(memory(5), output=folder, iterations=300, **QUICK)


def refusals(design, beats, cycles):
    spent = hwgen.load(design).experiments(1).push(beats, closes=True).cycles[0].tolist()
    offered = cycles * np.arange(beats.shape[1])
    line, taken = timing.Timeline(design.stream, offered.tolist()), []
    for rounds, each in zip(timing.new_rounds(design.stream, len(offered)), spent, strict=True):
        taken += line.load(rounds).taken
        line.answer(each, timing.SINK, last=len(taken) == len(offered))
    return (taken > offered).sum()


def test_by_default_no_round_is_lost_even_on_random_bits(built):
    stream = built.design.stream
    # The slowest window takes 300 iterations of 4 + 17 cycles, which is 63 rounds of 100. The
    # reserve needs 2 more.
    assert (stream.pace.round_ns, stream.pace.mhz, stream.fifo) == (1000, 100, 128)
    assert "100 or more clocks apart" in (built.folder / "README.md").read_text()
    beats = np.random.default_rng(0).integers(2, size=(1, 1_000, 8), dtype=np.uint8)
    assert refusals(built.design, beats, 100) == 0
    # At a quicker pace, the same bits overflow a core whose windows have all their iterations.
    free = replace(built.design, stream=replace(stream, pace=None))
    assert refusals(paced(free, cycles=25, fifo=32), beats, 25) == 0 < refusals(free, beats, 25)


def test_a_pace_that_cannot_be_held_is_refused_with_one_that_can(run, built):
    shutil.copytree(built.folder, "d")
    assert "--round-ns 130 or more" in run("generate d --round-ns 50", fails=True)
    advice = run("generate d --round-ns 220", fails=True).split("It holds ")[1].split(", or ")
    assert run("info d")["round_ns"] == 1000
    for options in (advice[0], f"--round-ns 220 {advice[1]}"):
        run(f"generate d {options}")
        assert run("info d")["round_ns"] == float(options.split()[1])
    assert "must be a number above 0" in run("generate d --mhz 0", fails=True)
    assert "needs --stream" in run("generate steane -o e --mhz 50", fails=True)


def test_a_default_pace_that_cannot_be_held_gives_way(tmp_path):
    with pytest.warns(HwgenWarning, match="So it is built for a round every"):
        made = hwgen.build(memory(5), output=tmp_path, iterations=20, mhz=10, **QUICK)
    assert made.design.stream.pace.cycles >= timing.LEAST_CYCLES


def test_a_stored_stream_gets_a_pace_only_when_it_is_asked_to(run):
    shutil.copytree(STORED / "stream", "d")
    run("generate d --fifo 4")
    assert "has no pace" in Path("d/README.md").read_text() and "round_ns" not in run("info d")
    run("generate d --round-ns 600 --fifo 4")
    assert hwgen_golden.read_design("d").stream.pace.cycles == 60
    assert "Not measured" in Path("d/README.md").read_text()


def test_counts_with_other_time_outs_are_not_resumed(built, tmp_path):
    designs = built.design, paced(built.design)
    resumed = [hwgen.fer(each, frames=2_000, results=tmp_path / "r.csv")[0] for each in designs]
    assert resumed[0].flagged < resumed[1].flagged == hwgen.fer(designs[1], frames=2_000)[0].flagged


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_stored_pace_times_out_as_it_did(load):
    """The credit is 240 - 33. An iteration takes at most 21, and the last may overdraw it."""
    experiments = load(STORED / "version3-paced").experiments(1)
    beats = np.random.RandomState(0).randint(2, size=(1, 40, 8)).astype(np.uint8)
    found = experiments.push(beats)
    assert 207 < found.cycles.max() <= 207 + 21 and not found.converged.all()
