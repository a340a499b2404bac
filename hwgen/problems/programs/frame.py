"""The Pauli frame of a library, and what its faults flip of that and of the detectors.

The frame has the results, and each operator whose flip some later result would show. So it follows
from the operations alone, and does not grow with a program.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

from hwgen_golden import limits
from hwgen_golden.errors import HwgenError
from hwgen_golden.programs.library import Library
from hwgen_golden.programs.span import Span, combined, ones, vector_of
from hwgen_golden.programs.tables import NOTHING
from hwgen_golden.rounds.text import place_in

from .effects import Effect, States, effect_of


class Flipped(NamedTuple):
    """By a fault of the first of some operations."""

    seen: int
    """Bit `a * slots + s` is slot s of the round that lies a ahead."""
    frames: tuple[int, ...]
    """The frame after each of those rounds."""


def _earlier(effect: Effect, outputs: int) -> int:
    """The operator before a round whose flip is the parity of these outputs."""
    return vector_of(n for n, own in enumerate(effect.inputs) if (own & outputs).bit_count() % 2)


class Frame:
    def __init__(self, library: Library) -> None:
        self._library, self._states = library, States(library)
        self._first = self._states.size + library.slots
        numbers = range(len(library.operations))
        self._operators = self._closure([effect_of(library, self._states, n, {}) for n in numbers])
        """For each state of the qubits between two rounds."""
        distinct = dict.fromkeys(each for own in self._operators.values() for each in own.vectors)
        self._bits = {operator: library.results + n for n, operator in enumerate(distinct)}
        self.bits = library.results + len(distinct)
        self._effects = [effect_of(library, self._states, n, self._after(n)) for n in numbers]
        self._outputs = [cache(partial(combined, each.inputs)) for each in self._effects]

    def _closure(self, effects: list[Effect]) -> defaultdict[int, Span]:
        library, spans = self._library, defaultdict[int, Span](Span)
        waiting = [
            (n, 1 << self._first + bit) for n, own in enumerate(library.reads) for bit in own
        ]
        for number, outputs in waiting:
            earlier = [other for other in library.before(number) if other != NOTHING]
            operator = _earlier(effects[number], outputs)
            if earlier and spans[library.entries[number]].extend_by(operator):
                waiting += [(other, operator) for other in earlier]
        return spans

    def _after(self, number: int) -> dict[int, int]:
        operators = self._operators[self._library.exits[number]].vectors
        return {self._bits[operator]: operator for operator in operators}

    def gate(self, number: int) -> list[int]:
        """For each bit of the frame after an operation, the bits before it whose parity it is."""
        span, rows = self._operators[self._library.entries[number]], []
        for bit in range(self.bits):
            # A first round has no frame before it.
            found = span.combination(_earlier(self._effects[number], 1 << self._first + bit)) or 0
            row = vector_of(self._bits[span.vectors[place]] for place in ones(found))
            rows.append(row | (bit < self._library.results) << bit)
        return rows

    def _split(self, outputs: int) -> tuple[int, int, int]:
        """The state, the slots and the frame."""
        size = self._states.size
        return outputs % (1 << size), outputs % (1 << self._first) >> size, outputs >> self._first

    def _horizon_of(self, number: int) -> int:
        """The latest round after its own in which a fault of this operation can be seen."""
        states, horizon = {number: [*map(self._split, self._effects[number].faults)]}, 0
        for ahead in range(1, 2 * limits.REACH + 1):
            following = defaultdict[int, list[tuple[int, int, int]]](list)
            for earlier, own in states.items():
                span = Span()
                basis = [state for state, _, _ in own if span.extend_by(state)]
                for other in set(self._library.after(earlier)) - {NOTHING}:
                    following[other] += [self._split(self._outputs[other](s)) for s in basis]
            if any(seen for own in following.values() for _, seen, _ in own):
                horizon = ahead
            states = following
        return horizon

    def horizon(self, names: list[str]) -> int:
        """Of all the operations. `names` are those of the library's circuits."""
        library = self._library
        horizons = list(map(self._horizon_of, range(len(library.operations))))
        for name, sequence in zip(names, library.sequences, strict=True):
            for index, number in enumerate(sequence):
                if horizons[number] > limits.REACH:
                    raise HwgenError(
                        f"{name}: {place_in(0, index)}: a fault may flip a detector more than "
                        f"{limits.REACH} rounds later, as where qubits wait unmeasured. A stream "
                        "holds no such fault, so build it without --stream"
                    )
        return max(1, *horizons)

    def faults(self, path: tuple[int, ...]) -> dict[Flipped, float]:
        """Those of the first of these operations that flip a detector."""
        found: defaultdict[Flipped, float] = defaultdict(float)
        results = 2**self._library.results - 1
        for outputs, rate in self._effects[path[0]].faults.items():
            state, seen, frame = self._split(outputs)
            frames = [frame]
            for ahead, number in enumerate(path[1:], 1):
                if number != NOTHING:
                    state, later, frame = self._split(self._outputs[number](state))
                    seen |= later << ahead * self._library.slots
                    frames.append(frame ^ frames[-1] & results)
            if seen:
                key = Flipped(seen, tuple(frames))
                found[key] += rate * (1 - 2 * found[key])
        return found
