"""What one operation of a listing is, apart from its qubits' numbers and its probabilities."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .text import import_stim

_PARTS = re.compile(r"(\w+)(?:\(([^)]*)\))? (.*)")
_TARGET = re.compile(r"\[-?\d+\]|(\d+)")
PAULIS = ("I", "X", "Y", "Z")


class Operation(NamedTuple):
    name: str
    arguments: tuple[float, ...]
    pattern: str
    """The targets, with {} for each qubit."""
    qubits: tuple[int, ...]
    is_gate: bool
    """False for noise and for Paulis, on which it does not depend what a fault flips."""
    resets: bool

    @property
    def targets(self) -> str:
        return self.pattern.format(*self.qubits)

    @property
    def entangles(self) -> bool:
        return self.is_gate and len(self.qubits) > 1

    @property
    def text(self) -> str:
        arguments = f"({','.join(map(repr, self.arguments))})" if self.arguments else ""
        return f"{self.name}{arguments} {self.targets}"


@lru_cache(maxsize=2**16)
def operation(text: str) -> Operation:
    parts = _PARTS.fullmatch(text)
    assert parts is not None
    name, arguments, targets = parts.groups("")
    gate, qubits = import_stim().gate_data(name), []
    if name != "MPAD":
        qubits = [int(number) for number in _TARGET.findall(targets) if number]
        targets = _TARGET.sub(lambda target: "{}" if target[1] else target[0], targets)
    is_noise = gate.is_noisy_gate and not gate.produces_measurements
    return Operation(
        name=name,
        arguments=tuple(map(float, arguments.split(","))) if arguments else (),
        pattern=targets,
        qubits=tuple(qubits),
        is_gate=not (is_noise or name in PAULIS),
        resets=gate.is_reset,
    )


def gates(texts: Iterable[str]) -> list[Operation]:
    return [each for each in map(operation, texts) if each.is_gate]


def wiring(operations: Iterable[Operation]) -> list[str]:
    """Each with its qubits named by when they were last used, and not by their numbers."""
    used: dict[int, tuple[int, int]] = {}
    named = []
    for now, each in enumerate(operations):
        forgets = each.resets and not each.name.startswith("M")
        known = [None if forgets else used.get(qubit) for qubit in each.qubits]
        names = (f"{now - last[0]}.{last[1]}" if last else "new" for last in known)
        named.append(f"{each.name} {each.pattern.format(*names)}")
        for place, qubit in enumerate(each.qubits):
            used[qubit] = now, place
            if each.resets:
                del used[qubit]
    return named
