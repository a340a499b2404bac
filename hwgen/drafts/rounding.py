"""From a draft to a design: the one place where real numbers become integers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.formats import BIT_RANGES, FACTOR_SHIFT, FACTORS, Formats
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Problem
from hwgen_golden.schedule import Schedule
from hwgen_golden.stream import BuiltIn, Stream

from . import links
from .draft import Draft
from .finishing import finishing_of, is_matchable, with_finishing

SHIFTS = tuple(factor for factor in FACTORS if abs(factor).bit_count() <= 1)
"""Factors that cost wires and no adder."""
LONGEST_LOOKUP = 2**14
LOOKAHEAD = 4
WEIGHT_ERROR = 0.04
_FINER_BITS = 4


def phi(x: Floats) -> Floats:
    """-ln tanh(x / 2), its own inverse."""
    return np.log1p(2 / np.expm1(np.minimum(x, 700)))


def to_fixed(values: Floats, unit: float, low: int, high: int) -> Ints:
    """The nearest multiple of `unit`, ties to even, saturated."""
    return np.clip(np.rint(values / unit), low, high).astype(np.int32)


def _factors(values: Floats, allowed: tuple[int, ...]) -> Ints:
    choices = np.array(allowed)
    return choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, values * 2**FACTOR_SHIFT)]


def _bits(magnitude: float, name: str) -> int:
    return int(np.clip(int(magnitude).bit_length() + 1, *BIT_RANGES[name]))


def _lookups(draft: Draft) -> tuple[Ints, Floats]:
    """`quantize` by phase, and the unweighted magnitude of each level."""
    top, phases = draft.arithmetic.top_level, draft.arithmetic.phases
    levels = np.arange(top + 1)
    if draft.threshold.size:
        starts = to_fixed(draft.threshold, draft.unit, 0, LONGEST_LOOKUP - 1)
        quantize = (np.arange(starts.max() + 1)[:, None] >= starts[:, None]).sum(axis=2)
        return quantize, draft.magnitude if draft.arithmetic.stepped else levels
    if draft.arithmetic.rule == "min-sum":
        magnitudes = np.arange(min(LONGEST_LOOKUP, int(np.ceil(top * draft.level)) + 1))
        quantize = np.minimum(np.floor(magnitudes / draft.level + 0.5), top).astype(np.int32)
        return np.tile(quantize, (phases, 1)), levels * draft.level * draft.unit
    # φ has a pole at 0, so a zero stands for a quarter step: the middle of what rounds to it.
    places = np.maximum(levels, 0.25)
    quantize = to_fixed(phi(places * draft.unit), draft.level, 0, top)
    return np.tile(quantize, (phases, 1)), phi(places * draft.level)


def _tables(draft: Draft, weights: Floats, magnitudes: Floats, largest: int) -> tuple[Ints, Ints]:
    """The distinct tables, and which serves each of the checks' `weights`."""
    arithmetic = draft.arithmetic
    step = 2.0 ** (np.ceil(np.log2(max(weights.max(), 1e-6))) - arithmetic.weight_bits)
    distinct, index = np.unique(np.rint(weights / step), return_inverse=True)
    tables = to_fixed(np.outer(distinct * step, magnitudes), draft.unit, 0, largest)
    # Tables grow with the weight, so equal ones are neighbours.
    new = np.append(True, (tables[1:] != tables[:-1]).any(axis=1))
    return tables[new], (np.cumsum(new) - 1)[index].reshape(weights.shape)


def _saturates(draft: Draft) -> bool:
    """Whether it is tuned to narrow sums, whose width does not follow its priors."""
    return draft.arithmetic.relay and not draft.arithmetic.broadcast


def solution_weights(problem: Problem) -> Ints:
    """(variables, 3): the smallest whole numbers that are about in proportion to the costs."""
    ratios = np.maximum(log_ratios(problem.probabilities), 0) * (problem.probabilities > 0)
    for largest in range(1, 32):
        scaled = ratios * largest / (ratios.max() or 1)
        if (np.abs(np.rint(scaled) - scaled) <= WEIGHT_ERROR * scaled).all():
            break
    return np.rint(scaled).astype(np.int32)


def _formats(draft: Draft) -> Formats:
    arithmetic = draft.arithmetic
    largest = np.rint(np.abs(draft.priors).max() / draft.unit)
    # Reloaded priors need room to grow.
    spare = 1.3 if arithmetic.reloadable and not arithmetic.relay else 1
    prior_bits = arithmetic.prior_bits or _bits(largest * spare, "prior_bits")
    usual = draft.typical_ratio / draft.unit if _saturates(draft) else largest
    reach = draft.headroom * min(usual, 2 ** (prior_bits - 1))
    sum_bits = arithmetic.sum_bits or _bits(max(reach, arithmetic.top_level), "sum_bits")
    if arithmetic.window:
        # The largest sum, as a prior, marks a fault that a round lacks.
        prior_bits = arithmetic.prior_bits or max(prior_bits, sum_bits)
    return Formats(
        message_bits=arithmetic.message_bits,
        prior_bits=prior_bits,
        sum_bits=sum_bits,
        fraction_bits=int(np.clip(round(-np.log2(draft.unit)), *BIT_RANGES["fraction_bits"])),
    )


