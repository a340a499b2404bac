"""The cocotb test of a stream's AXI4-Stream wrapper, which test_ip_rounds.py runs in its folder.

Results come from the golden model, and their layout from docs/streaming.md.
"""

import itertools

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import hwgen_golden
from hwgen_sim.streams import experiment


def answer(design, rounds):
    decoder = hwgen_golden.load(design).experiments(1)
    frames, converged, iterations, _ = (each[0] for each in decoder.push(rounds[None], closes=True))
    last = np.arange(len(frames)) == len(frames) - 1
    flagged = np.logical_or.accumulate(~converged)
    committed = np.where(last, len(rounds), design.stream.commit * (1 + np.arange(len(frames))))
    fields = [converged, iterations, frames[:, 0], last, flagged, committed, *[0 * last] * 3]
    return np.column_stack(fields).astype(np.uint8)


@cocotb.test()
async def a_packet_is_an_experiment(dut):
    design, rng = hwgen_golden.read_design("."), np.random.default_rng(0)
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start(start_high=False))
    source, sink = (
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_size=8)
        for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    for side, share in ((source, 0.2), (sink, 0.6)):
        side.log.setLevel("ERROR")
        side.set_pause_generator(itertools.cycle(rng.random(97) < share))
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    overflowed = []

    async def exchange(lengths, cut=False):
        experiments = [experiment(design, length, 5, rng) for length in lengths]
        for rounds in experiments:
            if cut:
                # What the round before left in the wrapper must not show in the missing bits.
                rounds[-2, 8:], rounds[-1, 8:] = 1, 0
            data = np.packbits(rounds, axis=1, bitorder="little").tobytes()
            source.send_nowait(data[:-1] if cut else data)
        for rounds in experiments:
            packet = await with_timeout(sink.recv(), 100, "us")
            found = np.frombuffer(packet.tdata, np.uint8).reshape(-1, 10)
            overflowed.extend(found[:, 5])
            assert np.array_equal(np.delete(found, 5, axis=1), answer(design, rounds))

    assert not dut.overflow.value
    await exchange([17, 1, 6])
    assert dut.overflow.value and not dut.truncated.value
    await exchange([4], cut=True)
    await exchange([7])
    assert dut.truncated.value and dut.backlog.value == 0 and sink.empty()
    assert overflowed == sorted(overflowed) and overflowed[-1] == 1
