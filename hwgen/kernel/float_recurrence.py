"""The recurrence of `hwgen.training.network`, compiled, in float32."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.priors import LARGEST_RATIO

from .compiling import called, entry_point, inlined
from .layout import Adjacency, Wiring
from .reals import (
    REAL_LANES,
    decay,
    get,
    if_less,
    log_ratio,
    magnitude,
    maximum,
    minimum,
    put,
    spread,
    times_sign,
)

Vector = Any
NEVER = 2.0**23
"""The posterior of an impossible Pauli."""
SUM_LIMIT = 1e4
CERTAIN = 40.0
"""A belief past which no float tells one from another."""
LEAST_DOUBT = 5 * float(np.finfo(np.float64).eps)
"""Caps a sum-product message at 34.4 nats, where torch caps it in float64."""
STRAGGLERS = REAL_LANES // 4


class Weights(NamedTuple):
    sum_product: bool
    phases: Ints
    """(T + 1,): which row of `priors` and `checks` serves each iteration."""
    legs: Ints
    """(T,). Nothing is subtracted in the first iteration of a leg."""
    priors: Floats
    """(phases, variables, 3), with `NEVER` for an impossible Pauli."""
    checks: Floats
    memories: Ints
    """(T,): which entry of `gamma` and `echo` serves."""
    gamma: Floats
    echo: Floats
    disorder: Floats
    """(legs, memory classes): what is added to `gamma`."""
    memory_classes: Ints


class Memory(NamedTuple):
    """Each is (rows, REAL_LANES). A bit is held as 1.0 for 0 and -1.0 for 1."""

    measured: Floats
    syndrome: Floats
    sums: Floats
    beliefs: Floats
    earlier: Floats
    totals: Floats
    flipped: Floats
    messages: Floats
    doubts: Floats
    """For the edges of one row: the probability that the incoming sign is wrong."""
    before: Floats
    """For the same: the probability that an odd number of the earlier ones is wrong."""
    matched: Floats


@inlined
def _parity(lists: Adjacency, index: int, signs: Floats, start: Vector) -> Vector:
    for place in range(lists.starts[index], lists.starts[index + 1]):
        start = times_sign(start, get(signs, lists.targets[place]))
    return start


@inlined
def _odds(belief: Vector) -> Vector:
    return decay(minimum(magnitude(belief), CERTAIN))


@inlined
def _either(a: Vector, b: Vector) -> Vector:
    """The probability of exactly one of two events. It keeps the precision of small ones."""
    return a * (1 - 2 * b) + b


@called
def _beliefs(wiring: Wiring, weights: Weights, memory: Memory, iteration: int) -> None:
    """λ for every slot that has an edge, and the hard decision."""
    sums, starts, priors = (
        memory.sums,
        wiring.slots.starts,
        weights.priors[weights.phases[iteration]],
    )
    for variable in range(len(priors)):
        slot, prior = 3 * variable, priors[variable]
        x, z, y = get(sums, slot), get(sums, slot + 1), get(sums, slot + 2)
        posterior = (z + y + prior[0], x + y + prior[1], x + z + prior[2])
        for label, first, second in ((0, 1, 2), (1, 0, 2), (2, 0, 1)):
            own, a, b = posterior[label], posterior[first], posterior[second]
            belief = minimum(a, b) - minimum(own, 0)
            put(memory.flipped, slot + label, if_less(belief, 0, -1, 1))
            if starts[slot + label] == starts[slot + label + 1]:
                continue
            if min(prior[first], prior[second]) == NEVER:
                belief = spread(SUM_LIMIT)
            elif weights.sum_product:
                belief = belief + log_ratio(1 + _odds(own), 1 + _odds(a - b))
            put(memory.earlier, slot + label, get(memory.beliefs, slot + label))
            put(memory.beliefs, slot + label, belief)
        both = times_sign(get(memory.flipped, slot), get(memory.flipped, slot + 1))
        put(memory.flipped, slot + 2, both)


@inlined
def _receive(memory: Memory, slot: int, edge: int, subtract: bool) -> Vector:
    """The edge's incoming message, which takes the place of the last outgoing one."""
    incoming = get(memory.beliefs, slot)
    if subtract:
        incoming = incoming - get(memory.messages, edge)
    put(memory.messages, edge, incoming)
    return incoming


@inlined
def _send(memory: Memory, slot: int, edge: int, signed_size: Vector) -> None:
    """`signed_size` has the parity of the whole row, from which this takes the edge's own."""
    message = times_sign(signed_size, get(memory.messages, edge))
    put(memory.messages, edge, message)
    put(memory.totals, slot, get(memory.totals, slot) + message)


