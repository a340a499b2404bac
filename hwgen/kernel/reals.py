"""A numba type that holds one float32 for each of 32 frames: what `lanes` is for integers.

Half as many lanes keep the messages of several thousand edges in the second-level cache. A bit is
held as a sign. Every operator works lane by lane, and takes a plain number for any operand.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from .lanes import intrinsic

REAL_LANES = 32
_FLOATS, _WORDS = (ir.VectorType(kind, REAL_LANES) for kind in (ir.FloatType(), ir.IntType(32)))
_SIGN, _MANTISSA_BITS = -(2**31), 23
_FUSED = ("contract",)
"""Lets a product and a sum become one instruction, and allows no other liberty."""


class _Reals(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Reals{REAL_LANES}")


_REALS = _Reals()


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reals: _Reals) -> None:
        super().__init__(manager, reals, _FLOATS)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _REALS:
        return value
    number = context.cast(builder, value, kind, types.float32)
    vector = builder.insert_element(_FLOATS(ir.Undefined), number, _WORDS.element(0))
    return builder.shuffle_vector(vector, vector, _WORDS(None))


def _lanewise(emit: Callable[..., Any], *operands: Any) -> Any:
    """What an intrinsic returns, for `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return _REALS(*operands), generate


def _arithmetic(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda to, x, y: getattr(to, instruction)(x, y, flags=_FUSED), a, b)

    @overload(operation, jit_options={"forceinline": True})
    def choose(a, b):  # type: ignore[no-untyped-def]
        return (lambda a, b: apply(a, b)) if _REALS in (a, b) else None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


def _words(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _WORDS)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """The constant term comes first."""
    total = _FLOATS(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        product = builder.fmul(total, x, flags=_FUSED)
        total = builder.fadd(product, _FLOATS(coefficient), flags=_FUSED)
    return total


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanewise(lambda builder, x: x, value)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda to, x, y: to.select(to.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda to, x, y: to.select(to.fcmp_ordered(">", x, y), x, y), a, b)


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`."""

    def emit(builder: Any, x: Any, y: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), *choices)

    return _lanewise(emit, a, b, then, otherwise)


@intrinsic
def magnitude(typing: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return builder.bitcast(builder.and_(_words(builder, x), _WORDS(~_SIGN)), _FLOATS)

    return _lanewise(emit, value)


@intrinsic
def times_sign(typing: Any, value: Any, other: Any) -> Any:
    """`value`, negated where `other` has its sign bit set."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        sign = builder.and_(_words(builder, y), _WORDS(_SIGN))
        return builder.bitcast(builder.xor(_words(builder, x), sign), _FLOATS)

    return _lanewise(emit, value, other)


@intrinsic
def decay(typing: Any, value: Any) -> Any:
    """exp(-value), for values from 0 to 80."""

    def emit(builder: Any, x: Any) -> Any:
        power = builder.fmul(x, _FLOATS(-1 / math.log(2)), flags=_FUSED)
        # Adding this rounds to a whole number, and leaves that in the lowest bits.
        rounder = _FLOATS(1.5 * 2**_MANTISSA_BITS)
        shifted = builder.fadd(power, rounder, flags=_FUSED)
        fraction = builder.fsub(power, builder.fsub(shifted, rounder), flags=_FUSED)
        series = [math.log(2) ** k / math.factorial(k) for k in range(7)]
        exponent = builder.shl(_words(builder, shifted), _WORDS(_MANTISSA_BITS))
        mantissa = _words(builder, _polynomial(builder, fraction, series))
        return builder.bitcast(builder.add(mantissa, exponent), _FLOATS)

    return _lanewise(emit, value)


@intrinsic
def log_ratio(typing: Any, above: Any, below: Any) -> Any:
    """ln(above / below), for positive numbers, with one division."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        # Doubling b so many times brings the ratio to between 2/3 and 3/2.
        distance = builder.sub(_words(builder, a), _words(builder, b))
        rounded = builder.add(distance, _WORDS(2 ** (_MANTISSA_BITS - 1)))
        octaves = builder.and_(rounded, _WORDS(-(2**_MANTISSA_BITS)))
        near = builder.bitcast(builder.add(_words(builder, b), octaves), _FLOATS)
        s = builder.fdiv(builder.fsub(a, near), builder.fadd(a, near))
        # ln(a / near) = 2 artanh s.
        series = _polynomial(builder, builder.fmul(s, s), [2 / k for k in (1, 3, 5, 7)])
        octave = _FLOATS(math.log(2) / 2**_MANTISSA_BITS)
        whole = builder.fmul(builder.sitofp(octaves, _FLOATS), octave)
        return builder.fadd(builder.fmul(s, series, flags=_FUSED), whole, flags=_FUSED)

    return _lanewise(emit, above, below)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(matrix.data, _FLOATS.as_pointer()), [row])


@intrinsic
def get(typing: Any, array: Any, row: Any) -> Any:
    """A row of a (rows, REAL_LANES) array of float32."""
    return _REALS(array, row), lambda *given: given[1].load(_address(*given), align=4)


@intrinsic
def put(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of such an array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _spread(context, builder, values[2], value)
        builder.store(vector, _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, row, value), generate
