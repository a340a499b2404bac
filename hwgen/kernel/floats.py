"""The fast decoder of a float network. It needs no torch."""

from __future__ import annotations

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import unrounded
from hwgen_golden.paulis import Bits, Floats, Ints

from . import KernelDecoder, layout
from .compiling import block, checked
from .float_recurrence import NEVER, SUM_LIMIT, Memory, Weights, decode_some
from .reals import REAL_LANES


def _weights(draft: Draft) -> Weights:
    def single(values: Floats) -> Floats:
        return np.ascontiguousarray(values, np.float32)

    arithmetic = draft.arithmetic
    return Weights(
        sum_product=arithmetic.rule == "sum-product",
        phases=arithmetic.phase_of_iteration,
        legs=arithmetic.leg_of_iteration,
        priors=single(np.where(draft.problem.probabilities > 0, draft.priors, NEVER)),
        checks=single(draft.check.clip(0, SUM_LIMIT)),
        memories=draft.memory_of_iteration,
        gamma=single(draft.gamma),
        echo=single(draft.echo.clip(-1, 1)),
        disorder=single(draft.spread * draft.disorder),
        memory_classes=draft.memory_classes,
    )


class FloatDecoder:
    """Decodes as `Network(draft).decide` does. One call uses one core and frees the interpreter.

    A relay decoder, or one with learned levels, runs on the integer kernel in a finer unit.
    """

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        fine = draft.arithmetic.relay or draft.threshold.size
        self._fine = KernelDecoder(unrounded(draft)) if fine else None
        self._wiring = layout.wiring(draft.problem.checks, draft.graph)
        self._weights = _weights(draft)

    def _memory(self) -> Memory:
        """Working memory for one call, starting on a cache line."""
        rows = self.draft.graph.rows
        sizes = dict.fromkeys(Memory._fields, 3 * rows.width) | {
            "measured": len(self.draft.problem.checks),
            "syndrome": len(rows),
            "messages": rows.edges,
            "matched": 1,
        }
        ends = np.cumsum(list(sizes.values()))
        lanes = block(ends[-1], REAL_LANES, np.float32)
        return Memory(*np.split(lanes, ends[:-1]))

    def decide(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        """As `Decoder.decide`."""
        if self._fine is not None:
            return self._fine.decide(measured)
        measured = checked(measured, len(self.draft.problem.checks), 1)
        # Unless a prior is negative, the first decision is no error, and matches a zero syndrome.
        converged: Ints = ~np.asarray(measured.any(axis=1)) & (self._weights.priors[0].min() >= 0)
        iterations = converged.astype(np.int32) - 1
        decisions = np.zeros((len(measured), self.draft.problem.variables), np.uint8)
        results, memory = (decisions, converged, iterations), self._memory()
        while len(waiting := np.flatnonzero(iterations < 0)):
            decode_some(self._wiring, self._weights, memory, measured, waiting, results)
        return results
