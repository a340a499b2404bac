"""The limits that every stage holds a design to: the user's budgets, and the size of Verilog."""

from __future__ import annotations

from hwgen.options import USE_STREAM, Options
from hwgen.support.devices import DEVICES
from hwgen.support.warnings import warn
from hwgen.synthesis import estimate_block_rams, estimate_luts
from hwgen_golden import limits
from hwgen_golden.design import Design
from hwgen_golden.errors import require

MORE_ACCURATE = (
    "Try a larger --max-luts or --max-cycles, more --solutions or --steps, or another --seed"
)


def require_budgets(design: Design, options: Options) -> None:
    """Refuse a design that is over `max_cycles` or `max_luts`. Warn if its device is too small."""
    cycles, device = design.latency_cycles, DEVICES[options.device or "xcup"]
    require(
        cycles <= (options.max_cycles or cycles),
        f"{design.name} would take {cycles:,} cycles at worst, and its budget is --max-cycles "
        f"{options.max_cycles}. To allow it, give --max-cycles {cycles}",
    )
    if options.max_luts is None and device.luts is None:
        return
    luts = estimate_luts(design, device.name)
    require(
        luts <= (options.max_luts or luts),
        f"{design.name} would need an estimated {luts:,} LUTs on {device.name}, and its budget is "
        f"--max-luts {options.max_luts}. To allow it, give a larger --max-luts",
    )
    if device.luts and luts > device.luts:
        warn(
            f"the design will not fit {device.name}: it needs an estimated {luts:,} LUTs, "
            f"of {device.luts:,}. A build with --device finds the smallest that its options allow"
        )
    if device.block_rams and (rams := estimate_block_rams(design, device.name)) > device.block_rams:
        warn(
            f"the design will not fit {device.name}: it needs an estimated {rams:,} block RAMs, "
            f"of {device.block_rams:,}. A larger --fold or a smaller --fifo takes fewer"
        )


def too_large(design: Design) -> str | None:
    """Why a design gets no Verilog, if it is past the limit."""
    luts = estimate_luts(design)
    if luts <= limits.LUTS:
        return None
    ways = {
        "code": "Fewer --checks or --message-bits make it smaller",
        "stim": f"--detectors basis makes it smaller. {USE_STREAM}",
    }
    way = ways.get(design.problem.kind, USE_STREAM)
    if design.stream:
        way = "--detectors basis or fewer --message-bits make it smaller"
    return (
        f"{design.name} needs an estimated {luts:,} LUTs, and Verilog is written for at most "
        f"{limits.LUTS:,}. {way}"
    )


def require_hardware(design: Design) -> None:
    reason = too_large(design)
    require(not reason, f"{reason}. --no-verify builds the bit-accurate model alone")
