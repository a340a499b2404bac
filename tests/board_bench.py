"""A board's project from its pins, through the generated driver. test_board_bench.py runs it.

Answers come from the golden model, and the LEDs' meanings from docs/board.md.
"""

import importlib
import os
import sys
from types import SimpleNamespace

import cocotb
import numpy as np
import pytest
from cocotb.handle import Force, Release
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import Event, FallingEdge, First, RisingEdge, Timer, with_timeout

import hwgen_golden
from hwgen_golden.ports import word

sys.path.insert(0, ".")
driver = importlib.import_module("sample_board")
# The bench's buffer holds 31 bytes, and the crossing 16 rounds.
driver.BLOCK_ROUNDS = 18 if driver.ROUND_BYTES == 1 else 5
DESIGN = hwgen_golden.read_design("..")
RUNNING, TESTING, PASSED, WRONG, BEHIND, SILENT, DAMAGED = (1 << number for number in range(7))
GOOD = {"passed": True, "wrong": False, "behind": False, "silent": False, "matched": 4}
STUCK = [("out_iterations", 0, WRONG), ("out_overflow", 1, BEHIND), ("out_valid", 0, SILENT)]


class Port:
    """What pyserial is to the driver, at the driver's own rate. `spoil` edits what it writes."""

    def __init__(self, dut):
        self.dut, self.arrived, self.news, self.spoil = dut, bytearray(), Event(), bytes
        self.bit_ps, self.timeout_us = round(1e12 / driver.BAUD), 2_000
        cocotb.start_soon(self.listen())

    async def listen(self):
        while True:
            await FallingEdge(self.dut.serial_out)
            await Timer(self.bit_ps // 2, "ps")
            bits = []
            for _ in range(9):
                await Timer(self.bit_ps, "ps")
                bits.append(int(self.dut.serial_out.value))
            assert bits.pop() == 1, "the stop bit"
            self.arrived += np.packbits(bits, bitorder="little").tobytes()
            self.news.set()

    @property
    def in_waiting(self):
        return len(self.arrived)

    @resume
    async def read(self, count):
        self.news.clear()
        if not self.arrived:
            await First(self.news.wait(), Timer(self.timeout_us, "us"))
        data, self.arrived = bytes(self.arrived[:count]), self.arrived[count:]
        return data

    @resume
    async def write(self, data):
        for byte in self.spoil(data):
            for bit in (0, *(byte >> place & 1 for place in range(8)), 1):
                self.dut.serial_in.value = bit
                await Timer(self.bit_ps, "ps")


def leds(dut):
    return int(dut.led.value) & 0x7F


async def tested(dut):
    """The LEDs, once the self-test has ended."""
    await with_timeout(FallingEdge(dut.board.testing), 10, "ms")
    await Timer(1, "ns")
    return leds(dut)


async def press(dut):
    dut.button_fire_1.value = 1
    await Timer(1, "us")
    assert leds(dut) == TESTING
    dut.button_fire_1.value = 0


async def stop_the_core_until_the_crossing_is_full(dut):
    await RisingEdge(dut.board.rounds.in_valid)
    dut.board.core_clk.value = Force(0)
    await RisingEdge(dut.board.rounds.full)
    await Timer(3, "us")
    dut.board.core_clk.value = Release()


async def assert_decodes_a_shot(board):
    """Of arbitrary bits, at the length of the design's source."""
    decoder, rng = hwgen_golden.load(DESIGN), np.random.default_rng(0)
    shot = (rng.random((1, decoder.inputs.layout.detectors)) < 0.2).astype(np.uint8)
    sweeps = DESIGN.readout and DESIGN.readout.sweeps
    sweep = np.ones((1, sweeps), np.uint8) if sweeps else None
    [rounds], golden = decoder.beats(shot, sweep=sweep), decoder.decode_batch(shot, sweep=sweep)
    assert len(rounds) > driver.BLOCK_ROUNDS and golden.iterations[0] > 0
    *earlier, answer = await bridge(board.decode)(rounds)
    assert answer["last"] and answer["round"] == len(rounds)
    assert answer["observables"] == word(golden.observables[0])
    assert answer["flagged"] != golden.converged[0]
    assert sum(each["iterations"] for each in (*earlier, answer)) == golden.iterations[0]
    if DESIGN.readout:
        assert answer["logicals"] == word(golden.logicals[0])


@cocotb.test()
async def after_power_up_the_self_test_passes_at_the_full_pace(dut):
    times = []

    async def watch():
        while True:
            await RisingEdge(dut.board.in_valid)
            times.append(get_sim_time("ns"))

    cocotb.start_soon(watch())
    assert await tested(dut) == RUNNING | PASSED
    core_ns = 1000 / float(os.environ["CORE_MHZ"])
    times = np.reshape(times, (4, -1))
    due = DESIGN.stream.pace.cycles * core_ns * np.arange(times.shape[1])
    # A round waits for an edge of the board's clock, and then for one of the core's.
    assert np.abs(times - times[:, :1] - due).max() <= 40 + core_ns


@cocotb.test()
async def an_experiment_over_the_link_gets_the_golden_answer(dut):
    board = await bridge(driver.Board)(Port(dut))
    # The first block waits for the core, if it has more rounds than the crossing holds.
    if driver.BLOCK_ROUNDS > 16:
        cocotb.start_soon(stop_the_core_until_the_crossing_is_full(dut))
    await assert_decodes_a_shot(board)


@cocotb.test()
async def the_bytes_that_slip_reserves_pass_in_both_directions(dut):
    board = await bridge(driver.Board)(Port(dut))
    for tag in (0xC0, 0xDB):
        board._tag = tag - 1
        assert await bridge(board.status)() == GOOD | {"dropped_frames": 0}


@cocotb.test()
async def damage_in_either_direction_is_an_error_and_the_link_recovers(dut):
    port, short = Port(dut), [[1, 0], [1, 1]]
    board = await bridge(driver.Board)(port)
    good = await bridge(board.decode)(short)
    port.timeout_us = 20
    spoilers = (
        lambda data: data[:2] + bytes([data[2] ^ 4]) + data[3:],
        lambda data: data[:2] + data[3:],
        lambda data: driver.framed(driver.unframed(data[1:-1]) + bytes(28)),
    )
    for port.spoil in spoilers:
        board._tag = 0
        with pytest.raises(driver.LinkError, match="does not answer"):
            await bridge(board.status)()
    assert leds(dut) & DAMAGED
    port.spoil, port.timeout_us, read = bytes, 2_000, port.read

    def loses_a_bit_of_a_result(count):
        return read(count).replace(bytes([driver.RESULT]), bytes([driver.RESULT ^ 8]))

    board._tag, port.read = 16, loses_a_bit_of_a_result
    with pytest.raises(driver.LinkError, match="from the board was damaged"):
        await bridge(board.decode)(short)
    port.read = read
    # A glitch is no start bit.
    for level, nanoseconds in ((0, 100), (1, 5_000)):
        dut.serial_in.value = level
        await Timer(nanoseconds, "ns")
    assert await bridge(board.decode)(short) == good
    assert await bridge(board.status)() == GOOD | {"dropped_frames": len(spoilers)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "IDENTITY", driver.IDENTITY ^ 1)
        with pytest.raises(driver.LinkError, match="another design"):
            await bridge(driver.Board)(port)


@cocotb.test()
async def one_wrong_answer_fails_on_the_leds_and_over_the_link(dut):
    port, stored = Port(dut), dut.board.self_test.stored_answers[2]
    await press(dut)
    right = int(stored.value)
    stored.value = right ^ 1
    assert await tested(dut) == RUNNING | WRONG
    board = await bridge(driver.Board)(port)
    failed = {"passed": False, "wrong": True, "matched": 3, "dropped_frames": 0}
    assert await bridge(board.status)() == GOOD | failed
    sys.modules["serial"] = SimpleNamespace(Serial=lambda name, baud, timeout: port)
    assert await bridge(driver.main)(["the bench"]) == 1
    stored.value = right
    assert await bridge(driver.main)(["the bench"]) == 0
    assert leds(dut) == RUNNING | PASSED


@cocotb.test()
@cocotb.parametrize((("port", "stuck_at", "lit"), STUCK))
async def a_core_with_a_stuck_port_fails(dut, port, stuck_at, lit):
    await press(dut)
    getattr(dut.board, port).value = Force(stuck_at)
    assert await tested(dut) == RUNNING | lit
    getattr(dut.board, port).value = Release()
    await Timer(1, "ns")


@cocotb.test()
async def a_core_that_takes_no_rounds_for_a_while_is_behind(dut):
    await press(dut)
    await stop_the_core_until_the_crossing_is_full(dut)
    assert await tested(dut) & (BEHIND | PASSED) == BEHIND
