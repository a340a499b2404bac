"""What training minimizes, from a network and a batch of errors."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from hwgen.kernel import measure
from hwgen.sampling.samplers import Frames
from hwgen_golden.paulis import PAULIS, Bits, anticommute

from .network import HORIZON, Network, max_log_beliefs, soft_beliefs
from .rules import incidence

MARGIN = 0.15
"""The width of the step from wrong to right, as a share of a typical prior."""
TEMPERATURE = 4
"""About the checks that one wrong variable upsets, so that it counts as one."""


def paper_loss(network: Network, errors: Bits) -> Tensor:
    """The degeneracy-aware multi-loss of arXiv:2212.10245, section IV.

    For each generator of the normalizer, x is the expected number of qubits on which error times
    estimate anticommutes with it, and |sin(πx/2)| is 0 where that is even. A frame's loss is the
    mean over its iterations up to the best one.
    """
    problem = network.start.problem
    normalizer = np.vstack([problem.checks.dense(), problem.observables.dense()])
    picks = network.tensor(normalizer[..., None] == np.array(PAULIS)).flatten(1)
    opposed = network.tensor(anticommute(errors.T[:, None], np.array(PAULIS)[:, None]))
    losses = []
    for now in network.run(
        measure(problem.checks, errors), linger=network.start.arithmetic.iterations
    ):
        if now.number:
            # P(anticommute) = 1 / (1 + exp λ); the paper prints the opposite sign.
            wrong = torch.sigmoid(soft_beliefs(now.posterior) * (2 * opposed - 1))
            losses.append(torch.sin(torch.pi / 2 * (picks @ wrong.flatten(0, 1))).abs().sum(0))
    by_iteration = torch.stack(losses)
    best = by_iteration.argmin(0, keepdim=True)
    return (by_iteration.cumsum(0).gather(0, best) / (best + 1)).mean()


def _chance(rows: Tensor, wanted: Tensor, beliefs: Tensor) -> Tensor:
    """From 0 to 1 for each frame: how surely the `rows` have the `wanted` parities."""
    signs = 1 - 2 * ((rows @ (beliefs < 0).to(beliefs.dtype) + wanted) % 2)
    sureness = (rows @ torch.tanh(beliefs.abs() / 2).clamp(min=1e-3).log()).exp()
    right = ((1 + signs * sureness) / 2).clamp(min=1e-4)
    return (right.log().sum(0) / TEMPERATURE).exp()


class FailureLoss:
    """A smooth logical error rate: the chance that a frame is right at no iteration that it gets.

    Being bounded, it takes its gradient from the frames that could go either way, and none from
    the hopeless or the easy ones. It knows only checks and observables, so any correction that is
    equivalent to the error is right. One that matches the syndrome wrongly would end the frame, so
    being sure of it is charged with what later iterations would have gained.

    `haste` is the share of the loss that is that chance's mean over the iterations, and so a
    smooth latency.
    """

    def __init__(self, network: Network, iterations: int = HORIZON, haste: float = 0) -> None:
        problem = network.start.problem
        self._network, self._haste = network, haste
        self._iterations = min(iterations, network.start.arithmetic.iterations)
        required = network.tensor(np.flatnonzero(problem.must_match)).long()
        self._checks = incidence(problem.checks, network.like)[0].index_select(0, required)
        edges = problem.must_match[problem.checks.edge_rows]
        judged = network.start.graph.variable_classes[problem.checks.columns[edges]]
        self._judged = network.tensor(judged).long()
        self._observables = incidence(problem.observables, network.like)[0]

    def __call__(self, frames: Frames, leg: int = 0) -> Tensor:
        network, draft, problem = self._network, self._network.start, self._network.start.problem
        margin = (
            MARGIN * draft.typical_ratio * network.weight("prior")[:, self._judged].mean()
        ).clamp(min=1e-3)
        syndromes = network.tensor(frames.syndromes[:, problem.must_match].T)
        flips = network.tensor(frames.observables.T)
        success, waited = network.like.new_zeros(2, len(frames.syndromes))
        alive = 1 - success
        for now in network.run(frames.syndromes, linger=2, leg=leg):
            running = network.tensor(now.frames).long()
            # A belief of 0 counts as positive.
            beliefs = (max_log_beliefs(now.posterior).flatten(0, 1) + draft.unit / 2) / margin
            ends = alive[running] * _chance(self._checks, syndromes[:, running], beliefs)
            right = ends * _chance(self._observables, flips[:, running], beliefs)
            logical = measure(problem.observables, now.decision) != frames.observables[now.frames]
            wrong = network.tensor(now.matched & logical.any(axis=1))
            success = success.index_copy(0, running, torch.maximum(success[running], right))
            alive = alive.index_add(0, running, -ends * wrong)
            if now.number == self._iterations:
                break
            waited = waited + (1 - success) / self._iterations
        waited = waited + (1 - success) * (1 - now.number / self._iterations)
        return ((1 - self._haste) * (1 - success) + self._haste * waited).mean()
