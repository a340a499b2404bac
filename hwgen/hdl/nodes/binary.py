"""The stages of a binary variable node and check node, which frames and streams share.

Each is a function of `Int`s, so a core may put registers between any two:

    links -> prior -> belief -> quantizer -> row_minima -> row_messages -> add_message
                                                                 memory -----^

A message is three values: the sign that its variable sent, its row's parity, and a level. It is
negative where the first two differ. No LUT computes that: those that read the message take both.

Where the `Rule` is narrow, a variable sends a level in a thermometer code (bit k: it is above k),
and a row answers in a Gray code. An addition is then a carry chain as wide as a message, whose LUTs
also decode that message, and the carries out are counted afterwards. Otherwise a variable sends a
binary level, and a row answers with the magnitude itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice
from math import gcd

from hwgen_golden.binary import Rule
from hwgen_golden.formats import FACTOR_SHIFT

from ..lib.circuit import Circuit, Ports
from ..lib.heap import INPUTS
from ..lib.integers import (
    ONE,
    ZERO,
    Int,
    add_to,
    batched,
    complement_if,
    constant,
    every,
    joined,
    lookup,
    mux,
    parity,
    saturate,
    some,
    tabulate,
    total,
)
from . import checks, sums

_LARGEST_TABLE = 8
"""The input bits up to which a truth table beats arithmetic."""


def message_value(table: Sequence[int], sign: int, odd: int, gray: int) -> int:
    """Of a narrow message."""
    magnitude = table[min(gray ^ gray >> 1, len(table) - 1)]
    return magnitude if sign == odd else -magnitude


def add_low(plain: Int, gated: Int, width: int, carry: Int = ZERO) -> tuple[Int, Int]:
    """`gated` plus the low `width` bits of `plain`, and the carry out: one LUT for each bit."""
    whole = add_to(plain.field(0, width), gated, carry)
    return whole.field(0, width), whole.field(width)


def links(circuit: Circuit, *, suspected: list[Int], sizes: tuple[int, ...]) -> Ports:
    """For each group of a fault's links, whether a partner in it is suspected."""
    rest = iter(suspected)
    return {"linked": [some(list(islice(rest, size))) for size in sizes]}


def prior(linked: Sequence[Int], usual: Int, costs: Sequence[int]) -> Int:
    """The cost of the last group that is `linked`, or `usual`.

    In one module with `belief` it takes no LUT, if it is a function of at most five bits.
    """
    for bit, cost in zip(linked, costs, strict=True):
        usual = mux(bit, constant(cost), usual)
    return usual


def suspicion(own_sum: Int, threshold: int) -> Int:
    """Whether the variable's partners are to take it as flipped."""
    if own_sum.width <= INPUTS:
        return tabulate(lambda value: value < threshold, own_sum)
    return (own_sum - constant(threshold)).negative


def belief(own_sum: Int, present_prior: Int, rule: Rule) -> Int:
    """Their sum, or some large value where it is so large that no level depends on it.

    Its sign is the decision.
    """
    width = rule.window
    limit = (1 << width) - 1
    if not rule.narrow:
        return add_to(own_sum, present_prior)
    if present_prior.fixed and own_sum.width <= INPUTS:
        return tabulate(lambda a, b: max(-limit, min(limit, a + b)), own_sum, present_prior)
    if not (
        0 <= present_prior.low <= present_prior.high <= limit and 0 < own_sum.width - width < 4
    ):
        return saturate(add_to(own_sum, present_prior), limit)
    # The low bits need not saturate: the others alone put the belief past every threshold.
    free = max(0, (limit + 1 - rule.peak - max(1, len(rule.quantize) - 1)).bit_length() - 1)
    low, carry = add_low(own_sum, present_prior, width)
    bound = 1 << width - free

    def head(middle: int, upper: int, carry: int) -> int:
        return max(-bound, min(bound - 1, middle + (upper + carry) * bound))

    top = tabulate(head, low.field(free, width - free), own_sum >> width, carry)
    return joined(low.field(0, free), free, top)


