"""The local rule, compiled. Each lane of a vector is a round of one experiment's window.

An edge holds what was sent before it is quantized: the least of those has the least level. As in
the core, what a new round finds in its lane is masked as it is read. numba sees no change to the
other files of this folder, so none has compiled code.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.stream import BeliefFind
from hwgen_golden.timing import BACKLOG_AGE, THROUGH_FIFO

from ..compiling import called, entry_point, inlined
from ..lanes import (
    Lanes,
    accessors,
    intrinsic,
    like,
    magnitude,
    maximum,
    minimum,
    pick,
    scale,
    signed,
    where,
    word,
)
from ..union_find import Matching, clear, corrected, grow, plant
from .layout import NO_KIND, RING, Scratch, Shape, State, Values

load, store = accessors(RING)
ALL = 2**RING - 1
OLDEST, HELD, BEGUN, WRONG, CREDIT = range(5)
NEVER = 2**61
DAMPING = BeliefFind.DAMPING


class Clock(NamedTuple):
    """The cycle model of experiments whose results are taken at once. Empty arrays turn it off."""

    fifo: int
    shed: int
    offered: Ints
    """The edge of each new round, and of as many later ones as `shed` looks ahead."""
    moved: Ints
    """(shots, rounds): of up to `fifo` earlier rounds, and then of the new ones."""
    valid: Ints
    """(shots, 1 + windows), from the window before."""


def _rotation(step: int) -> Any:
    @intrinsic
    def rotate(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            places = [(lane - step) % RING for lane in range(RING)]
            order = ir.VectorType(ir.IntType(32), RING)(places)
            return builder.shuffle_vector(values[0], values[0], order)

        return value(value), generate

    return rotate


to_next_round, to_round_before = _rotation(1), _rotation(-1)


@intrinsic
def widened(typing: Any, value: Any) -> Any:
    """In lanes of twice the bits."""
    wide = Lanes(2 * value.bits, RING)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sext(values[0], wide.llvm)

    return wide(value), generate


@inlined
def _turned(bits: int, step: int) -> int:
    """A word of lanes, `step` rounds later."""
    step &= RING - 1
    return (bits << step | bits >> RING - step) & ALL


@inlined
def _first(count: int, oldest: int) -> int:
    """The lanes of the window's first `count` rounds."""
    return _turned((1 << max(0, count)) - 1, oldest)


@inlined
def _kind(shape: Shape, number: int, newest: int, last: bool) -> int:
    if last and newest - number < shape.tail:
        end = (newest - shape.head) % shape.period
        return shape.head + shape.period + (end + 1) * shape.tail - 1 - (newest - number)
    return number if number < shape.head else shape.head + (number - shape.head) % shape.period


@inlined
def _apply_hints(values: Values, state: State, lane: int) -> None:
    for pair in range(len(values.hints)):
        variable, said = values.hints[pair, 0], 0
        for bit in range(values.hints.shape[1] - 1):
            slot = values.hints[pair, 1 + bit]
            if slot >= 0:
                said |= ((state.events[slot] & state.present[slot]) >> lane & 1) << bit
        cost, usual = values.hint_costs[pair, said], state.priors[variable, lane]
        if cost < usual and usual < values.shape.limit:
            state.priors[variable, lane], state.kinds[0, lane] = cost, NO_KIND


@inlined
def _prepare(values: Values, state: State, ready: int, last: bool) -> None:
    """Give each round its slots, and those whose first turn comes now their priors."""
    shape, oldest, held = values.shape, state.counts[OLDEST], state.counts[HELD]
    begun, variables = state.counts[BEGUN], len(state.sums)
    for place in range(begun, held):
        lane, kind = (oldest + place) % RING, _kind(shape, oldest + place, oldest + held - 1, last)
        kind = state.kinds[2, lane] if shape.kind_bits else kind
        if state.kinds[1, lane] != kind:
            state.kinds[1, lane] = kind
            for slot in range(shape.slots):
                there = values.present[kind, slot] << lane
                state.present[slot] = state.present[slot] & ~(1 << lane) | there
        kind += len(values.present) * (oldest + place < shape.reloaded)
        if place < ready and state.kinds[0, lane] != kind:
            state.kinds[0, lane] = kind
            for variable in range(variables):
                state.priors[variable, lane] = values.priors[kind, variable]
        if place < ready:
            _apply_hints(values, state, lane)
    kept = _first(begun, oldest)
    for row in range(len(state.flips)):
        state.flips[row] &= kept


