"""The variable node and the check node of a stream, with their registers. `turns` has the depths.

A check's state is its two least levels and its parities. It is stored in *shares*: one for each
round whose variables it has. So a turn replaces its own shares, and reads the others as they are.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count, islice
from math import ceil
from operator import and_

from hwgen_golden.binary import Rule
from hwgen_golden.stream import BeliefFind

from ...lib.circuit import Circuit, Ports
from ...lib.heap import INPUTS
from ...lib.integers import (
    ONE,
    ZERO,
    Int,
    Range,
    batched,
    constant,
    derive,
    equal,
    every,
    less,
    lookup,
    minimum,
    mux,
    parity,
    some,
    tabulate,
    total,
    word_of,
)
from ...nodes import binary, checks
from .turns import ADDITIONS, BELIEF, COMPARING, MESSAGE, SENT, SUM, delayed

BIT = (0, 1)


@dataclass(frozen=True, kw_only=True)
class Shared:
    """The values that all the nodes of a round share."""

    rule: Rule
    table: tuple[int, ...]
    gammas: tuple[int, ...]
    first: int
    """The level that the edges of a new round send."""

    @property
    def code_range(self) -> Range:
        """Of a level as it is stored: in a Gray code where the rule is narrow."""
        return self.rule.message_range if self.rule.narrow else (0, self.rule.top_level)

    @property
    def comparing(self) -> int:
        """The further clocks that a share takes."""
        return 0 if self.rule.narrow else COMPARING

    def code(self, level: int) -> int:
        return level ^ level >> 1 if self.rule.narrow else level

    def coded(self, sent: Int) -> Int:
        """From what `binary.quantizer` gives."""
        return (
            tabulate(lambda bits: self.code(bits.bit_count()), sent) if self.rule.narrow else sent
        )

    @property
    def minima_ranges(self) -> list[Range]:
        """As `binary.row_minima` has them."""
        return [(0, 3)] * self.rule.top_level if self.rule.narrow else [self.code_range] * 2

    def minima(self, edges: int) -> list[Int]:
        """Of so many edges of a new round."""
        top = self.rule.top_level
        if not self.rule.narrow:
            return [constant(self.first if edges > place else top) for place in (0, 1)]
        return [constant((1 << min(2, edges) * (self.first <= k)) - 1) for k in range(top)]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What sets a variable node apart."""

    priors: tuple[int, ...]
    """The distinct ones over the kinds of round and the parts."""
    links: tuple[tuple[int, int], ...]
    """Each cost and how many partners give it, the dearest first."""
    hints: tuple[tuple[tuple[int, ...], ...], ...]
    """For each other word that can lower the prior: by part, the cost of each of its values."""
    ranked: int
    """With priors in RAM, the costs of the links and of the last so many hints are minus ranks."""
    sides: tuple[int, ...]
    """For each edge, its index among the flags that silence edges."""
    length: tuple[int, int] | None
    """Where it is an edge of a finishing step: that step's `shift`, and its largest weight."""


def _hint_costs(bits: list[Int], part: Int, traits: Traits) -> list[Int]:
    rest, costs = iter(bits), []
    for table in traits.hints:
        word = word_of(list(islice(rest, (len(table[0]) - 1).bit_length())))
        which = part if len(set(table)) > 1 else ZERO
        costs.append(tabulate(lambda value, part, table=table: table[part][value], word, which))
    return costs


def _cheapest(suspects: list[Int], traits: Traits, numbers: Iterable[int]) -> Int:
    """The number of the last group of links that has a suspected partner, or 0."""
    rest, cheapest = iter(suspects), ZERO
    for number, (_, size) in zip(numbers, traits.links, strict=False):
        cheapest = mux(some(list(islice(rest, size))), constant(number), cheapest)
    return cheapest


def _prior(
    circuit: Circuit, suspects: list[Int], hints: list[Int], which: Int, part: Int, traits: Traits
) -> Int:
    def lowered(which: int, link: int) -> int:
        usual = traits.priors[which]
        return min(usual, traits.links[link - 1][0]) if link else usual

    cheapest = circuit.register("cheapest_link", [_cheapest(suspects, traits, count(1))])
    prior = tabulate(lowered, which, *cheapest)
    if costs := _hint_costs(hints, part, traits):
        prior = minimum(prior, *circuit.register("hinted_cost", [reduce(minimum, costs)]))
    return circuit.register("prior", [prior])[0]


