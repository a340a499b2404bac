"""From a design back to a draft that rounds to it, or nearly, for where its network is lost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.formats import FACTOR_SHIFT
from hwgen_golden.paulis import Floats, Ints

from .arithmetic import Arithmetic
from .draft import Draft, first_draft


def _arithmetic(design: Design) -> Arithmetic:
    schedule, formats = design.schedule, design.formats
    qubits = len(schedule.weights) > 0
    legs = schedule.legs if design.relay else 1 + int(schedule.fresh_of_iteration[1:].sum())
    shared = legs > 1 and schedule.gamma.shape[1] < design.problem.variables
    return Arithmetic(
        rule="min-sum",
        iterations=schedule.iterations,
        legs=legs,
        subtract=schedule.subtract,
        message_bits=formats.message_bits,
        prior_bits=formats.prior_bits,
        sum_bits=formats.sum_bits,
        reloadable=design.prior_scales is not None,
        solutions=schedule.solutions,
        settled=schedule.settled,
        tie_weight=schedule.tie_weight,
        relay=qubits,
        qubits=qubits,
        memory_classes=schedule.gamma.shape[1] if shared or qubits else None,
    )


def _by_class(values: Floats, classes: Ints) -> Floats:
    """The mean of each class of columns."""
    return np.array([np.bincount(classes, row) / np.bincount(classes) for row in values])


def recovered(design: Design) -> Draft:
    """Its unit is 1. The memories of later legs keep their range, and are drawn anew."""
    schedule, problem = design.schedule, design.problem
    require(
        schedule.reduce == "min" and problem.kind != "stim",
        "this design holds no real-valued weights, and only those of min-sum on a code follow from "
        "the integers. Build it again",
    )
    draft = first_draft(problem, design.graph, _arithmetic(design))
    own, legs = draft.arithmetic, schedule.leg_of_iteration
    firsts = np.unique(own.phase_of_iteration, return_index=True)[1]
    phases = schedule.phases[legs[firsts]]
    sending = schedule.phases[legs[np.minimum(firsts, own.iterations - 1)]]

    ratios = np.where(draft.ratios, draft.ratios, np.inf)
    weights, seen = schedule.priors[phases] / ratios, np.isfinite(ratios)
    each = weights.sum(axis=2) / np.maximum(seen.sum(axis=1), 1)
    prior = _by_class(each, design.graph.variable_classes)
    pauli = weights.sum(axis=1) / np.maximum((each[..., None] * seen).sum(axis=1), 1e-9)

    tables, quantize = schedule.tables[schedule.table_index[sending]], schedule.quantize[sending]
    levels = np.arange(own.top_level + 1)
    starts = (quantize[:, :, None] < levels[1:]).sum(axis=1).astype(float)
    step = (
        1.0
        if draft.threshold.size
        else max(1.0, round(float(starts[:, -1].mean()) / own.top_level))
    )
    magnitude = tables[0, 0].astype(float) if own.stepped else levels * step
    # The largest messages saturate, and say nothing of a check's weight.
    fitted = magnitude * ((tables < own.top_level) | bool(draft.threshold.size))
    check = (tables * fitted).sum(axis=2) / np.maximum((fitted**2).sum(axis=2), 1e-9)

    gamma = schedule.gamma[legs[np.minimum(firsts, own.iterations - 1)]] / 2**FACTOR_SHIFT
    later = schedule.gamma[1:] if own.legs > 1 else schedule.gamma[:1, :1]
    low, high = later.min() / 2**FACTOR_SHIFT, later.max() / 2**FACTOR_SHIFT
    means = gamma.mean(axis=1) if own.legs == 1 else np.array([gamma[0, 0], (low + high) / 2])
    draft = replace(
        draft,
        unit=1.0,
        level=step,
        prior=prior,
        pauli=pauli,
        check=check,
        threshold=starts[:, : draft.threshold.shape[1]],
        magnitude=magnitude[: len(draft.magnitude)],
        echo=schedule.echo[sending][: len(draft.echo)] / 2**FACTOR_SHIFT,
    )
    if own.qubits:
        drawn = np.quantile(later, [0.125, 0.375, 0.625, 0.875], method="nearest")
        others = np.delete(drawn, np.abs(drawn - schedule.gamma[0, 0]).argmin())
        return replace(draft, memories=np.insert(others, 1, schedule.gamma[0, 0]) / 2**FACTOR_SHIFT)
    return replace(draft, gamma=means[: len(draft.gamma)], spread=np.array([(high - low) / 2]))
