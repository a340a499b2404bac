"""A stream: a sliding window whose rounds keep their state, and iterate only where they must.

The design describes one round, whose variables are binary faults. An array here has the shape
(shots, rounds, ...). An edge belongs to its variable's round, and leads to a check of that round
or of a later one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design import Design
from ..paulis import Bits, Ints
from .messages import NEVER, quantized, scale
from .priors import hinted_costs, linked_costs
from .solutions import SURE

_ENDLESS = 2**30
"""A belief that shortens no edge."""


class Window(NamedTuple):
    events: Bits
    """The detection events, less what the committed rounds flip."""
    turns: Ints
    """(shots, rounds): how many each has had."""
    sums: Ints
    flipped: Ints
    sent: Ints
    """On each edge, what its variable last told its check."""
    beliefs: Ints
    """What a finishing step takes the lengths of its edges from."""


class Effort(NamedTuple):
    """What the iterations on a window came to. Each is (shots,)."""

    converged: Ints
    iterations: Ints
    cycles: Ints


class Earlier(NamedTuple):
    """The design before a reload, and the window's rounds that came before that."""

    design: Design
    rounds: int


def arrived(design: Design, events: Bits) -> Window:
    """New rounds."""
    assert design.stream is not None
    shape, edges = events.shape[:2], design.problem.checks
    sums = np.zeros((*shape, edges.width), np.int32)
    sent = np.full((*shape, edges.edges), design.stream.first, np.int32)
    return Window(events, np.zeros(shape, np.int64), sums, sums < 0, sent, sums + _ENDLESS)


def joined(older: Window, newer: Window) -> Window:
    return Window(*(np.concatenate(both, axis=1) for both in zip(older, newer, strict=True)))


def round_kinds(design: Design, start: int, rounds: int, *, last: bool) -> Ints:
    """Of a window from round `start`. The `last` one ends in the experiment's last rounds."""
    axis, numbers = design.axis, start + np.arange(rounds)
    phases = (numbers - axis.head) % axis.period
    kinds = np.where(numbers < axis.head, numbers, axis.head + phases)
    left = rounds - np.arange(rounds)
    closing = axis.head + axis.period + (phases[-1] + 1) * axis.tail - left
    return np.where(last & (left <= axis.tail), closing, kinds)


def explained(design: Design, flipped: Ints, rounds: int) -> Bits:
    """(shots, `rounds`, slots): the detectors that the first rounds' `flipped` faults flip."""
    (shots, given, variables), axis = flipped.shape, design.axis
    parts = design.problem.checks.measure(
        flipped.reshape(shots * given, variables).astype(np.uint8)
    )
    parts = parts.reshape(shots, given, axis.reach + 1, axis.slots)
    found = np.zeros((shots, rounds + axis.reach, axis.slots), np.uint8)
    for ahead in range(axis.reach + 1):
        found[:, ahead : ahead + given] ^= parts[:, :, ahead]
    return found[:, :rounds]


def unsatisfied(design: Design, kinds: Ints, window: Window) -> Ints:
    """(shots, rounds): whether a check that must match differs from the decision."""
    judged = design.axis.present[kinds] & design.problem.must_match[: design.axis.slots]
    differs = window.events != explained(design, window.flipped, len(kinds))
    return np.asarray((differs & judged).any(axis=2))


def active_rounds(design: Design, window: Window, wrong: Ints, *, last: bool) -> Ints:
    """(shots, rounds): those that are new, or whose faults reach a `wrong` round.

    The newest rounds of an open window are neither iterated nor judged.
    """
    rounds, reach = wrong.shape[1], design.axis.reach
    ready = last | (np.arange(rounds) < rounds - design.axis.lead)
    later = np.pad(wrong & ready, ((0, 0), (0, reach)))
    troubled = np.any([later[:, ahead : ahead + rounds] for ahead in range(reach + 1)], axis=0)
    return np.asarray(((window.turns == 0) | troubled) & ready)


def edge_checks(design: Design, kinds: Ints) -> Ints:
    """(rounds, edges): each edge's check, counted through the window.

    One that leads to an empty slot, or past the window, gets the number after the last check.
    """
    axis, present = design.axis, design.axis.present[kinds].ravel()
    checks = design.problem.checks.edge_rows + axis.slots * np.arange(len(kinds))[:, None]
    exists = np.pad(present, (0, axis.reach * axis.slots))[checks]
    return np.where(exists, checks, len(present))


def over_nodes(operation: np.ufunc, nodes: Ints, values: Ints, start: int, count: int) -> Ints:
    """(shots, count + 1): `operation`, from `start`, over the `values` on each node's edges."""
    found = np.full((len(values), count + 1), start, np.int64)
    places = np.arange(len(values))[:, None, None] * (count + 1) + nodes
    operation.at(found.reshape(-1), places.ravel(), values.astype(np.int64).ravel())
    return found


def check_messages(design: Design, kinds: Ints, window: Window) -> Ints:
    """Min-sum on each edge: the least level of its check's other edges, and their parity."""
    schedule, checks, negative = design.schedule, edge_checks(design, kinds), window.sent < 0
    syndrome = window.events.reshape(len(negative), -1)
    count, top = syndrome.shape[1], schedule.top_level
    levels = quantized(schedule, np.zeros(1, int), window.sent)
    least = over_nodes(np.minimum, checks, levels, top, count)[:, checks]
    is_least = levels == least
    alone = is_least & (over_nodes(np.add, checks, is_least, 0, count)[:, checks] == 1)
    second = over_nodes(np.minimum, checks, np.where(is_least, top, levels), top, count)[:, checks]
    magnitude = schedule.tables[schedule.table_index[0, 0]][np.where(alone, second, least)]
    parity = over_nodes(np.add, checks, negative, 0, count) + np.pad(syndrome, ((0, 0), (0, 1)))
    messages = np.where(parity[:, checks] % 2 != negative, -magnitude, magnitude)
    return np.where(checks < count, messages, 0)


