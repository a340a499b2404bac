"""The bit-accurate decoder. This file is the specification; docs/arithmetic.md is its prose.

Sums, posteriors and beliefs have the shape (frames, variables, 3), with X, Z, Y on the last axis.
Messages have the shape (frames, edges). Nothing wraps. `answers.py` has the rule for stopping.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from .answers import Answers, Decided
from .decoder import Decoder
from .design import Design
from .formats import FACTOR_SHIFT
from .paulis import Bits, Ints, PauliRows
from .schedule import Schedule

NEVER = 2**40
"""The posterior of an impossible Pauli: it loses every minimum."""
FIRST, SECOND = [1, 0, 0], [2, 2, 1]
"""For X, Z and Y in turn, the indices of the two Paulis that anticommute with it."""


class State(NamedTuple):
    """What each frame takes from one iteration to the next."""

    syndrome: Bits
    """(frames, rows). It never changes."""
    ceilings: Ints
    """(frames, variables, 3): the frame's own priors, or the most that its hints let them be."""
    sums: Ints
    earlier: Ints
    """The beliefs of the iteration before."""
    messages: Ints
    suspected: Ints
    """(frames, variables): whose own basis had it flipped in the iteration before."""
    leg: Ints
    age: Ints
    """The iterations that this leg has had."""


def first_state(design: Design, measured: Bits, own_priors: Ints | None = None) -> State:
    frames, rows, hints = len(measured), design.graph.rows, design.problem.hints
    sums, zero = np.zeros((frames, rows.width, 3), np.int64), np.zeros(frames, int)
    messages, suspected = np.zeros((frames, rows.edges), np.int32), sums[..., 0] > 0
    ceilings = sums + (NEVER if own_priors is None else own_priors)
    if hints is not None:
        words, variables = hints.pairs.T
        costs = design.schedule.hint_costs[np.arange(len(words)), hints.values(measured)[:, words]]
        np.minimum.at(ceilings[:, :, 0].T, variables, costs.T)
    syndrome = design.graph.syndrome(measured)
    return State(syndrome, ceilings, sums, sums, messages, suspected, zero, zero)


def present_priors(design: Design, state: State, *, own: bool = False) -> Ints:
    """The leg's priors, or the frame's `own`, lowered by hints and by suspected partners."""
    schedule, links = design.schedule, design.problem.links
    usual = schedule.priors[schedule.phases[state.leg]]
    priors = state.ceilings.copy() if own else np.minimum(usual, state.ceilings)
    lowers = schedule.link_costs < schedule.first_priors[links, 0]
    frames, link, end = np.nonzero(state.suspected[:, links[:, ::-1]] & lowers)
    np.minimum.at(priors, (frames, links[link, end], 0 * end), schedule.link_costs[link, end])
    return np.asarray(priors)


def posteriors(schedule: Schedule, priors: Ints, sums: Ints) -> Ints:
    """Γ: each Pauli's prior, plus the sums whose label anticommutes with it."""
    return np.where(schedule.possible, priors + sums[..., FIRST] + sums[..., SECOND], NEVER)


def soft_minimum(a: Ints, b: Ints, correction: Ints) -> Ints:
    """-ln(exp(-a) + exp(-b)): the smaller one, less a correction looked up by their distance."""
    padded = np.append(correction, 0)
    return np.minimum(a, b) - padded[np.minimum(np.abs(a - b), len(correction))]


def qubit_beliefs(design: Design, posterior: Ints, correction: Ints) -> Ints:
    """λ: for each label, how much likelier the error is to commute with it than not."""
    anticommuting = soft_minimum(posterior[..., FIRST], posterior[..., SECOND], correction)
    commuting = soft_minimum(np.zeros_like(posterior), posterior, correction)
    possible = design.schedule.possible
    can_flip = possible[:, FIRST] | possible[:, SECOND]
    return np.where(can_flip, anticommuting - commuting, design.formats.sum_limit)


def hard_decision(design: Design, posterior: Ints) -> Bits:
    """The likeliest Pauli, (frames, variables). A part on which the likeliest ones differ is 0."""
    flipped = qubit_beliefs(design, posterior, correction=np.zeros(0, np.int64)) < 0
    x_part, z_part = flipped[..., 1], flipped[..., 0]
    return (x_part + 2 * z_part).astype(np.uint8)


def reduce_others(schedule: Schedule, rows: PauliRows, levels: Ints) -> Ints:
    """For each edge, the minimum or the saturating sum of the levels of its row's other edges."""

    def over_row(operation: np.ufunc, values: Ints) -> Ints:
        return operation.reduceat(values, rows.starts[:-1], axis=1)[:, rows.edge_rows]

    if schedule.reduce == "sum":
        return np.minimum(over_row(np.add, levels) - levels, schedule.top_level)
    least = over_row(np.minimum, levels)
    is_least = levels == least
    next_least = over_row(np.minimum, np.where(is_least, schedule.top_level, levels))
    return np.where(is_least & (over_row(np.add, is_least) == 1), next_least, least)


