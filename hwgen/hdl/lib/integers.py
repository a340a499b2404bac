"""Integers in hardware that know their range.

Each result is exactly as wide as its range needs, and one whose range is a single number is a
constant. So one description of a node serves every design: what a design does not use folds away.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from heapq import heapify, heappop, heappush
from itertools import product
from typing import TypeVar

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal, Value

LONGEST_SHIFT = 512
"""Amaranth's search for loops takes the square of a shifted constant's bits."""

Range = tuple[int, int]
"""The least and the greatest value."""
Item = TypeVar("Item")


def batched(items: Sequence[Item], size: int) -> list[list[Item]]:
    """`items` in runs of `size`. The last may be shorter."""
    return [list(items[start : start + size]) for start in range(0, len(items), size)]


@cache
def shape_of(low: int, high: int) -> Shape:
    if low >= 0:
        return Shape(high.bit_length())
    return Shape(max(high, ~low).bit_length() + 1, signed=True)


@dataclass(frozen=True, slots=True, eq=False)
class Int:
    value: Value
    low: int
    high: int
    module: Module | None = None
    """Where the logic that reads this value goes. A constant has none."""

    @property
    def range(self) -> Range:
        return self.low, self.high

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def width(self) -> int:
        return int(shape_of(self.low, self.high).width)

    def bits(self, width: int) -> Value:
        """The low `width` bits in two's complement."""
        if self.fixed:
            return Const(self.low % (1 << width), width)
        if width == self.width and self.low >= 0:
            return self.value
        if width <= self.width:
            return self.value[:width]
        fill = self.value[-1] if self.low < 0 else Const(0, 1)
        return Cat(self.value, fill.replicate(width - self.width))

    def field(self, start: int, width: int = 1) -> Int:
        """`width` bits from `start` up, as a number without a sign."""
        if self.fixed or not width or (start >= self.width and self.low >= 0):
            return constant((self.low >> start) % (1 << width))
        return Int(self.bits(start + width)[start:], 0, (1 << width) - 1, self.module)

    def within(self, low: int, high: int) -> Int:
        """The same value, for a caller who knows a tighter range than interval arithmetic does."""
        return derive(self.value, max(low, self.low), min(high, self.high), self)

    def __add__(self, other: Int) -> Int:
        if other.range == (0, 0):
            return self
        if self.range == (0, 0):
            return other
        low, high = self.low + other.low, self.high + other.high
        return derive(self.value + other.value, low, high, self, other)

    def __sub__(self, other: Int) -> Int:
        if other.range == (0, 0):
            return self
        low, high = self.low - other.high, self.high - other.low
        return derive(self.value - other.value, low, high, self, other)

    def __neg__(self) -> Int:
        return ZERO - self

    def __lshift__(self, places: int) -> Int:
        return derive(self.value.shift_left(places), self.low << places, self.high << places, self)

    def __rshift__(self, places: int) -> Int:
        return derive(self.value.shift_right(places), self.low >> places, self.high >> places, self)

    @property
    def negative(self) -> Int:
        """1 below zero, else 0."""
        if self.low >= 0 or self.high < 0:
            return constant(self.high < 0)
        return replace(self, value=self.value[-1], low=0, high=1)


@cache
def constant(number: int) -> Int:
    return Int(Const(int(number)), int(number), int(number))


ZERO, ONE = constant(0), constant(1)


def derive(expression: Value, low: int, high: int, *operands: Int) -> Int:
    """A wire for `expression`, a function of `operands` that lies in `low` to `high`."""
    if low == high:
        return constant(low)
    module = next(operand.module for operand in operands if operand.module is not None)
    wire = Signal(shape_of(low, high), name="")
    module.d.comb += wire.eq(expression)
    return Int(wire, low, high, module)


def hull(values: Iterable[Int]) -> Range:
    """The range that holds all of `values`."""
    lows, highs = zip(*(value.range for value in values), strict=True)
    return min(lows), max(highs)


def packed_width(ranges: Iterable[Range]) -> int:
    return sum(shape_of(low, high).width for low, high in ranges if low != high)


def pack(values: Sequence[Int], ranges: Sequence[Range]) -> Value:
    """`values` side by side, each as wide as its entry of `ranges`. A constant takes no bits."""
    return Cat(
        value.bits(shape_of(low, high).width)
        for value, (low, high) in zip(values, ranges, strict=True)
        if low != high
    )


