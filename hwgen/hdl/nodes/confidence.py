"""How sure a result is: `next_gaps` and `confidence` of the golden model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from amaranth.hdl import Mux, Value

from hwgen_golden.model.solutions import SLOW_SHIFT, SLOWEST, SURE

from ..lib.circuit import Circuit, Ports
from ..lib.integers import ONE, ZERO, Int, constant, minimum, mux
from .legs import Legs
from .solutions import Verdict


def next_gap(
    circuit: Circuit, *, gap: list[Int], excess: list[Int], differs: list[Int], rival: list[Int]
) -> Ports:
    """The gap to the lightest solution with other observables, after one more solution."""
    (old,), (more,), lighter = gap, excess, excess[0].negative
    if_lighter = mux(differs[0], ZERO, old) - more
    if_heavier = mux(differs[0], minimum(old, more), old)
    found = minimum(mux(lighter, if_lighter, if_heavier), constant(SURE)).within(0, SURE)
    return {"following": [mux(rival[0], found, old)]}


def sureness(circuit: Circuit, *, gaps: list[Int], iteration: list[Int]) -> Ports:
    """One more than the least gap, but lower the longer the search was."""
    slowness = minimum(iteration[0] >> SLOW_SHIFT, constant(SLOWEST))
    return {"confidence": [reduce(minimum, [gap + ONE for gap in gaps], constant(SURE) - slowness)]}


def confidence(
    circuit: Circuit, legs: Legs, bases: Sequence[tuple[Verdict, Value]], converged: Value
) -> Value:
    """Each basis comes with whether its decision's observables differ from its answer's."""
    m, gaps = circuit.module, []
    for basis, (verdict, differs) in enumerate(bases):
        word, held = circuit.wires(f"gap_{basis}", [(0, SURE)])
        gap = circuit.node(
            next_gap,
            owner=f"gap_{basis}",
            gap=held,
            excess=[verdict.excess],
            differs=[Int(differs, 0, 1, m)],
            rival=[Int(verdict.rival, 0, 1, m)],
        )["following"]
        circuit.load(
            word, [(0, SURE)], gap, enable=legs.advance, start=(legs.idle, [constant(SURE)])
        )
        gaps += gap
    iteration = Int(legs.iteration, 0, 2 ** len(legs.iteration) - 1, m)
    (found,) = circuit.node(sureness, gaps=gaps, iteration=[iteration])["confidence"]
    return Mux(converged, found.bits(SURE.bit_length()), 0)
