"""The bit-accurate decoder. This file is the specification; docs/arithmetic.md is its prose.

Sums, posteriors and beliefs have the shape (frames, variables, 3), with X, Z, Y on the last axis.
Messages have the shape (frames, edges). Nothing wraps.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .decoder import Decoder
from .design import Design, Schedule
from .formats import FACTOR_SHIFT
from .paulis import Bits, Ints, PauliRows

NEVER = 2**40
"""The posterior of an impossible Pauli: it loses every minimum."""
FIRST, SECOND = [1, 0, 0], [2, 2, 1]
"""For X, Z and Y in turn, the indices of the two Paulis that anticommute with it."""


def posteriors(schedule: Schedule, step: int, sums: Ints) -> Ints:
    """Γ: each Pauli's prior, plus the sums whose label anticommutes with it."""
    total = schedule.priors[step] + sums[..., FIRST] + sums[..., SECOND]
    return np.where(schedule.possible, total, NEVER)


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


def check_messages(design: Design, step: int, syndrome: Bits, incoming: Ints) -> Ints:
    """Δ: what each row tells each of its variables. Zero counts as positive."""
    schedule, graph, rows = design.schedule, design.graph, design.graph.rows
    quantize = schedule.quantize[step].astype(np.int64)
    levels = quantize[np.minimum(np.abs(incoming), len(quantize) - 1)]
    table = schedule.table_index[step][graph.row_classes][rows.edge_rows]
    magnitude = schedule.tables[table, reduce_others(schedule, rows, levels)]
    negative = incoming < 0
    parity = syndrome ^ rows.parities(negative)
    return np.where(parity[:, rows.edge_rows] != negative, -magnitude, magnitude)


def scale(values: Ints, sixteenths: Ints) -> Ints:
    """values × |factor|, rounded toward minus infinity, and then given the factor's sign."""
    return np.sign(sixteenths) * ((np.abs(sixteenths) * values) >> FACTOR_SHIFT)


def next_sums(design: Design, step: int, sums: Ints, earlier: Ints, messages: Ints) -> Ints:
    """S: the memory, the echo of the `earlier` beliefs and the messages. 0 where no edge ends."""
    schedule, rows, limit = design.schedule, design.graph.rows, design.formats.sum_limit
    total = scale(sums, schedule.gamma[step][:, None]) + scale(earlier, schedule.echo[step])
    np.add.at(total, (np.arange(len(total))[:, None], rows.columns, rows.labels - 1), messages)
    return np.where(rows.degrees > 0, np.clip(total, -limit, limit), 0)


def iterate(design: Design, measured: Bits) -> Iterator[tuple[Ints, Bits]]:
    """The sums and the hard decision after 0, 1, ... T iterations, without stopping early."""
    schedule, rows = design.schedule, design.graph.rows
    syndrome = design.graph.syndrome(measured)
    sums = np.zeros((len(measured), rows.width, 3), np.int64)
    earlier = np.zeros_like(sums)
    messages = np.zeros((len(measured), rows.edges), np.int32)
    for step in range(design.iterations + 1):
        posterior = posteriors(schedule, step, sums)
        yield sums, hard_decision(design, posterior)
        if step == design.iterations:
            return
        beliefs = qubit_beliefs(design, posterior, schedule.correction)
        incoming = beliefs[:, rows.columns, rows.labels - 1]
        if schedule.subtract and not schedule.fresh[step]:
            incoming = incoming - messages
        messages = check_messages(design, step, syndrome, incoming)
        sums = next_sums(design, step, sums, earlier, messages)
        earlier = beliefs


def decode(design: Design, measured: Bits) -> tuple[Bits, Ints, Ints]:
    """The first decision that matches every measured bit, or else the last one.

    Returns the decisions, whether they match, and the number of iterations that gave them.
    """
    result = np.zeros((len(measured), design.problem.variables), np.uint8)
    converged = np.zeros(len(measured), np.bool_)
    iterations = np.zeros(len(measured), np.int32)
    for step, (_, decision) in enumerate(iterate(design, measured)):
        result[~converged] = decision[~converged]
        iterations[~converged] = step
        converged |= (design.problem.checks.measure(decision) == measured).all(axis=1)
        if converged.all():
            break
    return result, converged, iterations


class GoldenDecoder(Decoder):
    """Decodes with the functions above."""

    def decide(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        # Small groups bound the memory, and stop early more often.
        groups = np.array_split(measured, len(measured) // 32 + 1)
        parts = zip(*(decode(self.design, group) for group in groups), strict=True)
        decisions, converged, iterations = map(np.concatenate, parts)
        return decisions, converged, iterations
