"""Circuits of logical operations on blocks of one CSS code, made from its two memory circuits."""

import random
from typing import NamedTuple

import stim

import hwgen


class Readout(NamedTuple):
    """How a block is measured in one basis. The lists count its data qubits from 0."""

    checks: dict[int, list[int]]
    logicals: list[list[int]]


class Code(NamedTuple):
    cycle: stim.Circuit
    data: list[int]
    qubits: list[int]
    readouts: dict[str, Readout]
    p: float

    @classmethod
    def of(cls, memories, p):
        """From a memory circuit for X and one for Z, each with a REPEAT block."""
        readouts = {}
        for basis, memory in memories.items():
            at = next(index for index, item in enumerate(memory) if item.name == "REPEAT")
            cycle, closing = stim.Circuit(), memory[at + 1 :]
            for item in memory[at].body_copy():
                if item.name not in ("DETECTOR", "SHIFT_COORDS"):
                    cycle.append(item)
            [data] = [[t.value for t in i.targets_copy()] for i in closing if i.num_measurements]
            readouts[basis] = Readout({}, [])
            for item in closing:
                read = sorted(len(data) + target.value for target in item.targets_copy())
                if item.name == "DETECTOR":
                    readouts[basis].checks[read[0] + cycle.num_measurements] = read[1:]
                elif item.name == "OBSERVABLE_INCLUDE":
                    readouts[basis].logicals.append(read)
        qubits = sorted({target.value for item in cycle for target in item.targets_copy()})
        return cls(cycle, data, qubits, readouts, p)


def surface_code(distance, p):
    noise = ["after_clifford_depolarization", "before_round_data_depolarization"]
    noise += ["before_measure_flip_probability", "after_reset_flip_probability"]
    how = {"distance": distance, "rounds": 3, **dict.fromkeys(noise, p)}
    task = "surface_code:rotated_memory_"
    return Code.of({b: stim.Circuit.generated(task + b.lower(), **how) for b in "XZ"}, p)


def bicycle_code(sizes, p, **polynomials):
    how = {"rounds": 3, "p": p, **polynomials}
    return Code.of({basis: hwgen.bicycle_circuit(sizes, basis=basis, **how) for basis in "XZ"}, p)


class Program:
    """Each method adds to `circuit`, and returns the program."""

    def __init__(self, code):
        self.code, self.circuit, self._made = code, stim.Circuit(), 0
        self._known = {}
        """By block and check: the measurements whose parity it has, or None while it is random."""

    def _on(self, block, qubits):
        return [block * (self.code.qubits[-1] + 1) + qubit for qubit in qubits]

    def _declare(self, name, records, *arguments):
        targets = [stim.target_rec(record - self._made) for record in sorted(records)]
        self.circuit.append(name, targets, arguments)

    def prepare(self, block, basis):
        """In |0⟩ for Z, or in |+⟩ for X."""
        code, data = self.code, self._on(block, self.code.data)
        self.circuit.append("R", self._on(block, sorted({*code.qubits} - {*code.data})))
        self.circuit.append(f"R{basis}", data)
        self.circuit.append("X_ERROR" if basis == "Z" else "Z_ERROR", data, code.p)
        checks = range(code.cycle.num_measurements)
        self._known[block] = [set() if c in code.readouts[basis].checks else None for c in checks]
        return self

    def rounds(self, count=1):
        """Of the checks of every block that is prepared."""
        for block, known in count * sorted(self._known.items()):
            for item in self.code.cycle:
                qubits = self._on(block, [target.value for target in item.targets_copy()])
                self.circuit.append(item.name, qubits, item.gate_args_copy())
            first, self._made = self._made, self._made + len(known)
            for check, records in enumerate(known):
                if records is not None:
                    self._declare("DETECTOR", records | {first + check})
                known[check] = {first + check}
        return self

    def cnot(self, control, target):
        """A transversal one. The checks of both blocks must have been measured."""
        pairs = zip(*(self._on(block, self.code.data) for block in (control, target)), strict=True)
        qubits = [qubit for pair in pairs for qubit in pair]
        self.circuit.append("CX", qubits)
        self.circuit.append("DEPOLARIZE2", qubits, self.code.p)
        for basis, changed, other in (("Z", target, control), ("X", control, target)):
            for check in self.code.readouts[basis].checks:
                self._known[changed][check] ^= self._known[other][check]
        return self

    def flip(self, block):
        """A logical X on the block's first qubit."""
        data = self._on(block, self.code.data)
        self.circuit.append("X", [data[index] for index in self.code.readouts["X"].logicals[0]])
        return self

    def measure(self, block, basis, observable):
        """Its logical qubits are added to the observables from this number on."""
        code, known, first = self.code, self._known.pop(block), self._made
        self.circuit.append(f"M{basis}", self._on(block, code.data), code.p)
        self._made += len(code.data)
        for check, read in code.readouts[basis].checks.items():
            self._declare("DETECTOR", known[check] | {first + index for index in read})
        for number, read in enumerate(code.readouts[basis].logicals, observable):
            self._declare("OBSERVABLE_INCLUDE", {first + index for index in read}, number)
        return self


GATES = (None, (0, 1), (1, 0))
"""A round may idle, or start with a CNOT in either direction."""


def two_blocks(code, gates, basis="Z"):
    """Prepare both, run a round after each of `gates`, and measure both."""
    program = Program(code).prepare(0, basis).prepare(1, basis).rounds()
    for gate in gates:
        (program.cnot(*gate) if gate else program).rounds()
    logicals = len(code.readouts[basis].logicals)
    return program.measure(0, basis, 0).measure(1, basis, logicals).circuit


def short_circuits(code):
    """One for each of `GATES`: all that a core needs for any program of them."""
    return [two_blocks(code, [None, gate, None, None]) for gate in GATES]


def random_program(code, gates, seed):
    return two_blocks(code, random.Random(seed).choices(GATES, k=gates))
