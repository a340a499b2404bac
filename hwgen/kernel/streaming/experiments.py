"""Experiments on the kernel, which takes all the windows that a push completes at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hwgen_golden.answers import Decided
from hwgen_golden.paulis import Bits
from hwgen_golden.streaming import Commits

if TYPE_CHECKING:
    from . import KernelStreamingDecoder


class KernelExperiments:
    def __init__(self, decoder: KernelStreamingDecoder, shots: int) -> None:
        self._decoder, self._start = decoder, 0
        self._held = np.zeros((shots, 0, decoder.slots), np.uint8)
        self._carry = np.zeros((shots, decoder.slots), np.uint8)
        flips = np.zeros((shots, len(decoder.design.problem.observables)), np.uint8)
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))

    def _commit(self, windows: Decided) -> Commits:
        flips, converged, iterations = self.so_far
        changes = np.concatenate([flips[:, None], windows.bits[..., : flips.shape[1]]], axis=1)
        running = np.bitwise_xor.accumulate(changes, axis=1)
        self.so_far = Decided(
            running[:, -1],
            converged & windows.converged.all(axis=1),
            iterations + windows.iterations.sum(axis=1),
        )
        return Commits(running[:, 1:], windows.converged, windows.iterations)

    def push(self, rounds: Bits, *, more: bool = False) -> Commits:
        shape, held = self._decoder.shape, np.concatenate([self._held, rounds], axis=1)
        count = max(0, (held.shape[1] + more - shape.window - 1) // shape.commit + 1)
        windows = Decided(*(values[:, None][:, :0] for values in self.so_far))
        if count:
            windows = self._decoder.open_windows(self._start, held, self._carry, count)
            self._carry = windows.bits[:, -1, -self._decoder.slots :]
        self._start, self._held = (
            self._start + count * shape.commit,
            held[:, count * shape.commit :],
        )
        return self._commit(windows)

    def finish(self) -> Commits:
        kinds = self._decoder.design.axis.kinds(self._start, self._held.shape[1], last=True)
        last = self._decoder.window(kinds, self._held, self._carry)
        return self._commit(Decided(*(values[:, None] for values in last)))
