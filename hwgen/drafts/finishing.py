"""The finishing step that a stream's noise gives."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hwgen_golden.design import graphlike
from hwgen_golden.paulis import Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Problem
from hwgen_golden.stream import HEAVIEST, LONGEST_FINISH, Finishing, Stream

from .links import lone_probabilities

TYPICAL_WEIGHT = 9
"""Of the faults that occur. Clusters take time in proportion, and coarser weights fail more."""
GRAPHLIKE_SHARE = 0.5
CYCLES_AN_END = 32
"""The most that the step may take for each end of an edge in the window."""


@lru_cache(maxsize=2)
def is_matchable(problem: Problem) -> bool:
    """Whether edges make up most of the faults that flip a check which must match."""
    assert problem.axis is not None
    rows, rates = problem.checks, problem.probabilities[:, 0]
    seen = np.unique(rows.columns[problem.must_match[rows.edge_rows % problem.axis.slots]])
    return bool(rates[graphlike(problem)].sum() > GRAPHLIKE_SHARE * rates[seen].sum())


def edge_weights(problem: Problem) -> Ints:
    """(kinds, variables): in proportion to the prior LLRs, whatever the other basis holds."""
    assert problem.axis is not None
    total, lone = problem.probabilities[:, 0], lone_probabilities(problem)[:, 0]
    rates = problem.axis.probabilities * graphlike(problem)
    rates = np.minimum(rates * np.divide(total, lone, np.ones_like(total), where=lone > 0), 0.49)
    ratios = log_ratios(rates.reshape(-1, 1)).reshape(rates.shape)
    typical = np.average(ratios[rates > 0], weights=rates[rates > 0])
    weights = np.clip(np.rint(ratios * TYPICAL_WEIGHT / typical), 1, HEAVIEST)
    return np.where(rates > 0, weights, 0).astype(np.int32)


def with_finishing(stream: Stream, problem: Problem) -> Stream:
    """For a problem that `is_matchable`. Half of the window is checked and kept.

    With a shorter lookahead, min-sum commits one end of a string before it is stuck on the other.
    """
    assert problem.axis is not None
    kept = max(stream.commit, min(stream.window // 2, stream.window - problem.axis.lead))
    ends = int(graphlike(problem)[problem.checks.columns].sum())
    limit = min(LONGEST_FINISH, CYCLES_AN_END * stream.window * ends)
    rule = Finishing(weights=edge_weights(problem), kept=kept, limit=limit)
    return replace(stream, checked=max(stream.checked, kept), finishing=rule)
