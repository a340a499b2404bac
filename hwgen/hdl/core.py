"""The decoder's top level: the registers and the handshake around the datapath."""

from __future__ import annotations

from dataclasses import fields

import numpy as np
from amaranth.hdl import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring

from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints

from .circuit import Circuit, Library
from .datapath import Datapath, Rows, State, anticommuting
from .integers import ZERO, Int, constant, derive, mux, pack, parity, shape_of, table_bit, unpack


class _StepRom:
    """Values that change with the step, from registers. Each distinct column of bits exists once."""

    def __init__(self, module: Module, step: Signal, idle: Value, advance: Value) -> None:
        self._module, self._step, self._idle, self._advance = module, step, idle, advance
        self._columns: dict[tuple[int, ...], Value] = {}

    def _column(self, bits: tuple[int, ...]) -> Value | int:
        if len(set(bits)) == 1:
            return bits[0]
        if bits not in self._columns:
            self._columns[bits] = bit = Signal(name=f"rom_{len(self._columns)}", reset_less=True)
            following = Mux(self._advance, table_bit(bits[1:], self._step), bit)
            self._module.d.sync += bit.eq(Mux(self._idle, bits[0], following))
        return self._columns[bits]

    def __call__(self, values: Ints) -> Int:
        low, high = int(values.min()), int(values.max())
        places = range(shape_of(low, high).width)
        word = Cat(self._column(tuple((values >> place & 1).tolist())) for place in places)
        return unpack(word, [(low, high)], self._module)[0]


def _no_rom(values: Ints) -> Int:
    return constant(int(values[0]))


def _no_register(stem: str, rows: Rows) -> Rows:
    return rows


