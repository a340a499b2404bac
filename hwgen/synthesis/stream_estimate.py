"""The LUTs and block RAMs of a streaming core, as `hwgen.hdl.cores.streaming` builds it.

The memories, the rings and the edges of narrow messages follow from the structure. The rest is
fitted.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from hwgen_golden.binary import LinkGroups, Rule, exclusive_sets, link_groups
from hwgen_golden.design import Design
from hwgen_golden.stream import Stream

from .memory_estimate import FAMILIES, Ram, finishing_luts, finishing_rams


def _share_bits(rule: Rule) -> int:
    return 2 + 2 * (rule.top_level if rule.narrow else rule.top_level.bit_length())


def _readers(design: Design, stream: Stream) -> int:
    return ceil((design.axis.reach + 1) / min(2, stream.fold))


def _shares(design: Design) -> int:
    return int(np.count_nonzero(design.problem.checks.weights))


def _compared(design: Design) -> float:
    """The edges whose levels a check compares. One that only joins a set costs a little."""
    rows = design.problem.checks
    sets = sum(
        len(exclusive_sets(design, rows.columns[rows.span(r)].tolist())) for r in range(len(rows))
    )
    return sets + (rows.edges - sets) / 5


def _watched(links: LinkGroups) -> int:
    """The bits of suspicion that a turn reads."""
    return len(np.unique(16 * links.partners.astype(np.int64) + links.offsets))


def _kind_luts(design: Design, stream: Stream) -> float:
    """Of six inputs: the tables by kind, and the frame's gates, where the kinds are told."""
    if (told := design.problem.operations) is None:
        return 0
    columns = np.unique(stream.priors, axis=1).shape[1] * design.formats.sum_bits / 2
    rows = max(1, told.count * stream.fold / 64)
    return float(
        rows * columns / stream.fold + told.matrices.any(axis=0).sum() / 2 + 2 * told.frame_bits
    )


def _memories(design: Design, stream: Stream, links: LinkGroups) -> list[Ram]:
    rule, problem, slots = Rule.of(design), design.problem, design.axis.slots
    rounds, parts, waiting = (
        2 ** (n - 1).bit_length() for n in (stream.window, stream.fold, stream.fifo)
    )
    state = problem.variables * design.formats.sum_bits
    state += problem.checks.edges * (1 + rule.top_level.bit_length())
    checks = _readers(design, stream) * (_shares(design) * (_share_bits(rule) + 0.5) + 2 * slots)
    hints = len(problem.hints.checks) if problem.hints else 0
    return [
        (rounds * parts, state // stream.fold),
        (rounds, int(checks) + _watched(links) + hints + len(problem.observables)),
        (waiting, slots + 1 + design.beat_bits - design.input_bits),
        *finishing_rams(design),
    ]


def stream_block_rams(design: Design, stream: Stream, family: str) -> int:
    return FAMILIES[family].block_rams(_memories(design, stream, link_groups(design)))


def stream_luts(design: Design, stream: Stream, family: str) -> float:
    own, rule, problem, links = (
        FAMILIES[family],
        Rule.of(design),
        design.problem,
        link_groups(design),
    )
    bits, top, level = design.formats.sum_bits, rule.top_level, rule.top_level.bit_length()
    slots, shares, is_folded = design.axis.slots, _shares(design), stream.fold > 1
    if rule.narrow:
        edge = 2 * level + rule.span + rule.window + top * (1 if rule.window <= 4 else 2.35) + 1
        gathered, merged = 0.45 * top + 0.4, 2 * top + 2
        joined = 3 * top + 6
    else:
        edge = bits + 4 * rule.span + 3 * level
        gathered, merged = level**2 * 0.75, 5 * level
        joined = 7 * level + 3
    nodes = problem.checks.edges * edge + problem.variables * 5.2 * bits + 0.4 * len(links.partners)
    nodes += 4 * bits * len(problem.hints.pairs) * 0.25 if problem.hints else 0
    logic = own.node_luts * (nodes + _compared(design) * gathered) / stream.fold
    logic += is_folded * (shares * (merged * 0.75 + 1 + 2 * level) + _watched(links))
    each = own.node_luts**0.45
    logic += each * _readers(design, stream) * slots * (joined + 2)
    logic += own.node_luts * (
        problem.observables.edges / 5 + 280 + 9 * stream.window + design.schedule.legs / 8
    )
    logic += own.node_luts * finishing_luts(design)
    logic += own.node_luts * _kind_luts(design, stream)
    if stream.built_in:
        ranks = np.bincount(links.variables, minlength=problem.variables)
        rows = 2 ** (
            1 + (len(stream.priors) * stream.fold - 1).bit_length() + np.ceil(np.log2(ranks + 1))
        )
        logic += (
            np.ceil(rows / own.shallow) * max(bits - 1, 4) * own.luts_a_bit + 2
        ).sum() / stream.fold
        logic += own.node_luts * (32 * slots + 200)
    return float(logic + own.ram_luts(_memories(design, stream, links)))