@called
def _sum_product(wiring: Wiring, checks: Floats, memory: Memory, subtract: bool) -> None:
    rows, doubts, before = wiring.rows, memory.doubts, memory.before
    for row in range(len(memory.syndrome)):
        start, end = np.int64(rows.starts[row]), np.int64(rows.starts[row + 1])
        weight = get(memory.syndrome, row) * checks[wiring.row_classes[row]]
        odd = spread(0)
        for edge in range(start, end):
            incoming = _receive(memory, rows.targets[np.uint64(edge)], edge, subtract)
            odds = _odds(incoming)
            doubt = odds / (1 + odds)
            put(doubts, edge - start, doubt)
            put(before, edge - start, odd)
            weight, odd = times_sign(weight, incoming), _either(odd, doubt)
        odd = spread(0)
        for edge in range(end - 1, start - 1, -1):
            others = maximum(_either(odd, get(before, edge - start)), LEAST_DOUBT)
            odd = _either(odd, get(doubts, edge - start))
            size = weight * log_ratio(1 - others, others)
            _send(memory, rows.targets[np.uint64(edge)], edge, size)


@called
def _min_sum(wiring: Wiring, checks: Floats, memory: Memory, subtract: bool) -> None:
    rows = wiring.rows
    for row in range(len(memory.syndrome)):
        start, end = rows.starts[row], rows.starts[row + 1]
        weight = get(memory.syndrome, row) * checks[wiring.row_classes[row]]
        least = second = spread(np.inf)
        for edge in range(start, end):
            incoming = _receive(memory, rows.targets[edge], edge, subtract)
            weight, size = times_sign(weight, incoming), magnitude(incoming)
            least, second = minimum(least, size), minimum(second, maximum(least, size))
        if end - start == 1:
            second = spread(LARGEST_RATIO)
        for edge in range(start, end):
            size = if_less(least, magnitude(get(memory.messages, edge)), least, second)
            _send(memory, rows.targets[edge], edge, weight * size)


@called
def _iterate(wiring: Wiring, weights: Weights, memory: Memory, iteration: int) -> None:
    """From the beliefs to the next sums."""
    phase, leg = weights.phases[iteration], weights.legs[iteration]
    subtract = iteration > 0 and leg == weights.legs[iteration - 1]
    if weights.sum_product:
        _sum_product(wiring, weights.checks[phase], memory, subtract)
    else:
        _min_sum(wiring, weights.checks[phase], memory, subtract)
    kind = weights.memories[iteration]
    echo = weights.echo[kind]
    for slot in range(len(memory.sums)):
        offset = weights.disorder[leg, weights.memory_classes[slot // 3]]
        gamma = min(max(weights.gamma[kind] + offset, np.float32(-1)), np.float32(1))
        kept = get(memory.sums, slot) * gamma
        total = kept + get(memory.earlier, slot) * echo + get(memory.totals, slot)
        put(memory.sums, slot, minimum(maximum(total, -SUM_LIMIT), SUM_LIMIT))
        put(memory.totals, slot, 0)


@called
def _start(wiring: Wiring, memory: Memory, measured: Bits, frames: Ints) -> None:
    for lane, frame in enumerate(frames):
        for check in range(len(memory.measured)):
            memory.measured[check, lane] = 1 - 2 * np.float32(measured[frame, check])
    for row in range(len(memory.syndrome)):
        put(memory.syndrome, row, _parity(wiring.sources, row, memory.measured, spread(1)))
    for slot in range(len(memory.sums)):
        put(memory.sums, slot, 0)
        put(memory.beliefs, slot, 0)


@called
def _match(wiring: Wiring, memory: Memory) -> None:
    matched = spread(1)
    for check in range(len(memory.measured)):
        agrees = _parity(wiring.measured, check, memory.flipped, get(memory.measured, check))
        matched = minimum(matched, agrees)
    put(memory.matched, 0, matched)


@entry_point
def decode_some(
    wiring: Wiring,
    weights: Weights,
    memory: Memory,
    measured: Bits,
    waiting: Ints,
    results: tuple[Bits, Ints, Ints],
) -> None:
    """Decode the frames `waiting` into `results`, whose iterations are -1 until a frame ends.

    All lanes are at the same iteration, so a block leaves its last few frames for a later call.
    """
    decisions, converged, iterations = results
    last, flipped = len(weights.legs), memory.flipped
    for start in range(0, len(waiting), REAL_LANES):
        frames = waiting[start : start + REAL_LANES]
        _start(wiring, memory, measured, frames)
        running = len(frames)
        for iteration in range(last + 1):
            _beliefs(wiring, weights, memory, iteration)
            _match(wiring, memory)
            for lane, frame in enumerate(frames):
                matched = memory.matched[0, lane] > 0
                if iterations[frame] < 0 and (matched or iteration == last):
                    converged[frame], iterations[frame] = matched, iteration
                    running -= 1
                    for variable in range(decisions.shape[1]):
                        z_part, x_part = (
                            flipped[3 * variable, lane],
                            flipped[3 * variable + 1, lane],
                        )
                        decisions[frame, variable] = (x_part < 0) + 2 * (z_part < 0)
            if running <= (STRAGGLERS if len(waiting) > REAL_LANES else 0):
                break
            _iterate(wiring, weights, memory, iteration)
