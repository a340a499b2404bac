"""`hwgen info`: the facts of a code, a Stim model or a design."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from hwgen.codes import CATALOGUE, Code, read_code
from hwgen.options import Options
from hwgen.problems.circuits import is_stim
from hwgen.problems.noise import rounds_of
from hwgen.problems.sources import stim_source
from hwgen.synthesis import estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.paulis import PauliRows
from hwgen_golden.problem import Problem
from hwgen_golden.storage import DESIGN_FILE, read_design

from .common import Output, lines, reading_values


def design_facts(design: Design) -> dict[str, Any]:
    return {
        "name": design.name,
        "rows": len(design.graph.rows),
        "edges": design.graph.rows.edges,
        "iterations": design.iterations,
        "arch": design.arch,
        "latency_cycles": design.latency_cycles,
        "interval_cycles": design.interval_cycles,
        "estimated_luts": estimate_luts(design),
    }


def _is_design(source: str) -> bool:
    # A bare catalogue name is the code, also beside a folder of that name.
    return source not in CATALOGUE and (os.path.isdir(source) or Path(source).name == DESIGN_FILE)  # noqa: PTH112


def _code_facts(code: Code) -> tuple[dict[str, Any], dict[str, Any]]:
    """For programs, and for people."""
    weights = code.checks.weights
    span = f"{weights.min()} to {weights.max()}" if weights.min() < weights.max() else weights.max()
    return {name: getattr(code, name) for name in ("n", "k", "css", "stabilizers", "logicals")}, {
        "code": f"[[{code.n}, {code.k}]], {'CSS' if code.css else 'not CSS'}",
        "checks": f"{len(weights)}, of weight {span}",
    }


def _problem_facts(problem: Problem) -> tuple[dict[str, Any], dict[str, Any]]:
    if problem.kind == "stim":
        sizes: dict[str, Any] = {
            "detectors": len(problem.checks),
            "faults": problem.variables,
            "observables": len(problem.observables),
        }
        kept = (
            {} if problem.kept is None else {"kept_detectors": problem.kept.nonzero()[0].tolist()}
        )
        return sizes | kept, sizes
    rounds = {"rounds": rounds_of(problem)} if problem.kind == "rounds" else {}
    # The first round's events and data errors are the code's own checks and qubits.
    checks = len(problem.checks) // (rounds.get("rounds", 0) + 1)
    code = Code(
        name="",
        checks=PauliRows.from_dense(problem.checks.dense()[:checks, : len(problem.x)]),
        logical_rows=PauliRows.from_dense(problem.observables.dense()[:, : len(problem.x)]),
    )
    facts, text = _code_facts(code)
    return facts | rounds, text | rounds


def info(arguments: Namespace) -> Output:
    source = arguments.code[0] if len(arguments.code) == 1 else None
    if source is not None and _is_design(source):
        design = read_design(source)
        (facts, text), extra = _problem_facts(design.problem), design_facts(design)
    elif is_stim(source):
        (facts, text), extra = _problem_facts(stim_source(source, Options()).problem), {}
    else:
        code = read_code(*arguments.code, **reading_values(arguments))
        (facts, text), extra = _code_facts(code), {"name": code.name, "reading": code.reading}
    return facts | extra, lines(text | {name.replace("_", " "): v for name, v in extra.items()})
