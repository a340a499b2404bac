"""Training a steady draft on the kernel, and then dropping whatever does not pay for its logic.

Its values are a few small integers that all rounds and symmetric faults share, and its frames take
hundreds of chaotic iterations. Counting failures serves it better than gradients do.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.sampling.noise import Stream, generator
from hwgen.synthesis import estimate_luts
from hwgen_golden.paulis import Floats
from hwgen_golden.priors import LARGEST_RATIO

from .evolution import Direction, each_value, evolve
from .search import best_of
from .trials import SMALL_EDGES, Trials, is_small

STEPS_A_GENERATION = 10
AREA_WORTH = 0.5
"""1% less area is worth this many per cent more failures."""
SHRINKING = ((0.8, 1), (0.65, 1), (1, 1.25), (0.8, 1.25))
"""Factors on a small draft's priors and its unit, with which narrower sums may do."""


def area_worth(draft: Draft) -> float:
    return AREA_WORTH / (1 + (draft.edges <= SMALL_EDGES))


def _prices(drafts: list[Draft]) -> Floats:
    """Factors on the scores of training. A large draft's area is left to `trim`."""
    if not is_small(drafts[0]):
        return np.ones(len(drafts))
    return np.array([estimate_luts(round_draft(each)) ** area_worth(each) for each in drafts])


def _directions(draft: Draft) -> Iterator[Direction]:
    """A standard step of each value. Faults of one degree move together."""
    classes, ratios, typical = draft.graph.variable_classes, draft.ratios[:, 0], draft.typical_ratio
    means = np.bincount(classes, np.abs(ratios)) / np.bincount(classes)
    degrees = np.zeros(len(means), int)
    degrees[classes] = np.clip(draft.graph.rows.degrees.sum(axis=1), 1, 4)

    yield "prior", 0.07 * draft.prior
    yield "prior", 0.15 * (1 - typical / np.maximum(means, typical / 4))[None]
    yield from (("prior", 0.05 * (degrees == degree)[None]) for degree in np.unique(degrees))
    if draft.arithmetic.stepped:
        yield from each_value("threshold", 0.04 * typical + 0.06 * draft.threshold)
        yield from each_value("magnitude", 0.03 * typical + 0.08 * draft.magnitude)
    else:
        yield "check", 0.08 * draft.check
    yield from each_value("link", np.full_like(draft.link, 0.4))
    yield from each_value("suspicion", np.full_like(draft.suspicion, 0.8))
    yield from each_value("open_end", np.full_like(draft.open_end, 0.15))
    yield from each_value("hint", np.full_like(draft.hint, 0.12))
    # Small steps, since a trial does not see the long tail that the outer memories are for.
    yield from each_value("gamma", np.full_like(draft.gamma, 0.03))
    yield from each_value("spread", np.full_like(draft.spread, 0.02))


def train_steady(
    draft: Draft, steps: int, progress: bool = False, checkpoint: Path | None = None
) -> Draft:
    """The best that the search finds, if it clearly wins on frames that the search never saw."""
    trials = Trials.around(draft, generator(draft.seed, Stream.SEARCH, 2))

    def scores(drafts: list[Draft], generation: int, late: bool) -> Floats:
        trial = trials.draw(generator(draft.seed, Stream.SEARCH, 3, generation))
        return trial.scores(drafts) * _prices(drafts)

    generations = -(-steps // STEPS_A_GENERATION)
    finalists = evolve(draft, list(_directions(draft)), scores, generations, progress, checkpoint)
    rng = generator(draft.seed, Stream.VALIDATION, 5)
    drafts = [draft, *finalists[-3:]]
    return best_of(drafts, trials.careful(rng, 8), _prices(drafts))


def _cheaper(draft: Draft) -> Iterator[Draft]:
    costs = np.unique(draft.link[draft.link < LARGEST_RATIO])
    for low, high in zip(costs[-2::-1], costs[::-1], strict=False):
        merged = (draft.link == low) | (draft.link == high)
        yield replace(draft, link=np.where(merged, (low + high) / 2, draft.link))
    if len(costs):
        yield replace(draft, link=np.where(draft.link == costs[-1], LARGEST_RATIO, draft.link))
    if draft.arithmetic.stepped:
        # Three bits hold a magnitude of 7, and a fourth costs logic on every edge.
        magnitude, threshold = (
            draft.magnitude.clip(max=7 * draft.unit),
            draft.threshold.clip(max=8 * draft.unit),
        )
        yield replace(draft, magnitude=magnitude, threshold=threshold)
    if draft.arithmetic.sum_bits is None:
        yield (narrower := replace(draft, headroom=draft.headroom / 2))
        for prior, unit in SHRINKING * is_small(draft):
            yield replace(narrower, prior=draft.prior * prior, unit=draft.unit * unit)


def trim(draft: Draft) -> Draft:
    """Fewer link costs, weak links, and bits of the messages and the sums, while that pays."""
    rng = generator(draft.seed, Stream.VALIDATION, 6)
    trial = Trials.around(draft, rng).careful(rng, 4)
    worth = area_worth(draft) if is_small(draft) else AREA_WORTH
    while True:
        drafts = [draft, *_cheaper(draft)]
        areas = np.array([estimate_luts(round_draft(each)) for each in drafts])
        smaller = np.append(0, np.flatnonzero(areas < areas[0]))
        losses = trial.losses(drafts[index] for index in smaller)
        changes = losses - losses[0]
        # Half a standard error counts against a change, so that luck alone drops little.
        costs = (changes.sum(axis=1) + 0.5 * np.linalg.norm(changes, axis=1)) / (
            losses[0].sum() + 1e-9
        )
        gains = worth * np.log(areas[0] / areas[smaller]) - costs
        if gains.max() <= 0:
            return draft
        draft = drafts[smaller[gains.argmax()]]
