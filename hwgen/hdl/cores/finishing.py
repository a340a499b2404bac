"""The finishing step: a serial union-find engine, with its forest in RAM.

`hwgen_golden.model.finishing` has the rule and the clocks. A *node* is a check that must match: its
number in a round, and then that round's place. In place of a path's faults the engine keeps its
*label*: the observables that the kept ones flip, and then the nodes that they flip in later rounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.matching import NO_NODE, matching_graph
from hwgen_golden.paulis import Ints

from ..lib.circuit import Circuit
from ..lib.integers import Int, table_bit, tabulate
from ..lib.memories import memory, read_port, rom

PREFIX = "finish"


class States(NamedTuple):
    """One of them is high while the engine runs."""

    fetch: Signal
    """It reads a round's events, to `plant` or to `rewrite` them."""
    plant: Signal
    """Each of the round's nodes becomes a cluster."""
    sweep: Signal
    """Between two passes over the members."""
    visit: Signal
    climb: Signal
    """From a member to its root."""
    judge: Signal
    """The member widens its radius, if its cluster is odd."""
    scan: Signal
    """Its edges are read, and those that are now fully grown are noted."""
    pop: Signal
    reach: Signal
    """From the other end of one of those to its root."""
    link: Signal
    rewrite: Signal


class Entry(NamedTuple):
    """A node's word of the forest."""

    parent: Any
    is_top: Any
    """A root, or a child of the boundary."""
    is_grounded: Any
    """A child of the boundary."""
    is_odd: Any
    is_listed: Any
    label: Any
    """Of the path to its parent."""


class Hit(NamedTuple):
    """An edge, as the member at one of its ends sees it."""

    neighbour: Any
    is_outside: Any
    """It ends at the boundary."""
    observables: Any
    crosses: Any
    """It leads from a kept round to a later one."""
    later: Any
    """That end, with its round counted from the first that is not kept."""


class Rounds(NamedTuple):
    """What is to be decoded. A whole frame is one closed round."""

    most: int
    ready: Value
    closed: Value


def index_bits(count: int) -> int:
    """Of a number below `count`."""
    return max(1, (count - 1).bit_length())


def fields(word: Value, widths: Any) -> list[Value]:
    ends = np.cumsum([0, *widths]).tolist()
    return [word[start:stop] for start, stop in pairwise(ends)]


def any_of(*cases: tuple[Value, Any]) -> Value:
    """The value of the one case that holds, or 0."""
    return reduce(or_, (Mux(holds, value, 0) for holds, value in cases))


