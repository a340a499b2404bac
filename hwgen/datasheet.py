"""A design's datasheet, in Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hwgen_golden.design import Design

from .evaluation.rates import Point
from .synthesis import estimate_luts

Json = Mapping[str, Any]
_MEANINGS = {
    "out_x": "the correction's X part; bit j is qubit j",
    "out_z": "the correction's Z part",
    "out_observables": "bit i: the correction anticommutes with logical i of `hwgen info`",
    "out_converged": "1 if the correction has the given syndrome",
    "out_iterations": "the iterations that the frame took",
}


def _printable(text: object) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        texts = (f"{cell:,}" if isinstance(cell, int) else _printable(cell) for cell in cells)
        return (
            "| "
            + " | ".join(text.replace("|", "\\|").replace("<", "&lt;") for text in texts)
            + " |"
        )

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def _summary(design: Design) -> str:
    schedule, rows = design.schedule, design.graph.rows
    rule = "min-sum" if schedule.reduce == "min" else "sum-product"
    legs = 1 + int(schedule.fresh[1:].sum())
    facts = {
        "qubits": len(design.problem.x),
        "measured checks": len(design.problem.checks),
        "rows decoded on": len(rows),
        "edges": rows.edges,
        "check rule": f"{rule}, {'with subtraction' if schedule.subtract else 'broadcast'}",
        "iterations": f"at most {design.iterations}" + (f", in {legs} legs" if legs > 1 else ""),
        "architecture": design.arch + (", two cycles an iteration" if design.pipeline else ""),
        "latency, worst case": f"{design.latency_cycles} cycles from acceptance to `out_valid`",
        "interval, worst case": f"{design.interval_cycles} cycles between syndromes",
    }
    return _table(["property", "value"], facts.items())


def _ports(design: Design) -> str:
    ports = [
        ("`clk`, `rst`", "in", 1, "one clock; synchronous reset, active high"),
        ("`in_valid`, `in_ready`", "in, out", 1, "a syndrome is taken on an edge with both high"),
        ("`in_syndrome`", "in", len(design.problem.checks), "bit j is measured check j"),
        ("`out_valid`, `out_ready`", "out, in", 1, "results come in order, and hold until taken"),
        *(
            (f"`{port}`", "out", width, _MEANINGS[port])
            for port, width in design.output_widths.items()
        ),
    ]
    return _table(["port", "direction", "bits", "meaning"], ports)


def _formats(design: Design) -> str:
    rows = [
        (name, f"`{fxp.dtype}`", f"{fxp.precision:g}", f"±{1 if name == 'factor' else fxp.upper:g}")
        for name, fxp in design.formats.describe().items()
    ]
    return _table(["value", "fxpmath format", "step", "range"], rows)


def _accuracy(results: Json) -> list[str]:
    parts = []
    if results["fer"]:
        points = [Point.from_json(body) for body in results["fer"]]
        header = ["ε", "FER", "95% interval", "failures", "flagged", "frames", "mean iterations"]
        rows = [
            (
                f"{p.eps:g}",
                f"{p.fer:.3g}" if p.errors else "none seen",
                f"{p.low:.3g} to {p.high:.3g}",
                *(p.errors, p.flagged, p.frames),
                f"{p.mean_iterations:.2f}",
            )
            for p in points
        ]
        parts += [
            "Fixed point, measured by `hwgen fer` on frames that no training saw. A frame that "
            "does not converge is a flagged failure.",
            _table(header, rows),
        ]
    if results["quantization"]:
        before, after = (Point.from_json(results["quantization"][k]) for k in ("float", "fixed"))
        parts.append(
            f"On the same frames at ε = {before.eps:g}, the float network's FER was {before}, "
            f"and this design's {after}."
        )
    return parts or ["Not measured yet: run `hwgen fer --record` on this folder."]


def mean_latency_ns(design: Design, fmax_mhz: float, mean_iterations: float) -> float:
    """Cycles grow in proportion to iterations, so the mean follows from the mean."""
    cycles = design.cycles(0) + (design.cycles(1) - design.cycles(0)) * mean_iterations
    return 1000 * cycles / fmax_mhz


def _area(design: Design, results: Json) -> list[str]:
    if not results["synthesis"]:
        return [
            f"An estimate, not a measurement: {estimate_luts(design):,} LUTs of six inputs. "
            "`hwgen synth` measures it."
        ]
    header = [
        "device",
        "LUTs",
        "flip-flops",
        "carry cells",
        "logic depth",
        "Fmax",
        "latency",
        "tools",
    ]
    rows = []
    for device, report in results["synthesis"].items():
        timing = ["not routed", ""]
        if report.get("fmax_mhz"):
            timing = [f"{report['fmax_mhz']:.1f} MHz", f"{report['latency_ns']:.0f} ns at worst"]
            if "mean_latency_ns" in report:
                timing[1] += f", {report['mean_latency_ns']:.0f} ns on average"
        counts = [report[key] for key in ("luts", "flip_flops", "carries", "logic_depth")]
        tools = ", ".join(f"{tool} {version}" for tool, version in report["tools"].items())
        rows.append((device, *counts, *timing, tools))
    return ["Reported by the tools. None of it was measured on a board.", _table(header, rows)]


def _verification(results: Json) -> list[str]:
    if not results["verification"]:
        return [
            "This Verilog has not been simulated yet: run `hwgen verify --record` on this folder."
        ]
    rows = [
        (name, r["version"], r["frames"], r["worst_latency"])
        for name, r in results["verification"].items()
    ]
    return [
        "Every output and the latency of each frame equalled the golden model's, under cocotb.",
        _table(["simulator", "version", "frames", "most cycles seen"], rows),
    ]


def datasheet(design: Design, results: Json) -> str:
    parts = [
        "<!-- Generated by hwgen from design.json and results.json. -->",
        f"# `{design.top}`",
        f"A fully parallel belief-propagation decoder. `hwgen generate` writes "
        f"its Verilog-2005, `{design.top}.v`, from `design.json`.",
        _summary(design),
        *("## Ports", _ports(design)),
        *("## Frame error rate", *_accuracy(results)),
        *("## Area and speed", *_area(design, results)),
        *("## Verification", *_verification(results)),
        *("## Formats", _formats(design)),
    ]
    if "command" in design.record:
        # An indented block has no fence that the user's text could close.
        parts += ["## How it was made", "    " + _printable(design.record["command"])]
    return "\n\n".join(parts) + "\n"
