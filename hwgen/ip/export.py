"""The AXI4-Stream wrapper's Verilog. Every packet that comes in gets one in answer, in order."""

from __future__ import annotations

from hwgen_golden.design import Design
from hwgen_golden.ports import ports

from .packets import TOO_LONG, TOO_SHORT, Packets
from .templating import core_in_verilog, declaration, fill


def _counter_bits(highest: int) -> int:
    return max(1, highest.bit_length())


def _fields(packets: Packets) -> str:
    """The lines of a result's concatenation, the highest field first."""
    lines, end = [], packets.result_beats * packets.width
    for port, start, bits in reversed(packets.fields):
        spare, end = end - start - bits, start
        text = f"{spare}'d0, " * (spare > 0) + port + "," * (start > 0)
        lines.append(f"    {text:<28} // from byte {start // 8}")
    return "\n".join(lines)


def wrapper_verilog(design: Design, packets: Packets, top: str) -> str:
    passed_on = ports(design, "status", "priors")
    own = "".join(f"  {declaration(f'{port.direction}put', port)},\n" for port in passed_on)
    outside = {port.name: port.name for port in (*ports(design, "clock"), *passed_on)}
    capacity = design.latency_cycles + 1 if design.arch == "unrolled" else 1
    names = [field.port for field in reversed(packets.inputs)]
    values = {
        "module": top,
        "width": packets.width,
        "own_ports": own and f"\n  // The core's own.\n{own}",
        "core": core_in_verilog(design, outside),
        "syndrome_bits": packets.syndrome_bits,
        "inputs": names[0] if len(names) == 1 else f"{{{', '.join(names)}}}",
        "syndrome_beats": packets.syndrome_beats,
        "result_beats": packets.result_beats,
        "beat_in_bits": _counter_bits(packets.syndrome_beats - 1),
        "beat_out_bits": _counter_bits(packets.result_beats - 1),
        "fields": _fields(packets),
        "capacity": capacity,
        "in_flight_bits": _counter_bits(capacity),
        "too_short": TOO_SHORT,
        "too_long": TOO_LONG,
    }
    shared = {
        part: fill(f"axis_{part}.v", design, **values).rstrip() for part in ("ports", "results")
    }
    return fill("stream_axis.v" if design.stream else "axis.v", design, **values, **shared)
