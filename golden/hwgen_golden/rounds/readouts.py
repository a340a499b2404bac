"""Which measurements each detector and observable of a circuit reads, round by round."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import require
from ..faults import rows_of
from ..paulis import Bits, Ints
from ..problem import Problem
from ..readout import Readout
from .experiment import experiment_of
from .listing import Listing, records_each
from .text import stim_circuit

Reads = frozenset[tuple[int, int]]
"""Measurements, each as how many rounds ago it was and its bit in that round's beat."""
_HELD = -1
"""In place of an age, for a sweep bit that is read after the first round."""
_SPARE_ROUNDS = 4


class _Round(NamedTuple):
    sizes: tuple[int, int, int]
    detectors: dict[int, tuple[Reads, bool]]
    """By slot, with its parity without noise."""
    observables: tuple[Reads, ...]


def beat_bits(listing: Listing, soft_bits: int, rounds: Ints) -> tuple[Ints, Ints]:
    """Each measurement's bit in the beat of its round, or -1, and whether it is a soft bit."""
    role = np.arange(len(rounds)) % records_each(soft_bits)
    declared = np.isin(range(len(rounds)), [each[0] for each in listing.detectors if each])
    # Whether a readout was wrong is part of the machine's measurement, and has no bit of its own.
    soft = (role > 1) & declared
    given = np.flatnonzero((role == 0) | soft)
    given = given[np.lexsort((soft[given], rounds[given]))]
    bits = np.full(len(rounds), -1)
    bits[given] = np.arange(len(given)) - np.searchsorted(rounds[given], rounds[given])
    return bits, soft


def sweep_flips(circuit: Any) -> Bits:
    """(sweep bits, detectors): the detectors whose parity without noise each sweep bit changes."""
    count = circuit.num_sweep_bits
    limits.within(count, limits.SWEEP_BITS, "sweep bits")
    events = circuit.compile_m2d_converter(skip_reference_sample=True).convert(
        measurements=np.zeros((count + 1, circuit.num_measurements), np.bool_),
        sweep_bits=np.eye(count + 1, count, dtype=np.bool_),
        append_observables=False,
    )
    return np.asarray(events[:-1] ^ events[-1], np.uint8)


def _rounds(circuit: Any, soft_bits: int, rounds: Ints, places: tuple[Ints, Ints]) -> list[_Round]:
    """`rounds` has the round of each measurement, and `places` each detector's round and slot."""
    listing, reference = Listing.of(circuit.flattened()), circuit.reference_sample()
    (bits, soft), swept = beat_bits(listing, soft_bits, rounds), sweep_flips(circuit)
    sizes = np.zeros((rounds.max() + 1, 3), int)
    np.add.at(sizes, (rounds[bits >= 0], soft[bits >= 0].astype(int)), 1)
    sizes[0, 2] = len(swept)

    def reads(records: Any, now: int) -> Reads:
        return frozenset((now - int(rounds[r]), int(bits[r])) for r in records if bits[r] >= 0)

    found = [_Round(tuple(size), {}, ()) for size in sizes.tolist()]
    for records, index, slot, flips in zip(listing.detectors, *places, swept.T, strict=True):
        odd = bool(reference[list(records)].sum() % 2)
        age, first = (_HELD, 0) if index else (0, int(sizes[0, :2].sum()))
        sweeps = {(age, first + int(bit)) for bit in np.flatnonzero(flips)}
        found[index].detectors[int(slot)] = reads(records, index) | sweeps, odd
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
    ages = {age for reads in rows for age, _ in reads}
    depth, held = 1 + max(ages | {0}), kinds[0].sizes[2] if _HELD in ages else 0
    readers: list[set[int]] = [set() for _ in range(depth * width + held)]
    for row, reads in enumerate(rows):
        for age, bit in reads:
            readers[(depth if age == _HELD else age) * width + bit].add(row)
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
        return _readout(whole, np.flatnonzero(problem.detector_checks >= 0).tolist())
    kinds, longer = (_stream_kinds(text, soft_bits, _SPARE_ROUNDS + more) for more in (0, 1))
    require(
        kinds == longer,
        "--input measurements needs the same detectors, with the same parities without noise, in "
        "all rounds but the first few and the closing one",
    )
    return _readout(kinds, list(range(problem.axis.slots)))
