"""What training minimizes, from a network and a batch of errors."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from hwgen.kernel import measure
from hwgen_golden.paulis import PAULIS, Bits, anticommute

from .network import Network, soft_beliefs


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
    for now in network.run(measure(problem.checks, errors), stop=False):
        if now.step:
            # P(anticommute) = 1 / (1 + exp λ); the paper prints the opposite sign.
            wrong = torch.sigmoid(soft_beliefs(now.posterior) * (2 * opposed - 1))
            losses.append(torch.sin(torch.pi / 2 * (picks @ wrong.flatten(0, 1))).abs().sum(0))
    by_iteration = torch.stack(losses)
    best = by_iteration.argmin(0, keepdim=True)
    return (by_iteration.cumsum(0).gather(0, best) / (best + 1)).mean()


def best_iteration_loss(network: Network, errors: Bits) -> Tensor:
    """log(1 + cross-entropy) at each frame's best iteration, up to the one at which it stops.

    The logarithm keeps hopeless frames from ruling the gradient. A correction that differs from
    the error by a stabilizer is its own target.
    """
    draft, problem = network.start, network.start.problem
    used = draft.ratios[draft.ratios > 0]
    # Whatever the draft's units, a typical prior counts as 4 nats.
    scale = 4 / max(1e-6, float(draft.prior.mean() * used.mean())) if used.size else 1.0
    best = network.like.new_full((len(errors),), torch.inf)
    for now in network.run(measure(problem.checks, errors)):
        truth = errors[now.frames]
        solved = now.matched & ~measure(problem.observables, now.decision ^ truth).any(axis=1)
        target = network.tensor(np.where(solved[:, None], now.decision, truth).T).long()
        sharpness = scale * network.sharpness[draft.arithmetic.phase_of_step[now.step]].exp()
        logits = torch.nn.functional.pad(-sharpness * now.posterior, (0, 0, 1, 0))
        entropy = torch.nn.functional.cross_entropy(logits, target, reduction="none").sum(0)
        frames = network.tensor(now.frames).long()
        # The priors alone, before any iteration, are no answer to a frame that goes on.
        counted = network.tensor(now.matched | (now.step > 0)).bool()
        best = best.index_copy(
            0, frames, torch.minimum(best[frames], entropy.where(counted, torch.inf))
        )
    return best.log1p().mean()