def unpack(word: Value, ranges: Sequence[Range], module: Module) -> list[Int]:
    """The inverse of `pack`."""
    values, start = [], 0
    for low, high in ranges:
        if low == high:
            values.append(constant(low))
            continue
        field = word[start : start + shape_of(low, high).width]
        start += len(field)
        values.append(Int(field.as_signed() if low < 0 else field, low, high, module))
    return values


def word_of(bits: Sequence[Int]) -> Int:
    """Single bits as a number, the first one lowest."""
    low = sum(bit.low << place for place, bit in enumerate(bits))
    high = sum(bit.high << place for place, bit in enumerate(bits))
    return derive(Cat(bit.bits(1) for bit in bits), low, high, *bits)


def joined(low: Int, width: int, high: Int) -> Int:
    """`high` times 2**`width`, plus `low`, which has no sign and at most so many bits."""
    ends = (high.low << width) + low.low, (high.high << width) + low.high
    return derive(
        Cat(low.bits(width), high.bits(max(0, shape_of(*ends).width - width))), *ends, low, high
    )


def mux(select: Int, if_one: Int, if_zero: Int) -> Int:
    if select.fixed:
        return if_one if select.low else if_zero
    if if_one is if_zero:
        return if_one
    low, high = hull([if_one, if_zero])
    width = shape_of(low, high).width
    return derive(Mux(select.value, if_one.bits(width), if_zero.bits(width)), low, high, select)


def choose(index: Int, options: Sequence[Int]) -> Int:
    """`options[index]`."""
    if index.fixed:
        return options[index.low]
    layer = list(options)
    for place in range(index.width):
        bit = replace(index, value=index.value[place], low=0, high=1)
        pairs = [layer[start : start + 2] for start in range(0, len(layer), 2)]
        layer = [mux(bit, pair[-1], pair[0]) for pair in pairs]
    return layer[0]


def complement_if(flag: Int, number: Int) -> Int:
    """-1 - `number` where `flag` is 1: a negation without its carry chain."""
    if flag.range == (0, 0):
        return number
    low, high = -1 - number.high, -1 - number.low
    if not flag.fixed:
        low, high = min(low, number.low), max(high, number.high)
    width = shape_of(low, high).width
    return derive(number.bits(width) ^ flag.bits(1).replicate(width), low, high, flag, number)


def parity(bits: Sequence[Int]) -> Int:
    """The XOR of single bits."""
    live = [bit for bit in bits if not bit.fixed]
    odd = sum(bit.low for bit in bits if bit.fixed) % 2
    if not live:
        return constant(odd)
    result = Cat(bit.value for bit in live).xor()
    return derive(~result if odd else result, 0, 1, *live)


def every(bits: Sequence[Int]) -> Int:
    """The AND of single bits."""
    live = [bit for bit in bits if not bit.fixed]
    if not live or any(bit.high == 0 for bit in bits):
        return constant(all(bit.high for bit in bits))
    return live[0] if len(live) == 1 else derive(Cat(bit.value for bit in live).all(), 0, 1, *live)


def some(bits: Sequence[Int]) -> Int:
    """The OR of single bits."""
    live = [bit for bit in bits if not bit.fixed]
    if not live or any(bit.low for bit in bits):
        return constant(any(bit.low for bit in bits))
    return live[0] if len(live) == 1 else derive(Cat(bit.value for bit in live).any(), 0, 1, *live)


def equal(a: Int, b: Int) -> Int:
    if a.high < b.low or b.high < a.low or (a.fixed and b.fixed):
        return constant(a.low == b.low)
    return derive(a.value == b.value, 0, 1, a, b)


def less(a: Int, b: Int) -> Int:
    if a.high < b.low or a.low >= b.high:
        return constant(a.high < b.low)
    return derive(a.value < b.value, 0, 1, a, b)


def minimum(a: Int, b: Int) -> Int:
    return mux(less(a, b), a, b).within(min(a.low, b.low), min(a.high, b.high))


def total(terms: Sequence[Int]) -> Int:
    """The sum, as a tree that adds the narrowest terms first and takes single bits as carries."""
    carries = [term for term in terms if term.range == (0, 1)]
    words = [term for term in terms if not term.fixed and term.range != (0, 1)]
    offset = sum(term.low for term in terms if term.fixed)
    if offset or not (words or carries):
        words.append(constant(offset))
    while len(carries) >= len(words) and carries:
        words.append(carries.pop())
    queue = [(word.high - word.low, order, word) for order, word in enumerate(words)]
    heapify(queue)
    while len(queue) > 1:
        (_, order, a), (_, _, b) = heappop(queue), heappop(queue)
        word = a + b + (carries.pop() if carries else ZERO)
        heappush(queue, (word.high - word.low, order, word))
    return queue[0][2]


