"""The variable side of an iteration: `scale` and `next_sums` of the golden model."""

from __future__ import annotations

from collections.abc import Sequence

from hwgen_golden.formats import FACTOR_SHIFT

from .circuit import Circuit, Ports
from .integers import (
    ZERO,
    Int,
    Range,
    choose,
    complement_if,
    constant,
    derive,
    lookup,
    saturate,
    total,
)

_POWERS = (0, 1, 2, 4, 8, 16)
_TERMS = {
    **{a - b: (a, -b) for a in _POWERS for b in _POWERS if a > b},
    **{a + b: (a, b) for a in _POWERS for b in _POWERS if a > b or a == 0 == b},
}
"""Each factor's magnitude as two powers of two, with a subtraction only where there must be one."""


def _scale(value: Int, factors: Sequence[int], which: Int) -> tuple[Int, Int]:
    """The magnitude of `factors[which]` times `value`, rounded down, and whether to negate it."""
    multiples = {0: ZERO}
    for power in sorted({term for factor in factors for term in _TERMS[abs(factor)]} - {0}):
        shifted = value << abs(power).bit_length() - 1
        multiples[power] = complement_if(constant(power < 0), shifted)
    firsts, seconds = zip(*(_TERMS[abs(factor)] for factor in factors), strict=True)
    product = total(
        [
            choose(which, [multiples[power] for power in firsts]),
            choose(which, [multiples[power] for power in seconds]),
            lookup([int(power < 0) for power in seconds], which),
        ]
    )
    ends = [abs(factor) * end for factor in factors for end in value.range]
    scaled = product.within(min(ends), max(ends)) >> FACTOR_SHIFT
    negate = lookup([int(factor < 0) for factor in factors], which)
    return scaled, ZERO if scaled.range == (0, 0) else negate


def memory(
    circuit: Circuit,
    *,
    values: list[Int],
    which: list[Int],
    sign: list[Int],
    factors: tuple[tuple[int, ...], ...],
) -> Ports:
    """The sum of `values[i]` scaled by `factors[i][which[i]]`, complemented where `sign` is 1."""
    low = high = 0
    added, subtracted = [], []
    for value, options, index in zip(values, factors, which, strict=True):
        scaled, negate = _scale(value, options, index)
        ends = [end * (-1) ** flag for end in scaled.range for flag in negate.range]
        low, high = low + min(ends), high + max(ends)
        if negate.fixed:
            (subtracted if negate.low else added).append(scaled)
        else:
            added += [complement_if(negate, scaled), negate]
    kept = (total(added) - total(subtracted)).within(low, high)
    return {"memory": [complement_if(sign[0], kept)]}


def adder_tree(circuit: Circuit, *, messages: list[Int]) -> Ports:
    """The sum of wide messages."""
    return {"terms": [total(messages)]}


def next_sum(
    circuit: Circuit, *, terms: list[Int], sign: list[Int], span: Range, limit: int
) -> Ports:
    """The sum of `terms`, complemented where `sign` is 1, and saturated.

    The true sum lies in `span`, so the terms need to be right only in its width.
    """
    whole = total(terms)
    wrapped = derive(whole.value, *span, whole)
    return {"sum": [saturate(complement_if(sign[0], wrapped), limit)]}
