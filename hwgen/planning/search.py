"""What has no gradient: CMA-ES on the kernel's counts, and then pruning."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.sampling.noise import Stream, generator
from hwgen.training.evolution import Direction, each_value, means_of
from hwgen.training.sources import ScaledNoise, source_for
from hwgen.training.trials import FULL, QUICK, Trial, stream_cycles
from hwgen_golden.paulis import Floats

from .budget import Budget, is_blind
from .moves import Move, descend, pruning_moves, rounding_moves

STEPS_A_GENERATION = 8
REVIEW, PATIENCE = 5, 3
"""The mean is validated every so many generations. The search ends after so many with no gain."""
FIRST_SHARES = (0.3, 0.15, 0.5, 0.75)
PRUNING_DOUBT = 0.5
"""The standard errors that count against a cut, so that luck alone prunes little."""


def _each_phase(name: str, draft: Draft, share: float) -> Iterator[Direction]:
    """All the orbits of a phase move together. A last phase gives only priors."""
    values, own = getattr(draft, name), draft.arithmetic
    for phase in range(own.phases if name == "prior" else own.phase_of_iteration[:-1].max() + 1):
        step = np.zeros_like(values)
        step[phase] = share * np.abs(values).mean(axis=0)
        yield name, step


def _prior_directions(draft: Draft) -> Iterator[Direction]:
    """Besides all of them, the priors of high degree or of rare errors against the others."""
    own, classes = draft.arithmetic, draft.graph.variable_classes
    if own.reloadable:
        yield "prior", 0.15 * draft.prior
        return
    yield from _each_phase("prior", draft, 0.15)
    for trait in (draft.graph.rows.degrees, np.abs(draft.ratios)):
        means = np.bincount(classes, trait.sum(axis=1)) / np.bincount(classes)
        if np.ptp(means) > 0.01 * means.max():
            yield "prior", 0.25 * draft.prior * (means / means[classes].mean() - 1)
    usual = draft.ratios.mean(axis=0)
    if usual[1:].any() and np.ptp(usual) > 0.01 * draft.typical_ratio:
        yield from (("pauli", 0.15 * draft.pauli * one) for one in np.eye(3)[usual != 0])


def directions(draft: Draft) -> Iterator[Direction]:
    """A standard step of each value that is searched."""
    own, unit = draft.arithmetic, draft.unit
    yield from _prior_directions(draft)
    if own.relay:
        yield from each_value("threshold", 0.3 * unit + 0.18 * draft.threshold)
    elif draft.threshold.size:
        yield from _each_phase("threshold", draft, 0.2)
    yield from each_value("magnitude", 0.4 * unit + 0.15 * draft.magnitude)
    if not draft.threshold.size:
        yield from _each_phase("check", draft, 0.1)
    if own.relay:
        # A trial on faults does not see the long tail that the outer memories are for.
        outer = 0.2 if own.qubits else 0.05
        yield from each_value("memories", np.array([outer, 0.2, 0.2, outer]))
        if draft.echo.any():
            yield "echo", 0.4 * draft.echo
    elif own.legs > 1:
        yield from each_value("gamma", np.full_like(draft.gamma, 0.04))
        yield "spread", np.array([0.03])
    for name, step in {"link": 0.4, "suspicion": 0.8, "hint": 0.12}.items():
        yield from each_value(name, np.full_like(getattr(draft, name), step))


def search(
    draft: Draft, steps: int, budget: Budget, checkpoint: Path | None = None, progress: bool = False
) -> Draft | None:
    """The best that evolution finds, as far as frames that it never saw can tell.

    None if trials cannot afford the frames to tell one candidate from another.
    """
    rng = generator(draft.seed, Stream.VALIDATION, 7)
    source, effort = source_for(draft, rng), QUICK.times(2)
    if is_blind(source):
        return None
    validation, count = source.trial(rng, FULL), source.affordable(effort)

    def prices(drafts: list[Draft], generation: int) -> Floats:
        trial = source.trial(generator(draft.seed, Stream.SEARCH, 4, generation), effort, count)
        return budget.prices(drafts, trial.scores(drafts))

    best, idle, generations = draft, 0, -(-steps // STEPS_A_GENERATION)
    means = means_of(draft, list(directions(draft)), prices, generations, checkpoint, progress)
    for done, mean in enumerate(means, 1):
        if done % REVIEW == 0 or done == generations:
            better = budget.best([best, mean], validation, PRUNING_DOUBT)
            best, idle = better, idle + 1 if better is best else 0
        if idle == PATIENCE:
            break
    return best


def rounded(draft: Draft, budget: Budget | None = None) -> Draft:
    """With the best binary point and the levels, for weights that were not trained in them."""
    budget, rng = budget or Budget.of(draft), generator(draft.seed, Stream.VALIDATION, 1)
    moves = [move for factor in (1.4, 1.15) for move in rounding_moves(draft, factor)]
    return descend(draft, moves, source_for(draft, rng).trial(rng, QUICK.times(5)), budget)


def quickest_start(draft: Draft, trial: Trial | None = None) -> Draft:
    """A stream with the first message that takes the fewest cycles under its own noise.

    That is not the one for the heavier noise of the trials. In a large code it hardly changes the
    failures. In a small one it decides which solution comes first, so the `trial` has a veto.
    """
    if not draft.first.size:
        return draft
    drafts = [replace(draft, first=np.array([share])) for share in FIRST_SHARES]
    if trial is not None:
        best = drafts[int(trial.scores(drafts).failures.argmin())]
        failures, doubts, _ = trial.scores([best, *drafts])
        drafts = list(compress(drafts, (failures <= failures[0] * (1 + 2 * doubts))[1:]))
    source = ScaledNoise(draft, 1)
    frames = source.frames(generator(draft.seed, Stream.VALIDATION, 12), source.affordable(QUICK))
    return min(drafts, key=lambda each: stream_cycles(each, frames))


def prune(draft: Draft, budget: Budget) -> Draft:
    """Without the solutions, legs, links and bits that do not pay for their time or area."""
    rng = generator(draft.seed, Stream.VALIDATION, 10)
    # Within a budget only accuracy counts, and a small loss of it takes many frames to show.
    care = (3 if budget.options.max_luts else 1) * (1 if budget.options.training_steps else 0.25)
    effort, source = FULL.times(care), source_for(draft, rng)
    if is_blind(source):
        return quickest_start(draft)
    trial, glance = source.trial(rng, effort), source.trial(rng, QUICK)

    def hopeful(move: Move, draft: Draft) -> Iterator[Draft]:
        """A decoder that seldom converges would take longest in the full trial."""
        drafts = [draft, *filter(budget.allows, move(draft))]
        failures, doubts, _ = glance.scores(drafts)
        close = failures <= failures[0] * (1.1 + 2 * doubts)
        return compress(drafts[1:], close[1:])

    moves = [partial(hopeful, move) for move in pruning_moves(draft)]
    return quickest_start(descend(draft, moves, trial, budget, PRUNING_DOUBT), trial)
