"""The experiments of a board's self-test, and the golden model's answers to them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits
from hwgen_golden.ports import input_words, widths, word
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


def _answer(design: Design, beats: Bits) -> dict[str, int]:
    """Of one experiment's (rounds, input bits)."""
    decoder = GoldenStreamingDecoder(design)
    converter, model = decoder.converter(1), decoder.experiments(1)
    model.push(converter.push(beats[None], closes=True) if converter else beats[None], closes=True)
    [flips], [converged], [iterations] = model.so_far
    return {
        "out_observables": word(flips),
        "out_logicals": word(flips ^ converter.parities[0]) if converter else 0,
        "out_flagged": int(not converged),
        "out_round": len(beats),
        "iterations": int(iterations) % 2**SUM_BITS,
    }


def stored_experiments(design: Design, rounds: int) -> list[Stored]:
    faults = float(design.axis.probabilities[design.axis.head].sum())
    scale = max(1.0, _FEWEST_FAULTS / faults) if faults else 1.0
    # numpy keeps the stream of RandomState the same in every release, and not that of Generator.
    rng, stored = np.random.RandomState(0), []
    for _ in range(EXPERIMENTS):
        beats = experiment(design, rounds, scale, rng)
        inputs = [input_words(design, beat) for beat in beats]
        inputs[-1]["in_last"] = 1
        stored.append(Stored(inputs, _answer(design, beats)))
    return stored
