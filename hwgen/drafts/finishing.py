"""The finishing step that a circuit's noise gives."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hwgen_golden.design import graphlike
from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Problem
from hwgen_golden.stream import HEAVIEST, LONGEST_FINISH, BeliefFind, Finishing, Stream

from .links import lone_probabilities

TYPICAL_WEIGHT = 9
"""Of the faults that occur. Clusters take time in proportion, and coarser weights fail more."""
INFORMED = 16
"""The turns after which a round's beliefs serve best. Later they grow sure of wrong strings."""
GRAPHLIKE_SHARE = 0.5
CYCLES_AN_END = 32
"""The most that the step may take for each end of an edge in the window."""


@lru_cache(maxsize=2)
def is_matchable(problem: Problem) -> bool:
    """Whether edges make up most of the faults that flip a check which must match."""
    rows, rates, slots = problem.checks, problem.probabilities[:, 0], problem.present.shape[1]
    seen = np.unique(rows.columns[problem.must_match[rows.edge_rows % slots]])
    return bool(rates[graphlike(problem)].sum() > GRAPHLIKE_SHARE * rates[seen].sum())


def edge_weights(problem: Problem) -> Ints:
    """(kinds, variables): in proportion to the prior LLRs, whatever the other basis holds."""
    total, lone = problem.probabilities[:, 0], lone_probabilities(problem)[:, 0]
    rates = (problem.axis.probabilities if problem.axis else lone[None]) * graphlike(problem)
    rates = np.minimum(rates * np.divide(total, lone, np.ones_like(total), where=lone > 0), 0.49)
    ratios = log_ratios(rates.reshape(-1, 1)).reshape(rates.shape)
    typical = np.average(ratios[rates > 0], weights=rates[rates > 0])
    weights = np.clip(np.rint(ratios * TYPICAL_WEIGHT / typical), 1, HEAVIEST)
    return np.where(rates > 0, weights, 0).astype(np.int32)


def finishing_of(problem: Problem, rounds: int = 1, kept: int = 1) -> Finishing:
    """Of a whole frame, or of a window of so many `rounds`."""
    require(is_matchable(problem), "a finishing step needs a matching graph")
    ends = int(graphlike(problem)[problem.checks.columns].sum())
    limit = min(LONGEST_FINISH, CYCLES_AN_END * rounds * ends)
    return Finishing(weights=edge_weights(problem), kept=kept, limit=limit)


def with_finishing(stream: Stream, problem: Problem, prior: float) -> Stream:
    """Half of the window is checked and kept. `prior` is a typical one, in units.

    With a shorter lookahead, min-sum commits one end of a string before it is stuck on the other.
    """
    assert problem.axis is not None
    kept = max(stream.commit, min(stream.window // 2, stream.window - problem.axis.lead))
    shift = int(np.clip(round(np.log2(max(1, prior) / TYPICAL_WEIGHT)), 0, 6))
    usual = finishing_of(problem, stream.window, kept)
    # With nothing else to tell of, the beliefs of a window that is stuck only mislead.
    knows_more = len(problem.links) > 0 or problem.hints is not None
    rule = BeliefFind(**vars(usual), informed=INFORMED * knows_more, shift=shift)
    return replace(stream, checked=max(stream.checked, kept), finishing=rule)
