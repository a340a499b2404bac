"""The decoder's top level: the registers and the handshake around the datapath."""

from __future__ import annotations

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring

from hwgen_golden.design import Design
from hwgen_golden.ports import ports
from hwgen_golden.reloading import as_built, frame_fields, prior_words

from ..lib.circuit import Circuit, Library, Ports
from ..lib.integers import ZERO, Int, constant, derive, mux, pack, packed_width, parity, unpack
from ..lib.names import Names
from ..nodes import binary, solutions
from ..nodes.confidence import confidence
from ..nodes.legs import Legs
from ..nodes.readout import convert_frame
from . import ties
from .binary_loop import BinaryLoop
from .datapath import Datapath, Moment, Outcome, Rows, anticommuting, echoes_from
from .finishing import Finisher, Rounds
from .streaming import build_stream

_LONG_ROW = 64
"""The XOR of more decisions than this is a node, so that the top module stays small."""


def observable(circuit: Circuit, *, bits: list[Int]) -> Ports:
    """A bit of the result: the XOR of the decisions that flip it."""
    return binary.row_parity(circuit, bits=bits)


class Core(wiring.Component):
    """The decoder of a design. A frame takes `design.cycles(iterations)` clocks.

    Its ports are those of the Verilog, in the `sync` domain. Given a `library`, it holds only
    instances of its nodes, and elaborating it puts their definitions in the library.
    """

    def __init__(self, design: Design, library: Library | None = None) -> None:
        self.design = design if design.stream else as_built(design)
        self._library, self._names = library, Names(design)
        super().__init__(
            {
                port.name: (wiring.In if port.direction == "in" else wiring.Out)(port.width)
                for port in ports(design)
                if port.group != "clock"
            }
        )

    def elaborate(self, platform: object) -> Module:
        circuit = Circuit(self._library)
        if self.design.stream is not None:
            build_stream(self.design, circuit, self)
            return circuit.module
        offered = unpack(self.in_syndrome, [(0, 1)] * len(self.in_syndrome), circuit.module)
        build = self._folded if self.design.arch == "folded" else self._unrolled
        (self._early if self.design.early else build)(circuit, offered)
        return circuit.module

    def _admit(self, module: Module, room: Value, empty: Value) -> Rows | None:
        """Drives the ready ports. Returns the fields of each variable's word of priors, if any.

        A frame needs `room`. New priors hold new frames off, and apply once the datapath is
        `empty`. A write must never wait for a result to be taken: the processor that would take
        it may be waiting for the write. A stalled pipeline is not empty, so it has a second copy.
        """
        design, running = self.design, ~ResetSignal()
        if not design.reloadable:
            module.d.comb += self.in_ready.eq(room & running)
            return None
        write, priors, staged = self.prior_valid & self.prior_ready, [], design.arch == "unrolled"
        if staged:
            waiting = Signal(name="priors_waiting")
            module.d.sync += waiting.eq(write | waiting & ~empty)
            room = room & ~waiting
        module.d.comb += self.in_ready.eq(room & running & ~self.prior_valid)
        module.d.comb += self.prior_ready.eq(running if staged else empty & running)
        fields = design.schedule.possible.tolist()
        if design.built_in:
            fields = [[True] * len(own) for own in frame_fields(design)]
        for variable, built_in in enumerate(prior_words(design)):
            ranges = [(0, design.formats.prior_limit * is_held) for is_held in fields[variable]]
            name = f"{self._names.variables[variable]}_priors"
            word = Signal(packed_width(ranges), init=built_in, name=name)
            if len(word):
                written = Signal.like(word, name=f"{name}_next") if staged else word
                chosen = write & (self.prior_address == variable)
                module.d.sync += written.eq(Mux(chosen, self.prior_data[: len(word)], written))
                if staged:
                    module.d.sync += word.eq(Mux(empty, written, word))
            priors.append(unpack(word, ranges, module))
        return priors

    def _result(self, circuit: Circuit, field: str, decisions: Rows) -> Value:
        rows, bits = getattr(self.design.problem, field), []
        for row in range(len(rows)):
            terms = [bit for bit in anticommuting(rows, row, decisions) if bit.high]
            if len(terms) > _LONG_ROW and self.design.relay and self.design.binary:
                owner, note = f"out_{field}_{row}", f"Bit {row} of out_{field}."
                terms = circuit.node(observable, owner=owner, note=note, bits=terms)["odd"]
            bits.append(parity(terms).bits(1))
        return Cat(bits)

    def _present(
        self,
        circuit: Circuit,
        load: Value,
        kept: list[tuple[Value, Rows]],
        finisher: Finisher | None = None,
        **status: Value,
    ) -> list[Value]:
        """Drives the ports of the decisions, and those whose `status` is given by their field.

        With two answers, each has registers of its own. Returns whether each one's observables
        differ from those of the present decision.
        """
        m, differs = circuit.module, [Value.cast(0)] * len(kept)
        for port in ports(self.design, "result"):
            signal = getattr(self, port.name)
            if port.field in status:
                value = Mux(load, status[port.field], signal)
                if finisher and port.field == "converged":
                    value |= finisher.solved
                m.d.sync += signal.eq(value)
            if port.field not in ("x", "z", "observables"):
                continue
            held = [signal]
            if len(kept) > 1:
                held = [Signal(port.width, name=f"basis_{b}_{port.field}") for b in (0, 1)]
                m.d.comb += signal.eq(held[0] ^ held[1])
            for basis, (word, (take, decisions)) in enumerate(zip(held, kept, strict=True)):
                found = self._result(circuit, str(port.field), decisions)
                value = Mux(load & take, found, word)
                if finisher:
                    value = Mux(finisher.solved, 0 if basis else finisher.observables, value)
                m.d.sync += word.eq(value)
                if port.field == "observables":
                    differs[basis] = found != word
        return differs

    def _loop(
        self,
        circuit: Circuit,
        legs: Legs,
        offered: list[Int],
        syndrome: list[Int],
        priors: Rows | None,
    ) -> Outcome:
        """One iteration of any design, and its registers."""
        design, schedule, names = self.design, self.design.schedule, self._names
        m, restart = circuit.module, legs.idle
        if schedule.solutions > 1:
            restart, idle = Signal(name="restart"), Int(legs.idle, 0, 1, m)
            offered = [mux(idle, new, held) for new, held in zip(offered, syndrome, strict=True)]

        def hold(name: str, values: list[Int], first: list[Int]) -> list[Int]:
            enable = legs.advance if design.pipeline or design.early else None
            return circuit.register(name, values, enable=enable, start=(restart, first))

        def cut(name: str, values: list[Int]) -> list[Int]:
            return circuit.register(name, values) if design.pipeline else values

        path = Datapath(
            design, circuit, names, Moment(0, np.arange(schedule.legs), legs.table), priors
        )
        start = path.start(offered)
        sum_ranges, message_ranges = path.ranges()
        loop = [circuit.wires("", ranges) for ranges in sum_ranges + message_ranges]
        looped = [values for _, values in loop]
        state = path.state(
            looped[: len(sum_ranges)],
            looped[len(sum_ranges) :],
            syndrome,
            Moment(1, legs.next_legs, legs.next_table),
            legs.next_fresh if schedule.subtract else ZERO,
        ).hold(names, hold, start)
        earlier = start.sums
        if echoes_from(schedule, 1):
            rows = zip(names.variables, state.beliefs, earlier, strict=True)
            earlier = [hold(f"{name}_earlier", *both) for name, *both in rows]
        new_sums, messages = path.iterate(state, earlier, syndrome, legs.memories(), cut)
        for (word, wires), values in zip(loop, new_sums + messages, strict=True):
            if len(word):
                circuit.module.d.comb += word.eq(pack(values, [wire.range for wire in wires]))
        if schedule.solutions > 1:
            heavy = solutions.listed_weight(circuit, "answer", state.decisions, schedule.weights)
            costly = ZERO
            if len(design.tie_rows):
                costly = ties.costly_rows(design, circuit, names, state.decisions)
            (residual,) = state.residual
            verdict = solutions.judge(circuit, legs, "answer", residual, design, heavy, costly)
            m.d.comb += legs.cut.eq(verdict.again)
            m.d.comb += restart.eq(legs.idle | legs.advance & verdict.again)
            return Outcome(
                [(verdict.take, state.decisions)], verdict.complete, verdict.converged, [verdict]
            )
        converged = Signal(name="converged")
        circuit.module.d.comb += converged.eq(~Cat(bit.bits(1) for bit in state.residual[0]).any())
        return Outcome([(Value.cast(1), state.decisions)], converged, converged)

    def _detectors(self, circuit: Circuit, offered: list[Int]) -> list[Int]:
        """Of the frame on offer. Where that is raw, it also drives `out_logicals`."""
        if self.design.readout is None:
            return offered
        m = circuit.module
        detectors, parities = convert_frame(circuit, self.design.readout, self.in_syndrome)
        if parities:
            measured = Signal(len(parities), name="measured_parities")
            taken, bits = self.in_valid & self.in_ready, Cat(bit.bits(1) for bit in parities)
            m.d.sync += measured.eq(Mux(taken, bits, measured))
            m.d.comb += self.out_logicals.eq(self.out_observables ^ measured)
        return detectors

    def _early(self, circuit: Circuit, offered: list[Int]) -> None:
        """Folded, with no registers for the result: the state stands still until it is taken."""
        design, m = self.design, circuit.module
        busy, idle, advance = (Signal(name=name) for name in ("busy", "idle", "advance"))
        legs, offered = (
            Legs(circuit, design.schedule, idle, advance),
            self._detectors(circuit, offered),
        )
        priors = self._admit(m, idle, idle | self.out_valid)
        syndrome = circuit.register("syndrome", offered, enable=idle)
        outcome = self._loop(circuit, legs, offered, syndrome, priors)
        finished = outcome.complete | (legs.iteration == design.iterations)
        m.d.comb += [idle.eq(~busy), advance.eq(~finished), self.out_valid.eq(busy & finished)]
        m.d.sync += busy.eq(self.in_valid & self.in_ready | busy & ~(finished & self.out_ready))
        m.d.comb += [
            self.out_converged.eq(outcome.converged),
            self.out_iterations.eq(legs.iteration),
        ]
        for port in ports(design, "result"):
            if port.field in ("x", "z", "observables"):
                found = self._result(circuit, port.field, outcome.answers[0][1])
                m.d.comb += getattr(self, port.name).eq(found)

    def _is_due(self, m: Module, busy: Value) -> Value:
        """High on the last clock of a fixed latency."""
        elapsed = Signal(range(self.design.latency_cycles), name="elapsed", reset_less=True)
        m.d.sync += elapsed.eq(Mux(busy, elapsed + 1, 0))
        return elapsed == self.design.latency_cycles - 1

    def _folded(self, circuit: Circuit, offered: list[Int]) -> None:
        """One iteration's logic. While idle it holds its start, so only control needs a reset."""
        design, m = self.design, circuit.module
        busy, idle, done = (Signal(name=name) for name in ("busy", "idle", "done"))
        m.d.comb += idle.eq(~busy)
        advance = Value.cast(1)
        if design.pipeline:
            advance = Signal(name="second_half", reset_less=True)
            m.d.sync += advance.eq(busy & ~advance)
        legs = Legs(circuit, design.schedule, idle, advance)
        offered = self._detectors(circuit, offered)
        priors = self._admit(m, idle & (~self.out_valid | self.out_ready), idle)
        syndrome = circuit.register("syndrome", offered, enable=idle)
        if design.relay and design.binary and design.prior_scales is None:
            outcome = BinaryLoop(design, circuit, legs, self._names, priors).close(syndrome)
        else:
            outcome = self._loop(circuit, legs, offered, syndrome, priors)

        timed_out, load = legs.iteration == design.iterations, Value.cast(busy)
        # Only a match that is not the last cuts a leg short.
        over = legs.leg == design.schedule.legs if design.schedule.solutions > 1 else timed_out
        finished = outcome.complete | over
        finisher = None
        if design.fixed_latency or design.finishing:
            # The result waits in the output registers while the cycles run out, or it is finished.
            waiting = Signal(reset_less=True)
            m.d.sync += waiting.eq(busy & (waiting | finished))
            load = busy & ~waiting
            if design.finishing:
                finisher = Finisher(design, circuit, Rounds(1, Const(1), Const(1)))
                finisher.run(Cat(), [bit.bits(1) for bit in syndrome], Const(0), done)
                m.d.comb += finisher.starts.eq(load & finished & ~outcome.converged)
                finished = Mux(waiting, ~finisher.busy, finished & outcome.converged)
            if design.fixed_latency:
                finished = self._is_due(m, busy) if finisher else timed_out
        m.d.comb += done.eq(busy & finished)
        m.d.sync += busy.eq(self.in_valid & self.in_ready | busy & ~done)
        m.d.sync += self.out_valid.eq(done | self.out_valid & ~self.out_ready)
        status = {"converged": outcome.converged, "iterations": legs.iteration}
        differs = self._present(circuit, load, outcome.answers, finisher, **status)
        if design.confidence:
            bases = list(zip(outcome.verdicts, differs, strict=False))
            sure = confidence(circuit, legs, bases, outcome.converged)
            m.d.sync += self.out_confidence.eq(Mux(load, sure, self.out_confidence))

    def _unrolled(self, circuit: Circuit, offered: list[Int]) -> None:
        """A stage for each iteration. All stages stall while a result waits."""
        design, schedule, names, m = self.design, self.design.schedule, self._names, circuit.module
        advance, accept = Signal(name="advance"), Signal(name="accept")
        m.d.comb += advance.eq(~self.out_valid | self.out_ready)
        valid = Signal(design.latency_cycles)
        priors = self._admit(m, advance, ~valid.any())
        m.d.comb += accept.eq(self.in_valid & self.in_ready)
        moved = Cat(accept, valid)
        m.d.sync += Cat(valid, self.out_valid).eq(Mux(advance, moved, Cat(valid, self.out_valid)))
        stage, enable = "stage_0_", accept

        def hold(name: str, values: list[Int], *_: list[Int]) -> list[Int]:
            return circuit.register(stage + name.removeprefix(stage), values, enable=enable)

        def halfway(name: str, values: list[Int]) -> list[Int]:
            return hold(name, values) if design.pipeline else values

        def carry(name: str, values: list[Int]) -> list[Int]:
            return hold(name, halfway(f"{name}_halfway", values))

        start = Datapath(design, circuit, names, Moment.at(schedule, 0), priors).start(offered)
        state = start.hold(names, hold, start)
        (syndrome,) = state.residual
        if any(bit.high for parts in state.decisions for bit in parts):
            # Only where the first decision is no error at all is its residual the syndrome.
            syndrome = hold("syndrome", offered)
        earlier, decisions, converged, iterations = state.sums, state.decisions, ZERO, ZERO
        fresh, enable = [*schedule.fresh_of_iteration.tolist(), True], advance
        for iteration in range(design.iterations + 1):
            # A frame that has converged keeps that result to the end of the pipeline.
            decisions = [
                [mux(converged, old, new) for old, new in zip(*pair, strict=True)]
                for pair in zip(decisions, state.decisions, strict=True)
            ]
            iterations = mux(converged, iterations, constant(iteration))
            matches = ~Cat(bit.bits(1) for bit in state.residual[0]).any()
            converged = derive(converged.bits(1) | matches, 0, 1, *syndrome)
            if iteration == design.iterations:
                break

            stage, now = f"stage_{iteration + 1}_", Moment.at(schedule, iteration)
            path = Datapath(design, circuit, names, now, priors, stage)
            memories = [((gamma,), ZERO) for gamma in schedule.gamma[now.legs[0]].tolist()]
            new_sums, messages = path.iterate(state, earlier, syndrome, memories, halfway)
            rows = zip(names.rows, messages, strict=True)
            messages = [halfway(f"{name}_halfway", values) for name, values in rows]
            syndrome = halfway("syndrome_halfway", syndrome)
            if echoes_from(schedule, iteration + 1):
                rows = zip(names.variables, state.beliefs, strict=True)
                earlier = [carry(f"{name}_earlier", values) for name, values in rows]
            following = Moment.at(schedule, iteration + 1)
            state = path.state(
                new_sums, messages, syndrome, following, constant(fresh[iteration + 1])
            )
            state = state.hold(names, hold, state)
            syndrome = hold("syndrome", syndrome)
            converged, iterations = carry("status", [converged, iterations])
            rows = zip(names.variables, decisions, strict=True)
            decisions = [carry(f"{name}_answer", values) for name, values in rows]
        kept = [(Value.cast(1), decisions)]
        self._present(
            circuit,
            advance & valid[-1],
            kept,
            converged=converged.value,
            iterations=iterations.value,
        )
