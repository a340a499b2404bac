"""The counters of a folded decoder, and the values that change from leg to leg."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Signal, Value

from hwgen_golden.paulis import Ints
from hwgen_golden.schedule import Schedule

from ..lib.circuit import Circuit, Ports
from ..lib.integers import Int, batched, constant, derive, shape_of, table_bit, unpack

Rom = Callable[[Ints], Int]
"""Turns a value for each leg that the logic serves into the value of the present one."""
Memory = tuple[tuple[int, ...], Int]
"""The gammas that a memory class meets, and the index of the present one."""

_LUT_INPUTS = 6
_ONE_LUT = 2**_LUT_INPUTS
"""The entries of a table that one LUT holds."""
_OWN_OPTIONS = 256
"""Past so many memory classes, all choose among the same gammas, so that one module serves them."""


def shifts(schedule: Schedule) -> bool:
    """Whether from the third leg on each memory class takes its neighbour's gamma."""
    gamma = schedule.gamma
    return bool(
        len(gamma) > 2
        and (gamma != gamma[:, :1]).any()
        and (gamma[2:, 1:] == gamma[1:-1, :-1]).all()
    )


def _period(phases: Ints) -> tuple[int, int]:
    """The first leg whose phase comes again, and the leg in which it does."""
    _, firsts, inverse = np.unique(phases, return_index=True, return_inverse=True)
    again = np.flatnonzero(firsts[inverse] != np.arange(len(phases)))
    return (int(firsts[inverse[again[0]]]), int(again[0])) if len(again) else (0, len(phases))


def page_entries(
    circuit: Circuit, *, address: list[Int], pages: tuple[tuple[int, ...], ...]
) -> Ports:
    """One entry of each page of a table by leg."""
    return {
        "entries": [derive(table_bit(page, address[0].value), 0, 1, *address) for page in pages]
    }


