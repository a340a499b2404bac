"""The commands that measure and draw error rates."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from hwgen.flow.record import record_fer, writable_folder
from hwgen.sampling.pools import connected
from hwgen.sampling.rates import Point, interval
from hwgen.studies import curves, plots
from hwgen_golden.errors import require
from hwgen_golden.storage import read_design

from .common import Output, add_command, whole

_VARIATIONS = (
    "weight",
    "iterations",
    "message_bits",
    "bias",
    "noise",
    "flip",
    "circuit",
    "rounds",
    "round_ns",
    "mhz",
    "stratified",
    "splitting",
)
_RUN = ("errors", "frames", "seed", "results", "label", "workers", "progress")


def _stream_lines(point: Point) -> list[str]:
    if point.windows is None:
        return []
    pace, found = point.windows.pace, point.keeping_up
    lines = [
        f"{point.cycles_per_round:.1f} cycles a round; {point.windows.flagged_windows:,} of "
        f"{point.decodings:,} windows flagged"
    ]
    if pace is None:
        return lines

    def spread(key: str, unit: str) -> str:
        mean, most, worst = found[key].values()
        within = "" if most is None else f"99.9% within {most:,.0f}, "
        return f"{mean:,.1f} {unit} on average, {within}{worst:,.0f} at worst"

    count, low, high = (found[key] for key in ("overflows", "overflow_low", "overflow_high"))
    chance = f"below {high:.3g} (95%; in none of {point.frames:,} frames)"
    if count:
        chance = (
            f"{count / point.frames:.3g} (95%: {low:.3g} to {high:.3g}; in {count:,} of "
            f"{point.frames:,} frames)"
        )
    return [
        *lines,
        f"{pace}: {pace.cycles:g} cycles to each round",
        f"  backlog: {spread('backlog', 'rounds')}",
        f"  chance of overflow: {chance}",
        *([f"  windows cut short: {cut:,}"] if (cut := found["shed_windows"]) or pace.shed else []),
        *([f"  round to commit: {spread('lag_ns', 'ns')}"] if found["lag_ns"] else []),
        *([f"  reaction: {spread('reaction_ns', 'ns')}"] if "reaction_ns" in found else []),
        f"  last round to answer: {spread('latency_ns', 'ns')}",
    ]


def _selection_lines(point: Point) -> list[str]:
    lines = []
    for kept in point.confidence.summary if point.confidence else ():
        low, high = interval(kept.errors, kept.frames)
        lines.append(
            f"confidence {kept.least} or more discards {kept.discarded:.2%} of the converged "
            f"frames: {kept.errors / kept.frames:.3g} fail (95%: {low:.3g} to {high:.3g}; "
            f"{kept.errors:,} in {kept.frames:,})"
        )
    return lines


def _report(points: Sequence[Point]) -> Output:
    def varies(field: str) -> bool:
        return len({getattr(point.label, field) for point in points} - {None}) > 1

    def line(point: Point) -> str:
        label = point.label
        words = [point.place]
        words += [label.design] * varies("design")
        words += [label.noise] * (varies("noise") or label.noise not in ("depolarizing", "circuit"))
        words += [label.decoder] * (varies("decoder") or label.decoder != "fixed")
        for field, unit in (("message_bits", "bits"), ("iteration_limit", "iterations")):
            if varies(field) and getattr(label, field) is not None:
                words.append(f"{getattr(label, field)} {unit}")
        iterates = not label.decoder.startswith(("tesseract", "matching"))
        each = " a window" if point.windows else ""
        mean = f"; {point.mean_iterations:.2f} iterations{each} on average"
        lines = [f"{', '.join(words)}: FER {point}{mean * iterates}"]
        if point.rounds:
            lines.append(point.round_text)
        if iterates and (point.rounds or label.noise == "circuit"):
            lines.append(point.iteration_text)
        lines += _stream_lines(point) + _selection_lines(point)
        lines += [f"{len(each.faults)} faults, {each}" for each in point.lightest]
        return "\n  ".join(lines)

    baselines = {
        f"{p.label.decoder}: {p.label.settings}": 0
        for p in points
        if p.label.iteration_limit is None
    }
    return [point.to_json() for point in points], "\n".join([*map(line, points), *baselines])


def fer(arguments: Namespace) -> Output:
    given = {name: getattr(arguments, name) for name in (*_VARIATIONS, *_RUN)}
    folder, design = None, arguments.design
    if arguments.second:
        design = (design, arguments.second)
    if arguments.record:
        varied = {name for name in _VARIATIONS if given[name] is not None}
        refusal = (
            "--record is for the design as it is, sampled under its own noise at any --eps, and "
            "for a stream at any --rounds and, unless it sheds, any pace. Keep other studies with "
            "--results"
        )
        require(arguments.decoder == ["fixed"] and not arguments.second, refusal)
        folder = writable_folder(design)
        # Read once, so that the result is not put down to a design that is built meanwhile.
        design = read_design(folder)
        # Only shedding makes the failures depend on when the rounds come.
        free = (
            {"rounds", *(() if design.stream.shed else ("round_ns", "mhz"))}
            if design.stream
            else set()
        )
        require(varied <= free, refusal)
    with connected(arguments.scheduler) as client:
        points = curves.fer(
            design, arguments.eps, decoder=arguments.decoder, client=client, **given
        )
    if folder:
        record_fer(folder, design, points, arguments.seed)
    return _report(points)


def plot(arguments: Namespace) -> Output:
    points = plots.plot(
        *arguments.results, output=arguments.output, axis=arguments.axis, title=arguments.title
    )
    return _report(points)[0], "\n".join(arguments.output)


def reproduce(arguments: Namespace) -> Output:
    from hwgen.paper import reproduction  # It loads numba and torch.

    names = ("quick", "only", "authors", "workers", "progress")
    with connected(arguments.scheduler) as client:
        report = reproduction.reproduce(
            arguments.output, client=client, **{name: getattr(arguments, name) for name in names}
        )
    return report.to_json(), str(report)


def _add_machines(group: Any) -> None:
    group.add_argument("--workers", type=whole, metavar="N", help="local cores (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_fer(command: ArgumentParser) -> None:
    command.add_argument(
        "second",
        nargs="?",
        metavar="Z_FILE",
        help="baselines need no design: DESIGN may be a code, a circuit, or the X file for this",
    )
    add = command.add_argument_group("sweeps, all on the same frames").add_argument
    add("--eps", type=float, nargs="+", metavar="P", help="error rates (default: the design's)")
    add("--weight", type=whole, nargs="+", metavar="W", help="errors of exactly these weights")
    add("--iterations", type=whole, nargs="+", metavar="L", help="cut the schedule after L")
    add("--message-bits", type=whole, nargs="+", metavar="B", help="round it anew to these widths")
    add("--decoder", nargs="+", choices=curves.DECODERS, default=["fixed"], help="default: fixed")

    add = command.add_argument_group("noise (default: as the design was built)").add_argument
    add("--bias", type=float, metavar="η", help="pZ / (pX + pY); 0.5 is depolarizing")
    add("--noise", metavar="FILE", help="one row a qubit: p, or px, py and pz")
    add("--flip", type=float, metavar="Q", help="a measurement's error rate, in repeated rounds")
    add("--circuit", metavar="FILE", help="the same experiment, with other probabilities or rounds")
    add("--rounds", type=whole, metavar="N", help="the rounds in a frame: any, for a stream")

    add = command.add_argument_group("whether a streaming design keeps up").add_argument
    add("--round-ns", type=float, metavar="T", help="a round comes every T nanoseconds")
    add("--mhz", type=float, metavar="F", help="the core's clock")

    group = command.add_argument_group("the run")
    add = group.add_argument
    for name, unit, default in (
        ("--errors", "after N failures", curves.FER_ERRORS),
        ("--frames", "at N frames", curves.FER_FRAMES),
    ):
        add(name, type=whole, metavar="N", help=f"stop {unit} (with neither limit: {default:,})")
    for name, means in (
        ("--stratified", "errors of fixed weights"),
        ("--splitting", "failures under heavier noise, and list the lightest sets of faults"),
    ):
        add(name, action="store_const", const=True, help=f"estimate a low rate from {means}")
    add("--seed", type=whole, default=0, metavar="S")
    add("--results", metavar="FILE", help="append the counts to this CSV, and resume from it")
    add("--label", metavar="TEXT", help="the design's name in results and plots")
    add("--record", action="store_true", help="put the result in the datasheet")
    _add_machines(group)


def register(subcommands: Any) -> None:
    _add_fer(add_command(subcommands, fer, "measure frame error rates", design=True))

    add = add_command(subcommands, plot, "merge results, and draw their curves").add_argument
    add("results", nargs="+", metavar="RESULTS", help="CSV files of hwgen fer --results")
    add("-o", "--output", required=True, action="append", metavar="FILE", help=".png, .svg or .pdf")
    add("--axis", choices=tuple(plots.AXES), help="default: the first that the results vary along")
    add("--title", metavar="TEXT")

    command = add_command(
        subcommands, reproduce, "measure and draw the results of arXiv:2212.10245"
    )
    add = command.add_argument
    add("-o", "--output", required=True, metavar="DIR", help="a second run resumes in it")
    add("--quick", action="store_true", help="a rough version of everything")
    add("--only", nargs="+", metavar="PART", help="steane, gb46, gb48, gb126, gb254 or steps")
    add("--authors", metavar="DIR", help="also measure the authors' matrices and weights in DIR")
    _add_machines(command)
