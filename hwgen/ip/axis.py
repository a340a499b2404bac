"""The AXI4-Stream wrappers. Every packet that comes in gets one packet in answer, in order."""

from __future__ import annotations

from amaranth.hdl import Cat, ClockDomain, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring

from hwgen_golden.design import Design

from .instance import connections, core_instance, core_ports, other_ports
from .packets import TOO_LONG, TOO_SHORT, Packets


def _select(index: Value, words: list[Value]) -> Value:
    """`words[index]`, as a tree of multiplexers."""
    for bit in index:
        pairs = [words[start : start + 2] for start in range(0, len(words), 2)]
        words = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return words[0]


def _count(m: Module, name: str, beats: int, step: Value, restart: Value) -> tuple[Value, Value]:
    """A packet's beat, which stays at the last until `restart`, and whether it is the last."""
    if beats == 1:
        return Const(0, 0), Const(1)
    beat = Signal(range(beats), name=name)
    last = beat == beats - 1
    m.d.sync += beat.eq(Mux(step, Mux(restart, 0, Mux(last, beat, beat + 1)), beat))
    return beat, last


class Wrapper(wiring.Component):
    """Packets in and out around an instance of the core. It adds `WRAPPER_CYCLES` of latency."""

    def __init__(self, design: Design, packets: Packets, **flags: wiring.Member) -> None:
        self._design, self._packets, self._core = design, packets, core_ports(design)
        self.domain = ClockDomain("sync")
        # Else Vivado's IP integrator guesses the reset's polarity and the clock's buses.
        self.domain.clk.attrs.update(
            X_INTERFACE_INFO="xilinx.com:signal:clock:1.0 clk CLK",
            X_INTERFACE_PARAMETER="ASSOCIATED_BUSIF s_axis:m_axis, ASSOCIATED_RESET rst",
        )
        self.domain.rst.attrs.update(
            X_INTERFACE_INFO="xilinx.com:signal:reset:1.0 rst RST",
            X_INTERFACE_PARAMETER="POLARITY ACTIVE_HIGH",
        )
        super().__init__(
            {
                "s_axis_tdata": wiring.In(packets.width),
                "s_axis_tvalid": wiring.In(1),
                "s_axis_tready": wiring.Out(1),
                "s_axis_tlast": wiring.In(1),
                "m_axis_tdata": wiring.Out(packets.width),
                "m_axis_tvalid": wiring.Out(1),
                "m_axis_tready": wiring.In(1),
                "m_axis_tlast": wiring.Out(1),
                **flags,
                **other_ports(design),
            }
        )

    def _around_core(self) -> Module:
        m, core = Module(), self._core
        m.domains.sync = self.domain
        m.submodules.core = core_instance(self._design, core)
        others = {name: getattr(self, name) for name in other_ports(self._design)}
        m.d.comb += connections(core, others)
        return m

    def _result_beats(self) -> list[Value]:
        packets, result = self._packets, Cat()
        for field in packets.fields:
            gap = Const(0, field.start - len(result))
            result = Cat(result, gap, getattr(self._core, field.port))
        result = Cat(result, Const(0, -len(result) % packets.width))
        return [result.word_select(beat, packets.width) for beat in range(packets.result_beats)]


