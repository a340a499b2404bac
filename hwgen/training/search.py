"""Improving a draft without gradients, by counting the failures of its fixed-point design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.sampling.noise import Stream, generator
from hwgen_golden.paulis import Floats

from .evolution import Direction, evolve
from .frames import FEW_FRAMES, Frames, Strata, affordable, winner
from .trials import Trial

Move = Callable[[Draft, float], Draft]
"""Changes one thing about a draft by a factor."""


def _times(*names: str) -> Move:
    return lambda draft, factor: replace(draft, **{n: getattr(draft, n) * factor for n in names})


def _doubling(name: str) -> Move:
    return lambda draft, factor: _times(name)(draft, 2 if factor > 1 else 0.5)


def _scale_moves(draft: Draft) -> list[Move]:
    if draft.arithmetic.broadcast:
        return [
            _times("threshold"),
            _times("prior", "threshold"),
            *map(_doubling, ("echo", "gamma")),
        ]
    if draft.arithmetic.stepped:
        return [_times("unit"), _times("threshold")]
    if draft.arithmetic.rule == "min-sum":
        # Max-log min-sum has no scale of its own, so any unit will do. Levels stay whole.
        def level(draft: Draft, factor: float) -> Draft:
            return replace(draft, level=max(1, draft.level + np.sign(factor - 1)))

        return [_times("unit"), level]
    return [_doubling("unit"), _times("level")]


def _descend(draft: Draft, frames: Frames, moves: list[Move], factors: tuple[float, ...]) -> Draft:
    """Pattern search: follow each move while it helps, with ever smaller factors."""
    [best] = frames.losses([draft])
    for factor in factors:
        for move in moves:
            for _ in range(4):
                trials = [move(draft, factor), move(draft, 1 / factor)]
                losses = frames.losses(trials)
                if (index := winner(best, losses)) is None:
                    break
                draft, best = trials[index], losses[index]
    return draft


def best_of(drafts: list[Draft], frames: Frames | Trial, prices: Floats | float = 1) -> Draft:
    """The first draft, unless another clearly does better. `prices` scale each one's losses."""
    losses = frames.losses(drafts) * np.reshape(prices, (-1, 1))
    return drafts[winner(losses[0], losses) or 0]


def choose_scales(draft: Draft, frames: Frames) -> Draft:
    """The binary point and the level step at which the rounded draft fails least."""
    return _descend(draft, frames, _scale_moves(draft), (1.4, 1.15))


def tune(draft: Draft, effort: float = 1) -> Draft:
    """One prior for all iterations, and the scales: the best that needs no training.

    Min-sum does not change with the scale of its priors, so there the checks' weight is tuned.
    """
    if draft.arithmetic.steady:
        return draft
    moves = _scale_moves(draft)
    if not draft.arithmetic.broadcast:
        moves.insert(0, _times("check" if draft.arithmetic.rule == "min-sum" else "prior"))
    for stage, factors in enumerate([(1.5, 1.25), (1.2, 1.08)]):
        rng = generator(draft.seed, Stream.SEARCH, 0, stage)
        count = affordable(draft, int(effort * 12_000), effort * 0.08)
        draft = _descend(draft, Strata.around(draft, rng).draw(rng, count), moves, factors)
    return draft


def narrow(draft: Draft, frames: Frames) -> Draft:
    """The narrowest sums that cost under 1% of the score, unless their width was given.

    Few frames cannot show a cost of 1%, so with them the width stays.
    """
    if draft.arithmetic.sum_bits or (losses := frames.losses([draft])).size < FEW_FRAMES:
        return draft
    allowed = 1.01 * losses.sum()
    for bits in range(round_draft(draft).formats.sum_bits - 1, 1, -1):
        trial = replace(draft, arithmetic=replace(draft.arithmetic, sum_bits=bits))
        if frames.scores([trial]) > allowed:
            break
        draft = trial
    return draft


def classic_directions(draft: Draft) -> Iterator[Direction]:
    """A standard step of each value that is searched. The classes of a phase move together."""
    arithmetic = draft.arithmetic

    def each_row(name: str, share: float, rows: int) -> Iterator[Direction]:
        values = getattr(draft, name)
        for row in range(rows):
            step = np.zeros_like(values)
            step[row] = share * np.abs(values).mean(axis=0)
            yield name, step

    used = int(arithmetic.phase_of_iteration[:-1].max()) + 1
    if arithmetic.reloadable:
        yield "prior", 0.12 * draft.prior
    else:
        yield from each_row("prior", 0.12, arithmetic.phases)
    if draft.threshold.size:
        yield from each_row("threshold", 0.22, used)
    yield from (("magnitude", 0.12 * step) for step in np.diag(draft.magnitude))
    if not arithmetic.broadcast:
        yield from each_row("check", 0.08, used)
        if not arithmetic.reloadable and draft.problem.probabilities[:, 2].any():
            yield "pauli", np.ones_like(draft.pauli) * [0, 0, 0.06]
    if arithmetic.legs > 1:
        yield from (("gamma", 0.08 * step) for step in np.eye(len(draft.gamma)))
        yield "spread", np.array([0.08])


def search_integers(
    draft: Draft, strata: Strata, validation: Frames, generations: int, progress: bool = False
) -> Draft:
    """Evolve on fresh frames each generation. Returns what did best on the validation frames."""
    count = affordable(draft, 6_000, 0.03)

    def scores(drafts: list[Draft], generation: int, late: bool) -> Floats:
        # Near the end the differences are small, and take more frames to see.
        rng = generator(draft.seed, Stream.SEARCH, 1, generation)
        return strata.draw(rng, count * (1 + 2 * late)).scores(drafts)

    finalists = evolve(draft, list(classic_directions(draft)), scores, generations, progress)
    return best_of([draft, *finalists], validation)
