"""The datasheet's sections on the core's and the wrapper's ports."""

from __future__ import annotations

import numpy as np

from hwgen.support.markdown import block, table
from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints
from hwgen_golden.ports import ports

from .input_map import describe_inputs
from .names import FileNames
from .packets import TOO_LONG, TOO_SHORT, WRAPPER_CYCLES, Packets

PORTS = ["port", "direction", "bits", "meaning"]
TKEEP = "Beats are whole: leave a source's `tkeep` open, and tie a sink's high."
_HANDSHAKE = "the handshake, and the last beat's mark"
_DRAWN_CYCLES = 12


def _span(first: int, last: int) -> str:
    return f"{first}" if first == last else f"{first} to {last}"


def _runs(chosen: Ints) -> Ints:
    """The first and the last place of each run of true values, (runs, 2)."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def bit_runs(chosen: Ints) -> str:
    """As in "0 to 8, 12"."""
    return ", ".join(_span(*run) for run in _runs(chosen)) or "none"


def required_checks(design: Design, must_match: Ints) -> list[str]:
    if must_match.all() or design.readout is not None:
        return []
    return [
        f"These bits of `in_syndrome` must match for `out_converged`: {bit_runs(must_match)}. "
        "The others only inform the decision."
    ]


def _timing_diagram(latency: int) -> str:
    """A column is what one rising edge samples."""
    edges, shown = range(latency + 4), (latency + 1, latency + 2)
    # Numbers of five digits would run into each other, so only every other one is written.
    numbers = [edge if edge < 10_000 or (edge - latency) % 2 == 0 else "" for edge in edges]
    rows = {"as sampled at edge": [f"{n:^5}" for n in numbers], "clk": ["__/‾\\"] * len(edges)}
    for name, high, low, active in (
        ("in_valid & in_ready", "‾‾‾‾‾", "_____", (0,)),
        ("in_syndrome", "< s >", "-----", (0,)),
        ("out_valid", "‾‾‾‾‾", "_____", shown),
        ("out_ready", "‾‾‾‾‾", "_____", shown[1:]),
        ("results", "< r >", "-----", shown),
    ):
        rows[name] = [high if edge in active else low for edge in edges]
    if len(edges) > _DRAWN_CYCLES:
        for cells in rows.values():
            cells[3:-5] = [" ... "]
    return block(*(f"{name:<21}{''.join(cells)}" for name, cells in rows.items()))


def describe_core(design: Design) -> list[str]:
    problem, latency = design.problem, design.latency_cycles
    listed = [(f"`{p.name}`", p.direction, p.width, p.meaning) for p in ports(design)]
    rule = f"`out_valid` rises exactly {latency} edges after the one that took the syndrome."
    if design.cycles(0) < latency:
        finishing = ", and those of any finishing step" if design.finishing else ""
        rule = (
            f"After the edge that took the syndrome, `out_valid` rises in {design.cycles(0)} + "
            f"{'twice ' * design.pipeline}`out_iterations` edges{finishing}: {latency} at most."
        )
    flow = (
        "It decodes one frame at a time, and can take the next on the edge that takes the result."
    )
    sources = (
        "`in_ready` depends combinationally on `out_ready` and `rst`. The results come from "
        "registers."
    )
    if design.early:
        flow = "It decodes one frame at a time, and can take the next one edge after the result."
        sources = (
            "`in_ready` depends combinationally on `rst`. `out_valid` and the results come from "
            "the state through a few LUTs, whose delay the Fmax below does not cover."
        )
    if design.arch == "unrolled":
        flow = "It takes a syndrome on every clock. While a result waits, every frame in it waits."
    return [
        "## Ports",
        f"Bit 0 of a port is its least significant. {sources}",
        table(PORTS, listed),
        *describe_inputs(design),
        *required_checks(design, problem.must_match),
        "## Timing",
        f"{rule} {flow}",
        f"Here syndrome s is taken at edge 0, its result r appears after edge {latency}, "
        f"waits one clock, and is taken at edge {latency + 2}.",
        _timing_diagram(latency),
    ]


def packet_layout(packets: Packets, offered: str) -> str:
    """`offered` is the word for what goes in."""
    places = [(offered, *field) for field in packets.inputs]
    places += [("result", *field) for field in packets.fields]
    layout = [
        (
            packet,
            f"`{port}`",
            *(_span(at // unit, (at + bits - 1) // unit) for unit in (1, 8, packets.width)),
        )
        for packet, port, at, bits in places
    ]
    return table(["packet", "field", "bits", "bytes", "beats"], layout)


def describe_wrapper(design: Design, width: int) -> list[str]:
    packets, top = Packets.of(design, width), FileNames.of(design.name).wrapper.removesuffix(".v")
    listed = [
        ("`s_axis_tdata`", "in", width, f"syndromes; beats in each: {packets.syndrome_beats}"),
        ("`s_axis_tvalid`, `s_axis_tready`, `s_axis_tlast`", "in, out, in", 1, _HANDSHAKE),
        ("`m_axis_tdata`", "out", width, f"results; beats in each: {packets.result_beats}"),
        ("`m_axis_tvalid`, `m_axis_tready`, `m_axis_tlast`", "out, in, out", 1, _HANDSHAKE),
        (
            *("`m_axis_tuser`", "out", 2),
            f"on every beat of a result: {TOO_SHORT} if the packet ended inside its first "
            f"syndrome, {TOO_LONG} if inside a later one, else 0",
        ),
    ]
    shared = "`clk`, `rst` and `prior_` ports" if design.reloadable else "`clk` and `rst`"
    return [
        "## AXI4-Stream",
        f"`{top}` has the core's {shared}, and these.",
        table(PORTS, listed),
        "A packet is one syndrome or a batch of them, and is answered by a packet of as many "
        f"results. Each starts a new beat, and its bit b is bit b mod {width} of its beat "
        f"⌊b / {width}⌋. Spare bits are ignored in a syndrome, and are 0 in a result. {TKEEP}",
        packet_layout(packets, "syndrome"),
        "If `tlast` comes inside a syndrome, that one is not decoded: its result is all zeros, so "
        "not converged, with `m_axis_tuser` set. The next packet starts after that `tlast`.",
        "If the core is free, the result's first beat is valid "
        f"{design.latency_cycles + WRAPPER_CYCLES} edges, at most, after the one that took the "
        f"syndrome's last beat: the core's latency plus {WRAPPER_CYCLES}. "
        "No input but `rst` reaches an output without passing a register.",
    ]
