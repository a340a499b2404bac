"""From raw measurements to detectors: `model.measurements`, between the port and a register."""

from __future__ import annotations

from typing import NamedTuple

from amaranth.hdl import Cat, Mux, Signal, Value

from hwgen_golden.readout import Readout

from ..lib.circuit import Circuit, Ports
from ..lib.integers import Int, choose, constant, mux, parity, unpack

Row = tuple[tuple[int, ...], bool]
"""The bits that it reads, and its parity without noise."""


class Converted(NamedTuple):
    detectors: list[Int]
    parities: list[Int]
    """Of each observable's measurements, this beat's included."""


def detectors(
    circuit: Circuit,
    *,
    bits: list[Int],
    age: list[Int],
    last: list[Int],
    kinds: tuple[tuple[Row, ...], ...],
    closings: tuple[int, ...],
) -> Ports:
    """Each detector and observable: the XOR of its measurements, in this kind of round.

    `closings` has the kind of a last round at each age.
    """
    found = []
    for rows in zip(*kinds, strict=True):
        made = {
            row: parity([*(bits[place] for place in row[0]), constant(row[1])])
            for row in dict.fromkeys(rows)
        }
        earlier, closing = (
            [made[rows[k]] for k in own] for own in (range(len(closings)), closings)
        )
        ending = choose(age[0], closing) if len(set(closings)) > 1 else closing[0]
        found.append(mux(last[0], ending, choose(age[0], earlier)))
    return {"found": found}


def _rows(readout: Readout, kind: int) -> tuple[Row, ...]:
    rows, reference = readout.of_kind(kind), readout.reference[kind].tolist()
    reference += [False] * (len(rows) - len(reference))
    return tuple(
        (tuple(rows.columns[rows.span(j)].tolist()), odd) for j, odd in enumerate(reference)
    )


def _convert(circuit: Circuit, readout: Readout, beats: Value, age: Int, last: Int) -> Converted:
    found = circuit.node(
        detectors,
        owner="input",
        note="The detectors and the observables' parities, from the measurements.",
        bits=unpack(beats, [(0, 1)] * len(beats), circuit.module),
        age=[age],
        last=[last],
        kinds=tuple(_rows(readout, kind) for kind in range(readout.kinds)),
        closings=tuple(readout.kinds_at(range(readout.head + readout.period), True).tolist()),
    )["found"]
    checks = readout.reference.shape[1]
    return Converted(found[:checks], found[checks:])


def convert_frame(circuit: Circuit, readout: Readout, beat: Value) -> Converted:
    return _convert(circuit, readout, beat, constant(0), constant(1))


def convert_round(
    circuit: Circuit, readout: Readout, beat: Value, last: Value, taken: Value
) -> Converted:
    """It holds the experiment's earlier beats and sweep bits, and forgets them after the `last`."""
    m, oldest = circuit.module, readout.head + readout.period - 1

    age = Signal(range(oldest + 1), name="input_age")
    past = Signal((readout.depth - 1) * readout.width, name="earlier_beats")
    sweep = Signal(readout.held, name="sweep_bits")
    count = len(readout.rows) // readout.kinds - readout.reference.shape[1]
    so_far, beats = Signal(count, name="measured_parities"), Cat(beat, past)
    when = Int(age, 0, oldest, m) if oldest else constant(0)
    found = _convert(circuit, readout, Cat(beats, sweep), when, Int(last, 0, 1, m))
    before = unpack(so_far, [(0, 1)] * count, m)
    parities = [parity(both) for both in zip(before, found.parities, strict=True)]
    older = Mux(age == oldest, readout.head, age + 1)
    following = (
        (age, older if readout.period > 1 else age + (age != oldest)),
        (past, beats),
        (sweep, Mux(age.any(), sweep, beat[readout.sweep_bits])),
        (so_far, Cat(bit.bits(1) for bit in parities)),
    )
    for held, value in following:
        if len(held):
            m.d.sync += held.eq(Mux(taken, Mux(last, 0, value[: len(held)]), held))
    return Converted(found.detectors, parities)
