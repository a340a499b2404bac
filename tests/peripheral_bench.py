"""The generated driver against the peripheral's Verilog. test_peripheral.py runs it in the folder.

Every expected value is the golden model's.
"""

import importlib
import itertools
import sys

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiStreamBus, AxiStreamSink, AxiStreamSource

import hwgen_golden
from hwgen_golden import prior_words
from hwgen_golden.ports import result_words, word
from hwgen_golden.priors import with_priors
from random_designs import with_stream

sys.path.insert(0, ".")
driver = importlib.import_module("sample_driver")
DESIGN = hwgen_golden.read_design(".")


class Registers:
    """What PYNQ's MMIO is to the driver: calls that block."""

    def __init__(self, dut):
        self.master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk, dut.rst)
        sides = self.master.write_if, self.master.read_if
        channels = sides[0].aw_channel, sides[0].b_channel, sides[1].r_channel
        for channel, pattern in zip(channels, ([1, 1, 0], [1, 0], [1, 1, 1, 0]), strict=True):
            channel.set_pause_generator(itertools.cycle(pattern))

    @resume
    async def read(self, offset):
        return await self.master.read_dword(offset)

    @resume
    async def write(self, offset, value):
        await self.master.write_dword(offset, value)


async def started(dut):
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start(start_high=False))
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    source, sink = (
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_size=8)
        for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    registers = Registers(dut)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 2)
    return source, sink, await bridge(driver.Decoder)(registers)


async def counters(dut, decoder):
    await ClockCycles(dut.clk, 3)
    return await bridge(decoder.counters)()


async def results_of(sink):
    results = driver.unpack((await sink.recv()).tdata)
    return [{f"out_{name}": value for name, value in found.items()} for found in results]


@cocotb.test(skip=DESIGN.stream is not None, timeout_time=100, timeout_unit="us")
async def priors_are_written_while_no_result_is_taken(dut):
    """The frames that have entered the core keep the old priors, and all others get the new."""
    source, sink, decoder = await started(dut)
    rng, problem = np.random.default_rng(1), DESIGN.problem
    pool = problem.checks.measure(rng.integers(1, 4, (400, 20)) * (rng.random((400, 20)) < 0.1))
    reloaded = with_priors(DESIGN, rng.integers(1, 8, (problem.variables, 3)))
    old, new = (
        np.array(result_words(design, hwgen_golden.load(design).decode_batch(pool)))
        for design in (DESIGN, reloaded)
    )
    syndromes, old, new = (each[old != new][:12] for each in (pool, old, new))
    sink.pause = True
    source.send_nowait(driver.pack(*syndromes))
    entered = 0
    for _ in range(100):
        await RisingEdge(dut.clk)
        entered += dut.axis.core.in_valid.value == dut.axis.core.in_ready.value == 1
    await bridge(decoder.load_priors)(prior_words(reloaded))
    sink.pause = False
    assert 0 < entered < len(syndromes)
    assert await results_of(sink) == [*old[:entered], *new[entered:]]


@cocotb.test(skip=DESIGN.stream is not None, timeout_time=1, timeout_unit="ms")
async def reloads_the_priors_and_counts_frames(dut):
    source, sink, decoder = await started(dut)
    rng, problem = np.random.default_rng(0), DESIGN.problem
    errors = rng.integers(1, 4, (24, problem.variables)) * (
        rng.random((24, problem.variables)) < 0.06
    )
    syndromes, seen = problem.checks.measure(errors), []
    reloaded = with_priors(DESIGN, rng.integers(1, 8, (problem.variables, 3)))
    for design in (DESIGN, reloaded):
        if design is reloaded:
            await bridge(decoder.load_priors)(prior_words(reloaded))
            await bridge(decoder.clear)()
        result = hwgen_golden.load(design).decode_batch(syndromes)
        seen.append(result_words(design, result))
        for batch in (slice(1), slice(1, 24)):
            await source.send(driver.pack(*syndromes[batch]))
            assert await results_of(sink) == seen[-1][batch]
        await source.send(driver.pack(syndromes[0])[:-1])
        await sink.recv()
        assert 0 < (~result.converged).sum() < 24
        assert await counters(dut, decoder) == {
            **{"frames": 24, "results": 24, "flagged": (~result.converged).sum(), "malformed": 1},
            **{"worst_iterations": result.iterations.max(), "highest_backlog": 0},
            **{"overflow": False, "truncated": False},
        }
    assert seen[0] != seen[1]
    with pytest.raises(ValueError, match="takes 20 words"):
        decoder.load_priors([0])


