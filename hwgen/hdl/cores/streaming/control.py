"""The FIFO, the window and the handshakes of a streaming core. `hwgen_golden.timing` models it."""

from __future__ import annotations

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.memory import Memory

from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.model.credit import Terms
from hwgen_golden.readout import Readout
from hwgen_golden.stream import Stream

from ...lib.circuit import Circuit
from ...lib.integers import Int, every, unpack
from ...nodes.readout import convert_round
from .one_round import OneRound
from .turns import HALVES, HINTS, VERDICT, Turns, pattern


class _Head(NamedTuple):
    """The oldest round in the FIFO."""

    moves: Signal
    syndrome: Value
    last: Value
    parities: Value
    """Of the observables' measurements up to this round, where the input is raw."""


def _memory(m: Module, name: str, width: int, depth: int, write: Value, data: Value) -> Any:
    """A ring of at least `depth` words: where the next is written, and a clocked read port."""
    address = Signal(range(depth), name=f"{name}_write_address")
    m.submodules[name] = memory = Memory(shape=width, depth=2 ** len(address), init=[])
    writer, reader = memory.write_port(), memory.read_port()
    for side, port in (("writer", writer), ("reader", reader)):
        for member in port.signature.members:
            getattr(port, member).name = f"{name}_{side}_{member}"
    m.d.comb += [writer.addr.eq(address), writer.data.eq(data), writer.en.eq(write)]
    m.d.sync += address.eq(address + write)
    return address, reader


def _fifo(
    circuit: Circuit, core: Any, readout: Readout | None, depth: int, loading: Value
) -> _Head:
    """The read port's register is the head, so the memory can be a block RAM."""
    full, taken = core.backlog == depth, core.in_valid & core.in_ready
    m, syndrome, parities = circuit.module, core.in_syndrome, Cat()
    if readout is not None:
        converted = convert_round(circuit, readout, core.in_syndrome, core.in_last, taken)
        syndrome, parities = (Cat(bit.bits(1) for bit in bits) for bits in converted)
    beat = Cat(core.in_last, syndrome, parities)
    written, reader = _memory(m, "fifo", len(beat), depth, taken, beat)
    address = Signal.like(written, name="fifo_read_address")
    waiting, fetches, moves = (Signal(name=f"head_{n}") for n in ("valid", "fetched", "moves"))
    head = Signal(len(beat), name="head")
    m.d.comb += [
        head.eq(reader.data),
        core.in_ready.eq(~full & ~ResetSignal()),
        moves.eq(waiting & loading),
        fetches.eq((core.backlog != waiting) & (~waiting | loading)),
        reader.addr.eq(address),
        reader.en.eq(fetches),
    ]
    m.d.sync += [
        address.eq(address + fetches),
        waiting.eq(fetches | waiting & ~loading),
        core.backlog.eq(core.backlog + taken - moves),
        core.overflow.eq(core.overflow | core.in_valid & full),
    ]
    return _Head(moves, head[1:][: len(syndrome)], head[0], head[1 + len(syndrome) :])


