"""From a problem and the user's options to a tuned draft: candidates, and successive halving."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwgen.drafts.draft import FIRST_SHARE, Draft, first_draft, paper_draft
from hwgen.graphs.rounds import with_symmetry
from hwgen.options import Options
from hwgen.problems.coupling import coupled
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar
from hwgen.training.sources import Source, source_for
from hwgen.training.trials import FEWEST_FRAMES, QUICK, Effort
from hwgen_golden.problem import Graph, Problem

from .arithmetics import arithmetics, kinds
from .budget import Budget, is_blind, is_large_matching
from .graphs import Graphs
from .moves import descend, scale_moves

ROUNDS = ((8, 1.4), (4, 1.25), (2, 1.12))
"""The candidates that are left, and the factor by which their scales are tuned."""
LARGER_DOUBT = 2
"""The standard errors by which the larger of a stream's last two candidates must be better."""
_STARTS = (
    (6, (2, 4, 7), (1, 2, 4, 7), (-6, 2, 6, 14)),
    (8, (5, 6, 12), (2, 3, 5, 15), (-6, 4, 12, 16)),
    (8, (4, 7, 14), (0, 1, 4, 14), (-7, 3, 9, 14)),
    (10, (2, 7, 12), (0, 0, 2, 5), (-7, 3, 8, 14)),
)
"""A typical prior, thresholds, magnitudes and memories of three-bit messages, all in integers.

They are where searches ended on graphs of few cycles, of many degenerate errors, of a few times the
rows that are needed, and of many times.
"""
_STREAM_STARTS = ((1, FIRST_SHARE, 0), (1, 0.15, 0.125), (0.7, 0.3, 0), (0.7, 0.75, 0.125))
"""A factor on the messages, the first one and further memory, for up to `SMALL_WINDOW` edges."""
SMALL_WINDOW = 30_000
MATCHING_SUSPICION = 2.5
"""Higher than usual: of long strings that nearly tie, each should advise the other basis."""


def decoded_as(problem: Problem, options: Options) -> Problem:
    """The problem with its bases coupled, where that is allowed, or a round with its symmetry."""
    whole = problem.kind == "stim" and problem.split is None and problem.axis is None
    if whole and options.checks is None and kinds(options, problem) == ["relay"]:
        return coupled(problem)
    return with_symmetry(problem)


def _starts(draft: Draft, trains: bool) -> Iterator[Draft]:
    """Values to start from. The graphs of qubits differ too much for one set to serve."""
    own = draft.arithmetic
    if own.qubits and own.stepped and own.message_bits == 3:
        for prior, thresholds, magnitudes, memories in _STARTS:
            yield replace(
                draft,
                prior=draft.prior * prior * draft.unit / draft.typical_ratio,
                threshold=draft.unit * np.array([thresholds]),
                magnitude=draft.unit * np.array(magnitudes),
                memories=np.array(memories) / 16,
            )
        return
    if is_large_matching(draft):
        yield replace(draft, suspicion=np.full_like(draft.suspicion, MATCHING_SUSPICION))
        return
    if own.window:
        # Redundant checks repeat each other's messages.
        weight = (draft.problem.checks.edges / draft.graph.rows.edges) ** 0.75
        count = len(_STREAM_STARTS) if trains and draft.edges <= SMALL_WINDOW else 1
        for factor, first, memory in _STREAM_STARTS[:count]:
            check, gamma = weight * factor * draft.check, draft.gamma + memory
            yield replace(draft, check=check, first=np.array([first]), gamma=gamma)
        return
    yield draft
    if own.qubits or own.broadcast:
        yield from (replace(draft, prior=draft.prior * factor) for factor in (0.7, 1.4))
    if own.qubits and not own.broadcast:
        # Plain min-sum with little memory, which is exact on a graph with no short cycle.
        mild = np.array([-3, 0, 2, 8]) / 16
        yield replace(draft, prior=0.7 * draft.prior, check=draft.check**0, memories=mild)


def _ranked(
    drafts: list[Draft], source: Source, effort: Effort, budget: Budget, rng: np.random.Generator
) -> list[Draft]:
    """By their price on shared frames. Only the best start of a graph and arithmetic stays."""
    if len(drafts) == 1:
        return drafts
    count = int(np.median([source.affordable(effort, draft) for draft in drafts]))
    prices = budget.prices(drafts, source.trial(rng, effort, count).scores(drafts))
    best: dict[object, Draft] = {}
    for index in np.argsort(prices):
        best.setdefault((drafts[index].graph, drafts[index].arithmetic), drafts[index])
    return list(best.values())


def halve(drafts: list[Draft], budget: Budget, progress: bool = False) -> Draft:
    """Each round tunes the better half a little more, and compares them on twice the frames."""
    on_faults = drafts[0].arithmetic.on_faults
    # Its levels start from tuned values, and pruning tries other priors.
    if on_faults and len(drafts) == 1:
        return drafts[0]
    rng = generator(budget.options.seed, Stream.VALIDATION, 8)
    if is_blind(source := source_for(drafts[0], rng)):
        return drafts[0]
    drafts = _ranked(drafts, source, QUICK.times(2), budget, rng)
    if not budget.options.training_steps and source.affordable(QUICK) <= FEWEST_FRAMES:
        # Even the shortest trials of so large a graph would take most of an untrained build.
        return drafts[0]
    total = sum(min(left, len(drafts)) for left, _ in ROUNDS)
    with progress_bar("choosing", total, "candidates", progress) as bar:
        for doublings, (left, factor) in enumerate(ROUNDS):
            source, effort = source_for(drafts[0], rng), QUICK.times(2**doublings)
            drafts = drafts[:left]
            for index, draft in enumerate(drafts):
                bar.set_postfix_str(f"{draft.arithmetic.kind} on {draft.edges:,} edges")
                # Such a decoder has one scale to tune, and its frames seldom fail.
                tuning = effort.times(2 if on_faults else 1)
                trial = source.trial(rng, tuning, source.affordable(tuning, draft))
                drafts[index] = descend(draft, scale_moves(draft, factor), trial, budget)
                bar.update()
            if drafts[0].arithmetic.window and left == ROUNDS[-1][0]:
                # A stream's trials hold few shots, and their luck would often buy a larger core.
                trial = source.trial(rng, effort.times(4))
                return budget.best(sorted(drafts, key=budget.luts), trial, LARGER_DOUBT)
            drafts = _ranked(drafts, source, effort.times(4), budget, rng)
    return drafts[0]


def tune(draft: Draft) -> Draft:
    """The scales at which it does best with no training."""
    return halve([draft], Budget.of(draft))


def plan(problem: Problem, options: Options, given: Graph | None, progress: bool = False) -> Draft:
    """What training starts from. `given` is the graph, if that is fixed."""
    problem = problem if given else decoded_as(problem, options)
    budget, choices = Budget(options, problem), arithmetics(options, problem)
    graphs = Graphs(budget, given, broadcast=any(each.broadcast for each in choices))
    pairs = [(graph, each) for each in choices for graph in graphs.of(each)]
    if options.recipe == "paper":
        return budget.fitting([paper_draft(problem, *pair, options.seed) for pair in pairs])[-1]
    firsts = (first_draft(problem, *pair, options.seed) for pair in pairs)
    starts = [start for first in firsts for start in _starts(first, options.training_steps > 0)]
    draft = halve(budget.fitting(starts), budget, progress)
    if swaps := graphs.swaps(draft):
        rng = generator(options.seed, Stream.VALIDATION, 9)
        draft = descend(draft, swaps, source_for(draft, rng).trial(rng, QUICK.times(3)), budget)
    return draft
