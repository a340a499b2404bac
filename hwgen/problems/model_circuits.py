"""An error model as a circuit of rounds that has the same faults, for a stream to hold.

Each detector of the next few rounds is a qubit. A round's faults flip those, the present round's
are measured, and the others move up.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden import limits
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import symptoms
from hwgen_golden.paulis import Ints
from hwgen_golden.rounds.periods import longest_run
from hwgen_golden.rounds.text import line_of, line_tag, unrolled_targets

from .circuits import UNROLLED_TARGETS
from .round_faults import too_far

_KEPT_PASSES = 24
_TIME_AXIS = 2
"""Stim's own circuits give a detector (x, y, t), or (x, t)."""

Faults = list[tuple[int, ...]]
"""The detectors of each, ascending."""


class _Cut(NamedTuple):
    """The passes of a repeat block that are left out, each of `shift` detectors."""

    detector: int
    """One in the middle of the block."""
    shift: int
    passes: int


def pass_shift(block: Any) -> int:
    """The detectors that one pass of a repeat block moves on by."""
    body = block.body_copy()
    return int((body * 2).num_detectors - body.num_detectors)


def _abridged(model: Any) -> tuple[Any, list[_Cut]]:
    short, cuts = type(model)(), []
    for item in model:
        if item.type == "repeat" and item.repeat_count > _KEPT_PASSES and pass_shift(item):
            short += item.body_copy() * (_KEPT_PASSES // 2)
            middle = (short + type(model)("detector D0")).num_detectors - 1
            cuts.append(_Cut(middle, pass_shift(item), item.repeat_count - _KEPT_PASSES))
            short += item.body_copy() * (_KEPT_PASSES // 2)
        else:
            short.append(item)
    limits.within(unrolled_targets(short), UNROLLED_TARGETS, "unrolled targets")
    limits.within(short.num_detectors, limits.MEASUREMENTS >> 8, "unrolled detectors")
    limits.within(short.num_observables, limits.ROWS, "observables")
    return short.flattened(), cuts


def _by_coordinates(model: Any) -> tuple[Ints, Ints] | None:
    """Each detector's round, and a key that orders those of a round by their place in space."""
    given = list(model.get_detector_coordinates().values())
    axes = min(map(len, given))
    points = np.array([point[:axes] for point in given])
    times = [np.unique(np.floor(column), return_inverse=True)[1] for column in points.T]
    usable = [axis for axis in reversed(range(axes)) if times[axis].max() >= 2]
    ascending = [axis for axis in usable if (np.diff(times[axis]) >= 0).all()]
    for axis in [*ascending, min(_TIME_AXIS, axes - 1)]:
        if axis in usable:
            space = np.delete(points, axis, axis=1)
            return times[axis], np.argsort(np.lexsort([np.arange(len(space)), *space.T]))
    return None


def _by_faults(faults: Faults, count: int) -> tuple[Ints, Ints]:
    """As `_by_coordinates`. A round is the least shift of the detectors that keeps the faults."""
    starting: list[set[tuple[int, ...]]] = [set() for _ in range(count)]
    for seen in faults:
        starting[seen[0]].add(tuple(detector - seen[0] for detector in seen))
    numbers: dict[object, int] = {}
    codes = np.array([numbers.setdefault(frozenset(each), len(numbers)) for each in starting])
    middle = count // 2
    shifts = (1 + np.flatnonzero(codes[:middle][::-1] == codes[middle])).tolist()
    runs = [(*longest_run(codes[n:] == codes[:-n]), n) for n in shifts]
    runs = [(start, stop + n, n) for start, stop, n in runs if stop - start >= n]
    start, stop, shift = max(runs, key=lambda run: run[1] - run[0], default=(0, 0, 0))
    require(
        2 * (stop - start) >= count,
        "it has no rounds: its detectors have no time coordinate, and no shift of them keeps most "
        "of its faults. Give the circuit",
    )
    ends = np.array([(seen[0], seen[-1]) for seen in faults if start <= seen[0] < start + shift])

    def cost(first: int) -> tuple[int, bool, int]:
        """A memory starts and ends with as many detectors, and few faults cross between rounds."""
        spans = np.diff((ends - first) // shift)
        return spans.max(), first != (count - first) % shift, spans.sum()

    rounds = (np.arange(count) - min(range(shift), key=cost)) // shift
    return rounds - rounds[0], np.arange(count)


def _positions(rounds: Ints, keys: Ints, faults: Faults) -> Ints:
    """Of each detector in its round.

    One of a first or last round that has fewer takes the place whose faults are most like its own.
    """
    sizes, order = np.bincount(rounds), np.lexsort((keys, rounds))
    members, positions = np.split(order, np.cumsum(sizes)[:-1]), np.zeros(len(rounds), int)
    positions[order] = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[rounds[order]]
    touching, middle = defaultdict(list), len(sizes) // 2
    for seen in faults:
        for detector in seen:
            touching[detector].append(seen)

    def neighbours(detector: int, side: int) -> set[frozenset[tuple[int, int]]]:
        apart = (
            ((rounds[d] - rounds[detector], positions[d]) for d in s) for s in touching[detector]
        )
        return {frozenset(each for each in own if each[0] * side > 0) for own in apart}

    usual = sizes[len(sizes) // 4 : -max(1, len(sizes) // 4)]
    for index in sorted(np.flatnonzero(sizes < usual.min()), key=lambda index: abs(index - middle)):
        side = 1 if index < middle else -1
        theirs = [neighbours(detector, side) for detector in members[middle]]
        offers = sorted(
            (-len(own & other) / max(1, len(own | other)), detector, place)
            for detector in members[index].tolist()
            for own in [neighbours(detector, side)]
            for place, other in enumerate(theirs)
        )
        placed, taken = set(), set()
        for _, detector, place in offers:
            if detector not in placed and place not in taken:
                positions[detector] = place
                placed.add(detector)
                taken.add(place)
    return positions


def _blocks(model: Any, rounds: Ints, positions: Ints) -> list[list[str]]:
    """The lines of each round."""
    width, errors = int(positions.max()) + 1, (each for each in model if each.type == "error")
    faults: list[dict[tuple[int, ...], tuple[float, str]]] = [{} for _ in range(rounds.max() + 1)]
    first = reach = 0
    for error, ((seen, observables), rate) in zip(errors, symptoms(model), strict=True):
        # A fault that no detector sees stays with the one before it.
        own = rounds[list(seen)].tolist() or [first]
        first, reach = min(own), max(reach, max(own) - min(own))
        if reach > limits.REACH:
            raise too_far(line_of(error), first, max(own))
        qubits = sorted(int((rounds[d] - first) * width + positions[d]) for d in seen)
        qubits += [(limits.REACH + 1) * width + index for index in sorted(observables)]
        if qubits and rate:
            before = faults[first].get(tuple(qubits), (0.0, ""))[0]
            faults[first][tuple(qubits)] = before + rate * (1 - 2 * before), line_tag(error)
    # The detectors keep their order, so each waits for all that come before it.
    declared = np.searchsorted(np.maximum.accumulate(rounds), np.arange(rounds.max() + 2))
    moves = " ".join(f"{qubit} {qubit + width}" for qubit in range(reach * width))
    blocks = []
    for index in range(rounds.max() + 1):
        own = slice(declared[index], declared[index + 1])
        records = (rounds[own] - index - 1) * width + positions[own]
        lines = [f"SWAP {moves}"] * (reach > 0)
        for flipped, (rate, tag) in sorted(faults[index].items()):
            # Stim's sums differ in their last digits from round to round.
            lines.append(f"E{tag}({rate:.12g}) {' '.join(f'X{qubit}' for qubit in flipped)}")
        lines.append(f"MR {' '.join(map(str, range(width)))}")
        blocks.append(lines + [f"DETECTOR rec[{record}]" for record in records])
    first = (limits.REACH + 1) * width
    marks = [f"OBSERVABLE_INCLUDE({i}) Z{first + i}" for i in range(model.num_observables)]
    return [*blocks, marks]


def model_circuit(model: Any) -> str:
    """The text for a `stim.DetectorErrorModel`, whose detectors keep their numbers."""
    short, cuts = _abridged(model)
    faults = [tuple(sorted(seen)) for (seen, _), rate in symptoms(short) if seen and rate]
    require(faults, "no fault flips a detector: is there noise in it?")
    rounds, keys = _by_coordinates(short) or _by_faults(faults, short.num_detectors)
    blocks = _blocks(short, rounds, _positions(rounds, keys, faults))
    for detector, shift, passes in cuts:
        first, stop = rounds[detector - shift], rounds[detector]
        if first >= stop or blocks[first:stop] != blocks[stop : 2 * stop - first]:
            raise HwgenError(
                f"a repeat block moves on by {shift:,} detectors, and its passes are not whole "
                "rounds with the same faults. Check its time coordinates, or leave them out"
            )
        blocks[first] = [f"REPEAT {passes + 1} {{", *blocks[first]]
        blocks[stop - 1] = [*blocks[stop - 1], "}"]
    return "\n".join(line for block in blocks for line in block)
