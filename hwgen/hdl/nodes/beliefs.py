"""What a variable says: `qubit_beliefs` and `hard_decision` of the golden model."""

from __future__ import annotations

from collections.abc import Sequence

from hwgen_golden.model import FIRST, SECOND

from ..lib.circuit import Circuit, Ports
from ..lib.integers import (
    ONE,
    ZERO,
    Int,
    add_to,
    constant,
    derive,
    exceeds,
    lookup,
    minimum,
    mux,
    total,
)
from .checks import Tables, look_up


def _soft_minimum(terms: Sequence[Int], correction: tuple[int, ...]) -> Int:
    """Of one term or two."""
    if len(terms) == 1:
        return terms[0]
    a, b = terms
    if not any(correction):
        return minimum(a, b)
    difference = a - b
    least = mux(difference.negative, a, b).within(min(a.low, b.low), min(a.high, b.high))
    return least - lookup((*correction, 0), difference)


def _belief(
    label: int,
    sums: Sequence[Int],
    priors: Sequence[Int],
    possible: Sequence[bool],
    correction: tuple[int, ...],
    limit: int,
) -> Int:
    """λ, as the label's own sum plus a function of the other two.

    The own sum is in the posteriors of both Paulis that anticommute with the label, so it passes
    through their minimum. `priors` has one entry if it serves all three Paulis.
    """
    first, second = FIRST[label], SECOND[label]
    if not (possible[first] or possible[second]):
        return constant(limit)
    live = [sums[other] for other in (first, second) if sums[other].range != (0, 0)]
    if len(priors) == 1 and priors[0].low >= 0 and len(live) == 1 and not any(correction):
        prior, other = priors[0], live[0]
        if all(possible):
            raised = prior + other
            clipped = mux(other.negative, mux(raised.negative, ZERO, raised), prior)
            return add_to(sums[label], clipped.within(0, prior.high))

    priors = list(priors) * (3 // len(priors))
    pairs = ((first, second), (second, first))
    flips = [priors[pauli] + sums[other] for pauli, other in pairs if possible[pauli]]
    stays = [ZERO]
    if possible[label]:
        stays.append(total([priors[label], sums[first], sums[second]]))
    rest = _soft_minimum(flips, correction) - _soft_minimum(stays, correction)
    if len(live) < 2 and all(possible):
        # One other sum moves the rest between two plateaus, which the priors set.
        ends = [priors[first].range, priors[second].range]
        ends += [(low - priors[label].high, high - priors[label].low) for low, high in ends]
        slack = max(correction, default=0)
        rest = rest.within(min(ends)[0] - slack, max(high for _, high in ends) + slack)
    return sums[label] + rest


def _above(number: Int, ceiling: Int) -> Int:
    """Whether |`number`| > `ceiling`, in gates: they are too few to pay for a carry chain."""
    if max(number.low, -number.high, 0) > ceiling.high:
        return ONE
    if max(number.high, -number.low) <= ceiling.low:
        return ZERO
    width, sign = ceiling.high.bit_length(), number.negative.bits(1)
    bits, bound = number.bits(width) ^ sign.replicate(width), ceiling.bits(width)
    # A magnitude is the number's complement plus its sign, so the sign decides a tie.
    above = sign
    for place in range(width):
        wins, ties = bits[place] & ~bound[place], bits[place] | ~bound[place]
        above = derive(wins | ties & above, 0, 1, number, ceiling).value
    return derive(above | exceeds(number, width) | ceiling.negative.bits(1), 0, 1, number, ceiling)


def variable(
    circuit: Circuit,
    *,
    sums: list[Int],
    priors: list[Int],
    ceilings: list[Int],
    quantizer: list[Int],
    quantizers: Tables,
    possible: tuple[bool, ...],
    correction: tuple[int, ...],
    limit: int,
    labels: tuple[bool, ...],
) -> Ports:
    """A variable: its decision's X and Z parts, and the belief and level for each label in use.

    A level is the number of `ceilings` that the belief's magnitude is above, or, if there are
    `quantizers`, its entry in one of them.
    """
    corrected = any(correction)
    plain = [
        _belief(label, sums, priors, possible, (), limit)
        if label < 2 or (labels[label] and not corrected)
        else ZERO
        for label in range(3)
    ]
    beliefs, levels = [ZERO] * 3, [ZERO] * 3
    for label in (label for label in range(3) if labels[label]):
        belief = plain[label]
        if corrected:
            belief = _belief(label, sums, priors, possible, correction, limit)
        beliefs[label] = belief
        levels[label] = (
            look_up(quantizers, quantizer[0], belief)
            if quantizers
            else total([_above(belief, ceiling) for ceiling in ceilings])
        )
    return {
        "decision": [plain[1].negative, plain[0].negative],
        "beliefs": beliefs,
        "levels": levels,
    }
