"""Which measurements each detector and observable of a circuit reads, round by round."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Problem
from hwgen_golden.readout import Readout
from hwgen_golden.rounds.listing import Listing

from .circuits import stim_circuit
from .experiment import experiment_of
from .faults import rows_of
from .soft import records_each

Reads = frozenset[tuple[int, int]]
"""Measurements, each as how many rounds ago it was and its bit in that round's beat."""
_SPARE_ROUNDS = 4


class _Round(NamedTuple):
    sizes: tuple[int, int]
    detectors: dict[int, tuple[Reads, bool]]
    """By slot, with its parity without noise."""
    observables: tuple[Reads, ...]


def _rounds(circuit: Any, soft_bits: int, rounds: Ints, places: tuple[Ints, Ints]) -> list[_Round]:
    """`rounds` has the round of each measurement, and `places` each detector's round and slot."""
    listing, reference = Listing.of(circuit.flattened()), circuit.reference_sample()
    role = np.arange(len(rounds)) % records_each(soft_bits)
    declared = np.isin(range(len(rounds)), [records[0] for records in listing.detectors])
    # Whether a readout was wrong is part of the machine's measurement, and has no bit of its own.
    kinds, bits, sizes = (role == 0, (role > 1) & declared), np.full(len(rounds), -1), []
    for index in range(rounds.max() + 1):
        hard, soft = (np.flatnonzero(kind & (rounds == index)) for kind in kinds)
        bits[np.append(hard, soft)] = np.arange(len(hard) + len(soft))
        sizes.append((len(hard), len(soft)))

    def reads(records: Any, now: int) -> Reads:
        return frozenset((now - int(rounds[r]), int(bits[r])) for r in records if bits[r] >= 0)

    found = [_Round(size, {}, ()) for size in sizes]
    for records, index, slot in zip(listing.detectors, *places, strict=True):
        odd = bool(reference[list(records)].sum() % 2)
        found[index].detectors[int(slot)] = reads(records, index), odd
    observables = [listing.observables[index] for index in range(circuit.num_observables)]
    return [
        each._replace(
            observables=tuple(
                reads((r for r in own if rounds[r] == now), now) for own in observables
            )
        )
        for now, each in enumerate(found)
    ]


def _readout(kinds: list[_Round], slots: list[int]) -> Readout:
    """A slot that a round leaves empty is ignored, so it reads what it does in a usual round."""
    width, usual = max(sum(kind.sizes) for kind in kinds), kinds[-2:][0].detectors
    rows: list[Reads] = []
    reference = []
    for kind in kinds:
        own = [kind.detectors.get(slot, usual.get(slot, (frozenset(), False))) for slot in slots]
        rows += [*(reads for reads, _ in own), *kind.observables]
        reference.append([odd for _, odd in own])
    depth = 1 + max((age for reads in rows for age, _ in reads), default=0)
    readers: list[set[int]] = [set() for _ in range(depth * width)]
    for row, reads in enumerate(rows):
        for age, bit in reads:
            readers[age * width + bit].add(row)
    matrix = rows_of(list(map(frozenset, readers)), len(rows))
    sizes = np.array([kind.sizes for kind in kinds])
    return Readout(sizes=sizes, rows=matrix, reference=np.array(reference))


def _stream_kinds(text: str, soft_bits: int, spare: int) -> list[_Round]:
    """The first rounds, the repeating one and the closing one, in a circuit of a few rounds."""
    experiment = experiment_of(text)
    circuit = experiment.circuit(experiment.fewest_rounds + spare)
    rounds = experiment.measurement_rounds(circuit.num_measurements)
    *found, closing = _rounds(circuit, soft_bits, rounds, experiment.layout(circuit).places())
    head = len(found) - 1
    while head and found[head - 1] == found[-1]:
        head -= 1
    return [*found[: head + 1], closing]


@lru_cache(maxsize=2)
def readout_of(problem: Problem) -> Readout:
    require(problem.circuit, "--input measurements needs a Stim circuit, which defines them")
    text, soft_bits = problem.circuit or "", problem.hints.soft_bits if problem.hints else 0
    if problem.axis is None:
        circuit = stim_circuit(text)
        zeros, detectors = np.zeros(circuit.num_measurements, int), np.arange(problem.events)
        whole = _rounds(circuit, soft_bits, zeros, (0 * detectors, detectors))
        return _readout(whole, (detectors if problem.kept is None else problem.kept).tolist())
    kinds, longer = (_stream_kinds(text, soft_bits, _SPARE_ROUNDS + more) for more in (0, 1))
    require(
        kinds == longer,
        "--input measurements needs the same detectors, with the same parities without noise, in "
        "all rounds but the first few and the closing one",
    )
    return _readout(kinds, list(range(problem.axis.slots)))
