"""An estimate of a design's LUTs from its values alone, node by node as `hwgen.hdl` builds it.

The counts for small messages follow from the structure. The others are fitted to Yosys, and
benchmarks/area_estimate.py compares the two.
"""

from __future__ import annotations

import numpy as np

from hwgen.support.devices import find_device
from hwgen_golden.design import Design
from hwgen_golden.model import FIRST, SECOND
from hwgen_golden.paulis import Floats, Ints, Y

from .binary_estimate import binary_luts, xor_luts
from .memory_estimate import FAMILIES, finishing_luts, finishing_rams
from .stream_estimate import stream_block_rams, stream_luts

_LEAN_MAGNITUDE = 3
_HINT_LUTS = 4
"""For each bit of a word, at each variable that it tells of."""
_PASSED = 3
"""The LUTs of a sum that only invert a bit, or pass it to a carry chain."""
_PER_LUT6 = {"ecp5": 1.9, "cyclonev": 1.9}
"""The LUT4s of an ECP5, with each carry cell as two, and the half ALMs of a Cyclone V."""


def _bits(values: Ints | int) -> Floats:
    return np.ceil(np.log2(np.asarray(values) + 1.0))


def _distinct(values: Ints) -> Ints:
    """The number of different values along the legs."""
    return 1 + np.count_nonzero(np.diff(np.sort(values, axis=0), axis=0), axis=0)


def _table(tables: Ints) -> float:
    """One look-up in one of `tables`, which is free if it changes nothing."""
    tables = np.unique(tables, axis=0)
    outputs = float(_bits(tables.max()))
    if len(tables) == 1 and (tables[0] == np.arange(tables.shape[1])).all():
        return 0
    changes = np.flatnonzero(np.diff(tables).any(axis=0))
    entries = len(tables) * (changes[-1] + 2 if len(changes) else 1)
    return outputs * max(1, entries / 48)


def _parities(design: Design, lean: bool) -> float:
    """A LUT takes five more bits into an XOR."""
    rows, checks = design.graph.rows, design.problem.checks
    terms = design.graph.sources.weights
    with_y = (rows.labels == Y).any() or (checks.labels == Y).any()
    if with_y or design.schedule.correction.any() or not lean:
        terms = terms + rows.weights
    return float(0.85 * np.ceil((terms - 1) / 5).sum() + np.ceil((checks.weights + 1) / 5).sum())


def _checks(design: Design, phases: Ints, lean: bool, belief_bits: float) -> float:
    schedule, weights = design.schedule, design.graph.rows.weights
    edges = int(weights.sum())
    level = float(_bits(schedule.quantize[phases].max()))
    magnitude = float(_bits(schedule.tables.max()))
    table = _table(schedule.tables[schedule.table_index[phases, 0]])
    if schedule.reduce == "sum":
        luts = edges * (2.6 * level + 3 + table)
    elif level <= 1:
        luts = edges * magnitude + np.where(weights > 7, np.ceil(weights / 5.5), 0).sum()
    else:
        luts = (edges - 1.5 * len(weights)) * (level**2 + level) + edges * magnitude
        luts += 2 * table * len(weights)
    if not lean:
        luts += edges * (magnitude + 1)
    if schedule.subtract:
        luts += edges * (belief_bits + 1 + max(level, _table(schedule.quantize[phases])))
    return float(luts)


def _scaling(factors: Ints, width: float) -> Floats:
    """The multiplication by `factors`, (legs, columns), and the adder that takes its result."""
    magnitudes = np.abs(factors.astype(int))
    terms = magnitudes.any(axis=0) * 1.0 + (magnitudes & (magnitudes - 1)).any(axis=0)
    return width * (terms + 0.8 * np.log2(_distinct(factors)) * np.maximum(terms, 1) / 1.2)


def _sums(design: Design, legs: slice, lean: bool, live: Ints, width: float) -> float:
    schedule, degrees = design.schedule, design.graph.rows.degrees[live]
    magnitude = float(_bits(schedule.tables.max()))
    if not lean:
        trees = (degrees - 1) * (magnitude + 1) * 1.6
    elif magnitude <= 1:
        trees = degrees + np.maximum(degrees - 1.5, 0)
    else:
        trees = 4 * degrees - 2
    memory = _scaling(schedule.gamma[legs], width)[schedule.memory_classes]
    memory += _scaling(schedule.echo[schedule.phases[:-1][legs], None], width)
    return float(trees.sum() + (live.sum(axis=1) * (memory + width + _PASSED)).sum())


