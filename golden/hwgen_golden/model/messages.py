"""The variable-node and check-node updates. Nothing wraps.

Sums, posteriors and beliefs have the shape (frames, variables, 3), with X, Z, Y on the last axis.
Messages have the shape (frames, edges).
"""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..formats import FACTOR_SHIFT
from ..paulis import Bits, Ints, PauliRows
from ..schedule import Schedule

NEVER = 2**40
"""The posterior of an impossible Pauli: it loses every minimum."""
FIRST, SECOND = [1, 0, 0], [2, 2, 1]
"""For X, Z and Y in turn, the indices of the two Paulis that anticommute with it."""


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


def quantized(schedule: Schedule, phase: Ints, incoming: Ints) -> Ints:
    """The level of each variable-to-check message, in each frame's `phase`."""
    quantize = schedule.quantize.astype(np.int64)
    return quantize[phase[:, None], np.minimum(np.abs(incoming), quantize.shape[1] - 1)]


def check_messages(design: Design, phase: Ints, syndrome: Bits, incoming: Ints) -> Ints:
    """Δ: what each check node tells each of its variables. Zero counts as positive."""
    schedule, graph, rows = design.schedule, design.graph, design.graph.rows
    others = reduce_others(schedule, rows, quantized(schedule, phase, incoming))
    table = schedule.table_index[phase][:, graph.row_classes[rows.edge_rows]]
    magnitude, negative = schedule.tables[table, others], incoming < 0
    parity = syndrome ^ rows.parities(negative)
    return np.where(parity[:, rows.edge_rows] != negative, -magnitude, magnitude)


def scale(values: Ints, sixteenths: Ints) -> Ints:
    """values × |factor|, rounded toward minus infinity, and then given the factor's sign."""
    return np.sign(sixteenths) * ((np.abs(sixteenths) * values) >> FACTOR_SHIFT)


def next_sums(design: Design, leg: Ints, sums: Ints, earlier: Ints, messages: Ints) -> Ints:
    """S: the memory, the echo of the `earlier` beliefs and the messages. 0 where no edge ends."""
    schedule, rows, limit = design.schedule, design.graph.rows, design.formats.sum_limit
    gamma = schedule.gamma[leg][:, schedule.memory_classes, None]
    echo = schedule.echo[schedule.phases[leg], None, None]
    total = scale(sums, gamma) + scale(earlier, echo)
    np.add.at(total, (np.arange(len(total))[:, None], rows.columns, rows.labels - 1), messages)
    return np.where(rows.degrees > 0, np.clip(total, -limit, limit), 0)
