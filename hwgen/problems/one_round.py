"""The problem of a streaming design: one round's faults, in parts, with their time axis."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.problem import Problem, Split
from hwgen_golden.stream import Axis

from .bases import Bases, Symptom
from .coupling import UNSEEN_PARTNER
from .faults import flips_of, in_order, rows_of
from .heralds import UNHERALDED, Told, Words, conditional
from .noise import binary_noise
from .timeline import Timeline

Part = tuple[int, Symptom]
"""How many rounds after its fault's it starts, and what it flips from there."""


def _bases(timeline: Timeline, rounds: int) -> Bases:
    """Of the slots and the observables: all 0 unless every round splits in the same way."""
    slots = np.zeros(timeline.slots, np.int8)
    if timeline.probabilities.max() < 0.5 and (found := timeline.faults(rounds).bases()):
        places = np.nonzero(timeline.present[timeline.kinds(rounds)])[1]
        slots[places] = found.detectors
        if (slots[places] == found.detectors).all():
            return Bases(slots, found.observables)
    return Bases(0 * slots, np.zeros(len(timeline.observables), np.int8))


def _unheralded(timeline: Timeline, words: Words) -> tuple[Timeline, Ints, Floats]:
    """The timeline while every word is 0, each fault's word and value, and its probability then."""
    seen, told = words.split(flips_of(timeline.checks))
    late = set((words.bits[words.bits >= 0] + timeline.slots).tolist())
    require(
        not any(late & each for each in seen),
        "a herald comes a round after a detector of its fault. Move it before that measurement",
    )
    rates, heralded = timeline.probabilities[:, :, 0], told[:, 0] >= 0
    given = np.max([conditional(told, kind) for kind in rates], axis=0)
    # A word that flips nothing else is no fault.
    flips = np.array(
        [bool(a or b) for a, b in zip(seen, flips_of(timeline.observables), strict=True)]
    )
    usual = np.where(heralded, UNHERALDED * (rates > 0) * flips, rates)
    plain = replace(
        timeline,
        checks=rows_of(seen, 2 * timeline.slots),
        probabilities=np.array(list(map(binary_noise, usual))),
    )
    vars(plain)["experiment"] = timeline.experiment
    return plain, told, given


def _parts(timeline: Timeline, bases: Bases, basis: int, heralded: Ints) -> list[Part]:
    """The part of a `heralded` fault stays in the round of its herald."""
    slots = timeline.slots
    checks = frozenset(np.flatnonzero(np.tile(bases.detectors, 2) == basis).tolist())
    observables = frozenset(np.flatnonzero(bases.observables == basis).tolist())
    parts = []
    for seen, flipped, stays in zip(
        flips_of(timeline.checks), flips_of(timeline.observables), heralded, strict=True
    ):
        delay = 0 if stays else min(seen & checks, default=0) // slots
        own = frozenset(check - delay * slots for check in seen & checks)
        parts.append((delay, (own, flipped & observables)))
    return parts


def _merged(
    variables: list[Symptom], live: Ints, total: Floats, linked: Floats
) -> tuple[Floats, Ints]:
    """A round's probabilities while no partner is suspected, where only `live` checks count.

    Variables that then look alike would share out their belief, so the likeliest stands for all.
    It also gives the one that stands for each.
    """
    checks, alike = frozenset(np.flatnonzero(live).tolist()), defaultdict(list)
    for variable in np.argsort(-total, kind="stable")[: np.count_nonzero(total)]:
        seen, flipped = variables[variable]
        if seen & checks or total[variable] > 0.5:
            alike[seen & checks, flipped].append(variable)
    merged, leaders = np.zeros(len(variables)), np.arange(len(variables))
    for members in alike.values():
        leaders[members] = members[0]
        either = (1 - np.prod(1 - 2 * total[members])) / 2
        merged[members[0]] = max(
            either - (1 - UNSEEN_PARTNER) * linked[members[0]], UNSEEN_PARTNER * either
        )
    return merged, leaders