class Legs:
    """Counts a frame's iterations and legs, and holds each value of the present leg in a register.

    Everything is at its start a clock after `idle`. An iteration ends with `advance`. If it is
    `unhurried`, that comes three clocks or more after either, and tables are read in two steps.
    """

    def __init__(
        self,
        circuit: Circuit,
        schedule: Schedule,
        idle: Value,
        advance: Value,
        unhurried: bool = False,
    ) -> None:
        self._circuit, self._schedule, self._unhurried = circuit, schedule, unhurried
        self.idle, self.advance = idle, advance
        self._columns: dict[bytes, Value] = {}
        self.iteration = self._counter("iteration", schedule.iterations + 1, advance)
        self.cut = Signal(name="leg_cut_short")
        """The caller may drive it, to end the leg with this iteration."""
        self.last: Value = Const(1)
        """Whether this iteration is the last of its leg."""
        self._turn, self.leg = advance, self.iteration
        if schedule.lengths.max() > 1:
            self.last, self._turn = Signal(name="last_in_leg"), Signal(name="next_leg")
            self.leg = self._counter("leg", schedule.legs + 1, self._turn)
            age = self._counter("iteration_in_leg", schedule.lengths.max(), advance, self.last)
            final = self.table(schedule.lengths - 1).bits(len(age))
            circuit.module.d.comb += self.last.eq((age == final) | self.cut)
            circuit.module.d.comb += self._turn.eq(advance & self.last)

    def _counter(
        self, name: str, count: int, enable: Value, wraps: Value | None = None, to: int = 0
    ) -> Signal:
        counter = Signal(range(count), name=name, reset_less=True)
        following = (counter + 1)[: len(counter)]
        if wraps is not None:
            following = Mux(wraps, to, following)
        self._circuit.module.d.sync += counter.eq(
            Mux(self.idle, 0, Mux(enable, following, counter))
        )
        return counter

    @cached_property
    def _repeat(self) -> tuple[int, int]:
        return _period(self._schedule.phases)

    @cached_property
    def _phase(self) -> Signal:
        """Counts the legs up to the first phase that comes again, and then goes round."""
        start, end = self._repeat
        wraps = Signal(name="last_phase")
        phase = self._counter("phase", end, self._turn, wraps, start)
        self._circuit.module.d.comb += wraps.eq(phase == end - 1)
        return phase

    def _next_bit(self, bits: Ints) -> Value:
        """The entry of the leg after this one."""
        start, end = self._repeat
        if max(_ONE_LUT, end) < len(bits) and (bits[start : start - end] == bits[end:]).all():
            return table_bit(bits[1 : end + 1].tolist(), self._phase)
        if self._unhurried and len(bits) > _ONE_LUT + 1:
            low, high = self.leg[:_LUT_INPUTS], self.leg[_LUT_INPUTS:]
            pages = batched(bits[1:].tolist(), _ONE_LUT)
            entries = self._circuit.node(
                page_entries,
                keep=True,
                address=[Int(low, 0, _ONE_LUT - 1, self._circuit.module)],
                pages=tuple(map(tuple, pages)),
            )
            read = Signal(len(pages), name=f"leg_pages_{len(self._columns)}", reset_less=True)
            found = Signal(name=f"next_leg_bit_{len(self._columns)}", reset_less=True)
            self._circuit.module.d.sync += [
                read.eq(Cat(entry.bits(1) for entry in entries["entries"])),
                found.eq((read >> high)[0]),
            ]
            return found
        return table_bit(bits[1:].tolist(), self.leg)

    def _column(self, bits: Ints) -> Value:
        """Equal columns share their register."""
        if (bits == bits[0]).all():
            return Const(int(bits[0]), 1)
        key = np.packbits(bits).tobytes()
        if key not in self._columns:
            bit = Signal(name=f"leg_bit_{len(self._columns)}", reset_less=True)
            following = Mux(self._turn, self._next_bit(bits), bit)
            self._circuit.module.d.sync += bit.eq(Mux(self.idle, int(bits[0]), following))
            self._columns[key] = bit
        return self._columns[key]

    def _number(self, values: Ints, column: Callable[[Ints], Value]) -> Int:
        low, high = int(values.min()), int(values.max())
        if low == high:
            return constant(low)
        word = Cat(column(values >> place & 1) for place in range(shape_of(low, high).width))
        return unpack(word, [(low, high)], self._circuit.module)[0]

    def table(self, values: Ints) -> Int:
        """The present leg's entry of `values`, (legs,)."""
        return self._number(values, self._column)

    @property
    def next_legs(self) -> Ints:
        """The legs that an iteration after the first can be in. The last one only decides."""
        return np.arange(self._schedule.lengths[0] == 1, self._schedule.legs + 1)

    def _next_column(self, bits: Ints) -> Value:
        key = b"next" + np.packbits(bits).tobytes()
        if key not in self._columns:
            self._columns[key] = found = self._column(bits[1:])
            if self.leg is not self.iteration and (bits != bits[0]).any():
                self._columns[key] = bit = Signal(name=f"next_leg_bit_{len(self._columns)}")
                self._circuit.module.d.comb += bit.eq(
                    Mux(self.last, found, self._column(bits[:-1]))
                )
        return self._columns[key]

    def next_table(self, values: Ints) -> Int:
        """The next iteration's entry of `values`, which has one for each of `next_legs`."""
        missing = self._schedule.legs + 1 - len(values)
        return self._number(np.append(values[:missing], values), self._next_column)

    @cached_property
    def next_fresh(self) -> Int:
        """Whether the next iteration subtracts nothing."""
        fresh = self.table(np.append(self._schedule.fresh[1:], True).astype(int))
        if self.leg is self.iteration:
            return fresh
        return Int(fresh.bits(1) & self.last, 0, 1, self._circuit.module)

    def memories(self, shared: bool = False) -> list[Memory]:
        """Of each memory class. If `shared`, all of them have the same gammas to choose from."""
        gamma = self._schedule.gamma
        shifted = shifts(self._schedule)
        if not (shared or shifted or gamma.shape[1] > _OWN_OPTIONS):
            found = (np.unique(column, return_inverse=True) for column in gamma.T)
            return [(tuple(options.tolist()), self.table(which)) for options, which in found]
        # A gamma of the first leg alone comes last, where it disturbs the others' tables least.
        options = np.concatenate([np.unique(gamma[1:]), np.setdiff1d(gamma[0], gamma[1:])])
        order = np.argsort(options)
        which = order.astype(np.int8)[np.searchsorted(options[order], gamma)]
        indices = self._shift_register(which) if shifted else map(self.table, which.T)
        return [(tuple(options.tolist()), index) for index in indices]

    def _shift_register(self, which: Ints) -> list[Int]:
        """The columns of `which`, with a table for the first one alone."""
        circuit, ranges = self._circuit, [(0, int(which.max()))]
        head = self.table(which[:, 0])
        in_first_leg = self.table((np.arange(len(which)) == 0).astype(int))
        stages = [head]
        for index in range(1, which.shape[1]):
            word, held = circuit.wires(f"memory_class_{index}", ranges)
            second = Mux(in_first_leg.value, int(which[1, index]), stages[-1].bits(len(word)))
            circuit.load(
                word,
                ranges,
                [Int(second[: len(word)], *ranges[0], circuit.module)],
                enable=self._turn,
                start=(self.idle, [constant(which[0, index])]),
            )
            stages += held
        return stages
