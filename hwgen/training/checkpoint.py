"""A training run's state as versioned JSON, from which it resumes exactly. Nothing is pickled."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.files import write_files
from hwgen_golden import documents
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Graph, Problem
from hwgen_golden.storage import graph_to_json

from .arithmetic import Arithmetic
from .draft import SCALES, WEIGHTS, Draft, first_draft

VERSION = 1
Arrays = dict[str, Floats]


def _arrays(body: dict[str, Any], like: Arrays) -> Arrays:
    arrays = {name: np.array(body[name], float) for name in like}
    for name, array in arrays.items():
        require(array.size == like[name].size, f"{name} does not fit the graph and the iterations")
        require(np.isfinite(array).all(), f"{name} holds a value that is not finite")
    return {name: array.reshape(like[name].shape) for name, array in arrays.items()}


def draft_to_json(draft: Draft) -> dict[str, Any]:
    return {
        "arithmetic": asdict(draft.arithmetic),
        "seed": draft.seed,
        **{
            name: np.asarray(getattr(draft, name)).tolist()
            for name in ("ratios", *WEIGHTS, *SCALES)
        },
    }


def draft_from_json(body: dict[str, Any], problem: Problem, graph: Graph) -> Draft:
    arithmetic, seed = Arithmetic(**body["arithmetic"]), body["seed"]
    require(type(seed) is int and seed >= 0, "seed must be a whole number")
    blank = first_draft(problem, graph, arithmetic)
    arrays = _arrays(body, {name: getattr(blank, name) for name in ("ratios", *WEIGHTS)})
    scales = {name: float(body[name]) for name in SCALES}
    require(all(0 < scale < np.inf for scale in scales.values()), "a scale is not above 0")
    values: dict[str, Any] = arrays | scales
    return Draft(problem=problem, graph=graph, arithmetic=arithmetic, seed=seed, **values)


def fingerprint(draft: Draft, *settings: object) -> str:
    """The same for two runs only if one can continue the other."""
    whole = (graph_to_json(draft.problem, draft.graph), draft_to_json(draft), settings)
    return hashlib.sha256(repr(whole).encode()).hexdigest()


@dataclass(kw_only=True)
class Checkpoint:
    run: str
    """The run's `fingerprint`."""
    step: int
    best_score: float
    parameters: Arrays
    best: Arrays
    """The parameters that did best on the validation frames."""
    mean: Arrays
    """Adam's running mean of the gradients, and below of their squares."""
    mean_square: Arrays

    def save(self, path: Path) -> None:
        body = {
            key: {name: array.tolist() for name, array in value.items()}
            if isinstance(value, dict)
            else value
            for key, value in vars(self).items()
        }
        write_files({path: documents.render("checkpoint", VERSION, body).encode()})

    def resumed_from(self, path: Path) -> Checkpoint:
        """The stored state of this same run if there is one, and else this one."""
        if not path.exists():
            return self
        with documents.reading(path):
            body = documents.read(path, "checkpoint", VERSION)
            if body["run"] != self.run:
                return self
            require(type(body["step"]) is int and body["step"] >= 0, "step must be a whole number")
            keys = ("parameters", "best", "mean", "mean_square")
            arrays = {key: _arrays(body[key], self.parameters) for key in keys}
            return Checkpoint(
                run=self.run, step=body["step"], best_score=float(body["best_score"]), **arrays
            )
