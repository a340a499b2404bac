"""Stage 2: train the float network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.options import ARITHMETIC, Options
from hwgen.planning.budget import Budget
from hwgen.planning.codes import may_be_steady, plan_code, qubit_arithmetics
from hwgen.planning.plan import arithmetics, start
from hwgen.store.lock import locked
from hwgen.store.workspace import GRAPH, NETWORK, TRAINING, Stage, Workspace

from .budgets import require_budgets
from .drafts import asked_arithmetic, design_of, with_given_weights
from .history import continued, given


def _other_kind(draft: Draft, options: Options) -> Draft:
    """What the first stage would make of these options, on the rows that it chose."""
    problem, own = draft.problem, draft.arithmetic
    if may_be_steady(options, problem):
        kinds = qubit_arithmetics(options, problem)
        return plan_code(Budget(options, problem), draft.graph, kinds, False)
    kinds = arithmetics(options, problem)
    alike = [kind for kind in kinds if kind.broadcast == own.broadcast]
    return start(problem, draft.graph, (alike or kinds)[0], options)


def _starting_draft(draft: Draft, options: Options, changes: Mapping[str, Any]) -> Draft:
    """The first stage's draft, or a new one on its rows if `changes` ask for another kind."""
    if options.weights:
        return with_given_weights(draft, options)
    asked = dict(changes)
    if draft.arithmetic.qubits and (asked.keys() & ARITHMETIC):
        return _other_kind(draft, options)
    if (
        (options.solutions or 1) > 1
        and not draft.arithmetic.steady
        and may_be_steady(options, draft.problem)
    ):
        return _other_kind(draft, options)
    other_rule = "rule" in changes and not (draft.arithmetic.steady and options.rule == "min-sum")
    if other_rule or changes.get("recipe") == "paper":
        rule = options.rule or "sum-product"
        bits = options.message_bits or (10 if rule == "sum-product" else 6)
        asked |= {"rule": rule, "message_bits": bits, "legs": options.legs or 1}
    elif "iterations" in changes and options.legs is None:
        # Legs that hwgen chose keep their length.
        own = draft.arithmetic
        asked["legs"] = (
            1 if own.legs == 1 else max(1, asked["iterations"] * own.legs // own.iterations)
        )
    arithmetic = asked_arithmetic(draft, asked)
    if arithmetic == draft.arithmetic and "recipe" not in changes:
        return replace(draft, seed=options.seed)
    return start(draft.problem, draft.graph, arithmetic, options)


def train(folder: Path, *, progress: bool = False, **changes: Any) -> Stage:
    """Train on the folder's rows, and keep the network there. An interrupted run resumes."""
    workspace, changes = Workspace(folder), given(changes)
    workspace.require(GRAPH)
    with locked(folder):
        stage, options = continued(workspace.load(GRAPH), "train", changes)
        draft = _starting_draft(stage.draft, options, changes)
        if changes:
            require_budgets(design_of(draft, stage.name, options), options)
        if options.training_steps:
            from hwgen.training.recipes import train_float

            draft = train_float(
                draft,
                options.recipe,
                options.training_steps,
                checkpoint=workspace.folder / TRAINING,
                progress=progress,
                train_on=options.train_on,
            )
        stage = replace(stage, draft=draft)
        workspace.save(NETWORK, stage)
    return stage
