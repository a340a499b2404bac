"""A circuit's faults round by round, and the kinds of round that they show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden import limits
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Ints
from hwgen_golden.rounds import Experiment
from hwgen_golden.rounds.listing import as_listed
from hwgen_golden.rounds.periods import MOST_PERIOD, ODD_ROUNDS, longest_run
from hwgen_golden.rounds.text import line_of, place_in

from .circuits import error_model, symptoms
from .faults import Symptom, in_order

Table = dict[Symptom, float]
"""One round's faults. Detector `a * slots + s` is slot s of the round that lies a ahead."""
_SETTLED_PERIODS = 3
"""The circuit that is worked out has room for so many between its first and last rounds."""
_SAME_NOISE = 1e-4
"""Relative. Stim's text has six digits."""


class RoundKinds(NamedTuple):
    """As a `Timeline` has them."""

    tables: list[Table]
    present: Ints
    head: int
    period: int
    drift: tuple[float, float] | None = None


def too_far(line: int, first: int, last: int) -> HwgenError:
    return HwgenError(
        f"{place_in(line, first)}: a fault flips detectors of that round and of round {last:,}, "
        f"and in a stream it may reach only {limits.REACH} rounds ahead. Compare each measurement "
        "with a more recent one, or build it without --stream"
    )


@dataclass(frozen=True, eq=False)
class _Rounds:
    """The faults of one circuit."""

    tables: list[Table]
    unseen: Table
    """Those that flip no detector."""
    present: Ints
    """(rounds + 1, slots)."""
    lines: dict[tuple[int, Symptom], int]
    """By round and symptom, where the circuit is `numbered`."""
    left_out: int = 0
    """The rounds in its middle that the user's circuit has besides."""

    @classmethod
    def of(cls, experiment: Experiment, circuit: Any, *, is_source: bool = False) -> _Rounds:
        layout, width = experiment.layout(circuit), experiment.slots
        indices, slots = layout.places()
        places = (indices * width + slots).tolist()
        try:
            model = error_model(circuit).flattened()
        except HwgenError as error:
            if layout.rounds == experiment.rounds:
                raise
            raise HwgenError(
                f"with {layout.rounds} rounds in place of {experiment.rounds:,}, {error} "
                "A stream needs first and last rounds that suit other numbers of rounds"
            ) from None
        tables: list[Table] = [defaultdict(float) for _ in range(layout.rounds + 2)]
        lines, errors = {}, (each for each in model if each.type == "error")
        for (detectors, observables), rate in symptoms(model):
            line = line_of(next(errors)) if is_source else 0
            touched = [places[detector] for detector in detectors]
            first, last = min(touched, default=-1) // width, max(touched, default=-1) // width
            if last > first + limits.REACH:
                raise too_far(line, first, last)
            symptom = frozenset(place - first * width for place in touched), observables
            if rate:
                tables[first][symptom] += rate * (1 - 2 * tables[first][symptom])
            if line:
                lines[first, symptom] = line
        *seen, unseen = map(dict, tables)
        return cls(seen, unseen, layout.table() >= 0, lines, experiment.rounds - layout.rounds)

    @property
    def reach(self) -> int:
        farthest = max((max(seen) for table in self.tables for seen, _ in table), default=0)
        return int(farthest // self.present.shape[1])

    def repeating(self, period: int) -> range | None:
        """The rounds that have the same faults and slots in every period."""
        tables, present = self.tables, self.present
        alike = np.array(list(map(_same, tables, tables[period:])))
        start, stop = longest_run(alike & (present[period:] == present[:-period]).all(axis=1))
        return range(start, stop + period) if stop - start >= max(2, period) else None

    def as_masked(self, usual: list[Symptom]) -> _Rounds:
        """Each fault as a usual one that has edges to empty slots, wherever there is such a one.

        That keeps the first and last rounds from needing variables of their own.
        """
        width, span = self.present.shape[1], limits.REACH + 1
        masked: dict[tuple[int, Symptom], tuple[int, Symptom]] = {}
        fewest_edges_first = sorted(usual, key=lambda symptom: len(symptom[0]))
        for index in reversed(range(len(self.tables))):
            here = frozenset(np.flatnonzero(self.present[index : index + span]).tolist())
            for symptom in fewest_edges_first:
                if seen := symptom[0] & here:
                    later = min(seen) // width
                    seen = frozenset(slot - later * width for slot in seen) if later else seen
                    masked.setdefault((index + later, (seen, symptom[1])), (index, symptom))
        written: list[Table] = [{} for _ in self.tables]
        for index, table in enumerate(self.tables):
            for symptom, rate in table.items():
                place, chosen = masked.get((index, symptom), (index, symptom))
                written[place][chosen] = rate
        lines = {masked.get(key, key): line for key, line in self.lines.items()}
        return replace(self, tables=written, lines=lines)

    def unusual(self, index: int, symptom: Symptom, usual: Table) -> HwgenError:
        """The error for a fault of that round which the `usual` one lacks."""
        cause = "flips detectors as no fault of the rounds before it does"
        if any(seen == symptom[0] for seen, _ in usual):
            cause = "flips other observables than its like in other rounds, as at a logical gate"
        number = index + self.left_out * (2 * index > len(self.tables))
        return HwgenError(
            f"{place_in(self.lines.get((index, symptom), 0), number)}: a fault here {cause}. A "
            f"stream needs faults that repeat, with a period of at most {MOST_PERIOD} rounds, in "
            "all rounds but the first and last few"
        )


def _same(first: Table, second: Table) -> bool:
    return first.keys() == second.keys() and all(
        isclose(rate, second[symptom], rel_tol=1e-9) for symptom, rate in first.items()
    )


def _is_deterministic(circuit: Any) -> bool:
    try:
        circuit.without_noise().detector_error_model()
    except (ValueError, IndexError):
        return False
    return True


def _room(experiment: Experiment, period: int, reach: int = 1) -> int:
    """A length at which the repeating rounds stand out."""
    ends = experiment.fewest_rounds + ODD_ROUNDS + 2 * reach - 1
    return experiment.at_least(ends + _SETTLED_PERIODS * period, period)


def _periods(experiment: Experiment) -> Iterator[int]:
    """Those that the faults may have: with logical gates in it, a multiple of the gates' own."""
    every, fits = range(experiment.period, MOST_PERIOD + 1, experiment.period), False
    for period in every:
        lengths = (_room(experiment, period) + more for more in (0, period))
        if all(_is_deterministic(experiment.circuit(rounds)) for rounds in lengths):
            fits = True
            yield period
    # No length is deterministic where the circuit has gauge detectors.
    yield from () if fits else every


def _settled(experiment: Experiment) -> tuple[_Rounds, int, range]:
    """The faults at a length that shows their period, that period, and the rounds that have it."""
    for period in _periods(experiment):
        found = _Rounds.of(experiment, experiment.circuit(_room(experiment, period)))
        if (reach := found.reach) > 1:
            found = _Rounds.of(experiment, experiment.circuit(_room(experiment, period, reach)))
        if repeating := found.repeating(period):
            return found, period, repeating
    raise HwgenError(f"its faults repeat with no period of up to {MOST_PERIOD} rounds")


def _add_unseen(
    bulk: list[Table], closing: Table, found: _Rounds, repeats: int, each: Table
) -> None:
    """Faults that flip only observables have no round. `each` has a round's 1 - 2p of them."""
    for symptom, rate in found.unseen.items():
        evenness = each.get(symptom, 1.0)
        for table in bulk:
            table[symptom] = (1 - evenness) / 2
        closing[symptom] = max(0.0, 1 - (1 - 2 * rate) / evenness**repeats) / 2 if evenness else 0.5


def _unseen_each_round(experiment: Experiment, found: _Rounds, period: int) -> Table:
    """One more period shows it."""
    if not found.unseen:
        return {}
    longer = _Rounds.of(experiment, experiment.circuit(len(found.tables) - 1 + period)).unseen
    ratios = {
        s: (1 - 2 * longer[s]) / (1 - 2 * p) if p != 0.5 else 0.0 for s, p in found.unseen.items()
    }
    return {s: ratio if period == 1 else abs(ratio) ** (1 / period) for s, ratio in ratios.items()}


def _endings(
    experiment: Experiment, found: _Rounds, period: int, usual: list[Symptom], repeating: range
) -> list[tuple[_Rounds, int]]:
    """The faults at each length of one period that the closing round suits, and its odd rounds."""
    endings, rounds = [(found, len(found.tables) - repeating.stop)], len(found.tables) - 1
    for length in range(rounds + experiment.step, rounds + period, experiment.step):
        if _is_deterministic(circuit := experiment.circuit(length)):
            other = _Rounds.of(experiment, circuit).as_masked(usual)
            own, shared = other.repeating(period), found.tables[: repeating.start + period]
            if own and own.start == repeating.start and all(map(_same, shared, other.tables)):
                endings.append((other, length + 1 - own.stop))
    return endings


def _with_mean_noise(kinds: RoundKinds, source: _Rounds, tail: int) -> RoundKinds:
    """The source's rounds must have the faults of the kinds, and may have any probabilities."""
    known, head, period = set().union(*kinds.tables), kinds.head, kinds.period
    for index, table in enumerate(source.tables):
        if unknown := in_order(table.keys() - known):
            raise source.unusual(index, unknown[0], kinds.tables[head + (index - head) % period])
    tables, drifts = list(kinds.tables), False
    inner = source.tables[head : len(source.tables) - tail]
    for phase in range(min(period, len(inner))):
        own, seen = inner[phase::period], list(set().union(*inner[phase::period]))
        rates = np.array([[table.get(symptom, 0.0) for symptom in seen] for table in own])
        unseen = {s: rate for s, rate in tables[head + phase].items() if not s[0]}
        tables[head + phase] = dict(zip(seen, rates.mean(axis=0).tolist(), strict=True)) | unseen
        drifts |= not np.allclose(rates, rates[0], rtol=_SAME_NOISE, atol=0)
    totals = [sum(table.values()) for table in inner]
    return kinds._replace(tables=tables, drift=(min(totals), max(totals)) if drifts else None)


def round_kinds(experiment: Experiment, circuit: Any) -> RoundKinds:
    """Of the experiment that was found in `circuit`. Only a few of its rounds are worked out."""
    found, period, repeating = _settled(experiment)
    usual = in_order(set().union(*found.tables[repeating.start :][:period]))
    require(usual, "no fault of its repeating round flips a detector: is there noise?")
    found = found.as_masked(usual)
    repeating = found.repeating(period) or repeating
    head, endings = repeating.start, _endings(experiment, found, period, usual, repeating)
    tail, each = max(1, *(odd for _, odd in endings)), _unseen_each_round(experiment, found, period)

    tables = [dict(table) for table in found.tables[: head + period]]
    tables += [{} for _ in range(period * tail)]
    present = np.pad(found.present[: head + period], ((0, period * tail), (0, 0)))
    for ending, _ in endings:
        count = len(ending.tables)
        first = head + period + (count - 1 - head) % period * tail
        tables[first : first + tail] = map(dict, ending.tables[-tail:])
        present[first : first + tail] = ending.present[-tail:]
        bulk, repeats = tables[head : head + period], count - head - tail
        _add_unseen(bulk, tables[first + tail - 1], ending, repeats, each)
    kinds = RoundKinds(tables, present, head, period)
    if experiment.is_exact:
        return kinds
    source = _Rounds.of(experiment, as_listed(circuit, period), is_source=True)
    return _with_mean_noise(kinds, source.as_masked(usual), tail)


def require_steady(experiment: Experiment, circuit: Any) -> None:
    """Name the first fault of a `numbered` circuit that reaches too far, or that is new."""
    source = _Rounds.of(experiment, as_listed(circuit, MOST_PERIOD), is_source=True)
    tables, period, ends = source.tables, experiment.period, ODD_ROUNDS + source.reach
    for index in range(ODD_ROUNDS + period, len(tables) - ends):
        if new := in_order(tables[index].keys() - tables[index - period].keys()):
            raise source.unusual(index, new[0], tables[index - period])
