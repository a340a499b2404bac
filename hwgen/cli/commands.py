"""What the commands that make and use a design do."""

from __future__ import annotations

import os
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hwgen import api, building
from hwgen.codes import CATALOGUE, Code, read_code, read_syndromes
from hwgen.evaluation.rates import Point
from hwgen.folder import publish
from hwgen.options import Options
from hwgen.synthesis import estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.paulis import LETTERS
from hwgen_golden.storage import DESIGN_FILE, read_design

from .common import Output


def _options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in arguments.option_names}


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("format", "labels", "logicals")}


def _lines(facts: dict[str, Any]) -> str:
    width = max(map(len, facts)) + 1
    return "\n".join(f"{name + ':':{width}} {value}" for name, value in facts.items())


def _design_facts(design: Design) -> dict[str, Any]:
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


def build(arguments: Namespace) -> Output:
    made = building.build(
        *arguments.code,
        output=arguments.output,
        verify=arguments.verify,
        progress=arguments.progress,
        **_reading(arguments),
        **_options(arguments),
    )
    design, facts = made.design, _design_facts(made.design)
    text = {
        "Verilog": made.verilog,
        "cocotb": f"{made.verified_frames:,} frames matched the golden model"
        if arguments.verify
        else "not run",
        "latency": f"{design.latency_cycles} cycles at worst",
        "area": f"about {facts['estimated_luts']:,} LUTs (an estimate)",
        f"FER at ε = {made.fer.eps:g}": made.fer,
    }
    measured = {"verified_frames": made.verified_frames, "fer": made.fer.to_json()}
    return facts | {"verilog": str(made.verilog)} | measured, _lines(text)


def _is_design(source: str) -> bool:
    # A bare catalogue name is the code, also beside a folder of that name.
    return source not in CATALOGUE and (os.path.isdir(source) or Path(source).name == DESIGN_FILE)  # noqa: PTH112


def info(arguments: Namespace) -> Output:
    if len(arguments.code) == 1 and _is_design(arguments.code[0]):
        design = read_design(arguments.code[0])
        code = Code(
            name=design.name, checks=design.problem.checks, logical_rows=design.problem.observables
        )
        extra = _design_facts(design)
    else:
        code = read_code(*arguments.code, **_reading(arguments))
        extra = {"name": code.name, "reading": code.reading}
    weights = code.checks.weights
    span = f"{weights.min()} to {weights.max()}" if weights.min() < weights.max() else weights.max()
    text = {
        "code": f"[[{code.n}, {code.k}]], {'CSS' if code.css else 'not CSS'}",
        "checks": f"{len(weights)}, of weight {span}",
        **{name.replace("_", " "): value for name, value in extra.items()},
    }
    facts = {name: getattr(code, name) for name in ("n", "k", "css", "stabilizers", "logicals")}
    return facts | extra, _lines(text)


def checks(arguments: Namespace) -> Output:
    from hwgen import flow

    options, reading = Options(**_options(arguments)), _reading(arguments)
    command = flow.command_line("checks", arguments.code, reading | options.changed()) + " -o DIR"
    code, folder = read_code(*arguments.code, **reading), Path(arguments.output)
    stage = flow.choose_checks(
        code, folder, options, command, labels=arguments.labels, progress=arguments.progress
    )
    rows = stage.draft.graph.rows
    facts = {
        "rows": len(rows),
        "edges": rows.edges,
        "iterations": stage.draft.arithmetic.iterations,
    }
    return facts, _lines(facts | {"next": f"hwgen train {folder}"})


def train(arguments: Namespace) -> Output:
    from hwgen import flow

    stage = flow.train(Path(arguments.folder), progress=arguments.progress, **_options(arguments))
    arithmetic = stage.draft.arithmetic
    text = {"trained": arithmetic, "next": f"hwgen quantize {arguments.folder}"}
    return {"rule": arithmetic.rule, "iterations": arithmetic.iterations}, _lines(text)


def quantize(arguments: Namespace) -> Output:
    from hwgen import flow

    folder = Path(arguments.folder)
    design, comparison = flow.quantize(folder, progress=arguments.progress, **_options(arguments))
    publish(folder, design, None, quantization=comparison)
    text = {f"{kind} FER": Point.from_json(point) for kind, point in comparison.items()}
    return comparison, _lines({**text, "next": f"hwgen generate {folder}"})


def generate(arguments: Namespace) -> Output:
    path = api.generate(
        arguments.design, arguments.output, arch=arguments.arch, pipeline=arguments.pipeline
    )
    return {"verilog": str(path)}, str(path)


def verify(arguments: Namespace) -> Output:
    names = ("frames", "simulator", "seed", "waves", "record", "progress")
    report = api.verify(arguments.design, **{name: getattr(arguments, name) for name in names})
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in report.kinds.items())
    return asdict(report), (
        f"{report.frames:,} frames matched the golden model on {report.simulator} {report.version} "
        f"({kinds}), with {report.resets} resets in mid-frame.\n"
        f"The longest took {report.worst_latency} cycles."
    )


def synth(arguments: Namespace) -> Output:
    report = api.synth(arguments.design, arguments.device, progress=arguments.progress)
    plain = {k.replace("_", " "): v for k, v in report.items() if isinstance(v, int | float | str)}
    return report, _lines(plain | report["tools"])


def decode(arguments: Namespace) -> Output:
    decoder = api.load(arguments.design)
    result = decoder.decode_batch(
        read_syndromes(arguments.file, len(decoder.design.problem.checks))
    )
    letters = np.frombuffer(LETTERS.encode(), np.uint8)
    columns = (
        (row.tobytes().decode() for row in letters[result.x | result.z << 1]),
        ("".join(map(str, bits)) for bits in result.observables.tolist()),
        result.converged.astype(int),
        result.iterations,
    )
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    text = "\n".join(["correction,observables,converged,iterations", *rows])
    return {name: values.tolist() for name, values in vars(result).items()}, text