@inlined
def _message_size(pieces: Ints, least: Any) -> Any:
    found = least & 0
    for piece in range(len(pieces)):
        start, value = pieces[piece, 0], pieces[piece, 1]
        found = where(least < start, found, ((least - start) & -pieces[piece, 2]) + value)
    return found


@inlined
def _check_nodes(values: Values, state: State, checks: Ints) -> None:
    """Each check's minima and parity, in the lanes of the variables that hear them."""
    shape, sent, (starts, members) = values.shape, state.sent, values.edges
    oldest, held = state.counts[OLDEST], state.counts[HELD]
    zero = load(sent, 0) & 0
    endless, inside = zero + shape.endless, _first(held, oldest)
    begun = _first(state.counts[BEGUN], oldest)
    for slot in range(shape.slots):
        least, second, odd = endless, endless, zero
        for ahead in range(shape.reach, -1, -1):
            check = ahead * shape.slots + slot
            least, second, odd = to_next_round(least), to_next_round(second), to_next_round(odd)
            for place in range(starts[check], starts[check + 1]):
                value = pick(begun, load(sent, members[place]), shape.first)
                second = minimum(second, maximum(least, magnitude(value)))
                least, odd = minimum(least, magnitude(value)), odd ^ value
            # What the newest round would pass on leaves the window.
            live = _first(held - 1, oldest) if ahead else inside
            least, second = pick(live, least, endless), pick(live, second, endless)
            odd = pick(live, odd, 0)
        odd, live = odd ^ pick(state.events[slot], zero - 1, 0), state.present[slot] & inside
        usual, exception = _message_size(values.pieces, least), _message_size(values.pieces, second)
        for ahead in range(shape.reach + 1):
            row = 4 * (ahead * shape.slots + slot)
            store(checks, row, least)
            store(checks, row + 1, pick(live, usual, 0))
            store(checks, row + 2, pick(live, exception, 0))
            store(checks, row + 3, odd)
            least, odd = to_round_before(least), to_round_before(odd)
            usual, exception = to_round_before(usual), to_round_before(exception)
            live = _turned(live & ~_first(1, oldest), -1)


@inlined
def _lower_priors(values: Values, state: State, scratch: Scratch, active: int) -> None:
    """By the links of the suspected variables, of which there are few."""
    oldest, reach, noted, count = state.counts[OLDEST], values.shape.reach, scratch.noted, 0
    near, (starts, members) = active, values.watchers
    for _ in range(reach):
        near |= _turned(near, 1) | _turned(near, -1)
    near &= _first(state.counts[BEGUN], oldest)
    zero = load(state.sums, 0) & 0
    is_earlier = pick(_first(values.shape.reloaded - oldest, oldest), zero - 1, 0)
    for variable in range(len(state.suspected)):
        noted[count, 0], noted[count, 1] = variable, state.suspected[variable] & near
        count += state.suspected[variable] & near != 0
    for index in range(count):
        variable, places = noted[index, 0], _turned(noted[index, 1], -oldest)
        for end in range(starts[variable], starts[variable + 1]):
            seen = _turned(places << reach >> reach + values.links[end, 2] & ALL, oldest)
            cost = where(is_earlier, values.links[end, 1], values.links[end, 0])
            least = load(scratch.lowered, members[end])
            store(scratch.lowered, members[end], pick(seen, minimum(least, cost), least))


