"""The fast decoder of a stream. It equals the golden model bit for bit."""

from __future__ import annotations

import numpy as np

from hwgen_golden.answers import Decided
from hwgen_golden.conversion import Converter
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.rounds.layout import Layout
from hwgen_golden.streaming import Commits, StreamingDecoder

from .. import KernelDecoder
from ..compiling import checked
from ..readout import KernelConverter
from .layout import NO_KIND, State, new_scratch, new_state, values
from .recurrence import Clock, decode

_UNTIMED = Clock(0, 0, np.zeros(0, np.int64), *np.zeros((2, 0, 0), np.int64))


def decoder_of(design: Design, layout: Layout | None = None) -> Decoder:
    """The fast decoder of any design. `layout` is of the shots that a streaming one is to take."""
    return KernelStreamingDecoder(design, layout) if design.stream else KernelDecoder(design)


class KernelStreamingDecoder(StreamingDecoder):
    """One call uses one core and frees the interpreter, so threads may share a decoder."""

    def __init__(self, design: Design, layout: Layout | None = None) -> None:
        super().__init__(design, layout)
        self.values = values(design.widened)

    def converter(self, shots: int) -> Converter | None:
        return KernelConverter(self.design.readout, shots) if self.design.readout else None

    def experiments(self, shots: int) -> KernelExperiments:
        return KernelExperiments(self, shots)


class KernelExperiments:
    def __init__(self, decoder: KernelStreamingDecoder, shots: int) -> None:
        self._decoder, self._pushed = decoder, 0
        self._design, self._values = decoder.design.widened, decoder.values
        self._state: State | None = None
        self._scratch = new_scratch(self._design, decoder.values)
        flips = np.zeros((shots, decoder.design.problem.results), np.uint8)
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))

    def reload(self, design: Design) -> None:
        self._values = values(design.widened, self._design, self._pushed)
        self._design = design.widened
        if self._state is not None:
            self._state.kinds[:, 0] = NO_KIND

    def window_ends(self, rounds: Bits, *, closes: bool) -> Ints:
        """The newest round of each window that these further rounds complete."""
        shape, told = self._decoder.shape, self._design.problem.operations
        numbers = self._pushed + np.arange(rounds.shape[1])
        ends = (numbers >= shape.window - 1) & ((numbers + 1 - shape.window) % shape.commit == 0)
        if told and len(rounds):
            ends |= told.steps(rounds[0])[1]
        ends[-1:] |= closes
        return np.asarray(numbers[ends])

    def push(self, rounds: Bits, *, closes: bool = False, clock: Clock = _UNTIMED) -> Commits:
        decoder, (flips, converged, iterations) = self._decoder, self.so_far
        shots, count, slots = rounds.shape
        require(shots == len(flips) and count >= closes, "the rounds are of other experiments")
        width = decoder.design.beat_bits if decoder.design.problem.operations else decoder.slots
        rounds = checked(rounds.reshape(-1, slots), width, 1).reshape(rounds.shape)
        require(
            (rounds[..., decoder.slots :] == rounds[:1, :, decoder.slots :]).all(),
            "experiments that run side by side must be of one program",
        )
        shape = shots, len(self.window_ends(rounds, closes=closes))
        found = Commits(
            np.empty((*shape, flips.shape[1]), np.uint8),
            np.empty(shape, np.bool_),
            *np.empty((2, *shape), np.int64),
        )
        starts = self._state is None
        self._state = self._state or new_state(self._design, decoder.values, 1 if closes else shots)
        if len(products := decoder.design.products):
            events, controls = np.split(rounds, [decoder.slots], axis=2)
            sums = [np.bitwise_xor.reduce(events[..., row > 0], axis=2) for row in products]
            rounds = np.ascontiguousarray(np.dstack([events, *sums, controls]))
        decode(
            self._values, self._state, self._scratch, rounds, starts, closes, clock, tuple(found)
        )
        self._pushed += count
        self.so_far = Decided(
            found.observables[:, -1] if shape[1] else flips,
            converged & found.converged.all(axis=1),
            iterations + found.iterations.sum(axis=1),
        )
        return found
