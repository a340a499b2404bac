"""The values that change with the leg. Each iteration must read its leg's entry of the schedule."""

import dataclasses
import re

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Signal
from amaranth.sim import Simulator

from hwgen.hdl.lib.circuit import Circuit
from hwgen.hdl.nodes.legs import Legs, shifts
from random_designs import random_relay_design

GAMMAS = np.array([-2, 2, 6, 10])


def schedule_of(lengths, phases, shifted=False):
    rng, legs, old = np.random.default_rng(0), len(lengths), random_relay_design(0).schedule
    gamma = rng.choice(GAMMAS, (legs, 5))
    if shifted:
        gamma = rng.choice(GAMMAS, legs + 5)[np.arange(legs)[:, None] + np.arange(5, 0, -1)]
        gamma[0] = 4
    phased = ("priors", "quantize", "table_index", "echo")
    return dataclasses.replace(
        old,
        lengths=lengths,
        fresh=rng.random(legs) < 0.5,
        phases=phases,
        gamma=gamma,
        **{name: getattr(old, name).repeat(max(phases) + 1, axis=0) for name in phased},
    )


def counted(schedule):
    circuit, idle, advance = Circuit(None), Signal(init=1), Signal()
    return circuit.module, Legs(circuit, schedule, idle, advance)


SCHEDULES = {
    "legs of one iteration": ([1] * 12, range(13), False),
    "unequal legs": ([1, 3, 1, 1, 7, 2], [0, 1, 2, 1, 0, 2, 3], False),
    "a long first leg": ([4, 1, 2], [0, 1, 1, 2], True),
    "many legs of one phase": ([2] * 70, [0] + [1] * 70, True),
    "phases that go round": ([1] * 90, [0, 1, *np.arange(89) % 5 + 2], False),
    "phases that nearly go round": ([1] * 90, [*np.arange(90) % 3, 3], False),
}


@pytest.mark.parametrize("case", SCHEDULES.values(), ids=SCHEDULES)
def test_every_iteration_reads_its_own_entries(case):
    schedule, seen = schedule_of(*case), []
    assert shifts(schedule) == case[2]
    module, legs = counted(schedule)
    values = 3 * schedule.phases - 4
    numbers = legs.table(values[:-1]), legs.next_table(values[legs.next_legs]), legs.next_fresh
    memories = legs.memories()

    async def bench(context):
        await context.tick()
        context.set(legs.idle, 0)
        for moving in [0, 1] * schedule.iterations:
            gammas = [options[context.get(which.value)] for options, which in memories]
            seen.append([*(context.get(number.value) for number in numbers), *gammas])
            context.set(legs.advance, moving)
            await context.tick()

    simulator = Simulator(module)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    leg, fresh = schedule.leg_of_iteration, np.append(schedule.fresh_of_iteration[1:], True)
    expected = np.c_[values[leg[:-1]], values[leg[1:]], fresh, schedule.gamma[leg[:-1]]]
    assert seen == expected.repeat(2, axis=0).tolist()


def test_65535_iterations_take_only_the_tables_of_the_shift_registers_head():
    """An index among five gammas has three bits. The phases' tables have two entries."""
    schedule = schedule_of([85] * 771, [0] + [1] * 771, shifted=True)
    assert schedule.iterations == 65_535
    module, legs = counted(schedule)
    legs.memories(), legs.table(5 * schedule.phases[:-1])
    text = rtlil.convert(module, ports=[legs.idle, legs.advance], emit_src=False)
    widths = [int(width) for width in re.findall(r"cell \$shr .*?A_WIDTH (\d+)", text, re.DOTALL)]
    assert sum(width > 8 for width in widths) <= 3 and max(widths) < 771
