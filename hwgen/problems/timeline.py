"""A problem with a time axis: one round's faults, and their probabilities in each kind of round."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from hwgen.codes import Code, code_problem
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import PAULIS, Floats, Ints, PauliRows, Z, freeze
from hwgen_golden.rounds import Experiment, Layout
from hwgen_golden.rounds.periods import ODD_ROUNDS, longest_run

from .circuits import error_model, place_of, stim_circuit, symptoms
from .code_circuits import CodeCircuit
from .experiment import read_circuit
from .faults import Faults, Symptom, flips_of, in_order, rows_of
from .noise import binary_noise, independent_noise, rounds_noise

Table = dict[Symptom, float]
"""One round's faults. Detector s is slot s of that round, and `slots + s` that of the next."""
_SETTLED_ROUNDS = 3
"""So many rounds in a row must have the same faults before they count as repeating."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """An experiment of N rounds has detectors in rounds 0 to N, where round N closes it.

    Every round has the same variables, which touch that round and the next. Rounds differ only in
    their kind, which sets the variables' probabilities and the slots that hold a detector. An edge
    to an empty slot, or past round N, counts for nothing. The kinds are, in order: the `head` first
    rounds, the repeating round, and the `tail` last rounds.
    """

    checks: PauliRows
    """Row s is slot s of the variables' own round, and row `slots + s` is that of the next."""
    observables: PauliRows
    probabilities: Floats
    """(kinds, variables, 3), as a problem's. 0 means that the kind lacks the variable."""
    present: Ints
    """(kinds, slots): true where the slot holds a detector."""
    head: int
    source: str
    """A Stim circuit of the experiment. For a code, it measures each check as a product."""
    rounds: int
    """The noisy rounds of `source`."""

    def __post_init__(self) -> None:
        freeze(self, probabilities=np.float64, present=np.bool_)

    @property
    def slots(self) -> int:
        return self.present.shape[1]

    @property
    def tail(self) -> int:
        return len(self.present) - self.head - 1

    @cached_property
    def experiment(self) -> Experiment:
        return Experiment.of(stim_circuit(self.source))

    def kinds(self, rounds: int) -> Ints:
        """(rounds + 1,): the kind of each round."""
        fewest = max(1, self.head + self.tail - 1)
        require(rounds >= fewest, f"this experiment has at least {fewest} rounds, not {rounds}")
        repeats = np.ones(len(self.present), np.int64)
        repeats[self.head] = rounds + 1 - self.head - self.tail
        return np.repeat(np.arange(len(self.present), dtype=np.uint8), repeats)

    def circuit(self, rounds: int | None = None) -> Any:
        """The `stim.Circuit` of so many rounds. Its detectors are the full slots, in order."""
        return self.experiment.circuit(rounds)

    def layout(self, circuit: Any = None) -> Layout:
        """Where the detectors lie of `source`, or of a file or `stim.Circuit` of other rounds."""
        if circuit is None:
            return self.experiment.layout(stim_circuit(self.source))
        parsed = read_circuit(circuit)[0]
        with reading(place_of(circuit)):
            return self.experiment.layout(parsed)

    def binary(self) -> Timeline:
        """With a variable for each X, Z and Y that can occur, where those of a code are qubits."""
        if not self.probabilities[:, :, 1:].any() and (self.checks.labels == Z).all():
            return self
        errors = np.nonzero(self.probabilities.any(axis=0))
        flipped = [
            [flips_of(rows, pauli) for pauli in PAULIS] for rows in (self.checks, self.observables)
        ]
        checks, observables = (
            rows_of(
                [flips[pauli][variable] for variable, pauli in zip(*errors, strict=True)], count
            )
            for flips, count in zip(flipped, (2 * self.slots, len(self.observables)), strict=True)
        )
        rates = [binary_noise(independent_noise(kind)[errors]) for kind in self.probabilities]
        return replace(self, checks=checks, observables=observables, probabilities=np.array(rates))

    def faults(self, rounds: int | None = None, layout: Layout | None = None) -> Faults:
        """The error model of `circuit(rounds)`, or of the circuit that has this layout."""
        binary = self.binary()
        kinds = self.kinds(layout.rounds if layout else self.rounds if rounds is None else rounds)
        present = self.present[kinds].ravel()
        table = layout.table().ravel() if layout else np.where(present, present.cumsum() - 1, -1)
        numbers = [*table.tolist(), *[-1] * self.slots]
        variables = list(zip(flips_of(binary.checks), flips_of(binary.observables), strict=True))
        faults = (
            ((frozenset(numbers[index * self.slots + d] for d in slots) - {-1}, observables), rate)
            for index, kind in enumerate(kinds.tolist())
            for (slots, observables), rate in zip(
                variables, binary.probabilities[kind, :, 0].tolist(), strict=True
            )
            if rate
        )
        return Faults.merged(int(present.sum()), len(self.observables), faults)


