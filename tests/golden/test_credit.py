"""The credit of a paced stream. Expected values are worked by hand, or are the cycle model's."""

from dataclasses import replace

import numpy as np
import pytest

from hwgen import HwgenError
from hwgen_golden import timing
from hwgen_golden.model.credit import Terms, allowed, opened, spent
from hwgen_golden.storage import design_to_text, read_design
from hwgen_golden.stream import Pace, Stream
from random_designs import paced, random_streaming_design


def stream_of(cycles, fifo, window=12, commit=6):
    pace = Pace(round_ns=10 * cycles, mhz=100)
    return Stream(window=window, commit=commit, checked=window, priors=[[0]], fifo=fifo, pace=pace)


def test_a_window_may_spend_all_but_what_the_next_needs():
    # A window with one iteration takes 1 + 12 + 12 + 10 cycles, and its result may wait 16.
    terms = timing.credit_terms(stream_of(cycles=100, fifo=8))
    assert terms == Terms(full=800, gain=99, window=51, iteration=12)
    credit = opened(terms, np.array([800, 51, 0]), rounds=6)
    assert credit.tolist() == [749, 594, 543]
    assert allowed(terms, credit).tolist() == [59, 46, 42]
    assert spent(terms, credit, np.array([59, 0, 1])).tolist() == [53, 594, 543]
    assert allowed(terms, opened(terms, np.array(0), rounds=0)) == 1


def overflows(stream, rng, *, period):
    """With windows that take all that they may, or little, and results that wait."""
    terms, least = timing.credit_terms(stream), timing.least_beats(stream, stream.pace.cycles)
    lengths = rng.choice([least, stream.window, stream.window + 1, 5 * stream.window], 40)
    new = np.concatenate([timing.new_rounds(stream, max(least, length)) for length in lengths])
    credit, iterations = np.array(terms.full), []
    for rounds in new:
        credit = opened(terms, credit, rounds)
        iterations.append(int(allowed(terms, credit)) * (rng.random() < 0.8))
        credit = spent(terms, credit, np.array(iterations[-1]))
    offered = period * np.arange(new.sum())
    run = timing.timing(stream, offered, new, iterations, timing.SINK)
    return run.refused.any()


@pytest.mark.parametrize("seed", range(40))
def test_no_source_at_the_pace_fills_the_fifo(seed):
    rng = np.random.default_rng(seed)
    window = int(rng.integers(2, 33))
    shape = {"window": window, "commit": int(rng.integers(1, window))}
    bare = stream_of(1, 2, **shape)
    cycles = timing.least_cycles(bare) + int(rng.choice([0, 1, 40]))
    stream = stream_of(cycles, timing.least_fifo(bare, cycles) + int(rng.choice([0, 30])), **shape)
    assert not any(overflows(stream, rng, period=period) for period in (cycles, cycles + 1))
    assert overflows(stream, rng, period=cycles // 4)


def test_a_pace_that_no_credit_can_hold_is_refused_with_one_that_it_can():
    design = random_streaming_design(1, window=6, commit=3)
    # 42 cycles a window, from 3 rounds that each spend one on moving, so 15 a round.
    with pytest.raises(HwgenError, match=r"has 14 clock cycles.*--round-ns 150 or more"):
        paced(design, cycles=14, fifo=64)
    with pytest.raises(HwgenError, match="needs --fifo 6 or more, not 5"):
        paced(design, cycles=15, fifo=5)


def test_the_pace_is_stored(tmp_path):
    design = paced(random_streaming_design(1), cycles=77, fifo=9)
    (tmp_path / "design.json").write_text(text := design_to_text(design))
    assert read_design(tmp_path).stream.pace == Pace(round_ns=770, mhz=100)
    assert '"version": 3' in text
    assert "pace" not in design_to_text(replace(design, stream=replace(design.stream, pace=None)))
    (tmp_path / "design.json").write_text(text.replace('"mhz": 100.0', '"mhz": "fast"'))
    with pytest.raises(HwgenError, match=r"design\.json: stream: pace: --mhz must be a number"):
        read_design(tmp_path)