def quantizer(
    own_belief: Int, previous: Sequence[Int], fresh: Int, table: Sequence[int], rule: Rule
) -> tuple[Int, Int]:
    """The sign and level that an edge sends: of the belief, less its last message unless `fresh`.

    `previous` is that message's sign, parity and level, and `table` has its row's magnitudes.
    """
    if not rule.narrow:
        sign, odd, magnitude = previous
        positive = parity([sign, odd, ONE]) if fresh.low == 0 else ZERO
        kept = complement_if(positive, mux(fresh, ZERO, magnitude))
        incoming = add_to(own_belief, kept, positive)
        return incoming.negative, lookup(rule.quantize, incoming)

    def coded(value: int) -> int:
        return rule.thermometer(value) << 1 | (value < 0)

    width = rule.window
    half = 1 << width - 1
    if fresh.low:
        both = tabulate(coded, own_belief)
        return both.field(0), both.field(1, rule.top_level)
    kept = tabulate(
        lambda fresh, *rest: half - (not fresh) * message_value(table, *rest), fresh, *previous
    )
    low, carry = add_low(own_belief, kept, width)
    above = own_belief.negative, carry
    if width + len(above) <= INPUTS:
        both = tabulate(
            lambda low, down, up: coded(low + (2 * (up - down) - 1) * half), low, *above
        )
        return both.field(0), both.field(1, rule.top_level)
    inside = tabulate(lambda low: rule.thermometer(low - half), low)
    sign = tabulate(lambda top, down, up: top + 2 * (up - down) < 1, low.field(width - 1), *above)
    level = mux(parity(above), constant(rule.thermometer(2 * half)), inside)
    return sign, level.field(0, rule.top_level)


def _zeros(counts: Sequence[Int]) -> Int:
    """The sum of counts that stop at two, in a thermometer code."""
    return tabulate(lambda *codes: (1 << min(2, sum(map(int.bit_count, codes)))) - 1, *counts)


def shortfalls(circuit: Circuit, *, above: list[Int], edges: int) -> Ports:
    """For each threshold and each six edges of a row: whether one falls short, and whether two."""
    return {
        "counts": [
            tabulate(lambda *bits: (1 << min(2, bits.count(0))) - 1, *six)
            for plane in batched(above, edges)
            for six in batched(plane, INPUTS)
        ]
    }


def merge(circuit: Circuit, *, counts: list[Int]) -> Ports:
    """Whether one of these groups of edges falls short of a threshold, and whether two edges do."""
    while len(counts) > INPUTS:
        counts = [merge(circuit, counts=six)["count"][0] for six in batched(counts, INPUTS)]
    ones = [count.field(0) for count in counts]
    twos = [_zeros(ones).field(1), *(count.field(1) for count in counts)]
    return {"count": [joined(some(ones), 1, some(twos))]}


