"""The AXI4-Lite block's registers, for its Verilog, its C header, its driver and the datasheet."""

from __future__ import annotations

import hashlib
import textwrap
from dataclasses import replace

import numpy as np

from hwgen.support.markdown import table
from hwgen_golden.design import Design
from hwgen_golden.ports import widths
from hwgen_golden.reloading import as_built, prior_words
from hwgen_golden.storage import design_to_text

from .input_map import InputMap
from .names import FileNames
from .packets import Packets
from .templating import fill

MAGIC, VERSION = int.from_bytes(b"HWGN", "big"), 1
REGISTERS = {
    "MAGIC": (0x00, "read", f"{MAGIC:#010X}, the letters HWGN"),
    "VERSION": (0x04, "read", f"{VERSION}, the version of this map"),
    "IDENTITY": (0x08, "read", "a digest of the design"),
    "INPUT_BITS": (0x0C, "read", "the width of `in_syndrome`"),
    "PRIORS": (0x10, "read", "the words of priors that can be reloaded, or 0"),
    "STATUS": (
        0x14,
        "read",
        "of a stream: bit 0 is `overflow`, 1 `truncated`, and 2 a switch of priors under way",
    ),
    "CLEAR": (0x18, "write", "any value sets the six counters to 0"),
    "FRAMES": (0x20, "read", "the frames that were answered, or a stream's experiments"),
    "RESULTS": (0x24, "read", "the same, but a stream's windows"),
    "FLAGGED": (0x28, "read", "the results that did not converge"),
    "MALFORMED": (0x2C, "read", "the packets that ended inside a syndrome"),
    "WORST_ITERATIONS": (0x30, "read", "the most that a result took"),
    "HIGHEST_BACKLOG": (0x34, "read", "the most rounds that waited in a stream's FIFO"),
    "EVENTS": (
        0x38,
        "both",
        "bit 0: a frame or an experiment was answered; 1: a result did not converge; 2: a packet "
        "was malformed or truncated; 3: `overflow` rose. Write 1 to a bit to clear it",
    ),
    "INTERRUPTS": (0x3C, "both", "the `EVENTS` that hold `irq` high; none after `rst`"),
    "PRIOR_ADDRESS": (
        0x40,
        "both",
        "the word that is written next. After a stream's last comes its switch",
    ),
    "PRIOR_HIGH": (0x44, "write", "bits 32 and up of its word, if it has so many"),
    "PRIOR_DATA": (0x48, "write", "bits 0 to 31. This writes the word, and moves on to the next"),
    "COUNT_ADDRESS": (0x50, "both", "of a reloadable stream: `count_address`"),
    "COUNT": (0x54, "read", "and `count_data`"),
}
"""Each one's byte offset, its access and its meaning."""


def _wiring(design: Design) -> dict[str, str]:
    """The wrapper's ports that only some designs have, and what stands in for the others."""
    bits = widths(design)
    if design.stream:
        high = bits["backlog"]
        ports = f".backlog(backlog[{high - 1}:0]), .overflow(overflow), .truncated(truncated),"
        tied = ["m_axis_tuser = 0", *[f"backlog[16:{high}] = 0"] * (high < 17)]
    else:
        ports, tied = ".m_axis_tuser(m_axis_tuser),", ["{backlog, overflow, truncated} = 0"]
    if "prior_data" in bits:
        words = (
            f".{name}({name}[{bits[name] - 1}:0])," for name in ("prior_address", "prior_data")
        )
        ports += (
            f"\n    .prior_valid(prior_valid), .prior_ready(prior_ready),\n    {' '.join(words)}"
        )
    else:
        tied.append("prior_ready = 1")
    if "count_data" in bits:
        high = bits["count_address"] - 1
        ports += f"\n    .count_address(count_address[{high}:0]), .count_data(count_data),"
    else:
        tied.append("count_data = 0")
    return {"connections": f" {ports}", "tied": "\n".join(f"  assign {each};" for each in tied)}


def _listed(numbers: list[int], indent: str) -> str:
    text = " ".join(f"{number}," for number in numbers)
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)


