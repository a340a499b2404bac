"""Rates a round and percentiles, against processes whose true values are known."""

import numpy as np
import pytest

from hwgen.sampling.engine import Outcome
from hwgen.sampling.rates import Point
from hwgen.sampling.windows import Tally

FRAMES, RATE = 10**9, 1e-3
PATTERNS = {
    "one observable": [0, 1],
    "independent": [(RATE / 3) ** (bits.bit_count() - 1) if bits else 0 for bits in range(8)],
    "all alike": [0, 1, 1, 1, 1, 1, 1, 1],
    "always together": [0, 0, 0, 0, 0, 0, 0, 1],
    "one of three": [0, 1, 0, 0, 0, 0, 0, 0],
}
"""The odds of each pattern of flips, in a round that flips any."""


def counted(odds, rounds, flag=0.0):
    """The expected counts, from the Markov chain of the flips so far. A flag ends it."""
    step = RATE * np.array(odds) / sum(odds)
    step[0] = 1 - RATE
    states = np.arange(len(odds))
    chain = (1 - flag) * step[states[:, None] ^ states]
    ends = np.linalg.matrix_power(chain, rounds)[0]
    errors, flagged = round(FRAMES * (1 - ends[0])), round(FRAMES * (1 - ends.sum()))
    point = Point(eps=0.1, frames=FRAMES, errors=errors, flagged=flagged)
    return point.over(rounds, len(odds).bit_length() - 1)


@pytest.mark.parametrize("flag", [0, 2e-3])
@pytest.mark.parametrize("rounds", [1, 18, 500])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_rate_a_round_does_not_depend_on_the_length(pattern, rounds, flag):
    point, true = counted(PATTERNS[pattern], rounds, flag), 1 - (1 - RATE) * (1 - flag)
    low, high = point.round_interval
    assert low < true < high < 1.5 * true and low < point.fer_per_round < high
    if pattern in ("one observable", "independent"):
        assert point.fer_per_round == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize("observables", [1, 12])
def test_with_no_flag_it_is_sinters(observables):
    sinter = pytest.importorskip("sinter")
    expected = sinter.shot_error_rate_to_piece_error_rate(0.3, pieces=40, values=observables)
    point = Point(eps=0.1, frames=1000, errors=300).over(40, observables)
    assert point.fer_per_round == pytest.approx(expected)


def test_flags_never_cancel_and_so_never_saturate():
    point = Point(eps=0.1, frames=10_000, errors=9_000, flagged=9_000).over(100, 1)
    assert point.fer_per_round == pytest.approx(1 - 0.1**0.01) and not point.saturated


@pytest.mark.parametrize("pattern", PATTERNS)
def test_frames_that_are_too_long_give_a_lower_bound_alone(pattern):
    point = counted(PATTERNS[pattern], 10**6)
    assert point.round_text.startswith("above") and point.round_interval[0] < RATE
    assert (point.to_json()["fer_per_round"], point.to_json()["high_per_round"]) == (None, 1)


@pytest.mark.parametrize(("errors", "flagged"), [(0, 0), (3, 0), (3, 3), (2, 2)])
def test_a_few_frames_give_an_interval_all_the_same(errors, flagged):
    point = Point(eps=0.1, frames=3, errors=errors, flagged=flagged).over(5, 2)
    low, high = point.round_interval
    assert 0 <= low <= point.fer_per_round <= high == 1


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_stored_point_that_lacks_its_observables_is_not_flattered(pattern):
    point = counted(PATTERNS[pattern], 500)
    stored = Point.from_json({k: v for k, v in point.to_json().items() if k != "observables"})
    assert stored.round_interval[0] < RATE < stored.round_interval[1]
    assert stored.fer_per_round >= point.fer_per_round * (1 - 1e-12)
    assert (stored + point).observables == point.observables


@pytest.mark.parametrize(
    ("frames", "shown"),
    [(4, 0), (5, 1), (28, 1), (29, 2), (298, 2), (299, 3), (2994, 3), (2995, 4)],
)
def test_a_percentile_needs_its_samples(frames, shown):
    """5, 29, 299 and 2,995 are Wilks' sample sizes for one-sided tolerance limits at 95%."""
    iterations = np.arange(frames)
    point = Outcome(iterations < 0, iterations >= 0, iterations).point(0.1)
    known = [value is not None for value in point.to_json()["iteration_quantiles"].values()]
    assert known == [True] * shown + [False] * (4 - shown) + [True]
    assert point.iteration_text.count("%") == shown
    assert point.iteration_text.endswith(f"{frames - 1:,} at worst")
    assert (Tally.of(iterations).summary()["0.999"] is None) == (shown < 4)
