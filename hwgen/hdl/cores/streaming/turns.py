"""The pipeline's depths, and what the logic at each needs to know of the round that is there.

The pipeline never stalls. A round is at depth d for one clock, d clocks after its turn began. Each
constant below is the depth of the register that holds a value of that round.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from amaranth.hdl import Cat, Signal, Value

from hwgen_golden import timing
from hwgen_golden.paulis import Ints

from ...lib.circuit import Circuit
from ...lib.integers import Int, derive, pack, packed_width, tabulate, unpack

SUSPECTED = HINTS = 2
LINKED = 3
SUM = 4
"""Also of the prior."""
BELIEF = 5
SENT = 6
"""Also of the decision."""
HALVES = 7
"""What a row has from the edges of its own round, and from those of the round before."""
MINIMA = 8
MESSAGE = 9
"""Also of the memory. A message from a row of the next round is there a clock later."""
ADDITIONS = SUM + timing.LOOP - MESSAGE - 1
"""The clocks over which a variable adds its messages. One more saturates the sum."""
VERDICT = timing.VERDICT


def delayed(circuit: Circuit, name: str, values: Sequence[Int], clocks: int) -> list[Int]:
    """`values` so many clocks later.

    With no reset and no enable, this is a shift register that a vendor may put into LUTs or RAM.
    """
    ranges = [value.range for value in values]
    width = packed_width(ranges)
    if not (width and clocks):
        return list(values)
    line = Signal(width * clocks, name=name, reset_less=True)
    circuit.module.d.sync += line.eq(Cat(pack(values, ranges), line[:-width]))
    return unpack(line[-width:], ranges, circuit.module)


class Turns:
    """Facts that travel down the pipeline beside the rounds. Each register is made once."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._lines: dict[str, list[Int]] = {}
        self._known: dict[Hashable, Int] = {}

    def add(self, name: str, value: Value, high: int = 1) -> None:
        """A fact of the round whose turn begins."""
        module = self._circuit.module
        self._lines[name] = [derive(value, 0, high, Int(value, 0, high, module))]

    def at(self, name: str, depth: int) -> Int:
        line = self._lines[name]
        while len(line) <= depth:
            line += self._circuit.register(f"{name}_at_{len(line)}", line[-1:])
        return line[depth]

    def where(self, name: str, depth: int, function: Callable[..., int], *facts: Int) -> Int:
        """A register of a `function` of facts, shared with any other of that name and depth."""
        if (name, depth) not in self._known:
            value = tabulate(function, *facts)
            (self._known[name, depth],) = self._circuit.register(f"{name}_at_{depth}", [value])
        return self._known[name, depth]


def pattern(values: Ints) -> str:
    """A name for a small number that each kind of round has."""
    return ("_" if values.max() > 9 else "").join(str(int(value)) for value in values)