def _hardware(design: Design) -> Design:
    """Without what no register shows. A reloadable relay keeps its identity under other noise."""
    design, problem = replace(as_built(design), record={}), design.problem
    if design.at_power_up is None:
        return design
    blank = {
        name: part and replace(part, probabilities=0 * part.probabilities)
        for name, part in (("axis", problem.axis), ("split", problem.split))
    }
    return replace(
        design,
        problem=replace(problem, probabilities=0 * problem.probabilities, circuit=None, **blank),  # type: ignore[arg-type]
        schedule=replace(design.schedule, priors=0 * design.schedule.priors),
    )


def peripheral_files(design: Design, packets: Packets) -> dict[str, str]:
    names, bits = FileNames.of(design.name), widths(design)
    digest = hashlib.sha256(design_to_text(_hardware(design)).encode()).hexdigest()
    # A name may start with an underscore, or differ from a C library's only in its case.
    prefix, beat = f"HWGEN_{design.name.upper()}", packets.width // 8
    fields = [(port.removeprefix("out_"), start, size) for port, start, size in packets.fields]
    words = len(prior_words(design)) if design.reloadable else 0
    common = {
        "magic": f"{MAGIC:08X}",
        "identity": digest[:8].upper(),
        "priors": words,
        "streams": int(design.stream is not None),
        "input_bits": design.beat_bits,
        "input_bytes": packets.syndrome_beats * beat,
        "result_bytes": packets.result_beats * beat,
    }

    inputs = InputMap.of(design)
    rounds = {
        "first_rounds": len(inputs.first),
        "repeats": len(inputs.period),
        "last_rounds": len(inputs.last),
        "sweep_start": inputs.sweep.start,
        "sweeps": len(inputs.sweep),
    }

    def offsets(form: str) -> str:
        return "\n".join(form.format(name, offset) for name, (offset, *_) in REGISTERS.items())

    return {
        names.peripheral: fill(
            "peripheral.v",
            design,
            offsets=offsets("  localparam {} = 8'h{:02X};"),
            version=VERSION,
            writable=words + (words > 0 and design.stream is not None),
            width=packets.width,
            result_beats=packets.result_beats,
            iteration_bits=bits["out_iterations"],
            **_wiring(design),
            **common,
        ),
        names.header: fill(
            "header.h",
            design,
            prefix=prefix,
            starts=_listed(np.cumsum([0, *map(len, inputs.bits)]).tolist(), "  "),
            input_map="\n".join(_listed(row, "  ") for row in inputs.bits),
            **rounds,
            offsets=offsets(f"#define {prefix}_{{}} 0x{{:02X}}u"),
            fields="\n".join(
                f"#define {prefix}_OUT_{name.upper()}_{what} {value}u"
                for name, start, size in fields
                for what, value in (("BYTE", start // 8), ("BITS", size))
            ),
            **common,
        ),
        names.driver: fill(
            "driver.txt",
            design,
            offsets=offsets("{} = 0x{:02X}"),
            input_map="\n".join(f"    [\n{_listed(row, ' ' * 8)}\n    ]," for row in inputs.bits),
            **rounds,
            kind_bits=bits.get("in_kind", 0),
            ask_bits=bits.get("in_ask", 0),
            prior_bits=bits.get("prior_data", 0),
            counted=design.axis.slots if "count_data" in bits else 0,
            fields="\n".join(f'    "{name}": ({start}, {size}),' for name, start, size in fields),
            **common,
        ),
    }


def describe_peripheral(design: Design) -> list[str]:
    names = FileNames.of(design.name)
    rows = [(f"`{offset:#04x}`", f"`{name}`", *rest) for name, (offset, *rest) in REGISTERS.items()]
    return [
        "## AXI4-Lite",
        f"`{names.peripheral.removesuffix('.v')}` has the wrapper's two streams, the "
        "interrupt `irq`, and these 32-bit "
        "registers on `s_axi`, in the same clock. Write whole words. Any other offset reads 0 and "
        "ignores a write. A counter stops at its largest value.",
        table(["offset", "register", "access", "holds"], rows),
    ]
