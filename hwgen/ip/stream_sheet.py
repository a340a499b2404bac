"""What the datasheet of a streaming design says in place of a frame's sections."""

from __future__ import annotations

from typing import Any

from hwgen.sampling.rates import Point
from hwgen.support.markdown import table
from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.documents import entry, reading
from hwgen_golden.ports import ports
from hwgen_golden.stream import Stream

from .input_map import describe_inputs
from .interface import PORTS, TKEEP, packet_layout, required_checks
from .names import FileNames
from .packets import WRAPPER_CYCLES, Packets

_ANSWERS = (
    "A round with `in_ask` starts a window at once, which is judged whole. Its result takes an "
    "edge for each round that it holds, and it commits only if it is full."
)


def _iteration(stream: Stream) -> str:
    return f"{stream.drain} cycles, and {stream.fold} more for each round that has a turn in it"


def finishing_facts(design: Design) -> dict[str, str]:
    """Of a whole frame too."""
    most = f"in at most {design.finishing_cycles:,} cycles"
    text = f"union-find after {design.iterations} iterations, {most}"
    return {"finishing step": text} if design.finishing_step else {}


def facts(design: Design, stream: Stream) -> dict[str, str]:
    shed = "never" if stream.shed is None else f"with {stream.shed:,} or more rounds in the FIFO"
    return {
        "window": f"{stream.window} rounds, of which {stream.commit} are committed, and the checks "
        f"of {stream.checked} must match",
        "architecture": f"--fold {stream.fold}: an iteration takes {_iteration(stream)}",
        **finishing_facts(design),
        "FIFO": f"{stream.fifo:,} rounds",
        "pace": f"{stream.pace}, which is {stream.pace.cycles:,} clock cycles"
        if stream.pace
        else "none",
        "a window is shed": shed,
        "latency, worst case": f"{design.latency_cycles:,} cycles from a window's last round to "
        "`out_valid`, with no backlog",
        "interval, worst case": f"{design.interval_cycles:,} cycles between windows",
    }


def _paced_figures(design: Design) -> list[str]:
    """From the design's record, which a user may have edited."""
    if design.record.get("paced") is None:
        return []
    names = {
        "backlog": "rounds in the FIFO",
        "lag_ns": "ns from a round's arrival to the result that commits it",
        "latency_ns": "ns from an experiment's last round to its answer",
        "reaction_ns": "ns from a round that asks to its answer",
    }
    with reading("record"):
        paced = entry(design.record, "paced", dict)
    with reading("record.paced"):
        rounds, windows, cut = (
            entry(paced, key, int) for key in ("rounds", "windows", "time_outs")
        )
        rows = []
        for key, name in names.items():
            if key == "reaction_ns" and key not in paced:
                continue
            figure = entry(paced, key, dict)
            mean, worst = (entry(figure, at, int | float) for at in ("mean", "worst"))
            rows.append((name, f"{mean:,.1f}", f"{worst:,.1f}"))
    return [
        f"At that pace and the design's own noise, on the cycle model and with no shedding, "
        f"{cut:,} of {windows:,} windows timed out in {rounds:,} rounds:",
        table(["figure", "mean", "worst"], rows),
    ]


def _keeping_up(design: Design, stream: Stream) -> list[str]:
    if (pace := stream.pace) is None:
        return [
            "**This design has no pace, so a slow window can fill the FIFO.** Only a source that "
            "waits for `in_ready` is safe. `hwgen generate DIR --round-ns NS --mhz F` gives it one."
        ]
    return [
        f"If the rounds come {pace.cycles:,} or more clocks apart, "
        f"and no result meets more than {timing.SINK} edges with `out_ready` low, the FIFO never "
        "overflows, whatever the data. A window that would take too long times out: it commits "
        "what it has, with `out_converged` low. When that happens depends on the data alone. "
        f"The clock of {pace.mhz:g} MHz is an assumption, which only place and route can confirm.",
        *_paced_figures(design),
    ]


