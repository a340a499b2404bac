"""The variable side of an iteration: `scale` and `next_sums` of the golden model."""

from __future__ import annotations

from collections.abc import Sequence

from hwgen_golden.formats import FACTOR_SHIFT

from ..lib.circuit import Circuit, Ports
from ..lib.integers import (
    ZERO,
    Int,
    add_to,
    choose,
    complement_if,
    constant,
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
_FEW_FACTORS = 8
"""Among more, it is cheaper to look the two powers up first, and then to choose among those."""


def _scale(value: Int, factors: Sequence[int], which: Int) -> tuple[Int, Int]:
    """The magnitude of `factors[which]` times `value`, rounded down, and whether to negate it."""
    multiples = {0: ZERO}
    for power in sorted({term for factor in factors for term in _TERMS[abs(factor)]} - {0}):
        shifted = value << abs(power).bit_length() - 1
        multiples[power] = complement_if(constant(power < 0), shifted)
    firsts, seconds = zip(*(_TERMS[abs(factor)] for factor in factors), strict=True)

    def term(powers: Sequence[int]) -> Int:
        if len(powers) <= _FEW_FACTORS:
            return choose(which, [multiples[power] for power in powers])
        distinct = sorted(set(powers))
        index = lookup([distinct.index(power) for power in powers], which)
        return choose(index, [multiples[power] for power in distinct])

    borrow = lookup([int(power < 0) for power in seconds], which)
    product = total([term(firsts), term(seconds), borrow])
    ends = [abs(factor) * end for factor in factors for end in value.range]
    scaled = product.within(min(ends), max(ends)) >> FACTOR_SHIFT
    negate = lookup([int(factor < 0) for factor in factors], which)
    return scaled, ZERO if scaled.range == (0, 0) else negate


def memory(
    circuit: Circuit,
    *,
    values: list[Int],
    which: list[Int],
    factors: tuple[tuple[int, ...], ...],
) -> Ports:
    """The memory: the share that is kept of the last sum, and of the earlier belief.

    That is the sum of `values[i]` scaled by `factors[i][which[i]]`.
    """
    low = high = 0
    added: list[Int] = []
    subtracted: list[Int] = []
    for value, options, index in zip(values, factors, which, strict=True):
        scaled, negate = _scale(value, options, index)
        ends = [end * (-1) ** flag for end in scaled.range for flag in negate.range]
        low, high = low + min(ends), high + max(ends)
        if negate.fixed:
            (subtracted if negate.low else added).append(scaled)
        else:
            added += [complement_if(negate, scaled), negate]
    return {"memory": [(total(added) - total(subtracted)).within(low, high)]}


def adder_tree(circuit: Circuit, *, messages: list[Int]) -> Ports:
    """The sum of wide messages."""
    return {"total": [total(messages)]}


def next_sum(
    circuit: Circuit, *, memory: list[Int], received: list[Int], sign: list[Int], limit: int
) -> Ports:
    """The memory plus what was received, which is negated where the sign is 1, and saturated."""
    (kept,), (new,) = memory, received
    reach = max(new.high, -new.low)
    whole = add_to(kept, complement_if(sign[0], new), sign[0])
    return {"sum": [saturate(whole.within(kept.low - reach, kept.high + reach), limit)]}