def add_to(plain: Int, gated: Int, carry: Int = ZERO) -> Int:
    """`plain` + `gated` + `carry`, where the logic that makes `gated` fits in the adder's LUTs.

    A carry chain needs one operand as a wire. Synthesis may swap the operands of a sum, but not
    those of a difference, so this is one: the borrow enters below the lowest bit.
    """
    if plain.fixed or gated.fixed:
        return plain + gated + carry
    low, high = plain.low + gated.low + carry.low, plain.high + gated.high + carry.high
    width = shape_of(low, high).width
    difference = Cat(0, plain.bits(width)) - ~Cat(carry.bits(1), gated.bits(width))
    return derive(difference[1 : width + 1], low, high, plain)


def exceeds(number: Int, width: int) -> Value:
    """Whether `number` lies outside -2**width to 2**width - 1."""
    upper = number.bits(max(number.width, width) + 1)[width:]
    return upper.any() & ~upper.all()


def saturate(number: Int, limit: int) -> Int:
    """`number` clipped to ±`limit`, where `limit` + 1 is a power of two."""
    low, high = (max(-limit, min(limit, end)) for end in number.range)
    if (low, high) == number.range:
        return number
    width, sign = limit.bit_length(), number.negative.bits(1)
    outside = derive(exceeds(number, width), 0, low != high, number).bits(1)
    body = Mux(outside, ~sign.replicate(width), number.bits(width))
    # Two's complement saturates at -limit - 1, which differs from -limit in the last bit alone.
    bottom = sign & (outside | ~number.bits(width).any())
    return derive(Cat(body | bottom, sign), low, high, number)


def lookup(table: Sequence[int], index: Int) -> Int:
    """`table[|index|]`. The last entry serves all larger magnitudes."""
    nearest = max(index.low, -index.high, 0)
    entries = list(table[: max(index.high, -index.low) + 1])
    while len(entries) > 1 and entries[-1] == entries[-2]:
        entries.pop()
    last = len(entries) - 1
    reached = entries[min(nearest, last) :]
    low, high = min(reached), max(reached)
    if low == high:
        return constant(low)
    if index.low >= 0 and entries == list(range(index.high + 1)):
        return index

    # The low bits and the sign address the table, so no magnitude has to be computed.
    signed = index.low < 0
    width = min((last - 1).bit_length(), index.width - signed)
    address = index.bits(width + signed)
    numbers = [*range(1 << width), *(range(-1 << width, 0) if signed else ())]
    rows = [entries[min(abs(number), last)] for number in numbers]
    size = high.bit_length()
    found = Cat(table_bit([row >> place & 1 for row in rows], address) for place in range(size))
    if index.width - signed > width:
        found = Mux(exceeds(index, width), entries[last], found)
    return derive(found, low, high, index)


def table_bit(bits: Sequence[int], address: Value) -> Value:
    """`bits[address]`, and 0 past the end. A shifted constant maps and simulates well."""
    word = sum(int(bit) << place for place, bit in enumerate(bits))
    return (Const(word, len(bits)) >> address)[0]


def tabulate(function: Callable[..., int], *inputs: Int) -> Int:
    """`function` of the inputs' values, as a truth table: on six input bits, a LUT a bit."""

    def patterns(number: Int) -> list[int]:
        """What each pattern of bits stands for. One outside the range repeats the nearest end."""
        count = 1 if number.fixed else 1 << number.width
        values = (code - count * (number.low < 0 and 2 * code >= count) for code in range(count))
        return [min(max(value, number.low), number.high) for value in values]

    entries = [int(function(*row[::-1])) for row in product(*map(patterns, inputs[::-1]))]
    low, high = min(entries), max(entries)
    if low == high:
        return constant(low)
    width = shape_of(low, high).width
    padding, address = (width - 1).bit_length(), pack(inputs, [number.range for number in inputs])
    if len(entries) << padding > LONGEST_SHIFT:
        columns = ([entry >> place & 1 for entry in entries] for place in range(width))
        return derive(Cat(table_bit(bits, address) for bits in columns), low, high, *inputs)
    word = sum(entry % (1 << width) << (place << padding) for place, entry in enumerate(entries))
    shifted = Const(word, len(entries) << padding) >> Cat(Const(0, padding), address)
    return derive(shifted[:width], low, high, *inputs)
