"""What each stage of training gains, on frames that no stage has seen."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.drafts.storage import STAGE_FIGURES
from hwgen.options import Options
from hwgen.planning.finishing import finishing_record
from hwgen.sampling.engine import Contender, Runner, sampler_of
from hwgen.sampling.rates import Point
from hwgen.studies.contenders import fixed_point
from hwgen.studies.streams import StreamNoise, usual_rounds
from hwgen.support.progress import say
from hwgen.training.sources import ScaledNoise
from hwgen.training.trials import Effort, trial_rounds

GAIN = Effort(200_000, 1.5, brief=False)


def affordable_frames(draft: Draft, effort: Effort) -> int:
    """Under its own noise. A stream's frames are whole experiments of the usual length."""
    frames = ScaledNoise(draft, 1).affordable(effort)
    if draft.problem.axis and draft.arithmetic.window:
        rounds = usual_rounds(draft.problem.axis, draft.arithmetic.window)
        return max(1, frames * trial_rounds(draft) // rounds)
    return frames


def fresh_point(draft: Draft, contender: Contender, frames: int, seed: int) -> Point:
    """On the first frames of an evaluation."""
    problem = draft.problem
    if window := draft.arithmetic.window:
        noise = StreamNoise(problem, window)
        return Runner().count(
            contender, noise.sampler(contender, noise.at(None), seed), frames=frames
        )
    return Runner().count(
        contender, sampler_of(problem, problem.probabilities, seed), frames=frames
    )


def with_gain(by: str, before: Draft, after: Draft, options: Options, progress: bool) -> Draft:
    """`after`, with what the stage has gained on `before`. All stages meet the same frames."""
    earlier = before.training
    frames = earlier[0]["before"]["frames"] if earlier else affordable_frames(before, GAIN)

    def measured(draft: Draft) -> dict[str, Any]:
        design = replace(round_draft(draft), record=finishing_record(draft), **options.hardware)
        # A finishing step may lengthen the window, and the experiments must stay the same.
        point = fresh_point(before, fixed_point(design, design.name), frames, options.seed)
        cycles = point.cycles_per_round or design.mean_cycles(point.mean_iterations)
        figures = point.to_json() | {"mean_cycles": cycles}
        return {name: figures[name] for name in STAGE_FIGURES}

    stage = {"by": by, "before": measured(before), "after": measured(after)}
    say(f"{by.capitalize()}: {gain_text(stage)}.", progress)
    return replace(after, training=(*earlier, stage))


def gain_text(stage: dict[str, Any]) -> str:
    before, after = stage["before"], stage["after"]
    return (
        f"{before['errors']:,} to {after['errors']:,} failures in "
        f"{after['frames']:,} frames, and {before['mean_cycles']:.2f} to "
        f"{after['mean_cycles']:.2f} cycles on average"
    )
