"""A problem with a time axis: one round's faults, and their probabilities in each kind of round."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hwgen.codes import Code, code_problem
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import PAULIS, Floats, Ints, PauliRows, Z, freeze
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Experiment, Layout
from hwgen_golden.rounds.kinds import kinds_of, next_length, require_ending

from .circuits import place_of, read_faults, stim_circuit
from .code_circuits import CodeCircuit
from .experiment import numbered_circuit, own_circuit, own_experiment, read_circuit
from .faults import Faults, flips_of, in_order, rows_of
from .noise import binary_noise, independent_noise, rounds_noise
from .round_faults import require_steady, round_kinds


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """An experiment of N rounds has detectors in rounds 0 to N, where round N closes it.

    Every round has the same variables, which touch that round and the next few. Rounds differ only
    in their kind, which sets the variables' probabilities and the slots that hold a detector. An
    edge to an empty slot, or past round N, counts for nothing. The kinds are those of an `Axis`.
    """

    checks: PauliRows
    """Row `a * slots + s` is slot s of the round that lies a after the variables' own."""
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
    period: int = 1
    drift: tuple[float, float] | None = None
    """Where the probabilities are means: the fewest and the most faults that a round expects."""

    def __post_init__(self) -> None:
        freeze(self, probabilities=np.float64, present=np.bool_)

    @property
    def slots(self) -> int:
        return self.present.shape[1]

    @property
    def tail(self) -> int:
        return (len(self.present) - self.head) // self.period - 1

    @property
    def reach(self) -> int:
        return len(self.checks) // self.slots - 1

    @property
    def repeating(self) -> Floats:
        """(period, variables, 3): the probabilities of the rounds that repeat."""
        return self.probabilities[self.head : self.head + self.period]

    @cached_property
    def experiment(self) -> Experiment:
        return Experiment.of(stim_circuit(self.source))

    def kinds(self, rounds: int) -> Ints:
        """(rounds + 1,): the kind of each round."""
        fewest = max(1, self.head + self.tail - 1)
        require(rounds >= fewest, f"this experiment has at least {fewest} rounds, not {rounds}")
        require_ending(self, rounds)
        return kinds_of(self, rounds)

    def at_least(self, rounds: int) -> int:
        """The least length from `rounds` up that the experiment can have."""
        fewest = max(self.experiment.fewest_rounds, self.head + self.tail - 1)
        return next_length(self, max(rounds, fewest))

    def circuit(self, rounds: int | None = None) -> Any:
        """The `stim.Circuit` of so many rounds. Its detectors are the full slots, in order."""
        return self.experiment.circuit(rounds, self.period)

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
            for flips, count in zip(flipped, (len(self.checks), len(self.observables)), strict=True)
        )
        rates = [binary_noise(independent_noise(kind)[errors]) for kind in self.probabilities]
        return replace(self, checks=checks, observables=observables, probabilities=np.array(rates))

    def faults(self, rounds: int | None = None, layout: Layout | None = None) -> Faults:
        """The error model of `circuit(rounds)`, or of the circuit that has this layout."""
        binary = self.binary()
        kinds = self.kinds(layout.rounds if layout else self.rounds if rounds is None else rounds)
        present = self.present[kinds].ravel()
        table = layout.table().ravel() if layout else np.where(present, present.cumsum() - 1, -1)
        numbers = [*table.tolist(), *[-1] * len(self.checks)]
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


def _timeline(circuit: Any, text: str) -> Timeline:
    experiment = Experiment.of(circuit)
    kinds = round_kinds(experiment, circuit)
    usual = in_order(set().union(*kinds.tables[kinds.head :][: kinds.period]))
    variables = usual + in_order(set().union(*kinds.tables) - set(usual))
    reach = max(1, max(max(seen, default=0) for seen, _ in variables) // experiment.slots)
    rates = ([table.get(variable, 0.0) for variable in variables] for table in kinds.tables)
    timeline = Timeline(
        checks=rows_of([seen for seen, _ in variables], (reach + 1) * experiment.slots),
        observables=rows_of([flips for _, flips in variables], experiment.observables),
        probabilities=np.array([binary_noise(np.array(each)) for each in rates]),
        present=kinds.present,
        head=kinds.head,
        source=text,
        rounds=experiment.rounds,
        period=kinds.period,
        drift=kinds.drift,
    )
    vars(timeline)["experiment"] = experiment
    return timeline


def _name_the_line(source: Any) -> None:
    """Raise the error of a source that cannot stream again, with the line of its cause."""
    circuit = numbered_circuit(source)
    experiment = Experiment.of(circuit)
    try:
        round_kinds(experiment, circuit)
    except HwgenError as error:
        if not str(error).startswith("line "):
            require_steady(experiment, circuit)
        raise


def circuit_timeline(source: Any, read: tuple[Any, str | None] = (None, None)) -> Timeline:
    """From a circuit, an error model or its file, unless it is `read` into a circuit and text.

    Only a few rounds of its error model are worked out.
    """
    circuit, text = (read[0], read[1]) if read[1] else read_circuit(source)
    with reading(place_of(source)):
        try:
            return _timeline(circuit, text)
        except HwgenError:
            _name_the_line(source)
            raise


@lru_cache(maxsize=2)
def text_timeline(circuit: str) -> Timeline:
    return circuit_timeline(stim_circuit(circuit))


def timeline_of(problem: Problem) -> Timeline:
    """Of a streaming design's circuit."""
    own_experiment(problem)
    return text_timeline(problem.circuit)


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


@lru_cache(maxsize=1)
def program_frame(problem: Problem) -> Problem:
    """The own circuit of a design that decodes programs, as one frame of independent faults."""
    return read_faults(stim_circuit(own_circuit(problem))).problem()
