"""The golden model: the functions of `model`, behind the interface of a decoder."""

from __future__ import annotations

from collections import deque

import numpy as np

from .answers import Decided
from .conversion import Converter, GoldenConverter
from .decoder import Decoder
from .design import Design
from .model import stream
from .model.finishing import finish, finish_frames
from .model.frames import decoding
from .model.solutions import Solutions, has_converged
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

    def match(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        return finish_frames(self.design, measured)

    def weighed(
        self, rows: PauliRows, measured: Bits, own_priors: Ints | None = None
    ) -> tuple[Decided, Ints]:
        found = self._solutions(measured, own_priors)
        decided = Decided(rows.measure(found.decisions), has_converged(found), found.iterations)
        return decided, found.gaps.min(axis=1)


class GoldenExperiments:
    """They hold a window, and their credit."""

    def __init__(self, design: Design, shots: int) -> None:
        self._products, design = design.products, design.widened
        assert design.stream is not None
        self._design, self._shape, self._terms = design, design.stream, credit_terms(design.stream)
        self._window = stream.arrived(design, np.zeros((shots, 0, design.axis.slots), np.uint8))
        self._earlier = stream.Earlier(design, 0)
        self.committed, self.credit = 0, np.full(shots, self._terms.full)
        self.finished = np.zeros(shots, np.bool_)
        """Whether the finishing step has decoded the latest window."""
        problem, told = design.problem, design.problem.operations
        self._frame = np.zeros((shots, told.frame_bits if told else problem.results), np.uint8)
        self._kinds, self.asks = np.zeros(0, np.int64), False
        """Of the window's rounds, where they are told; and whether the newest asks."""
        flips = self._frame[:, : problem.results]
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))

    def reload(self, design: Design) -> None:
        assert not self._earlier.rounds
        self._design, self._earlier = (
            design.widened,
            stream.Earlier(self._design, self._window.turns.shape[1]),
        )

    def load(self, rounds: Bits) -> None:
        """Move rounds into the window, which must have room for them."""
        design = self._design
        events = rounds[..., : self._products.shape[1]]
        events = np.dstack([events, events @ self._products.T & 1])
        self._window = stream.joined(self._window, stream.arrived(design, events))
        if (told := design.problem.operations) and rounds.size:
            kinds, asks = told.steps(rounds[0])
            self._kinds, self.asks = np.append(self._kinds, kinds), bool(asks[-1])
        for _ in range(rounds.shape[1]):
            self.credit = np.minimum(self._terms.full, self.credit + self._terms.gain)

    def answer(self, patience: float = np.inf, *, last: bool) -> Commits:
        """Settle the window, and commit its oldest rounds if it is full.

        One that asks is judged whole, as the last is. Its answer counts every round, and those
        that stay start afresh.
        """
        design, held, whole = self._design, self._window.events.shape[1], last or self.asks
        kinds = self._kinds
        if not design.problem.operations:
            kinds = stream.round_kinds(design, self.committed, held, last=last)
        window, spent = stream.settle(
            design, kinds, self._window, self.credit, patience, last=whole, earlier=self._earlier
        )
        stuck = ~spent.converged
        window, spent, matched = finish(
            design, kinds, window, spent, self.credit, patience, last=last
        )
        self.finished = stuck & spent.converged
        rounds = held if last else self._shape.commit * (held == self._shape.window)
        if self._shape.finishing:
            self._frame = self._frame ^ matched
        shown = self._frame = stream.frame_after(
            design, kinds[:rounds], self._frame, window.flipped
        )
        self._window, self._kinds = stream.commit(design, window, rounds), self._kinds[rounds:]
        if self.asks:
            shown = stream.frame_after(design, self._kinds, shown, self._window.flipped)
            self._window = stream.arrived(design, self._window.events)
        self._earlier = self._earlier._replace(rounds=max(0, self._earlier.rounds - rounds))
        self.committed, self.credit = self.committed + rounds, self.credit - spent.cycles
        _, converged, iterations = self.so_far
        self.so_far = Decided(
            shown[:, : design.problem.results],
            converged & spent.converged,
            iterations + spent.iterations,
        )
        return Commits(*(values[:, None] for values in (self.so_far.bits, *spent)))

    def push(self, rounds: Bits, *, closes: bool = False) -> Commits:
        none = (values[:, None][:, :0] for values in (*self.so_far, self.credit))
        windows = [Commits(*none)]
        for index in range(rounds.shape[1]):
            self.load(rounds[:, index : index + 1])
            last = closes and index == rounds.shape[1] - 1
            if last or self.asks or self._window.events.shape[1] == self._shape.window:
                windows.append(self.answer(last=last))
        return Commits(*(np.concatenate(each, axis=1) for each in zip(*windows, strict=True)))


class GoldenStreamingDecoder(StreamingDecoder):
    def converter(self, shots: int) -> Converter | None:
        return GoldenDecoder(self.design).converter(shots)

    def experiments(self, shots: int) -> GoldenExperiments:
        return GoldenExperiments(self.design, shots)