def one_round(
    timeline: Timeline, *, one_basis: bool = False, words: Words | None = None
) -> Problem:
    """With `one_basis`, a basis that holds no observable is left out. `words` names slots."""
    timeline = timeline.binary()
    told = np.full((timeline.checks.width, 2), -1)
    if words is not None:
        timeline, told, given = _unheralded(timeline, words)
    heralded = told[:, 0] >= 0
    # A part can start a round after its fault, so the first rounds differ for one round longer.
    head, slots = timeline.head + 1, timeline.slots
    rounds = head + timeline.tail + 2
    bases, kinds = _bases(timeline, rounds), timeline.kinds(rounds)
    deciding = np.isin((0, 1), bases.observables) | (len(bases.observables) == 0)

    variables: list[Symptom] = []
    variable_bases: list[int] = []
    indices, delays = np.full((2, 2, timeline.checks.width), [[[-1]], [[0]]])
    for basis in np.flatnonzero(deciding | (not one_basis)).tolist():
        parts = _parts(timeline, bases, basis, heralded)
        distinct = in_order({part for _, part in parts if any(part)})
        place = {part: len(variables) + index for index, part in enumerate(distinct)}
        delays[basis], indices[basis] = zip(
            *((d, place.get(part, -1)) for d, part in parts), strict=True
        )
        variables += distinct
        variable_bases += [basis] * len(distinct)
    require(any(seen for seen, _ in variables), "no fault flips a detector of the observed basis")

    rates = timeline.probabilities[kinds, :, 0]
    paired = (indices >= 0).all(axis=0) & (rates[head] > 0) & ~heralded
    evenness, linked = np.ones((rounds + 2, len(variables))), np.zeros((rounds + 2, len(variables)))
    for basis, faults in enumerate(indices >= 0):
        at = np.arange(rounds + 1)[:, None] + delays[basis, faults], indices[basis, faults]
        np.multiply.at(evenness, at, 1 - 2 * rates[:, faults])
        np.add.at(linked, at, (rates * paired)[:, faults])
    totals = (1 - evenness) / 2

    read = deciding[bases.detectors] | (not one_basis)
    present = np.vstack([timeline.present[kinds] & read, np.zeros(slots, np.bool_)])
    chosen = [*range(head + 1), *range(rounds + 1 - timeline.tail, rounds + 1)]
    merged = [_merged(variables, present[r : r + 2].ravel(), totals[r], linked[r]) for r in chosen]
    said = (
        Told(told[fault, 0], told[fault, 1], variable, given[fault])
        for basis, fault in np.argwhere((indices >= 0) & heralded)
        for variable in {
            int(leaders[indices[basis, fault]])
            for r, (_, leaders) in zip(chosen, merged, strict=True)
            if rates[r, fault]
        }
    )
    hints = words.hints(said) if words else None

    none, required = rows_of([frozenset()] * len(variables), 0), deciding[bases.detectors]
    required[hints.checks if hints else []] = False
    split = Split(
        bases=np.array(variable_bases),
        parts=indices.T[paired],
        probabilities=rates[head, paired],
        apart=False,
    )
    return Problem(
        checks=rows_of([seen for seen, _ in variables], 2 * slots),
        probabilities=binary_noise(
            np.where(totals[head] > 0, totals[head], totals.max(axis=0) + 1e-12)
        ),
        x=none,
        z=none,
        observables=rows_of([flipped for _, flipped in variables], len(timeline.observables)),
        kind="stim",
        circuit=timeline.source,
        split=split if paired.any() else None,
        required=None if required.all() else np.tile(required, 2),
        hints=hints,
        axis=Axis(
            head=head,
            probabilities=np.array([rates for rates, _ in merged]),
            present=present[chosen],
            link_offsets=(delays[1] - delays[0])[paired],
            layout=timeline.layout(),
        ),
    )
