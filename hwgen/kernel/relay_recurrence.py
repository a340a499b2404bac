"""The recurrence of `hwgen_golden.model` for relay designs, on 64 frames at a time.

Their legs differ only in the memory, so each lane can be at an iteration of its own. A lane takes
the next frame as soon as it is free, and a slow frame holds up no other.
"""

from __future__ import annotations

import numpy as np

from hwgen_golden.formats import FACTOR_SHIFT
from hwgen_golden.model.solutions import SURE
from hwgen_golden.paulis import Bits, Ints

from .compiling import called, entry_point, inlined
from .lanes import (
    LANES,
    like,
    load,
    lookup,
    lowest,
    magnitude,
    minimum,
    pick,
    scale,
    store,
    where,
    word,
)
from .layout import Adjacency
from .nodes import ANTICOMMUTING, Vector, max_log_belief, posteriors, saturated, two_least
from .relay_layout import State, Values
from .ternary import ternary_totals

Words = tuple[int, int]
"""One word for each basis."""


@inlined
def _parity(lists: Adjacency, index: int, words: Ints) -> int:
    parity = 0
    for place in range(lists.starts[index], lists.starts[index + 1]):
        parity ^= words[lists.targets[place]]
    return parity


@inlined
def _next_sum(values: Values, state: State, slot: int, gamma: Vector, clear: int) -> Vector:
    kept, limit = (magnitude(gamma) * load(state.sums, slot)) >> FACTOR_SHIFT, values.sum_limit
    total = like(state.sums, where(gamma, 0 - kept, kept)) + load(state.totals, slot)
    total = pick(clear, 0, saturated(total, limit))
    store(state.sums, slot, total)
    store(state.totals, slot, 0)
    return total


@inlined
def _prior(values: Values, state: State, variable: int, pauli: int) -> Vector:
    if len(state.own_priors):
        return load(state.own_priors, variable if values.binary else 3 * variable + pauli)
    return like(state.sums, values.priors[variable, pauli])


@inlined
def _qubit_sum(values: Values, state: State, qubit: int, label: int, clear: int) -> Vector:
    slot, gamma = 3 * qubit + label, load(state.gamma, values.memory_classes[qubit])
    if not values.used[qubit, label]:
        return like(state.sums, 0)
    if values.echo:
        store(state.totals, slot, load(state.totals, slot) + load(state.earlier, slot))
        echo = scale(like(state.gamma, load(state.beliefs, slot)), values.echo)
        store(state.earlier, slot, pick(clear, 0, echo))
    return _next_sum(values, state, slot, gamma, clear)


@called
def _qubits(values: Values, state: State, clear: int) -> None:
    """The sums of the iteration before, and from them the beliefs and decisions."""
    never = like(state.sums, values.never)
    for qubit in range(len(values.priors)):
        x, slot = _qubit_sum(values, state, qubit, 0, clear), 3 * qubit
        z = _qubit_sum(values, state, qubit, 1, clear)
        y = _qubit_sum(values, state, qubit, 2, clear)
        usual = values.priors[qubit]
        possible = usual[0] != values.never, usual[1] != values.never, usual[2] != values.never
        priors = (
            _prior(values, state, qubit, 0),
            _prior(values, state, qubit, 1),
            _prior(values, state, qubit, 2),
        )
        posterior = posteriors((x, z, y), priors, possible, never)
        for label, first, second in ANTICOMMUTING:
            belief = max_log_belief(posterior[label], posterior[first], posterior[second])
            if not (possible[first] or possible[second]):
                belief = like(state.sums, values.sum_limit)
            store(state.beliefs, slot + label, belief)
            state.flipped[slot + label] = word(belief)
        state.flipped[slot + 2] = state.flipped[slot] ^ state.flipped[slot + 1]


