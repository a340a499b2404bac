"""What any decoder makes of a batch of frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .paulis import Bits, Ints


class Decided(NamedTuple):
    bits: Bits
    """(frames, ...): each variable's Pauli from `decide`, and the observables from `predict`."""
    converged: Ints
    iterations: Ints

    @staticmethod
    def joined(parts: Sequence[Decided]) -> Decided:
        """Batches one after another. A single one is not copied."""
        if len(parts) == 1:
            return parts[0]
        return Decided(*map(np.concatenate, zip(*parts, strict=True)))
