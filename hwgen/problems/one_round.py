"""The problem of a streaming design: one round's faults, in parts, with their time axis."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.problem import Problem, Split
from hwgen_golden.rounds.kinds import can_end, next_length
from hwgen_golden.stream import Axis

from .bases import Bases, Symptom, find_bases
from .coupling import UNSEEN_PARTNER
from .faults import flips_of, in_order, rows_of
from .heralds import UNHERALDED, Told, Words, conditional
from .noise import binary_noise
from .timeline import Timeline

Part = tuple[int, Symptom]
"""How many rounds after its fault's it starts, and what it flips from there."""
_NOTHING: Symptom = frozenset(), frozenset()


def _bases(timeline: Timeline, rounds: int) -> Bases:
    """Of the slots and the observables: all 0 unless every round splits in the same way."""
    slots = np.zeros(timeline.slots, np.int8)
    if timeline.probabilities.max() < 0.5:
        faults, places = (
            timeline.faults(rounds),
            np.nonzero(timeline.present[timeline.kinds(rounds)])[1],
        )
        # One round's faults can mislead at the boundary, so a second try ties each slot together.
        for families in (None, places):
            sizes = faults.detectors, faults.observables
            if found := find_bases(faults.probabilities, *sizes, families):
                slots[places] = found.detectors
                if (slots[places] == found.detectors).all():
                    return Bases(slots, found.observables)
    return Bases(0 * slots, np.zeros(len(timeline.observables), np.int8))


def _unheralded(timeline: Timeline, words: Words) -> tuple[Timeline, Ints, Floats]:
    """The timeline while every word is 0, each fault's word and value, and its probability then."""
    seen, told = words.split(flips_of(timeline.checks))
    ahead = timeline.slots * np.arange(1, timeline.reach + 1)[:, None]
    late = set((words.bits[words.bits >= 0] + ahead).ravel().tolist())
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
        checks=rows_of(seen, len(timeline.checks)),
        probabilities=np.array(list(map(binary_noise, usual))),
    )
    vars(plain)["experiment"] = timeline.experiment
    return plain, told, given


def _parts(timeline: Timeline, bases: Bases, basis: int, heralded: Ints) -> list[Part]:
    """The part of a `heralded` fault stays in the round of its herald."""
    slots = timeline.slots
    checks = frozenset(
        np.flatnonzero(np.tile(bases.detectors, timeline.reach + 1) == basis).tolist()
    )
    observables = frozenset(np.flatnonzero(bases.observables == basis).tolist())
    parts = []
    for seen, flipped, stays in zip(
        flips_of(timeline.checks), flips_of(timeline.observables), heralded, strict=True
    ):
        delay = 0 if stays else min(seen & checks, default=0) // slots
        own = frozenset(check - delay * slots for check in seen & checks)
        parts.append((delay, (own, flipped & observables)))
    return parts


def _in_steps(parts: list[Part], alone: Ints, slots: int) -> tuple[list[Part], list[Part]]:
    """Each part that reaches past the next round as two that do not, where there are such.

    So a wrong readout of an ancilla that is not reset becomes two time steps. That loses too much
    unless the basis only advises the other, and the part's faults are `alone`: in no link or hint.
    """
    near = in_order({part for _, part in parts if part[0] and max(part[0]) < 2 * slots})
    known, kept = set(near), {part for (_, part), own in zip(parts, alone, strict=True) if not own}
    firsts, seconds = list(parts), [(0, _NOTHING)] * len(parts)
    for fault, (delay, part) in enumerate(parts):
        for first in near if part[0] and part not in known and part not in kept else ():
            second = frozenset(check - slots for check in part[0] ^ first[0]), part[1] ^ first[1]
            if second in known:
                firsts[fault], seconds[fault] = (delay, first), (delay + 1, second)
                break
    return firsts, seconds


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


def _part_probabilities(
    rates: Floats, indices: Ints, delays: Ints, paired: Ints
) -> tuple[Floats, Floats]:
    """(rounds, variables) from the faults', (rounds, faults): in all, and of the linked faults."""
    shape = len(rates) + delays.max(), indices.max() + 1
    evenness, linked = np.ones(shape), np.zeros(shape)
    for row, faults in enumerate(indices >= 0):
        at = np.arange(len(rates))[:, None] + delays[row, faults], indices[row, faults]
        np.multiply.at(evenness, at, 1 - 2 * rates[:, faults])
        np.add.at(linked, at, (rates * paired)[:, faults])
    return (1 - evenness) / 2, linked


