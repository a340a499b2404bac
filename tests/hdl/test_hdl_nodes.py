"""Each node alone, in Amaranth's simulator. Expected values are the golden model's functions."""

import dataclasses
import itertools

import numpy as np
import pytest
from amaranth.sim import Simulator

import hwgen_golden
from hwgen.codes import CATALOGUE
from hwgen.hdl import Core
from hwgen.hdl.lib import counters, heap
from hwgen.hdl.nodes import beliefs, checks, sums
from hwgen_golden.formats import FACTORS
from hwgen_golden.model import messages as model
from node_bench import BIT, evaluate, every_value, port
from random_designs import KINDS, random_design


def fixed(numbers):
    return [(int(number), int(number)) for number in numbers], []


@pytest.mark.parametrize("highs", [[1], [1] * 5, [1] * 43, [3] * 9, [1, 3, 2, 0, 1, 1, 2]], ids=str)
def test_counters_sum_signed_magnitudes(highs):
    rng = np.random.default_rng(0)
    magnitudes = rng.integers(np.array(highs) + 1, size=(100, len(highs)))
    parities = (rng.random(magnitudes.shape) < rng.random((100, 1))).astype(int)
    magnitudes[:2], parities[0], parities[1] = highs, 0, 1
    inputs = {
        "parities": port([BIT] * len(highs), parities),
        "magnitudes": port([(0, high) for high in highs], magnitudes),
    }
    expected = np.where(parities, -magnitudes, magnitudes).sum(axis=1)
    assert (evaluate(counters.tally, inputs)["total"][:, 0] == expected).all()


def test_a_counter_tree_takes_about_one_lut_for_each_bit_that_it_removes():
    """No counter of six inputs does better than one. 42 bits, less two rows of 6, leave 30."""
    stages = heap.plan((14, 14, 14, 0, 0, 0))
    assert len(stages) <= 3
    assert sum(heap.outputs(shape) for stage in stages for _, shape in stage) <= 34


@pytest.mark.parametrize("factors", [(8,), (-7,), (0, 16), (-3, 5, 14), FACTORS], ids=len)
def test_memory_scales_as_the_model_does(factors):
    ranges = [(-9, 9), (0, len(factors) - 1), (-5, -4)]
    value, which, earlier = every_value(*ranges).T
    inputs = {
        "values": port(ranges[::2], np.c_[value, earlier]),
        "which": port([ranges[1], (0, 0)], np.c_[which, 0 * which]),
    }
    found = evaluate(sums.memory, inputs, factors=(factors, (-4,)))["memory"][:, 0]
    assert (found == model.scale(value, np.array(factors)[which]) + model.scale(earlier, -4)).all()


@pytest.mark.parametrize("kept", [(-9, 9), (0, 0), (3, 20), (-30, -20)], ids=str)
def test_a_sum_saturates_symmetrically(kept):
    ranges = [kept, (-8, 8), BIT]
    cases = every_value(*ranges)
    names = ("memory", "received", "sign")
    inputs = {name: port([ranges[i]], cases[:, i]) for i, name in enumerate(names)}
    expected = np.clip(cases[:, 0] + cases[:, 1] * (-1) ** cases[:, 2], -7, 7)
    assert (evaluate(sums.next_sum, inputs, limit=7)["sum"][:, 0] == expected).all()


