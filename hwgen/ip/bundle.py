"""The files that stand beside a core."""

from __future__ import annotations

from hwgen.synthesis import DEVICES, estimate_luts
from hwgen.synthesis.mapping import mapping_script
from hwgen.synthesis.routing import routing_flags
from hwgen_golden.design import Design
from hwgen_golden.ports import ports, widths
from hwgen_golden.reloading import as_built
from hwgen_golden.stream import Stream

from .names import FileNames
from .packets import TOO_LONG, TOO_SHORT, WRAPPER_CYCLES, Packets
from .peripheral import peripheral_files
from .stream_vectors import experiment_lengths, stream_vectors
from .target import Target
from .templating import fill
from .vectors import frame_count, vectors

_PARTS = {
    "xcku5p-ffvb676-2-e": 216_960,
    "xcvu9p-flga2104-2L-e": 1_182_240,
    "xcvu19p-fsva3824-2-e": 4_085_760,
}
"""The defaults of the Vivado script, and their LUTs."""


def _packet_values(design: Design, packets: Packets, inputs: int) -> dict[str, object]:
    """For either testbench. A line of vectors has so many words before the result's fields."""
    checks = (
        f'check(compared, "{port}", answer[{start} +: {bits}], vectors[row + {column}]);'
        for column, (port, start, bits) in enumerate(packets.decoded, start=inputs)
    )
    return {
        "columns": inputs + len(packets.decoded) + 1,
        "word": max(32, packets.syndrome_bits, *widths(design, "result").values()),
        "width": packets.width,
        "syndrome_beats": packets.syndrome_beats,
        "result_beats": packets.result_beats,
        "checks": "\n        ".join(checks),
    }


def _tied(design: Design) -> str:
    """The connections of the ports that a testbench leaves unused."""
    tied = (
        f".{port.name}({port.width}'d0)" if port.direction == "in" else f".{port.name}()"
        for port in ports(design, "priors")
    )
    return "".join(f"\n    {connection}," for connection in tied)


def _stream_tests(design: Design, stream: Stream, packets: Packets) -> tuple[str, str]:
    """The testbench and its vectors."""
    lines, slowest = stream_vectors(as_built(design), packets)
    beats = stream.window * packets.syndrome_beats + packets.result_beats
    testbench = fill(
        "stream_testbench.v",
        design,
        tied=_tied(design),
        rounds=sum(experiment_lengths(design, stream)),
        sheds=int(stream.shed is not None),
        patience=slowest + 8 * beats + 64,
        **_packet_values(design, packets, 3),
    )
    return testbench, lines


def _frame_tests(design: Design, packets: Packets) -> tuple[str, str]:
    testbench = fill(
        "testbench.v",
        design,
        frames=frame_count(design),
        latency=design.latency_cycles + WRAPPER_CYCLES,
        too_short=TOO_SHORT,
        too_long=TOO_LONG,
        tied=_tied(design),
        **_packet_values(design, packets, 1),
    )
    return testbench, vectors(as_built(design), packets)


def _part(design: Design) -> str:
    """The first that the design fills to at most four fifths, which leaves room to route it."""
    luts = estimate_luts(design)
    return next((part for part, room in _PARTS.items() if luts <= 0.8 * room), list(_PARTS)[-1])


def bundle(design: Design, target: Target) -> dict[str, str]:
    """The text of every generated file but the core, by its name. It never varies for a design."""
    from .export import wrapper_verilog

    names, packets = FileNames.of(design.name), Packets.of(design, target.axi_width)
    stream = design.stream
    tests = _stream_tests(design, stream, packets) if stream else _frame_tests(design, packets)
    files = {
        names.wrapper: wrapper_verilog(design, packets, names.wrapper.removesuffix(".v")),
        names.testbench: tests[0],
        names.vectors: tests[1],
        names.constraints: fill("constraints.sdc", design, period=target.period_ns),
        names.fusesoc: fill("fusesoc.core", design),
        **peripheral_files(design, packets),
    }
    device = DEVICES[target.device]
    if target.tool != "ecp5":
        script = fill(f"{target.tool}.tcl", design, part=device.part or _part(design))
        return files | {getattr(names, target.tool): script}
    script = fill(
        "ecp5.sh",
        design,
        description=device.description,
        mapping=mapping_script(design, device).rstrip(),
        # `hwgen synth` only measures the speed, but this script has a constraint to meet.
        flags=" ".join(
            flag for flag in routing_flags(design, device) if flag != "--timing-allow-fail"
        ),
    )
    return files | {names.ecp5: script}