class FrameWrapper(Wrapper):
    """A packet is any number of syndromes, or their results."""

    def __init__(self, design: Design, packets: Packets) -> None:
        super().__init__(design, packets, m_axis_tuser=wiring.Out(2))

    def elaborate(self, platform: object) -> Module:
        m, core = self._around_core(), self._core

        # A syndrome waits in the input register. It has a `fault` if its packet ended inside it.
        full, fault, closes = Signal(), Signal(2, reset_less=True), Signal(reset_less=True)
        entered, left = core.in_valid & core.in_ready, core.out_valid & core.out_ready
        m.d.comb += core.in_valid.eq(full & ~fault.any())

        # A broken one never enters the core. To keep the order, its answer waits for an empty one.
        most = self._design.latency_cycles + 1 if self._design.arch == "unrolled" else 1
        in_flight = Signal(range(most + 1))
        m.d.sync += in_flight.eq(in_flight + entered - left)
        refusing = Signal()
        m.d.comb += refusing.eq(full & fault.any() & ~in_flight.any())

        # Bit i: whether the syndrome that entered i before the latest ended its packet.
        closing = Signal(most, reset_less=True)
        m.d.sync += closing.eq(Mux(entered, Cat(closes, closing[:-1]), closing))
        oldest_closes = _select(in_flight, [Const(1), *closing])

        sent = self._send(m, refusing, fault, oldest_closes)
        emptied = entered | refusing & sent
        m.d.sync += full.eq(self._receive(m, ~full | emptied, fault, closes) | full & ~emptied)
        return m

    def _next_beat(self, m: Module, room: Value) -> tuple[Value, Value, Value]:
        """Whether a beat goes on to the input register, its data, and whether it ends a packet.

        `room` depends on `m_axis_tready`, and `s_axis_tready` must not. So a beat that finds no
        room is taken all the same, and waits in a spare register, which the others pass by.
        """
        offered = Cat(self.s_axis_tlast, self.s_axis_tdata[: self._packets.syndrome_bits])
        spare, spare_full = Signal(len(offered), reset_less=True), Signal()
        beat, valid = Mux(spare_full, spare, offered), spare_full | self.s_axis_tvalid
        m.d.comb += self.s_axis_tready.eq(~spare_full & ~ResetSignal())
        m.d.sync += [spare.eq(beat), spare_full.eq(valid & ~room)]
        return valid & room, beat[1:], beat[0]

    def _receive(self, m: Module, room: Value, fault: Signal, closes: Signal) -> Value:
        """Gather beats into the syndrome. Returns whether one ends on this clock."""
        width, (taken, data, ends) = self._packets.width, self._next_beat(m, room)
        complete = Signal()
        beat, last = _count(m, "beat_in", self._packets.syndrome_beats, taken, complete)
        m.d.comb += complete.eq(last | ends)
        syndrome = Signal(self._packets.syndrome_bits, reset_less=True)
        parts = [syndrome[start : start + width] for start in range(0, len(syndrome), width)]
        loaded = (
            Mux(taken & (beat == index), data[: len(part)], part)
            for index, part in enumerate(parts)
        )
        m.d.sync += syndrome.eq(Cat(loaded))
        m.d.comb += self._core.in_syndrome.eq(syndrome)

        follows = Signal()
        m.d.sync += follows.eq(Mux(taken & complete, ~ends, follows))
        m.d.sync += fault.eq(Mux(taken, Mux(last, 0, Mux(follows, TOO_LONG, TOO_SHORT)), fault))
        m.d.sync += closes.eq(Mux(taken, ends, closes))
        return taken & complete

    def _send(self, m: Module, refusing: Signal, fault: Signal, closes: Value) -> Value:
        """Cut the result into beats while the core holds it. Returns whether the last leaves."""
        packets, core, words = self._packets, self._core, self._result_beats()
        taken, final = self.m_axis_tvalid & self.m_axis_tready, Signal()
        beat, last = _count(m, "beat_out", packets.result_beats, taken, final)
        m.d.comb += [
            final.eq(last),
            self.m_axis_tvalid.eq((core.out_valid | refusing) & ~ResetSignal()),
            self.m_axis_tdata.eq(Mux(refusing, 0, _select(beat, words))),
            self.m_axis_tlast.eq(last & closes),
            self.m_axis_tuser.eq(Mux(refusing, fault, 0)),
            core.out_ready.eq(self.m_axis_tready & last),
        ]
        return taken & last


class StreamWrapper(Wrapper):
    """A packet is an experiment's rounds, or the results of its windows."""

    def __init__(self, design: Design, packets: Packets) -> None:
        super().__init__(design, packets, truncated=wiring.Out(1))

    def elaborate(self, platform: object) -> Module:
        m, core, packets = self._around_core(), self._core, self._packets
        running, taken = ~ResetSignal(), self.s_axis_tvalid & self.s_axis_tready
        whole, ends = Signal(), Signal()
        beat, last = _count(m, "beat_in", packets.syndrome_beats, taken, ends)
        m.d.comb += [
            self.s_axis_tready.eq((~whole | core.in_ready) & running),
            ends.eq(last | self.s_axis_tlast),
            core.in_valid.eq(whole),
        ]
        # A beat clears the parts after its own, which is all that a truncated round has of them.
        parts = []
        for index, start in enumerate(range(0, packets.syndrome_bits, packets.width)):
            part = core.in_syndrome[start : start + packets.width]
            loaded = Mux(beat == index, self.s_axis_tdata[: len(part)], 0)
            due = beat <= index if index < packets.syndrome_beats - 1 else 1
            parts.append(Mux(taken & due, loaded, part))
        m.d.sync += [
            core.in_syndrome.eq(Cat(parts)),
            core.in_last.eq(Mux(taken, self.s_axis_tlast, core.in_last)),
            whole.eq(taken & ends | whole & ~core.in_ready),
            self.truncated.eq(self.truncated | taken & self.s_axis_tlast & ~last),
        ]

        sent = self.m_axis_tvalid & self.m_axis_tready
        final = Signal()
        beat, last = _count(m, "beat_out", packets.result_beats, sent, final)
        m.d.comb += [
            final.eq(last),
            self.m_axis_tvalid.eq(core.out_valid & running),
            self.m_axis_tdata.eq(_select(beat, self._result_beats())),
            self.m_axis_tlast.eq(final & core.out_last),
            core.out_ready.eq(self.m_axis_tready & final),
        ]
        return m
