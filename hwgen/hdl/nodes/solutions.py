"""When a basis has matched, and which of its decisions is kept: `solutions` of the golden model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Mux, Signal, Value

from hwgen_golden.design import Design
from hwgen_golden.paulis import Ints

from ..lib import counters
from ..lib.circuit import Circuit, Ports
from ..lib.integers import ZERO, Int, batched, constant, joined, less, mux, tabulate
from . import binary
from .legs import Legs

_WEIGHT = "The weight of the decision: the sum of"
_CHAIN = 4
"""The faults whose priors one chain of adders sums. A longer one is smaller and slower."""


class Flip(NamedTuple):
    """A variable's decision, and what `binary.prior` makes its present prior of."""

    flipped: Int
    linked: list[Int]
    usual: int
    costs: tuple[int, ...]


class Verdict(NamedTuple):
    """What a basis makes of this iteration's decision."""

    take: Value
    """It is the answer so far."""
    again: Value
    """It matches, and the basis is to look for another."""
    complete: Value
    converged: Value
    rival: Value
    """It matches, and there is an answer to compare it with."""
    excess: Int
    """Its weight, less that answer's."""


def partial_weight(
    circuit: Circuit, *, flipped: list[Int], linked: list[Int], usual: int, costs: tuple[int, ...]
) -> Ports:
    """The sum of the priors of those of a few faults that are flipped: low bits, then carries.

    Where a prior can be negative, each fault adds a constant too, which no comparison sees.
    """
    least = min(0, usual, *costs)
    width = (max(0, usual, *costs) - least).bit_length()
    low, carries = ZERO, []
    for index, bit in enumerate(flipped):
        own = linked[index * len(costs) :][: len(costs)]
        cost = binary.prior(own, constant(usual - least), [each - least for each in costs])
        term = mux(bit, cost, constant(-least))
        low, carry = binary.add_low(low, term, width) if index else (term, ZERO)
        carries.append(carry)
    return {"low": [low], "carries": carries}


def _add_chain(columns: defaultdict[int, list[Int]], chain: Ports, width: int) -> None:
    for place in range(width):
        columns[place].append(chain["low"][0].field(place))
    columns[width] += chain["carries"]


def weight(circuit: Circuit, owner: str, flips: Iterable[Flip]) -> Int:
    """The sum of the flipped variables' priors, plus a constant."""
    alike: defaultdict[tuple[int, tuple[int, ...]], list[Flip]] = defaultdict(list)
    for flip in flips:
        alike[flip.usual, flip.costs].append(flip)
    columns: defaultdict[int, list[Int]] = defaultdict(list)
    for (usual, costs), members in alike.items():
        width = (max(0, usual, *costs) - min(0, usual, *costs)).bit_length()
        for chain in batched(members, _CHAIN):
            found = circuit.node(
                partial_weight,
                keep=True,
                owner=owner,
                note=f"The weight of {len(chain)} faults of prior {usual}.",
                flipped=[flip.flipped for flip in chain],
                linked=[bit for flip in chain for bit in flip.linked],
                usual=usual,
                costs=costs,
            )
            _add_chain(columns, found, width)
    return heap_total(circuit, owner, columns, f"{_WEIGHT} the priors of all its faults.")


def gated_priors(circuit: Circuit, *, flipped: list[Int], priors: list[Int]) -> Ports:
    """The sum of the loaded priors of those of a few faults that are flipped, and its carries."""
    low, carries = ZERO, []
    for index, (bit, prior) in enumerate(zip(flipped, priors, strict=True)):
        term = mux(bit, prior, ZERO)
        low, carry = binary.add_low(low, term, prior.width) if index else (term, ZERO)
        carries.append(carry)
    return {"low": [low], "carries": carries}


