"""The cycle model, on runs that were worked out by hand from docs/streaming.md.

tests/hdl/test_stream_core.py holds the Verilog to it.
"""

import numpy as np
import pytest

from hwgen_golden.stream import Stream
from hwgen_golden.timing import answer_cycles, busy_cycles, new_rounds, timing


def stream(window=12, commit=6, **queue):
    return Stream(window=window, commit=commit, checked=window, priors=np.zeros((2, 1)), **queue)


@pytest.mark.parametrize(
    ("rounds", "expected"), [(1, [1]), (12, [12]), (13, [12, 1]), (18, [12, 6]), (19, [12, 6, 1])]
)
def test_a_window_that_holds_the_last_round_is_the_last(rounds, expected):
    assert new_rounds(stream(), rounds).tolist() == expected


def test_a_waiting_core_answers_in_its_latency():
    run = timing(stream(), 100 * np.arange(18), [12, 6], [0, 5])
    assert run.valid.tolist() == [1100 + 25, 1700 + 25 + 5 * 12]
    assert answer_cycles(stream(), 5) == 25 + 5 * 12
    assert not run.refused.any() and run.backlog(run.taken).max() == 1


@pytest.mark.parametrize(("window", "cycles"), [(12, 29 + 3 * 12), (8, 25 + 3 * 9)])
def test_a_busy_core_takes_at_least_nine_clocks_an_iteration(window, cycles):
    shape = stream(window)
    run = timing(shape, np.arange(window + 12), new_rounds(shape, window + 12), 3)
    assert np.diff(run.valid).tolist() == [cycles, cycles] and busy_cycles(shape, 3) == cycles


def test_a_full_fifo_refuses_rounds_until_the_window_ends():
    run = timing(stream(fifo=4), np.arange(18), [12, 6], 0)
    # The first beat is valid at 11 + 25. Round 12 moves on an edge later, and makes room.
    assert run.taken.tolist() == [*range(16), 38, 39]
    assert np.flatnonzero(run.refused).tolist() == [16]


def test_a_waiting_beat_holds_the_next_window_back():
    free, held = (timing(stream(), np.arange(18), [12, 6], 0, [wait, 0]) for wait in (5, 50))
    assert (free.valid.tolist(), held.valid.tolist()) == ([36, 65], [36, 36 + 50 + 2 + 22])


@pytest.mark.parametrize(("third", "iterations"), [(14, 1), (58, 2), (59, 3), (10_000, 100)])
def test_a_window_is_shed_by_the_backlog_two_edges_before_a_verdict(third, iterations):
    """The verdicts come at 36, 48, 60 and so on. The first one never sheds."""
    run = timing(stream(shed=3), [*range(14), third], [12, 3], [100, 100])
    assert run.iterations.tolist() == [iterations, 100]
