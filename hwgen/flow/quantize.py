"""Stage 3: round the network to fixed point, fine-tune it, and write `design.json`."""

from __future__ import annotations

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.kernel.floats import FloatDecoder
from hwgen.planning.budget import Budget
from hwgen.sampling.engine import Runner, measure_point
from hwgen.sampling.rates import Point
from hwgen.store.folder import publish, require_free, verilog_of
from hwgen.store.lock import locked
from hwgen.store.workspace import FINE_TUNING, NETWORK, Workspace
from hwgen.studies.contenders import fixed_point, floating_point
from hwgen.studies.streams import StreamNoise, usual_rounds
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen.training.frames import affordable
from hwgen.training.light_errors import mend_light_errors, report, survey
from hwgen_golden.design import Design
from hwgen_golden.documents import reading

from .budgets import MORE_ACCURATE, require_budgets
from .drafts import asked_arithmetic, design_of, rescaled
from .history import continued, given


def stream_frames(design: Design, frames: int) -> int:
    """The experiments that take as long as `affordable` frames, which have two windows each."""
    assert design.stream is not None
    rounds = usual_rounds(design.axis.layout.rounds, design.stream.window)
    return max(1, 2 * frames * design.stream.commit // rounds)


def _compare(network: Draft, design: Design, frames: int, seed: int) -> dict[str, Point]:
    if design.stream:
        noise = StreamNoise(design.problem, design.stream.window)
        level, frames = noise.at(None), stream_frames(design, frames)
        both = {
            "float": floating_point(network, design.name),
            "fixed": fixed_point(design, design.name),
        }
        return {
            kind: Runner().count(one, noise.sampler(one, level, seed), frames=frames)
            for kind, one in both.items()
        }
    decoders = {"float": FloatDecoder(network).decide, "fixed": KernelDecoder(design).decide}
    problem = design.problem
    return {
        kind: measure_point(problem, decide, problem.probabilities, frames=frames, seed=seed)
        for kind, decide in decoders.items()
    }


def _light_errors(design: Design, seed: int) -> dict[str, Any]:
    """Try them, and warn of the lightest that fail."""
    tried = survey(design, seed)
    found = report(design, tried)
    for each in [each for each in tried if len(each.missed)][:1]:
        which = "all" if each.every else "a sample of"
        warn(
            f"the decoder fails on {len(each.missed):,} of {which} "
            f"{each.errors:,} errors of weight {each.weight}, which is below half the distance of "
            f"{found['distance']}. {MORE_ACCURATE}"
        )
    return found


def quantize(
    folder: Path, *, progress: bool = False, **changes: Any
) -> tuple[Design, dict[str, Point]]:
    """The folder's network as a design, and the FER in `float` and `fixed` on the same frames."""
    workspace, changes = Workspace(folder), given(changes)
    workspace.require(NETWORK)
    with locked(folder):
        stage, options = continued(workspace.load(NETWORK), "quantize", changes)
        require_free(folder, stage.name)
        network = stage.draft
        draft = rescaled(replace(network, seed=options.seed), asked_arithmetic(network, changes))
        # Fine-tuning may still narrow the sums, but it changes no latency.
        untuned = design_of(draft, stage.name, options)
        require_budgets(untuned, replace(options, max_luts=None, device=None))

        from hwgen.training.recipes import train_fixed_point

        # Fine-tuning is our own recipe, and would hide what the paper's achieves.
        steps = (
            0 if options.recipe == "paper" and "steps" not in changes else options.training_steps
        )
        draft = train_fixed_point(
            draft,
            steps,
            checkpoint=workspace.folder / FINE_TUNING,
            progress=progress,
            train_on=options.train_on,
        )
        light = {}
        if draft.problem.kind == "code":
            budget = Budget(options, draft.problem)
            draft = mend_light_errors(draft, budget.admits, train=steps > 0, progress=progress)
            light = _light_errors(round_draft(draft), options.seed)
        record = {
            "hwgen": version("hwgen"),
            "command": stage.command,
            "options": stage.options,
            "network": workspace.network_digest(),
        }
        design = replace(design_of(draft, stage.name, options), record=record)
        with reading(f"hwgen quantize {folder}"):
            require_budgets(design, options)

        points = _compare(network, design, affordable(draft, 50_000, 1), options.seed)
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
