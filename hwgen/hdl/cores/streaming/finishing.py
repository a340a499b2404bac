"""The finishing step of a stream: it reads the window's events, and takes its correction out.

Its edges may be as short as min-sum believed in each round's first turns.
"""

from __future__ import annotations

import numpy as np
from amaranth.hdl import Cat, Mux, Value

from hwgen_golden.design import Design

from ...lib.circuit import Circuit
from ...lib.integers import ZERO, Int, batched, choose, mux, tabulate
from ...lib.memories import rom
from ..finishing import PREFIX, Finisher, Rounds, any_of, fields, index_bits
from .one_round import OneRound
from .stores import Store
from .turns import BELIEF, Turns
from .window import Window

_COUNTED = 2
"""The depth at which a round's count of turns has been read."""


class WindowFinisher(Finisher):
    """The caller makes the events' RAM with the write port that is here."""

    def __init__(self, design: Design, circuit: Circuit, window: Window) -> None:
        assert design.stream and design.stream.finishing
        self._informed = design.stream.finishing.informed
        super().__init__(design, circuit, Rounds(design.stream.window, window.ready, window.closed))
        self._circuit, self._window, self.rewrites = circuit, window, self._at.rewrite
        self.index = (window.oldest + self._place)[: len(window.oldest)]
        """Of the round that is read, or rewritten."""
        self.rewritten = self._signal("rewritten", design.axis.slots)

    def _store_lengths(self, turns: Turns, lengths: list[Int]) -> Store:
        """A round's are written in each of its `informed` first turns."""
        circuit, informed = self._circuit, self._informed
        address, writes = (turns.at(fact, _COUNTED + 1).value for fact in ("index", "last_part"))
        counts = Store(circuit, "turn_counts", [(0, informed)], address, writes)
        (stored,) = counts.read(turns.at("index", _COUNTED - 1).value)
        (count,) = circuit.register("turns_had", [mux(turns.at("is_new", _COUNTED), ZERO, stored)])
        counts.write([tabulate(lambda count: min(count + 1, informed), count)])
        is_early = tabulate(lambda count: count < informed, count).bits(1)
        turns.add("is_early", is_early & turns.at("busy", _COUNTED + 1).value, depth=_COUNTED + 1)

        part = turns.at("part", BELIEF)
        address = Cat(part.bits(part.width), turns.at("index", BELIEF).value)
        ranges = [length.range for length in lengths]
        store = Store(circuit, "lengths", ranges, address, turns.at("is_early", BELIEF).value)
        store.write(lengths)
        return store

    def _length(self, weight: Value, entry_bits: int) -> Value:
        """It is looked up two clocks ahead of the scan, for the way through the multiplexers."""
        if not self._informed:
            return weight
        m, at, graph, bits = self._m, self._at, self._graph, len(self._number)
        entry, nodes = self._signal("entry_ahead", entry_bits), len(self._sources)
        m.d.sync += entry.eq(Mux(at.judge | at.scan, entry + 1, 1))
        fold, low = len(self._sources[0]), index_bits(nodes) // 2
        widths = low, index_bits(nodes) - low, (fold - 1).bit_length(), len(self.index)
        places = {v: (n, p) for n, own in enumerate(self._sources) for p, v in enumerate(own)}
        node, part = np.array([places[variable] for variable in graph.variables.tolist()]).T
        back = np.minimum(graph.steps, 0) % 2 ** widths[3]
        words = np.zeros(2 ** (bits + entry_bits), np.int64)
        words[self._addresses(entry_bits)] = node | (part | back << widths[2]) << sum(widths[:2])
        address = Cat(Mux(at.climb, 0, entry), self._member[:bits])
        source = rom(m, f"{PREFIX}_sources", sum(widths), words.tolist(), address)
        in_group, group, own_part, step = fields(source, widths)

        own = self._later("member_index", (self._window.oldest + self._member[bits:])[: widths[3]])
        found = self._lengths.read(self._later("source", Cat(own_part, (own + step)[: widths[3]])))
        first, second = (
            Int(self._later(name, value, clocks), 0, 2 ** len(value) - 1, m)
            for name, value, clocks in (("in_group", in_group, 2), ("group", group, 3))
        )
        # What is chosen for an entry past the node's last is never used.
        groups = [choose(first.within(0, len(each) - 1), each) for each in batched(found, 2**low)]
        groups = self._circuit.register(f"{PREFIX}_grouped_lengths", groups)
        chosen = choose(second.within(0, len(groups) - 1), groups)
        (chosen,) = self._circuit.register(f"{PREFIX}_chosen_length", [chosen])
        longest = int(self._rule.weights.max())
        clipped = tabulate(lambda length: min(max(1, length), longest), chosen)
        length = self._later("length", clipped.bits(len(weight)))
        return Mux(length < weight, length, weight)

    def attach(self, events: Store, turns: Turns, nodes: OneRound, is_cut: Value) -> None:
        """`run` on the window, until its first commit."""
        window, place, kept, checks = self._window, self._place, self._rule.kept, nodes.checks
        if self._informed:
            self._sources = list(nodes.lengths)
            self._lengths = self._store_lengths(turns, list(nodes.lengths.values()))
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