@inlined
def _early_lanes(shape: Shape, state: State, active: int, begun: int) -> int:
    """Count a turn of the `active` ones. Those whose beliefs a finishing step is to have."""
    early, turns = 0, state.kinds[3]
    for lane in range(RING if shape.informed else 0):
        turns[lane] = turns[lane] * (begun >> lane & 1) + (active >> lane & 1)
        early |= (turns[lane] <= shape.informed) << lane
    return early & active


@inlined
def _variable_nodes(values: Values, state: State, scratch: Scratch, active: int, leg: int) -> None:
    """A turn of the `active` lanes. The flips follow the decisions that change."""
    shape, sums, sent, checks, heard = (
        values.shape,
        state.sums,
        state.sent,
        scratch.checks,
        scratch.heard,
    )
    (starts, members), gamma, noted, count = values.checks, values.gamma[leg], scratch.noted, 0
    begun = _first(state.counts[BEGUN], state.counts[OLDEST])
    early = _early_lanes(shape, state, active, begun)
    for variable in range(len(sums)):
        old = pick(begun, load(sums, variable), 0)
        unbounded = scale(widened(old), gamma[values.classes[variable]])
        first, end = np.int64(starts[variable]), np.int64(starts[variable + 1])
        for edge in range(first, end):
            row = 4 * np.int64(members[np.uint64(edge)])
            own = pick(begun, load(sent, edge), shape.first)
            size = where(
                magnitude(own) == load(checks, row), load(checks, row + 2), load(checks, row + 1)
            )
            message = signed(own ^ load(checks, row + 3), size)
            store(heard, edge - first, message)
            unbounded = unbounded + message
        total = like(sums, maximum(minimum(unbounded, shape.limit), -shape.limit))
        total = pick(active, total, old)
        store(sums, variable, total)
        usual = load(state.priors, variable)
        prior = minimum(usual, load(scratch.lowered, variable))
        posterior = where(usual == shape.limit, shape.sure, minimum(prior + total, shape.sure))
        if early:
            belief = where(usual == shape.limit, shape.endless, prior + (total >> DAMPING))
            store(state.beliefs, variable, pick(early, belief, load(state.beliefs, variable)))
        store(scratch.lowered, variable, shape.endless)
        for edge in range(first, end):
            store(sent, edge, pick(active, posterior - load(heard, edge - first), load(sent, edge)))
        state.suspected[variable] = word(total < values.suspicion[variable])
        flipped = state.flipped[variable] & begun
        changed = (word(posterior) ^ flipped) & active
        state.flipped[variable] = flipped ^ changed
        noted[np.uint64(count), 0], noted[np.uint64(count), 1] = variable, changed
        count += changed != 0
    starts, members = values.flips
    for index in range(count):
        variable, changed = noted[index, 0], noted[index, 1]
        for place in range(starts[variable], starts[variable + 1]):
            state.flips[members[place]] ^= changed


@inlined
def _wrong_rounds(values: Values, state: State) -> int:
    """Bit p is set if the round at place p of the window has an unsatisfied check."""
    shape, oldest, wrong = values.shape, state.counts[OLDEST], 0
    held = state.counts[HELD]
    for slot in range(shape.slots):
        differs = state.events[slot]
        for ahead in range(shape.reach + 1):
            own = state.flips[ahead * shape.slots + slot] & _first(held - ahead, oldest)
            differs ^= _turned(own, ahead)
        wrong |= differs & state.present[slot] & -values.required[slot]
    return _turned(wrong, -oldest) & (1 << held) - 1


