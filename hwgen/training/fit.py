"""The training loop: Adam, validation, checkpoints."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hwgen.drafts.draft import Draft
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar, say

from .checkpoint import Arrays, Checkpoint, fingerprint
from .network import Network

VALIDATIONS = 6
CHECKPOINT_STEPS = 25
PATIENCE, FEWEST_STEPS = 0.6, 50


@dataclass(frozen=True, kw_only=True)
class Recipe:
    name: str
    steps: int
    rates: dict[str, float]
    """For each of the draft's weights that changes."""
    loss: Callable[[np.random.Generator, int], Tensor]
    """Of a step's batch."""
    anneal: bool = False
    """Whether the rate falls to 0 along a cosine, and each gradient is cut to length 1."""


def _arrays(tensors: dict[str, Tensor]) -> Arrays:
    return {name: tensor.detach().cpu().double().numpy().copy() for name, tensor in tensors.items()}


def _gains_nothing(state: Checkpoint, recipe: Recipe) -> bool:
    """Whether the untrained weights are still the best, well into a run that anneals."""
    untrained = not any(change.any() for change in state.best.values())
    return recipe.anneal and untrained and state.step >= max(PATIENCE * recipe.steps, FEWEST_STEPS)


def fit(
    network: Network,
    recipe: Recipe,
    validate: Callable[[Network], float],
    *,
    checkpoint: Path | None = None,
    progress: bool = False,
) -> Draft:
    """Train, and return the weights that `validate` scored lowest, the untrained ones included.

    A step's batch depends on the seed and its number alone, so a resumed run ends as a whole one.
    With more steps than before, it goes on from the checkpoint at the new schedule's rate.
    """
    parameters: dict[str, Tensor] = {name: network.changes[name] for name in recipe.rates}
    network.requires_grad_(False)
    zeros = _arrays(parameters)
    run = fingerprint(network.start, recipe.name, network.exact)
    state = Checkpoint(
        run=run,
        step=0,
        best_score=math.inf,
        parameters=zeros,
        best=zeros,
        mean=zeros,
        mean_square=zeros,
    )
    if checkpoint:
        # Release 0.1.0 counted the number of steps as part of a run.
        released = fingerprint(network.start, recipe.name, recipe.steps, network.exact)
        stored = state.resumed_from(checkpoint, released)
        if stored.step > recipe.steps:
            say(f"The checkpoint is past step {recipe.steps}, so training starts again.", progress)
        else:
            state = stored
    if state.step:
        say(f"Resuming {recipe.name} at step {state.step} of {recipe.steps}.", progress)
    else:
        state.best_score = validate(network)

    def load(values: Arrays) -> None:
        for name, parameter in parameters.items():
            parameter.data.copy_(network.tensor(values[name]))

    load(state.parameters)
    optimizer = torch.optim.Adam({"params": p.requires_grad_()} for p in parameters.values())
    for name, parameter in parameters.items():
        optimizer.state[parameter] = {
            "step": torch.tensor(float(state.step)),
            "exp_avg": network.tensor(state.mean[name]),
            "exp_avg_sq": network.tensor(state.mean_square[name]),
        }

    with progress_bar(recipe.name, recipe.steps, "steps", progress) as bar:
        bar.update(state.step)
        while state.step < recipe.steps and not _gains_nothing(state, recipe):
            rng = generator(network.start.seed, Stream.TRAINING, network.exact, state.step)
            loss = recipe.loss(rng, state.step)
            gradients = (
                torch.autograd.grad(loss, [*parameters.values()], materialize_grads=True)
                if loss.requires_grad
                else map(torch.zeros_like, parameters.values())
            )
            for parameter, gradient in zip(parameters.values(), gradients, strict=True):
                # One overflow must not poison Adam's averages, and with them every weight.
                parameter.grad = gradient.nan_to_num(0, 0, 0).clamp(-1e6, 1e6)
            fall = 1.0
            if recipe.anneal:
                torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0)
                fall = math.cos(math.pi / 2 * state.step / recipe.steps) ** 2
            for group, rate in zip(optimizer.param_groups, recipe.rates.values(), strict=True):
                group["lr"] = rate * fall
            optimizer.step()
            state.step += 1
            state.parameters = _arrays(parameters)
            if (recipe.steps - state.step) % -(-recipe.steps // VALIDATIONS) == 0:
                score = validate(network)
                if score < state.best_score:
                    state.best_score, state.best = score, state.parameters
            ends = state.step == recipe.steps or _gains_nothing(state, recipe)
            if checkpoint and (state.step % CHECKPOINT_STEPS == 0 or ends):
                state.mean, state.mean_square = (
                    _arrays({name: optimizer.state[p][key] for name, p in parameters.items()})
                    for key in ("exp_avg", "exp_avg_sq")
                )
                state.save(checkpoint)
            bar.update()
    load(state.best)
    return network.draft()
