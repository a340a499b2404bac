"""The cocotb test of the AXI4-Stream wrapper, which test_ip_axis.py runs in the design's folder.

Results come from the golden model, and their layout from docs/integration.md.
"""

import itertools

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import hwgen_golden
from hwgen_golden.priors import prior_words, with_priors


def packed(bits):
    return np.packbits(bits, bitorder="little").tobytes()


class Bench:
    def __init__(self, dut):
        self.dut, self.rng = dut, np.random.default_rng(0)
        self.design = hwgen_golden.read_design(".")
        self.beat = len(dut.s_axis_tdata) // 8
        self.checks = len(self.design.problem.checks)
        self.beats = -(-self.checks // (8 * self.beat))
        cocotb.start_soon(Clock(dut.clk, 10, "ns").start(start_high=False))
        self.source, self.sink = (
            kind(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_size=8)
            for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
        )
        for side in (self.source, self.sink):
            side.log.setLevel("ERROR")
        if self.design.prior_scales is not None:
            dut.prior_valid.value = dut.prior_address.value = dut.prior_data.value = 0

    async def reset(self):
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, 2)
        self.dut.rst.value = 0
        cocotb.start_soon(self.watch_stalls())

    async def watch_stalls(self):
        """AXI4-Stream lets no beat change or vanish while it waits."""
        names = ("tvalid", "tdata", "tlast", "tuser")
        waiting = None
        while True:
            await RisingEdge(self.dut.clk)
            beat = [getattr(self.dut, f"m_axis_{name}").value for name in names]
            if self.dut.rst.value:
                return
            assert waiting in (None, beat)
            waiting = beat if beat[0] and not self.dut.m_axis_tready.value else None

    def packet(self, beats):
        """A packet's bytes, and the bytes of its answer and the `tuser` of each."""
        whole, rest = divmod(beats, self.beats)
        parts = [self.syndrome(self.beats, 0) for _ in range(whole)]
        parts += [self.syndrome(rest, 2 if whole else 1)] if rest else []
        data, answers, faults = zip(*parts, strict=True)
        return b"".join(data), b"".join(answers), [each for part in faults for each in part]

    def syndrome(self, beats, fault):
        """Spare bits are noise."""
        problem = self.design.problem
        error = self.rng.integers(1, 4, problem.variables) * (
            self.rng.random(problem.variables) < 0.05
        )
        syndrome = problem.checks.measure(error[None].astype(np.uint8))[0]
        bits = np.append(syndrome, self.rng.integers(2, size=8 * self.beat * beats))
        result = hwgen_golden.load(self.design).decode(syndrome)
        answer = bytes([int(result.converged), result.iterations])
        answer += packed(result.observables) + packed(result.x) + packed(result.z)
        answer += bytes(-len(answer) % self.beat)
        answer = bytes(len(answer)) if fault else answer
        return packed(bits)[: beats * self.beat], answer, [fault] * len(answer)

    async def exchange(self, lengths):
        packets = [self.packet(beats) for beats in lengths]
        for data, _, _ in packets:
            self.source.send_nowait(data)
        for number, (_, answer, fault) in enumerate(packets):
            frame = await with_timeout(self.sink.recv(compact=False), 20, "us")
            assert (bytes(frame.tdata), list(frame.tuser)) == (answer, fault), f"packet {number}"
        await ClockCycles(self.dut.clk, 3 * self.design.latency_cycles)
        assert self.sink.empty() and not self.dut.m_axis_tvalid.value


@cocotb.test()
@cocotb.parametrize(idle=[0, 0.5], stall=[0, 0.6])
async def frames_batches_and_bad_packets(dut, idle, stall):
    bench = Bench(dut)
    for side, share in ((bench.source, idle), (bench.sink, stall)):
        side.set_pause_generator(itertools.cycle(bench.rng.random(997) < share))
    await bench.reset()
    good, bad = bench.beats, [*range(1, bench.beats), *(bench.beats + n for n in (1, 2, 4, 9))]
    bad += [3 * good, 7 * good, 5 * good + 1]
    # A bad packet comes first, after a full pipeline, and after another bad one.
    lengths = [bad[0], *[good] * 10, *bad, *bench.rng.permutation([*[good] * 12, *bad]), good]
    await bench.exchange(lengths)


@cocotb.test()
async def reset_forgets_half_a_packet_and_a_waiting_result(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.exchange([bench.beats])
    bench.source.send_nowait(bench.packet(bench.beats)[0])
    bench.source.send_nowait(bench.packet(bench.beats + 40)[0])
    await RisingEdge(dut.m_axis_tvalid)
    bench.sink.pause = True
    await ClockCycles(dut.clk, 5)
    await bench.reset()
    bench.sink.clear()
    bench.sink.pause = False
    await bench.exchange([bench.beats] * 3)


@cocotb.test()
async def the_wrapper_adds_one_clock(dut):
    bench = Bench(dut)
    await bench.reset()
    bench.source.send_nowait(bytes(bench.beats * bench.beat))
    while not (dut.s_axis_tvalid.value == dut.s_axis_tready.value == dut.s_axis_tlast.value == 1):
        await RisingEdge(dut.clk)
    await ClockCycles(dut.clk, bench.design.cycles(0) + 1)
    # An edge samples what the one before it set.
    assert not dut.m_axis_tvalid.value
    await RisingEdge(dut.clk)
    assert dut.m_axis_tvalid.value


@cocotb.test()
async def a_free_core_holds_up_no_beat(dut):
    """An unrolled core is always free, so it gets a packet on every clock."""
    bench = Bench(dut)
    await bench.reset()
    packets = 20 if bench.design.arch == "unrolled" else 2
    exchange = cocotb.start_soon(bench.exchange([bench.beats] * packets))
    await RisingEdge(dut.s_axis_tvalid)
    for _ in range(bench.beats * packets):
        await RisingEdge(dut.clk)
        assert dut.s_axis_tvalid.value and dut.s_axis_tready.value
    await exchange


@cocotb.test()
async def priors_written_through_the_wrapper_take_effect(dut):
    bench = Bench(dut)
    await bench.reset()
    if bench.design.prior_scales is not None:
        priors = bench.rng.integers(3, size=(bench.design.problem.variables, 3))
        bench.design = with_priors(bench.design, priors)
        for address, data in enumerate(prior_words(bench.design)):
            dut.prior_valid.value, dut.prior_address.value, dut.prior_data.value = 1, address, data
            await RisingEdge(dut.clk)
            assert dut.prior_ready.value
        dut.prior_valid.value = 0
    await bench.exchange([bench.beats] * 12)