def row_parity(circuit: Circuit, *, bits: list[Int]) -> Ports:
    """The XOR of the bits."""
    while len(bits) > INPUTS:
        # The last LUT is full, so only as many bits as are too many go through another first.
        groups = -(-(len(bits) - INPUTS) // (INPUTS - 1))
        taken = min(len(bits), groups * INPUTS)
        first = circuit.node(parities, keep=True, bits=bits[:taken])["odd"]
        bits = first + bits[taken:]
    return {"odd": [parity(bits)]}


def parities(circuit: Circuit, *, bits: list[Int]) -> Ports:
    """The XOR of each six bits."""
    return {"odd": [parity(six) for six in batched(bits, INPUTS)]}


def row_minima(circuit: Circuit, *, levels: list[Int], rule: Rule) -> Ports:
    """What a row's messages depend on, besides each edge's own level.

    Where the rule is narrow, that is how many edges fall short of each threshold: 0, 1, or 3 for
    more. Otherwise it is the two least levels.
    """
    if not rule.narrow:
        return {"minima": [*checks.two_least(levels), constant(rule.top_level)][:2]}
    above = [level.field(place) for place in range(rule.top_level) for level in levels]
    counts = circuit.node(shortfalls, keep=True, above=above, edges=len(levels))["counts"]
    planes = batched(counts, -(-len(levels) // INPUTS))
    return {
        "minima": [
            circuit.node(merge, keep=True, counts=plane)["count"][0] if plane[1:] else plane[0]
            for plane in planes
        ]
    }


def row_messages(
    circuit: Circuit, *, levels: list[Int], minima: list[Int], table: tuple[int, ...], rule: Rule
) -> Ports:
    """The level of each edge's message: the least of the row's other edges."""
    if not rule.narrow:
        least, second = minima
        return {"least": checks.least_others(levels, least, second, partial(lookup, table))}

    def others_above(place: int, own: Int) -> Int:
        if place >= len(minima):
            return ZERO
        one, two = minima[place].field(0), minima[place].field(1)
        return parity([mux(own.field(place), one, two), ONE])

    found = []
    for own in levels:
        first, second, third = (others_above(place, own) for place in range(3))
        found.append(joined(every([first, parity([third, ONE])]), 1, second))
    return {"least": found}


def memory(
    circuit: Circuit, own_sum: Int, which: Int, gammas: tuple[int, ...], degree: int, rule: Rule
) -> list[Int]:
    """A number and a bit that add up to `rule.bias` and the sum scaled by `gammas[which]`."""
    bias = rule.bias(degree, gammas)

    def scaled(value: int, which: int) -> int:
        gamma = gammas[which]
        return bias + (abs(gamma) * value >> FACTOR_SHIFT) * (1 if gamma > 0 else -1)

    def floor(upper: int, which: int) -> int:
        return min(scaled(2 * upper, which), scaled(2 * upper + 1, which))

    inputs = own_sum.width + which.width * (not which.fixed)
    if inputs <= INPUTS:
        return [tabulate(scaled, own_sum, which), ZERO]
    if inputs - 1 <= _LARGEST_TABLE:
        # The last bit of the sum adds 0 or 1, which the first adder takes as its carry.
        low = own_sum.field(0, FACTOR_SHIFT)
        carry = tabulate(lambda low, which: scaled(low, which) - floor(low >> 1, which), low, which)
        return [tabulate(floor, own_sum >> 1, which), carry]
    (kept,) = sums.memory(circuit, values=[own_sum], which=[which], factors=(gammas,))["memory"]
    return [kept + constant(bias), ZERO]


def clipped_total(parts: list[Int], offset: int, bound: int) -> Int:
    """The sum of `parts` less `offset`, exact from -`bound` to `bound` - 1 and beyond them else."""
    parts = sorted((part for part in parts if part.range != (0, 0)), key=lambda part: part.width)
    while (excess := sum(part.width for part in parts) - INPUTS) > 0:
        singles = min(sum(part.range == (0, 1) for part in parts), 3 if excess == 1 else INPUTS)
        if singles < 3:
            return total([*parts, constant(-offset)])
        parts = [*parts[singles:], tabulate(lambda *bits: sum(bits), *parts[:singles])]
    return tabulate(lambda *values: max(-bound - 1, min(bound, sum(values) - offset)), *parts)


def partial_sum(kept: Sequence[Int], rule: Rule) -> list[Int]:
    """A sum in the making, from what `memory` has `kept`.

    Where the rule is narrow, it is the low bits, a carry into them, and the carries out. Otherwise
    it is terms to be added.
    """
    return [kept[0].field(0, rule.span), kept[1], kept[0] >> rule.span] if rule.narrow else [*kept]


def add_message(
    state: list[Int], message: Sequence[Int], table: Sequence[int], rule: Rule, silent: Int = ZERO
) -> list[Int]:
    """A `partial_sum` with one more message, unless that is `silent`."""
    if not rule.narrow:
        negative, magnitude = parity(message[:2]), mux(silent, ZERO, message[2])
        return [*state, complement_if(negative, magnitude), negative]
    (low, carry, *above), peak = state, rule.peak
    # Low bits that no addend has need no adder, unless a carry enters them.
    addends = [peak + sign * size for size in table for sign in (-1, 1)] + [peak] * silent.high
    skipped = gcd(1 << rule.span - 1, carry.high, *addends).bit_length() - 1

    def addend(sign: int, odd: int, level: int, silent: int) -> int:
        return peak + (0 if silent else message_value(table, sign, odd, level)) >> skipped

    width, value = rule.span - skipped, tabulate(addend, *message, silent)
    upper, out = add_low(low.field(skipped, width), value, width, carry)
    return [joined(low.field(0, skipped), skipped, upper), ZERO, *above, out]


def saturated_sum(state: list[Int], degree: int, gammas: Sequence[int], rule: Rule) -> Int:
    """The value of a `partial_sum` that has all its `degree` messages."""
    if not rule.narrow:
        return saturate(total(state), rule.limit)
    low, _, *above = state
    offset = rule.bias(degree, gammas) + degree * rule.peak >> rule.span
    high = clipped_total(above, offset, max(1, rule.limit + 1 >> rule.span))
    return saturate(joined(low, rule.span, high), rule.limit)
