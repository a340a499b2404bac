"""The LUTs of a streaming core, as `hwgen.hdl.cores.streaming` builds it.

Shift registers and the edges of narrow messages follow from the structure. The rest is fitted.
"""

from __future__ import annotations

from hwgen_golden import timing
from hwgen_golden.binary import Rule
from hwgen_golden.design import Design
from hwgen_golden.stream import Stream

_LUT4S_PER_LUT6 = 2
"""Of the logic. An ECP5 or a Cyclone V keeps the shift registers in flip-flops."""
_SHORTEST_SHIFT = 3
"""A shift register of so many clocks or more goes into a LUT."""
_DEEPEST_LUT_RAM = 128
"""A deeper FIFO goes into block RAM."""


def stream_luts(design: Design, stream: Stream, family: str) -> float:
    schedule, problem, bits = design.schedule, design.problem, design.formats.sum_bits
    slots, edges, variables = design.axis.slots, problem.checks.edges, problem.variables
    top, level = schedule.top_level, schedule.top_level.bit_length()
    rule = Rule.of(design)
    span, window = rule.span, rule.window
    if rule.narrow:
        sent, heard = 1 + top, 1 + level
        quantizer = window + 1 + top * (1 if window <= 4 else 2.35)
        edge = 0.5 * top + heard + span + 0.45
    else:
        sent, heard = 1 + level, span
        quantizer = bits + span + level
        edge = level**2 + level + 3 * span
    logic = edges * edge + (edges if schedule.subtract else variables) * quantizer
    logic += variables * 5.2 * bits + 0.8 * len(problem.links) + problem.observables.edges / 5
    logic += 330 + 2 * slots + schedule.legs / 8
    stored = (slots + 1) * stream.fifo * (stream.fifo <= _DEEPEST_LUT_RAM)
    if family in ("ecp5", "cyclonev"):
        return float(_LUT4S_PER_LUT6 * logic + (stored + slots * stream.window) / 10)

    waits = timing.iteration_cycles(stream) - timing.LOOP >= _SHORTEST_SHIFT
    shifts = edges * heard * schedule.subtract + sent * problem.checks.weights[slots:].sum()
    shifts += variables * (bits * (1 + waits) + 2.5 + bool(len(problem.links)))
    return float(logic + shifts + stored / 56 + 0.6 * slots)
