"""Stage 3: search, prune and repair on the integers, and write `design.json`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.options import Options
from hwgen.planning.budget import Budget
from hwgen.planning.finishing import finished, finishing_record
from hwgen.planning.low_weight import Tried, repair_low_weights, report, survey
from hwgen.planning.search import prune, rounded, search
from hwgen.sampling.rates import Point
from hwgen.store.folder import publish, require_free, verilog_of
from hwgen.store.lock import locked
from hwgen.store.workspace import FINE_TUNING, NETWORK, Workspace
from hwgen.studies.contenders import fixed_point, floating_point
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen.training.single_faults import miscorrected, repair_single_faults, warn_of_single_faults
from hwgen.training.trials import Effort
from hwgen_golden.design import Design
from hwgen_golden.documents import reading

from .adoption import is_adopted, weights_record
from .budgets import MORE_ACCURATE, require_budgets
from .drafts import asked_arithmetic, design_of, require_processor, rescaled
from .gains import affordable_frames, fresh_point, with_gain
from .history import continued, given
from .pace import with_pace


def _low_weights(design: Design, seed: int, known: list[Tried]) -> dict[str, Any]:
    """Try them, and warn of the lowest weight that fails."""
    tried = survey(design, seed, known=known)
    found = report(design, tried)
    for each in [each for each in tried if len(each.missed)][:1]:
        which = "all" if each.every else "a sample of"
        warn(
            f"the decoder fails on {len(each.missed):,} of {which} "
            f"{each.errors:,} errors of weight {each.weight}, which is below half the distance of "
            f"{found['distance']}. {MORE_ACCURATE}"
        )
    return found


def _fitted(draft: Draft, budget: Budget, steps: int, progress: bool) -> Draft:
    """Weights that were trained in float, or in other widths, fitted to these."""
    options = budget.options
    draft = start = rounded(draft, budget)
    if not steps:
        return draft
    from hwgen.training.recipes import train_by_gradient

    how: dict[str, Any] = {"progress": progress, "train_on": options.train_on}
    draft = train_by_gradient(start, -(-steps // 3), budget.fits, **how)
    return with_gain("torch", start, draft, options, progress)


def _finished(
    network: Draft, options: Options, changes: Mapping[str, Any], checkpoint: Path, progress: bool
) -> tuple[Draft, list[Tried]]:
    """With the errors of low weight that were tried on it."""
    budget = Budget(options, network.problem, trained=True)
    draft = rescaled(network, asked_arithmetic(network, changes))
    # The search is our own recipe, and would hide what the paper's achieves.
    steps = 0 if options.recipe == "paper" and "steps" not in changes else options.training_steps
    resized, adopted = draft.arithmetic != network.arithmetic, is_adopted(options.weights)
    if adopted and not steps and not resized:
        if draft.problem.kind == "stim":
            warn_of_single_faults(design := round_draft(draft), len(miscorrected(design)))
        return draft, []
    if resized or options.recipe == "paper" or (options.weights and not adopted):
        draft = _fitted(draft, budget, steps, progress)
    if steps and (found := search(draft, steps, budget, checkpoint, progress)):
        draft = with_gain("kernel search", draft, found, options, progress)
    say("Pruning and repairing.", progress)
    final, tried = prune(draft, budget), list[Tried]()
    if final.problem.kind == "stim":
        final = repair_single_faults(final, budget.allows)
    elif final.problem.kind == "code":
        final, tried = repair_low_weights(final, budget, train=steps > 0, progress=progress)
    if steps:
        final = with_gain("pruning and repair", draft, final, options, progress)
    if (found := finished(final, budget)) is not final:
        final = with_gain("finishing step", final, found, options, progress) if steps else found
    return final, tried


def quantize(
    folder: Path, *, progress: bool = False, **changes: Any
) -> tuple[Design, dict[str, Point]]:
    """The folder's network as a design, and the FER in `float` and `fixed` on the same frames."""
    workspace, changes = Workspace(folder), given(changes)
    workspace.require(NETWORK)
    with locked(folder):
        stage, options = continued(workspace.load(NETWORK), "quantize", changes)
        require_free(folder, stage.name)
        require_processor(options)
        network = stage.draft if "seed" not in changes else replace(stage.draft, seed=options.seed)
        # Pruning may still narrow the sums.
        untuned = design_of(
            rescaled(network, asked_arithmetic(network, changes)), stage.name, options
        )
        require_budgets(untuned, replace(options, max_luts=None, device=None))

        draft, tried = _finished(
            network, options, changes, workspace.folder / FINE_TUNING, progress
        )
        light = {}
        if draft.problem.kind == "code":
            light = _low_weights(round_draft(draft), options.seed, tried)
        record = {
            "hwgen": version("hwgen"),
            "command": stage.command,
            "options": stage.options,
            "network": workspace.network_digest(),
            "training": list(draft.training),
            "weights": weights_record(draft),
            **finishing_record(draft),
        }
        design = replace(design_of(draft, stage.name, options), record=record)
        with reading(f"hwgen quantize {folder}"):
            design = with_pace(design, options)
            require_budgets(design, options)

        both = {
            "float": floating_point(network, design.name),
            "fixed": fixed_point(design, design.name),
        }
        frames = affordable_frames(network, Effort(50_000, 1, brief=False))
        points = {kind: fresh_point(draft, one, frames, options.seed) for kind, one in both.items()}
        say(f"FER in float: {points['float']}\nFER in fixed point: {points['fixed']}", progress)
        quantization = {kind: point.to_json() for kind, point in points.items()}
        publish(
            folder,
            design,
            verilog_of(folder, design),
            quantization=quantization,
            light_errors=light,
        )
    return design, points
