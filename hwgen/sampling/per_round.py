"""The failure rate of a round, from that of frames of many rounds.

Rounds are taken to fail independently. A flag lasts to the end of its frame, but two flips of one
observable cancel. How often they do depends on which observables flip together, which the counts
do not tell, so there are three models: one for the estimate, and one for each end of its interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable

Flips = Callable[[float, int], float]
"""From the share of frames that end wrong, and their rounds, to the share of rounds that flip."""


def _root(share: float, count: int) -> float:
    """The chance of each of `count` independent events, if at least one comes with `share`."""
    return 1.0 if share >= 1 else -math.expm1(math.log1p(-share) / count)


def uniform(observables: int | None) -> Flips:
    """All patterns of flips are as likely, so that the fewest cancel. None stands for any number.

    With one observable, this is (1 - (1 - 2 share) ** (1 / rounds)) / 2. That also holds for
    several that always flip together, of which the most cancel.
    """
    ceiling = 1 - 0.5**observables if observables else 1.0
    return lambda share, rounds: ceiling * _root(share / ceiling, rounds)


def independent(observables: int) -> Flips:
    """Each observable flips by itself, as in sinter's `shot_error_rate_to_piece_error_rate`."""

    def flips(share: float, rounds: int) -> float:
        each = uniform(1)(_root(share, observables), rounds)
        return -math.expm1(observables * math.log1p(-each))

    return flips


def round_rate(fer: float, wrong: float, rounds: int, flips: Flips) -> float:
    """`wrong` is the share of the frames with no flag that fail."""
    if rounds == 1 or fer >= 1:
        return fer
    wrong = min(wrong, fer)
    flagged = _root((fer - wrong) / (1 - wrong), rounds)
    return flagged + (1 - flagged) * flips(wrong, rounds)