@called
def _finish(
    values: Values, state: State, scratch: Scratch, allowed: int, last: bool
) -> tuple[bool, int]:
    """Union-find. Whether it has matched every defect, and its cycles."""
    usual, counts, width = values.matching, state.counts, len(values.matching.slots)
    # Each round has lengths of its own, and so counts as a kind.
    graph, forest = Matching(*usual[:-2], scratch.lengths, usual.observables), scratch.forest
    ready, count = counts[HELD] if last else counts[HELD] - values.shape.lead, 0
    clear(forest)
    for place in range(ready):
        lane = (counts[OLDEST] + place) % RING
        forest.kinds[place] = place
        for edge, variable in enumerate(values.matched):
            belief, most = state.beliefs[variable, lane], usual.weights[state.kinds[1, lane], edge]
            is_known = values.shape.informed and belief != values.shape.endless
            length = max(1, belief >> values.shape.shift) if is_known else most
            scratch.lengths[place, edge] = min(most, length)
        for own, slot in enumerate(graph.slots):
            if state.present[slot] >> lane & 1:
                count = plant(forest, place * width + own, state.events[slot] >> lane & 1, count)
    matched, cycles = grow(graph, forest, count, ready, ready if last else graph.kept, allowed)
    if not matched:
        return False, cycles
    for number in range(graph.flips):
        state.frame[number] ^= corrected(forest, number)
    for own, slot in enumerate(graph.slots):
        state.events[slot] &= ~_first(graph.kept, counts[OLDEST])
        for ahead in range(values.shape.reach):
            lane = (counts[OLDEST] + graph.kept + ahead) % RING
            state.events[slot] ^= corrected(forest, graph.flips + ahead * width + own) << lane
    counts[BEGUN] = 0
    return True, cycles


@inlined
def _settle(
    values: Values, state: State, scratch: Scratch, patience: int, last: bool
) -> tuple[bool, int, int]:
    """Whether it converged, its iterations, and their cycles."""
    shape, counts, iterations, cycles = values.shape, state.counts, 0, 0
    ready = counts[HELD] if last else counts[HELD] - shape.lead
    needed = counts[HELD] if last else shape.checked
    while counts[BEGUN] < needed or counts[WRONG] & (1 << needed) - 1:
        if cycles > counts[CREDIT] or cycles >= max(1, patience):
            return False, iterations, cycles
        if iterations == len(values.legs):
            if not len(values.matching.slots):
                return False, iterations, cycles
            allowed = min(values.matching.limit, counts[CREDIT] - cycles, patience - cycles - 1)
            matched, spent = _finish(values, state, scratch, allowed, last)
            return matched, iterations, cycles + spent
        if not iterations:
            _prepare(values, state, ready, last)
        wrong, active, turns = counts[WRONG] & (1 << ready) - 1, -1 << counts[BEGUN], 0
        for ahead in range(shape.reach + 1):
            active |= wrong >> ahead
        for place in range(ready):
            turns += active >> place & 1
        active = _turned(active & (1 << ready) - 1, counts[OLDEST])
        _check_nodes(values, state, scratch.checks)
        _lower_priors(values, state, scratch, active)
        _variable_nodes(values, state, scratch, active, values.legs[iterations])
        counts[BEGUN], counts[WRONG] = ready, _wrong_rounds(values, state)
        iterations, cycles = iterations + 1, cycles + turns * shape.fold + shape.drain
    return True, iterations, cycles


@inlined
def _follow(values: Values, state: State, before: Bits, frame: Bits, place: int) -> None:
    """Take the `frame` through a round. One that has had no turn flips nothing."""
    shape, (starts, members), bits = values.shape, values.maps, len(state.frame)
    flips = state.flips[(shape.reach + 1) * shape.slots :]
    lane, counts = (state.counts[OLDEST] + place) % RING, int(place < state.counts[BEGUN])
    if not shape.kind_bits:
        for number in range(bits):
            frame[number] ^= flips[number] >> lane & counts
        return
    for number in range(bits):
        before[number] = frame[number]
    for number in range(len(flips)):
        before[bits + number] = flips[number] >> lane & counts
    for number in range(bits):
        row, frame[number] = state.kinds[2, lane] * bits + number, 0
        for at in range(starts[row], starts[row + 1]):
            frame[number] ^= before[members[at]]


