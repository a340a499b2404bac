"""Sums of many small messages, as trees of counters with six inputs.

A counter is a module that synthesis keeps, so each of its outputs becomes exactly one LUT6 on any
vendor's tools. Inside, it is full adders, which suit four-input LUTs. One instance holds all the
counters of one shape in one stage, one in each bit of its words.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from typing import Any

from amaranth.hdl import Cat

from . import heap
from .circuit import Circuit, NodeFunction, Ports
from .integers import ONE, ZERO, Int, batched, derive, parity, shape_of, total, word_of

Columns = list[list[Int]]
"""Column i holds bits, or words of them, of weight 2**i."""
_LANES = 32
"""The counters in an instance of a large heap, so that its stages share their modules."""


def _count(columns: Columns, width: int, bonus: int) -> Ports:
    """The low `width` digits of `bonus` plus the sum of the columns."""
    like = columns[0][0]
    columns = [list(column) for column in columns] + [[] for _ in range(width)]
    digits = []
    for place in range(width):
        column, above = columns[place], columns[place + 1]
        while len(column) > 2:
            a, b, c = (column.pop(0).value for _ in range(3))
            column.append(derive(a ^ b ^ c, *like.range, like))
            above.append(derive(a & b | (a | b) & c, *like.range, like))
        a, b = (word.bits(like.width) for word in [*column, ZERO, ZERO][:2])
        if place == 0 and bonus:
            digits.append(derive(~(a ^ b), *like.range, like))
            above.append(derive(a | b, *like.range, like))
        elif len(column) == 2:
            digits.append(derive(a ^ b, *like.range, like))
            above.append(derive(a & b, *like.range, like))
        else:
            digits.append(column[0])
    return {"digits": digits}


def counter(circuit: Circuit, *, bits: list[Int], shape: heap.Shape) -> Ports:
    """Counters side by side: each adds up to six bits, and gives the sum's binary digits.

    The first `shape[0]` of `bits` count 1, the next `shape[1]` 2, and so on.
    """
    words = iter(bits)
    return _count([[next(words) for _ in range(count)] for count in shape], heap.outputs(shape), 0)


def message_counter(circuit: Circuit, *, bits: list[Int], size: int, bonus: int) -> Ports:
    """Counters side by side: each adds a few messages and an offset that makes them positive.

    That is `bonus` plus the sum of ±magnitude + 2**`size` - 1, from each sign and magnitude.
    """
    columns: Columns = [[] for _ in range(size)]
    messages = [bits[start : start + size + 1] for start in range(0, len(bits), size + 1)]
    for order, (sign, *magnitude) in enumerate(messages):
        for column, bit in zip(columns, magnitude, strict=True):
            pair = [derive(word, *bit.range, bit) for word in (~sign.value, bit.value ^ sign.value)]
            column += pair[:: -1 if order % 2 else 1]
    greatest = bonus + len(messages) * 2 * (2**size - 1)
    return _count(columns, greatest.bit_length(), bonus)


def _digits(number: Int, width: int) -> list[Int]:
    bits = number.bits(width)
    return [replace(number, value=bits[place], low=0, high=1) for place in range(width)]


def _side_by_side(
    circuit: Circuit, function: NodeFunction, lanes: Sequence[Sequence[Int]], **parameters: Any
) -> Columns:
    """The digits of one counter for each of the `lanes` of input bits."""
    high = 2 ** len(lanes) - 1
    words = [
        Int(Cat(bit.bits(1) for bit in bits), 0, high, circuit.module)
        for bits in zip(*lanes, strict=True)
    ]
    digits = circuit.node(function, keep=True, bits=words, **parameters)["digits"]
    return [list(lane) for lane in zip(*(_digits(d, len(lanes)) for d in digits), strict=True)]


def _drop(columns: Columns, lowest: int, bits: Sequence[Int]) -> None:
    for column, bit in zip(columns[lowest:], bits, strict=False):
        column.append(bit)


def _compress(circuit: Circuit, columns: Columns) -> Columns:
    for stage in heap.plan(tuple(map(len, columns))):
        lanes: dict[heap.Shape, list[tuple[int, list[Int]]]] = defaultdict(list)
        for lowest, shape in stage:
            bits = [columns[lowest + i].pop(0) for i, n in enumerate(shape) for _ in range(n)]
            lanes[shape].append((lowest, bits))
        for shape, placed in lanes.items():
            counts = _side_by_side(circuit, counter, [bits for _, bits in placed], shape=shape)
            for (lowest, _), digits in zip(placed, counts, strict=True):
                _drop(columns, lowest, digits)
    return columns


def heap_sum(circuit: Circuit, *, bits: list[Int], heights: tuple[int, ...]) -> Ports:
    """The sum of many bits, given by column from the lowest.

    Among thousands of bits, `heap.plan` would take long and save little.
    """
    greatest = sum(height << place for place, height in enumerate(heights))
    width, rest = greatest.bit_length(), iter(bits)
    columns = [list(islice(rest, height)) for height in (*heights, *[0] * width)[:width]]
    while max(map(len, columns), default=0) > 3:
        lanes: dict[int, list[tuple[int, list[Int]]]] = defaultdict(list)
        for place, column in enumerate(columns):
            groups, column[:] = batched(column, heap.INPUTS), []
            for group in groups:
                if len(group) > 2:
                    lanes[len(group)].append((place, group))
                else:
                    column += group
        for size, placed in lanes.items():
            for batch in batched(placed, _LANES):
                counts = _side_by_side(circuit, counter, [each for _, each in batch], shape=(size,))
                for (place, _), digits in zip(batch, counts, strict=True):
                    _drop(columns, place, digits)
    whole = total([word_of(row) for row in zip_longest(*columns, fillvalue=ZERO)])
    return {"total": [whole.within(0, greatest)]}


def tally(circuit: Circuit, *, parities: list[Int], magnitudes: list[Int]) -> Ports:
    """The sum of the magnitudes, each negated where its parity is 1."""
    reach = sum(magnitude.high for magnitude in magnitudes)
    if reach == 0:
        return {"total": [ZERO]}
    # Counters add numbers that are not negative. The offset makes up for that, modulo 2**width.
    width, offset = shape_of(-reach, reach).width, 0
    columns: Columns = [[] for _ in range(width)]
    by_size: dict[int, list[list[Int]]] = defaultdict(list)
    for sign, magnitude in zip(parities, magnitudes, strict=True):
        if magnitude.fixed:
            offset -= magnitude.low
            for place in range(1, width):
                if 2 * magnitude.low >> place & 1:
                    columns[place].append(parity([sign, ONE]))
        else:
            offset -= 2**magnitude.width - 1
            by_size[magnitude.width].append([sign, *_digits(magnitude, magnitude.width)])

    groups = [
        (size, [bit for message in messages[start : start + step] for bit in message])
        for size, messages in sorted(by_size.items())
        for step in [heap.INPUTS // (size + 1)]
        for start in range(0, len(messages), step)
    ]
    # A counter of messages has an even maximum, so it can add 1 for free. That clears the low bits
    # of the offset out of the tallest columns.
    bonuses = max(offset % 2**k for k in range(width + 1) if offset % 2**k <= len(groups))
    kinds: dict[tuple[int, int, int], Columns] = defaultdict(list)
    for order, (size, bits) in enumerate(groups):
        kinds[size, len(bits), order < bonuses].append(bits)
    for (size, _, bonus), lanes in kinds.items():
        for digits in _side_by_side(circuit, message_counter, lanes, size=size, bonus=int(bonus)):
            _drop(columns, 0, digits)
    for place in range(width):
        if (offset - bonuses) >> place & 1:
            columns[place].append(ONE)

    rows = zip_longest(*_compress(circuit, columns), fillvalue=ZERO)
    wrapped = total([word_of(row) for row in rows])
    return {"total": [derive(wrapped.value, -reach, reach, wrapped)]}