def check_messages(design: Design, phase: Ints, syndrome: Bits, incoming: Ints) -> Ints:
    """Δ: what each row tells each of its variables. Zero counts as positive."""
    schedule, graph, rows = design.schedule, design.graph, design.graph.rows
    quantize = schedule.quantize.astype(np.int64)
    levels = quantize[phase[:, None], np.minimum(np.abs(incoming), quantize.shape[1] - 1)]
    table = schedule.table_index[phase][:, graph.row_classes[rows.edge_rows]]
    magnitude = schedule.tables[table, reduce_others(schedule, rows, levels)]
    negative = incoming < 0
    parity = syndrome ^ rows.parities(negative)
    return np.where(parity[:, rows.edge_rows] != negative, -magnitude, magnitude)


def scale(values: Ints, sixteenths: Ints) -> Ints:
    """values × |factor|, rounded toward minus infinity, and then given the factor's sign."""
    return np.sign(sixteenths) * ((np.abs(sixteenths) * values) >> FACTOR_SHIFT)


def next_sums(design: Design, state: State, messages: Ints) -> Ints:
    """S: the memory, the echo of the earlier beliefs and the messages. 0 where no edge ends."""
    schedule, rows, limit = design.schedule, design.graph.rows, design.formats.sum_limit
    gamma = schedule.gamma[state.leg][:, schedule.memory_classes, None]
    echo = schedule.echo[schedule.phases[state.leg], None, None]
    total = scale(state.sums, gamma) + scale(state.earlier, echo)
    np.add.at(total, (np.arange(len(total))[:, None], rows.columns, rows.labels - 1), messages)
    return np.where(rows.degrees > 0, np.clip(total, -limit, limit), 0)


def advance(design: Design, state: State, posterior: Ints) -> State:
    """One iteration."""
    schedule, rows = design.schedule, design.graph.rows
    beliefs = qubit_beliefs(design, posterior, schedule.correction)
    subtracts = schedule.subtract & ~(schedule.fresh[state.leg] & (state.age == 0))
    incoming = beliefs[:, rows.columns, rows.labels - 1] - subtracts[:, None] * state.messages
    messages = check_messages(design, schedule.phases[state.leg], state.syndrome, incoming)
    suspected = state.suspected
    if len(schedule.suspicion):
        suspected = state.sums[..., 1] < schedule.suspicion
    ends = state.age + 1 == schedule.lengths[state.leg]
    sums, leg, age = next_sums(design, state, messages), state.leg + ends, (state.age + 1) * ~ends
    return State(state.syndrome, state.ceilings, sums, beliefs, messages, suspected, leg, age)


def restart(design: Design, state: State, variables: Ints) -> State:
    """Clear these `variables`, (frames, variables), and end the leg of a frame that has any."""
    cut = variables.any(axis=1) & (state.age > 0)
    return state._replace(
        sums=state.sums * ~variables[..., None],
        earlier=state.earlier * ~variables[..., None],
        messages=state.messages * ~variables[:, design.graph.rows.columns],
        leg=state.leg + cut,
        age=state.age * ~cut,
    )


def decoding(
    design: Design, measured: Bits, own_priors: Ints | None = None
) -> Iterator[tuple[Answers, Ints, State, Ints]]:
    """Iterate each frame until it has its solutions, or its last leg has ended.

    After each decision: the answers so far, the frames that took it, their state, and which go on.
    """
    schedule, frames = design.schedule, np.arange(len(measured))
    state, own = first_state(design, measured, own_priors), own_priors is not None
    answers = Answers(design, len(frames), own_priors=own)
    for iteration in count():
        priors = present_priors(design, state, own=own)
        posterior = posteriors(schedule, priors, state.sums)
        decision = hard_decision(design, posterior)
        differs = design.problem.checks.measure(decision) != measured[frames]
        again = answers.offer(iteration, frames, decision, differs, priors)
        running = ~answers.complete[frames] & (state.leg < schedule.legs)
        yield answers, frames, state, running
        if not running.any():
            break
        frames, state = frames[running], State(*(values[running] for values in state))
        state = restart(design, advance(design, state, posterior[running]), again[running])


def decode(design: Design, measured: Bits, own_priors: Ints | None = None) -> Answers:
    return deque(decoding(design, measured, own_priors), maxlen=1).pop()[0]


class GoldenDecoder(Decoder):
    """Decodes with the functions above."""

    def _answers(self, measured: Bits, own_priors: Ints | None = None) -> Iterator[Answers]:
        # Small groups bound the memory.
        for start in range(0, max(1, len(measured)), 64):
            group = slice(start, start + 64)
            own = None if own_priors is None else own_priors[group]
            yield decode(self.design, measured[group], own)

    def decide(self, measured: Bits) -> Decided:
        return Decided.joined([answers.decided for answers in self._answers(measured)])

    def weighed(
        self, rows: PauliRows, measured: Bits, own_priors: Ints | None = None
    ) -> tuple[Decided, Ints]:
        parts, gaps = [], []
        for answers in self._answers(measured, own_priors):
            parts.append(answers.decided._replace(bits=rows.measure(answers.decided.bits)))
            gaps.append(answers.gaps)
        return Decided.joined(parts), np.concatenate(gaps)