@called
def _faults(values: Values, state: State, turn: int, new: int, cleared: Words) -> None:
    """The sums of the iteration before, and from them the priors, beliefs and decisions."""
    before, now = state.suspected[turn ^ 1], state.suspected[turn]
    for variable in range(len(values.priors)):
        gamma = load(state.gamma, values.memory_classes[variable])
        clear = cleared[1] if values.variable_bases[variable] else cleared[0]
        total = _next_sum(values, state, variable, gamma, clear)
        now[variable] = word(total < values.suspicion[variable])
        prior = _prior(values, state, variable, 0)
        for group in range(values.groups[variable], values.groups[variable + 1]):
            suspected = 0
            for place in range(values.partners.starts[group], values.partners.starts[group + 1]):
                suspected |= before[values.partners.targets[place]]
            prior = pick(suspected & ~new, minimum(prior, values.group_costs[group]), prior)
        if values.solutions > 1:
            store(state.priors, variable, prior)
        store(state.beliefs, variable, prior + total)
        state.flipped[variable] = word(prior + total)


@inlined
def _message(negative: int, second: int, usual: Vector, exception: Vector) -> Vector:
    size = pick(second, exception, usual)
    return pick(negative, 0 - size, size)


@called
def _rows(values: Values, state: State, fresh: Words) -> None:
    """Δ and ΣΔ. A row's messages are held as two sizes and two bits an edge, to stay in cache."""
    rows, edges, totals = values.rows, state.edges, state.totals
    for row in range(len(state.syndrome)):
        start, end = np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])
        forget = fresh[1] if values.row_bases[row] else fresh[0]
        usual = pick(forget, 0, load(state.sizes, 2 * row))
        exception = pick(forget, 0, load(state.sizes, 2 * row + 1))
        least = next_least = like(totals, values.last_magnitude)
        parity, one = state.syndrome[row], np.uint64(1)
        for edge in range(start, end):
            previous = _message(edges[edge + edge], edges[edge + edge + one], usual, exception)
            incoming = load(state.beliefs, rows.targets[edge]) - previous
            edges[edge + edge] = negative = word(incoming)
            parity, size = parity ^ negative, magnitude(incoming)
            store(state.inputs, edge - start, size)
            least, next_least = two_least(least, next_least, size)
        table = values.row_classes[row]
        usual, exception = (
            lookup(values.sizes, table, least),
            lookup(values.sizes, table, next_least),
        )
        if end - start == 1:
            usual = exception = like(totals, values.lone_sizes[table])
        store(state.sizes, 2 * row, usual)
        store(state.sizes, 2 * row + 1, exception)
        for edge in range(start, end):
            variable = rows.targets[edge]
            edges[edge + edge] = negative = edges[edge + edge] ^ parity
            edges[edge + edge + one] = second = word(load(state.inputs, edge - start) == least)
            message = _message(negative, second, usual, exception)
            store(totals, variable, load(totals, variable) + message)


@inlined
def _pauli_weight(values: Values, state: State, qubit: int, x: int, z: int) -> Vector:
    """In each lane, the weight of the Pauli with these parts."""
    of_x, of_z, of_y = values.weights[qubit, 0], values.weights[qubit, 1], values.weights[qubit, 2]
    with_z = pick(x, like(state.changes, of_y), of_z)
    return pick(z, with_z, pick(x, like(state.changes, of_x), 0))


@called
def _weigh(values: Values, state: State, lanes: Ints, weights: Ints, listed: bool) -> None:
    """For the `lanes` of each basis, add up the weights of the flipped variables."""
    for variable in range(len(values.priors)):
        basis = values.variable_bases[variable]
        x = state.flipped[variable if values.binary else 3 * variable + 1]
        z = 0 if values.binary else state.flipped[3 * variable]
        rest = (x | z) & lanes[basis]
        while rest:
            lane = lowest(rest)
            pauli = (x >> lane & 1) + 2 * (z >> lane & 1) - 1
            if listed:
                weights[basis, lane] += values.weights[variable, pauli]
            elif values.binary:
                weights[basis, lane] += state.priors[variable, lane]
            else:
                weights[basis, lane] += state.own_priors[3 * variable + pauli, lane]
            rest &= rest - 1