class _Window:
    """It loads rounds, waits for the last beat to leave, and runs passes until it is `done`."""

    def __init__(self, design: Design, circuit: Circuit, core: Any) -> None:
        assert design.stream is not None
        self._design, self._circuit, m = design, circuit, circuit.module
        self._stream: Stream = design.stream
        window, commit, head = self._stream.window, self._stream.commit, design.axis.head
        loading, self.running = Signal(name="loading", init=1), Signal(name="running")
        self.starts, self.done = Signal(name="window_starts"), Signal(name="window_done")
        self.held = Signal(range(window + 1), name="rounds_held")
        self.closed = Signal(name="last_window", reset_less=True)
        self.age = Signal(range(max(2, head + 1)), name="window_age")
        """The rounds of the experiment before the window, up to `head`."""
        self.head = _fifo(circuit, core, design.readout, self._stream.fifo, loading)

        moves, done = self.head.moves, self.done
        fills = moves & (self.head.last | (self.held == window - 1))
        older = Mux(self.age >= head - commit, head, self.age + commit) if commit < head else head
        m.d.comb += self.starts.eq(~loading & ~self.running & ~core.out_valid)
        m.d.sync += [
            loading.eq(done | loading & ~fills),
            self.running.eq(self.starts | self.running & ~done),
            self.closed.eq(Mux(moves, self.head.last, self.closed)),
            self.held.eq(Mux(done, Mux(self.closed, 0, window - commit), self.held + moves)),
            self.age.eq(Mux(done, Mux(self.closed, 0, older), self.age)),
        ]

    def turns(self) -> Turns:
        """Gives each place of the window its turn, again and again."""
        stream, axis, m = self._stream, self._design.axis, self._circuit.module
        period, closed = timing.iteration_cycles(stream), self.closed
        place = Signal(range(period), name="place", reset_less=True)
        left = Signal.like(self.held, name="rounds_left", reset_less=True)
        age = Signal.like(self.age, name="round_age", reset_less=True)
        first_pass, restarts = Signal(name="first_pass", reset_less=True), Signal(name="restarts")
        wraps, inside, more = place == period - 1, left.any(), left[1:].any()
        m.d.comb += restarts.eq(~self.running | wraps)
        m.d.sync += [
            place.eq(Mux(restarts, 0, place + 1)),
            left.eq(Mux(restarts, self.held, left - inside)),
            age.eq(Mux(restarts, self.age, age + (age != axis.head))),
            first_pass.eq(~self.running | first_pass & ~wraps),
        ]
        last = Mux(left <= axis.tail, (axis.open_end - left).as_unsigned(), age)
        turns = Turns(self._circuit)
        turns.add("kind", Mux(closed, last, Mux(more, age, axis.open_end)), axis.open_end)
        turns.add("place", place, period - 1)
        for name, fact in {
            "idle": ~self.running,
            "wraps": wraps,
            "first_pass": first_pass,
            "first_round": place == 0,
            "inside": inside & self.running,
            "more": more,
            "unseen_before": first_pass | (place == 0),
            "unseen_after": first_pass | ~more,
            "checked": inside & (closed | (place < stream.checked)),
            "committed": inside & (closed | (place < stream.commit)),
        }.items():
            turns.add(name, fact)
        return turns

    def syndrome(self, turns: Turns, carry: Signal) -> list[Int]:
        """Of the round at `HALVES`. The first one lacks what the window before has explained."""
        m, head, width = self._circuit.module, self.head, len(carry)
        written, reader = _memory(
            m, "rounds", width, self._stream.window, head.moves, head.syndrome
        )
        oldest = Signal.like(written, name="oldest_round", reset_less=True)
        address = Signal.like(written, name="rounds_read_address", reset_less=True)
        measured = Signal(width, name="measured", reset_less=True)
        syndrome = Signal(width, name="syndrome", reset_less=True)
        m.d.comb += reader.addr.eq(address)
        m.d.sync += [
            oldest.eq(written - self.held),
            address.eq(oldest + turns.at("place", HALVES - 4).value),
            measured.eq(Mux(turns.at("inside", HALVES - 2).value, reader.data, 0)),
            syndrome.eq(measured ^ Mux(turns.at("first_round", HALVES - 1).value, carry, 0)),
        ]
        return unpack(syndrome, [(0, 1)] * width, m)

    def hints(self, turns: Turns) -> dict[int, Int]:
        """By slot, the bits of the round at `HINTS`. Priors need them sooner than rows do."""
        if (hints := self._design.problem.hints) is None:
            return {}
        m, slots, head = self._circuit.module, hints.checks.tolist(), self.head
        bits = Cat(head.syndrome[slot] for slot in slots)
        written, reader = _memory(m, "hints", len(slots), self._stream.window, head.moves, bits)
        oldest = Signal.like(written, name="oldest_hints", reset_less=True)
        m.d.sync += oldest.eq(written - self.held)
        m.d.comb += reader.addr.eq(oldest + turns.at("place", HINTS - 2).value)
        masked = []
        for slot, bit in zip(slots, unpack(reader.data, [(0, 1)] * len(slots), m), strict=True):
            present = self._design.axis.present[:, slot]
            there = turns.where(
                f"present_{pattern(present)}",
                HINTS - 1,
                lambda kind, inside, present=present: bool(inside and present[kind]),
                *(turns.at(fact, HINTS - 2) for fact in ("kind", "inside")),
            )
            masked.append(every([bit, there]))
        return dict(zip(slots, self._circuit.register("round_hints", masked), strict=True))


