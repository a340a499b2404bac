"""A draft as JSON values."""

from __future__ import annotations

from dataclasses import MISSING, asdict, fields
from typing import Any, get_type_hints

import numpy as np

from hwgen_golden.documents import entry, numbers
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Graph, Problem

from .arithmetic import Arithmetic
from .draft import SCALES, Draft, first_draft

Arrays = dict[str, Floats]
STAGE_FIGURES = ("fer", "low", "high", "errors", "frames", "mean_cycles")
_OPTIONAL = (
    "subtract",
    "solutions",
    "relay",
    "qubits",
    "settled",
    "tie_weight",
    "memory_classes",
    "window",
    "commit",
    "finishing",
)
"""Left out at their defaults, as in version 1: a checkpoint knows its draft by this text."""
_RELAY_KEY = "steady"
"""What the files call `Arithmetic.relay`."""


def arrays_like(body: dict[str, Any], like: Arrays) -> Arrays:
    arrays = {name: numbers(body, name).astype(float) for name in like}
    for name, array in arrays.items():
        require(array.size == like[name].size, f"{name} does not fit the graph and the iterations")
        require(np.isfinite(array).all(), f"{name} holds a value that is not finite")
    return {name: array.reshape(like[name].shape) for name, array in arrays.items()}


def draft_to_json(draft: Draft) -> dict[str, Any]:
    return {
        "arithmetic": {
            _RELAY_KEY if name == "relay" else name: value
            for name, value in asdict(draft.arithmetic).items()
            if name not in _OPTIONAL or value != getattr(Arithmetic, name)
        },
        "seed": draft.seed,
        **{
            name: np.asarray(getattr(draft, name)).tolist()
            for name in ("ratios", *draft.weight_names, *SCALES)
        },
        **({"training": list(draft.training)} if draft.training else {}),
    }


def _stage(body: Any) -> dict[str, Any]:
    require(isinstance(body, dict), "a stage of training must be an object")
    entry(body, "by", str)
    for when in ("before", "after"):
        for key in STAGE_FIGURES:
            figure = entry(entry(body, when, dict), key, int | float)
            require(0 <= figure < np.inf, f"{key} must be a finite number, and not negative")
    return dict(body)


def draft_from_json(body: dict[str, Any], problem: Problem, graph: Graph) -> Draft:
    given, seed = entry(body, "arithmetic", dict), entry(body, "seed", int)
    given = {"relay" if key == _RELAY_KEY else key: value for key, value in given.items()}
    kinds = get_type_hints(Arithmetic)
    needed = [field.name for field in fields(Arithmetic) if field.default is MISSING]
    require(given.keys() <= kinds.keys(), "arithmetic has an unknown entry")
    arithmetic = Arithmetic(**{name: entry(given, name, kinds[name]) for name in (*needed, *given)})
    require(seed >= 0, "seed must be a whole number")
    blank = first_draft(problem, graph, arithmetic)
    # A design's record leaves out the usual ratios, and version 2 the other two.
    arrays = arrays_like(
        {name: getattr(blank, name).tolist() for name in ("ratios", "memories", "first")} | body,
        {name: getattr(blank, name) for name in ("ratios", *blank.weight_names)},
    )
    scales = {name: float(numbers(body, name).sum()) for name in SCALES}
    require(all(0 < scale < np.inf for scale in scales.values()), "a scale is not above 0")
    values: dict[str, Any] = arrays | scales
    if "training" in body:
        values["training"] = tuple(map(_stage, entry(body, "training", list)))
    return Draft(problem=problem, graph=graph, arithmetic=arithmetic, seed=seed, **values)
