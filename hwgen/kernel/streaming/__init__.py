"""Sliding windows on the kernel, with all its lanes busy even for one long experiment."""

from __future__ import annotations

from functools import cache, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hwgen_golden.answers import Decided
from hwgen_golden.conversion import Converter
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.rounds.layout import Layout
from hwgen_golden.streaming import StreamingDecoder

from .. import KernelDecoder
from ..lanes import LANES
from ..readout import KernelConverter
from .experiments import KernelExperiments
from .windows import cut_short, window_design

GUESS, QUICK = 20, 100
"""The iterations for a guess at a carry, and for a window whose carry may yet change."""
KEPT_DECODERS = 48


def decoder_of(design: Design, layout: Layout | None = None) -> Decoder:
    """The fast decoder of any design. `layout` is of the shots that a streaming one is to take."""
    return KernelStreamingDecoder(design, layout) if design.stream else KernelDecoder(design)


class KernelStreamingDecoder(StreamingDecoder):
    """A window depends on the one before through its carry alone, which is easy to guess.

    So all the windows are decoded at once, and again wherever a carry turns out to differ. That
    ends in the bits of decoding them in turn, and no slow window holds up the others.
    """

    def __init__(self, design: Design, layout: Layout | None = None) -> None:
        super().__init__(design, layout)
        self._made_from = design, layout
        self._designs = cache(partial(window_design, design))
        self._decoders = lru_cache(KEPT_DECODERS)(self._decoder)

    def __reduce__(self) -> tuple[type, tuple[Design, Layout | None]]:
        return type(self), self._made_from

    def _decoder(self, kinds: tuple[int, ...], limit: int | None) -> Decoder:
        design = self._designs(kinds)
        return KernelDecoder(cut_short(design, limit) if limit else design)

    def converter(self, shots: int) -> Converter | None:
        return KernelConverter(self.design.readout, shots) if self.design.readout else None

    def experiments(self, shots: int) -> KernelExperiments:
        return KernelExperiments(self, shots)

    def window(
        self, kinds: tuple[int, ...], rounds: Bits, carry: Bits, limit: int | None = None
    ) -> Decided:
        """Decode (shots, len(kinds), slots), less what the window before has explained of round 0.

        The bits are the committed flips of the observables, and then the next window's `carry`.
        """
        measured = rounds.copy()
        measured[:, 0] ^= carry
        return self._decoders(kinds, limit).predict(
            measured.reshape(len(rounds), len(kinds) * self.slots)
        )

    def window_within(
        self, kinds: tuple[int, ...], rounds: Bits, carry: Bits, limit: int
    ) -> Decided:
        """`window` of one shot. Each limit takes a decoder of its own, which few windows need."""
        if limit > QUICK and (found := self.window(kinds, rounds, carry, QUICK)).converged[0]:
            return found
        return self.window(kinds, rounds, carry, limit if limit < self.design.iterations else None)

    def open_kinds(self, start: int) -> tuple[int, ...]:
        return self.design.axis.kinds(start, self.shape.window, last=False)

    def _in_turn(self, start: int, rounds: Bits, carry: Bits, count: int) -> Decided:
        shape, parts = self.shape, []
        for first in range(0, count * shape.commit, shape.commit):
            held = rounds[:, first : first + shape.window]
            parts.append(self.window(self.open_kinds(start + first), held, carry))
            carry = parts[-1].bits[:, -self.slots :]
        return Decided(*(np.stack(values, axis=1) for values in zip(*parts, strict=True)))

    def open_windows(self, start: int, rounds: Bits, carry: Bits, count: int) -> Decided:
        """So many windows, the first from round `start`. Each array gains a window axis."""
        shape, shots = self.shape, len(rounds)
        if count < 2 or shots * count < LANES // 4:
            return self._in_turn(start, rounds, carry, count)
        held = sliding_window_view(rounds, shape.window, axis=1)[:, :: shape.commit].swapaxes(2, 3)
        starts = np.minimum(start + shape.commit * np.arange(count), self.design.axis.head)
        bits = np.zeros((shots, count, len(self.design.problem.observables) + self.slots), np.uint8)
        found = Decided(
            bits, np.zeros((shots, count), np.bool_), np.zeros((shots, count), np.int32)
        )
        used = np.zeros((shots, count, self.slots), np.uint8)
        final = np.zeros((shots, count), np.bool_)

        def carries() -> Bits:
            return np.concatenate([carry[:, None], bits[:, :-1, -self.slots :]], axis=1)

        def decode(chosen: Ints, limit: int | None) -> None:
            given = carries()
            for first in np.unique(starts[chosen.any(axis=0)]):
                at = np.nonzero(chosen & (starts == first))
                decided = self.window(self.open_kinds(int(first)), held[at], given[at], limit)
                for values, new in zip(found, decided, strict=True):
                    values[at] = new
                used[at], final[at] = given[at], decided.converged | (limit is None)

        everywhere = np.ones_like(final)
        if shots < 4 * LANES:
            decode(everywhere, GUESS)
            decode(everywhere, QUICK)
        else:
            for index in range(count):
                decode(everywhere & (np.arange(count) == index), QUICK)
        while True:
            if (stale := (carries() != used).any(axis=2)).any():
                decode(stale, QUICK)
            elif not final.all():
                decode(~final & np.column_stack([everywhere[:, 0], final[:, :-1]]), None)
            else:
                return found
