"""The Pauli frame of a core that is told each round's kind. It follows each round's gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Mux, Signal, Value

from hwgen_golden.programs.tables import Operations

from ...lib.circuit import Circuit
from ...lib.integers import Int, every, parity, tabulate, unpack
from .nodes import BIT
from .window import Window


def _after(told: Operations, kind: Int, before: Sequence[Int]) -> Value:
    """The bits that count in the same kinds share one gate."""
    tables: dict[tuple[int, ...], Int] = {}
    found = []
    for row in told.matrices.swapaxes(0, 1):
        groups = defaultdict(list)
        for column in np.flatnonzero(row.any(axis=0)).tolist():
            groups[tuple(row[:, column].tolist())].append(before[column])
        for pattern in groups:
            if pattern not in tables:
                tables[pattern] = tabulate(pattern.__getitem__, kind)
        terms = [every([parity(bits), tables[pattern]]) for pattern, bits in groups.items()]
        found.append(parity(terms).bits(1))
    return Cat(found)


def follow(told: Operations, circuit: Circuit, window: Window, flips: Value, holds: Value) -> Value:
    """The frame through the rounds that were walked last, while it `holds`.

    `flips` are of the round that is being walked. An answer walks on past the committed rounds, so
    their frame is kept apart.
    """
    m = circuit.module
    kept, shown = (Signal(told.frame_bits, name=f"{n}_frame") for n in ("committed", "shown"))
    before = Cat(shown, flips)
    after = Signal(told.frame_bits, name="next_frame")
    m.d.comb += after.eq(_after(told, window.walked_kind(), unpack(before, [BIT] * len(before), m)))
    m.d.sync += [
        shown.eq(Mux(window.walking, after, Mux(holds, shown, kept))),
        kept.eq(Mux(window.committing, Mux(window.closed, 0, after), kept)),
    ]
    return shown
