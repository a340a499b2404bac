"""The check rules in torch. Frames lie on the last axis of every tensor.

Each rule takes the beliefs, (slots, frames), and gives the sum of the messages at each slot. With
a `Schedule` its values are that design's integers exactly, and its gradients are the float rule's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hwgen.drafts.draft import Draft
from hwgen_golden.paulis import PauliRows
from hwgen_golden.priors import LARGEST_RATIO
from hwgen_golden.schedule import Schedule

SOFTNESS = 0.2
"""The width of a broadcast decoder's soft thresholds, as a share of their mean."""
LEAST_RELIABILITY = 0.01
"""Keeps its products of reliabilities divisible."""


class Phase(NamedTuple):
    """What a rule needs of one iteration."""

    number: int
    syndrome: Tensor
    """(rows, frames), as +1 and -1."""
    weights: Tensor
    """(rows,)."""
    thresholds: Tensor
    magnitudes: Tensor | None
    schedule: Schedule | None


def straight_through(exact: Tensor, soft: Tensor) -> Tensor:
    """The value of `exact` with the gradient of `soft`."""
    return exact.detach() + (soft - soft.detach()) if soft.requires_grad else exact


def signs(values: Tensor) -> Tensor:
    return 1 - 2 * (values < 0).to(values.dtype)


class _Phi(torch.autograd.Function):
    """-ln tanh(x / 2), kept away from its pole and from overflow."""

    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        tiny = 10 * torch.finfo(x.dtype).eps
        ratio = x.clamp(tiny, 40).expm1_().reciprocal_()
        context.save_for_backward(ratio, x > tiny)
        return (2 * ratio).log1p_()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        ratio, inside = context.saved_tensors
        # 1 / sinh x, in terms of 1 / (exp x - 1).
        return (ratio + 1).mul_(ratio).div_(ratio + 0.5).mul_(gradient).mul_(inside).neg_()


def _sum_of_others(values: Tensor) -> Tensor:
    return values.sum(1, keepdim=True) - values


def _least_of_others(values: Tensor, largest: float) -> Tensor:
    least, place = values.min(1, keepdim=True)
    second = values.scatter(1, place, largest).min(1, keepdim=True).values
    return least.expand_as(values).scatter(1, place, second)


class EdgeRule:
    """Sum-product or min-sum, with a message on every edge and its subtraction."""

    def __init__(self, draft: Draft, like: Tensor) -> None:
        rows, self.classes = draft.graph.rows, draft.graph.row_classes
        self.summing, self.unit = draft.arithmetic.rule == "sum-product", draft.unit
        slots = 3 * rows.columns.astype(np.int64) + rows.labels - 1
        # Rows of one weight make a rectangle, (rows, weight, frames).
        self.groups = []
        for weight in np.unique(rows.weights):
            members = np.flatnonzero(rows.weights == weight)
            edges = rows.starts[members, None] + np.arange(weight)
            self.groups.append((members, torch.as_tensor(slots[edges], device=like.device)))

    def _float(self, magnitudes: Tensor, phase: Phase) -> Tensor:
        if phase.magnitudes is not None:
            # Steps have no slope, so the gradient is that of soft ones.
            above = _least_of_others(magnitudes, LARGEST_RATIO)[..., None] - phase.thresholds
            passed = straight_through(
                (above >= 0).to(above.dtype), torch.sigmoid(above / self.unit)
            )
            return phase.magnitudes[0] + passed @ phase.magnitudes.diff()
        if self.summing:
            return _Phi.apply(_sum_of_others(_Phi.apply(magnitudes)))
        return _least_of_others(
            magnitudes, LARGEST_RATIO if magnitudes.shape[1] == 1 else torch.inf
        )

    def _integer(self, magnitudes: Tensor, members: np.ndarray, phase: Phase) -> Tensor:
        assert phase.schedule is not None
        schedule, top = phase.schedule, phase.schedule.top_level
        quantize = magnitudes.new_tensor(schedule.quantize[phase.number])
        levels = quantize[magnitudes.detach().clamp(max=len(quantize) - 1).long()]
        others = (
            _sum_of_others(levels).clamp(max=top) if self.summing else _least_of_others(levels, top)
        )
        tables = schedule.tables[schedule.table_index[phase.number, self.classes[members]]]
        return magnitudes.new_tensor(tables).gather(1, others.flatten(1).long()).view_as(others)

    def __call__(
        self, beliefs: Tensor, previous: list[Tensor], phase: Phase
    ) -> tuple[Tensor, list[Tensor]]:
        totals, messages = torch.zeros_like(beliefs), []
        for group, (members, slots) in enumerate(self.groups):
            incoming = beliefs.index_select(0, slots.flatten()).view(*slots.shape, -1)
            if previous:
                incoming = incoming - previous[group]
            sign, weights = signs(incoming), phase.weights[members, None, None]
            magnitudes = incoming * sign
            if phase.schedule is None:
                outgoing = self._float(magnitudes, phase) * weights
            else:
                outgoing = self._integer(magnitudes, members, phase)
                if torch.is_grad_enabled():
                    soft = self._float(magnitudes * self.unit, phase) * (weights / self.unit)
                    outgoing = straight_through(
                        outgoing, soft.clamp(max=int(phase.schedule.tables.max()))
                    )
            parity = sign.prod(1, keepdim=True) * phase.syndrome[members, None]
            messages.append(outgoing * (sign * parity))
            totals = totals.index_add(0, slots.flatten(), messages[-1].flatten(0, 1))
        return totals, messages