def one_round(
    timeline: Timeline, *, one_basis: bool = False, words: Words | None = None
) -> Problem:
    """With `one_basis`, a basis that holds no observable is left out. `words` names slots."""
    timeline = timeline.binary()
    told = np.full((timeline.checks.width, 2), -1)
    if words is not None:
        timeline, told, given = _unheralded(timeline, words)
    heralded = told[:, 0] >= 0
    slots, period, tail = timeline.slots, timeline.period, timeline.tail
    bases = _bases(
        timeline, next_length(timeline, timeline.head + period + tail + timeline.reach + 1)
    )
    deciding = np.isin((0, 1), bases.observables) | (len(bases.observables) == 0)

    variables: list[Symptom] = []
    variable_bases: list[int] = []
    # A row for each basis, and one for the second steps of `_in_steps`.
    indices, delays = np.full((2, 3, timeline.checks.width), [[[-1]], [[0]]])
    parts = [_parts(timeline, bases, basis, heralded) for basis in (0, 1)]
    for basis in np.flatnonzero(deciding | (not one_basis)).tolist():
        rows = {basis: parts[basis]}
        if not deciding[basis]:
            alone = ~heralded & [not any(part) for _, part in parts[1 - basis]]
            rows[basis], rows[2] = _in_steps(parts[basis], alone, slots)
        distinct = in_order({part for own in rows.values() for _, part in own if any(part)})
        place = {part: len(variables) + index for index, part in enumerate(distinct)}
        for row, own in rows.items():
            delays[row], indices[row] = zip(*((d, place.get(p, -1)) for d, p in own), strict=True)
        variables += distinct
        variable_bases += [basis] * len(distinct)
    require(any(seen for seen, _ in variables), "no fault flips a detector of the observed basis")

    usual = timeline.repeating[..., 0].mean(axis=0)
    paired = (indices[:2] >= 0).all(axis=0) & (usual > 0) & ~heralded
    offsets = (delays[1] - delays[0])[paired]
    farthest = max(max(seen, default=0) for seen, _ in variables) // slots
    reach = max(1, farthest, int(np.abs(offsets).max(initial=0)))
    # A part can start rounds after its fault, so the first rounds differ for that much longer.
    head = timeline.head + max(1, int(delays.max()))

    count, read = head + period * (tail + 1), deciding[bases.detectors] | (not one_basis)
    probabilities, totals = np.zeros((2, count, len(variables)))
    present, stand_ins = np.zeros((count, slots), np.bool_), defaultdict(set)
    heralds = np.argwhere((indices >= 0) & heralded).tolist()
    for phase in range(period):
        rounds = head + phase + period * (tail + reach)
        if not can_end(timeline, rounds):
            continue
        kinds = timeline.kinds(rounds)
        rates, live = timeline.probabilities[kinds, :, 0], timeline.present[kinds] & read
        total, linked = _part_probabilities(rates, indices, delays, paired)
        last = enumerate(range(rounds + 1 - tail, rounds + 1), head + period + phase * tail)
        for kind, r in (*enumerate(range(head + period)), *last):
            seen = live[r : r + reach + 1].ravel()
            probabilities[kind], leaders = _merged(variables, seen, total[r], linked[r])
            totals[kind], present[kind] = total[r], live[r]
            for basis, fault in heralds:
                if rates[r, fault]:
                    stand_ins[basis, fault].add(int(leaders[indices[basis, fault]]))
    said = (
        Told(told[fault, 0], told[fault, 1], variable, given[fault])
        for basis, fault in heralds
        for variable in stand_ins[basis, fault]
    )
    hints = words.hints(said) if words else None

    none, required = rows_of([frozenset()] * len(variables), 0), deciding[bases.detectors]
    required[hints.checks if hints else []] = False
    split = Split(
        bases=np.array(variable_bases),
        parts=indices[:2].T[paired],
        probabilities=usual[paired],
        apart=False,
    )
    mean = totals[head : head + period].mean(axis=0)
    return Problem(
        checks=rows_of([seen for seen, _ in variables], (reach + 1) * slots),
        probabilities=binary_noise(np.where(mean > 0, mean, totals.max(axis=0) + 1e-12)),
        x=none,
        z=none,
        observables=rows_of([flipped for _, flipped in variables], len(timeline.observables)),
        kind="stim",
        circuit=timeline.source,
        split=split if paired.any() else None,
        required=None if required.all() else np.tile(required, reach + 1),
        hints=hints,
        axis=Axis(
            head=head,
            probabilities=probabilities,
            present=present,
            link_offsets=offsets,
            layout=timeline.layout(),
            period=period,
            reach=reach,
        ),
    )