def loaded_weight(circuit: Circuit, owner: str, terms: Sequence[tuple[Int, Int]]) -> Int:
    """As `weight`, from each variable's decision and its prior."""
    columns: defaultdict[int, list[Int]] = defaultdict(list)
    for chain in batched(terms, _CHAIN):
        flipped, priors = map(list, zip(*chain, strict=True))
        found = circuit.node(gated_priors, keep=True, owner=owner, flipped=flipped, priors=priors)
        _add_chain(columns, found, priors[0].width)
    return heap_total(circuit, owner, columns, f"{_WEIGHT} the priors of all its faults.")


def heap_total(circuit: Circuit, owner: str, columns: Mapping[int, list[Int]], note: str) -> Int:
    """The sum of bits, given by their place, less those that are constant."""
    live = [[bit for bit in columns[place] if not bit.fixed] for place in range(len(columns))]
    bits, heights = [bit for column in live for bit in column], tuple(map(len, live))
    found = circuit.node(counters.heap_sum, owner=owner, note=note, bits=bits, heights=heights)
    return found["total"][0]


def pauli_weights(circuit: Circuit, *, parts: list[Int], weights: tuple[int, ...]) -> Ports:
    """The weight of each of some variables' decisions, from its X part and its Z part."""
    table = (0, *weights)
    return {"terms": [tabulate(lambda x, z: table[x + 2 * z], *two) for two in batched(parts, 2)]}


def listed_weight(circuit: Circuit, owner: str, decisions: list[list[Int]], weights: Ints) -> Int:
    """The sum of each variable's entry of `weights` for the Pauli that is decided."""
    columns: defaultdict[int, list[Int]] = defaultdict(list)
    for own in np.unique(weights, axis=0).tolist():
        members = np.flatnonzero((weights == own).all(axis=1))
        parts = [bit for variable in members for bit in decisions[variable]]
        found = circuit.node(pauli_weights, owner=owner, parts=parts, weights=tuple(own))
        for place in range(max(own).bit_length()):
            if any(value >> place & 1 for value in own):
                columns[place] += [term.field(place) for term in found["terms"] if term.high]
            columns.setdefault(place, [])
    return heap_total(circuit, owner, columns, f"{_WEIGHT} the weights of its Paulis.")


def judge(
    circuit: Circuit,
    legs: Legs,
    owner: str,
    residual: Sequence[Int],
    design: Design,
    heavy: Int,
    costly: Int = ZERO,
) -> Verdict:
    """Counts a basis's solutions. `heavy` is the decision's weight, which one solution ignores.

    Of two that are as heavy, the one with fewer `costly` rows is kept.
    """
    m, schedule, compared = circuit.module, design.schedule, design.confidence
    solutions = schedule.solutions

    def wire(name: str, value: Value) -> Signal:
        signal = Signal(name=f"{owner}_{name}")
        m.d.comb += signal.eq(value)
        return signal

    found = Signal(range(solutions + 1), name=f"{owner}_solutions", reset_less=True)
    none, full = found == 0, found == solutions
    matched = wire("matches", ~full & ~Cat(bit.bits(1) for bit in residual).any())
    # The priors' own decision is the lightest that there is.
    final = (found == solutions - 1) | (legs.iteration == 0) if solutions > 1 else Value.cast(1)
    if solutions > 1 and schedule.settled >= 0:
        final = wire("final", final | less(heavy, constant(schedule.settled + 1)).bits(1))
    counted = Mux(legs.advance & matched, Mux(final, solutions, found + 1), found)
    m.d.sync += found.eq(Mux(legs.idle, 0, counted))
    ranges = [costly.range, heavy.range]
    word, (fewest, lightest) = circuit.wires(f"{owner}_lightest", ranges)
    new, old = (
        own if costly.fixed else joined(rows, costly.width, own)
        for rows, own in ((costly, heavy), (fewest, lightest))
    )
    take = wire("take", none | matched & less(new, old).bits(1))
    circuit.load(word, ranges, [costly, heavy], enable=legs.advance & take)
    again, complete = wire("again", matched & ~final), full | matched & final
    # A design that does not read the excess must not have its wires.
    excess = heavy - lightest if compared else ZERO
    return Verdict(take, again, complete, ~none | matched, matched & ~none, excess)
