"""What the datasheet of a streaming design says in place of a frame's sections."""

from __future__ import annotations

from hwgen.sampling.rates import Point
from hwgen.support.markdown import table
from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.ports import ports
from hwgen_golden.stream import Stream

from .input_map import describe_inputs
from .interface import PORTS, TKEEP, packet_layout, required_checks
from .names import FileNames
from .packets import WRAPPER_CYCLES, Packets


def facts(design: Design, stream: Stream) -> dict[str, str]:
    shed = "never" if stream.shed is None else f"with {stream.shed:,} or more rounds in the FIFO"
    return {
        "window": f"{stream.window} rounds, of which {stream.commit} are committed, and the checks "
        f"of {stream.checked} must match",
        "architecture": f"folded in time, {timing.iteration_cycles(stream)} cycles an iteration",
        "FIFO": f"{stream.fifo:,} rounds",
        "a window is cut short": shed,
        "latency, worst case": f"{design.latency_cycles:,} cycles from a window's last round to "
        "`out_valid`, with no backlog",
        "interval, worst case": f"{design.interval_cycles:,} cycles between windows",
    }


def describe_core(design: Design, stream: Stream) -> list[str]:
    listed = [(f"`{p.name}`", p.direction, p.width, p.meaning) for p in ports(design)]
    each = f"{timing.iteration_cycles(stream)} × `out_iterations`"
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
        "If the core is waiting for the round that completes a window, `out_valid` rises "
        f"{design.cycles(0)} + {each} edges after the one that took that round. If the rounds are "
        f"in the FIFO already, a window takes {timing.busy_cycles(stream, 0)} + {each} cycles. "
        "The core keeps up while the mean of that is less than the time of "
        f"{stream.commit} rounds. No window starts while a result waits.",
    ]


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
        "window that does not converge is a flagged failure. The cycles are those of a core that "
        "never waits for a round, and sheds no window.",
        table(header, rows),
    ]