@called
def _count_costly(values: Values, state: State) -> None:
    """`solutions.heavier_products`, of every lane's decision."""
    rows, changes = values.rows, state.changes
    for qubit in range(len(values.weights)):
        x, z = state.flipped[3 * qubit + 1], state.flipped[3 * qubit]
        now = _pauli_weight(values, state, qubit, x, z)
        for label, (new_x, new_z) in enumerate(((~x, z), (x, ~z), (~x, ~z))):
            product = _pauli_weight(values, state, qubit, new_x, new_z)
            store(changes, 3 * qubit + label, product - now)
    costly = like(state.costly, 0)
    for row in values.tie_rows:
        change = like(changes, 0)
        for edge in range(rows.starts[row], rows.starts[row + 1]):
            change = change + load(changes, rows.targets[edge])
        costly = costly - (0 - change < 0)
    store(state.costly, 0, costly)


@called
def _write(
    values: Values, state: State, lanes: Ints, frames: Ints, flips: Adjacency, bits: Bits
) -> None:
    """For the `lanes` of each basis, flip the output bits of the flipped slots."""
    for slot in range(len(state.flipped)):
        basis = values.variable_bases[slot if values.binary else 0]
        rest = state.flipped[slot] & lanes[basis]
        while rest:
            for place in range(flips.starts[slot], flips.starts[slot + 1]):
                bits[basis, frames[lowest(rest)], flips.targets[place]] ^= 1
            rest &= rest - 1


@called
def _enter(state: State, lane: int, measured: Bits) -> None:
    for check in range(len(measured)):
        others = state.measured[check] & ~(1 << lane)
        state.measured[check] = others | np.int64(measured[check]) << lane


@called
def _enter_priors(values: Values, state: State, lane: int, measured: Bits, given: Ints) -> None:
    """The frame's own priors, (variables, 3), or else the design's, and then its hints."""
    own, hints, paulis = state.own_priors, values.hints, 1 if values.binary else 3
    for variable in range(len(values.priors)):
        for pauli in range(paulis):
            usual = values.priors[variable, pauli]
            own[paulis * variable + pauli, lane] = given[variable, pauli] if len(given) else usual
    for pair in range(len(hints.variables)):
        value, variable = np.int64(0), hints.variables[pair]
        for place, check in enumerate(hints.words[pair]):
            value |= np.int64(check >= 0 and measured[check] > 0) << place
        own[variable, lane] = min(own[variable, lane], hints.costs[pair, value])


@called
def _observe(values: Values, state: State, now: Ints, kept: Ints, differs: Ints) -> None:
    """The decision's observables, and for each basis whether they differ from the `kept` ones."""
    differs[0] = differs[1] = 0
    for index in range(len(now)):
        now[index] = _parity(values.observed, index, state.flipped)
        differs[values.observed_bases[index]] |= now[index] ^ kept[index]


@inlined
def _next_gap(gap: int, excess: int, differs: int) -> int:
    if not differs:
        return min(gap + max(0, -excess), SURE)
    return min(-excess if excess < 0 else min(gap, excess), SURE)


