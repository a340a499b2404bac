"""The check side of an iteration: `reduce_others` and `check_messages` of the golden model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from ..lib.circuit import Circuit, NodeFunction, Ports
from ..lib.heap import INPUTS
from ..lib.integers import (
    ZERO,
    Int,
    choose,
    complement_if,
    constant,
    equal,
    every,
    less,
    lookup,
    minimum,
    mux,
    parity,
    total,
)

Tables = tuple[tuple[int, ...], ...]
"""The distinct tables that a node meets over the legs. An input says which one serves."""
_LONG_ROW = 32
_WIDE_ROW = 8
"""From so many edges of five bits, negating a row's two magnitudes beats negating each edge's."""


def look_up(tables: Tables, which: Int, index: Int) -> Int:
    return choose(which, [lookup(table, index) for table in tables])


def conjunctions(circuit: Circuit, *, bits: list[Int], sizes: tuple[int, ...]) -> Ports:
    """The AND of each run of bits."""
    rest = iter(bits)
    return {"groups": [every(list(islice(rest, size))) for size in sizes]}


def _all_others(circuit: Circuit, bits: list[Int]) -> list[Int]:
    """For each bit, the AND of all the others: one LUT each, and one for each group of them."""
    count = next(
        (n for n in range(1, INPUTS) if -(-len(bits) // n) + n - 2 <= INPUTS),
        -(-len(bits) // INPUTS),
    )
    groups = [bits[len(bits) * i // count : len(bits) * (i + 1) // count] for i in range(count)]
    outside: list[list[Int]] = [[]]
    if count > 1:
        # Kept, because synthesis would otherwise trade this sharing for a little delay.
        sizes = tuple(map(len, groups))
        whole = circuit.node(conjunctions, keep=True, bits=bits, sizes=sizes)["groups"]
        outside = [whole[:own] + whole[own + 1 :] for own in range(count)]
        if max(sizes) + count - 2 > INPUTS:
            outside = [[rest] for rest in _all_others(circuit, whole)]
    return [
        every([*rest, *group[:own], *group[own + 1 :]])
        for group, rest in zip(groups, outside, strict=True)
        for own in range(len(group))
    ]


def two_least(levels: Sequence[Int]) -> list[Int]:
    """The least level and, if there are two, the next one, which may equal it."""
    if len(levels) == 1:
        return [levels[0]]
    return two_least_of(
        two_least(levels[: len(levels) // 2]), two_least(levels[len(levels) // 2 :])
    )


def two_least_of(left: list[Int], right: list[Int]) -> list[Int]:
    """`two_least` of two sets of levels, from that of each."""
    left_wins = less(left[0], right[0])
    # Both candidates for second place are compared beside the winner, not after it.
    if_left = minimum(right[0], left[1]) if left[1:] else right[0]
    if_right = minimum(left[0], right[1]) if right[1:] else left[0]
    return [mux(left_wins, left[0], right[0]), mux(left_wins, if_left, if_right)]


def least_others(
    levels: Sequence[Int], least: Int, second: Int, table: Callable[[Int], Int]
) -> list[Int]:
    """`table` of the minimum of each edge's other levels."""
    usual, exception = table(least), table(second)
    return [mux(equal(level, least), exception, usual) for level in levels]


def _magnitudes(
    circuit: Circuit, levels: list[Int], reduce: str, top_level: int, table: Callable[[Int], Int]
) -> list[Int]:
    """`table` of the minimum or the sum of each edge's other levels."""
    if reduce == "sum":
        whole = total(levels)
        return [
            table((whole - level).within(whole.low - level.low, whole.high - level.high))
            for level in levels
        ]
    if len(levels) == 1:
        return [table(constant(top_level))]
    if all(level.high <= 1 for level in levels):
        return [table(reliable) for reliable in _all_others(circuit, levels)]
    least, second = two_least(levels)
    return least_others(levels, least, second, table)


def strengths(
    circuit: Circuit, *, levels: list[Int], table: list[Int], tables: Tables, reduce: str
) -> Ports:
    """A row: the magnitude of each edge's message, from the levels of its other edges."""
    top_level = len(tables[0]) - 1
    found = _magnitudes(
        circuit, levels, reduce, top_level, lambda level: look_up(tables, table[0], level)
    )
    return {"magnitudes": found}


def _for_edges(circuit: Circuit, edges: int, function: NodeFunction) -> Callable[..., Ports]:
    """`function` in place, or in a long row as a node, whose logic is then written only once."""
    return partial(circuit.node, function) if edges > _LONG_ROW else partial(function, circuit)


def signed(circuit: Circuit, *, bits: list[Int], magnitude: list[Int]) -> Ports:
    """An edge's message: its magnitude, negated where the two bits differ."""
    flip, (size,) = parity(bits), magnitude
    message = complement_if(flip, size) + flip if size.high else ZERO
    return {"message": [message.within(-size.high, size.high)]}


def edge_level(
    circuit: Circuit, *, value: list[Int], quantizer: list[Int], quantizers: Tables
) -> Ports:
    """The level of what an edge sends."""
    return {"level": [look_up(quantizers, quantizer[0], value[0])]}


def check(
    circuit: Circuit,
    *,
    syndrome: list[Int],
    signs: list[Int],
    levels: list[Int],
    table: list[Int],
    tables: Tables,
    reduce: str,
) -> Ports:
    """A row: each edge's message, from the signs and levels that the variables broadcast."""
    odd = parity([*syndrome, *signs])
    if reduce == "min" and _WIDE_ROW <= len(levels) <= _LONG_ROW and levels[0].high > 7:
        least, second = two_least(levels)
        usual, exception = (look_up(tables, table[0], level) for level in (least, second))
        sizes, negated = (exception, usual), (-exception, -usual)
        return {
            "messages": [
                mux(parity([odd, sign]), mux(is_least, *negated), mux(is_least, *sizes))
                for sign, is_least in zip(signs, (equal(v, least) for v in levels), strict=True)
            ]
        }
    found = strengths(circuit, levels=levels, table=table, tables=tables, reduce=reduce)
    pairs = zip(signs, found["magnitudes"], strict=True)
    each = _for_edges(circuit, len(signs), signed)
    return {
        "messages": [each(bits=[odd, sign], magnitude=[size])["message"][0] for sign, size in pairs]
    }


def subtracting_check(
    circuit: Circuit,
    *,
    syndrome: list[Int],
    beliefs: list[Int],
    previous: list[Int],
    quantizer: list[Int],
    quantizers: Tables,
    table: list[Int],
    tables: Tables,
    reduce: str,
) -> Ports:
    """A row: each edge's message, from its belief less the edge's previous message."""
    incoming = [belief - message for belief, message in zip(beliefs, previous, strict=True)]
    each = _for_edges(circuit, len(beliefs), edge_level)
    return check(
        circuit,
        syndrome=syndrome,
        signs=[value.negative for value in incoming],
        levels=[
            each(value=[value], quantizer=quantizer, quantizers=quantizers)["level"][0]
            for value in incoming
        ],
        table=table,
        tables=tables,
        reduce=reduce,
    )


def forget(circuit: Circuit, *, messages: list[Int], fresh: list[Int]) -> Ports:
    """What the next iteration subtracts: the messages, or 0 where it is fresh."""
    return {"kept": [mux(fresh[0], ZERO, message) for message in messages]}
