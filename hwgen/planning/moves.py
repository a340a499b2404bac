"""Small changes to a draft, and the descent that keeps those which lower its price."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft, solution_weights
from hwgen.training.trials import Trial
from hwgen_golden.paulis import Floats
from hwgen_golden.priors import LARGEST_RATIO

from .budget import Budget

Move = Callable[[Draft], Iterable[Draft]]
"""A draft's neighbours in one respect."""

MOST_LEGS, MOST_SOLUTIONS = 2_048, 64
TIE_WEIGHTS = 3
"""So many of the lightest weights of rows are tried for breaking ties."""


def descend(
    draft: Draft, moves: Iterable[Move], trial: Trial, budget: Budget, doubt: float = 1
) -> Draft:
    """Follow each move in turn, for as long as it pays by `doubt` standard errors."""
    for move in moves:
        while True:
            better = budget.best([draft, *filter(budget.allows, move(draft))], trial, doubt)
            if better is draft:
                break
            draft = better
    return draft


def _times(names: tuple[str, ...], factor: float | Floats, draft: Draft) -> Iterator[Draft]:
    for each in (factor, 1 / factor):
        yield replace(draft, **{name: getattr(draft, name) * each for name in names})


def _level(draft: Draft) -> Iterator[Draft]:
    """Min-sum's step between levels is a whole number of units."""
    return (
        replace(draft, level=level) for level in (draft.level + 1, draft.level - 1) if level > 0
    )


def rounding_moves(draft: Draft, factor: float) -> list[Move]:
    """The binary point and the levels."""
    own = draft.arithmetic
    if own.broadcast:
        return [
            partial(_times, names, factor) for names in [("threshold",), ("prior", "threshold")]
        ]
    if own.stepped:
        return [partial(_times, (name,), factor) for name in ("unit", "threshold")]
    if own.rule == "min-sum":
        return [partial(_times, ("unit",), factor), *([] if own.relay else [_level])]
    return [partial(_times, ("unit",), 2), partial(_times, ("level",), factor)]


def scale_moves(draft: Draft, factor: float) -> list[Move]:
    """The sizes of the priors and the messages, in all orbits and iterations alike."""
    own, usual = draft.arithmetic, draft.ratios.mean(axis=0)
    if own.on_faults:
        # A fault with few detectors gets few messages to outweigh its prior.
        return [partial(_times, ("prior",), factor)]
    # Min-sum does not change with the scale of its priors, but with its checks' weight.
    plain = own.rule == "min-sum" and not draft.threshold.size
    moves: list[Move] = [partial(_times, ("check" if plain else "prior",), factor)]
    moves += rounding_moves(draft, factor)
    if own.stepped:
        moves += [partial(_times, ("magnitude",), factor**one) for one in np.eye(own.top_level + 1)]
    if own.broadcast and not own.relay:
        moves += [partial(_times, (name,), 2) for name in ("echo", "gamma")]
    if own.qubits and np.ptp(usual) > 0.01 * draft.typical_ratio:
        moves += [partial(_times, ("pauli",), factor**one) for one in np.eye(3)[usual != 0]]
    return moves


def _ties(draft: Draft) -> Iterator[Draft]:
    if draft.arithmetic.solutions > 1 and draft.problem.probabilities.min() > 0:
        weights = np.unique(draft.graph.rows.weights)[:TIE_WEIGHTS].tolist()
        yield from (draft.searching(tie_weight=weight) for weight in weights)


def _solutions(draft: Draft) -> Iterator[Draft]:
    count = draft.arithmetic.solutions
    yield draft.searching(solutions=-(-count // 2))
    if count < MOST_SOLUTIONS:
        yield draft.searching(solutions=2 * count)


def _settling(draft: Draft) -> Iterator[Draft]:
    """A heavier solution ends the search."""
    own, step = draft.arithmetic, int(solution_weights(draft.problem).max())
    if own.settled >= 0:
        yield draft.searching(settled=own.settled + max(step, own.settled // 8))


def _legs(draft: Draft) -> Iterator[Draft]:
    legs = draft.arithmetic.legs
    yield draft.searching(legs=-(-legs // 2))
    if legs < MOST_LEGS:
        yield draft.searching(legs=2 * legs)


def _links(draft: Draft) -> Iterator[Draft]:
    """Two costs become one, or the weakest links go."""
    costs = np.unique(draft.link[draft.link < LARGEST_RATIO])
    for low, high in zip(costs[-2::-1], costs[::-1], strict=False):
        merged = (draft.link == low) | (draft.link == high)
        yield replace(draft, link=np.where(merged, (low + high) / 2, draft.link))
    if len(costs):
        yield replace(draft, link=np.where(draft.link == costs[-1], LARGEST_RATIO, draft.link))


def _both_bases(draft: Draft) -> Iterator[Draft]:
    """A basis that only advises the other gives better advice once it matches too."""
    if draft.problem.required is not None and draft.problem.hints is None:
        yield replace(draft, problem=replace(draft.problem, required=None))


def _magnitudes(draft: Draft) -> Iterator[Draft]:
    """Three bits hold a magnitude of 7, and a fourth costs logic on every edge."""
    if draft.arithmetic.stepped:
        magnitude = draft.magnitude.clip(max=7 * draft.unit)
        yield replace(
            draft, magnitude=magnitude, threshold=draft.threshold.clip(max=8 * draft.unit)
        )


def narrower_sums(draft: Draft) -> Iterator[Draft]:
    """A bit less, also in a coarser unit."""
    if (bits := round_draft(draft).formats.sum_bits) > 2:
        narrower = replace(draft, arithmetic=replace(draft.arithmetic, sum_bits=bits - 1))
        yield narrower
        if draft.arithmetic.stepped:
            yield replace(narrower, unit=1.25 * draft.unit)


def pruning_moves(draft: Draft) -> list[Move]:
    """The length of the search, and the logic that may not pay for its area."""
    own = draft.arithmetic
    search: list[Move] = []
    if own.qubits:
        search = [_ties, _solutions, _settling, _legs]
    elif own.relay and own.window is None:
        # A trial on faults is cut short, and cannot tell what the last legs gain.
        search = [*scale_moves(draft, 1.18), _solutions]
    elif own.window:
        search = [_both_bases]
    return [*search, _links, _magnitudes, narrower_sums]
