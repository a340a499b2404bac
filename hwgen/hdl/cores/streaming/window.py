"""The window of a streaming core: which rounds it holds, which get a turn, and when they commit.

`hwgen_golden.model.stream` has the rule, and `hwgen_golden.timing` the clocks. A round has a
*place*, counted from the oldest, and an *index*, which is its address in every RAM.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from hwgen_golden.design import Design
from hwgen_golden.stream import Stream

from ...lib.circuit import Circuit, Ports
from ...lib.integers import ONE, Int, derive, less, some, tabulate, unpack
from .check_nodes import VERDICT, Verdict
from .stores import Store
from .turns import KIND, Turns, ahead


def stepped(count: Value, *, down: bool = False) -> Value:
    """One more, or one less. With no carry chain, this has fewer levels than a sum."""
    carries = ~count if down else count
    return Cat(bit ^ carries[:at].all() for at, bit in enumerate(count))


def increment(circuit: Circuit, *, count: list[Int]) -> Ports:
    """One more, which wraps."""
    return {"more": [replace(count[0], value=stepped(count[0].value))]}


def first_one(circuit: Circuit, *, bits: list[Int]) -> Ports:
    """The place of the lowest bit that is 1, all the others, and whether there is any."""
    word = Cat(bit.bits(1) for bit in bits)
    lowest = [bit & ~word[:at].any() for at, bit in enumerate(word)]
    digits = range(max(1, (len(bits) - 1).bit_length()))
    place = Cat(Cat(bit for at, bit in enumerate(lowest) if at >> d & 1).any() for d in digits)
    return {
        "place": [derive(place, 0, len(bits) - 1, *bits)],
        "others": [derive(word & ~Cat(lowest), 0, 2 ** len(bits) - 1, *bits)],
        "found": [some(bits)],
    }


class Window:
    """It is `loading`, `iterating` or `walking`, or else about to be judged.

    A walk takes a round a clock through the Pauli frame. It is `committing`, and for an answer it
    then goes on over the rounds that stay.
    """

    def __init__(self, design: Design, circuit: Circuit) -> None:
        assert design.stream is not None
        self._axis, self._circuit, self._m = design.axis, circuit, circuit.module
        self._stream: Stream = design.stream
        size, axis = self._stream.window, design.axis
        self.loading = Signal(name="loading", init=1)
        self.iterating, self.committing = Signal(name="iterating"), Signal(name="committing")
        self.launches, self.stops = Signal(name="iteration_starts"), Signal(name="commit_starts")
        self.done = Signal(name="window_done")
        self.closed = Signal(name="last_window", reset_less=True)
        self.oldest, self.newest = (Signal(range(size), name=n) for n in ("oldest", "next_index"))
        self.held = Signal(range(size + 1), name="rounds_held")
        self.begun = Signal.like(self.held, name="rounds_begun")
        """The oldest rounds, which have had a turn."""
        self.ready = Signal.like(self.held, name="rounds_ready", reset_less=True)
        """Those that may have one."""
        self._unturned = Signal(axis.reach, name="committed_unturned", init=2**axis.reach - 1)
        """Bit i: the round i + 1 before the oldest never had one, or is of another experiment."""
        self._age = Signal(range(max(2, axis.head + axis.period)), name="oldest_kind")
        self._wrong = Signal(size, name="wrong_rounds")
        self._ends = Signal(self._stream.drain - 1, name="iteration_ends")
        """Bit d: the iteration's last part is at depth d."""
        self.walking: Value = self.committing
        self._whole: Value = self.closed
        """Whether all its rounds are judged."""
        self.walked: Value = (self.oldest + self.committing)[: len(self.oldest)]
        """The index of the round that is walked on the next clock, if any is."""
        if self._stream.asks:
            self._peeking, self.walked = (
                Signal(name="peeking"),
                Signal.like(self.oldest, name="walked"),
            )
            self.asked = Signal(name="asked_window", reset_less=True)
            self.walking, self._whole = self.committing | self._peeking, self.closed | self.asked
        self._kinds: Store | None = None

    def tell(self, kind: Value, moves: Value) -> None:
        """The kind of the round that `moves` in. One past the last counts as that."""
        last = len(self._axis.present) - 1
        told = self._number(kind, 2 ** len(kind) - 1)
        self._kinds = Store(self._circuit, "kinds", [(0, last)], self.newest, moves)
        self._kinds.write([tabulate(lambda kind: min(kind, last), told)])

    def walked_kind(self) -> Int:
        """Of the round that is being walked, where the kinds are told."""
        assert self._kinds is not None
        return self._kinds.read(self.walked)[0]

    @property
    def pending(self) -> Value:
        """Whether a round that must be satisfied is not, or has had no turn."""
        checked = self._stream.checked
        wrong = self._wrong[:checked].any() | self._whole & self._wrong[checked:].any()
        return wrong | Mux(
            self._whole, self.begun != self.held, self._is_below(self.begun, checked)
        )

    def _is_below(self, count: Value, bound: int) -> Value:
        """As a table, which takes no carry chain."""
        return tabulate(lambda count: count < bound, self._number(count, self._stream.window)).bits(
            1
        )

    @property
    def next_iteration(self) -> Value:
        """High early enough for a register to tell whether it was the last."""
        return self._ends[-3]

    def _usual_kind(self, number: int) -> int:
        head = self._axis.head
        return number if number < head else head + (number - head) % self._axis.period

    def _number(self, value: Value, high: int) -> Int:
        return Int(value, 0, high, self._m)

    def _walk(self, moves: Value, asks: Value, all_committed: Value) -> Value:
        """Drives `done` where a round `asks`. Returns whether a commit starts."""
        m, peeking, asked = self._m, self._peeking, self.asked
        is_full = Signal(name="full_window", reset_less=True)
        walking = Signal.like(self.oldest, name="walking_index", reset_less=True)
        only_peeks, following = asked & ~is_full, stepped(walking)
        m.d.comb += [
            self.walked.eq(Mux(self.walking, following, self.oldest)),
            self.done.eq(all_committed & ~asked | peeking & (following == self.newest)),
        ]
        m.d.sync += [
            asked.eq(Mux(moves, asks, asked)),
            is_full.eq(Mux(moves, self.held == self._stream.window - 1, is_full)),
            walking.eq(self.walked),
            peeking.eq(self.stops & only_peeks | all_committed & asked | peeking & ~self.done),
        ]
        return self.stops & ~only_peeks

    def run(
        self,
        moves: Value,
        is_last: Value,
        asks: Value,
        verdicts: Sequence[Verdict],
        forgets: Value | None,
    ) -> None:
        """A round `moves` in, and all are new again once it `forgets`, or has given an answer.

        The caller drives `launches` and `stops`.
        """
        m, stream, commits = self._m, self._stream, self.committing
        size, ends, closes = stream.window, self._ends[-1], self.done & self.closed
        is_whole = is_last | asks if stream.asks else is_last
        fills = moves & (is_whole | (self.held == size - 1))
        age = self._number(self._age, self._axis.head + self._axis.period - 1)
        older = tabulate(lambda age: self._usual_kind(age + 1), age).bits(len(self._age))
        wrong = []
        for place, bit in enumerate(self._wrong):
            for due, at, found in verdicts:
                bit = Mux(due.bits(1) & (at.value == place), found.bits(1), bit)
            wrong.append(bit)
        kept = Mux(self.closed, 0, size - stream.commit)
        passes = self.walking & self.begun.any()
        begun = Mux(ends, self.ready, Mux(passes, self.begun - 1, self.begun))
        all_committed, starts = commits & (self.held == kept + 1), Value.cast(self.stops)
        if stream.asks:
            starts = self._walk(moves, asks & ~is_last, all_committed)
        else:
            m.d.comb += self.done.eq(all_committed)
        m.d.sync += [
            self.loading.eq(self.done | self.loading & ~fills),
            self.iterating.eq(self.launches | self.iterating & ~ends),
            commits.eq(starts | commits & ~all_committed),
            self.closed.eq(Mux(moves, is_last, self.closed)),
            self.held.eq(Mux(moves, self.held + 1, Mux(commits, self.held - 1, self.held))),
            self.newest.eq(Mux(moves, self.newest + 1, self.newest)),
            self.oldest.eq(self.oldest + commits),
            self.ready.eq(
                Mux(moves, Mux(is_whole, self.held + 1, size - self._axis.lead), self.ready)
            ),
            self.begun.eq(begun if forgets is None else Mux(forgets, 0, begun)),
            self._unturned.eq(
                Mux(closes, -1, Mux(commits, Cat(self.begun == 0, self._unturned), self._unturned))
            ),
            self._age.eq(Mux(closes, 0, Mux(commits, older, self._age))),
            self._wrong.eq(Mux(commits, self._wrong[1:], Cat(wrong))),
        ]

    def _active(self) -> Value:
        places = range(self._stream.window)
        ready = ~Cat(self._is_below(self.ready, place + 1) for place in places)
        wrong, reach = self._wrong & ready, self._axis.reach
        is_new = Cat(self._is_below(self.begun, place + 1) for place in places)
        return ready & (is_new | Cat(wrong[place : place + reach + 1].any() for place in places))

    def turns(self) -> Turns:
        """Gives each active round its turn, the oldest first."""
        m, size, fold = self._m, self._stream.window, self._stream.fold
        waiting = Signal(size, name="turns_waiting")
        place = Signal(range(size), name="place", reset_less=True)
        part = Signal(range(max(2, fold)), name="part", reset_less=True)
        busy, ending = Signal(name="busy"), Signal(name="last_part")
        free = ~busy | ending
        # As a node it is mapped for its own speed. In the top it would become a long chain.
        first = self._circuit.node(
            first_one, keep=True, owner="turns", bits=unpack(waiting, [(0, 1)] * size, m)
        )
        lowest, others, is_any = (first[name][0].value for name in ("place", "others", "found"))
        m.d.comb += ending.eq(busy & (part == fold - 1))
        # Only these travel with a reset, so that nothing of a turn before it ends a later one.
        endings = Signal(VERDICT + 1, name="turn_ends")
        later = Signal(len(self._ends) - 1, name="iteration_ended")
        m.d.comb += self._ends.eq(Cat(ending & ~is_any, later))
        m.d.sync += [
            waiting.eq(Mux(self.launches, self._active(), Mux(free, others, waiting))),
            busy.eq(~free | is_any),
            place.eq(Mux(free, lowest, place)),
            part.eq(Mux(free, 0, part + 1)),
            endings.eq(Cat(ending, endings)),
            later.eq(self._ends),
        ]
        turns = Turns(self._circuit)
        turns.add("part", part, fold - 1)
        for name, fact in {
            "busy": busy,
            "first_part": busy & (part == 0),
            "last_part": ending,
        }.items():
            turns.add(name, fact)
        turns.add("verdict_due", endings[-2] | endings[-1] & (fold > 1), depth=VERDICT)
        turns.add("lone_verdict_due", endings[-2], depth=VERDICT)
        for rounds in range(-self._axis.reach, self._axis.reach + 1):
            self._describe(turns, place, rounds)
        return turns

    def _describe(self, turns: Turns, place: Value, rounds: int) -> None:
        """The facts of the round that lies so many after the one whose turn it is."""
        own, size = place + rounds, self._stream.window
        is_gone = place < -rounds if rounds < 0 else Const(0)
        unturned = Cat((place == -rounds - 1 - i) & self._unturned[i] for i in range(-rounds)).any()
        turns.add(ahead("index", rounds), self.oldest + own, 2 ** len(self.oldest) - 1)
        for name, fact in {
            "is_gone": is_gone,
            "is_new": unturned | (own >= self.begun),
            "is_seen": ~is_gone & (own < self.begun),
            "counts": ~unturned & (own < self.ready),
        }.items():
            turns.add(ahead(name, rounds), fact)
        if rounds >= 0:
            turns.add(ahead("place", rounds), own, size - 1 + rounds)
            turns.add(ahead("inside", rounds), own < self.held)
            kind = self._kind(
                ahead("number_and_left", rounds), turns.at(ahead("place", rounds), KIND - 2)
            )
            turns.add(ahead("kind", rounds), *kind, depth=KIND - 1)

    def carries(self, place: Value) -> list[Value]:
        """For 1 round before this place and so on: whether it is committed, with a decision."""
        return [
            Cat((place == back - i) & ~self._unturned[i] for i in range(back + 1)).any()
            for back in range(self._axis.reach)
        ]

    def kind_of(self, owner: str, place: Value) -> Value:
        """Of a round that is held, a clock after its place."""
        kind, kinds = self._kind(
            f"{owner}_number_and_left", self._number(place, self._stream.window)
        )
        return kind[: max(1, (kinds - 1).bit_length())]

    def _kind(self, name: str, place: Int) -> tuple[Value, int]:
        """With its largest value, which stands for a round past the window's end."""
        axis, circuit, size = self._axis, self._circuit, self._stream.window
        kinds = len(axis.present)
        if self._kinds:
            (is_past,) = circuit.register(name, [less(self._number(self.held, size), place + ONE)])
            (told,) = self._kinds.read((self.oldest + place.value)[: len(self.oldest)])
            return Mux(is_past.bits(1), kinds, told.value), kinds
        age = self._number(self._age, axis.head + axis.period - 1)
        held = self._number(self.held, size)
        number, left = circuit.register(name, [age + place, held - place])
        usual = tabulate(self._usual_kind, number).bits(kinds.bit_length())
        after = tabulate(
            lambda count: (
                axis.head + axis.period + ((count - 1 - axis.head) % axis.period + 1) * axis.tail
            ),
            age + held,
        )
        is_late = self.closed & (left.value <= axis.tail)
        return Mux(left.value <= 0, kinds, Mux(is_late, after.value - left.value, usual)), kinds
