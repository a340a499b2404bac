"""Tesseract, the near-optimal reference."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from hwgen.support.extras import optional
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .faults import Peer, each_pauli

TESSERACT_BEAM, TESSERACT_ORDERS, TESSERACT_QUEUE = 15, 16, 200_000


class Tesseract(Peer):
    """A search for the likeliest error, with X, Y and Z together. It has no iterations."""

    def __str__(self) -> str:
        return (
            f"tesseract, beam {TESSERACT_BEAM} with climbing, {TESSERACT_ORDERS} detector orders, "
            f"queue limit {TESSERACT_QUEUE:,}"
        )

    @cached_property
    def _decoders(self) -> Any:
        package, stim = (optional(m, "peers", "Tesseract") for m in ("tesseract_decoder", "stim"))
        matrix, count = self.columns.matrix, len(self.columns.detectors)
        lines = [
            f"error({rate!r}) " + " ".join(f"D{check}" for check in checks)
            for rate, checks in zip(
                self.columns.probabilities.tolist(),
                np.split(matrix.indices, matrix.indptr[1:-1]),
                strict=False,
            )
        ]
        model = stim.DetectorErrorModel("\n".join([*lines, f"detector D{count - 1}"]))
        rng = np.random.default_rng(0)
        config = package.tesseract.TesseractConfig(
            dem=model,
            det_beam=TESSERACT_BEAM,
            beam_climbing=True,
            no_revisit_dets=True,
            merge_errors=False,
            pqlimit=TESSERACT_QUEUE,
            det_orders=[rng.permutation(count).tolist() for _ in range(TESSERACT_ORDERS)],
        )
        return package.tesseract.TesseractDecoder(config)

    def _solve(self, measured: Bits) -> tuple[Bits, Ints]:
        chosen = np.zeros((len(measured), len(self.columns.paulis)), np.uint8)
        for frame in np.flatnonzero(measured.any(axis=1)):
            chosen[frame, self._decoders.decode_to_errors(measured[frame].astype(bool))] = 1
        return chosen, np.zeros(len(measured), np.int32)


def tesseract(problem: Problem, probabilities: Floats) -> Tesseract:
    """With each Pauli of each variable as a fault."""
    optional("tesseract_decoder", "peers", "Tesseract")
    return Tesseract(problem, each_pauli(problem, probabilities, None))