def _loaded_prior(
    circuit: Circuit, suspects: list[Int], hints: list[Int], loaded: Int, part: Int, traits: Traits
) -> tuple[Int, Int]:
    """With the rank that the RAM is to be read at, a clock before."""
    costs, rank = (
        _hint_costs(hints, part, traits),
        _cheapest(suspects, traits, (-c for c, _ in traits.links)),
    )
    for _ in range(traits.ranked):
        other = -costs.pop()
        rank = mux(less(rank, other), other, rank)
    if costs:
        loaded = minimum(loaded, *delayed(circuit, "hinted_cost", [reduce(minimum, costs)], 2))
    return loaded, circuit.register("cheapest_link", [rank])[0]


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


def _message(sent: list[Int], check: list[Int], shared: Shared) -> list[Int]:
    """Its sign, and its level or, where the rule is not narrow, its magnitude."""
    (sign, own), (odd, least, second) = sent, check
    level = mux(equal(own, least), second, least)
    return [parity([sign, odd]), level if shared.rule.narrow else lookup(shared.table, level)]


def variable(
    circuit: Circuit,
    *,
    stored: list[Int],
    is_new: list[Int],
    checks: list[Int],
    silent: list[Int],
    memory: list[Int],
    suspects: list[Int],
    hints: list[Int],
    part: list[Int],
    prior: list[Int],
    lacking: list[Int],
    threshold: list[Int],
    traits: Traits,
    shared: Shared,
) -> Ports:
    """A variable node, for one variable of each part of each round in turn. From its stored sum
    and what it last sent, and from its checks' state, come its messages, its next sum, its
    posterior, and what it sends now.
    """
    # With nothing that says where it is `lacking`, the `prior` is the RAM's and not an index.
    rule, degree = shared.rule, len(traits.sides)
    start = is_new[0].bits(1), [ZERO, *[ZERO, constant(shared.code(shared.first))] * degree]
    old_sum, *last_sent = circuit.register("old", stored, start=start)
    # A flag serves every node, so each has its own copy next to the logic that reads it.
    silences = [silent]
    for _ in range(MESSAGE, BELIEF + 1):
        silences.append(circuit.register("silent", silences[-1]))

    arriving: list[list[list[Int]]] = [[] for _ in range(ADDITIONS)]
    messages = []
    edges = zip(batched(last_sent, 2), batched(checks, 3), traits.sides, strict=True)
    for edge, (sent, check, side) in enumerate(edges):
        clock = edge * ADDITIONS // degree
        message = delayed(circuit, f"edge_{edge}_heard", _message(sent, check, shared), 1 + clock)
        arriving[clock].append([*message, silences[1 + clock][side]])
        messages.append(delayed(circuit, f"edge_{edge}_kept", message, BELIEF - MESSAGE - clock))

    new_sum = ZERO
    if degree:
        kept = binary.memory(circuit, old_sum, memory[0], shared.gammas, degree, rule)
        following = _next_sum(circuit, circuit.register("memory", kept), arriving, shared)
        (new_sum,) = circuit.register("sum", [following])
    if lacking:
        lowered, further = _prior(circuit, suspects, hints, prior[0], part[0], traits), {}
        (absent,) = circuit.register("is_lacking", lacking)
    else:
        lowered, rank = _loaded_prior(circuit, suspects, hints, prior[0], part[0], traits)
        absent, further = equal(prior[0], constant(rule.limit)), {"rank": [rank]}
    sure = (1 << rule.window) - 1 if rule.narrow else len(rule.quantize) + rule.peak
    (belief,) = circuit.register(
        "posterior",
        [binary.belief(new_sum, lowered, rule)],
        start=(absent.bits(1), [constant(sure)]) if absent.high else None,
    )

    if traits.length:
        shift, longest = traits.length
        length = lowered + (new_sum >> BeliefFind.DAMPING) >> shift
        start = absent.bits(1), [constant(longest)]
        further["length"] = circuit.register("length", [length], start=start)

    signs, levels = [], []
    for edge, ((negative, level), side) in enumerate(zip(messages, traits.sides, strict=True)):
        previous, unheard = [negative, ZERO, level], silences[-1][side]
        sends = binary.quantizer(belief, previous, unheard, shared.table, rule)
        sign, level = circuit.register(f"edge_{edge}_sent", sends)
        signs.append(sign)
        levels.append(level)
    (late_sum,) = delayed(circuit, "late_sum", [new_sum], SENT - SUM)
    suspected = [
        binary.suspicion(late_sum, bound.low) if bound.fixed else less(late_sum, bound)
        for bound in threshold
    ]
    pairs = zip(signs, map(shared.coded, levels), strict=True)
    return {
        "flipped": [belief.negative],
        "signs": signs,
        "levels": levels,
        "state": [late_sum, *(value for pair in pairs for value in pair)],
        "suspected": circuit.register("is_suspected", suspected),
        **further,
    }


def _odd(circuit: Circuit, bits: list[Int]) -> Int:
    return binary.row_parity(circuit, bits=bits)["odd"][0]


