"""A variable and a row of one round, each with its registers. `turns` has their depths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice

from hwgen_golden.binary import Rule

from ...lib.circuit import Circuit, Ports
from ...lib.heap import INPUTS
from ...lib.integers import (
    ZERO,
    Int,
    batched,
    constant,
    every,
    minimum,
    mux,
    parity,
    some,
    tabulate,
    total,
    word_of,
)
from ...nodes import binary, checks
from .turns import ADDITIONS, BELIEF, MESSAGE, MINIMA, SENT, SUM, SUSPECTED, delayed


@dataclass(frozen=True, kw_only=True)
class Shared:
    """The values that all the nodes of a round share."""

    rule: Rule
    table: tuple[int, ...]
    gammas: tuple[int, ...]
    subtract: bool
    period: int
    """The clocks of an iteration."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What sets a variable apart."""

    priors: tuple[int, ...]
    """The distinct ones over the kinds of round."""
    links: tuple[tuple[int, int], ...]
    """Each cost and how many partners give it, the dearest first."""
    hints: tuple[tuple[int, ...], ...]
    """For each word that tells of it, the cost of each value."""
    threshold: int
    offsets: tuple[int, ...]
    """The rounds, from a partner's own, in which some partner looks for this variable."""
    own: int
    """The edges to rows of its own round. They come first, and the others lead to the next."""
    sides: tuple[int, ...]
    """For each edge, its index among the flags that silence edges."""


def _hinted(circuit: Circuit, bits: list[Int], traits: Traits) -> Int:
    """A register of the least cost that the hints give."""
    rest, costs = iter(bits), []
    for table in traits.hints:
        word = word_of(list(islice(rest, (len(table) - 1).bit_length())))
        costs.append(tabulate(table.__getitem__, word))
    return circuit.register("hinted_cost", [reduce(minimum, costs)])[0]


def _prior(
    circuit: Circuit, suspected: list[Int], hints: list[Int], kind: Int, traits: Traits, limit: int
) -> Int:
    rest, cheapest = iter(suspected), ZERO
    for index, (_, size) in enumerate(traits.links, start=1):
        cheapest = mux(some(list(islice(rest, size))), constant(index), cheapest)

    def lowered(kind: int, link: int) -> int:
        usual = traits.priors[kind]
        return min(usual, traits.links[link - 1][0]) if link and usual < limit else usual

    (link,) = circuit.register("cheapest_link", [cheapest])
    prior = tabulate(lowered, kind, link)
    if traits.hints:
        lacking = tabulate(lambda kind: traits.priors[kind] == limit, kind)
        prior = mux(lacking, prior, minimum(prior, _hinted(circuit, hints, traits)))
    return circuit.register("prior", [prior])[0]


def _suspected(
    circuit: Circuit, own_sum: Int, unseen: list[Int], traits: Traits, period: int
) -> list[Int]:
    """For each of `traits.offsets`, the suspicion of the iteration before, of that round."""
    if not traits.offsets:
        return []
    taps, depth = [binary.suspicion(own_sum, traits.threshold)], MINIMA
    seen = {}
    for offset, hidden in sorted(zip(traits.offsets, unseen, strict=True), key=lambda o: -o[0]):
        side, wanted = ("before", "here", "after")[offset + 1], period + SUSPECTED - 1 - offset
        taps, depth = delayed(circuit, f"suspicion_{side}", taps, wanted - depth), wanted
        start = hidden.bits(1), [ZERO]
        (seen[offset],) = circuit.register(f"suspected_{side}", taps, start=start)
    return [seen[offset] for offset in traits.offsets]


def _next_sum(
    circuit: Circuit, kept: list[Int], arriving: list[list[list[Int]]], shared: Shared
) -> Int:
    """`arriving` has, for each clock, the messages to add: sign, level and silence."""
    rule, state = shared.rule, binary.partial_sum(kept, shared.rule)
    for clock, messages in enumerate(arriving):
        for negative, level, silent in messages:
            state = binary.add_message(state, [negative, ZERO, level], shared.table, rule, silent)
            state = state if rule.narrow else [total(state)]
        state = circuit.register(f"partial_sum_{clock}", state)
    return binary.saturated_sum(state, sum(map(len, arriving)), shared.gammas, rule)


