"""A sliding window: decode some rounds by min-sum, commit the first few, and move on.

The design describes one round, whose variables are binary faults. An array here has the shape
(shots, rounds, ...). An edge belongs to its variable's round, and leads to a check of that round
or of the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design import Design
from ..paulis import Bits, Ints
from .messages import NEVER, quantized, scale
from .priors import hinted_costs, linked_costs


class Window(NamedTuple):
    """What a window commits."""

    flips: Bits
    """(shots, observables)."""
    carry: Bits
    """(shots, slots): the artificial defects that it leaves in the next window's first round."""
    converged: Ints
    iterations: Ints


def round_kinds(design: Design, start: int, rounds: int, *, last: bool) -> Ints:
    """Of a window from round `start`. It ends in the experiment's last rounds, or else is open."""
    axis, places = design.axis, np.arange(rounds)
    kinds = np.minimum(start + places, axis.head)
    if not last:
        return np.append(kinds[:-1], axis.open_end)
    left = rounds - places
    return np.where(left <= axis.tail, axis.open_end - left, kinds)


def edge_checks(design: Design, kinds: Ints) -> Ints:
    """(rounds, edges): each edge's check, counted through the window.

    One that leads to an empty slot, or past the window, gets the number after the last check.
    """
    present = design.axis.present[kinds].ravel()
    checks = design.problem.checks.edge_rows + design.axis.slots * np.arange(len(kinds))[:, None]
    exists = np.append(present, np.zeros(design.axis.slots, np.bool_))[checks]
    return np.where(exists, checks, len(present))


def over_nodes(operation: np.ufunc, nodes: Ints, values: Ints, start: int, count: int) -> Ints:
    """(shots, count + 1): `operation`, from `start`, over the `values` on each node's edges."""
    found = np.full((len(values), count + 1), start, np.int64)
    places = np.arange(len(values))[:, None, None] * (count + 1) + nodes
    operation.at(found.reshape(-1), places.ravel(), values.astype(np.int64).ravel())
    return found


def window_messages(design: Design, checks: Ints, syndrome: Bits, incoming: Ints) -> Ints:
    """Min-sum on each edge: the least level of its check's other edges, and their parity."""
    schedule, count, negative = design.schedule, syndrome.shape[1], incoming < 0
    levels, top = quantized(schedule, np.zeros(1, int), incoming), schedule.top_level
    least = over_nodes(np.minimum, checks, levels, top, count)[:, checks]
    is_least = levels == least
    alone = is_least & (over_nodes(np.add, checks, is_least, 0, count)[:, checks] == 1)
    second = over_nodes(np.minimum, checks, np.where(is_least, top, levels), top, count)[:, checks]
    magnitude = schedule.tables[schedule.table_index[0, 0]][np.where(alone, second, least)]
    parity = over_nodes(np.add, checks, negative, 0, count) + np.pad(syndrome, ((0, 0), (0, 1)))
    messages = np.where(parity[:, checks] % 2 != negative, -magnitude, magnitude)
    return np.where(checks < count, messages, 0)


def window_priors(design: Design, kinds: Ints, hinted: Ints, suspected: Ints) -> Ints:
    """Each kind's priors, lowered by side information and by suspected partners in the window."""
    assert design.stream is not None
    usual, links = design.stream.priors[kinds], design.problem.links
    offsets = np.outer(design.axis.link_offsets, [1, -1])
    padded = np.pad(suspected, ((0, 0), (1, 1), (0, 0)))
    partners = padded[:, 1 + np.arange(len(kinds))[:, None, None] + offsets, links[:, ::-1]]
    flat = partners.reshape(len(suspected) * len(kinds), *links.shape)
    lowered = np.minimum(hinted, linked_costs(design, flat).reshape(suspected.shape))
    is_lacking = usual == design.formats.sum_limit
    return np.where(is_lacking, usual, np.minimum(usual, lowered))


def window_hints(design: Design, kinds: Ints, events: Bits) -> Ints:
    """`hinted_costs` of each round. A bit of an empty slot counts as 0."""
    shots, rounds, slots = events.shape
    if design.problem.hints is None:
        return np.full((shots, 1, 1), NEVER)
    given = (events & design.axis.present[kinds]).reshape(-1, slots)
    return hinted_costs(design, given).reshape(shots, rounds, design.problem.variables)


def committed(design: Design, flipped: Ints) -> tuple[Bits, Bits]:
    """What these rounds' faults flip: the observables, and the detectors of the round after."""
    problem = design.problem
    total = np.bitwise_xor.reduce(flipped, axis=1).astype(np.uint8)
    onward = problem.checks.measure(flipped[:, -1].astype(np.uint8))[:, design.axis.slots :]
    return problem.observables.measure(total), onward


def decode_window(
    design: Design,
    start: int,
    events: Bits,
    carry: Bits,
    *,
    last: bool,
    limit: Ints | int | None = None,
) -> Window:
    """Iterate on the `events`, (shots, rounds, slots), at most `limit` times for each shot.

    It stops once the checks that must match do. In an open window, those of its last rounds need
    not, and only its first rounds are committed.
    """
    assert design.stream is not None
    stream, schedule, edges = design.stream, design.schedule, design.problem.checks
    (shots, rounds, slots), bound = events.shape, design.formats.sum_limit
    kinds = round_kinds(design, start, rounds, last=last)
    checks, hinted = edge_checks(design, kinds), window_hints(design, kinds, events)
    judged = design.axis.present[kinds] & design.problem.must_match[:slots]
    judged[rounds if last else stream.checked :] = False
    syndrome = events.reshape(shots, rounds * slots) ^ np.pad(
        carry, ((0, 0), (0, judged.size - slots))
    )

    sums = np.zeros((shots, rounds, edges.width), np.int64)
    messages = np.zeros((shots, rounds, edges.edges), np.int64)
    suspected, flipped = np.zeros((2, *sums.shape), np.bool_)
    converged, iterations = np.zeros(shots, np.bool_), np.zeros(shots, np.int32)
    running, legs, fresh = np.arange(shots), schedule.leg_of_iteration, schedule.fresh_of_iteration
    final = np.full(shots, schedule.iterations)
    final = final if limit is None else np.minimum(final, limit)
    for iteration in range(schedule.iterations + 1):
        posterior = window_priors(design, kinds, hinted[running], suspected) + sums
        flipped[running], iterations[running] = posterior < 0, iteration
        parity = over_nodes(np.add, checks, posterior[..., edges.columns] < 0, 0, judged.size)
        wrong = ((parity[:, :-1] % 2 != syndrome[running]) & judged.ravel()).any(axis=1)
        converged[running] = ~wrong
        if not (goes_on := wrong & (iteration < final[running])).any():
            break
        running, posterior, sums, messages = (
            a[goes_on] for a in (running, posterior, sums, messages)
        )

        incoming = posterior[..., edges.columns]
        if schedule.subtract and not fresh[iteration]:
            incoming = incoming - messages
        messages = window_messages(design, checks, syndrome[running], incoming)
        suspected = sums < (schedule.suspicion if len(schedule.suspicion) else -bound)
        variables = edges.columns + edges.width * np.arange(rounds)[:, None]
        received = over_nodes(np.add, variables, messages, 0, rounds * edges.width)[:, :-1]
        memory = scale(sums, schedule.gamma[legs[iteration], schedule.memory_classes])
        sums = np.clip(memory + received.reshape(sums.shape), -bound, bound)
    flips, carry = committed(design, flipped[:, : rounds if last else stream.commit])
    return Window(flips, carry, converged, iterations)