def _merged(circuit: Circuit, shares: Sequence[Sequence[Int]], shared: Shared) -> list[Int]:
    """The minima of several sets of edges together. A single edge may come without its second."""
    if shared.rule.narrow:
        planes = zip(*shares, strict=True)
        return [binary.merge(circuit, counts=list(plane))["count"][0] for plane in planes]
    return [*reduce(checks.two_least_of, map(list, shares)), *shared.minima(0)][:2]


def _least_of_one(levels: list[Int]) -> Int:
    if len(levels) == 1:
        return levels[0]
    high = max(level.high for level in levels)
    width = high.bit_length()
    return derive(reduce(and_, (level.bits(width) for level in levels)), 0, high, *levels)


def _compared(circuit: Circuit, levels: list[Int]) -> list[list[Int]]:
    """The two least of each of a few groups of them, `COMPARING` clocks later."""
    groups, size = [[level] for level in levels], max(2, ceil(len(levels) ** (1 / (COMPARING + 1))))
    for clock in range(COMPARING):
        merged = (reduce(checks.two_least_of, each) for each in batched(groups, size))
        groups = [circuit.register(f"least_{clock}", each) for each in merged]
    return groups


def check_share(
    circuit: Circuit,
    *,
    flipped: list[Int],
    signs: list[Int],
    levels: list[Int],
    so_far: list[Int],
    restarts: list[Int],
    together: tuple[tuple[int, ...], ...],
    shared: Shared,
) -> Ports:
    """A round's share of a check: the parity of its decisions, and a clock later the parity and
    the minima of what it sends. In a folded core it adds one part's edges to those of the parts
    before, which come round a ring of these nodes.
    """
    # Of the edges that go `together` one at most is there. The others' levels are all ones.
    rule, own, levels = shared.rule, [], [_least_of_one([levels[e] for e in g]) for g in together]
    if rule.narrow:
        own = [[parity([level.field(k), ONE]) for k in range(rule.top_level)] for level in levels]
    elif levels:
        own = _compared(circuit, levels)
        signs = delayed(circuit, "odd", [_odd(circuit, signs)], COMPARING)
    if so_far:
        early, late = restarts
        neutral = [ZERO, *shared.minima(0)]
        odd, *minima = (mux(late, *both) for both in zip(neutral, so_far[1:], strict=True))
        flipped, signs, own = [*flipped, mux(early, ZERO, so_far[0])], [*signs, odd], [*own, minima]
    parities = _odd(circuit, flipped), _odd(circuit, signs)
    return {"share": circuit.register("sums", [*parities, *_merged(circuit, own, shared)])}


def check_join(
    circuit: Circuit,
    *,
    event: list[Int],
    shares: list[Int],
    is_new: list[Int],
    is_gone: list[Int],
    degrees: tuple[int, ...],
    shared: Shared,
) -> Ports:
    """A check's parity and its two least levels, a clock after its shares are read. A new round's
    share is a constant, and a committed round's is sure of its decisions.
    """
    odd, all_minima = circuit.register("fired", event), []
    each = zip(batched(shares, len(shares) // len(degrees)), is_new, is_gone, degrees, strict=True)
    for share, new, gone, degree in each:
        start = new.bits(1), [ZERO, ZERO, *shared.minima(degree)]
        decided, signs, *minima = circuit.register("share", share, start=start)
        odd.append(mux(gone, decided, signs))
        all_minima.append([mux(gone, *both) for both in zip(shared.minima(0), minima, strict=True)])
    minima = _merged(circuit, all_minima, shared)
    if shared.rule.narrow:
        minima = [
            tabulate(lambda *short: shared.code(short.count(0)), *(n.field(bit) for n in minima))
            for bit in (0, 1)
        ]
    return {"joined": [parity(odd), *minima]}


def syndrome_check(
    circuit: Circuit, *, bits: list[Int], counts: list[Int], required: list[Int]
) -> Ports:
    """Whether any of a few checks is unsatisfied, a clock later. Each has its detection event, and
    the parity of the decisions of each round that counts.
    """
    differs = []
    for (event, *decided), must in zip(batched(bits, 1 + len(counts)), required, strict=True):
        heard = [every(both) for both in zip(decided, counts, strict=True)]
        differs.append(every([parity([event, *heard]), must]))
    return {"wrong": circuit.register("differs", [some(differs)])}


def observable(circuit: Circuit, *, flipped: list[Int]) -> Ports:
    """Whether a round's decision flips an observable, two clocks later."""
    parts: Sequence[Int] = [_odd(circuit, part) for part in batched(flipped, INPUTS**2)]
    return {"flips": circuit.register("whole", [_odd(circuit, circuit.register("parts", parts))])}