def _variables(design: Design, phases: Ints, live: Ints, width: float) -> float:
    schedule = design.schedule
    priors, sums = schedule.priors[phases], live.sum(axis=1)
    prior_bits = _bits(np.abs(priors).max(axis=(0, 2)))
    varying = (priors != priors[0]).any(axis=(0, 2))
    clipping = (priors == priors[..., :1]).all(axis=(0, 2)) & (priors.min(axis=(0, 2)) >= 0)
    clipping &= (sums == 2) & ~schedule.correction.any()
    belief = np.where(clipping, prior_bits * (1 + varying), 5 * width)
    if design.prior_scales is not None:
        # Each Pauli then has an adder of its own, at least as wide as a prior.
        prior_bits, varying = np.full(len(sums), design.formats.prior_bits - 1.0), varying | True
        belief = np.where(sums > 2, 7, 5) * max(width, design.formats.prior_bits)
    if schedule.correction.any():
        belief = belief + 6 * width
    belief = np.where(schedule.possible.sum(axis=1) > 1, belief, prior_bits * varying)
    level = 0.0
    if not schedule.subtract:
        top = int(schedule.quantize[phases].max())
        level = 3 * top if top <= _LEAN_MAGNITUDE else 2 + 2 * _table(schedule.quantize[phases])
    return float((sums * (belief + level)).sum())


def _iteration(design: Design, legs: slice) -> float:
    """The logic that serves these `legs`."""
    schedule, formats = design.schedule, design.formats
    lean = not schedule.subtract and schedule.tables.max() <= _LEAN_MAGNITUDE
    degrees, phases = design.graph.rows.degrees, np.unique(schedule.phases[:-1][legs])
    live = (degrees > 0) & (schedule.possible[:, FIRST] | schedule.possible[:, SECOND])
    width = float(formats.sum_bits)
    if not (schedule.gamma.any() or schedule.echo.any()):
        width = min(width, float(_bits(degrees.max() * schedule.tables.max())) + 1)
    return (
        _parities(design, lean)
        + _checks(design, phases, lean, width + 1)
        + _sums(design, legs, lean, live, width)
        + _variables(design, phases, live, width)
    )


def _gammas(design: Design) -> float:
    """The tables of many legs' gammas, or the shift register that one table feeds."""
    gamma = design.schedule.gamma
    if len(gamma) <= 8:
        return 0
    bits, table = _bits(_distinct(gamma) - 1), max(1, len(gamma) / 48)
    if (gamma[2:, 1:] == gamma[1:-1, :-1]).all():
        return float(bits.sum() + bits[0] * table)
    return float(bits.sum() * table)


def _ties(design: Design) -> float:
    """A table for every three edges of a row that breaks ties, their sum, and the rows' count."""
    terms = np.ceil(design.graph.rows.weights[design.tie_rows] / 3)
    bits = 2 + float(_bits(design.schedule.weights.max(initial=0)))
    # Where the last two terms fit one LUT, it gives their sum's sign.
    saved = bits * (terms <= 3) * (bits <= 3)
    return float((terms * bits + (terms - 1) * (bits + 1) - saved + 0.5).sum())


def _inputs(design: Design) -> float:
    """The XORs of raw measurements, and the priors that hints give."""
    luts, hints = 0.0, design.problem.hints
    if (readout := design.readout) is not None:
        most = readout.rows.weights.reshape(readout.kinds, -1).max(axis=0)
        luts += xor_luts(most + 2 * (readout.kinds > 1))
    if hints is not None:
        words = (hints.words[hints.pairs[:, 0]] >= 0).sum(axis=1)
        luts += _HINT_LUTS * words.sum() + len(hints.checks) * bool(design.stream)
    return float(luts)


def estimate_block_rams(design: Design, device: str = "xcup") -> int:
    """In the vendor's unit. A whole frame has them only for a finishing step."""
    family = find_device(device).family
    if design.stream:
        return stream_block_rams(design.widened, design.stream, family)
    return FAMILIES[family].block_rams(finishing_rams(design))


def estimate_luts(design: Design, device: str = "xcup") -> int:
    """About the `device_luts` that the design takes, in the units of the device's capacity."""
    family = find_device(device).family
    inputs = _inputs(design)
    if design.stream is not None:
        return round(
            stream_luts(design.widened, design.stream, family) + inputs * _PER_LUT6.get(family, 1)
        )
    problem = design.problem
    luts = (
        20
        + inputs
        + 60 * design.confidence
        + len(problem.checks) / 5
        + problem.observables.edges / 5
    )
    if design.prior_scales is not None:
        # Each register's address, and the first beliefs, which are no longer constant.
        luts += 2 * problem.variables + design.formats.prior_bits * design.schedule.possible.sum()
    if design.arch == "folded":
        relay = design.relay and design.binary and design.prior_scales is None and not design.early
        luts += _gammas(design) + (
            binary_luts(design) if relay else _iteration(design, slice(None))
        )
        if design.schedule.solutions > 1 and not relay:
            # A LUT for each bit of a weight and one in the counters, and the syndrome's way back.
            luts += 40 + 2 * _bits(design.schedule.weights.max(axis=1)).sum() + len(problem.checks)
            luts += _ties(design)
    else:
        legs = design.schedule.leg_of_iteration[:-1]
        stages = [_iteration(design, slice(leg, leg + 1)) for leg in legs]
        # The first stage's checks are constant, and every stage passes a result on.
        luts += sum(stages) - 0.55 * stages[0] + 2 * problem.variables * design.iterations
    luts = (luts + finishing_luts(design)) * _PER_LUT6.get(family, 1)
    return round(luts + FAMILIES[family].ram_luts(finishing_rams(design)))
