"""Where the operations of a circuit repeat."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import HwgenError, require
from ..paulis import Ints
from .listing import Listing

ODD_ROUNDS = 2
"""The most rounds of measurement at each end that may differ from the repeating one."""
_LENGTHS_TRIED = 256


class Period(NamedTuple):
    """The operations from `start` to `stop` repeat every `length`."""

    start: int
    stop: int
    length: int
    measurements: int
    """In one round."""
    origin: int
    """A measurement that is the first of its round."""
    first: int
    end: int
    """Measurements `first` to `end - 1` repeat, though the gates around the outer ones may not."""


def longest_run(flags: Ints) -> tuple[int, int]:
    """The start and the stop of the longest stretch of true values: the last among equals."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)[::-1]
    start, stop = edges[np.diff(edges).argmax()] if len(edges) else (0, 0)
    return int(start), int(stop)


def _stretch(listing: Listing) -> tuple[int, int, int]:
    """The start, stop and length of the period that covers the most operations."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(text, len(numbers)) for text in listing.operations])
    lengths: set[int] = set()
    for quarter in (1, 2, 3):
        place = listing.places[len(listing.places) * quarter // 4]
        distances = np.unique(np.abs(np.flatnonzero(codes == codes[place]) - place))
        lengths.update(distances[1:_LENGTHS_TRIED].tolist())
    # Where the noise of the measurements drifts, their labels still tell how long a round is.
    middle = len(listing.labels) // 2
    lengths.update(
        listing.places[middle] - listing.places[other]
        for other in range(max(0, middle - _LENGTHS_TRIED * 16), middle)
        if listing.labels[other] == listing.labels[middle]
    )
    require(lengths, "it has no rounds: no measurement in the middle of it is made twice")
    runs = [(*longest_run(codes[n:] == codes[:-n]), n) for n in sorted(lengths)]
    whole = [(start, stop + n, n) for start, stop, n in runs if stop - start >= n]
    whole = [run for run in whole if _count(listing, run[1]) > _count(listing, run[0])]
    if not whole:
        length = min(lengths)
        unlike = np.flatnonzero(codes[length:] != codes[:-length])
        require(len(unlike), "it has too few rounds to show what repeats. Give it 3 or more")
        place = unlike[min(int(np.searchsorted(unlike, listing.places[0])), len(unlike) - 1)]
        raise _difference(listing, int(place) + length, -length, "has no two like")
    return max(whole, key=lambda run: run[1] - run[0])


def _count(listing: Listing, place: int) -> int:
    """The measurements before an operation."""
    return bisect_left(listing.places, place)


def _difference(listing: Listing, place: int, step: int, how: str) -> HwgenError:
    before = _count(listing, place)
    known = not listing.gaps
    where = f"after {before:,} measurements" if known else "beside a REPEAT block"
    return HwgenError(
        f"it {how} rounds: {where} it has `{listing.operations[place]}`, where the round "
        f"{'before' if step < 0 else 'after'} has `{listing.operations[place + step]}`. "
        "A stream needs the same gates and noise in all rounds but the first and last few"
    )


def find_period(listing: Listing) -> Period:
    labels = listing.labels
    require(any(listing.detectors), "it has no detector")
    start, stop, length = _stretch(listing)
    first, end = _count(listing, start), _count(listing, stop)
    count = _count(listing, start + length) - first
    usual = Counter(labels[first : first + count])
    for outside, place, step, how in (
        (labels[end:], stop, -length, "stops repeating its"),
        (labels[:first], start - 1, length, "is late to repeat its"),
    ):
        if any(n > ODD_ROUNDS * max(1, usual[label]) for label, n in Counter(outside).items()):
            raise _difference(listing, place, step, how)
    pauses = np.diff(listing.places[first : first + count + 1])
    origin = first + 1 + int(pauses.argmax())
    while first > 0 and labels[first - 1] == labels[first - 1 + count]:
        first -= 1
    while end < len(labels) and labels[end] == labels[end - count]:
        end += 1
    # With part of a round at one end, a round starts after the longest pause in measuring.
    origin = origin if (end - first) % count else first
    return Period(start, stop, length, count, origin, first, end)
