"""The recurrence of `hwgen_golden.model`, compiled, on 64 frames at a time."""

from __future__ import annotations

import numpy as np

from hwgen_golden.paulis import Bits, Ints

from .compiling import called, entry_point, inlined
from .lanes import (
    LANES,
    count,
    like,
    load,
    lookup,
    magnitude,
    minimum,
    scale,
    signed,
    store,
    where,
)
from .layout import MINIMUM, TERNARY, Adjacency, State, Values, Wiring
from .nodes import ANTICOMMUTING, Vector, max_log_belief, posteriors, saturated, two_least
from .ternary import ternary_totals

RUNNING, CONVERGED, ITERATIONS = range(3)
STRAGGLERS = LANES // 4


@inlined
def _parity(lists: Adjacency, index: int, bits: Ints) -> Vector:
    parity = like(bits, 0)
    for place in range(lists.starts[index], lists.starts[index + 1]):
        parity = parity ^ load(bits, lists.targets[place])
    return parity


@inlined
def _keep_belief(values: Values, state: State, slot: int, belief: Vector) -> None:
    if values.echoes:
        store(state.earlier, slot, load(state.beliefs, slot))
    store(state.beliefs, slot, belief)


@called
def _beliefs(wiring: Wiring, values: Values, state: State, phase: int) -> None:
    """λ for every slot, and the hard decision of each frame that still runs."""
    sums, starts, correction = state.sums, wiring.slots.starts, values.correction
    running, never = like(state.decisions, load(state.progress, RUNNING)), like(sums, values.never)
    for variable in range(len(values.possible)):
        slot, prior, possible = (
            3 * variable,
            values.priors[phase, variable],
            values.possible[variable],
        )
        binary = possible[0] and not (possible[1] or possible[2])
        if binary and starts[slot + 3] - starts[slot] == starts[slot + 2] - starts[slot + 1]:
            # Only X can occur and only Z-type edges end here, so λ is X's posterior.
            belief = load(sums, slot + 1) + prior[0]
            _keep_belief(values, state, slot + 1, belief)
            store(state.flipped, slot + 1, belief < 0)
            store(state.flipped, slot + 2, belief < 0)
            store(
                state.decisions,
                variable,
                where(running, (belief < 0) & 1, load(state.decisions, variable)),
            )
            continue
        three = load(sums, slot), load(sums, slot + 1), load(sums, slot + 2)
        posterior = posteriors(three, prior, possible, never)
        for label, first, second in ANTICOMMUTING:
            if label == 2 and starts[slot + 2] == starts[slot + 3]:
                break
            own, a, b = posterior[label], posterior[first], posterior[second]
            can_flip = possible[first] or possible[second]
            belief = max_log_belief(own, a, b) if can_flip else like(sums, values.sum_limit)
            store(state.flipped, slot + label, belief < 0)
            if can_flip and values.last_distance:
                belief = belief + lookup(
                    correction, 0, minimum(magnitude(own), values.last_distance)
                )
                belief = belief - lookup(
                    correction, 0, minimum(magnitude(a - b), values.last_distance)
                )
            _keep_belief(values, state, slot + label, belief)
        z_part, x_part = load(state.flipped, slot), load(state.flipped, slot + 1)
        store(state.flipped, slot + 2, x_part ^ z_part)
        decision = (x_part & 1) | (z_part & 2)
        store(state.decisions, variable, where(running, decision, load(state.decisions, variable)))


@inlined
def _incoming(state: State, slot: int, edge: int, subtract: bool) -> Vector:
    belief = load(state.beliefs, slot)
    return belief - load(state.messages, edge) if subtract else belief


@called
def _minimum_checks(
    wiring: Wiring, values: Values, state: State, phase: int, subtract: bool
) -> None:
    """Δ and ΣΔ. `quantize` is monotone, so only a row's two least magnitudes are looked up."""
    rows, messages, totals = wiring.rows, state.messages, state.totals
    for row in range(len(state.syndrome)):
        start, end = rows.starts[row], rows.starts[row + 1]
        parity = like(messages, load(state.syndrome, row))
        least = next_least = like(messages, values.last_magnitude)
        for edge in range(start, end):
            incoming = _incoming(state, rows.targets[edge], edge, subtract)
            store(messages, edge, incoming)
            parity = parity ^ incoming
            least, next_least = two_least(least, next_least, magnitude(incoming))
        table = values.table_index[phase, wiring.row_classes[row]]
        usual = lookup(values.tables, table, lookup(values.quantize, phase, least))
        to_least = lookup(values.tables, table, lookup(values.quantize, phase, next_least))
        if end - start == 1:
            usual = to_least = like(messages, values.tables[table, values.top_level])
        for edge in range(start, end):
            incoming, slot = load(messages, edge), rows.targets[edge]
            message = signed(
                parity ^ incoming, where(magnitude(incoming) == least, to_least, usual)
            )
            store(messages, edge, message)
            store(totals, slot, load(totals, slot) + message)


