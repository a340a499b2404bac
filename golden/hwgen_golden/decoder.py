"""What the golden model and the fast kernel have in common: their input and their result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .design import Design
from .errors import HwgenError, require
from .paulis import Bits, Ints, PauliRows


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The decoder's outputs. Each array has one entry a frame on its first axis."""

    x: Bits
    """(frames, n) uint8: the correction's X part."""
    z: Bits
    """(frames, n) uint8: the correction's Z part."""
    observables: Bits
    """(frames, observables) uint8: 1 where the correction anticommutes with that logical."""
    converged: Ints
    """(frames,) bool: whether the correction has the given syndrome."""
    iterations: Ints
    """(frames,) int32."""


def as_syndromes(syndromes: ArrayLike, bits: int) -> Bits:
    """A checked (frames, bits) uint8 array."""
    try:
        given = np.asarray(syndromes)
    except (TypeError, ValueError):
        raise HwgenError(f"syndromes must be rows of {bits} bits each") from None
    require(given.ndim == 2, f"syndromes must have the shape (frames, {bits}), not {given.shape}")
    require(
        given.shape[1] == bits,
        f"a syndrome has {given.shape[1]} bits, but this design measures {bits} checks",
    )
    require(given.dtype.kind in "biuf", "syndromes must hold the numbers 0 and 1")
    wrong = (given != 0) & (given != 1)
    if wrong.any():
        frame, bit = np.argwhere(wrong)[0]
        raise HwgenError(f"syndrome {frame}, bit {bit} is {given[frame, bit]}, not 0 or 1")
    return np.ascontiguousarray(given, np.uint8)


class Decoder(ABC):
    """Decodes syndromes as the design's hardware does."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @abstractmethod
    def decide(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        """Each variable's Pauli, `converged` and `iterations`, for checked syndromes."""

    def measure(self, rows: PauliRows, decisions: Bits) -> Bits:
        """Output bits from decisions."""
        return rows.measure(decisions)

    def decode_batch(self, syndromes: ArrayLike) -> Result:
        """Decode (frames, m) syndromes of 0 and 1."""
        problem = self.design.problem
        decisions, converged, iterations = self.decide(as_syndromes(syndromes, len(problem.checks)))
        return Result(
            x=self.measure(problem.x, decisions),
            z=self.measure(problem.z, decisions),
            observables=self.measure(problem.observables, decisions),
            converged=converged,
            iterations=iterations,
        )
