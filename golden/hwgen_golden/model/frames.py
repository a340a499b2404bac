"""Belief propagation on whole frames, with a flooding schedule, in legs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..design import Design
from ..paulis import Bits, Ints
from .messages import check_messages, hard_decision, next_sums, posteriors, qubit_beliefs
from .priors import frame_priors, hinted_costs
from .solutions import Solutions, is_complete, no_solutions, of_frames, offer, with_frames


class State(NamedTuple):
    """What each frame takes from one iteration to the next."""

    sums: Ints
    earlier: Ints
    """The beliefs of the iteration before."""
    messages: Ints
    suspected: Ints
    """(frames, variables): whose own basis had it flipped in the iteration before."""
    leg: Ints
    age: Ints
    """The iterations that this leg has had."""


def first_state(design: Design, frames: int) -> State:
    rows = design.graph.rows
    sums, zero = np.zeros((frames, rows.width, 3), np.int64), np.zeros(frames, int)
    messages = np.zeros((frames, rows.edges), np.int32)
    return State(sums, sums, messages, np.zeros((frames, rows.width), np.bool_), zero, zero)


def iterate(design: Design, state: State, syndrome: Bits, posterior: Ints) -> State:
    """Every variable node sends, every check node answers, and the answers are added up."""
    schedule, rows = design.schedule, design.graph.rows
    beliefs = qubit_beliefs(design, posterior, schedule.correction)
    subtracts = schedule.subtract & ~(schedule.fresh[state.leg] & (state.age == 0))
    incoming = beliefs[:, rows.columns, rows.labels - 1]
    incoming = np.where(subtracts[:, None], incoming - state.messages, incoming)
    messages = check_messages(design, schedule.phases[state.leg], syndrome, incoming)
    suspected = state.suspected
    if len(schedule.suspicion):
        suspected = state.sums[..., 1] < schedule.suspicion
    sums = next_sums(design, state.leg, state.sums, state.earlier, messages)
    ends = state.age + 1 == schedule.lengths[state.leg]
    return State(
        sums, beliefs, messages, suspected, state.leg + ends, np.where(ends, 0, state.age + 1)
    )


def restart(design: Design, state: State, variables: Ints) -> State:
    """Clear these `variables`, (frames, variables), and end the leg of a frame that has any."""
    cut = variables.any(axis=1) & (state.age > 0)
    return state._replace(
        sums=np.where(variables[..., None], 0, state.sums),
        earlier=np.where(variables[..., None], 0, state.earlier),
        messages=np.where(variables[:, design.graph.rows.columns], 0, state.messages),
        leg=state.leg + cut,
        age=np.where(cut, 0, state.age),
    )


def decoding(
    design: Design, measured: Bits, own_priors: Ints | None = None
) -> Iterator[tuple[Solutions, Ints, State, Ints]]:
    """Iterate each frame until it has its solutions, or its last leg has ended.

    After each decision: the solutions so far, the frames that took it, their state, and which of
    those go on. `own_priors`, (frames, variables, 3), stand in for the design's.
    """
    schedule, frames, own = design.schedule, np.arange(len(measured)), own_priors is not None
    syndrome, hinted = design.graph.syndrome(measured), hinted_costs(design, measured)
    state, kept = first_state(design, len(frames)), no_solutions(design, len(frames))
    for iteration in count():
        usual = schedule.priors[schedule.phases[state.leg]]
        if own_priors is not None:
            usual = own_priors[frames]
        priors = frame_priors(design, usual, hinted[frames], state.suspected)
        posterior = posteriors(schedule, priors, state.sums)
        decision = hard_decision(design, posterior)
        differs = design.problem.checks.measure(decision) != measured[frames]
        now, again = offer(
            design, of_frames(kept, frames), iteration, decision, differs, priors, own_priors=own
        )
        kept = with_frames(kept, frames, now)
        running = ~is_complete(design, now) & (state.leg < schedule.legs)
        yield kept, frames, state, running
        if not running.any():
            return
        frames, state = frames[running], State(*(values[running] for values in state))
        state = iterate(design, state, syndrome[frames], posterior[running])
        state = restart(design, state, again[running])
