"""The experiments of a board's self-test, and the golden model's answers to them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hwgen.sampling.rounds import every_slot
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits
from hwgen_golden.ports import widths, word
from hwgen_golden.reference import GoldenStreamingDecoder
from hwgen_sim.streams import experiment

EXPERIMENTS = 4
SUM_BITS = 24
"""Of an experiment's iterations, which wrap."""
_FEWEST_FAULTS = 0.25
"""In a round, on average. At its own noise a small code would mostly be tested on zeros."""


class Stored(NamedTuple):
    """One experiment, as the values of the core's ports."""

    rounds: list[dict[str, int]]
    answer: dict[str, int]


def answer_widths(design: Design) -> dict[str, int]:
    """What is compared: ports of the last result, and the `iterations` of all results."""
    bits = widths(design, "result")
    compared = ("out_observables", "out_logicals", "out_flagged", "out_round")
    return {name: bits[name] for name in compared if name in bits} | {"iterations": SUM_BITS}


def _answers(design: Design, beats: Bits) -> list[dict[str, int]]:
    """Of (experiments, rounds, input bits)."""
    count, rounds, _ = beats.shape
    decoder = GoldenStreamingDecoder(design, every_slot(rounds - 1, design.axis.slots))
    converter = decoder.converter(count)
    events = converter.push(beats, closes=True) if converter else beats
    flips, converged, iterations = decoder.predict(events.reshape(count, -1))
    return [
        {
            "out_observables": word(flips[index]),
            "out_logicals": word(flips[index] ^ converter.parities[index]) if converter else 0,
            "out_flagged": int(not converged[index]),
            "out_round": rounds,
            "iterations": int(iterations[index]) % 2**SUM_BITS,
        }
        for index in range(count)
    ]


def stored_experiments(design: Design, rounds: int) -> list[Stored]:
    faults = float(design.axis.probabilities[design.axis.head].sum())
    scale = max(1.0, _FEWEST_FAULTS / faults) if faults else 1.0
    # numpy keeps the stream of RandomState the same in every release, and not that of Generator.
    rng, stored = np.random.RandomState(0), []
    beats = np.stack([experiment(design, rounds, scale, rng) for _ in range(EXPERIMENTS)])
    for own, answer in zip(beats, _answers(design, beats), strict=True):
        inputs = [{"in_syndrome": word(beat)} for beat in own]
        inputs[-1]["in_last"] = 1
        stored.append(Stored(inputs, answer))
    return stored