def _largest_prior(draft: Draft, formats: Formats) -> int:
    """A relay design's sums must be able to outweigh any prior."""
    return (
        min(formats.prior_limit, formats.sum_limit * 7 // 8)
        if _saturates(draft)
        else formats.prior_limit
    )


def _lookahead(problem: Problem, window: int) -> int:
    """The later rounds that must be satisfied too, before one is committed."""
    if problem.operations and problem.operations.asks:
        # An answer is quick only if the rounds before it are decoded already.
        return window
    # In a matching graph, which gates only join to others, a string of faults can be unsatisfied
    # at its far end alone.
    return max(LOOKAHEAD, window // (2 if problem.operations or is_matchable(problem) else 5))


def _stream(draft: Draft, formats: Formats) -> Stream | None:
    window, commit, axis = draft.arithmetic.window, draft.arithmetic.commit, draft.problem.axis
    if not (window and commit and axis):
        return None
    limit = _largest_prior(draft, formats)
    priors = to_fixed(draft.priors_by_kind, draft.unit, -limit, limit)
    stream = Stream(
        window=window,
        commit=commit,
        checked=min(commit + _lookahead(draft.problem, window), window - axis.lead),
        asks=bool(axis.operations and axis.operations.asks),
        first=int(to_fixed(draft.first * draft.typical_ratio, draft.unit, 0, limit)[0]),
        priors=np.where(axis.probabilities > 0, priors, formats.sum_limit),
    )
    if not draft.arithmetic.finishing:
        return stream
    return with_finishing(stream, draft.problem, np.median(priors[axis.probabilities > 0]))


def _schedule(draft: Draft, formats: Formats) -> Schedule:
    arithmetic, unit = draft.arithmetic, draft.unit
    phase, leg = arithmetic.phase_of_iteration, arithmetic.leg_of_iteration
    starts = np.flatnonzero(np.diff(leg, prepend=-1) | np.diff(phase[:-1], prepend=-1))
    # A last phase that gives only the final priors repeats the other values.
    used = np.minimum(np.arange(arithmetic.phases), phase[:-1].max())
    correction = np.zeros(0, np.int32)
    if arithmetic.rule == "sum-product":
        distances = np.arange(min(LONGEST_LOOKUP, 16 / unit)) * unit
        correction = to_fixed(np.log1p(np.exp(-distances)), unit, 0, formats.prior_limit)
    quantize, magnitudes = _lookups(draft)
    largest = formats.sum_limit if arithmetic.stepped else arithmetic.top_level
    tables, table_index = _tables(draft, np.maximum(draft.check[used], 0), magnitudes, largest)
    allowed = SHIFTS if arithmetic.broadcast else FACTORS
    disorder = draft.spread * draft.disorder[leg[starts]]
    gamma = draft.gamma[draft.memory_of_iteration[starts], None] + disorder
    limit, weighed = _largest_prior(draft, formats), arithmetic.qubits and arithmetic.solutions > 1
    return Schedule(
        reduce="min" if arithmetic.rule == "min-sum" else "sum",
        subtract=not arithmetic.broadcast,
        possible=draft.problem.probabilities > 0,
        correction=correction[correction > 0],
        tables=tables,
        lengths=np.diff(starts, append=arithmetic.iterations),
        fresh=np.diff(leg[starts], prepend=0) > 0,
        phases=phase[np.append(starts, -1)],
        priors=to_fixed(draft.priors, unit, -limit, limit),
        quantize=quantize[used],
        table_index=table_index,
        echo=_factors(draft.echo[np.minimum(used, len(draft.echo) - 1)], allowed),
        gamma=_factors(gamma, allowed),
        memory_classes=draft.memory_classes,
        solutions=arithmetic.solutions,
        weights=solution_weights(draft.problem) if weighed else np.zeros((0, 3), int),
        settled=arithmetic.settled if weighed else -1,
        tie_weight=arithmetic.tie_weight * weighed,
        link_costs=to_fixed(draft.link, unit, 0, limit)[links.classes(draft.problem)],
        hint_costs=to_fixed(draft.hint_costs, unit, -limit, formats.prior_limit),
        suspicion=to_fixed(draft.suspicion_limits, unit, -formats.sum_limit, 0),
    )


def round_draft(draft: Draft) -> Design:
    """The design nearest to a draft."""
    formats, scales = _formats(draft), np.maximum(draft.prior[0, draft.graph.variable_classes], 0)
    schedule, stream, built = _schedule(draft, formats), _stream(draft, formats), None
    if draft.arithmetic.reloadable and draft.arithmetic.relay:
        usual = stream.priors if stream else schedule.priors[..., 0]
        built = BuiltIn(priors=usual, link_costs=schedule.link_costs)
    is_finished = draft.arithmetic.finishing
    return Design(
        prior_scales=scales / draft.unit if draft.arithmetic.reloadable and not built else None,
        built_in=None if stream else built,
        finishing=finishing_of(draft.problem) if is_finished and not stream else None,
        name="draft",
        problem=draft.problem,
        graph=draft.graph,
        formats=formats,
        schedule=schedule,
        stream=stream and replace(stream, built_in=built),
    )


def most_folded(design: Design, fold: int | None = None) -> Design:
    """A stream's fold is chosen last, by its pace. Until then it counts as the largest."""
    if design.stream is None:
        return design
    return replace(design, stream=replace(design.stream, fold=fold or design.axis.folds[-1]))


def unrounded(draft: Draft) -> Design:
    """A draft in so fine a unit that rounding hardly matters. Its sums saturate as before."""
    arithmetic, bits = draft.arithmetic, _formats(draft).sum_bits + _FINER_BITS
    if arithmetic.broadcast:
        # Its messages are its unit.
        return round_draft(draft)
    wider = arithmetic.message_bits + _FINER_BITS * (not arithmetic.stepped)
    arithmetic = replace(
        arithmetic,
        message_bits=min(wider, BIT_RANGES["message_bits"][1]),
        prior_bits=None,
        sum_bits=min(bits, BIT_RANGES["sum_bits"][1]),
    )
    finer = 2 ** min(_FINER_BITS, arithmetic.message_bits - wider + _FINER_BITS)
    return round_draft(replace(draft, arithmetic=arithmetic, unit=draft.unit / finer))
