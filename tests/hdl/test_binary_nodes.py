"""Each stage of a binary variable node and check node, on every value of its inputs.

Frames and streams are built from these stages. Expected values are the reference model's.
"""

import dataclasses

import numpy as np
import pytest

from hwgen.hdl.cores.binary_loop import check_node
from hwgen.hdl.lib.integers import ZERO, batched
from hwgen.hdl.nodes import binary
from hwgen_golden.binary import Rule
from hwgen_golden.model import messages as model
from node_bench import BIT, evaluate, every_value, port
from random_designs import random_design

LEVELS = {
    "2 bits": ([0, 0, 0, 0, 1], [1, 6]),
    "3 bits": ([0, 0, 1, 1, 2, 2, 2, 3], [1, 2, 4, 7]),
    "3 bits, all even": ([0, 0, 1, 1, 2, 2, 3], [0, 2, 4, 6]),
    "3 bits, large": ([0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 3], [1, 4, 7, 11]),
    "4 bits": (list(range(8)), [0, 1, 2, 2, 3, 4, 5, 6]),
}
LIMIT, GAMMAS = 15, (-6, 2, 6, 14)


class Arithmetic:
    def __init__(self, name, weight=1):
        quantize, table = LEVELS[name]
        design = random_design(0, "min-sum", checks=np.full((1, weight), 2, np.uint8), extra=0)
        phases = len(design.schedule.echo)
        schedule = dataclasses.replace(
            design.schedule,
            quantize=[quantize] * phases,
            tables=[table],
            table_index=0 * design.schedule.table_index,
        )
        formats = dataclasses.replace(design.formats, message_bits=5, sum_bits=5)
        self.design = dataclasses.replace(design, schedule=schedule, formats=formats)
        self.rule, self.table = Rule.of(self.design), tuple(table)

    def sent(self, level):
        """What a variable node sends for a level."""
        return 2**level - 1 if self.rule.narrow else level

    def answered(self, level):
        """What a check node sends for a level."""
        return level ^ level >> 1 if self.rule.narrow else np.array(self.table)[level]

    def message(self, sign, odd, level):
        """Its three wires, and its value."""
        size = np.array(self.table)[level]
        return np.c_[sign, odd, self.answered(level)], np.where(sign == odd, size, -size)

    @property
    def wires(self):
        return [BIT, BIT, self.rule.message_range]

    @property
    def levels(self):
        return 0, self.rule.top_level


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("priors", [(8, 8), (1, 7), (-3, 13)], ids=str)
def test_a_variable_node_sends_its_posterior_less_the_last_message(name, priors):
    own = Arithmetic(name)

    def node(circuit, *, values, previous, fresh):
        belief = binary.belief(*values, own.rule)
        sent = binary.quantizer(belief, previous, fresh[0], own.table, own.rule)
        return {"sent": [belief.negative, *sent]}

    ranges = [(-LIMIT, LIMIT), priors]
    total, prior, sign, level, fresh = every_value(*ranges, BIT, own.levels, BIT).T
    wires, message = own.message(sign, total % 2, level)
    inputs = {
        "values": port(ranges, np.c_[total, prior]),
        "previous": port(own.wires, wires),
        "fresh": port([BIT], fresh),
    }
    incoming = total + prior - np.where(fresh, 0, message)
    level = model.quantized(own.design.schedule, np.zeros(1, int), incoming[None])[0]
    expected = np.c_[total + prior < 0, incoming < 0, own.sent(level)]
    assert (evaluate(node, inputs)["sent"] == expected).all()


@pytest.mark.parametrize(
    ("name", "weight"),
    [*((name, w) for name in LEVELS for w in (1, 3)), ("2 bits", 8), ("3 bits", 5)],
)
def test_a_check_node_sends_the_least_other_level(name, weight):
    """Every choice of levels, with signs that run through their own combinations."""
    own = Arithmetic(name, weight)
    levels = every_value(*[own.levels] * weight).repeat(2, axis=0)
    bits = np.arange(len(levels))[:, None] * 5 >> np.arange(weight + 1) & 1
    sizes = np.searchsorted(LEVELS[name][0], levels)
    # A magnitude of 0 has no sign.
    bits[:, 1:] &= sizes > 0
    inputs = {
        "bits": port([BIT] * (weight + 1), bits),
        "levels": port([(0, int(own.sent(own.rule.top_level)))] * weight, own.sent(levels)),
    }
    found = evaluate(check_node, inputs, table=own.table, rule=own.rule)
    size = found["least"]
    if own.rule.narrow:
        size = np.array(own.table)[size ^ size >> 1]
    incoming, phase = np.where(bits[:, 1:], -sizes, sizes), np.zeros(len(bits), int)
    expected = model.check_messages(own.design, phase, bits[:, :1], incoming)
    assert (np.where(found["odd"] != bits[:, 1:], -size, size) == expected).all()


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("can_be_silent", [False, True])
def test_the_next_sum_is_the_memory_plus_the_messages(name, can_be_silent):
    own, quiet = Arithmetic(name), BIT if can_be_silent else (0, 0)
    count = 2 if own.rule.narrow else 1

    def node(circuit, *, values, heard, silent):
        kept = binary.memory(circuit, *values, GAMMAS, count, own.rule)
        state = binary.partial_sum(kept, own.rule)
        for message, off in zip(batched(heard, 3), [silent[0], ZERO], strict=False):
            state = binary.add_message(state, message, own.table, own.rule, off)
        return {"next": [binary.saturated_sum(state, count, GAMMAS, own.rule)]}

    ranges = [(-LIMIT, LIMIT), (0, len(GAMMAS) - 1)]
    total, which, silent, *rest = every_value(*ranges, quiet, *[BIT, own.levels] * count).T
    wires, values = zip(
        *(own.message(sign, total % 2, level) for sign, level in batched(rest, 2)), strict=True
    )
    inputs = {
        "values": port(ranges, np.c_[total, which]),
        "heard": port(own.wires * count, np.hstack(wires)),
        "silent": port([quiet], silent),
    }
    received = sum(values) - silent * values[0]
    expected = np.clip(model.scale(total, np.array(GAMMAS)[which]) + received, -LIMIT, LIMIT)
    assert (evaluate(node, inputs)["next"][:, 0] == expected).all()


@pytest.mark.parametrize("limit", [15, 127])
def test_a_variable_is_suspected_below_its_threshold(limit):
    totals = every_value((-limit, limit))

    def node(circuit, *, total):
        return {"suspected": [binary.suspicion(total[0], each) for each in (-6, -1, 0)]}

    found = evaluate(node, {"total": port([(-limit, limit)], totals)})["suspected"]
    assert (found == (totals < [-6, -1, 0])).all()
