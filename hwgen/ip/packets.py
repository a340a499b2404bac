"""Where a syndrome and a result lie in their AXI4-Stream packets. Lower bits travel first.

For a streaming design a syndrome is a round's, and a result a window's.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from hwgen_golden.design import Design
from hwgen_golden.ports import widths

TOO_SHORT, TOO_LONG = 1, 2
"""The values of `m_axis_tuser` where a packet ends inside its first syndrome, or a later one."""
WRAPPER_CYCLES = 1
"""What the wrapper's input register adds to the core's latency."""

_ORDER = ("out_converged", "out_iterations", "out_observables", "out_x", "out_z")
"""What a controller needs first comes first. Any other result port follows these."""


class Field(NamedTuple):
    port: str
    start: int
    bits: int


@dataclass(frozen=True, kw_only=True)
class Packets:
    width: int
    syndrome_bits: int
    inputs: tuple[Field, ...]
    """The ports that those go to, side by side."""
    fields: tuple[Field, ...]
    """The result's fields. Each starts on a byte, so that software need not shift."""

    @classmethod
    def of(cls, design: Design, width: int) -> Packets:
        fields, start, results = [], 0, widths(design, "result")
        for port in dict.fromkeys([*(port for port in _ORDER if port in results), *results]):
            bits = results[port]
            fields.append(Field(port, start, bits))
            start += bits + -bits % 8
        offered = {
            port: bits for port, bits in widths(design, "input").items() if port != "in_last"
        }
        inputs = map(Field, offered, accumulate(offered.values(), initial=0), offered.values())
        return cls(
            width=width, syndrome_bits=design.beat_bits, inputs=tuple(inputs), fields=tuple(fields)
        )

    @property
    def decoded(self) -> list[Field]:
        """The fields that follow from the data alone, whatever the traffic."""
        return [field for field in self.fields if field.port != "out_overflow"]

    @property
    def syndrome_beats(self) -> int:
        return -(-self.syndrome_bits // self.width)

    @property
    def result_beats(self) -> int:
        return -(-(self.fields[-1].start + self.fields[-1].bits) // self.width)
