"""No single fault may be miscorrected where it is the likeliest cause of its detectors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.kernel.streaming import decoder_of
from hwgen.problems.faults import flips_of
from hwgen.problems.timeline import program_frame
from hwgen.sampling.engine import judge_frames
from hwgen.sampling.noise import Stream, generator
from hwgen.sampling.rounds import timeline_of
from hwgen.sampling.samplers import Frames
from hwgen.support.warnings import warn
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Ints, PauliRows
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Layout

from .sources import source_for
from .trials import QUICK

NUDGES = 8
"""The priors of the faults that go wrong are moved by one unit, until so many gain nothing."""
DAMPING, TOLERATED = (0.8, 0.7, 0.6, 0.5, 0.4, 0.33), 0.15
"""Factors on a stream's messages, and the share of further failures that a repair may cost."""
MOST_FAULTS, _GROUP = 60_000, 2**14


def _columns(rows: PauliRows, faults: Ints) -> Bits:
    """(faults, rows): what each of these binary faults flips."""
    place = np.full(rows.width, -1)
    place[faults] = np.arange(len(faults))
    edges = np.flatnonzero(place[rows.columns] >= 0)
    bits = np.zeros((len(faults), len(rows)), np.uint8)
    bits[place[rows.columns[edges]], rows.edge_rows[edges]] = 1
    return bits


class _Causes:
    """The odds of the likeliest fault of each set of detectors."""

    def __init__(self, whole: Problem) -> None:
        rates = np.minimum(whole.probabilities[:, 0], 1 - 1e-12)
        self._seen, self._odds = flips_of(whole.checks), rates / (1 - rates)
        self._whole = whole
        self._faults: dict[frozenset[int], list[int]] = defaultdict(list)
        for fault, seen in enumerate(self._seen):
            self._faults[seen].append(fault)

    def is_likeliest(self, fault: int) -> bool:
        """Whether no other fault, and no pair of them, is as likely a cause of its detectors."""
        seen, odds, checks = self._seen[fault], self._odds, self._whole.checks
        # Where a fault is likelier than not, no fault at all is no baseline to compare with.
        if not seen or odds.max() > 1:
            return False
        rivals = [odds[other] for other in self._faults[seen] if other != fault]
        for first in checks.columns[checks.span(min(seen))]:
            rivals += [
                odds[first] * odds[second]
                for second in self._faults.get(seen ^ self._seen[first], ())
            ]
        return bool(odds[fault] > max(rivals, default=0))


_causes = lru_cache(maxsize=1)(_Causes)


@lru_cache(maxsize=1)
def _experiment(problem: Problem, window: int) -> tuple[Problem, Layout]:
    """The shortest that has an open window, unless that has too many faults."""
    if problem.axis and problem.operations:
        return program_frame(problem), problem.axis.layout
    timeline = timeline_of(problem)
    affordable = MOST_FAULTS // timeline.binary().checks.width
    fewest = timeline.head + timeline.tail + timeline.period - 1
    rounds = timeline.at_least(max(min(window, affordable), fewest))
    return timeline.faults(rounds).problem(), timeline.layout(timeline.circuit(rounds))


def _faults(design: Design) -> tuple[Problem, Layout | None]:
    return (
        _experiment(design.problem, design.stream.window)
        if design.stream
        else (design.problem.whole, None)
    )


def miscorrected(design: Design) -> Ints:
    """The single faults on which it fails, though each is the likeliest cause."""
    whole, layout = _faults(design)
    predict, failed = decoder_of(design, layout).predict, []
    for faults in np.array_split(np.arange(whole.variables), whole.variables // _GROUP + 1):
        frames = Frames(_columns(whole.checks, faults), _columns(whole.observables, faults))
        failed += faults[judge_frames(predict, frames).failed].tolist()
    return np.array([fault for fault in failed if _causes(whole).is_likeliest(fault)], int)


def _nudged(draft: Draft, design: Design, faults: Ints) -> Draft:
    """The parts of these faults become likelier, and what was decided in their place less so."""
    problem = draft.problem
    parts = (problem.split.parts[faults] if problem.split else faults).ravel()
    decided = KernelDecoder(design).decide(_columns(problem.whole.checks, faults)).bits
    votes = decided.sum(axis=0, dtype=int) - np.bincount(parts[parts >= 0], None, problem.variables)
    ratios = draft.ratios + np.outer(np.sign(votes) * draft.unit, [1, 0, 0])
    return replace(draft, ratios=np.maximum(ratios, np.minimum(draft.ratios, 0)))


def warn_of_single_faults(design: Design, missed: int) -> None:
    if missed:
        warn(
            f"the decoder fails on {missed:,} of the {_faults(design)[0].variables:,} single "
            "faults, though each is the likeliest cause of its detectors. More --iterations, "
            "--message-bits or, for a whole frame, --solutions may repair that"
        )


def _damped(draft: Draft) -> Iterator[Draft]:
    """With weaker messages, where they cost little accuracy.

    A window stops at its first solution. In a small code, full messages flip every variable whose
    checks all fired, and that can be a solution. Weaker ones flip the likeliest first.
    """
    rng = generator(draft.seed, Stream.VALIDATION, 11)
    trial = source_for(draft, rng).trial(rng, QUICK.times(5))
    for memory in (0, 0.125):
        for factor in DAMPING:
            damped = replace(draft, check=factor * draft.check, gamma=draft.gamma + memory)
            failures, doubts, _ = trial.scores([draft, damped])
            if failures[1] <= failures[0] * (1 + TOLERATED + 2 * doubts[1]):
                yield damped


def _repairs(draft: Draft) -> Iterator[Draft]:
    """More solutions, and then lower priors: a fault of few detectors gets few messages."""
    own = draft.arithmetic
    yield draft
    if own.window:
        yield from _damped(draft)
    if not own.relay or own.window:
        return
    longer = [draft.searching(solutions=n) for n in (4, 8) if own.solutions < n <= own.legs]
    yield from longer
    for factor in (0.8, 0.6):
        yield from (replace(each, prior=factor * each.prior) for each in (draft, *longer[-1:]))


def _with_nudges(draft: Draft) -> tuple[int, Draft]:
    """The fewest faults that are missed on the way, and the draft that misses them."""
    own, design = draft.arithmetic, round_draft(draft)
    faults, idle = miscorrected(design), 0
    best = len(faults), draft
    while len(faults) and idle < NUDGES and not (own.window or own.reloadable):
        draft = _nudged(draft, design, faults)
        design = round_draft(draft)
        faults, idle = miscorrected(design), idle + 1
        if len(faults) < best[0]:
            best, idle = (len(faults), draft), 0
    return best


def repair_single_faults(draft: Draft, allows: Callable[[Draft], bool] = lambda _: True) -> Draft:
    """Nudge priors, which costs no logic, or else change the search. Warn of what is left."""
    tried = []
    for trial in (each for each in _repairs(draft) if each is draft or allows(each)):
        tried.append(_with_nudges(trial))
        if not tried[-1][0]:
            break
    missed, best = min(tried, key=lambda pair: pair[0])
    warn_of_single_faults(round_draft(best), missed)
    return best
