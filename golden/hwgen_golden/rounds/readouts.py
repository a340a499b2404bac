"""Which measurements each detector and observable of a circuit reads, round by round."""

from __future__ import annotations

from functools import lru_cache
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import HwgenError, require
from ..faults import rows_of
from ..paulis import Bits, Ints
from ..problem import Problem
from ..readout import Readout
from ..stream import Axis
from .experiment import Experiment, stream_experiment
from .kinds import can_end
from .listing import Listing, as_listed, records_each
from .periods import ODD_ROUNDS
from .text import place_in, stim_circuit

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


def _readout(kinds: list[_Round], slots: list[int], period: int = 1) -> Readout:
    """A slot that a round leaves empty is ignored, so it reads what it does in a usual round."""
    width, repeating = max(sum(kind.sizes) for kind in kinds), kinds[-2 * period :][:period]
    usual = {slot: each for kind in repeating for slot, each in kind.detectors.items()}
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
    return Readout(sizes=sizes, rows=matrix, reference=np.array(reference), period=period)


def _stream_rounds(experiment: Experiment, circuit: Any, soft_bits: int) -> list[_Round]:
    rounds = experiment.measurement_rounds(circuit.num_measurements)
    return _rounds(circuit, soft_bits, rounds, experiment.layout(circuit).places())


def _closed_late(found: list[_Round], period: int) -> list[_Round]:
    """The core learns only at the closing round that the rounds before it were the last.

    So that round also reads whatever the observables take from those beyond the usual.
    """
    *found, closing = found
    parities = list(closing.observables)
    for index in range(len(found) - ODD_ROUNDS - 1, len(found)):
        usual, ago = found[index - period].observables, len(found) - index
        for observable, (own, like) in enumerate(zip(found[index].observables, usual, strict=True)):
            parities[observable] ^= {(age + ago, bit) for age, bit in own ^ like}
        found[index] = found[index]._replace(observables=usual)
    return [*found, closing._replace(observables=tuple(parities))]


def _stream_kinds(
    experiment: Experiment, axis: Axis, soft_bits: int, period: int
) -> list[_Round] | None:
    """As a `Readout` has them, from circuits of a few rounds. None if they have another period."""
    span = lcm(period, axis.period)
    least = experiment.at_least(experiment.fewest_rounds + _SPARE_ROUNDS + 2 * period, span)
    found = [
        _closed_late(_stream_rounds(experiment, experiment.circuit(n), soft_bits), period)
        for n in range(least, least + span + 1, experiment.step)
        if can_end(axis, n)
    ]
    longest, head = found[-1][:-1], len(found[-1]) - 1 - period
    while head and longest[head - 1] == longest[head - 1 + period]:
        head -= 1
    closings = {(len(each) - 1 - head) % period: each[-1] for each in found}
    if head + period > least or any(
        each != [*longest[: len(each) - 1], closings[(len(each) - 1 - head) % period]]
        for each in found
    ):
        return None
    return longest[: head + period] + [closings.get(i, found[0][-1]) for i in range(period)]


def _require_as_written(experiment: Experiment, text: str, soft_bits: int, period: int) -> None:
    """The Paulis of a circuit whose text does not repeat can give each round other parities."""
    source = as_listed(stim_circuit(text), period)
    own = _stream_rounds(experiment, source, soft_bits)
    written = _stream_rounds(experiment, experiment.circuit(len(own) - 1), soft_bits)
    for index, (found, usual) in enumerate(zip(own, written, strict=True)):
        require(
            found == usual,
            f"{place_in(0, index)}: Paulis or sweep bits give a detector another parity without "
            "noise than in the other rounds. --input measurements needs the same in all",
        )


def _stream_readout(text: str, axis: Axis, soft_bits: int) -> Readout:
    experiment = stream_experiment(text, axis.slots)
    # Paulis in each round can make the parities alternate where the faults do not.
    for period in dict.fromkeys((experiment.step, axis.period, 2 * axis.period)):
        if kinds := _stream_kinds(experiment, axis, soft_bits, period):
            if not experiment.is_exact:
                _require_as_written(experiment, text, soft_bits, lcm(period, axis.period))
            return _readout(kinds, list(range(axis.slots)), period)
    raise HwgenError(
        "--input measurements needs the same detectors, with the same parities without noise, in "
        "all rounds but the first few and the closing one"
    )


@lru_cache(maxsize=2)
def readout_of(problem: Problem) -> Readout:
    require(problem.circuit, "--input measurements needs a Stim circuit, which defines them")
    text, soft_bits = problem.circuit or "", problem.hints.soft_bits if problem.hints else 0
    if problem.axis is None:
        circuit = stim_circuit(text)
        zeros, detectors = np.zeros(circuit.num_measurements, int), np.arange(problem.events)
        whole = _rounds(circuit, soft_bits, zeros, (0 * detectors, detectors))
        return _readout(whole, np.flatnonzero(problem.detector_checks >= 0).tolist())
    return _stream_readout(text, problem.axis, soft_bits)
