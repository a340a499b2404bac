"""One node alone, in Amaranth's simulator."""

import itertools

import numpy as np
from amaranth.sim import Simulator

from hwgen.hdl.lib.circuit import Node
from hwgen.hdl.lib.integers import shape_of

BIT = (0, 1)


def evaluate(function, inputs, **parameters):
    """A node's outputs, (cases, count) each. An input is (ranges, values of that shape)."""
    node = Node(function, {name: ranges for name, (ranges, _) in inputs.items()}, parameters)
    cases = max(len(values) for _, values in inputs.values())
    found = {name: [] for name in node.outputs}

    def fields(ranges):
        widths = [shape_of(low, high).width * (low != high) for low, high in ranges]
        return zip(ranges, itertools.accumulate(widths, initial=0), widths, strict=False)

    async def bench(context):
        for case in range(cases):
            for name in inputs.keys() & node.signature.members.keys():
                ranges, values = inputs[name]
                pairs = zip(values[case], fields(ranges), strict=True)
                word = sum(int(value) % 2**width << start for value, (_, start, width) in pairs)
                context.set(getattr(node, name), word)
            for name, ranges in node.outputs.items():
                word = context.get(getattr(node, name)) if name in node.signature.members else 0
                row = [low + ((word >> at) - low) % 2**w for (low, _), at, w in fields(ranges)]
                assert all(v <= high for v, (_, high) in zip(row, ranges, strict=True))
                found[name].append(row)

    simulator = Simulator(node)
    simulator.add_testbench(bench)
    simulator.run()
    return {name: np.array(rows) for name, rows in found.items()}


def every_value(*ranges):
    return np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges))))


def port(ranges, values):
    return list(ranges), np.asarray(values).reshape(len(values), -1)
