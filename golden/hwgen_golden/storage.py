"""`design.json`: a design as versioned JSON, and where to find one."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from . import documents, limits
from .design import Design, Schedule
from .documents import reading
from .errors import HwgenError, require
from .formats import Formats
from .paulis import LETTERS, Ints, PauliRows, between
from .problem import Graph, Problem

VERSION = 1
DESIGN_FILE = "design.json"
PathLike = str | os.PathLike[str]
Json = dict[str, Any]

_OUTPUTS = ("checks", "x", "z", "observables")
_SETTINGS = ("name", "arch", "pipeline", "fixed_latency", "record")
_PLAIN = ("possible", "correction", "fresh", "tables", "echo")
_POOLED = ("priors", "quantize", "table_index", "gamma")


def _rows_to_json(rows: PauliRows) -> Json:
    spans = [rows.span(row) for row in range(len(rows))]
    return {
        "width": rows.width,
        "columns": [rows.columns[span].tolist() for span in spans],
        "labels": ["".join(LETTERS[label] for label in rows.labels[span]) for span in spans],
    }


def _rows_from_json(parent: Json, key: str) -> PauliRows:
    body = parent[key]
    with reading(key):
        width, columns, labels = body["width"], body["columns"], body["labels"]
        require(type(width) is int and width >= 0, "width must be a whole number")
        limits.within(width, limits.ROWS, "columns")
        lengths = [len(row) for row in columns]
        require(lengths == [len(row) for row in labels], "columns and labels differ in length")
        return PauliRows(
            width=width,
            starts=np.cumsum([0, *lengths]),
            columns=np.array([column for row in columns for column in row]),
            labels=np.array([LETTERS.find(letter) for row in labels for letter in row]),
        )


def _pool(values: Ints) -> Json:
    """Each distinct step once: long schedules repeat a few."""
    distinct, steps = np.unique(values, axis=0, return_inverse=True)
    return {"distinct": distinct.tolist(), "steps": steps.ravel().tolist()}


def _unpool(parent: Json, key: str) -> Ints:
    body = parent[key]
    with reading(key):
        distinct, steps = np.array(body["distinct"]), np.array(body["steps"])
        require(between(steps, 0, len(distinct) - 1), "steps names an entry that is not there")
        limits.within(steps.size * distinct[0].size, 3 * limits.SCHEDULE_ENTRIES, "entries")
        return np.asarray(distinct[steps])


def graph_to_json(problem: Problem, graph: Graph) -> Json:
    return {
        "problem": {
            "kind": problem.kind,
            **({} if problem.kept is None else {"kept": problem.kept.astype(int).tolist()}),
            **{key: _rows_to_json(getattr(problem, key)) for key in _OUTPUTS},
            "probabilities": problem.probabilities.tolist(),
        },
        "graph": {
            "rows": _rows_to_json(graph.rows),
            "sources": _rows_to_json(graph.sources),
            "row_classes": graph.row_classes.tolist(),
            "variable_classes": graph.variable_classes.tolist(),
        },
    }


def graph_from_json(document: Json) -> tuple[Problem, Graph]:
    body = document["problem"]
    with reading("problem"):
        rows = {key: _rows_from_json(body, key) for key in _OUTPUTS}
        problem = Problem(
            kind=body["kind"], kept=body.get("kept"), probabilities=body["probabilities"], **rows
        )
    body = document["graph"]
    with reading("graph"):
        graph = Graph(
            rows=_rows_from_json(body, "rows"),
            sources=_rows_from_json(body, "sources"),
            row_classes=body["row_classes"],
            variable_classes=body["variable_classes"],
        )
        graph.require_spanned_by(problem.checks)
    return problem, graph


def design_to_text(design: Design) -> str:
    """The content of `design.json`."""
    schedule = design.schedule
    body = {
        **{key: getattr(design, key) for key in _SETTINGS},
        "prior_scales": None if design.prior_scales is None else design.prior_scales.tolist(),
        "formats": asdict(design.formats),
        **graph_to_json(design.problem, design.graph),
        "schedule": {
            "reduce": schedule.reduce,
            "subtract": schedule.subtract,
            **{key: getattr(schedule, key).astype(int).tolist() for key in _PLAIN},
            **{key: _pool(getattr(schedule, key)) for key in _POOLED},
        },
    }
    return documents.render("design", VERSION, body)


def _design_from_json(document: Json) -> Design:
    problem, graph = graph_from_json(document)
    body = document["schedule"]
    with reading("schedule"):
        schedule = Schedule(
            **{key: body[key] for key in ("reduce", "subtract", *_PLAIN)},
            **{key: _unpool(body, key) for key in _POOLED},  # type: ignore[arg-type]
        )
    body = document["formats"]
    with reading("formats"):
        formats = Formats(**body)
    require(isinstance(document["record"], dict), "record must be an object")
    plain = {key: document[key] for key in (*_SETTINGS, "prior_scales")}
    return Design(problem=problem, graph=graph, formats=formats, schedule=schedule, **plain)


def ready_designs() -> dict[str, Path]:
    """The folders of the designs that come with hwgen, by name."""
    package = Path(__file__).resolve().parent
    # A wheel holds them beside this package, and a checkout in rtl/.
    for root in (package.parent / "hwgen_ready", package.parents[1] / "rtl"):
        if root.is_dir():
            return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{DESIGN_FILE}"))}
    return {}


def design_folder(design: PathLike) -> Path:
    """The folder meant by a path to a folder or its `design.json`, or by a ready design's name."""
    path = Path(design)
    if os.path.isfile(path / DESIGN_FILE):  # noqa: PTH113 (false for a name that is too long)
        return path
    if path.name == DESIGN_FILE and os.path.isfile(path):  # noqa: PTH113
        return path.parent
    ready = ready_designs()
    if os.fspath(design) in ready:
        return ready[os.fspath(design)]
    raise HwgenError(
        f"{path}: no {DESIGN_FILE} there, and no ready design of that name "
        f"(there are: {', '.join(ready)}). Make one with hwgen build"
    )


def read_design(design: PathLike) -> Design:
    """Read and check a stored design."""
    path = design_folder(design) / DESIGN_FILE
    with reading(path):
        return _design_from_json(documents.read(path, "design", VERSION))
