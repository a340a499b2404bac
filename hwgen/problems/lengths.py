"""The rounds and slots of an error model, which sinter hands over in place of its circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hwgen_golden import limits
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import Symptom, symptoms
from hwgen_golden.paulis import Ints
from hwgen_golden.rounds.kinds import require_ending
from hwgen_golden.rounds.layout import UNREAD, Layout, Run
from hwgen_golden.rounds.text import unrolled_targets

from .circuits import UNROLLED_TARGETS, read_faults
from .model_circuits import pass_shift
from .renumbering import detector_numbers
from .timeline import Timeline

CHECKED_PASSES = 3
"""Of a repeat block. The others have the same faults, some rounds later."""
_COMPARED_ERRORS = 20_000
"""A larger model whose faults fit in the usual order is taken to have that order."""


def _stretched(layout: Layout, rounds: int, step: int) -> Layout:
    """The same order of detectors for other rounds: by round, in each pass over the rounds."""
    own, slots = layout.places()
    middle, indices = layout.rounds // 2, np.arange(rounds + 1)
    usual, late = (
        np.maximum(0, middle - (middle - indices) % step),
        indices + layout.rounds - rounds,
    )
    like = np.where(
        indices <= rounds // 2,
        np.minimum(indices, usual),
        np.where(late > middle, late, usual),
    )
    cuts, parts = np.flatnonzero(np.diff(own) < 0) + 1, []
    for ascending, order in zip(np.split(own, cuts), np.split(slots, cuts), strict=True):
        each = np.split(order, np.searchsorted(ascending, np.arange(1, layout.rounds + 1)))
        counts = np.array([len(part) for part in each])[like]
        parts.append((np.repeat(indices, counts), np.concatenate([each[r] for r in like])))
    run = Run(*map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[arg-type]
    return Layout(rounds=rounds, slots=layout.slots, runs=(run,))


def _abridged(model: Any) -> Any:
    """Without the errors of a repeat block's later passes. The detectors keep their numbers."""
    kept = type(model)()
    for item in model:
        if item.type != "repeat" or item.repeat_count <= CHECKED_PASSES:
            kept.append(item)
            continue
        shift = pass_shift(item) * (item.repeat_count - CHECKED_PASSES)
        kept += item.body_copy() * CHECKED_PASSES
        kept += type(model)(f"shift_detectors {shift}")
    return kept


def _by_round(faults: Iterable[Symptom], layout: Layout) -> Iterator[Symptom]:
    """Each with its detectors as slots, counted from the round of the earliest."""
    rounds, slots = layout.places()
    places: Ints = rounds * layout.slots + slots
    for detectors, observables in faults:
        if touched := places[list(detectors)].tolist():
            first = min(touched) // layout.slots * layout.slots
            yield frozenset(place - first for place in touched), observables


def model_layout(timeline: Timeline, model: Any) -> Layout:
    """Of a `stim.DetectorErrorModel` of the timeline's experiment, with any number of rounds.

    A model names no measurement, so its faults tell the order of its detectors, and that it is no
    other experiment.
    """
    experiment, own = timeline.experiment, timeline.layout()
    other = "the design is for another experiment"
    step, middle = experiment.step, own.rounds // 2
    each = timeline.present[timeline.head :][:step].sum()
    each += sum((own.of_round(middle - back)[1] == UNREAD).sum() for back in range(step))
    more, rest = divmod(model.num_detectors - own.detectors, each)
    rounds, shape = own.rounds + int(more) * step, (model.num_detectors, model.num_observables)
    require(
        not rest and rounds >= experiment.fewest_rounds and shape[1] == experiment.observables,
        f"{other}: no number of its rounds has {shape[0]:,} detectors and {shape[1]} observables",
    )
    short = _abridged(model)
    limits.within(unrolled_targets(short), UNROLLED_TARGETS, "unrolled targets")
    require_ending(timeline, rounds, experiment.extra_rounds)
    least = timeline.at_least(len(timeline.present) + timeline.reach - 1)
    few = experiment.layout(timeline.circuit(least + (rounds - least) % timeline.period))
    known = set(_by_round(timeline.faults(layout=few).probabilities, few))
    circuit = timeline.circuit(rounds)
    usual = _stretched(own.abridged(CHECKED_PASSES), rounds, step), experiment.layout(circuit)

    def renumbered(*, same_noise: bool) -> Layout | None:
        # The circuit that is written for this length has no blank detectors, so they come last.
        layout, blanks = usual[1], (0, max(0, shape[0] - usual[1].detectors))
        expected = replace(read_faults(circuit), detectors=layout.detectors + blanks[1])
        numbers = detector_numbers(read_faults(model), expected, same_noise=same_noise)
        if numbers is None:
            return None
        indices, slots = layout.places()
        indices, slots = np.pad(indices, blanks), np.pad(slots, blanks, constant_values=UNREAD)
        return replace(layout, runs=(Run(indices[numbers], slots[numbers]),))

    if model.num_errors <= _COMPARED_ERRORS and (layout := renumbered(same_noise=True)):
        return layout
    for layout in usual:
        found = _by_round((symptom for symptom, rate in symptoms(short) if rate), layout)
        if layout.detectors == shape[0] and all(symptom in known for symptom in found):
            return layout
    if layout := renumbered(same_noise=False):
        return layout
    raise HwgenError(f"{other}: this model has other faults, in any order of its detectors")
