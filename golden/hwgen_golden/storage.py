"""`design.json`: a design as versioned JSON, and where to find one."""

from __future__ import annotations

import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from . import documents, limits
from .design import Design
from .documents import entry, numbers, reading
from .errors import HwgenError, require
from .formats import Formats
from .hints import Hints
from .migrations import (
    is_of_earlier_rule,
    readout_with_sweep_bits,
    schedule_of_version_1,
    todays_axis,
    todays_stream,
)
from .paulis import LETTERS, PauliRows, as_numbers
from .problem import Graph, Problem, Split
from .programs.tables import Operations
from .readout import Readout
from .reloading import require_loadable
from .rounds.layout import Layout
from .schedule import Schedule
from .stream import Axis, BeliefFind, BuiltIn, Finishing, Pace, Stream
from .symmetry import Symmetry

VERSION = 3
DESIGN_FILE = "design.json"
PathLike = str | os.PathLike[str]
Json = dict[str, Any]

_OUTPUTS = ("checks", "x", "z", "observables")
_SETTINGS = ("name", "arch", "pipeline", "fixed_latency", "record")
_SWITCHES = ("early", "confidence")
"""Left out where they are false."""
_FRAME_PARTS = {"built_in": BuiltIn, "finishing": Finishing}
_STREAM_PARTS = {"pace": Pace, **_FRAME_PARTS, "finishing": BeliefFind}
"""These two are left out where there are none."""
_UNUSED: Json = {"weights": [], "settled": -1, "tie_weight": 0, "hint_costs": []}
"""The entries of a schedule that are left out where they have these values."""


def _rows_to_json(rows: PauliRows) -> Json:
    spans = [rows.span(row) for row in range(len(rows))]
    return {
        "width": rows.width,
        "columns": [rows.columns[span].tolist() for span in spans],
        "labels": ["".join(LETTERS[label] for label in rows.labels[span]) for span in spans],
    }


def _rows_from_json(parent: Json, key: str) -> PauliRows:
    body = entry(parent, key, dict)
    with reading(key):
        width = entry(body, "width", int)
        columns, labels = entry(body, "columns", list), entry(body, "labels", list)
        require(width >= 0, "width must be a whole number")
        limits.within(width, limits.ROWS, "columns")
        require(
            all(isinstance(row, list) for row in columns)
            and all(isinstance(row, str) for row in labels),
            "a row must be a list of columns, with a string of labels",
        )
        lengths = [len(row) for row in columns]
        require(lengths == [len(row) for row in labels], "columns and labels differ in length")
        return PauliRows(
            width=width,
            starts=np.cumsum([0, *lengths]),
            columns=as_numbers([column for row in columns for column in row], "columns"),
            labels=np.array([LETTERS.find(letter) for row in labels for letter in row]),
        )


def _to_json(value: Any) -> Json:
    """A dataclass of arrays and plain values."""
    entries = {field.name: getattr(value, field.name) for field in fields(value)}
    return {
        key: (item + 0).tolist() if isinstance(item, np.ndarray) else item
        for key, item in entries.items()
    }


def _entries(body: Json, kind: type) -> Json:
    return {field.name: entry(body, field.name) for field in fields(kind)}


def _optional(parent: Json, key: str, kind: Any) -> Any:
    """A dataclass of arrays and plain values, or None if the entry is not there."""
    if key not in parent:
        return None
    body = entry(parent, key, dict)
    with reading(key):
        return kind(**_entries(body, kind))


def _readout_to_json(readout: Readout) -> Json:
    sizes = readout.sizes if readout.sweeps else readout.sizes[:, :2]
    body = _to_json(readout) | {"sizes": sizes.tolist(), "rows": _rows_to_json(readout.rows)}
    return {key: value for key, value in body.items() if key != "period" or value != 1}


