"""What the comment at the head of a streaming core's Verilog says."""

from __future__ import annotations

from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.stream import Stream

from ...lib.names import Names


def describe(design: Design, stream: Stream) -> tuple[str, str]:
    """What the core is, and how to read its names."""
    problem, axis, noun = design.problem, design.axis, Names(design).noun
    summary = (
        f"{design.top}: a belief-propagation decoder for a stream of rounds, each of {axis.slots} "
        f"checks on {problem.variables} {noun}s, with {problem.checks.edges} edges and "
        f"{len(problem.links)} links. It decodes a window of {stream.window} rounds, commits the "
        f"first {stream.commit}, and moves on. It holds one round's logic, and a window's rounds "
        f"pass through that in turn, in {timing.iteration_cycles(stream)} clocks for each of up to "
        f"{design.iterations} iterations. A message has {design.formats.message_bits} bits, and "
        f"the FIFO holds {stream.fifo} rounds."
    )
    if stream.pace:
        summary += f" A round every {stream.pace.cycles} clocks or more never fills it."
    naming = (
        f"Names inside start with what they belong to. {noun}_N is {noun} N of a round, and "
        "check_N is bit N of in_syndrome. A pass is one turn of each round, and a leg is a run of "
        "iterations with the same values. NAME_at_D tells of the round whose turn began D clocks "
        f"ago. Its kind is 0 to {axis.open_end}: {axis.head} first rounds, the repeating one, "
        f"{axis.tail} last rounds, and the open end of a window. Digits in a name give a value for "
        "each kind. A node's port packs a list of two's complement numbers, the first one lowest."
    )
    return summary, naming
