"""Experiments drawn round by round from the faults of a streaming design's circuit."""

from __future__ import annotations

import numpy as np

from hwgen.kernel import measure
from hwgen.problems.timeline import Timeline
from hwgen.problems.timeline import timeline_of as timeline_of
from hwgen_golden.paulis import Floats
from hwgen_golden.rounds.layout import Layout, Run

from .noise import sample_errors
from .samplers import Frames


def every_slot(rounds: int, slots: int) -> Layout:
    """Shots that are their beats, one after another."""
    return Layout(
        rounds=rounds, slots=slots, runs=(Run(np.zeros(slots, int), np.arange(slots), rounds + 1),)
    )


def sample_rounds(
    timeline: Timeline, probabilities: Floats, rounds: int, rng: np.random.Generator, shots: int
) -> Frames:
    """In the layout `every_slot`, with these probabilities in place of the timeline's."""
    kinds, slots = timeline.kinds(rounds), timeline.slots
    events = np.zeros((shots, rounds * slots + len(timeline.checks)), np.uint8)
    flips = np.zeros((shots, len(timeline.observables)), np.uint8)
    for index, kind in enumerate(kinds):
        errors = sample_errors(rng, probabilities[kind], shots)
        events[:, index * slots :][:, : len(timeline.checks)] ^= measure(timeline.checks, errors)
        flips ^= measure(timeline.observables, errors)
    return Frames(events[:, : (rounds + 1) * slots] & timeline.present[kinds].ravel(), flips)
