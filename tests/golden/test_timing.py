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
    """3 edges to the start, 12 + 17 for an iteration on all rounds, and one for each commit."""
    run = timing(stream(), 100 * np.arange(18), [12, 6], [0, 5])
    assert run.valid.tolist() == [1100 + 3 + 6, 1700 + 3 + 5 * 29 + 12]
    assert answer_cycles(stream(), 5) == 3 + 5 * 29 + 12
    assert not run.refused.any() and run.backlog(run.taken).max() == 1


@pytest.mark.parametrize(("fold", "turns", "each"), [(1, None, 29), (1, 2, 19), (6, 2, 30)])
def test_an_iteration_takes_its_turns_and_the_way_through_the_core(fold, turns, each):
    shape = stream(commit=1, fold=fold)
    run = timing(shape, np.arange(15), new_rounds(shape, 15), 3, turns=turns)
    assert np.diff(run.valid)[:2].tolist() == [3 + 3 * each] * 2
    assert busy_cycles(shape, 3) == 3 + 3 * (12 * fold + 17 + (fold > 1))


def test_a_full_fifo_refuses_rounds_until_the_window_ends():
    run = timing(stream(fifo=4), np.arange(18), [12, 6], 0)
    # The first beat is valid at 11 + 9. Round 12 moves on an edge later, and makes room.
    assert run.taken.tolist() == [*range(16), 22, 23]
    assert np.flatnonzero(run.refused).tolist() == [16]


def test_a_waiting_beat_holds_the_next_window_back():
    free, held = (timing(stream(), np.arange(18), [12, 6], 0, [wait, 0]) for wait in (5, 50))
    assert (free.valid.tolist(), held.valid.tolist()) == ([20, 39], [20, 20 + 50 + 2 + 12])


@pytest.mark.parametrize(("third", "iterations"), [(14, 1), (70, 2), (71, 3), (10_000, 100)])
def test_a_window_is_shed_by_the_backlog_two_edges_before_it_is_judged(third, iterations):
    """It is judged at 14, 43, 72 and so on. The first time never sheds."""
    run = timing(stream(shed=3), [*range(14), third], [12, 3], [100, 100])
    assert run.iterations.tolist() == [iterations, 100]
