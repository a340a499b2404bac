"""`--weights` with one of hwgen's own designs: its rows and values start another build."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.drafts.draft import Draft, first_draft
from hwgen.drafts.recovery import recovered
from hwgen.store.workspace import network_of
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.problem import Problem
from hwgen_golden.storage import (
    DESIGN_FILE,
    PathLike,
    design_folder,
    graph_to_json,
    read_design,
    ready_designs,
)


def holds_design(source: PathLike) -> bool:
    path = Path(source)
    is_ready = str(source) in ready_designs() and not path.exists()
    return is_ready or path.name == DESIGN_FILE or (path / DESIGN_FILE).is_file()


def adopted(source: PathLike, problem: Problem) -> Draft:
    """The design's values for `problem`, which may have other noise."""
    design = read_design(source)
    with reading(source):
        theirs, own = (graph_to_json(p, design.graph)["problem"] for p in (design.problem, problem))
        require(
            theirs["checks"] == own["checks"]
            and np.array_equal(design.problem.links, problem.links)
            and (design.stream is None) == (problem.axis is None),
            "this design is for other checks, or for these in another order",
        )
        stage = network_of(design_folder(source), design)
        draft = stage.draft if stage else recovered(design)
    if np.array_equal(design.problem.probabilities, problem.probabilities):
        return replace(draft, problem=problem)
    fresh = first_draft(problem, draft.graph, draft.arithmetic)
    scale = draft.typical_ratio / fresh.typical_ratio
    return replace(draft, problem=problem, ratios=scale * fresh.ratios, link=scale * fresh.link)
