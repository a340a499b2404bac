"""The pipeline's depths, and what the logic at each needs to know of the round that is there.

The pipeline never stalls. A round's turn has a clock for each of its parts, and a part is at depth
d for one clock, d clocks after it set out. Each constant below is the depth of the register that
holds a value of that part.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Signal, Value

from hwgen_golden.paulis import Ints

from ...lib.circuit import Circuit
from ...lib.integers import (
    ZERO,
    Int,
    constant,
    derive,
    mux,
    pack,
    packed_width,
    shape_of,
    tabulate,
    unpack,
)

ADDRESS = 1
"""Of the checks' shares. They are read a clock later, and masked after another."""
KIND = 3
HEARD = 5
"""The joined state of the checks, and the stored state of the variables."""
MESSAGE = 6
"""Also of the memory."""
ADDITIONS = 3
"""The clocks over which a variable adds its messages. One more saturates the sum."""
SUM = MESSAGE + ADDITIONS + 1
"""Also of the prior."""
SUSPECTS = SUM - 2
"""The partners' suspicion, and the hints."""
BELIEF = SUM + 1
SENT = BELIEF + 1
"""Also of the parities of the decisions."""
SHARES = SENT + 1
"""Also of a variable's own suspicion."""
COMPARING = 3
"""The clocks that a share of wide messages takes besides. The verdicts take as long anyway."""


def delayed(circuit: Circuit, name: str, values: Sequence[Int], clocks: int) -> list[Int]:
    """`values` so many clocks later."""
    ranges = [value.range for value in values]
    width = packed_width(ranges)
    if not (width and clocks):
        return list(values)
    line = Signal(width * clocks, name=name, reset_less=True)
    circuit.module.d.sync += line.eq(Cat(pack(values, ranges), line[:-width]))
    return unpack(line[-width:], ranges, circuit.module)


def ahead(name: str, rounds: int) -> str:
    """The name of a fact of the round that lies so many after the one whose turn it is."""
    return f"{name}_{'ahead' if rounds > 0 else 'back'}{abs(rounds)}" if rounds else name


class Turns:
    """Facts that travel down the pipeline beside the parts. Each register is made once."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._lines: dict[str, tuple[int, list[Int]]] = {}
        self._columns: dict[tuple[int, int, bytes], Int] = {}

    def add(self, name: str, value: Value, high: int = 1, depth: int = 0) -> None:
        """A fact of the part that is at this depth."""
        known = derive(value, 0, high, Int(value, 0, high, self.circuit.module))
        self._lines[name] = depth, [known]

    def at(self, name: str, depth: int) -> Int:
        first, line = self._lines[name]
        assert depth >= first
        while first + len(line) <= depth:
            line += self.circuit.register(f"{name}_at_{first + len(line)}", line[-1:])
        return line[depth - first]

    def _column(self, name: str, bits: Ints, depth: int, rounds: int) -> Int:
        by_kind, by_part = (bits != bits[:1]).any(), (bits != bits[:, :1]).any()
        key = depth, rounds * by_kind, bits.tobytes()
        if key not in self._columns:
            kind = self.at(ahead("kind", rounds), depth - 1) if by_kind else ZERO
            part = self.at("part", depth - 1) if by_part else ZERO
            value = tabulate(lambda kind, part: int(bits[kind, part]), kind, part)
            (self._columns[key],) = self.circuit.register(f"{name}_at_{depth}", [value])
        return self._columns[key]

    def table(self, name: str, values: Ints, depth: int, rounds: int = 0) -> Int:
        """A register of `values[kind, part]`, by the kind of the round so many ahead.

        Equal columns of bits share their logic.
        """
        low, high = int(values.min()), int(values.max())
        if low == high:
            return constant(low)
        columns = [
            self._column(name, (values.astype(np.int64) >> place & 1).astype(bool), depth, rounds)
            for place in range(shape_of(low, high).width)
        ]
        if (low, high) == (0, 1):
            return columns[0]
        return unpack(Cat(bit.bits(1) for bit in columns), [(low, high)], self.circuit.module)[0]


class Reader:
    """Logic that serves one of the rounds that a turn reaches, or two on consecutive clocks.

    The first clock is that of the part for which the fact `start` holds, and depths are of that.
    """

    def __init__(self, turns: Turns, name: str, start: str, rounds: Sequence[int]) -> None:
        self._turns, self.name, self._start, self.rounds = turns, name, start, rounds

    @classmethod
    def all(cls, turns: Turns, name: str, start: str, reach: int, fold: int) -> list[Reader]:
        each, reached = min(2, fold), range(reach + 1)
        return [
            cls(turns, ahead(name, first), start, reached[first : first + each])
            for first in reached[::each]
        ]

    def fact(self, name: str, depth: int, back: int = 0) -> Int:
        """Of the round that is being served, or of one so many before it."""
        turns, (first, *second) = self._turns, self.rounds
        found = turns.at(ahead(name, first - back), depth)
        if not second:
            return found
        later = turns.at(ahead(name, second[0] - back), depth + 1)
        return mux(turns.at(self._start, depth + 1), later, found)

    def at(self, name: str, depth: int, back: int = 0) -> Int:
        """A register of a `fact`."""
        stem = f"{self.name}_{ahead(name, -back)}"
        return self._turns.circuit.register(stem, [self.fact(name, depth - 1, back)])[0]