def _is_broke(m: Module, terms: Terms, window: _Window, iterates: Value) -> Value:
    """Keeps `hwgen_golden.model.credit`, and tells whether it allows no further iteration."""
    credit = Signal(range(terms.full + 1), name="credit", init=terms.full)
    with m.If(window.head.moves):
        m.d.sync += credit.eq(
            Mux(credit > terms.full - terms.gain, terms.full, credit + terms.gain)
        )
    with m.Elif(window.starts):
        m.d.sync += credit.eq(Mux(credit < terms.window, 0, credit - terms.window))
    with m.Elif(iterates):
        m.d.sync += credit.eq(credit - terms.iteration)
    return credit < terms.window + terms.iteration


def build_stream(design: Design, circuit: Circuit, core: Any) -> None:
    """Drive the ports of `core`. Only control is reset: a window's first pass clears the rest."""
    stream, m = design.stream, circuit.module
    assert stream is not None
    window = _Window(design, circuit, core)
    turns, carry = window.turns(), Signal(design.axis.slots, name="carry")
    one_round = OneRound(design, circuit, turns, window.hints(turns))
    verdict = one_round.close(window.syndrome(turns, carry))

    # The next pass is under way before a verdict is in. Its own must not follow a window's end.
    ends = Signal(VERDICT, name="pass_ends")
    last_place = turns.at("place", 0).value == stream.window - 1
    m.d.sync += ends.eq(Mux(window.running, Cat(last_place, ends[:-1]), 0))

    due, done, iterations = ends[-1], window.done, core.out_iterations
    gives_up = Signal(name="gives_up", reset_less=True)
    is_late = Const(0) if stream.shed is None else core.backlog >= stream.shed
    if terms := timing.credit_terms(stream):
        # A clock later, so that the verdict does not lie on the way to the counter.
        iterates = Signal(name="iterates")
        m.d.sync += iterates.eq(due & ~done & iterations.any())
        is_late |= _is_broke(m, terms, window, iterates)
    committed = Mux(core.out_last, 0, core.out_round) + Mux(
        window.closed, window.held, stream.commit
    )
    m.d.comb += done.eq(due & (~verdict.wrong | gives_up))
    m.d.sync += [
        gives_up.eq((iterations == design.iterations) | is_late & iterations.any()),
        iterations.eq(Mux(window.starts, 0, Mux(due & ~done, iterations + 1, iterations))),
        carry.eq(Mux(done, Mux(window.closed, 0, verdict.carry), carry)),
        core.out_valid.eq(done | core.out_valid & ~core.out_ready),
        core.out_converged.eq(Mux(done, ~verdict.wrong, core.out_converged)),
        core.out_last.eq(Mux(done, window.closed, core.out_last)),
        core.out_flagged.eq(
            Mux(done, core.out_flagged & ~core.out_last | verdict.wrong, core.out_flagged)
        ),
        core.out_overflow.eq(Mux(done, core.overflow, core.out_overflow)),
        core.out_round.eq(Mux(done, committed, core.out_round)),
    ]
    if len(verdict.flips):
        frame = core.out_observables
        m.d.sync += frame.eq(Mux(done, Mux(core.out_last, 0, frame) ^ verdict.flips, frame))
    if len(parities := window.head.parities):
        latest, shown = (Signal(len(parities), name=f"{n}_parities") for n in ("latest", "shown"))
        m.d.sync += latest.eq(Mux(window.head.moves, parities, latest))
        m.d.sync += shown.eq(Mux(done, latest, shown))
        m.d.comb += core.out_logicals.eq(Mux(core.out_last, core.out_observables ^ shown, 0))