class Finisher:
    """The caller drives `starts`."""

    def __init__(self, design: Design, circuit: Circuit, rounds: Rounds) -> None:
        assert design.finishing_step is not None
        self._design, self._rule, self._rounds = design, design.finishing_step, rounds
        self._m: Module = circuit.module
        self._graph = graph = matching_graph(design)
        self._at = States(*(self._flag(name) for name in States._fields))
        self.starts, self.busy = self._flag("starts"), self._flag("busy")
        self.tried, self.solved = self._flag("tried"), self._flag("solved")
        self._width, self._flips = len(graph.slots), len(design.problem.observables)
        self._place = self._signal("place", range(rounds.most + 1))
        self._number = self._signal("number", index_bits(self._width))
        self._node_bits = len(self._number) + (rounds.most - 1).bit_length()
        self._label_bits = self._flips + design.problem.reach * self._width
        self._member = self._signal("member", self._node_bits)
        self._correction = self._signal("correction", self._label_bits)

    @property
    def observables(self) -> Value:
        """What it has flipped, while it is `solved`."""
        return Mux(self.solved, self._correction[: self._flips], 0)

    def _flag(self, name: str) -> Signal:
        return Signal(name=f"{PREFIX}_{name}")

    def _signal(self, name: str, shape: Any = 1) -> Signal:
        return Signal(shape, name=f"{PREFIX}_{name}", reset_less=True)

    def _wire(self, name: str, value: Value) -> Signal:
        wire = self._signal(name, value.shape())
        self._m.d.comb += wire.eq(value)
        return wire

    def _later(self, name: str, value: Value, clocks: int = 1) -> Value:
        for clock in range(clocks if len(value) else 0):
            held = self._signal(f"{name}_{clock + 1}", value.shape())
            self._m.d.sync += held.eq(value)
            value = held
        return value

    def _keep(self, register: Signal, *cases: tuple[Value, Any]) -> None:
        """It takes the value of the first case that holds."""
        chosen: Value = register
        for holds, value in reversed(cases):
            chosen = Mux(holds, value, chosen)
        self._m.d.sync += register.eq(chosen)

    def _ram(self, name: str, written: Value, word: Value, writes: Value, read: Value) -> Value:
        """The word at `read`, a clock later."""
        ram = memory(self._m, f"{PREFIX}_{name}", len(word), written, word, writes)
        return Value.cast(read_port(self._m, f"{PREFIX}_{name}_reader", ram, read).data)

    def _fetch(self, kind: Value, events: Sequence[Value]) -> tuple[Value, Value]:
        """Whether the node that is planted exists, and the events from that node's on."""
        at, slots, there = self._at, self._graph.slots.tolist(), self._design.problem.present.T
        fired = self._signal("fired", self._width)
        self._keep(fired, (at.fetch, Cat(events[slot] for slot in slots)), (at.plant, fired[1:]))
        if there[slots].all():
            return Const(1), fired
        present = self._signal("present", self._width)
        given = Cat(table_bit(there[slot].tolist(), kind) for slot in slots)
        self._keep(present, (at.fetch, given), (at.plant, present[1:]))
        return present[0], fired

    def _addresses(self, entry_bits: int) -> Ints:
        """Of each edge in the tables: its node, and its entry among that node's."""
        owners = np.repeat(np.arange(self._width), self._graph.degrees)
        return np.asarray(
            owners << entry_bits | np.arange(len(owners)) - self._graph.starts[owners]
        )

    def _length(self, weight: Value, entry_bits: int) -> Value:
        """Of the edge that is in the scan's last stage."""
        return weight

    def _edge_tables(self, entry_bits: int) -> tuple[list[int], Ints]:
        """By node and entry: each edge's word, and its weight for each kind of round."""
        graph, bits, reach = self._graph, len(self._number), self._design.problem.reach
        addresses = self._addresses(entry_bits)
        flipped = self._design.problem.observables.dense().T[graph.variables] > 0
        words = [0] * 2 ** (bits + entry_bits)
        for address, other, step, flips in zip(
            addresses, graph.others.tolist(), graph.steps.tolist(), flipped.tolist(), strict=True
        ):
            rounds = Const(step, signed(index_bits(reach + 1) + 1))
            word = Cat(Const(other, bits), other == NO_NODE, rounds, *flips)
            words[address] = Const.cast(word).value
        weights = np.zeros((len(self._rule.weights), len(words)), np.int64)
        weights[:, addresses] = self._rule.weights[:, graph.variables]
        return words, weights

    def _scan(
        self, kind: Value, widens: Value, radius: Value, read: Signal
    ) -> tuple[Value, Value, Hit]:
        """Five stages, which take an edge a clock. `radius` is of the node that was `read`.

        Returns when it has ended, whether a fully grown edge is waiting, and that edge.
        """
        m, at, rule, rounds, bits = self._m, self._at, self._rule, self._rounds, len(self._number)
        number, place, reach = self._member[:bits], self._member[bits:], self._design.problem.reach
        degrees = np.maximum(1, self._graph.degrees).tolist()
        entry = self._signal("entry", index_bits(max(degrees)))
        own = self._signal("radius", len(radius))
        final = tabulate(lambda node: degrees[node] - 1, Int(number, 0, self._width - 1, m))
        is_final = entry == self._later("final_entry", final.bits(len(entry)))
        valid, ends = (
            Signal(timing.SCAN - 1, name=f"{PREFIX}_{name}") for name in ("scanning", "scan_ends")
        )
        ending = valid[0] & is_final
        m.d.sync += [
            entry.eq(Mux(at.scan, entry + 1, 0)),
            valid.eq(Mux(self.busy, Cat(widens | valid[0] & ~is_final, valid), 0)),
            ends.eq(Mux(self.busy, Cat(ending, ends), 0)),
        ]
        self._keep(own, (at.judge, radius + 1))

        words, weights = self._edge_tables(len(entry))
        widths = bits, 1, index_bits(reach + 1) + 1, self._flips
        edge = rom(m, f"{PREFIX}_edges", sum(widths), words, Cat(entry, number))
        other, is_alone, step, flips = fields(edge, widths)
        other, is_alone, flips, is_back, there = (
            self._later(name, value)
            for name, value in {
                "other": other,
                "is_alone": is_alone,
                "flips": flips,
                "is_back": step[-1],
                "there": place + step.as_signed(),
            }.items()
        )

        neighbour = Cat(other, there[: len(place)])
        start = Mux(is_back, there[: len(place)], place) if len(place) else Const(0)
        m.d.comb += read.eq(Mux(at.scan, neighbour, self._member))
        own_kind = kind
        if len(kind):
            own_kind = self._ram("kinds", self._place[: len(place)], kind, at.plant, start)
        is_kept, past = rounds.closed | (start < rule.kept), Mux(is_back, place, there) - rule.kept
        found = Hit(
            neighbour=neighbour,
            is_outside=is_alone | (there >= rounds.ready),
            observables=Mux(is_kept, flips, 0)[: len(flips)],
            crosses=(start < rule.kept) & ~past[-1],
            later=Cat(Mux(is_back, number, other), past[: index_bits(reach)]),
        )
        is_outside = self._later("is_outside", found.is_outside)
        grown = self._later("grown", own + Mux(is_outside, 0, radius))
        address = Cat(self._later("entry", entry, 3), number, own_kind)
        weight = rom(m, f"{PREFIX}_weights", len(radius), weights.ravel().tolist(), address)
        is_grown = grown == self._length(weight, len(entry))
        is_hit = self._wire("is_hit", valid[4] & self._later("exists", ~there[-1], 2) & is_grown)

        noted, popped = (self._signal(name, len(entry) + 1) for name in ("noted", "popped"))
        self._keep(noted, (at.judge, 0), (is_hit, noted + 1))
        self._keep(popped, (at.judge, 0), (at.pop, popped + 1))
        hit = self._ram("hits", noted[:-1], self._later("hit", Cat(found), 2), is_hit, popped[:-1])
        waits = self._later("hit_waits", noted != popped)
        return ends[-1], waits, Hit(*fields(hit, map(len, found)))

    def _label(self, hit: Hit) -> Value:
        bits, reach = len(self._number), self._design.problem.reach
        return Cat(
            hit.observables,
            (
                hit.crosses & (hit.later == ahead << bits | number)
                for ahead in range(reach)
                for number in range(self._width)
            ),
        )

    def _forest(
        self, planted: Entry, member: Value, hit: Hit, waits: Value
    ) -> tuple[Value, Value, Value, Value]:
        """Finds and unions. Returns whether a find ends, whether the member's cluster is odd,
        whether a node joins the members, and which.
        """
        m, at, nodes = self._m, self._at, self._node_bits
        widths = Entry(nodes, 1, 1, 1, 1, self._label_bits)
        word, written = self._signal("word", sum(widths)), self._signal("written", nodes)
        writes, address = self._signal("writes"), self._signal("address", nodes)
        read = Entry(*fields(self._ram("forest", written, word, writes, address), widths))
        m.d.comb += address.eq(Mux(at.visit, member, Mux(at.pop, hit.neighbour, read.parent)))
        latest = self._later("address", address)

        root, path = self._signal("root", nodes), self._signal("path", self._label_bits)
        other = self._signal("other_root", nodes)
        between = self._signal("between", self._label_bits)
        grounded, odd, outside, other_grounded, other_odd, other_listed = map(
            self._signal,
            ("grounded", "odd", "outside", "other_grounded", "other_odd", "other_listed"),
        )
        grounds = self._wire("grounds", at.link & other_grounded & ~grounded)
        adopts = self._wire("adopts", at.link & ~other_grounded & (grounded | (other != root)))
        self._keep(self._member, (at.visit, member))
        self._keep(root, (at.climb, latest))
        self._keep(path, (at.visit, 0), (at.climb, path ^ read.label), (grounds, path ^ between))
        self._keep(grounded, (at.climb, read.is_grounded), (grounds, 1))
        self._keep(odd, (at.climb, read.is_odd), (adopts, odd ^ other_odd))
        self._keep(outside, (at.pop, hit.is_outside))
        self._keep(
            between, (at.pop, path ^ self._label(hit)), (at.reach & ~outside, between ^ read.label)
        )
        self._keep(
            self._correction,
            (self.starts, 0),
            (grounds & odd | adopts & other_odd, self._correction ^ between),
        )
        m.d.sync += [
            other.eq(latest),
            other_grounded.eq(outside | read.is_grounded),
            other_odd.eq(read.is_odd),
            other_listed.eq(read.is_listed),
        ]

        nothing = Const(0, self._label_bits)
        compresses, closes = at.judge & (root != self._member), at.pop & ~waits & ~grounded
        m.d.comb += [
            writes.eq(at.plant | compresses | grounds | adopts | closes),
            Cat(written, word).eq(
                any_of(
                    (at.plant, Cat(planted.parent, *planted)),
                    (at.judge, Cat(self._member, root, grounded, grounded, 0, 1, path)),
                    (at.link & other_grounded, Cat(root, root, 1, 1, 0, 1, between)),
                    (
                        at.link & ~other_grounded,
                        Cat(other, root, grounded, grounded, 0, 1, between),
                    ),
                    (at.pop, Cat(root, root, 1, 0, odd, 1, nothing)),
                )
            ),
        ]
        joins = adopts & ~grounded & ~other_listed
        return read.is_top | at.reach & outside, odd & ~grounded, joins, other

    def _members(self, joins: Value, node: Value) -> tuple[Value, Value]:
        """Their list. Returns the next one, and whether the latest was the sweep's last."""
        at, bits = self._at, self._node_bits
        count, final = self._signal("members", bits + 1), self._signal("final_member", bits)
        cursor, is_last = self._signal("cursor", bits), self._signal("last_member")
        self._keep(count, (self.starts, 0), (joins, count + 1))
        self._keep(final, (at.sweep, count - 1))
        self._keep(cursor, (self.starts, 0), (at.visit, Mux(cursor == final, 0, cursor + 1)))
        self._keep(is_last, (at.visit, cursor == final))
        return self._ram("list", count[:-1], node, joins, cursor), is_last

    def run(self, kind: Value, events: Sequence[Value], is_cut: Value, clears: Value) -> Value:
        """It is given the `kind` and the `events` of the round at its place, as it fetches them.

        Clusters stop growing on the clock on which it `is_cut`. Its outcome holds until it
        `clears`. Returns the events of that round's nodes.
        """
        m, at, rule, place = self._m, self._at, self._rule, self._place
        (is_present, fired), heaviest = self._fetch(kind, events), int(rule.weights.max())
        is_defect = is_present & fired[0]
        node = Cat(self._number, place)[: self._node_bits]
        planted = Entry(node, 1, ~is_present, is_defect, is_defect, Const(0, self._label_bits))

        widens, joins = self._signal("widens"), self._signal("joins")
        read, joining = (self._signal(name, self._node_bits) for name in ("measured", "joining"))
        wider = self._signal("wider", heaviest.bit_length())
        radius = self._ram(
            "radii", Mux(at.plant, node, self._member), wider, at.plant | widens, read
        )
        member, is_last = self._members(joins, joining)
        scanned, waits, hit = self._scan(kind, widens, radius, read)
        is_found, is_odd, is_joined, other = self._forest(planted, member, hit, waits)
        m.d.comb += [
            widens.eq(at.judge & is_odd & (radius != heaviest)),
            wider.eq(Mux(at.plant, 0, radius + 1)),
            joins.eq(at.plant & is_defect | is_joined),
            joining.eq(Mux(at.plant, node, other)),
        ]

        grew, unmatched = self._signal("grew"), self._signal("unmatched")
        self._keep(grew, (self.starts | at.sweep, 0), (widens | joins, 1))
        self._keep(unmatched, (self.starts | at.sweep, 0), (at.judge & is_odd, 1))
        elapsed = self._signal("cycles", rule.limit.bit_length())
        m.d.sync += elapsed.eq(Mux(self.busy, elapsed + 1, 0))
        is_long = self._later("too_long", self.busy & (elapsed == rule.limit - 1))
        stays = self._wire("stays", self.solved | ~(is_cut | is_long))
        solves = self._wire("solves", at.sweep & ~grew & ~unmatched & stays)

        fetching = Signal(timing.FETCH - 1, name=f"{PREFIX}_fetching")
        fetched, is_planted = at.fetch & fetching[-1], at.plant & (self._number == self._width - 1)
        is_newest = self._later("newest_round", place + 1 == self._rounds.ready)
        is_rewritten = at.rewrite & (place == rule.kept + self._design.problem.reach - 1)
        m.d.sync += [
            fetching.eq(Mux(at.fetch & ~fetched, Cat(1, fetching), 0)),
            self._number.eq(Mux(at.plant, self._number + 1, 0)),
        ]
        self._keep(place, (self.starts | at.sweep, 0), (is_planted | at.rewrite, place + 1))
        visited = at.judge & ~widens | at.pop & ~waits
        following = States(
            fetch=at.fetch & ~fetched
            | is_planted & ~is_newest
            | solves
            | at.rewrite & ~is_rewritten,
            plant=fetched & ~self.solved | at.plant & ~is_planted,
            sweep=is_planted & is_newest | visited & is_last,
            visit=at.sweep & grew | visited & ~is_last,
            climb=at.visit | at.climb & ~is_found,
            judge=at.climb & is_found,
            scan=widens | at.scan & ~scanned,
            pop=at.scan & scanned | at.link,
            reach=at.pop & waits | at.reach & ~is_found,
            link=at.reach & is_found,
            rewrite=fetched & self.solved,
        )
        ends = ~stays | at.sweep & ~grew & unmatched | is_rewritten
        m.d.sync += [
            Cat(at).eq(Mux(stays, Cat(following), 0) | self.starts),
            self.busy.eq(self.starts | self.busy & ~ends),
            self.tried.eq(self.starts | self.tried & ~clears),
            self.solved.eq(solves | self.solved & ~clears),
        ]
        return fired
