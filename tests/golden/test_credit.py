"""The credit of a paced stream. Expected values are worked by hand, or are the cycle model's."""

from dataclasses import replace

import numpy as np
import pytest

from hwgen import HwgenError
from hwgen_golden import timing
from hwgen_golden.storage import design_to_text, read_design
from hwgen_golden.stream import Pace, Stream
from random_designs import paced, random_streaming_design


def stream_of(cycles, fifo, window=16, commit=1, fold=1):
    pace = Pace(round_ns=10 * cycles, mhz=100)
    return Stream(
        window=window, commit=commit, checked=window, priors=[[0]], fold=fold, fifo=fifo, pace=pace
    )


def test_the_credit_is_what_the_fifo_covers_less_a_reserve():
    # An iteration on 16 rounds of 3 parts takes 48 + 18 cycles, 16 commits 16, and a result 8.
    # A round is charged 3 cycles, and 8 for its result.
    assert timing.credit_terms(stream_of(cycles=100, fifo=8, fold=3)) == (800 - 90, 89)


def overflows(stream, rng, *, period):
    """With windows that take all that they may, or nothing, and results that wait."""
    (full, gain), longest = timing.credit_terms(stream), timing.iteration_cycles(stream)
    lengths = rng.choice([1, stream.window, stream.window + 1, 5 * stream.window], 30)
    offered = period * np.arange(lengths.sum())
    line, credit, taken = timing.Timeline(stream, offered.tolist()), full, []
    for length in lengths:
        new = timing.new_rounds(stream, length).tolist()
        for left, rounds in zip(reversed(range(len(new))), new, strict=True):
            taken += line.load(rounds).taken
            credit = min(full, credit + rounds * gain)
            cycles = (credit + longest) * (credit >= 0 and rng.random() < 0.8)
            credit -= cycles
            line.answer(cycles, timing.SINK, last=not left)
    return (taken > offered).any()


@pytest.mark.parametrize("seed", range(40))
def test_no_source_at_the_pace_fills_the_fifo(seed):
    rng = np.random.default_rng(seed)
    window = int(rng.integers(2, 33))
    commit = int(rng.choice([1, rng.integers(1, window)]))
    shape = {"window": window, "commit": commit, "fold": int(rng.choice([1, 12]))}
    cycles = timing.LEAST_CYCLES + int(rng.choice([0, 1, 40]))
    fifo = timing.least_fifo(stream_of(1, 2, **shape), cycles) + int(rng.choice([0, 30]))
    stream = stream_of(cycles, fifo, **shape)
    assert not any(overflows(stream, rng, period=period) for period in (cycles, cycles + 1))
    assert overflows(stream, rng, period=cycles // 8)


def test_a_pace_that_no_credit_can_hold_is_refused_with_one_that_it_can():
    design = random_streaming_design(1, window=6, commit=3)
    with pytest.raises(HwgenError, match=r"has 12 clock cycles.*--round-ns 130 or more"):
        paced(design, cycles=12, fifo=64)
    # The reserve is 6 + 17 + 6 + 8 cycles.
    with pytest.raises(HwgenError, match="needs --fifo 3 or more, not 2"):
        paced(design, cycles=15, fifo=2)


def test_the_pace_is_stored(tmp_path):
    design = paced(random_streaming_design(1), cycles=77, fifo=9)
    (tmp_path / "design.json").write_text(text := design_to_text(design))
    assert read_design(tmp_path).stream.pace == Pace(round_ns=770, mhz=100)
    assert '"version": 3' in text
    assert "pace" not in design_to_text(replace(design, stream=replace(design.stream, pace=None)))
    (tmp_path / "design.json").write_text(text.replace('"mhz": 100.0', '"mhz": "fast"'))
    with pytest.raises(HwgenError, match=r"design\.json: stream: pace: --mhz must be a number"):
        read_design(tmp_path)
