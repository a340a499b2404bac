"""Where a circuit may repeat, and how a period divides into rounds.

These are proposals. The detectors and then the faults tell whether one holds.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .. import limits
from ..paulis import Ints
from .listing import Listing
from .operations import PAULIS, gates, operation, wiring

ODD_ROUNDS = 2
"""The most rounds of measurement at each end that may differ from the repeating ones."""
MOST_PERIOD = 12
"""Rounds."""
_LENGTHS_TRIED = 256
_BUSY_SHARE = 2 / 3
"""Of a period's qubits: those that each of its rounds must work on."""


class Period(NamedTuple):
    """The operations from `start` to `stop` repeat."""

    start: int
    stop: int
    sizes: tuple[int, ...]
    """The measurements of each round of a period, from `origin` on."""
    origin: int
    """A measurement that is the first of its round."""
    first: int
    end: int
    """Measurements `first` to `end - 1` repeat, though the gates around the outer ones may not."""
    exact: bool
    """Whether the text repeats, with all its noise."""
    moves: bool
    """Whether each period has other qubits."""
    broken: tuple[int, int] | None
    """If it ends far from an end of the circuit: the operation there, and the one expected."""

    @property
    def measurements(self) -> int:
        return sum(self.sizes)

    def first_of(self, index: int) -> int:
        """The first measurement of a round."""
        periods, phase = divmod(index, len(self.sizes))
        return self.origin + periods * self.measurements + sum(self.sizes[:phase])

    def round_of(self, record: int) -> int:
        """Measurements after those that repeat, as of the data qubits, make one closing round."""
        within = min(max(record, self.first), self.end)
        periods, rest = divmod(within - self.origin, self.measurements)
        return periods * len(self.sizes) + bisect_right(list(accumulate(self.sizes)), rest)

    def from_round(self, index: int) -> Period:
        """With that round as round 0."""
        phase = index % len(self.sizes)
        sizes = self.sizes[phase:] + self.sizes[:phase]
        return self._replace(origin=self.first_of(index), sizes=sizes)


class _View(NamedTuple):
    """Some operations of a listing, as texts that are compared."""

    places: Sequence[int]
    texts: list[str]
    exact: bool = False
    moves: bool = False


