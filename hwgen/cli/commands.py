"""What the commands that make and use a design do."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import hwgen
from hwgen.flow.info import design_facts
from hwgen.options import Options
from hwgen.sampling.pools import connected
from hwgen.store.lock import locked
from hwgen.store.workspace import GRAPH, Workspace
from hwgen_golden.storage import read_design

from .common import Output, code_values, lines, option_values


def info(arguments: Namespace) -> Output:
    sources, how = code_values(arguments)
    facts = hwgen.info(*sources, **how, **option_values(arguments))
    text = {}
    if "stabilizers" in facts:
        weights = [len(check) - check.count("I") for check in facts["stabilizers"]]
        span = " to ".join(map(str, sorted({min(weights), max(weights)})))
        text["code"] = f"[[{facts['n']}, {facts['k']}]], {'CSS' if facts['css'] else 'not CSS'}"
        text["checks"] = f"{len(weights)}, of weight {span}"
    for name, value in facts.items():
        if name not in ("n", "k", "css") and not isinstance(value, list | None):
            text[name.replace("_", " ")] = value
    return facts, lines(text)


def build(arguments: Namespace) -> Output:
    from hwgen.flow.gains import gain_text

    sources, how = code_values(arguments)
    made = hwgen.build(
        *sources,
        output=arguments.output,
        verify=arguments.verify,
        progress=arguments.progress,
        **how,
        **option_values(arguments),
    )
    design, facts = made.design, design_facts(made.design)
    rate = "FER" if design.problem.kind == "stim" else f"FER at ε = {made.fer.eps:g}"
    counted = "rounds" if design.stream else "frames"
    training = design.record["training"]
    text = {
        "decoder kind": facts["decoder_kind"],
        **{stage["by"]: gain_text(stage) for stage in training},
        "Verilog": made.verilog or "not written",
        "cocotb": f"{made.verified_frames:,} {counted} matched the golden model"
        if arguments.verify
        else "not run",
        "latency": f"{design.latency_cycles} cycles at worst",
        "area": f"about {facts['estimated_luts']:,} LUTs (an estimate)",
        rate: made.fer,
    }
    if design.stream:
        text["latency"] = f"{made.fer.cycles_per_round:.1f} cycles a round on average"
        text = {"speed" if name == "latency" else name: value for name, value in text.items()}
        text["pace"] = f"{design.stream.pace}, with a FIFO of {design.stream.fifo:,} rounds"
        text["failures"] = made.fer.round_text
    measured = {"verified_frames": made.verified_frames, "fer": made.fer.to_json()}
    measured["training"] = training
    return facts | {"verilog": made.verilog and str(made.verilog)} | measured, lines(text)


def explore(arguments: Namespace) -> Output:
    sources, how = code_values(arguments)
    with connected(arguments.scheduler) as client:
        front = hwgen.explore(
            *sources,
            output=arguments.output,
            areas=arguments.areas,
            client=client,
            progress=arguments.progress,
            **how,
            **option_values(arguments),
        )
    rows = [
        f"{p['estimated_luts']:>9,} {p['latency_cycles']:>7,}  {p['fer']:.3g} ({p['low']:.3g} to "
        f"{p['high']:.3g}, {p['frames']:,} frames)  {p['design']}"
        for p in front
    ]
    return front, "\n".join(["est. LUTs  cycles  FER (95%)", *rows])


def checks(arguments: Namespace) -> Output:
    from hwgen.flow.rows import choose_rows

    sources, how = code_values(arguments)
    options, folder = Options(**option_values(arguments)), Path(arguments.output)
    stage = choose_rows("checks", sources, how, options, folder, progress=arguments.progress)
    with locked(folder):
        Workspace(folder).save(GRAPH, stage)
    rows = stage.draft.graph.rows
    facts = {
        "rows": len(rows),
        "edges": rows.edges,
        "iterations": stage.draft.arithmetic.iterations,
    }
    return facts, lines(facts | {"next": f"hwgen train {folder}"})


def train(arguments: Namespace) -> Output:
    from hwgen.flow.train import train

    stage = train(Path(arguments.folder), progress=arguments.progress, **option_values(arguments))
    arithmetic = stage.draft.arithmetic
    text = {"trained": arithmetic, "next": f"hwgen quantize {arguments.folder}"}
    return {"rule": arithmetic.rule, "iterations": arithmetic.iterations}, lines(text)


def quantize(arguments: Namespace) -> Output:
    from hwgen.flow.quantize import quantize

    folder = Path(arguments.folder)
    _, points = quantize(folder, progress=arguments.progress, **option_values(arguments))
    text = {f"{kind} FER": point for kind, point in points.items()}
    facts = {kind: point.to_json() for kind, point in points.items()}
    return facts, lines({**text, "next": f"hwgen generate {folder}"})


def generate(arguments: Namespace) -> Output:
    path = hwgen.generate(arguments.design, arguments.output, **option_values(arguments))
    return {"verilog": str(path)}, str(path)


def circuit(arguments: Namespace) -> Output:
    written = hwgen.circuit(arguments.design, arguments.output, rounds=arguments.rounds)
    facts = {
        "circuit": arguments.output,
        "detectors": written.num_detectors,
        "observables": written.num_observables,
    }
    return facts, lines(facts)


def verify(arguments: Namespace) -> Output:
    names = ("frames", "simulator", "seed", "waves", "record", "progress")
    report = hwgen.verify(arguments.design, **{name: getattr(arguments, name) for name in names})
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in report.kinds.items())
    stream = read_design(arguments.design).stream
    counted, amid = ("rounds", "stream") if stream else ("frames", "frame")
    return asdict(report), (
        f"{report.frames:,} {counted} matched the golden model on {report.simulator} "
        f"{report.version} ({kinds}), with {report.resets} resets in mid-{amid}.\n"
        f"The longest took {report.worst_latency} cycles."
    )


def synth(arguments: Namespace) -> Output:
    report = hwgen.synth(arguments.design, arguments.device, progress=arguments.progress)
    plain = {k.replace("_", " "): v for k, v in report.items() if isinstance(v, int | float | str)}
    shares = {name: f"{value:.1%}" for name, value in plain.items() if "utilisation" in name}
    return report, lines(plain | shares | report["tools"])


def devices(arguments: Namespace) -> Output:
    found = hwgen.devices()
    rows = [
        f"{d['name']:<12} {d['luts']:>9,} {d['lut_unit']:<8} {d['block_rams'] or 0:>10,}  "
        f"{d['description']}"
        for d in found
        if d["luts"]
    ]
    header = f"{'device':<12} {'LUTs':>9} {'of':<8} block RAMs"
    return found, "\n".join([header, *rows, "xcup, the default, is any AMD UltraScale+."])