@pytest.mark.parametrize("correction", [(), (2, 1, 1)], ids=["max-log", "corrected"])
@pytest.mark.parametrize(
    ("possible", "y_sum", "priors"),
    [
        ((True, True, True), (0, 0), [(0, 5)]),
        ((True, True, True), (0, 0), [(-2, 5)]),
        ((True, True, True), (0, 0), [(1, 6), (0, 2), (-3, 7)]),
        ((True, True, True), (-7, 7), [(0, 5)]),
        ((True, False, True), (-7, 7), [(0, 5)] * 3),
        ((True, False, False), (0, 0), [(-5, 5)] * 3),
        ((False, False, False), (0, 0), [(0, 5)]),
    ],
)
def test_a_variable_has_the_models_beliefs(possible, y_sum, priors, correction):
    rng = np.random.default_rng(1)
    ranges = [(-7, 7), (-7, 7), y_sum, (-1, 6), *priors]
    cases = np.array([rng.integers(low, high + 1, 500) for low, high in ranges]).T
    own, ceiling, prior = np.hsplit(cases, [3, 4])
    design = random_design(0, checks=np.ones((1, 1), np.uint8))
    schedule = dataclasses.replace(design.schedule, possible=[possible])
    design = dataclasses.replace(design, schedule=schedule)
    posterior = prior + own[:, model.FIRST] + own[:, model.SECOND]
    posterior = np.where(possible, posterior, model.NEVER)[:, None]
    expected = model.qubit_beliefs(design, posterior, np.array(correction, int))[:, 0]

    found = evaluate(
        beliefs.variable,
        {
            "sums": port(ranges[:3], own),
            "priors": port(priors, prior),
            "ceilings": port([ranges[3]], ceiling),
            "quantizer": fixed([]),
        },
        quantizers=(),
        possible=possible,
        correction=correction,
        limit=design.formats.sum_limit,
        labels=(True,) * 3,
    )
    assert (found["beliefs"] == expected).all()
    assert (found["levels"] == (np.abs(expected) > ceiling)).all()
    assert (found["decision"] @ [1, 2] == model.hard_decision(design, posterior)[:, 0]).all()


@pytest.mark.parametrize(
    ("kind", "weight"),
    [*itertools.product(KINDS, (1, 2, 7)), ("ternary", 10), ("ternary", 16), ("ternary", 50)],
)
def test_a_check_sends_the_models_messages(kind, weight):
    design = random_design(weight, kind, checks=np.ones((1, weight), np.uint8), extra=0)
    schedule, rng = design.schedule, np.random.default_rng(2)
    reach = len(schedule.quantize[0]) + 1
    # Most inputs are large, so that a heavy row's minimum is not always 0.
    incoming = rng.choice([-reach, reach], (120, weight))
    small = rng.random(incoming.shape) < 1.5 / weight
    incoming[small] = rng.integers(-reach, reach + 1, small.sum())
    previous = rng.integers(-3, 4, incoming.shape)
    syndrome = rng.integers(2, size=(120, 1), dtype=np.uint8)
    found = evaluate(
        checks.subtracting_check,
        {
            "syndrome": port([BIT], syndrome),
            "beliefs": port([(-reach - 3, reach + 3)] * weight, incoming + previous),
            "previous": port([(-3, 3)] * weight, previous),
            "quantizer": fixed([0]),
            "table": fixed([schedule.table_index[0, 0]]),
        },
        quantizers=(tuple(schedule.quantize[0].tolist()),),
        tables=tuple(map(tuple, schedule.tables.tolist())),
        reduce=schedule.reduce,
    )
    assert (
        found["messages"] == model.check_messages(design, np.zeros(120, int), syndrome, incoming)
    ).all()


def test_the_core_is_an_amaranth_component_with_its_stated_latency():
    design = random_design(6, "ternary", checks=CATALOGUE["steane"](), extra=3)
    syndromes = np.array([[0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 1, 1]])
    expected = hwgen_golden.load(design).decode_batch(syndromes)
    core, seen = Core(design), []

    async def bench(context):
        context.set(core.out_ready, 1)
        for syndrome in syndromes:
            context.set(core.in_syndrome, int(syndrome @ 2 ** np.arange(6)))
            context.set(core.in_valid, 1)
            await context.tick()
            context.set(core.in_valid, 0)
            for cycles in range(design.latency_cycles + 1):
                if context.get(core.out_valid):
                    seen.append((cycles, context.get(core.out_x)))
                    break
                await context.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    cycles = map(design.cycles, expected.iterations)
    assert seen == list(zip(cycles, expected.x @ 2 ** np.arange(7), strict=True))
