"""A reloadable stream's priors, in two banks of RAM, and its counters of detection events.

One bank is written while rounds use the other. A round keeps the bank that it moved in with.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Mux, ResetSignal, Signal, Value, signed

from hwgen_golden.design import Design
from hwgen_golden.reloading import (
    COUNT_BITS,
    NUMBER_BITS,
    address_fields,
    as_built,
    prior_table,
    prior_words,
)

from ...lib.integers import Int, choose
from ...lib.memories import memory, read_port
from .turns import SUM, Turns
from .window import Window


class Banks:
    """Drives the `prior_` ports. A write to the address after the last word asks for the switch."""

    def __init__(
        self, design: Design, turns: Turns, window: Window, moves: Value, core: Any
    ) -> None:
        m, self._turns = turns.circuit.module, turns
        self._table, self._fields = prior_table(as_built(design)), address_fields(design)
        self._limit, self._kinds = design.formats.sum_limit, len(design.axis.present)
        self._bank = bank = Signal(name="prior_bank", reset_less=True)
        self.rounds = Signal(NUMBER_BITS, name="rounds_since_reset")
        asked, earlier = (
            Signal(name="switch_asked"),
            Signal.like(window.held, name="earlier_rounds"),
        )
        before = Signal(signed(NUMBER_BITS), name="rounds_to_switch", reset_less=True)
        taken = core.prior_valid & core.prior_ready
        asks, switches = (
            taken & (core.prior_address == len(prior_words(design))),
            Signal(name="switches"),
        )
        self._writes = Signal(name="prior_writes")
        self._address, self._word = (
            Signal(len(port), name=f"written_{name}", reset_less=True)
            for name, port in (
                ("address", core.prior_address),
                ("word", core.prior_data[: self._limit.bit_length()]),
            )
        )
        m.d.comb += [
            core.prior_ready.eq(~asked & ~earlier.any() & ~ResetSignal()),
            switches.eq(asked & moves & before[-1] & ~ResetSignal()),
        ]
        m.d.sync += [
            self._writes.eq(taken),
            self._address.eq(core.prior_address),
            self._word.eq(core.prior_data),
            self.rounds.eq(Mux(moves, self.rounds + 1, self.rounds)),
            asked.eq(asks | asked & ~switches),
            before.eq(Mux(asked, before, core.prior_data + ~self.rounds) - moves),
            bank.eq(bank ^ switches),
            earlier.eq(Mux(switches, window.held, earlier - (window.committing & earlier.any()))),
        ]
        turns.add("bank", bank ^ (turns.at("place", 0).value < earlier))

    def prior(self, node: int, name: str, rank: Int) -> Int:
        """At `SUM`, from the `rank` of the node's cheapest link a clock before."""
        turns, fields, m = self._turns, self._fields, self._turns.circuit.module
        part, kind, bank = (turns.at(fact, SUM - 1) for fact in ("part", "kind", "bank"))
        inside = sum(fields[1:])
        unused, place = self._address[rank.width : fields.rank], self._address[fields.rank : inside]
        chosen = self._writes & (self._address[inside:] == node) & ~unused.any()
        table = self._table[node, ..., : 2**rank.width]
        sizes = zip((fields.part, fields.kind, rank.width), table.shape, strict=True)
        words = np.pad(table, [(0, 2**bits - size) for bits, size in sizes]).ravel().tolist()
        written = Cat(self._address[: rank.width], place, ~self._bank)
        ram = memory(m, name, len(self._word), written, self._word, chosen, words)
        address = Cat(
            rank.bits(rank.width), kind.bits(fields.kind), part.bits(fields.part), bank.value
        )
        return Int(read_port(m, f"{name}_reader", ram, address).data, 0, self._limit, m)


def count_events(turns: Turns, syndrome: Value, moves: Value, rounds: Value, core: Any) -> None:
    """Drives `count_data`: each slot's events since the reset, and after those the rounds."""
    m, counts = turns.circuit.module, []
    fired = Signal(len(syndrome), name="counted_events")
    m.d.sync += fired.eq(Mux(moves, syndrome, 0))
    for slot, bit in enumerate(fired):
        count = Signal(COUNT_BITS, name=f"check_{slot}_events")
        m.d.sync += count.eq(Mux(bit, count + 1, count))
        counts.append(Int(count, 0, 2**COUNT_BITS - 1, m))
    counts.append(Int(rounds, 0, 2**NUMBER_BITS - 1, m))
    address = Int(core.count_address, 0, len(syndrome), m)
    m.d.sync += core.count_data.eq(choose(address, counts).value)