def describe_core(design: Design, stream: Stream) -> list[str]:
    listed = [(f"`{p.name}`", p.direction, p.width, p.meaning) for p in ports(design)]
    return [
        "## Ports",
        "Bit 0 of a port is its least significant. No input but `rst` reaches an output without "
        "passing a register.",
        table(PORTS, listed),
        *describe_inputs(design),
        *required_checks(design, design.problem.must_match[: design.axis.slots]),
        "## Timing",
        f"The first window is complete after {stream.window} rounds, each further one after "
        f"{stream.commit} more, and the last with `in_last`. Each gives one result. The next "
        "experiment may start on the clock after `in_last`.",
        "A round takes a cycle to move into the window, and one to be committed. A window takes "
        f"one to start, and each of its iterations {_iteration(stream)}. So an open window that "
        f"needs none raises `out_valid` {timing.THROUGH_FIFO + 1 + stream.commit} edges after the "
        "one that took its last round, if the core was waiting for that. No window starts while a "
        "result waits.",
        *[_ANSWERS] * stream.asks,
        "## Keeping up",
        *_keeping_up(design, stream),
    ]


def _beats_and_pace(packets: Packets) -> list[str]:
    """The core holds a result until its last beat leaves."""
    if (spare := timing.SINK + 1 - packets.result_beats) < 0:
        return [
            "**A result has too many beats for the pace to hold. Give a larger `--axi-width`.**"
        ]
    return [f"For the pace to hold, `m_axis_tready` may be low for {spare} edges in each result."]


def describe_wrapper(design: Design, width: int) -> list[str]:
    packets, top = Packets.of(design, width), FileNames.of(design.name).wrapper.removesuffix(".v")
    ends = "the handshake, and the mark of an experiment's last beat"
    listed = [
        ("`s_axis_tdata`", "in", width, f"rounds; beats in each: {packets.syndrome_beats}"),
        ("`s_axis_tvalid`, `s_axis_tready`, `s_axis_tlast`", "in, out, in", 1, ends),
        ("`m_axis_tdata`", "out", width, f"results; beats in each: {packets.result_beats}"),
        ("`m_axis_tvalid`, `m_axis_tready`, `m_axis_tlast`", "out, in, out", 1, ends),
        ("`truncated`", "out", 1, "a packet has ended inside a round. It holds until `rst`"),
    ]
    return [
        "## AXI4-Stream",
        f"`{top}` has the core's `clk`, `rst`, `backlog` and `overflow`, and these.",
        table(PORTS, listed),
        "A packet is an experiment: its rounds go in, and its windows' results come out. Each "
        f"round and each result starts a new beat, and its bit b is bit b mod {width} of its beat "
        f"⌊b / {width}⌋. Spare bits are ignored in a round, and are 0 in a result. {TKEEP}",
        packet_layout(packets, "round"),
        "If `tlast` comes inside a round, the rest of that round counts as 0, the experiment ends, "
        f"and `truncated` rises. The wrapper adds {WRAPPER_CYCLES} cycle to the latency.",
        *(_beats_and_pace(packets) if design.stream and design.stream.pace else []),
    ]


def _rate(point: Point) -> str:
    if point.saturated:
        return "too long to tell"
    return f"{point.fer_per_round:.3g}" if point.errors else "none seen"


def accuracy(points: list[Point]) -> list[str]:
    header = ["ε", "rounds", "failures a round", "95% interval", "failures", "flagged"]
    header += ["experiments", "iterations a window", "cycles a round"]
    rows = [
        (
            *(f"{p.eps:g}", p.rounds),
            _rate(p),
            "{:.3g} to {:.3g}".format(*p.round_interval),
            *(p.errors, p.flagged, p.frames),
            *(f"{p.mean_iterations:.2f}", f"{p.cycles_per_round:.1f}"),
        )
        for p in points
    ]
    return [
        "Fixed point, measured by `hwgen fer` on experiments that no training saw. One with a "
        "window that does not converge is a flagged failure, also if it timed out. The cycles are "
        "those of a core that never waits for a round, and sheds no window.",
        table(header, rows),
    ]


def earlier_accuracy(points: list[dict[str, Any]]) -> list[str]:
    if not points:
        return []
    return [
        "### Under the earlier rule",
        "These are not this core's. An earlier hwgen measured them, on the same graph and values, "
        "when every window started from nothing and iterated all its rounds.",
        accuracy(list(map(Point.from_json, points)))[-1],
    ]
