"""The finishing step of a stream: it reads the window's events, and takes its correction out."""

from __future__ import annotations

from amaranth.hdl import Cat, Value

from hwgen_golden.design import Design

from ...lib.circuit import Circuit
from ..finishing import PREFIX, Finisher, Rounds, any_of
from .check_nodes import CheckNodes
from .stores import Store
from .window import Window


class WindowFinisher(Finisher):
    """The caller makes the events' RAM with the write port that is here."""

    def __init__(self, design: Design, circuit: Circuit, window: Window) -> None:
        assert design.stream is not None
        super().__init__(design, circuit, Rounds(design.stream.window, window.ready, window.closed))
        self._window, self.rewrites = window, self._at.rewrite
        self.index = (window.oldest + self._place)[: len(window.oldest)]
        """Of the round that is read, or rewritten."""
        self.rewritten = self._signal("rewritten", design.axis.slots)

    def attach(self, events: Store, checks: CheckNodes, is_cut: Value) -> None:
        """`run` on the window, until its first commit."""
        window, place, kept = self._window, self._place, self._rule.kept
        stored = [bit.bits(1) for bit in events.read(self.index)]
        counts = [self._later(f"carry_{n}", c) for n, c in enumerate(window.carries(place), 1)]
        left = [a ^ b for a, b in zip(stored, checks.carried(self.index, counts), strict=True)]
        kind = self._later("kind", window.kind_of(PREFIX, place))
        fired = self.run(kind, left, is_cut, window.committing)
        onward = self._correction[self._flips :]
        rounds = (
            (place == kept + ahead, onward.word_select(ahead, self._width))
            for ahead in range(self._design.axis.reach)
        )
        changes = any_of((place < kept, fired), *rounds)
        changed = dict(zip(self._graph.slots.tolist(), changes, strict=False))
        self._m.d.comb += self.rewritten.eq(
            Cat(bit ^ changed.get(slot, 0) for slot, bit in enumerate(stored))
        )
