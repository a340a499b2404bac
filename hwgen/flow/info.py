"""The facts of a code, a Stim model or a design."""

from __future__ import annotations

from typing import Any

from hwgen.codes import CATALOGUE, Code
from hwgen.options import MODEL, Options, flag, require_known
from hwgen.problems.code_circuits import CodeCircuit
from hwgen.problems.noise import rounds_of
from hwgen.problems.sources import read_source
from hwgen.studies.curves import is_design
from hwgen.synthesis import estimate_block_rams, estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import PauliRows
from hwgen_golden.problem import Problem
from hwgen_golden.rounds.experiment import experiment_of

from .history import given
from .load import as_design


def _timing_facts(design: Design) -> dict[str, Any]:
    cycles = {name: getattr(design, name) for name in ("latency_cycles", "interval_cycles")}
    if design.stream is None:
        return cycles
    names = ("window", "commit", "fold", "fifo", "shed")
    sizes = {name: getattr(design.stream, name) for name in names}
    sizes |= {
        "folds": design.axis.folds,
        "reach": design.axis.reach,
        "kinds": len(design.axis.present),
    }
    if told := design.problem.operations:
        sizes["operations"] = int(told.contexts.max()) + 1
    sizes |= {"estimated_block_rams": estimate_block_rams(design)}
    sizes |= vars(design.stream.pace) if design.stream.pace else {}
    return sizes | {"detectors_per_round": design.axis.slots} | cycles


def design_facts(design: Design) -> dict[str, Any]:
    return {
        "name": design.name,
        "decoder_kind": "relay" if design.relay else "nbp",
        "rows": len(design.graph.rows),
        "edges": design.graph.rows.edges,
        "iterations": design.iterations,
        "legs": design.schedule.legs,
        "solutions": design.schedule.solutions,
        "links": len(design.problem.links),
        "arch": design.arch,
        **({"finishing": "union-find"} if design.finishing_step else {}),
        **_timing_facts(design),
        "input": "measurements" if design.readout else "detectors",
        "input_bits": design.input_bits,
        "estimated_luts": estimate_luts(design),
    }


def _code_facts(code: Code) -> dict[str, Any]:
    return {name: getattr(code, name) for name in ("n", "k", "css", "stabilizers", "logicals")}


def _problem_facts(problem: Problem) -> dict[str, Any]:
    if problem.axis:
        layout, own = problem.axis.layout, CodeCircuit.of(problem.circuit or "")
        counted = layout.rounds
        if problem.circuit and not problem.operations:
            counted = experiment_of(problem.circuit).circuit_rounds(counted)
        return (_code_facts(own.code) if own else {}) | {
            "rounds": counted,
            "detectors": layout.detectors,
            "observables": problem.results,
        }
    if problem.kind == "stim":
        kept = (
            {} if problem.kept is None else {"kept_detectors": problem.kept.nonzero()[0].tolist()}
        )
        return {
            "detectors": len(problem.checks),
            "faults": problem.whole.variables,
            "observables": len(problem.observables),
            **kept,
        }
    rounds = {"rounds": rounds_of(problem)} if problem.kind == "rounds" else {}
    # The first round's events and data errors are the code's own checks and qubits.
    checks = len(problem.checks) // (rounds.get("rounds", 0) + 1)
    code = Code(
        name="",
        checks=PauliRows.from_dense(problem.checks.dense()[:checks, : len(problem.x)]),
        logical_rows=PauliRows.from_dense(problem.observables.dense()[:, : len(problem.x)]),
    )
    return _code_facts(code) | rounds


def info(
    *sources: Any,
    format: str | None = None,
    labels: str | None = None,
    logicals: Any = None,
    gauge: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """What `hwgen info --json` prints, for a design, a design's folder, or a source of `build`.

    `options` are those of `build` that say which error model is meant, such as `detectors`.
    """
    require_known("info", options, MODEL)
    how = given({"format": format, "labels": labels, "logicals": logicals, "gauge": gauge or None})
    source: Any = sources[0] if len(sources) == 1 else None
    # A bare catalogue name is the code, also beside a folder of that name.
    if is_design(source) and source not in CATALOGUE:
        for name in given(how | options):
            raise HwgenError(
                f"{flag(name)} is for reading a source, and this design is made already"
            )
        design = as_design(source)
        return _problem_facts(design.problem) | design_facts(design)
    read = read_source(sources, Options(**options), how)
    if read.code is None:
        return _problem_facts(read.problem)
    return _code_facts(read.code) | {"name": read.code.name, "reading": read.code.reading}
