"""A design's datasheet, in Markdown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hwgen.sampling.rates import Point
from hwgen.support.markdown import block, table
from hwgen.synthesis import DEVICES, estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError
from hwgen_golden.problem import Problem

from . import FileNames, Target, stream_sheet
from .interface import describe_core, describe_wrapper
from .peripheral import describe_peripheral
from .stream_vectors import experiment_lengths
from .vectors import frame_count

Json = Mapping[str, Any]
_LAUNCHERS = {"ecp5": "sh", "vivado": "vivado -mode batch -source", "quartus": "quartus_sh -t"}


def _sizes(problem: Problem) -> dict[str, int]:
    if problem.axis is not None:
        return {"detectors a round": problem.axis.slots}
    if problem.kind == "stim":
        return {"faults": problem.whole.variables, "detectors": len(problem.checks)}
    inputs = "detection events" if problem.kind == "rounds" else "measured checks"
    return {"qubits": len(problem.x), inputs: len(problem.checks)}


def _coupling(problem: Problem) -> dict[str, str]:
    if problem.split is None:
        return {}
    first, second = np.bincount(problem.split.bases, minlength=2)
    return {
        "variables": f"{first:,} and {second:,}: the faults' parts in either basis",
        "links": f"{len(problem.links):,}: faults with a part in both, which couple the bases",
    }


def _frame_facts(design: Design) -> dict[str, str]:
    problem, solutions = design.problem, design.schedule.solutions
    required, each = int(problem.must_match.sum()), " in each basis" * (problem.split is not None)
    answer = f"the lightest of up to {solutions} matches" if solutions > 1 else "the first match"
    if solutions > 1 and design.schedule.settled >= 0:
        answer += f", or the first of weight {design.schedule.settled} or less"
    if len(design.tie_rows):
        answer += f". {len(design.tie_rows):,} rows break ties for the more degenerate one"
    case = "worst case" if design.cycles(0) < design.latency_cycles else "every frame"
    return {
        "checks that must match": "all" if required == len(problem.checks) else f"{required:,}",
        "solution": answer + each,
        "architecture": design.arch + (", two cycles an iteration" if design.pipeline else ""),
        **stream_sheet.finishing_facts(design),
        f"latency, {case}": f"{design.latency_cycles:,} cycles from acceptance to `out_valid`",
        f"interval, {case}": f"{design.interval_cycles:,} cycles between syndromes",
    }


def _summary(design: Design) -> str:
    schedule, rows = design.schedule, design.graph.rows
    rule = "min-sum" if schedule.reduce == "min" else "sum-product"
    # Where the weights change with each iteration, only a fresh start counts as a new leg.
    legs = schedule.legs if design.relay else 1 + int(schedule.fresh[1:].sum())
    facts = {
        **_sizes(design.problem),
        **_coupling(design.problem),
        "rows decoded on": design.widened.axis.slots if design.stream else len(rows),
        "edges": rows.edges,
        "check rule": f"{rule}, {'with subtraction' if schedule.subtract else 'broadcast'}",
        "iterations": f"at most {design.iterations:,}" + f", in {legs:,} legs" * (legs > 1),
        **(stream_sheet.facts(design, design.stream) if design.stream else _frame_facts(design)),
    }
    return table(["property", "value"], facts.items())


def _formats(design: Design) -> str:
    rows = [
        (name, f"`{fxp.dtype}`", f"{fxp.precision:g}", f"±{1 if name == 'factor' else fxp.upper:g}")
        for name, fxp in design.formats.describe().items()
    ]
    return table(["value", "fxpmath format", "step", "range"], rows)


def _accuracy(problem: Problem, results: Json) -> list[str]:
    parts, points = [], [Point.from_json(body) for body in results["fer"]]
    if points and problem.axis is not None:
        parts += stream_sheet.accuracy(
            [p.over(p.rounds, p.observables or problem.results) for p in points]
        )
    elif points:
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
            table(header, rows),
        ]
    if results["quantization"]:
        before, after = (Point.from_json(results["quantization"][k]) for k in ("float", "fixed"))
        parts.append(
            f"On the same frames at ε = {before.eps:g}, the float network's FER was {before}, "
            f"and this design's {after}."
        )
    if own := results.get("comparison"):
        length = f" of {own['rounds']:,} rounds" if own["rounds"] else ""
        parts.append(
            f"On the same {own['frames']:,} frames{length}, this design fails on "
            f"{own['errors']:,}, and {own['baseline']} on {own['baseline_errors']:,} "
            f"({own['settings']})."
        )
    if light := results["light_errors"]:
        parts += _light_errors(light)
    if parts and problem.kind == "stim":
        parts.append("ε is the mean probability of the error model's faults, not the circuit's p.")
    return parts or ["Not measured yet: run `hwgen fer --record` on this folder."]


def _training(stages: list[Json], unit: str) -> list[str]:
    try:
        rows = [
            (
                f"{when} {stage['by']}",
                *(stage[when][key] for key in ("errors", "frames")),
                "{fer:.3g} ({low:.3g} to {high:.3g})".format(**stage[when]),
                f"{stage[when]['mean_cycles']:.2f}",
            )
            for stage in stages
            for when in ("before", "after")
        ]
    except (KeyError, TypeError, ValueError):
        raise HwgenError("design.json: record.training is not a list of stages") from None
    return [
        "What each stage of training gained, on the same frames, which none of them saw:",
        table(["", "failures", "frames", "FER (95%)", f"mean cycles a {unit}"], rows),
    ]


def _light_errors(light: Json) -> list[str]:
    claim = f"It corrects every error of weight up to {light['corrected']}."
    if not light["corrected"]:
        claim = "There is no weight up to which it is known to correct every error."
    rows = [
        (each["weight"], each["errors"], "all" if each["every"] else "a sample", each["failures"])
        for each in light["weights"]
    ]
    return [
        f"{claim} A search found no logical operator lighter than {light['distance']}.",
        *([table(["weight", "errors tried", "of those", "failures"], rows)] if rows else []),
    ]


def _speed(report: Json) -> tuple[str, str]:
    if not report.get("fmax_mhz"):
        return "not routed", ""
    latency = f"{report['latency_ns']:,.0f} ns at worst"
    if "mean_latency_ns" in report:
        latency += f", {report['mean_latency_ns']:,.0f} ns on average"
    return f"{report['fmax_mhz']:.1f} MHz", latency


def _luts(report: Json) -> str:
    if "device_luts" not in report:
        return f"{report['luts']:,} (logic only)"
    share = f" ({report['utilisation']:.0%})" if "utilisation" in report else ""
    return f"{report['device_luts']:,}{share}"


def _area(design: Design, results: Json) -> list[str]:
    reports = results["synthesis"]
    if not reports:
        return [
            f"An estimate, not a measurement: {estimate_luts(design):,} LUTs of six inputs. "
            "`hwgen synth` measures it."
        ]
    header = ["device", "LUTs", "flip-flops", "block RAMs", "carry cells", "logic depth"]
    rows = [
        (
            device,
            _luts(report),
            *(report["flip_flops"], report.get("block_rams", 0)),
            *(report["carries"], report["logic_depth"], *_speed(report)),
            report.get("method", "flat" if device == "xcup" else "by module"),
            ", ".join(f"{tool} {version}" for tool, version in report["tools"].items()),
        )
        for device, report in reports.items()
    ]
    notes = [
        "Of the core alone. None of it was measured on a board. The LUTs are all that a vendor's "
        "report would count: logic, inverters, those of the carry chains, and memory."
    ]
    if any("device_luts" not in report for report in reports.values()):
        notes.append(
            'A count marked "logic only" is from an earlier hwgen, and is too low: '
            "run `hwgen synth` again."
        )
    if any("by module" in row for row in rows):
        notes.append(
            'With "by module", each distinct module was mapped once and counted for each of its '
            "instances, so no logic merges across its ports."
        )
    return [" ".join(notes), table([*header, "Fmax", "latency", "mapped", "tools"], rows)]


def _verification(design: Design, results: Json) -> list[str]:
    if not results["verification"]:
        return [
            "This Verilog has not been simulated yet: run `hwgen verify --record` on this folder."
        ]
    rows = [
        (name, r["version"], r["frames"], r["worst_latency"])
        for name, r in results["verification"].items()
    ]
    answered, counted = ("window", "rounds") if design.stream else ("frame", "frames")
    return [
        f"Every output and the latency of each {answered} equalled the golden model's, "
        "under cocotb.",
        table(["simulator", "version", counted, "most cycles seen"], rows),
    ]


def _files(design: Design, target: Target) -> list[str]:
    names, device = FileNames.of(design.name), DEVICES[target.device].description
    script = getattr(names, target.tool)
    command = f"{_LAUNCHERS[target.tool]} {script}"
    tested = f"{frame_count(design)} frames"
    if design.stream:
        tested = f"{sum(experiment_lengths(design, design.stream))} rounds"
    files = {
        names.core: "the core, in one self-contained Verilog-2005 file",
        names.wrapper: f"its AXI4-Stream wrapper, {target.axi_width} bits wide",
        names.testbench: "a self-checking testbench of both",
        names.vectors: f"its {tested}, with the golden model's results",
        names.peripheral: "the wrapper, with its identity, counters and priors on AXI4-Lite",
        names.header: "that block's registers and the packets, for C",
        names.driver: "the same as a Python driver, which PYNQ can use",
        names.constraints: f"the clock constraint: {target.period_ns} ns, as a starting point",
        script: f"synthesis, placement and routing, out of context, for {device}",
        names.fusesoc: "the FuseSoC core, with the targets `sim` and `lint`",
        "design.json": "the design, from which `hwgen generate` writes all of the above",
        "results.json": "the measurements on this page",
    }
    return [
        table(["file", "is"], ((f"`{name}`", what) for name, what in files.items())),
        "To test the decoder, and to implement it, with no Python:",
        block(
            f"iverilog -g2005 -o tb.vvp {names.testbench} {names.wrapper} {names.core}",
            "vvp tb.vvp",
            command,
        ),
    ]


def _runs(design: Design, target: Target, results: Json) -> list[str]:
    """What has been run, on this design or on others, and what on none."""
    names, reports = FileNames.of(design.name), results["synthesis"]
    elsewhere = "not run on this design; hwgen's tests run it on others"
    routed = [device for device, report in reports.items() if report.get("fmax_mhz")]
    rows = {
        label: f"run on this design: {', '.join(where)}" if where else "not run on this design"
        for label, where in (
            ("cocotb, by `hwgen verify`", results["verification"]),
            ("Yosys, by `hwgen synth`", reports),
            ("nextpnr, by `hwgen synth`", routed),
        )
    }
    rows |= {f"`{names.testbench}`": elsewhere, f"`{names.fusesoc}`": elsewhere}
    rows[f"`{names.peripheral}`, `{names.header}`, `{names.driver}`"] = elsewhere
    absent = (
        f"could not be run, on any design: hwgen was made without {target.tool.title()} at hand"
    )
    script = f"`{getattr(names, target.tool)}`, `{names.constraints}`"
    rows[script] = elsewhere if target.tool == "ecp5" else absent
    return [table(["tool or script", "state"], rows.items())]


def datasheet(design: Design, results: Json) -> str:
    """The same text whether or not the generated files are in the folder."""
    target, stream = Target.of(design), design.stream
    if stream:
        purpose = (
            "A belief-propagation decoder for a stream of rounds, through a sliding window. It "
            "holds the logic of one round, or of a part of it. The sizes below are of one round."
        )
        interface = stream_sheet.describe_core(design, stream)
        interface += stream_sheet.describe_wrapper(design, target.axi_width)
    else:
        purpose = "A fully parallel belief-propagation decoder."
        interface = describe_core(design) + describe_wrapper(design, target.axi_width)
    parts = [
        "<!-- Generated by hwgen from design.json and results.json. -->",
        f"# `{design.top}`",
        purpose,
        _summary(design),
        *("## Files", *_files(design, target)),
        *interface,
        *describe_peripheral(design),
        *("## Frame error rate", *_accuracy(design.problem, results)),
        *stream_sheet.earlier_accuracy(results.get("earlier_rule", [])),
        *("## Area and speed", *_area(design, results)),
        *("## Verification", *_verification(design, results)),
        *("## What was run", *_runs(design, target, results)),
        *("## Formats", _formats(design)),
    ]
    if "command" in design.record:
        parts += ["## How it was made", block(design.record["command"])]
    if stages := design.record.get("training"):
        parts += _training(stages, "round" if design.stream else "frame")
    return "\n\n".join(parts) + "\n"
