"""Choosing rows by what they gain on validation frames, for their cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen.drafts.draft import Draft, first_draft
from hwgen.graphs import Candidates
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar
from hwgen.training.frames import CLEAR, Strata, affordable
from hwgen.training.search import tune
from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Graph

from .budget import Budget

MOST_GROUPS = 48
FINALISTS = 6
GROWTH = 0.15
"""A round adds about this share of the edges, and at least one group."""
WORTHWHILE = 0.25
"""With no budget given, 1% more edges must remove this many per cent of the failures."""


def _moved(draft: Draft, graph: Graph) -> Draft:
    """A tuned draft on another graph: what tuning changed of the first guess carries over."""
    old, new = (
        first_draft(draft.problem, g, draft.arithmetic, draft.seed) for g in (draft.graph, graph)
    )
    scaled = {
        name: getattr(new, name) * getattr(draft, name).sum() / (getattr(old, name).sum() or 1)
        for name in ("prior", "check", "threshold")
    }
    return replace(draft, graph=graph, **scaled)


def _groups(candidates: Candidates, free: Ints, least: int) -> list[Ints]:
    """The orbits of the `free` rows. Too many small ones are bundled, in order of weight."""
    orbits = candidates.orbits[free]
    groups = [free[orbits == orbit] for orbit in np.unique(orbits)]
    if len(groups) <= MOST_GROUPS:
        return groups
    bundles = [groups[0]]
    for group in groups[1:]:
        if len(bundles[-1]) < least:
            bundles[-1] = np.append(bundles[-1], group)
        else:
            bundles.append(group)
    return bundles


def _ranked(draft: Draft, trials: list[Draft], stage: int) -> tuple[list[int], float]:
    """The best trials by gain for each edge added, and the best one's elasticity.

    With noisy syndromes, the elasticity is 0 unless the gain is clear: the best of many trials
    gains a little by luck, and a circuit affords few frames.
    """
    rng = generator(draft.seed, Stream.VALIDATION, 3, stage)
    strata, order = Strata.around(draft, rng), np.arange(len(trials))
    growth = np.log([trial.graph.rows.edges / draft.graph.rows.edges for trial in trials])
    # Many frames go only to the few trials that did best on fewer.
    for effort in (1, 5) if len(trials) > FINALISTS else (5,):
        order = order[: FINALISTS if effort > 1 else None]
        frames = strata.draw(rng, affordable(trials[0], 8_000 * effort, 0.04 * effort))
        losses = frames.losses([draft, *(trials[i] for i in order)])
        scores = strata.rate(losses.sum(axis=1) + 1e-9)
        gains = np.log(scores[0] / scores[1:]) / growth[order]
        order = order[np.argsort(-gains, kind="stable")]
    saved = losses[0] - losses[1 + gains.argmax()]
    clear = draft.problem.kind == "code" or saved.sum() > CLEAR * np.sqrt(saved @ saved)
    return order.tolist(), float(gains.max()) if clear else 0.0


def grow(
    draft: Draft,
    candidates: Candidates,
    chosen: Ints,
    budget: Budget,
    *,
    count: int | None = None,
    progress: bool = False,
) -> Draft:
    """Add to `chosen`, the rows of `draft`: up to `count` rows, or while it pays and fits."""
    free = np.setdiff1d(np.arange(len(candidates.rows)), chosen)
    if count is not None:
        free = free[
            candidates.weights[free] <= candidates.weights[candidates.lightest(count)].max()
        ]
    groups = _groups(candidates, free, -(-len(free) // MOST_GROUPS))
    least_gain = 0 if budget.options.max_luts else WORTHWHILE

    def with_rows(rows: Ints) -> Draft:
        return _moved(draft, candidates.graph(np.sort(np.append(chosen, rows))))

    last_allowed = draft
    with progress_bar("choosing rows", count, "rows", progress and bool(groups)) as bar:
        while groups and len(chosen) != count:
            trials = [with_rows(group) for group in groups]
            if count is None:
                fitting = [i for i, trial in enumerate(trials) if budget.affords(trial)]
                groups, trials = [groups[i] for i in fitting], [trials[i] for i in fitting]
                if not groups:
                    break
            draft = tune(draft, effort=0.3)
            trials = [_moved(draft, trial.graph) for trial in trials]
            order, gain = _ranked(draft, trials, len(chosen))
            if count is None and gain <= least_gain:
                break
            taken, added = order[:1], groups[order[0]]
            for index in order[1:]:
                more = np.append(added, groups[index])
                small = candidates.weights[more].sum() <= GROWTH * draft.graph.rows.edges
                if small and (count is not None or budget.affords(with_rows(more))):
                    taken, added = [*taken, index], more
            added = added[: count and count - len(chosen)]
            draft, chosen = with_rows(added), np.append(chosen, added)
            groups = [group for index, group in enumerate(groups) if index not in taken]
            bar.update(len(chosen) - bar.n)
            last_allowed = draft if budget.allows(draft) else last_allowed
    return draft if count is not None or budget.allows(draft) else last_allowed
