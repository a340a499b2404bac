"""The golden model: the functions of `model`, behind the interface of a decoder."""

from __future__ import annotations

from collections import deque

import numpy as np

from .answers import Decided
from .conversion import Converter, GoldenConverter
from .decoder import Decoder
from .model.credit import allowed, opened, spent
from .model.frames import decoding
from .model.solutions import Solutions, has_converged
from .model.windows import decode_window
from .paulis import Bits, Ints, PauliRows
from .streaming import Commits, StreamingDecoder
from .timing import credit_terms

_GROUP = 64
"""The frames that are decoded together, which bounds the memory."""


class GoldenDecoder(Decoder):
    def converter(self, shots: int) -> Converter | None:
        return GoldenConverter(self.design.readout, shots) if self.design.readout else None

    def _solutions(self, measured: Bits, own_priors: Ints | None = None) -> Solutions:
        parts = []
        for start in range(0, max(1, len(measured)), _GROUP):
            group = slice(start, start + _GROUP)
            own = None if own_priors is None else own_priors[group]
            parts.append(deque(decoding(self.design, measured[group], own), maxlen=1)[0][0])
        return Solutions(*map(np.concatenate, zip(*parts, strict=True)))

    def decide(self, measured: Bits) -> Decided:
        found = self._solutions(measured)
        return Decided(found.decisions, has_converged(found), found.iterations)

    def weighed(
        self, rows: PauliRows, measured: Bits, own_priors: Ints | None = None
    ) -> tuple[Decided, Ints]:
        found = self._solutions(measured, own_priors)
        decided = Decided(rows.measure(found.decisions), has_converged(found), found.iterations)
        return decided, found.gaps.min(axis=1)


class _Experiments:
    def __init__(self, decoder: StreamingDecoder, shots: int) -> None:
        self._design, self._shape, self._start = decoder.design, decoder.shape, 0
        self._held = np.zeros((shots, 0, decoder.slots), np.uint8)
        self._carry = np.zeros((shots, decoder.slots), np.uint8)
        flips = np.zeros((shots, len(decoder.design.problem.observables)), np.uint8)
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))
        self._terms = credit_terms(self._shape)
        self._credit: Ints = np.full(shots, self._terms.full if self._terms else 0)

    def _window(self, *, last: bool) -> Commits:
        rounds, (flips, converged, iterations) = self._held[:, : self._shape.window], self.so_far
        terms, shape, limit = self._terms, self._shape, None
        if terms:
            seen = shape.window - shape.commit if self._start else 0
            self._credit = opened(terms, self._credit, rounds.shape[1] - seen)
            limit = allowed(terms, self._credit)
        found = decode_window(
            self._design, self._start, rounds, self._carry, last=last, limit=limit
        )
        if terms:
            self._credit = spent(terms, self._credit, found.iterations)
        self._start, self._carry = self._start + self._shape.commit, found.carry
        self._held = self._held[:, self._shape.commit :]
        flips = flips ^ found.flips
        self.so_far = Decided(flips, converged & found.converged, iterations + found.iterations)
        return Commits(flips[:, None], found.converged[:, None], found.iterations[:, None])

    def push(self, rounds: Bits, *, more: bool = False) -> Commits:
        self._held = np.concatenate([self._held, rounds], axis=1)
        windows = [Commits(*(values[:, None][:, :0] for values in self.so_far))]
        while self._held.shape[1] + more > self._shape.window:
            windows.append(self._window(last=False))
        return Commits(*(np.concatenate(each, axis=1) for each in zip(*windows, strict=True)))

    def finish(self) -> Commits:
        return self._window(last=True)


class GoldenStreamingDecoder(StreamingDecoder):
    def converter(self, shots: int) -> Converter | None:
        return GoldenDecoder(self.design).converter(shots)

    def experiments(self, shots: int) -> _Experiments:
        return _Experiments(self, shots)
