"""What the comment at the head of a streaming core's Verilog says."""

from __future__ import annotations

from hwgen_golden.design import Design
from hwgen_golden.stream import Stream

from ...lib.names import Names, listing


def describe(design: Design, stream: Stream) -> tuple[str, str]:
    """What the core is, and how to read its names."""
    problem, axis, noun = design.problem, design.axis, Names(design).noun
    logic = "one round's logic" if stream.fold == 1 else f"1/{stream.fold} of a round's logic"
    summary = (
        f"{design.top}: a belief-propagation decoder for a stream of rounds, each of {axis.slots} "
        f"checks on {problem.variables} {noun}s, with {design.graph.rows.edges} edges and "
        f"{len(problem.links)} links. It keeps the state of a window of {stream.window} rounds in "
        f"RAM, and commits {stream.commit} at a time. It holds {logic}. In each of up to "
        f"{design.iterations} iterations, the rounds that are new or beside an unsatisfied check "
        f"pass through that in turn, in {stream.fold} {'clocks' if stream.fold > 1 else 'clock'} "
        f"each. A message has {design.formats.message_bits} bits, and the FIFO holds "
        f"{stream.fifo} rounds."
    )
    for number, product in enumerate(design.products, axis.slots):
        factors = listing("check", product.nonzero()[0])
        summary += f" Check {number} is redundant: the product of {factors}."
    if stream.finishing:
        summary += (
            " A window that is still unsatisfied then is decoded by union-find, in the logic whose "
            "names start with finish."
        )
    if stream.pace:
        summary += f" A round every {stream.pace.cycles} clocks or more never fills it."
    kinds = (
        f"one of {axis.head} first rounds, {axis.period} that repeat, or {axis.tail} last rounds"
    )
    if axis.operations:
        kinds = f"one of {axis.operations.count}, and in_kind tells it"
    naming = (
        f"Names inside start with what they belong to. {noun}_N is {noun} N of a round, and "
        "check_N is bit N of in_syndrome. A leg is a run of iterations with the same values. "
        "NAME_at_D tells of the part of a round that set out D clocks ago, and NAME_aheadR or "
        f"NAME_backR of the round R after or before it. A round's kind is {kinds}. A node's "
        "port packs a list of two's complement numbers, the first one lowest."
    )
    return summary, naming
