"""The messages of two levels without subtraction: one byte addition an edge in, and two out."""

from __future__ import annotations

from typing import Any

import numpy as np

from hwgen_golden.paulis import Ints

from .compiling import called
from .lanes import like, load, magnitude, signed, store, where
from .layout import Wiring


@called
def ternary_totals(
    wiring: Wiring, state: Any, syndrome: Ints, threshold: int, tables: Ints, largest: int
) -> None:
    """ΣΔ into `state.totals`, from `state.beliefs`. `tables` has a row for each class of rows."""
    rows, slots, to_checks, to_slots = wiring.rows, wiring.slots, state.to_checks, state.to_slots
    for slot in range(len(to_checks)):
        if slots.starts[slot] != slots.starts[slot + 1]:
            belief = load(state.beliefs, slot)
            store(to_checks, slot, ((belief < 0) & -128) | ((magnitude(belief) < threshold) & 1))
    for row in range(len(syndrome)):
        # The top bit adds up to the parity, and the rest to the number of unreliable inputs.
        total = load(syndrome, row) & -128
        for edge in range(rows.starts[row], rows.starts[row + 1]):
            total = total + load(to_checks, rows.targets[edge])
        table = wiring.row_classes[row]
        low, high, unreliable = tables[table, 0], tables[table, 1], total & 127
        store(to_slots, 2 * row, signed(total, where(unreliable < 1, high, low)))
        store(to_slots, 2 * row + 1, signed(total, where(unreliable < 2, high, low)))
    per_byte = 127 // largest
    for slot in range(len(to_checks)):
        own, total = load(to_checks, slot), like(state.totals, 0)
        start, end = np.int64(slots.starts[slot]), np.int64(slots.starts[slot + 1])
        while start < end:
            if_reliable = if_unreliable = like(to_slots, 0)
            for place in range(start, min(start + per_byte, end)):
                row = slots.targets[np.uint64(place)]
                if_reliable = if_reliable + load(to_slots, 2 * row)
                if_unreliable = if_unreliable + load(to_slots, 2 * row + 1)
            total = total + signed(own, where((own & 1) == 0, if_reliable, if_unreliable))
            start += per_byte
        store(state.totals, slot, total)
