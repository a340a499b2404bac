"""The LUTs of min-sum on binary faults, stage by stage as `hwgen.hdl.nodes.binary` builds it.

For messages of up to three bits the counts follow from the structure. The others are fitted.
"""

from __future__ import annotations

import numpy as np

from hwgen_golden.binary import Rule, link_groups, link_room, weighed_variables
from hwgen_golden.design import Design
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.reloading import frame_fields

_TABLE_LUTS = {7: 2.05, 8: 4.5}
"""What one bit of a truth table takes, by its inputs, where they are more than a LUT has."""


def xor_luts(bits: Ints) -> float:
    """For XORs or ORs of so many bits each: a LUT takes five more."""
    return float(np.ceil(np.maximum(bits - 1, 0) / 5).sum())


def _links(design: Design) -> tuple[float, Ints]:
    """The LUTs of the suspicions and their ORs, and for each variable whether a link counts."""
    links = link_groups(design)
    ors = xor_luts(np.diff(links.starts)[links.merged(link_room(design))])
    suspicions = len(np.unique(links.partners)) * (1 + (design.formats.sum_bits > 6))
    return ors + suspicions, np.isin(range(design.problem.variables), links.variables)


def _memory(design: Design, width: int) -> float:
    """For one variable. `width` is that of the memory with its offset."""
    gammas, bits = np.unique(design.schedule.gamma), design.formats.sum_bits
    inputs = bits + (len(gammas) - 1).bit_length()
    if inputs <= 6:
        return width * bool(gammas.any())
    if inputs - 1 <= max(_TABLE_LUTS):
        return (width + 1.1) * _TABLE_LUTS.get(inputs - 1, 1)
    return bits * (1.1 + 0.8 * np.log2(len(gammas)))


def _narrow(design: Design, span: int, window: int, linked: Ints) -> float:
    schedule, rows, bits = design.schedule, design.graph.rows, design.formats.sum_bits
    degrees, levels = rows.degrees.sum(axis=1), int(schedule.quantize.max())
    tables = schedule.tables[schedule.table_index[0]]
    reach = tables.max() + np.argmax(schedule.quantize[0])
    saturated = window + 2 - max(1, int(2**window - reach).bit_length())
    beliefs = np.where(linked, window + saturated, window + 1).sum()
    quantizer = 1 + levels * (1 if window <= 4 else 2.35)
    sent = rows.edges * (window + quantizer) if schedule.subtract else len(degrees) * (1 + levels)
    groups = np.ceil(rows.weights / 6)
    minima = levels * (2 * groups + np.minimum(4, groups) * (groups > 1)).sum()
    alike = ((tables + tables.max()) % 2 == 0).all()
    adders = rows.edges * span - alike * (rows.edges - len(degrees))
    clips = (degrees > 0).sum() * (bits + 1) + 3 * (degrees > 5).sum() + 2 * (degrees > 4).sum()
    return float(beliefs + sent + minima + rows.edges * levels.bit_length() + adders + clips)


def _wide(design: Design, span: int, linked: Ints) -> float:
    schedule, rows, bits = design.schedule, design.graph.rows, design.formats.sum_bits
    level = schedule.top_level.bit_length()
    sent = (rows.edges if schedule.subtract else len(linked)) * (bits + span + level + 3)
    minima = (rows.edges - 1.5 * len(rows)) * (level**2 + 2 * level) + rows.edges * span
    return float(sent + minima + rows.edges * 2 * span + len(linked) * (2 * bits - 1))


def _weights(design: Design, weighed: Ints) -> float:
    """A LUT for each bit of a flipped prior, and 0.4 more in the counters."""
    priors: Floats = np.abs(design.schedule.priors[0, weighed, 0])
    return float(1.45 * np.ceil(np.log2(priors + 1.0)).sum())


def _loading(design: Design) -> float:
    """A word's address, the choice of its field, and an adder that is no longer of a constant."""
    fields, bits = np.array([*map(len, frame_fields(design))]), design.formats.prior_bits - 1
    choices = np.ceil((fields - 1) / 3)
    return float((2 + bits * choices + 2 * (fields > 3) + design.formats.sum_bits / 2).sum())


def binary_luts(design: Design) -> float:
    """Without the control and the results' parities."""
    problem, graph, rule = design.problem, design.graph, Rule.of(design)
    (links, linked), span = _links(design), rule.span
    nodes = (
        _narrow(design, span, rule.window, linked) if rule.narrow else _wide(design, span, linked)
    )
    memory = _memory(design, max(design.formats.sum_bits, span)) * problem.variables
    parities = xor_luts(graph.rows.weights + graph.sources.weights)
    parities += xor_luts(problem.checks.weights[problem.must_match] + 1)
    weights = _weights(design, weighed_variables(design))
    return (
        nodes + memory + links + parities + weights + (_loading(design) if design.built_in else 0)
    )
