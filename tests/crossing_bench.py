"""A board's clock crossing alone, which test_board_bench.py runs. What goes in must come out."""

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge, Timer, with_timeout


@cocotb.test()
@cocotb.parametrize((("in_ns", "out_ns"), [(40, 9), (7, 40), (10, 11)]))
async def every_word_comes_out_once_and_in_order(dut, in_ns, out_ns):
    rng = np.random.default_rng(0)
    words, found, waits = rng.integers(256, size=120).tolist(), [], 0
    for clock, period in ((dut.in_clk, in_ns), (dut.out_clk, out_ns)):
        cocotb.start_soon(Clock(clock, period, "ns").start())
    dut.in_valid.value = dut.out_ready.value = 0
    dut.in_rst.value = dut.out_rst.value = 1
    await Timer(201, "ns")
    dut.in_rst.value = dut.out_rst.value = 0

    async def source():
        nonlocal waits
        left = words.copy()
        while left:
            dut.in_valid.value, dut.in_data.value = int(rng.random() < 0.8), left[0]
            await RisingEdge(dut.in_clk)
            waits += not dut.in_ready.value
            if dut.in_valid.value and dut.in_ready.value:
                left.pop(0)
        dut.in_valid.value = 0

    async def sink():
        # It starts late enough for any source to have filled the FIFO.
        await Timer(40 * in_ns, "ns")
        while len(found) < len(words):
            dut.out_ready.value = int(rng.random() < 0.7)
            await RisingEdge(dut.out_clk)
            if dut.out_valid.value and dut.out_ready.value:
                found.append(int(dut.out_data.value))

    cocotb.start_soon(source())
    await with_timeout(sink(), 50, "us")
    await Timer(200, "ns")
    assert found == words and waits and not dut.out_valid.value