def _readout_from_json(document: Json, problem: Problem) -> Readout | None:
    if "readout" not in document:
        return None
    body = entry(document, "readout", dict)
    with reading("readout"):
        if readout := readout_with_sweep_bits(document["version"], problem):
            return readout
        sizes = numbers(body, "sizes")
        if sizes.shape[1:] == (2,):
            sizes = np.pad(sizes, ((0, 0), (0, 1)))
        rows, period = _rows_from_json(body, "rows"), body.get("period", 1)
        return Readout(sizes=sizes, rows=rows, reference=entry(body, "reference"), period=period)


def _stream_to_json(stream: Stream) -> Json:
    parts = {key: _to_json(part) for key in _STREAM_PARTS if (part := getattr(stream, key))}
    left_out = (*_STREAM_PARTS, "asks")
    return {key: value for key, value in _to_json(stream).items() if key not in left_out} | parts


def _stream_from_json(document: Json, problem: Problem) -> Stream | None:
    if "stream" not in document:
        return None
    body = entry(document, "stream", dict)
    with reading("stream"):
        if is_of_earlier_rule(document) and problem.axis:
            body = todays_stream(body, problem.axis)
        parts = {key: _optional(body, key, kind) for key, kind in _STREAM_PARTS.items()}
        asks = bool(problem.operations and problem.operations.asks)
        return Stream(**_entries(body | parts | {"asks": asks}, Stream))


def _version(design: Design) -> int:
    """The earliest that holds it. Digests of this text name designs, in results and in FPGAs."""
    problem = design.problem
    sweeps = design.readout and design.readout.sweeps
    parts = sweeps or design.stream or design.built_in or design.finishing
    return 3 if parts or problem.order is not None else 2


def _axis_to_json(axis: Axis) -> Json:
    body = _to_json(axis) | {"layout": axis.layout.to_json()}
    if axis.symmetry:
        body["symmetry"] = _to_json(axis.symmetry)
    if told := axis.operations:
        body["operations"] = _to_json(told) | {"maps": _rows_to_json(told.maps)}
    return {key: value for key, value in body.items() if value is not None}


def graph_to_json(problem: Problem, graph: Graph) -> Json:
    lists = {key: getattr(problem, key) for key in ("kept", "required", "order")}
    return {
        "problem": {
            "kind": problem.kind,
            **{key: each.astype(int).tolist() for key, each in lists.items() if each is not None},
            **{key: _rows_to_json(getattr(problem, key)) for key in _OUTPUTS},
            "probabilities": problem.probabilities.tolist(),
            **({} if problem.split is None else {"split": _to_json(problem.split)}),
            **({} if problem.hints is None else {"hints": _to_json(problem.hints)}),
            **({} if problem.circuit is None else {"circuit": problem.circuit}),
            **({} if problem.axis is None else {"axis": _axis_to_json(problem.axis)}),
        },
        "graph": {
            "rows": _rows_to_json(graph.rows),
            "sources": _rows_to_json(graph.sources),
            "row_classes": graph.row_classes.tolist(),
            "variable_classes": graph.variable_classes.tolist(),
        },
    }


def _operations_from_json(parent: Json) -> Operations | None:
    if "operations" not in parent:
        return None
    body = entry(parent, "operations", dict)
    with reading("operations"):
        return Operations(**_entries(body | {"maps": _rows_from_json(body, "maps")}, Operations))


def _axis_from_json(body: Json) -> Axis:
    with reading("axis"):
        layout = Layout.from_json(entry(body, "layout", dict))
        entries = {"layout": layout, "symmetry": _optional(body, "symmetry", Symmetry)}
        entries["operations"] = _operations_from_json(body)
        return Axis(**_entries(todays_axis(body) | entries, Axis))