def longest_run(flags: Ints) -> tuple[int, int]:
    """The start and the stop of the longest stretch of true values: the last among equals."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)[::-1]
    start, stop = edges[np.diff(edges).argmax()] if len(edges) else (0, 0)
    return int(start), int(stop)


def _views(listing: Listing) -> Iterator[_View]:
    """The text, the gates without their noise, those on any qubits, and the measurements alone."""
    yield _View(range(len(listing.operations)), listing.operations, exact=True)
    places = [place for place, text in enumerate(listing.operations) if operation(text).is_gate]
    own = gates(listing.operations)
    yield _View(places, [f"{each.name} {each.targets}" for each in own])
    # Where no detector compares measurements, a row of qubits would pass for rounds.
    if any(len(records) > 1 for records in listing.detectors):
        yield _View(places, wiring(own), moves=True)
    yield _View(listing.places, listing.labels)


def _stretch(texts: list[str], places: list[int], labels: list[str]) -> tuple[int, int, int] | None:
    """The start, stop and length of the period that covers the most texts, and a measurement."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(text, len(numbers)) for text in texts])
    lengths: set[int] = set()
    for quarter in (1, 2, 3):
        place = places[len(places) * quarter // 4]
        distances = np.unique(np.abs(np.flatnonzero(codes == codes[place]) - place))
        lengths.update(distances[1:_LENGTHS_TRIED].tolist())
    middle = len(labels) // 2
    lengths.update(
        places[middle] - places[other]
        for other in range(max(0, middle - _LENGTHS_TRIED * 16), middle)
        if labels[other] == labels[middle]
    )
    runs = [(*longest_run(codes[n:] == codes[:-n]), n) for n in sorted(lengths)]
    whole = [(start, stop + n, n) for start, stop, n in runs if stop - start >= n]
    whole = [run for run in whole if bisect_left(places, run[1]) > bisect_left(places, run[0])]
    return max(whole, key=lambda run: run[1] - run[0], default=None)


def _layers(listing: Listing, first: int, end: int) -> list[int]:
    """Where those measurements pause for gates between qubits, or come back to a qubit."""
    cuts, measured, after = [first], set[int](), first
    for record in range(first, end):
        own = operation(listing.operations[listing.places[record]])
        if own.name.startswith("HERALDED"):
            continue
        between = listing.operations[listing.cut(after) : listing.places[record]]
        paused = any(each.entangles for each in gates(between))
        if measured and (paused or measured.intersection(own.qubits)):
            cuts.append(after)
            measured = set()
        measured.update(own.qubits)
        after = record + 1
    return [*cuts, end]


def _are_rounds(listing: Listing, cuts: list[int]) -> bool:
    """Whether the parts of a period between these measurements are rounds of their own.

    They are if they have the same gates in any order. Or else each works on most of the code, and
    detectors join it to the one before, which tells them from the X and Z halves of one round.
    """
    parts = [gates(listing.between(*ends)) for ends in pairwise(cuts)]
    texts = [Counter((each.name, each.targets) for each in part) for part in parts]
    if all(each == texts[0] for each in texts):
        return True
    busy = [{q for each in part if each.entangles for q in each.qubits} for part in parts]
    if min(map(len, busy)) <= _BUSY_SHARE * len(set().union(*busy)):
        return False
    count, joined = cuts[-1] - cuts[0], set()
    for records in listing.detectors:
        laps = [divmod(record - cuts[0], count) for record in records]
        read = {lap * len(parts) + bisect_right(cuts, cuts[0] + rest) for lap, rest in laps}
        if read and 0 < max(read) <= 2 * len(parts):
            joined |= {part % len(parts) for part in read if part - 1 in read}
    return len(joined) == len(parts)


def _sizes(listing: Listing, first: int, count: int) -> tuple[int, ...]:
    """Of the rounds of a period, whose `count` measurements start at `first`."""
    layers = _layers(listing, first, first + count)
    for rounds in range(MOST_PERIOD, 1, -1):
        even = [list(range(first, first + count + 1, count // rounds))] if count >= rounds else []
        each, rest = divmod(len(layers) - 1, rounds)
        for cuts in even * (count % rounds == 0) + ([] if rest else [layers[::each]]):
            if _are_rounds(listing, cuts):
                return tuple(np.diff(cuts).tolist())
    return (count,)


def _laps(listing: Listing, first: int, end: int, count: int) -> int:
    """After how many times `count` measurements most of the gates and noise channels repeat too."""
    forms = [
        hash(tuple((own.name, own.targets) for own in between if own.name not in PAULIS))
        for record in range(first + 1, end - count + 1, count)
        for between in [map(operation, listing.between(record, record + count))]
    ]
    for laps in range(1, min(MOST_PERIOD, len(forms) // 2) + 1):
        if np.equal(forms[laps:], forms[:-laps]).mean() > 0.5:
            return laps
    return 1


def _period(listing: Listing, view: _View) -> Period | None:
    places = np.searchsorted(view.places, listing.places).tolist()
    labels = [view.texts[place] for place in places] if view.moves else listing.labels
    if (found := _stretch(view.texts, places, labels)) is None:
        return None
    low, high, length = found
    first, end = bisect_left(places, low), bisect_left(places, high)
    count = bisect_left(places, low + length) - first
    start, stop = view.places[low - 1] + 1 if low else 0, view.places[high - 1] + 1
    if view.moves and not any(each.entangles for each in gates(listing.operations[start:stop])):
        return None
    if not (view.exact or view.moves):
        count *= _laps(listing, first, end, count)

    usual, broken = Counter(labels[first : first + count]), None
    # An error model has a fault's last detectors rounds after the fault.
    odd = ODD_ROUNDS + limits.REACH * listing.is_model
    for outside, place, step in ((range(first), low - 1, 1), (range(end, len(labels)), high, -1)):
        seen = Counter(labels[record] for record in outside)
        is_far = any(n > odd * max(1, usual[label]) for label, n in seen.items())
        if view.moves:
            spans = ((outside.start, outside.stop), (first, first + count))
            layers, each = (len(_layers(listing, *span)) - 1 for span in spans)
            is_far = layers > (odd + 1) * each
        if is_far:
            broken = view.places[place], view.places[place + step * length]

    pauses = np.diff(places[first : first + count + 1])
    origin, inner = first + 1 + int(pauses.argmax()), first + 1
    while first > 0 and labels[first - 1] == labels[first - 1 + count]:
        first -= 1
    while end < len(labels) and labels[end] == labels[end - count]:
        end += 1
    # With part of a round at one end, a round starts after the longest pause in measuring.
    origin = origin if (end - first) % count else first
    sizes = _sizes(listing, inner + (origin - inner) % count, count)
    return Period(start, stop, sizes, origin, first, end, view.exact, view.moves, broken)


def periods(listing: Listing) -> Iterator[Period]:
    """What may be the circuit's period, the strictest first."""
    return filter(None, (_period(listing, view) for view in _views(listing)))
