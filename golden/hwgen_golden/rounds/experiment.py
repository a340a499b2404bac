"""A circuit as rounds: which detector is which in each round, and the circuit at any length.

A detector belongs to the round of its last measurement. Its shape is the numbers of its
measurements, counted from that round's first. Each shape of the repeating round is a slot,
and the slots are in the order in which the circuit declares that round's detectors.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..documents import reading
from ..errors import HwgenError, require
from ..paulis import Ints
from .layout import MOST_ROUNDS, UNREAD, Layout, Repeats, runs_of
from .listing import Listing, Records
from .periods import ODD_ROUNDS, Period, find_period, longest_run
from .text import import_stim, stim_circuit

OTHER = "it is another experiment than the design's"
_NOISE = re.compile(r"(?!E\(|ELSE_|OBSERVABLE)\w+\([^)]*[1-9]")
"""An operation with a probability above 0. Soft bits are written with E, so that is left out."""


class Round(NamedTuple):
    """What one round declares, as shapes."""

    detectors: tuple[Records, ...]
    observables: tuple[tuple[int, Records], ...]


class Aligned(NamedTuple):
    """Another circuit of an experiment."""

    listing: Listing
    """Its detectors and observables name each measurement by the experiment's own number."""
    numbers: list[int]
    """That number, for each of its measurements."""
    rounds: Ints
    """The round of each number."""
    layout: Layout
    strides: list[int]
    """The rounds in one pass of each of the listing's gaps."""


def _round_of(record: int, period: Period) -> int:
    """Measurements after those that repeat, as of the data qubits, make one closing round."""
    return (min(max(record, period.first), period.end) - period.origin) // period.measurements


def _shapes(listing: Listing, period: Period) -> Iterator[tuple[int, Records]]:
    """The round and the shape of each detector that reads a measurement."""
    for records in filter(None, listing.detectors):
        index = _round_of(records[-1], period)
        yield index, tuple(r - period.origin - index * period.measurements for r in records)


def _rounds(listing: Listing, period: Period, last: int) -> list[Round]:
    detectors: dict[int, list[Records]] = defaultdict(list)
    for index, shape in _shapes(listing, period):
        detectors[index].append(shape)
    observables: dict[int, dict[int, Records]] = defaultdict(lambda: defaultdict(tuple))
    for observable, records in sorted(listing.observables.items()):
        for record in sorted(records):
            index = min(max(_round_of(record, period), 0), last)
            observables[index][observable] += (
                record - period.origin - index * period.measurements,
            )
    return [
        Round(
            tuple(sorted(detectors[index], key=lambda shape: shape[::-1])),
            tuple(observables[index].items()),
        )
        for index in range(last + 1)
    ]


def _repeating(rounds: list[Round]) -> tuple[int, int]:
    """The start and the stop of the rounds that declare the same."""
    inner = rounds[1:-1]
    require(inner, "it has too few rounds with detectors to show what repeats. Give it 3 or more")
    usual = Counter(inner[::-1]).most_common(1)[0][0]
    start, stop = (1 + end for end in longest_run(np.array([each == usual for each in inner])))
    late, early = start > ODD_ROUNDS + 1, len(rounds) - stop > ODD_ROUNDS + 1
    if late or early or 2 * (stop - start) < len(inner):
        odd = stop if early or (not late and stop < len(rounds) - 1) else start - 1
        what = "detectors" if rounds[odd].detectors != usual.detectors else "observables"
        raise HwgenError(
            f"its gates repeat, but its {what} do not: those of round {odd} (counted from 0) read "
            f"other measurements than those of round {start if odd < start else stop - 1}"
        )
    require(usual.detectors, "its repeating round has no detector")
    return start, stop