def _tables(experiment: Experiment, rounds: int) -> tuple[list[Table], Table, Ints]:
    """Each round's faults, those that flip no detector, and the full slots, (rounds + 1, slots)."""
    circuit, width = experiment.circuit(rounds), experiment.slots
    layout = experiment.layout(circuit)
    indices, slots = layout.places()
    places = (indices * width + slots).tolist()
    try:
        model = error_model(circuit)
    except HwgenError as error:
        if rounds == experiment.rounds:
            raise
        raise HwgenError(
            f"with {rounds} rounds in place of {experiment.rounds:,}, {error} "
            "A stream needs first and last rounds that suit any number of rounds"
        ) from None
    tables: list[Table] = [defaultdict(float) for _ in range(rounds + 2)]
    for (detectors, observables), rate in symptoms(model):
        touched = [places[detector] for detector in detectors]
        first, last = (end(touched, default=-1) // width for end in (min, max))
        if last > first + 1:
            raise HwgenError(
                f"a fault flips detectors of rounds {first} and {last}, and a stream needs each "
                "fault to stay within one round and the next. Ancillas that are not reset, or "
                "detectors that span three rounds, reach further. Build it without --stream"
            )
        symptom = frozenset(place - first * width for place in touched), observables
        if rate:
            tables[first][symptom] += rate * (1 - 2 * tables[first][symptom])
    return [dict(table) for table in tables[:-1]], dict(tables[-1]), layout.table() >= 0


def _same(first: Table, second: Table) -> bool:
    return first.keys() == second.keys() and all(
        isclose(rate, second[symptom], rel_tol=1e-9) for symptom, rate in first.items()
    )


def _repeating(tables: list[Table], present: Ints) -> tuple[int, int]:
    """The start and the stop of the rounds that have the same faults and slots."""
    alike = np.array(list(map(_same, tables, tables[1:]))) & (present[1:] == present[:-1]).all(1)
    start, stop = longest_run(alike)
    if stop + 1 - start < _SETTLED_ROUNDS:
        middle = len(tables) // 2
        seen = [{detectors for detectors, _ in table} for table in tables[middle : middle + 2]]
        alike_but_for = seen[0] == seen[1] and tables[middle].keys() != tables[middle + 1].keys()
        raise HwgenError(
            f"its gates repeat, but its faults do not: those of rounds {middle} and {middle + 1} "
            + (
                "flip different observables, as when each round applies a logical gate"
                if alike_but_for
                else "differ"
            )
        )
    return start, stop + 1


def _as_masked(tables: list[Table], usual: Table, present: Ints) -> list[Table]:
    """Write each fault as a usual one that has edges to empty slots, wherever there is such a one.

    That keeps the first and last rounds from needing variables of their own.
    """
    width = present.shape[1]
    full = np.append(present, np.zeros(width, np.bool_))
    masked: dict[tuple[int, Symptom], tuple[int, Symptom]] = {}
    fewest_edges_first = sorted(in_order(usual), key=lambda symptom: len(symptom[0]))
    for index in reversed(range(len(tables))):
        here = frozenset(np.flatnonzero(full[index * width : (index + 2) * width]).tolist())
        for symptom in fewest_edges_first:
            if seen := symptom[0] & here:
                later = min(seen) // width
                seen = frozenset(slot - width for slot in seen) if later else seen
                masked.setdefault((index + later, (seen, symptom[1])), (index, symptom))
    written: list[Table] = [{} for _ in tables]
    for index, table in enumerate(tables):
        for symptom, rate in table.items():
            place, chosen = masked.get((index, symptom), (index, symptom))
            written[place][chosen] = rate
    return written


def _add_unseen(kinds: list[Table], head: int, repeats: int, now: Table, longer: Table) -> None:
    """Faults that flip only observables have no round, but one more round shows their rate."""
    for symptom, rate in now.items():
        each = (1 - 2 * longer[symptom]) / (1 - 2 * rate) if rate != 0.5 else 0.0
        kinds[head][symptom] = (1 - each) / 2
        kinds[-1][symptom] = max(0.0, 1 - (1 - 2 * rate) / each**repeats) / 2 if each else 0.5


def circuit_timeline(source: Any, read: tuple[Any, str | None] = (None, None)) -> Timeline:
    """From a `stim.Circuit` or its file, unless it has been `read` into an object and a text.

    Only a few rounds of its error model are worked out.
    """
    circuit, text = (read[0], read[1]) if read[1] else read_circuit(source)
    with reading(place_of(source)):
        experiment = Experiment.of(circuit)
        rounds = experiment.fewest_rounds + _SETTLED_ROUNDS + ODD_ROUNDS + 1
        tables, unseen, present = _tables(experiment, rounds)
        start, _ = _repeating(tables, present)
        require(tables[start], "no fault of its repeating round flips a detector: is there noise?")
        tables = _as_masked(tables, tables[start], present)
        start, stop = _repeating(tables, present)
        chosen = [*range(start + 1), *range(min(stop, rounds), rounds + 1)]
        kinds = [tables[index] for index in chosen]
        if unseen:
            longer = _tables(experiment, rounds + 1)[1]
            _add_unseen(kinds, start, rounds + 2 - len(kinds), unseen, longer)
        usual = in_order(kinds[start])
        variables = usual + in_order(set().union(*kinds) - set(usual))
        timeline = Timeline(
            checks=rows_of([slots for slots, _ in variables], 2 * experiment.slots),
            observables=rows_of([flips for _, flips in variables], experiment.observables),
            probabilities=np.array(
                [binary_noise(np.array([kind.get(v, 0.0) for v in variables])) for kind in kinds]
            ),
            present=present[chosen],
            head=start,
            source=text,
            rounds=experiment.rounds,
        )
    vars(timeline)["experiment"] = experiment
    return timeline


def code_timeline(code: Code, qubit_noise: Floats, flip: float) -> Timeline:
    """The experiment of `rounds_problem`: a round's variables are its qubits, then its checks."""
    logicals, count = code_problem(code, qubit_noise).observables, len(code.checks)
    flips = Z * np.eye(count, dtype=np.uint8)
    own = code.checks.dense()
    noise = rounds_noise(qubit_noise, 1, count, flip)
    return Timeline(
        checks=PauliRows.from_dense(np.block([[own, flips], [np.zeros_like(own), flips]])),
        observables=replace(logicals, width=code.n + count),
        probabilities=np.array([noise, np.zeros_like(noise)]),
        present=np.ones((2, count), np.bool_),
        head=0,
        source=CodeCircuit(code, qubit_noise, flip).text,
        rounds=3,
    )
