"""A numba type that holds one integer for each of 64 frames, or 32 rounds, and its operators.

numba's own vectorizer needs a loop around every statement and gives up without a word. These
values are LLVM vectors, which each target lowers to the widest instructions that it has. All
operators work lane by lane and take a plain integer for either operand. A comparison gives -1
where it holds and 0 elsewhere.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from hwgen_golden.formats import FACTOR_SHIFT

from .compiling import inlined

intrinsic: Any = extending.intrinsic
"""numba's annotation keeps the first parameter, which callers do not give."""
LANES = 64
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, bits: int, count: int = LANES) -> None:
        self.bits, self.count = bits, count
        self.llvm = ir.VectorType(ir.IntType(bits), count)
        super().__init__(name=f"Lanes{bits}x{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _resize(builder: Any, value: Any, bits: int, wanted: Any, wanted_bits: int) -> Any:
    if bits == wanted_bits:
        return value
    return (builder.sext if bits < wanted_bits else builder.trunc)(value, wanted)


def _convert(builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """`value` as `lanes`: a vector is resized, and an integer is copied to every lane."""
    if isinstance(given, Lanes):
        return _resize(builder, value, given.bits, lanes.llvm, lanes.bits)
    value = _resize(builder, value, given.bitwidth, lanes.llvm.element, lanes.bits)
    first = builder.insert_element(lanes.llvm(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, lanes.count)(None))


def _widest(*operands: Any) -> Lanes | None:
    vectors = [operand for operand in operands if isinstance(operand, Lanes)]
    if vectors and all(isinstance(operand, Lanes | types.Integer) for operand in operands):
        return max(vectors, key=lambda lanes: lanes.bits)
    return None


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        lanes = _widest(a, b)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            assert lanes is not None
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_convert(builder, *pair, lanes) for pair in pairs))

        return lanes and (lanes(a, b), generate)

    return apply


def _define(operation: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    apply = _binary(emit)

    @overload(operation, jit_options={"forceinline": True})
    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if _widest(a, b) else None


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(sign, a, b), a.type)


for _operation, _emit in {
    operator.add: ir.IRBuilder.add,
    operator.sub: ir.IRBuilder.sub,
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.or_: ir.IRBuilder.or_,
    operator.xor: ir.IRBuilder.xor,
    operator.rshift: ir.IRBuilder.ashr,
    operator.lt: _comparison("<"),
    operator.eq: _comparison("=="),
}.items():
    _define(_operation, _emit)

minimum = _binary(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))


def _row(context: Any, builder: Any, array_type: Any, array: Any, row: Any, kind: Any) -> Any:
    """The address of a row of a C-ordered matrix."""
    matrix = context.make_array(array_type)(context, builder, array)
    index = context.cast(builder, row, kind, types.intp)
    return builder.gep(matrix.data, [builder.mul(index, builder.extract_value(matrix.shape, 1))])


def _lanes_at(context: Any, builder: Any, signature: Any, values: Any, count: int = LANES) -> Any:
    """The address of a row of a (rows, `count`) array."""
    array_type, kind = signature.args[:2]
    data = context.make_array(array_type)(context, builder, values[0]).data
    vectors = builder.bitcast(data, Lanes(array_type.dtype.bitwidth, count).llvm.as_pointer())
    return builder.gep(vectors, [context.cast(builder, values[1], kind, types.intp)])


def accessors(count: int) -> tuple[Any, Any]:
    """`load(array, row)` and `store(array, row, value)`, for arrays of so many columns."""

    @intrinsic
    def load(typing: Any, array: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_lanes_at(context, builder, signature, values, count), align=1)

        return Lanes(array.dtype.bitwidth, count)(array, row), generate

    @intrinsic
    def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wanted = Lanes(array.dtype.bitwidth, count)
            lanes = _convert(builder, values[2], signature.args[2], wanted)
            builder.store(lanes, _lanes_at(context, builder, signature, values, count), align=1)
            return context.get_dummy_value()

        return types.none(array, row, value), generate

    return load, store


load, store = accessors(LANES)


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """An integer or a vector, as lanes of the array's type."""
    lanes = Lanes(array.dtype.bitwidth, getattr(value, "count", LANES))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(builder, values[1], signature.args[1], lanes)

    return lanes(array, value), generate


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` where `mask` is negative, else `b`."""
    lanes = _widest(a, b) or mask

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = (_convert(builder, values[i], signature.args[i], lanes) for i in (1, 2))
        return builder.select(builder.icmp_signed("<", values[0], mask.llvm(None)), *choices)

    return lanes(mask, a, b), generate


@inlined
def magnitude(value: Any) -> Any:
    return maximum(value, 0 - value)


@inlined
def signed(negative: Any, value: Any) -> Any:
    return where(negative, 0 - value, value)


@inlined
def scale(value: Any, sixteenths: int) -> Any:
    """As the golden model's."""
    scaled = (value * abs(sixteenths)) >> FACTOR_SHIFT
    return 0 - scaled if sixteenths < 0 else scaled


@intrinsic
def word(typing: Any, mask: Any) -> Any:
    """An integer with bit i set where lane i is negative."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], mask.llvm(None))
        bits = builder.bitcast(negative, ir.IntType(mask.count))
        return bits if mask.count == LANES else builder.zext(bits, ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def pick(typing: Any, bits: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes whose bit is set, else `b`."""
    lanes = _widest(a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        assert lanes is not None
        choices = (_convert(builder, values[i], signature.args[i], lanes) for i in (1, 2))
        low = _resize(builder, values[0], 64, ir.IntType(lanes.count), lanes.count)
        mask = builder.bitcast(low, ir.VectorType(ir.IntType(1), lanes.count))
        return builder.select(mask, *choices)

    return lanes and (lanes(types.int64, a, b), generate)


@intrinsic
def lowest(typing: Any, bits: Any) -> Any:
    """The first lane whose bit is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def count(typing: Any, mask: Any) -> Any:
    """The number of negative lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], mask.llvm(None))
        return builder.ctpop(builder.bitcast(negative, ir.IntType(LANES)))

    return types.int64(mask), generate


@intrinsic
def lookup(typing: Any, tables: Any, row: Any, index: Any) -> Any:
    """tables[row, index]. Tables of int8 must have LANES columns, and cost one byte shuffle."""
    entries = Lanes(tables.dtype.bitwidth)

    def shuffle(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = builder.load(_lanes_at(context, builder, signature, values), align=1)
        places = _convert(builder, values[2], index, entries)
        found = entries.llvm(ir.Undefined)
        for lane in map(_INDEX, range(LANES)):
            entry = builder.extract_element(table, builder.extract_element(places, lane))
            found = builder.insert_element(found, entry, lane)
        return _convert(builder, found, entries, index)

    def gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = _row(context, builder, tables, values[0], values[1], signature.args[1])
        vector = cgutils.alloca_once(builder, index.llvm)
        builder.store(values[2], vector)
        scalars = builder.bitcast(vector, index.llvm.element.as_pointer())
        with cgutils.for_range(builder, _INDEX(LANES)) as loop:
            place = builder.gep(scalars, [loop.index])
            entry = builder.load(builder.gep(table, [builder.load(place)]))
            builder.store(
                _resize(builder, entry, entries.bits, index.llvm.element, index.bits), place
            )
        return builder.load(vector)

    return index(tables, row, index), shuffle if entries.bits == 8 else gather