def incidence(rows: PauliRows, like: Tensor) -> tuple[Tensor, Tensor]:
    """The (rows, slots) matrix of the edges and its transpose; sparse where that is quicker."""
    places = np.stack([rows.edge_rows, 3 * rows.columns + rows.labels - 1])
    shape = (len(rows), 3 * rows.width)
    matrix = torch.sparse_coo_tensor(
        torch.as_tensor(places, device=like.device),
        like.new_ones(rows.edges),
        shape,
        check_invariants=True,
    )
    if shape[0] * shape[1] <= 200 * rows.edges:
        return matrix.to_dense(), matrix.to_dense().T.contiguous()
    return matrix.coalesce(), matrix.T.coalesce()


class BroadcastRule:
    """A few levels and no subtraction, as products with the incidence matrix: no work an edge.

    The minimum of the other levels is the number of thresholds that all the others pass. The float
    rule gives each input a reliability from 0 to 1 at each threshold, and multiplies them.
    """

    def __init__(self, draft: Draft, like: Tensor) -> None:
        self.to_rows, self.to_slots = incidence(draft.graph.rows, like)
        self.classes = draft.graph.row_classes
        self.width = SOFTNESS * max(1.0, float(draft.threshold.mean()))

    def _float(self, beliefs: Tensor, parity: Tensor, phase: Phase) -> Tensor:
        total, size = torch.zeros_like(beliefs), beliefs.abs()
        for threshold in phase.thresholds - 0.5:
            passing = torch.sigmoid((size - threshold) / self.width)
            opposite = torch.sigmoid((-size - threshold) / self.width)
            share = passing - opposite
            if phase.schedule is not None:
                # Slopes taken where the other inputs are hard follow the integer decoder best.
                share = straight_through((size > threshold).to(size.dtype), share)
            reliability = share * (1 - LEAST_RELIABILITY) + LEAST_RELIABILITY
            products = (self.to_rows @ reliability.log()).clamp(min=-30).exp()
            total = (
                total + self.to_slots @ (products * (parity * phase.weights[:, None])) / reliability
            )
        return total

    def _integer(self, beliefs: Tensor, parity: Tensor, phase: Phase) -> Tensor:
        assert phase.schedule is not None
        schedule = phase.schedule
        tables = schedule.tables[schedule.table_index[phase.number, self.classes]]
        rises = beliefs.new_tensor(np.diff(tables, axis=1))
        quantize = beliefs.new_tensor(schedule.quantize[phase.number])
        levels = quantize[beliefs.abs().clamp(max=len(quantize) - 1).long()]
        total = torch.zeros_like(beliefs)
        for level, rise in enumerate(rises.T):
            low = levels <= level
            count, signed = self.to_rows @ low.to(beliefs.dtype), parity * rise[:, None]
            if_low, if_high = (self.to_slots @ (signed * (count == n)) for n in (1, 0))
            total += torch.where(low, if_low, if_high)
        return total

    def __call__(
        self, beliefs: Tensor, previous: list[Tensor], phase: Phase
    ) -> tuple[Tensor, list[Tensor]]:
        parity = (1 - 2 * (self.to_rows @ (beliefs < 0).to(beliefs.dtype) % 2)) * phase.syndrome
        if phase.schedule is None:
            total = self._float(beliefs, parity, phase)
        else:
            total = self._integer(beliefs.detach(), parity, phase)
            if torch.is_grad_enabled():
                total = straight_through(total, self._float(beliefs, parity, phase))
        return total * signs(beliefs), []