def graph_from_json(document: Json) -> tuple[Problem, Graph]:
    body = entry(document, "problem", dict)
    with reading("problem"):
        problem = Problem(
            kind=entry(body, "kind"),
            axis=_axis_from_json(entry(body, "axis", dict)) if "axis" in body else None,
            probabilities=entry(body, "probabilities"),
            split=_optional(body, "split", Split),
            hints=_optional(body, "hints", Hints),
            **{key: body.get(key) for key in ("kept", "required", "circuit", "order")},
            **{key: _rows_from_json(body, key) for key in _OUTPUTS},  # type: ignore[arg-type]
        )
    body = entry(document, "graph", dict)
    with reading("graph"):
        graph = Graph(
            rows=_rows_from_json(body, "rows"),
            sources=_rows_from_json(body, "sources"),
            row_classes=entry(body, "row_classes"),
            variable_classes=entry(body, "variable_classes"),
        )
        graph.require_spanned_by(problem.checks)
    return problem, graph


def design_to_text(design: Design) -> str:
    """The content of `design.json`."""
    body = {
        **{key: getattr(design, key) for key in _SETTINGS},
        "prior_scales": None if design.prior_scales is None else design.prior_scales.tolist(),
        "formats": asdict(design.formats),
        **graph_to_json(design.problem, design.graph),
        "schedule": {
            key: value
            for key, value in _to_json(design.schedule).items()
            if value != _UNUSED.get(key)
        },
    }
    body |= {key: _to_json(part) for key in _FRAME_PARTS if (part := getattr(design, key))}
    if design.stream is not None:
        body["stream"] = _stream_to_json(design.stream)
    if design.readout is not None:
        body["readout"] = _readout_to_json(design.readout)
    body |= {key: True for key in _SWITCHES if getattr(design, key)}
    return documents.render("design", _version(design), body)


def _given(key: str, value: object) -> bool:
    """An empty table has lost its shape in JSON, which its default has."""
    return key not in ("link_costs", "weights", "hint_costs") or value != []


def _schedule_from_json(body: Json) -> Schedule:
    entries = _entries(_UNUSED | body, Schedule)
    return Schedule(**{key: value for key, value in entries.items() if _given(key, value)})


def _design_from_json(document: Json) -> Design:
    problem, graph = graph_from_json(document)
    body = entry(document, "schedule", dict)
    with reading("schedule"):
        read = schedule_of_version_1 if document["version"] == 1 else _schedule_from_json
        schedule = read(body)
    body = entry(document, "formats", dict)
    with reading("formats"):
        formats = Formats(**_entries(body, Formats))
    entry(document, "record", dict)
    plain = {key: entry(document, key) for key in (*_SETTINGS, "prior_scales")}
    return Design(
        problem=problem,
        graph=graph,
        formats=formats,
        schedule=schedule,
        **{key: _optional(document, key, kind) for key, kind in _FRAME_PARTS.items()},
        stream=_stream_from_json(document, problem),
        readout=_readout_from_json(document, problem),
        **{key: document.get(key, False) for key in _SWITCHES},
        **plain,
    )


def prebuilt_designs() -> dict[str, Path]:
    """The folders of the designs that come with hwgen, by name."""
    package = Path(__file__).resolve().parent
    # A wheel holds them beside this package, and a checkout in rtl/.
    for root in (package.parent / "hwgen_ready", package.parents[1] / "rtl"):
        if root.is_dir():
            return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{DESIGN_FILE}"))}
    return {}


def design_folder(design: PathLike) -> Path:
    """The folder meant by a path to a folder or its `design.json`, or by a prebuilt one's name."""
    path = Path(design)
    if os.path.isfile(path / DESIGN_FILE):  # noqa: PTH113 (false for a name that is too long)
        return path
    if path.name == DESIGN_FILE and os.path.isfile(path):  # noqa: PTH113
        return path.parent
    ready = prebuilt_designs()
    if os.fspath(design) in ready:
        return ready[os.fspath(design)]
    raise HwgenError(
        f"{path}: no {DESIGN_FILE} there, and no prebuilt design of that name "
        f"(there are: {', '.join(ready)}). Make one with hwgen build"
    )


def read_design(design: PathLike) -> Design:
    """Read and check a stored design."""
    path = design_folder(design) / DESIGN_FILE
    with reading(path):
        found = _design_from_json(documents.read(path, "design", VERSION))
        require_loadable(found)
        return found
