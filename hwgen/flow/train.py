"""Stage 2: train the weights by gradient."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.options import ARITHMETIC, Options
from hwgen.planning.budget import Budget
from hwgen.planning.plan import plan
from hwgen.store.lock import locked
from hwgen.store.workspace import GRAPH, NETWORK, TRAINING, Stage, Workspace
from hwgen_golden.errors import require

from .budgets import require_budgets
from .drafts import design_of, require_processor, with_given_weights
from .gains import with_gain
from .history import continued, given


def _starting_draft(draft: Draft, options: Options, changes: Mapping[str, Any]) -> Draft:
    """The first stage's draft, or a new one on its rows if `changes` ask for another."""
    if options.weights:
        return with_given_weights(draft, options)
    if not changes.keys() & set(ARITHMETIC):
        return replace(draft, seed=options.seed)
    require(
        draft.problem.plain or not (options.only_for_nbp or options.decoder_kind == "nbp"),
        "these rows were chosen for a relay decoder. For another kind, give its options to "
        "hwgen build or hwgen checks",
    )
    return plan(draft.problem, options, draft.graph)


def train(folder: Path, *, progress: bool = False, **changes: Any) -> Stage:
    """Train on the folder's rows, and keep the network there. An interrupted run resumes."""
    workspace, changes = Workspace(folder), given(changes)
    workspace.require(GRAPH)
    with locked(folder):
        stage, options = continued(workspace.load(GRAPH), "train", changes)
        require_processor(options)
        draft = start = _starting_draft(stage.draft, options, changes)
        if changes:
            require_budgets(design_of(draft, stage.name, options), options)
        if steps := options.training_steps:
            from hwgen.training.recipes import train_as_paper, train_by_gradient

            how: dict[str, Any] = {"checkpoint": workspace.folder / TRAINING, "progress": progress}
            if options.recipe == "paper":
                draft = train_as_paper(start, steps, train_on=options.train_on, **how)
            else:
                fits = Budget(options, draft.problem, trained=True).fits
                draft = train_by_gradient(start, steps, fits, train_on=options.train_on, **how)
            draft = with_gain("torch", start, draft, options, progress)
        stage = replace(stage, draft=draft)
        workspace.save(NETWORK, stage)
    return stage