def _clocks(traits: Traits) -> list[int]:
    """For each edge, the clock that adds its message. One of the next round misses the first."""
    degree = len(traits.sides)
    first = min(traits.own, -(-degree // ADDITIONS))
    later = degree - first
    return [0] * first + [1 + edge * (ADDITIONS - 1) // later for edge in range(later)]


def variable(
    circuit: Circuit,
    *,
    messages: list[Int],
    silent: list[Int],
    forgotten: list[Int],
    suspects: list[Int],
    hints: list[Int],
    unseen: list[Int],
    kind: list[Int],
    which: list[Int],
    first_pass: list[Int],
    traits: Traits,
    shared: Shared,
) -> Ports:
    """A variable of each round in turn: its prior, its belief, what its edges send, and its next
    sum. Shift registers hold the sums and messages of the window's other rounds.
    """
    rule, period, degree = shared.rule, shared.period, len(traits.sides)
    ranges = [(-rule.limit, rule.limit) if degree else (0, 0)]
    word, (own_sum,) = circuit.wires("sum", ranges)
    prior = _prior(circuit, suspects, hints, kind[0], traits, rule.limit)
    (belief,) = circuit.register("belief", [binary.belief(own_sum, prior, rule)])
    (late_sum,) = delayed(circuit, "late_sum", [own_sum], MINIMA - SUM)

    # A flag serves every variable, so each has its own copy next to the logic that reads it.
    forgets = circuit.register("forgets", forgotten)
    silences = [circuit.register("silent", silent)]
    clocks = _clocks(traits)
    for _ in range(max(clocks, default=0)):
        silences.append(circuit.register("silent", silences[-1]))

    arriving: list[list[list[Int]]] = [[] for _ in range(ADDITIONS)]
    signs, levels = [], []
    for edge, (message, side) in enumerate(zip(batched(messages, 2), traits.sides, strict=True)):
        clock = clocks[edge]
        message = delayed(circuit, f"edge_{edge}_heard", message, clock - (edge >= traits.own))
        arriving[clock].append([*message, silences[clock][side]])
        wait = (period + BELIEF - MESSAGE - clock) * shared.subtract
        negative, level = delayed(circuit, f"edge_{edge}_messages", message, wait)
        sent = binary.quantizer(belief, [negative, ZERO, level], forgets[side], shared.table, rule)
        sign, level = circuit.register(f"edge_{edge}_sent", sent)
        signs.append(sign)
        levels.append(level)

    if degree:
        kept = binary.memory(circuit, late_sum, which[0], shared.gammas, degree, rule)
        following = _next_sum(circuit, circuit.register("memory", kept), arriving, shared)
        waiting = delayed(circuit, "sums", [following], period + SUM - MESSAGE - ADDITIONS - 1)
        circuit.load(word, ranges, waiting, start=(first_pass[0].bits(1), [ZERO]))
    return {
        "signs": signs,
        "levels": levels,
        "flipped": circuit.register("decision", [belief.negative]),
        "suspected": _suspected(circuit, late_sum, unseen, traits, period),
    }


def _odd(circuit: Circuit, bits: list[Int]) -> Int:
    return binary.row_parity(circuit, bits=bits)["odd"][0]


def _no_minima(rule: Rule) -> list[Int]:
    return [ZERO] * rule.top_level if rule.narrow else [constant(rule.top_level)] * 2


def _half(
    circuit: Circuit, name: str, signs: list[Int], flipped: list[Int], levels: list[Int], rule: Rule
) -> list[Int]:
    """A register of the parities of some edges' signs and decisions, and then their minima."""
    minima = _no_minima(rule)
    if levels:
        minima = binary.row_minima(circuit, levels=levels, rule=rule)["minima"]
    return circuit.register(name, [_odd(circuit, signs), _odd(circuit, flipped), *minima])


def row(
    circuit: Circuit,
    *,
    signs: list[Int],
    levels: list[Int],
    flipped: list[Int],
    syndrome: list[Int],
    required: list[Int],
    first_round: list[Int],
    own: int,
    shared: Shared,
) -> Ports:
    """A row of each round in turn: its messages, whether it fails to match, and the carry.

    The first `own` edges come from its own round. The others serve the row of the next round, so
    they wait a clock. A window's first round has no such edges.
    """
    rule, table = shared.rule, shared.table
    here = _half(circuit, "this_round", signs[:own], flipped[:own], levels[:own], rule)
    onward = _half(circuit, "next_round", signs[own:], flipped[own:], levels[own:], rule)
    start = first_round[0].bits(1), [ZERO, ZERO, *_no_minima(rule)]
    before = circuit.register("round_before", onward, start=start)
    odd, differs = (parity([syndrome[0], here[place], before[place]]) for place in (0, 1))
    if rule.narrow:
        planes = zip(here[2:], before[2:], strict=True)
        minima = [binary.merge(circuit, counts=list(plane))["count"][0] for plane in planes]
    else:
        minima = checks.two_least([*here[2:], *before[2:]])
    odd, *minima = circuit.register("minima", [odd, *minima])

    sent = [value for pair in zip(signs, levels, strict=True) for value in pair]
    waited = delayed(circuit, "own_edges", sent[: 2 * own], MINIMA - SENT)
    waited += delayed(circuit, "onward_edges", sent[2 * own :], MINIMA - SENT + 1)
    least = binary.row_messages(circuit, levels=waited[1::2], minima=minima, table=table, rule=rule)
    pairs = zip(waited[::2], least["least"], strict=True)
    messages = [value for sign, level in pairs for value in (parity([sign, odd]), level)]
    return {
        "messages": circuit.register("message", messages),
        "mismatch": circuit.register("differs", [every([differs, required[0]])]),
        "carry": [onward[1]],
    }


def observable(circuit: Circuit, *, flipped: list[Int]) -> Ports:
    """Whether a round's decision flips an observable, two clocks later."""
    parts: Sequence[Int] = [_odd(circuit, part) for part in batched(flipped, INPUTS**2)]
    return {"flips": circuit.register("whole", [_odd(circuit, circuit.register("parts", parts))])}