@inlined
def _commit(shape: Shape, state: State) -> None:
    """The oldest round."""
    counts = state.counts
    lane = counts[OLDEST] % RING
    if counts[BEGUN]:
        for ahead in range(1, shape.reach + 1):
            onward, later = state.flips[ahead * shape.slots :], (lane + ahead) % RING
            for slot in range(shape.slots):
                state.events[slot] ^= (onward[slot] >> lane & 1) << later
    counts[OLDEST], counts[HELD] = counts[OLDEST] + 1, counts[HELD] - 1
    counts[BEGUN], counts[WRONG] = max(0, counts[BEGUN] - 1), counts[WRONG] >> 1


@inlined
def _taken(clock: Clock, moved: Ints, earlier: int, index: int) -> int:
    """When the FIFO takes the new round of this index."""
    ahead = earlier + index - clock.fifo
    return max(clock.offered[index], moved[ahead] + 1) if ahead >= 0 else clock.offered[index]


@entry_point
def decode(
    values: Values,
    states: State,
    scratch: Scratch,
    rounds: Bits,
    starts: bool,
    closes: bool,
    clock: Clock,
    results: tuple[Bits, Ints, Ints, Ints],
) -> None:
    """Push `rounds`, (shots, rounds, slots). Whole experiments may all use one state."""
    shape, (frames, converged, iterations, cycles) = values.shape, results
    count, is_timed = rounds.shape[1], len(clock.offered) > 0
    earlier = clock.moved.shape[1] - count
    for shot in range(len(rounds)):
        own = shot % len(states.sums)
        state = State(
            states.sums[own],
            states.priors[own],
            states.sent[own],
            states.beliefs[own],
            states.flipped[own],
            states.suspected[own],
            states.flips[own],
            states.events[own],
            states.present[own],
            states.kinds[own],
            states.counts[own],
            states.frame[own],
        )
        counts, window = state.counts, 0
        if starts:
            counts[:], state.frame[:] = 0, 0
            counts[CREDIT] = shape.full
        for index in range(count):
            lane, beat = (counts[OLDEST] + counts[HELD]) % RING, rounds[shot, index]
            for slot in range(shape.slots):
                state.events[slot] = (
                    state.events[slot] & ~(1 << lane) | np.int64(beat[slot]) << lane
                )
            kind, asks = 0, shape.asks > 0 and beat[len(beat) - 1] > 0
            for bit in range(shape.kind_bits):
                kind += 1 << bit if beat[shape.slots + bit] else 0
            state.kinds[2, lane] = min(kind, len(values.present) - 1)
            counts[HELD] += 1
            counts[CREDIT] = min(shape.full, counts[CREDIT] + shape.gain)
            start, patience, last = 0, NEVER, closes and index == count - 1
            if is_timed:
                moved, valid = clock.moved[shot], clock.valid[shot, window]
                before = max(valid, moved[earlier + index - 1]) if earlier + index else valid
                start = max(_taken(clock, moved, earlier, index) + THROUGH_FIFO, before + 1) + 1
                moved[earlier + index] = start - 1
                if clock.shed and index + clock.shed < len(clock.offered):
                    reached = _taken(clock, moved, earlier, index + clock.shed)
                    patience = reached + BACKLOG_AGE - start
            held, shown = counts[HELD], state.frame
            if not (last or asks) and held < shape.window:
                continue
            found = _settle(values, state, scratch, patience, last or asks)
            converged[shot, window], iterations[shot, window], cycles[shot, window] = found
            counts[CREDIT] -= found[2]
            committed = held if last else shape.commit * (held == shape.window)
            for _ in range(committed):
                _follow(values, state, scratch.frames[0], state.frame, 0)
                _commit(shape, state)
            if asks:
                shown = scratch.frames[1]
                for number in range(len(state.frame)):
                    shown[number] = state.frame[number]
                for place in range(counts[HELD]):
                    _follow(values, state, scratch.frames[0], shown, place)
                counts[BEGUN] = 0
            for number in range(frames.shape[2]):
                frames[shot, window, number] = shown[number]
            window += 1
            if is_timed:
                clock.valid[shot, window] = start + found[2] + (held if asks else committed)
