"""A design's weights, as a torch module or as the start of another build."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike as Named
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hwgen.drafts.draft import Draft, first_draft
from hwgen.drafts.recovery import recovered
from hwgen.drafts.rounding import round_draft
from hwgen.drafts.storage import draft_from_json, draft_to_json
from hwgen.options import describe
from hwgen.problems.coupling import coupled
from hwgen.store.workspace import network_of
from hwgen_golden.design import Design
from hwgen_golden.documents import entry, reading
from hwgen_golden.errors import require
from hwgen_golden.problem import Problem
from hwgen_golden.storage import (
    DESIGN_FILE,
    PathLike,
    design_folder,
    graph_to_json,
    prebuilt_designs,
)

from .load import as_design

if TYPE_CHECKING:
    from hwgen.training.network import Network


def is_adopted(weights: Any) -> bool:
    """Whether `weights` is a design or a network, and not the paper's files.

    A later stage knows an object only by its description.
    """
    if weights is None or not isinstance(weights, str | Named):
        return weights is not None
    path = Path(weights)
    is_ready = str(weights) in prebuilt_designs() and not path.exists()
    is_object = str(weights) in ("<Network>", "<Design>")
    return is_ready or is_object or path.name == DESIGN_FILE or (path / DESIGN_FILE).is_file()


def weights_record(draft: Draft) -> dict[str, Any]:
    """What a design records of the real weights that round to it."""
    body = draft_to_json(replace(draft, training=()))
    usual = first_draft(draft.problem, draft.graph, draft.arithmetic).ratios
    if np.array_equal(draft.ratios, usual):
        del body["ratios"]
    return body


def _alike(draft: Draft, design: Design) -> bool:
    theirs, own = (each.schedule.by_iteration() for each in (round_draft(draft), design))
    return all(np.array_equal(theirs[name], own[name]) for name in own)


def _draft_of(source: PathLike | Design) -> Draft:
    """Real weights that round to the design. Those of an earlier release may only come near."""
    design = as_design(source)
    with reading(describe(source)):
        if "weights" in design.record:
            body = entry(dict(design.record), "weights", dict)
            return draft_from_json(body, design.problem, design.graph)
        stage = None if isinstance(source, Design) else network_of(design_folder(source), design)
        if stage is None:
            return recovered(design)
        if design.schedule.reduce == "min" and design.problem.kind != "stim":
            return found if _alike(found := recovered(design), design) else stage.draft
        return replace(stage.draft, training=())


def network(design: PathLike | Design) -> Network:
    """A design as a `torch.nn.Module`, which `build(..., weights=module)` takes back.

    Its forward pass is the design's integer recurrence, and gives posterior LLRs that have
    gradients: `module(syndromes)` is (frames, variables, 3), from (frames, checks). It is on the
    CPU until `.to` moves it.
    """
    from hwgen.training.network import Network

    return Network(_draft_of(design), exact=True, train_on="cpu")


def adopted(source: Any, problem: Problem) -> Draft:
    """The values of a design or a `network` for `problem`, which may have other noise."""
    if isinstance(source, str | Named | Design):
        draft = _draft_of(source)
    else:
        from hwgen.training.network import Network

        require(
            isinstance(source, Network),
            f"weights must be a design, or a module of hwgen.network, not {describe(source)}",
        )
        require(
            all(each.isfinite().all() for each in source.parameters()),
            "weights holds a parameter that is not finite. Train it again at a lower rate",
        )
        draft = source.draft()
    if draft.problem.split and not (problem.split or problem.axis):
        problem = coupled(problem)
    with reading(describe(source)):
        theirs, own = (graph_to_json(p, draft.graph)["problem"] for p in (draft.problem, problem))
        require(
            theirs["checks"] == own["checks"]
            and np.array_equal(draft.problem.links, problem.links)
            and (draft.problem.axis is None) == (problem.axis is None),
            "this design is for other checks, or for these in another order",
        )
    if problem.axis and draft.problem.required is None and problem.hints is None:
        problem = replace(problem, required=None)
    if np.array_equal(draft.problem.probabilities, problem.probabilities):
        return replace(draft, problem=problem)
    fresh = first_draft(problem, draft.graph, draft.arithmetic)
    scale = draft.typical_ratio / fresh.typical_ratio
    return replace(draft, problem=problem, ratios=scale * fresh.ratios, link=scale * fresh.link)