@cocotb.test(skip=DESIGN.stream is None, timeout_time=1, timeout_unit="ms")
async def counts_windows_and_the_backlog(dut):
    source, sink, decoder = await started(dut)
    rounds = (np.random.default_rng(0).random((1, 30, DESIGN.input_bits)) < 0.1).astype(np.uint8)
    experiments = hwgen_golden.load(DESIGN).experiments(1)
    _, converged, iterations, _ = experiments.push(rounds, closes=True)
    await source.send(driver.pack(*rounds[0]))
    results = driver.unpack((await sink.recv()).tdata)
    assert [result["iterations"] for result in results] == iterations[0].tolist()
    assert await counters(dut, decoder) == {
        **{"frames": 1, "results": len(results), "flagged": (~converged).sum(), "malformed": 0},
        **{"worst_iterations": iterations.max(), "highest_backlog": DESIGN.stream.fifo},
        **{"overflow": True, "truncated": False},
    }


@cocotb.test(skip=DESIGN.stream is None, timeout_time=1, timeout_unit="ms")
async def reloads_a_stream_at_a_stated_round_and_counts_its_events(dut):
    source, sink, decoder = await started(dut)
    rounds = (np.random.default_rng(0).random((1, 30, DESIGN.input_bits)) < 0.1).view(np.uint8)
    later, seen = with_stream(DESIGN, priors=0 * DESIGN.stream.priors), []
    for design in (DESIGN, later):
        experiments = hwgen_golden.load(DESIGN).experiments(1)
        parts = [experiments.push(rounds[:, :9])]
        experiments.reload(design)
        parts.append(experiments.push(rounds[:, 9:], closes=True))
        seen.append(list(map(word, np.hstack([part.observables for part in parts])[0])))
    await bridge(decoder.load_priors)(prior_words(later), from_round=9)
    assert await bridge(decoder.is_switching)()
    await source.send(driver.pack(*rounds[0]))
    assert [result["out_observables"] for result in await results_of(sink)] == seen[1] != seen[0]
    assert await bridge(decoder.event_counts)() == (30, rounds[0].sum(axis=0).tolist())
    # A reset keeps what was loaded, so the tests after this one would meet it.
    await bridge(decoder.load_priors)(prior_words(DESIGN))
    await source.send(driver.pack(*rounds[0]))
    assert [result["out_observables"] for result in await results_of(sink)] == seen[0]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def interrupts_for_the_events_that_are_chosen(dut):
    source, sink, decoder = await started(dut)

    async def irq():
        await ClockCycles(dut.clk, 4)
        return dut.irq.value

    await source.send(driver.pack(np.zeros(DESIGN.input_bits, np.uint8)))
    await sink.recv()
    assert not await irq()
    await bridge(decoder.interrupt_on)("malformed", "overflow")
    assert not await irq()
    await bridge(decoder.interrupt_on)("answered")
    assert await irq()
    assert "answered" in await bridge(decoder.take_events)()
    assert not await irq() and await bridge(decoder.take_events)() == set()

    await bridge(decoder.interrupt_on)("overflow" if DESIGN.stream else "malformed")
    noise = np.random.default_rng(0).integers(2, size=(30, DESIGN.input_bits))
    await source.send(driver.pack(*noise)[: None if DESIGN.stream else -1])
    await sink.recv()
    assert await irq()
    last = "overflow" if DESIGN.stream else "malformed"
    assert await bridge(decoder.take_events)() == {"answered", "flagged", last}
    assert not await irq()