@called
def _sum_checks(wiring: Wiring, values: Values, state: State, phase: int, subtract: bool) -> None:
    """Δ and ΣΔ. Between the two passes an edge holds its level, inverted if it was negative."""
    rows, messages, totals = wiring.rows, state.messages, state.totals
    for row in range(len(state.syndrome)):
        start, end = rows.starts[row], rows.starts[row + 1]
        parity, total = like(messages, load(state.syndrome, row)), like(messages, 0)
        for edge in range(start, end):
            incoming = _incoming(state, rows.targets[edge], edge, subtract)
            level = lookup(
                values.quantize, phase, minimum(magnitude(incoming), values.last_magnitude)
            )
            store(messages, edge, level ^ (incoming < 0))
            parity, total = parity ^ incoming, total + level
        table = values.table_index[phase, wiring.row_classes[row]]
        for edge in range(start, end):
            held, slot = load(messages, edge), rows.targets[edge]
            others = minimum(total - (held ^ (held < 0)), values.top_level)
            message = signed(parity ^ held, lookup(values.tables, table, others))
            store(messages, edge, message)
            store(totals, slot, load(totals, slot) + message)


@called
def _next_sums(wiring: Wiring, values: Values, state: State, leg: int) -> None:
    gamma, echo = values.gamma[leg], values.echo[values.phases[leg]]
    starts, limit = wiring.slots.starts, values.sum_limit
    for slot in range(len(state.sums)):
        if starts[slot] != starts[slot + 1]:
            total = load(state.totals, slot) + scale(
                load(state.sums, slot), gamma[values.memory_of_slot[slot]]
            )
            if values.echoes:
                total = total + scale(load(state.earlier, slot), echo)
            store(state.sums, slot, saturated(total, limit))
            store(state.totals, slot, 0)


@called
def _run(wiring: Wiring, values: Values, state: State, stragglers: int) -> None:
    """Iterate until the schedule ends, or until at most `stragglers` frames still run."""
    progress, last = state.progress, len(values.fresh)
    for row in range(len(state.syndrome)):
        store(state.syndrome, row, _parity(wiring.sources, row, state.measured))
    for slot in range(len(state.sums)):
        store(state.sums, slot, 0)
        store(state.beliefs, slot, 0)
        store(state.totals, slot, 0)
        store(state.flipped, slot, 0)
    for iteration in range(last + 1):
        leg = values.legs[iteration]
        phase = values.phases[leg]
        _beliefs(wiring, values, state, phase)
        unmatched = like(state.measured, 0)
        for check in range(len(state.measured)):
            parity = _parity(wiring.measured, check, state.flipped)
            unmatched = unmatched | (parity ^ load(state.measured, check))
        running = load(progress, RUNNING)
        store(progress, ITERATIONS, where(running, iteration, load(progress, ITERATIONS)))
        store(progress, CONVERGED, where(running, unmatched ^ -1, load(progress, CONVERGED)))
        store(progress, RUNNING, running & unmatched & (-1 if iteration < last else 0))
        if count(load(progress, RUNNING)) <= stragglers:
            return
        subtract = values.subtract and iteration > 0 and not values.fresh[iteration]
        if values.rule == TERNARY:
            threshold, tables = values.thresholds[phase], values.two_levels[phase]
            ternary_totals(wiring, state, state.syndrome, threshold, tables, values.largest_message)
        elif values.rule == MINIMUM:
            _minimum_checks(wiring, values, state, phase, subtract)
        else:
            _sum_checks(wiring, values, state, phase, subtract)
        _next_sums(wiring, values, state, leg)


@entry_point
def decode(wiring: Wiring, values: Values, state: State, measured: Bits) -> tuple[Bits, Ints, Ints]:
    """`hwgen_golden.model.frames.decoding`.

    All lanes are at the same iteration, so a slow frame would hold up 63 others. A block therefore
    stops when few of its frames still run, and those start again among their like.
    """
    frames, variables = len(measured), len(state.decisions)
    decisions = np.empty((frames, variables), np.uint8)
    converged, iterations = np.empty(frames, np.bool_), np.empty(frames, np.int32)
    queue, waiting = np.arange(frames), frames
    bits, found, progress = state.measured, state.decisions, state.progress
    while waiting:
        again = 0
        for start in range(0, waiting, LANES):
            used = min(LANES, waiting - start)
            store(progress, RUNNING, 0)
            for lane in range(used):
                frame = np.uint64(queue[start + lane])
                progress[RUNNING, lane] = -1
                for check in range(len(bits)):
                    bits[check, lane] = 0 - measured[frame, check]
            _run(wiring, values, state, STRAGGLERS if waiting > LANES else 0)
            for lane in range(used):
                frame = np.uint64(queue[start + lane])
                if progress[RUNNING, lane]:
                    queue[again] = frame
                    again += 1
                    continue
                converged[frame] = progress[CONVERGED, lane] != 0
                iterations[frame] = progress[ITERATIONS, lane]
                for variable in range(variables):
                    decisions[frame, variable] = found[variable, lane]
        waiting = again
    return decisions, converged, iterations