@entry_point
def decode(
    values: Values,
    state: State,
    measured: Bits,
    own_priors: Ints,
    flips: Adjacency,
    results: tuple[Bits, Ints, Ints, Ints],
) -> None:
    """`hwgen_golden.model.frames.decoding`. `flips` lists the output bits of each slot.

    The first of `results` is (2, frames, output bits): what each basis contributes. The last is
    the gaps, (2, frames), or (2, 0) if they are not wanted. `own_priors` may have no variables.
    """
    (bits, converged, iterations, gaps), ternary = results, values.ternary
    listed = len(values.weights) > 0 and own_priors.shape[1] == 0
    settled, ties = values.settled if listed else -1, listed and len(values.tie_rows) > 0
    observed, kept = np.zeros((2, len(values.observed_bases) * (gaps.size > 0)), np.int64)
    frames, legs, ages, fewest_costly = np.zeros((4, LANES), np.int64)
    found, lightest, weights = np.zeros((3, 2, LANES), np.int64)
    unmatched, matched, taken, differs = np.zeros((4, 3), np.int64)
    cleared = np.zeros(2, np.int64)
    running, new, waiting, turn = 0, 0, 0, 0
    while True:
        for lane in range(LANES):
            if waiting < len(measured) and not running >> lane & 1:
                _enter(state, lane, measured[waiting])
                if len(state.own_priors):
                    _enter_priors(values, state, lane, measured[waiting], own_priors[waiting])
                frames[lane], legs[lane], ages[lane], found[0, lane], found[1, lane] = (
                    waiting,
                    0,
                    0,
                    0,
                    0,
                )
                running, new, waiting = running | 1 << lane, new | 1 << lane, waiting + 1
        if not running:
            return
        for row in range(len(state.syndrome) if new else 0):
            state.syndrome[row] = bits_of_row = _parity(values.sources, row, state.measured)
            if ternary.serves:
                store(state.syndrome_lanes, row, pick(bits_of_row, -1, like(state.to_slots, 0)))
        zeroed = cleared[0] | new, cleared[1] | new
        if values.binary:
            _faults(values, state, turn, new, zeroed)
        else:
            _qubits(values, state, zeroed[0])

        unmatched[:] = 0
        for check in range(len(state.measured)):
            basis = values.check_bases[check]
            if basis < 2:
                parity = _parity(values.measured, check, state.flipped)
                unmatched[basis] |= parity ^ state.measured[check]
        for basis in range(2):
            matched[basis] = running & ~unmatched[basis]
            for lane in range(LANES):
                matched[basis] &= ~(np.int64(found[basis, lane] == values.solutions) << lane)
        if values.solutions > 1 and matched[0] | matched[1]:
            weights[:] = 0
            _weigh(values, state, matched, weights, listed)
            _observe(values, state, observed, kept, differs)
            if ties:
                _count_costly(values, state)

        taken[:], cleared[:], fresh = 0, 0, 0 if values.subtract else -1
        for lane in range(LANES):
            if not running >> lane & 1:
                continue
            frame, leg, last = frames[lane], legs[lane], legs[lane] == len(values.lengths)
            for basis in range(2):
                matches, first = matched[basis] >> lane & 1, found[basis, lane] == 0
                lighter = matches and (first or weights[basis, lane] < lightest[basis, lane])
                if ties and matches and basis == 0:
                    costly, tied = state.costly[0, lane], weights[0, lane] == lightest[0, lane]
                    lighter = lighter or (tied and costly < fewest_costly[lane])
                    fewest_costly[lane] = costly if lighter else fewest_costly[lane]
                if gaps.size and matches and not first:
                    excess, other = weights[basis, lane] - lightest[basis, lane], differs[basis]
                    gaps[basis, frame] = _next_gap(gaps[basis, frame], excess, other >> lane & 1)
                if lighter or (first and last):
                    taken[basis] |= 1 << lane
                    lightest[basis, lane] = weights[basis, lane]
                    bits[basis, frame] = 0
                if matches:
                    final = iterations[frame] == 0 or 0 <= weights[basis, lane] <= settled
                    found[basis, lane] = values.solutions if final else found[basis, lane] + 1
                    cleared[basis] |= np.int64(found[basis, lane] < values.solutions) << lane
            fewest = min(found[0, lane], found[1, lane])
            if last or fewest == values.solutions:
                converged[frame], running = fewest > 0, running & ~(1 << lane)
                continue
            if ages[lane] == 0:
                fresh |= 1 << lane if values.fresh[leg] else 0
                for column in range(len(state.gamma)):
                    state.gamma[column, lane] = values.gamma[leg, column]
            iterations[frame] += 1
            ages[lane] += 1
            if ages[lane] == values.lengths[leg] or (cleared[0] | cleared[1]) >> lane & 1:
                legs[lane], ages[lane] = leg + 1, 0
        if taken[0] | taken[1]:
            _write(values, state, taken, frames, flips, bits)
            for index in range(len(kept)):
                kept[index] ^= (kept[index] ^ observed[index]) & taken[values.observed_bases[index]]
        if running and ternary.serves:
            threshold, tables, syndrome = ternary.threshold, ternary.tables, state.syndrome_lanes
            ternary_totals(ternary.wiring, state, syndrome, threshold, tables, ternary.largest)
        elif running:
            _rows(values, state, (fresh | zeroed[0], fresh | zeroed[1]))
        new, turn = 0, turn ^ 1