class Core(wiring.Component):
    """The decoder of a design. A frame takes `design.cycles(iterations)` clocks.

    Its nodes are instances. Once it is elaborated, `library` holds their definitions.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.library = Library(design.name)
        super().__init__(
            {
                "in_valid": wiring.In(1),
                "in_ready": wiring.Out(1),
                "in_syndrome": wiring.In(len(design.problem.checks)),
                "out_valid": wiring.Out(1),
                "out_ready": wiring.In(1),
                **{port: wiring.Out(width) for port, width in design.output_widths.items()},
            }
        )

    def elaborate(self, platform: object) -> Module:
        circuit = Circuit(self.library)
        offered = unpack(self.in_syndrome, [(0, 1)] * len(self.in_syndrome), circuit.module)
        build = self._folded if self.design.arch == "folded" else self._unrolled
        build(circuit, offered)
        return circuit.module

    def _present(
        self, module: Module, load: Value, decisions: Rows, converged: Value, iterations: Value
    ) -> None:
        problem = self.design.problem
        results = {"out_converged": converged, "out_iterations": iterations}
        for name in ("x", "z", "observables"):
            rows = getattr(problem, name)
            bits = [parity(anticommuting(rows, row, decisions)) for row in range(len(rows))]
            results[f"out_{name}"] = Cat(bit.bits(1) for bit in bits)
        for name in self.design.output_widths:
            port = getattr(self, name)
            module.d.sync += port.eq(Mux(load, results[name], port))

    def _folded(self, circuit: Circuit, offered: list[Int]) -> None:
        """One iteration's logic. While idle it holds its start, so only control needs a reset."""
        design, m = self.design, circuit.module
        busy = Signal()
        step = Signal(range(design.iterations + 1), reset_less=True)
        idle, advance = ~busy, Value.cast(1)
        if design.pipeline:
            advance = Signal(name="second_half", reset_less=True)
            m.d.sync += advance.eq(busy & ~advance)
        m.d.sync += step.eq(Mux(idle, 0, Mux(advance, step + 1, step)))

        def hold(stem: str, rows: Rows, starts: Rows) -> Rows:
            enable = advance if design.pipeline else None
            return [
                circuit.register(stem, row, enable=enable, start=(idle, first))
                for row, first in zip(rows, starts, strict=True)
            ]

        def cut(stem: str, rows: Rows) -> Rows:
            return [circuit.register(stem, row) for row in rows] if design.pipeline else rows

        path = Datapath(design, circuit, range(design.iterations), _StepRom(m, step, idle, advance))
        syndrome = circuit.register("syndrome", offered, enable=idle)
        start = path.start(offered)
        sum_ranges, message_ranges = path.ranges()
        loop = [circuit.wires("next_sums", ranges) for ranges in sum_ranges]
        loop += [circuit.wires("next_messages", ranges) for ranges in message_ranges]
        looped = [values for _, values in loop]
        following = path.state(
            looped[: len(sum_ranges)], looped[len(sum_ranges) :], syndrome, path.steps + 1
        )
        held = {
            field.name: hold(field.name, getattr(following, field.name), getattr(start, field.name))
            for field in fields(State)
        }
        state = State(**held)
        earlier = start.sums
        if design.schedule.echo[1:].any():
            earlier = hold("earlier", state.beliefs, earlier)
        new_sums, messages = path.iterate(state, earlier, syndrome, cut)
        for (word, wires), values in zip(loop, new_sums + messages, strict=True):
            if len(word):
                m.d.comb += word.eq(pack(values, [wire.range for wire in wires]))

        converged = ~Cat(bit.bits(1) for bit in state.residual[0]).any()
        done = busy & (converged | (step == design.iterations))
        m.d.comb += self.in_ready.eq(idle & (~self.out_valid | self.out_ready) & ~ResetSignal())
        m.d.sync += busy.eq(self.in_valid & self.in_ready | busy & ~done)
        m.d.sync += self.out_valid.eq(done | self.out_valid & ~self.out_ready)
        self._present(m, busy, state.decisions, converged, step)

    def _unrolled(self, circuit: Circuit, offered: list[Int]) -> None:
        """A stage for each iteration. All stages stall while a result waits."""
        design, m = self.design, circuit.module
        advance = Signal()
        m.d.comb += advance.eq(~self.out_valid | self.out_ready)
        m.d.comb += self.in_ready.eq(advance & ~ResetSignal())
        valid = Signal(design.latency_cycles)
        moved = Cat(self.in_valid, valid)
        m.d.sync += Cat(valid, self.out_valid).eq(Mux(advance, moved, Cat(valid, self.out_valid)))

        def hold(stem: str, rows: Rows) -> Rows:
            return [circuit.register(stem, row, enable=advance) for row in rows]

        halfway = hold if design.pipeline else _no_register
        syndrome = circuit.register("syndrome", offered, enable=advance & self.in_valid)
        state = Datapath(design, circuit, [0], _no_rom).start(syndrome)
        earlier, decisions, converged, iterations = state.sums, state.decisions, ZERO, ZERO
        for step in range(design.iterations + 1):
            # A frame that has converged keeps that result to the end of the pipeline.
            decisions = [
                [mux(converged, old, new) for old, new in zip(*pair, strict=True)]
                for pair in zip(decisions, state.decisions, strict=True)
            ]
            iterations = mux(converged, iterations, constant(step))
            matches = ~Cat(bit.bits(1) for bit in state.residual[0]).any()
            converged = derive(converged.bits(1) | matches, 0, 1, *syndrome)
            if step == design.iterations:
                break

            path = Datapath(design, circuit, [step], _no_rom)
            new_sums, messages = path.iterate(state, earlier, syndrome, halfway)
            messages = halfway("messages", messages)
            (syndrome,) = halfway("syndrome", [syndrome])
            if design.schedule.echo[step + 1 :].any():
                earlier = hold("earlier", halfway("earlier", state.beliefs))
            following = path.state(new_sums, messages, syndrome, np.array([step + 1]))
            state = State(
                **{f.name: hold(f.name, getattr(following, f.name)) for f in fields(State)}
            )
            (syndrome,) = hold("syndrome", [syndrome])
            results = hold("result", halfway("result", [[converged, iterations], *decisions]))
            (converged, iterations), *decisions = results
        load = advance & valid[-1]
        self._present(m, load, decisions, converged.value, iterations.value)
