"""A circuit as rounds: which detector is which in each round, and the circuit at any length.

A detector belongs to the round of its last measurement. Its shape is the numbers of its
measurements, counted from that round's first. Each shape of the repeating rounds is a slot,
and the slots are in the order in which the circuit declares those rounds' detectors.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import cycle, islice
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from ..documents import reading
from ..errors import HwgenError, require
from ..paulis import Ints
from .layout import MOST_ROUNDS, UNREAD, Layout, Repeats, runs_of
from .listing import Gap, Listing, Records
from .periods import MOST_PERIOD, ODD_ROUNDS, Period, longest_run, periods
from .script import TOO_SHORT, Script
from .text import import_stim, place_in, stim_circuit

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


class _Kind(NamedTuple):
    declared: Round
    slots: tuple[int, ...]
    """Of its detectors."""


class _Unsteady(HwgenError):
    """The measurements repeat, and what the circuit declares of them does not."""


def _shapes(listing: Listing, period: Period) -> Iterator[tuple[int, Records]]:
    """The round and the shape of each detector that reads a measurement."""
    for records in filter(None, listing.detectors):
        index = period.round_of(records[-1])
        zero = period.first_of(index)
        yield index, tuple(record - zero for record in records)


def _rounds(listing: Listing, period: Period, last: int) -> list[Round]:
    detectors: dict[int, list[Records]] = defaultdict(list)
    for index, shape in _shapes(listing, period):
        detectors[index].append(shape)
    observables: dict[int, dict[int, Records]] = defaultdict(lambda: defaultdict(tuple))
    for observable, records in sorted(listing.observables.items()):
        for record in sorted(records):
            index = min(max(period.round_of(record), 0), last)
            observables[index][observable] += (record - period.first_of(index),)
    return [
        Round(
            tuple(sorted(detectors[index], key=lambda shape: shape[::-1])),
            tuple(observables[index].items()),
        )
        for index in range(last + 1)
    ]


def _place(listing: Listing, period: Period, line: int, record: int) -> str:
    """Of a line in the round of that measurement, counting the passes that are not listed."""
    record += sum(g.passes * g.measurements for g in listing.gaps if g.measurement <= record)
    earliest = min(records[-1] for records in listing.detectors if records)
    whole = period._replace(first=0, end=max(record, earliest))
    return place_in(line, max(0, whole.round_of(record) - whole.round_of(earliest)))


def _require_unbroken(listing: Listing, period: Period) -> None:
    if period.broken:
        place, other = period.broken
        side = "before" if other < place else "after"
        record = int(np.searchsorted(listing.places, place))
        raise HwgenError(
            f"{_place(listing, period, listing.lines[place], record)}: it has "
            f"`{listing.operations[place]}`, where the round {side} has "
            f"`{listing.operations[other]}`. A stream needs the same measurements in all "
            "rounds but the first and last few"
        )


def _unlike(listing: Listing, period: Period, index: int, own: Round, usual: Round) -> _Unsteady:
    """The error for a round that does not declare what the usual one does."""
    zero = period.first_of(index)
    line = listing.lines[listing.places[period.first_of(index + 1) - 1]]
    if extra := Counter(own.detectors) - Counter(usual.detectors):
        records = tuple(zero + record for record in next(iter(extra)))
        line = listing.detector_lines[listing.detectors.index(records)]
        cause = "this detector reads other measurements than any of the other rounds"
    elif own.detectors != usual.detectors:
        cause = (
            f"these measurements have {len(own.detectors):,} detectors, and those of the other "
            f"rounds {len(usual.detectors):,}"
        )
    else:
        cause = "the observables read other measurements here than in the other rounds"
    return _Unsteady(
        f"{_place(listing, period, line, zero)}: {cause}. A stream needs the same detectors and "
        "observables in all rounds but the first and last few"
    )


def _repeating(listing: Listing, period: Period, rounds: list[Round]) -> tuple[int, int]:
    """The start and the stop of the rounds that declare the same in every period."""
    inner, length = range(1, len(rounds) - 1), len(period.sizes)
    require(len(inner) >= length, TOO_SHORT)
    usual = {
        first % length: Counter(rounds[first:-1:length][::-1]).most_common(1)[0][0]
        for first in inner[:length]
    }
    alike = np.array([rounds[index] == usual[index % length] for index in inner])
    start, stop = (1 + end for end in longest_run(alike))
    late, early = start > ODD_ROUNDS + length, len(rounds) - stop > ODD_ROUNDS + length
    if late or early or 2 * (stop - start) < len(inner) or stop - start < length:
        odd = stop if early or (not late and stop < len(rounds) - 1) else start - 1
        raise _unlike(listing, period, odd, rounds[odd], usual[odd % length])
    require(any(each.detectors for each in usual.values()), "its repeating round has no detector")
    return start, stop


def _steady(listing: Listing, period: Period, rounds: list[Round]) -> tuple[Period, int, int]:
    """`_repeating`, for the least multiple of the period that has such rounds."""
    try:
        return period, *_repeating(listing, period, rounds)
    except _Unsteady:
        for times in range(2, MOST_PERIOD // len(period.sizes) + 1):
            longer = period._replace(sizes=period.sizes * times)
            with suppress(HwgenError):
                start, stop = _repeating(listing, longer, rounds)
                if stop - start >= 2 * len(longer.sizes):
                    return longer, start, stop
        raise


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


def _kinds(
    listing: Listing, period: Period, rounds: list[Round], usual: range, odd: list[int]
) -> tuple[dict[int, _Kind], int]:
    """Those of the `usual` rounds and of the `odd` ones, by their numbers, and all their slots."""
    kinds, slots, strays = {}, dict[tuple[Records, int], int](), list[Records]()
    shapes = list(_shapes(listing, period))
    for index in usual:
        declared, seen, own = [shape for at, shape in shapes if at == index], Counter[Records](), []
        for shape in declared:
            own.append((shape[::-1], slots.setdefault((shape, seen[shape]), len(slots))))
            seen[shape] += 1
        kinds[index] = _Kind(rounds[index], tuple(slot for _, slot in sorted(own)))
    for index in odd:
        like, zero = kinds[usual[(index - usual.start) % len(usual)]], period.first_of(index)
        repeat = range(period.first - zero, period.end - zero)
        places = _slots(rounds[index], like.declared, repeat, strays)
        named = [*like.slots, *range(len(slots), len(slots) + len(strays))]
        kinds[index] = _Kind(rounds[index], tuple(named[place] for place in places))
    return kinds, len(slots) + len(strays)


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """A circuit's first rounds, its repeating rounds and its last rounds."""

    slots: int
    observables: int
    _listing: Listing
    _listed_rounds: int
    _period: Period
    """Its origin is the first measurement of round 0."""
    _script: Script
    _head: list[_Kind]
    _usual: list[_Kind]
    _tail: list[_Kind]

    @classmethod
    def of(cls, circuit: Any) -> Experiment:
        """From a `stim.Circuit`, without its error model."""
        listing, errors = Listing.of(circuit), list[HwgenError]()
        require(any(listing.detectors), "it has no detector")
        for period in periods(listing):
            try:
                return cls._of(listing, period, circuit.num_observables)
            except HwgenError as error:
                errors.append(error)
        require(errors, "it has no rounds: no stretch of its measurements is made twice in a row")
        # A later period asks less of the gates, so its complaint is nearer to the cause.
        raise next((error for error in errors if isinstance(error, _Unsteady)), errors[-1])

    @classmethod
    def _of(cls, listing: Listing, period: Period, observables: int) -> Experiment:
        indices = [index for index, _ in _shapes(listing, period)]
        period, last = period.from_round(min(indices)), max(indices) - min(indices)
        _require_unbroken(listing, period)
        rounds = _rounds(listing, period, last)
        period, start, stop = _steady(listing, period, rounds)
        length = len(period.sizes)
        own = [(rounds[i], period.sizes[i % length]) for i in range(start, start + length)]
        step = next(n for n in range(1, length + 1) if own == own[n:] + own[:n])
        usual = range(start, start + (length if period.moves else step))
        head, tail = range(start), range(stop, last + 1)
        kinds, slots = _kinds(listing, period, rounds, usual, [*head, *tail])
        experiment = cls(
            slots=slots,
            observables=observables,
            _listing=listing,
            _listed_rounds=last,
            _period=period,
            _script=Script.of(listing, period, last),
            _head=[kinds[index] for index in head],
            _usual=[kinds[index] for index in usual],
            _tail=[kinds[index] for index in tail],
        )
        experiment._left_out(listing)
        return experiment

    @property
    def rounds(self) -> int:
        """The noisy rounds of the circuit that it was found in. A closing round follows them."""
        return self._listed_rounds + self._left_out(self._listing)

    @property
    def period(self) -> int:
        """The rounds after which the gates repeat."""
        return len(self._period.sizes)

    @property
    def step(self) -> int:
        """The rounds after which the detectors repeat. Its lengths lie so far apart."""
        return len(self._usual)

    @property
    def is_exact(self) -> bool:
        """Whether `circuit` writes the very gates and noise of the one that it was found in."""
        return self._period.exact

    @property
    def fewest_rounds(self) -> int:
        """The shortest that the experiment can be made."""
        return self.at_least(max(self._fewest_declared, self._script.fewest_rounds), self.step)

    @property
    def _fewest_declared(self) -> int:
        return max(1, len(self._head) + len(self._tail) - 1)

    def at_least(self, rounds: int, period: int) -> int:
        """The least length from `rounds` up that ends where the source does in such a period."""
        return rounds + (self.rounds - rounds) % period

    def _rounds_in(self, measurements: int) -> int | None:
        """The repeating rounds that make so many."""
        steps, rest = divmod(measurements, sum(self._period.sizes[: self.step]))
        return None if rest else steps * self.step

    def _stride(self, gap: Gap) -> int:
        """The rounds in one pass of a REPEAT block."""
        if not (rounds := self._rounds_in(gap.measurements)):
            raise HwgenError(
                f"a REPEAT block has {gap.measurements} measurements, and the detectors repeat "
                f"after {sum(self._period.sizes[: self.step])}"
            )
        return rounds

    def _left_out(self, listing: Listing) -> int:
        return sum(gap.passes * self._stride(gap) for gap in listing.gaps)

    def _period_for(self, measurements: int) -> tuple[Period, int]:
        """That of a circuit of this experiment that has so many, and its closing round."""
        more = measurements - len(self._listing.labels)
        rounds = self._rounds_in(more)
        last = -1 if rounds is None else self._listed_rounds + rounds
        return self._period._replace(end=self._period.end + more), last

    def measurement_rounds(self, measurements: int) -> Ints:
        """The round of each measurement, in a circuit of this experiment that has so many."""
        period, last = self._period_for(measurements)
        return np.clip(list(map(period.round_of, range(measurements))), 0, last)

    @cached_property
    def extra_rounds(self) -> int:
        """How many more rounds the circuit has than the closing round's number says.

        A circuit's own round has noise, and measures each check once. The first and the closing
        round may hold several, or none.
        """
        listing, period = self._listing, self._period
        # An inverted result is of the same check.
        labels = [label.replace("!", "") for label in listing.labels]
        counts = Counter(labels[period.first : period.first + period.measurements])
        checks = {label: n for label, n in counts.items() if not label.startswith("HERALDED")}
        if period.moves or min(checks.values(), default=0) != self.period:
            return 0
        noise = np.cumsum([bool(_NOISE.match(text)) for text in listing.operations])
        seen: dict[str, list[int]] = {label: [0] for label, n in checks.items() if n == self.period}
        for label, place in zip(labels, listing.places, strict=True):
            seen.get(label, []).append(noise[place])
        most = max(map(len, seen.values()))
        found = min(np.count_nonzero(np.diff(own)) for own in seen.values() if len(own) == most)
        # Noise of other kinds, or in only some rounds, tells nothing of them.
        return int(found) - self._listed_rounds if 2 * found > most else 0

    def circuit_rounds(self, rounds: int) -> int:
        """The circuit's own rounds, where the closing one has this number."""
        return rounds + self.extra_rounds

    def _kind(self, index: int, rounds: int) -> _Kind:
        if index < len(self._head):
            return self._head[index]
        if rounds - index < len(self._tail):
            return self._tail[index - rounds - 1]
        return self._usual[(index - len(self._head)) % self.step]

    def require_rounds(self, rounds: int, more: int = 0) -> None:
        """The user counts so many `more`."""
        steps = f", in steps of {self.step}" * (self.step > 1)
        require(
            self.fewest_rounds <= rounds <= MOST_ROUNDS and not (rounds - self.rounds) % self.step,
            f"this experiment can have {self.fewest_rounds + more} to {MOST_ROUNDS + more:,} "
            f"rounds{steps}, not {rounds + more:,}",
        )

    def _lines(self, index: int, rounds: int) -> list[str]:
        """Of one round, with its detectors slot by slot."""
        (declared, slots), period = self._kind(index, rounds), self._period
        shift = period.first_of(index) - period.first_of(index + 1)
        if index == rounds:
            shift = period.first_of(self._listed_rounds) - len(self._listing.labels)
        detectors = sorted(zip(slots, declared.detectors, strict=True))
        named = [(f"DETECTOR({slot},0)", shape) for slot, shape in detectors]
        named += [(f"OBSERVABLE_INCLUDE({i})", shape) for i, shape in declared.observables]
        lines = [" ".join([name, *(f"rec[{r + shift}]" for r in shape)]) for name, shape in named]
        return [*self._script.lines(index, rounds), *lines, "SHIFT_COORDS(0,1)"]

    def circuit(self, rounds: int | None = None, period: int = 1) -> Any:
        """The `stim.Circuit` of so many rounds, with a REPEAT block for all but a few.

        Its detectors come round by round and slot by slot, with the coordinates (slot, round).
        The block holds a multiple of `period` rounds.
        """
        rounds = self.rounds if rounds is None else rounds
        self.require_rounds(rounds)
        script, period = self._script, lcm(period, self.period)
        # The rounds that are put in the block lie clear of every odd round at both ends.
        looped = max(len(self._head), len(script.first) + bool(script.again), ODD_ROUNDS + 1)
        after = max(looped + 1, len(self._head) + len(self._tail) + 1, len(script.last))
        passes = max(1, (rounds + 1 - looped - after) // period)
        written = rounds - (passes - 1) * period
        blocks = [self._lines(index, written) for index in range(written + 1)]
        if passes > 1:
            blocks[looped].insert(0, f"REPEAT {passes} {{")
            blocks[looped + period - 1].append("}")
        lines = [f"OBSERVABLE_INCLUDE({self.observables - 1})"] * (self.observables > 0)
        return import_stim().Circuit("\n".join(lines + [line for own in blocks for line in own]))

    def layout(self, circuit: Any) -> Layout:
        return self.aligned(circuit).layout

    def _numbers(self, listing: Listing, period: Period) -> list[int]:
        """`Aligned.numbers`. Where the qubits change, measurements can only go by their places."""
        own = self._listing.labels
        repeating = own[period.first : period.first + period.measurements]
        middle = islice(cycle(repeating), max(0, period.end - period.first))
        labels = [*own[: period.first], *middle, *own[self._period.end :]]
        labels = labels[len(labels) - len(listing.labels) :]
        if not period.moves:
            return listing.numbers_among(labels)
        for found, expected in zip(listing.labels, labels, strict=True):
            require(
                found.split()[0] == expected.split()[0],
                f"it has `{found}` in place of `{expected.split()[0]}`",
            )
        return list(range(len(labels)))

    def aligned(self, circuit: Any) -> Aligned:
        """A `stim.Circuit` of this experiment, with any rounds and noise, and in any order."""
        listing = Listing.of(circuit)
        period, last = self._period_for(len(listing.labels))
        steps = f". Its lengths lie {self.step} rounds apart" * (self.step > 1)
        require(
            last >= self._fewest_declared,
            f"{OTHER}, or too short: no number of rounds has {circuit.num_measurements:,} "
            f"measurements{steps}",
        )
        with reading(OTHER):
            numbers = self._numbers(listing, period)
            require(
                circuit.num_observables == self.observables,
                f"it has {circuit.num_observables} observables, not {self.observables}",
            )
            listing, measured = listing.renumbered(numbers), self.measurement_rounds(len(numbers))
            rounds, slots = self._places(listing, period, last)
        rounds[list(listing.blanks)] = measured[list(listing.blanks.values())]
        last += self._left_out(listing)
        self.require_rounds(max(last, self.fewest_rounds))
        strides = list(map(self._stride, listing.gaps))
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
            what = "observables" if declared.detectors == kind.declared.detectors else "detectors"
            require(declared == kind.declared, f"round {index} has other {what}")
            for shape, slot in zip(declared.detectors, kind.slots, strict=True):
                free[index, shape].append(slot)
        reads = np.array([bool(records) for records in listing.detectors])
        rounds, slots = np.zeros(len(reads), np.int64), np.full(len(reads), UNREAD, np.int32)
        rounds[reads] = [index for index, _ in shapes]
        slots[reads] = [free[each].pop(0) for each in shapes]
        return rounds, slots


@lru_cache(maxsize=2)
def experiment_of(text: str) -> Experiment:
    return Experiment.of(stim_circuit(text))


def stream_experiment(text: str | None, slots: int) -> Experiment:
    """Of a streaming design that has this circuit and so many slots."""
    require(text, "this streaming design holds no circuit, so it knows no other rounds")
    with reading("the design's circuit"):
        experiment = experiment_of(text)
    require(
        experiment.slots == slots,
        "this design takes several of its circuit's rounds as one, as earlier releases did. It "
        "still decodes that circuit's shots. For anything else, build it again",
    )
    return experiment
