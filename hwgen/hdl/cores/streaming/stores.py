"""Where a streaming core keeps a window's state: RAMs, and the rings that serve a fold."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from amaranth.hdl import Cat, Mux, Signal, Value

from hwgen_golden.paulis import Ints

from ...lib.circuit import Circuit
from ...lib.integers import Int, Range, hull, pack, packed_width, unpack
from ...lib.memories import memory, read_port

WIDEST = 1_152
"""The bits of a word of one memory: a whole number of every vendor's blocks."""


class Store:
    """A RAM whose words are lists of numbers."""

    def __init__(
        self, circuit: Circuit, name: str, ranges: Sequence[Range], address: Value, writes: Value
    ) -> None:
        self._m, self._name, self._ranges = circuit.module, name, ranges
        self._reads, width = 0, packed_width(ranges)
        widths = [min(WIDEST, width - start) for start in range(0, width, WIDEST)]
        self._names = [f"{name}_{index}" for index in range(len(widths))] if widths[1:] else [name]
        self._words = [Signal(width, name="") for width in widths]
        self._rams = [
            memory(self._m, name, len(word), address, word, writes)
            for name, word in zip(self._names, self._words, strict=False)
        ]

    def write(self, values: Sequence[Int]) -> None:
        """Say what is written."""
        if self._words:
            self._m.d.comb += Cat(self._words).eq(pack(values, self._ranges))

    def read(self, address: Value) -> list[Int]:
        """The word at `address`, a clock later."""
        self._reads += 1
        ports = [
            read_port(self._m, f"{name}_reader_{self._reads}", ram, address)
            for name, ram in zip(self._names, self._rams, strict=False)
        ]
        values, start = list[Int](), 0
        for ends in self._ranges:
            stop = start + packed_width([ends])
            word = Cat(
                ports[index].data[max(0, start - WIDEST * index) : stop - WIDEST * index]
                for index in range(start // WIDEST, -(-stop // WIDEST))
            )
            values, start = values + unpack(word, [ends], self._m), stop
        return values


class Rings:
    """Registers that load a round's values with its first part, and then rotate by one a clock.

    A node needs another check in each part, but the symmetry makes that the next of the same ring.
    So it is wired to one place of that ring, with no multiplexer.
    """

    def __init__(
        self, circuit: Circuit, name: str, source: Callable[[int], Sequence[Int]], loads: Int
    ) -> None:
        self._circuit, self._name, self._source, self._loads = circuit, name, source, loads
        self._taps: dict[tuple[int, ...], list[Int]] = {}

    def tap(self, members: Ints) -> list[Int]:
        """The `source` of each of these in turn, from the clock after `loads`."""
        ring = tuple(map(int, members))
        ring = next(ring[:n] for n in range(1, len(ring) + 1) if ring[n:] + ring[:n] == ring)
        if ring not in self._taps:
            circuit, loaded = self._circuit, list(map(self._source, ring))
            ranges = [hull(each) for each in zip(*loaded, strict=True)]
            places = [circuit.wires(f"{self._name}_{member}", ranges) for member in ring]
            for place, ((word, held), values) in enumerate(zip(places, loaded, strict=True)):
                if len(word):
                    new, following = pack(values, ranges), places[(place + 1) % len(ring)][0]
                    chosen = new if self._loads.fixed else Mux(self._loads.value, new, following)
                    circuit.module.d.sync += word.eq(chosen)
                self._taps[ring[place:] + ring[:place]] = held
        return self._taps[ring]


def gathered(circuit: Circuit, name: str, bit: Int, parts: int) -> list[Int]:
    """A node's bit of each part, a clock after the last one."""
    if bit.fixed:
        return [bit] * parts
    line = Signal(parts, name=name, reset_less=True)
    circuit.module.d.sync += line.eq(Cat(line[1:], bit.bits(1)))
    return unpack(line, [(0, 1)] * parts, circuit.module)