def window_priors(design: Design, kinds: Ints, window: Window) -> Ints:
    """Each kind's priors, lowered by side information and by suspected partners in the window."""
    assert design.stream is not None
    axis, links, shape = design.axis, design.problem.links, window.sums.shape
    usual, given = design.stream.priors[kinds], window.events & axis.present[kinds]
    lowered = hinted_costs(design, given.reshape(-1, axis.slots))
    if len(links):
        suspected = window.sums < design.schedule.suspicion
        padded = np.pad(suspected, ((0, 0), (axis.reach, axis.reach), (0, 0)))
        rounds = np.arange(len(kinds))[:, None, None] + np.outer(axis.link_offsets, [1, -1])
        partners = padded[:, axis.reach + rounds, links[:, ::-1]].reshape(-1, *links.shape)
        lowered = np.minimum(lowered, linked_costs(design, partners))
    is_lacking = usual == design.formats.sum_limit
    return np.where(is_lacking, np.int64(NEVER), np.minimum(usual, lowered.reshape(shape)))


def iterate(
    design: Design, kinds: Ints, window: Window, priors: Ints, active: Ints, leg: int
) -> Window:
    """A turn of each `active` round, from the state before. The others stay as they are."""
    schedule, edges, bound = design.schedule, design.problem.checks, design.formats.sum_limit
    messages = check_messages(design, kinds, window)
    variables = edges.columns + edges.width * np.arange(len(kinds))[:, None]
    received = over_nodes(np.add, variables, messages, 0, len(kinds) * edges.width)[:, :-1]
    memory = scale(window.sums, schedule.gamma[leg, schedule.memory_classes].astype(np.int64))
    sums = np.clip(memory + received.reshape(memory.shape), -bound, bound)
    posterior = priors + sums
    sent = np.minimum(posterior[..., edges.columns] - messages, np.iinfo(np.int32).max)
    beliefs = window.beliefs
    if design.stream and (rule := design.stream.finishing):
        is_early = window.turns[..., None] < rule.informed
        beliefs = np.where(is_early, np.minimum(priors + (sums >> rule.DAMPING), _ENDLESS), beliefs)
    turned = zip((sums, posterior < 0, sent, beliefs), window[2:], strict=True)
    return Window(
        window.events,
        window.turns + active,
        *(np.where(active[..., None], new, old).astype(old.dtype) for new, old in turned),
    )


def settle(
    design: Design,
    kinds: Ints,
    window: Window,
    credit: Ints,
    patience: float,
    *,
    last: bool,
    earlier: Earlier,
) -> tuple[Window, Effort]:
    """Iterate until the first `checked` rounds, or all of the last window's, are satisfied.

    It gives up at the limit of iterations, once it has spent more cycles than its `credit`, or
    once it has iterated for as many as its `patience`.
    """
    assert design.stream is not None
    stream, legs = design.stream, design.schedule.leg_of_iteration
    window, shots = Window(*(values.copy() for values in window)), len(window.events)
    converged, (iterations, cycles) = np.zeros(shots, np.bool_), np.zeros((2, shots), np.int64)
    running, own = np.arange(shots), window
    for iteration in range(design.iterations + 1):
        wrong = unsatisfied(design, kinds, own)
        pending = (wrong | (own.turns == 0))[:, : None if last else stream.checked].any(axis=1)
        converged[running], iterations[running] = ~pending, iteration
        goes_on = pending & (cycles <= credit)[running] & (cycles < max(1, patience))[running]
        if iteration == design.iterations or not goes_on.any():
            break
        running, own = running[goes_on], Window(*(values[goes_on] for values in own))
        active = active_rounds(design, own, wrong[goes_on], last=last)
        priors, before = window_priors(design, kinds, own), slice(earlier.rounds)
        if earlier.rounds:
            priors[:, before] = window_priors(earlier.design, kinds, own)[:, before]
        own = iterate(design, kinds, own, priors, active, legs[iteration])
        cycles[running] += stream.fold * active.sum(axis=1) + stream.drain
        for values, new in zip(window, own, strict=True):
            values[running] = new
    return window, Effort(converged, iterations, cycles)


def commit(design: Design, window: Window, rounds: int) -> Window:
    """The window without its oldest `rounds`."""
    events = window.events ^ explained(design, window.flipped[:, :rounds], window.events.shape[1])
    return Window(*(values[:, rounds:] for values in window._replace(events=events)))


def frame_after(design: Design, kinds: Ints, frame: Bits, flipped: Ints) -> Bits:
    """The Pauli frame after rounds with these decisions. In a program it follows their gates."""
    told = design.problem.operations
    for index, kind in enumerate(kinds):
        flips = design.problem.observables.measure(flipped[:, index].astype(np.uint8))
        frame = np.hstack([frame, flips]) @ told.matrices[kind].T & 1 if told else frame ^ flips
    return frame


def confidence(converged: Ints, iterations: Ints) -> Bits:
    """Of a window: 0 if it did not converge, and else the lower the longer it took."""
    return np.where(converged, np.maximum(1, SURE - iterations), 0).astype(np.uint8)