def _slots(own: Round, usual: Round, repeat: range, strays: list[Records]) -> tuple[int, ...]:
    """A detector takes the free slot with which it shares the most measurements of `repeat`.

    One that shares none with any is added to `strays`, whose slots follow the usual ones.
    """
    readers: dict[int, list[int]] = defaultdict(list)
    for slot, shape in enumerate(usual.detectors):
        for record in shape:
            readers[record].append(slot)
    offers = [
        (shape != usual.detectors[slot], -shared, place, slot)
        for place, shape in enumerate(own.detectors)
        for slot, shared in Counter(s for r in shape if r in repeat for s in readers[r]).items()
    ]
    slots: dict[int, int] = {}
    taken = set()
    for *_, place, slot in sorted(offers):
        if place not in slots and slot not in taken:
            slots[place] = slot
            taken.add(slot)
    for place, shape in enumerate(own.detectors):
        if place not in slots:
            slots[place] = len(usual.detectors) + len(strays)
            strays.append(shape)
    return tuple(slots[place] for place in range(len(own.detectors)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """A circuit's first rounds, its repeating round and its last rounds."""

    rounds: int
    """The noisy rounds of the circuit that it was found in. A closing round follows them."""
    slots: int
    observables: int
    _listing: Listing
    _listed_rounds: int
    _period: Period
    """Its origin is the first measurement of round 0."""
    _kinds: tuple[Round, ...]
    _kind_slots: tuple[tuple[int, ...], ...]
    _head: int

    @classmethod
    def of(cls, circuit: Any) -> Experiment:
        """From a `stim.Circuit`, without its error model."""
        listing = Listing.of(circuit)
        period = find_period(listing)
        count = period.measurements
        indices = [index for index, _ in _shapes(listing, period)]
        period = period._replace(origin=period.origin + min(indices) * count)
        rounds = _rounds(listing, period, max(indices) - min(indices))
        start, stop = _repeating(rounds)
        kinds, strays = [*range(start + 1), *range(stop, len(rounds))], list[Records]()
        declared = [shape for index, shape in _shapes(listing, period) if index == start]
        order, slots = sorted(range(len(declared)), key=lambda slot: declared[slot][::-1]), []
        for index in kinds:
            zero = period.origin + index * count
            repeat = range(period.first - zero, period.end - zero)
            places = _slots(rounds[index], rounds[start], repeat, strays)
            slots.append(tuple(order[place] if place < len(order) else place for place in places))
        return cls(
            rounds=len(rounds) - 1 + _rounds_left_out(listing, count),
            slots=len(rounds[start].detectors) + len(strays),
            observables=circuit.num_observables,
            _listing=listing,
            _listed_rounds=len(rounds) - 1,
            _period=period,
            _kinds=tuple(rounds[index] for index in kinds),
            _kind_slots=tuple(slots),
            _head=start,
        )

    @property
    def fewest_rounds(self) -> int:
        """The shortest that the experiment can be made."""
        spare = (self._period.stop - self._period.start) // self._period.length
        return max(1, len(self._kinds) - 2, self._listed_rounds - spare)

    def measurement_rounds(self, measurements: int) -> Ints:
        """The round of each measurement, in a circuit of this experiment that has so many."""
        more = (measurements - len(self._listing.labels)) // self._period.measurements
        period = self._period._replace(end=self._period.end + more * self._period.measurements)
        found = [_round_of(record, period) for record in range(measurements)]
        return np.clip(found, 0, self._listed_rounds + more)

    @cached_property
    def rounds_in_one(self) -> tuple[int, int]:
        """How many of the circuit's rounds each of these holds, and how many more its ends have.

        A circuit's own round has noise, and measures each check once. A period may hold several,
        and so may the first and the closing round.
        """
        listing, period = self._listing, self._period
        counts = Counter(listing.labels[period.first : period.first + period.measurements])
        checks = {label: n for label, n in counts.items() if not label.startswith("HERALDED")}
        each = min(checks.values(), default=1)
        noise = np.cumsum([bool(_NOISE.match(text)) for text in listing.operations])
        seen: dict[str, list[int]] = {label: [0] for label, n in checks.items() if n == each}
        for label, place in zip(listing.labels, listing.places, strict=True):
            seen.get(label, []).append(noise[place])
        most = max(map(len, seen.values()), default=0)
        noisy = [np.count_nonzero(np.diff(own)) for own in seen.values() if len(own) == most]
        found = int(min(noisy, default=0))
        # Noise of other kinds, or in only some rounds, tells nothing of them.
        return each, found - each * self._listed_rounds if 2 * found > most else 0

    def circuit_rounds(self, rounds: int) -> int:
        """The circuit's own rounds in so many of these."""
        each, more = self.rounds_in_one
        return each * rounds + more

    def periods_for(self, circuit_rounds: int) -> int:
        """The inverse of `circuit_rounds`."""
        each, more = self.rounds_in_one
        rounds, rest = divmod(circuit_rounds - more, each)
        fewest, most = map(self.circuit_rounds, (self.fewest_rounds, MOST_ROUNDS))
        steps = f", in steps of {each}" * (each > 1)
        require(
            fewest <= circuit_rounds <= most and not rest,
            f"this experiment can have {fewest} to {most:,} rounds{steps}, not {circuit_rounds:,}",
        )
        return rounds

    def _kind(self, index: int, rounds: int) -> int:
        if index < self._head:
            return index
        return max(self._head, len(self._kinds) - 1 - (rounds - index))

    def _require_rounds(self, rounds: int) -> None:
        require(
            self.fewest_rounds <= rounds <= MOST_ROUNDS,
            f"this experiment can have {self.fewest_rounds} to {MOST_ROUNDS:,} rounds, "
            f"not {rounds:,}",
        )

    def _stretched(self, items: list[Any], start: int, length: int, rounds: int) -> list[Any]:
        """A list of the listing with a period of `length` at `start`, for other rounds."""
        more = rounds - self._listed_rounds
        rest = items[start + max(0, -more) * length :]
        return items[:start] + items[start : start + length] * more + rest

    def _declarations(self, index: int, rounds: int, made: int) -> list[str]:
        """The lines of a round's detectors, slot by slot, after `made` measurements."""
        kind = self._kind(index, rounds)
        shift = self._period.origin + index * self._period.measurements - made
        detectors = sorted(zip(self._kind_slots[kind], self._kinds[kind].detectors, strict=True))
        named = [(f"DETECTOR({slot},0)", shape) for slot, shape in detectors]
        named += [(f"OBSERVABLE_INCLUDE({i})", shape) for i, shape in self._kinds[kind].observables]
        lines = [" ".join([name, *(f"rec[{r + shift}]" for r in shape)]) for name, shape in named]
        return [*lines, "SHIFT_COORDS(0,1)"]

    def circuit(self, rounds: int | None = None) -> Any:
        """The `stim.Circuit` of so many rounds, with a REPEAT block for all but a few.

        Its detectors come round by round and slot by slot, with the coordinates (slot, round).
        """
        rounds = self.rounds if rounds is None else rounds
        self._require_rounds(rounds)
        period, listing = self._period, self._listing
        # The round that is put in the block lies clear of every odd round at both ends.
        looped = max(self._head, ODD_ROUNDS + 1)
        written = min(rounds, max(2 * looped + 1, looped + len(self._kinds)))
        measuring = np.zeros(len(listing.operations), np.bool_)
        measuring[listing.places] = True
        operations, marks = (
            self._stretched(items, period.start, period.length, written)
            for items in (listing.operations, measuring.tolist())
        )
        places = np.flatnonzero(marks)
        lines, done = [f"OBSERVABLE_INCLUDE({self.observables - 1})"] * (self.observables > 0), 0
        for index in range(written + 1):
            made = min(period.origin + (index + 1) * period.measurements, len(places))
            end = places[made - 1] + 1
            if index == written:
                made, end = len(places), len(operations)
            block = operations[done:end] + self._declarations(index, written, made)
            if index == looped and rounds > written:
                block = [f"REPEAT {rounds - written + 1} {{", *block, "}"]
            lines += block
            done = end
        return import_stim().Circuit("\n".join(lines))

    def layout(self, circuit: Any) -> Layout:
        return self.aligned(circuit).layout

    def aligned(self, circuit: Any) -> Aligned:
        """A `stim.Circuit` of this experiment, with any rounds and noise, and in any order."""
        listing, own, count = Listing.of(circuit), self._listing, self._period.measurements
        more, rest = divmod(len(listing.labels) - len(own.labels), count)
        last = self._listed_rounds + more
        require(
            not rest and last >= max(1, len(self._kinds) - 2),
            f"{OTHER}, or too short: no number of rounds has {circuit.num_measurements:,} "
            "measurements",
        )
        with reading(OTHER):
            numbers = listing.numbers_among(
                self._stretched(own.labels, self._period.first, count, last)
            )
            require(
                circuit.num_observables == self.observables,
                f"it has {circuit.num_observables} observables, not {self.observables}",
            )
            listing, measured = listing.renumbered(numbers), self.measurement_rounds(len(numbers))
            period = self._period._replace(end=self._period.end + more * count)
            rounds, slots = self._places(listing, period, last)
        rounds[list(listing.blanks)] = measured[list(listing.blanks.values())]
        last += _rounds_left_out(listing, count)
        self._require_rounds(max(last, self.fewest_rounds))
        strides = [gap.measurements // count for gap in listing.gaps]
        repeats = (
            Repeats(gap.detector, gap.detectors, gap.passes, stride)
            for gap, stride in zip(listing.gaps, strides, strict=True)
        )
        layout = Layout(rounds=last, slots=self.slots, runs=runs_of(rounds, slots, repeats))
        return Aligned(listing, numbers, measured, layout, strides)

    def _places(self, listing: Listing, period: Period, last: int) -> tuple[Ints, Ints]:
        """The round and the slot of each listed detector."""
        shapes = list(_shapes(listing, period))
        require(all(0 <= index <= last for index, _ in shapes), "it has more detectors")
        free: dict[tuple[int, Records], list[int]] = defaultdict(list)
        for index, declared in enumerate(_rounds(listing, period, last)):
            kind = self._kind(index, last)
            what = "observables" if declared[0] == self._kinds[kind][0] else "detectors"
            require(declared == self._kinds[kind], f"round {index} has other {what}")
            for shape, slot in zip(declared.detectors, self._kind_slots[kind], strict=True):
                free[index, shape].append(slot)
        reads = np.array([bool(records) for records in listing.detectors])
        rounds, slots = np.zeros(len(reads), np.int64), np.full(len(reads), UNREAD, np.int32)
        rounds[reads] = [index for index, _ in shapes]
        slots[reads] = [free[each].pop(0) for each in shapes]
        return rounds, slots


@lru_cache(maxsize=2)
def experiment_of(text: str) -> Experiment:
    return Experiment.of(stim_circuit(text))


def _rounds_left_out(listing: Listing, measurements: int) -> int:
    for gap in listing.gaps:
        require(
            gap.measurements > 0 and gap.measurements % measurements == 0,
            f"a REPEAT block has {gap.measurements} measurements, and a round has {measurements}",
        )
    return sum(gap.passes * gap.measurements // measurements for gap in listing.gaps)
