"""The FIFO, the credit and the handshakes of a streaming core. `hwgen_golden.timing` models it."""

from __future__ import annotations

from itertools import accumulate, compress, pairwise
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, ResetSignal, Signal, Value

from hwgen_golden import timing
from hwgen_golden.design import Design
from hwgen_golden.model.solutions import SURE
from hwgen_golden.readout import Readout
from hwgen_golden.reloading import as_built
from hwgen_golden.stream import Stream

from ...lib.circuit import Circuit
from ...lib.integers import Int, unpack
from ...lib.memories import memory, read_port
from ...nodes.legs import Legs
from ...nodes.readout import convert_round
from .finishing import WindowFinisher
from .frame import follow
from .nodes import BIT
from .one_round import OneRound
from .reloading import Banks, count_events
from .stores import Store
from .window import Window, increment, stepped


class _Head(NamedTuple):
    """The oldest round in the FIFO."""

    moves: Signal
    last: Value
    syndrome: Value
    parities: Value
    """Of the observables' measurements up to this round, where the input is raw."""
    kind: Value
    asks: Value


def _fifo(
    circuit: Circuit, core: Any, readout: Readout | None, depth: int, loading: Value
) -> _Head:
    """The read port's register is the head, so the memory can be a block RAM."""
    full, taken = core.backlog == depth, core.in_valid & core.in_ready
    m, syndrome, parities = circuit.module, core.in_syndrome, Cat()
    if readout is not None:
        converted = convert_round(circuit, readout, core.in_syndrome, core.in_last, taken)
        syndrome, parities = (Cat(bit.bits(1) for bit in bits) for bits in converted)
    kind, asks = (getattr(core, name, Cat()) for name in ("in_kind", "in_ask"))
    fields = [core.in_last, syndrome, parities, kind, asks]
    beat = Cat(fields)
    written, address = (Signal(range(depth), name=f"fifo_{n}_address") for n in ("write", "read"))
    reader = read_port(
        m, "fifo_reader", memory(m, "fifo", len(beat), written, beat, taken), address
    )
    waiting, fetches, moves = (Signal(name=f"head_{n}") for n in ("valid", "fetched", "moves"))
    head = Signal(len(beat), name="head")
    m.d.comb += [
        head.eq(reader.data),
        core.in_ready.eq(~full & ~ResetSignal()),
        moves.eq(waiting & loading),
        fetches.eq((core.backlog != waiting) & (~waiting | loading)),
        reader.en.eq(fetches),
    ]
    m.d.sync += [
        written.eq(Mux(taken, stepped(written), written)),
        address.eq(Mux(fetches, stepped(address), address)),
        waiting.eq(fetches | waiting & ~loading),
        core.backlog.eq(
            Mux(
                taken == moves,
                core.backlog,
                Mux(moves, stepped(core.backlog, down=True), stepped(core.backlog)),
            )
        ),
        core.overflow.eq(core.overflow | core.in_valid & full),
    ]
    starts = accumulate(map(len, fields), initial=0)
    return _Head(moves, *(head[start:end] for start, end in pairwise(starts)))


def _is_overdrawn(m: Module, stream: Stream, moves: Value, spends: Value, ends: Value) -> Value:
    """Keeps the credit. The clock on which an iteration starts is charged as it `ends`."""
    if stream.pace is None:
        return Const(0)
    (full, gain), least = timing.credit_terms(stream), -timing.overdraft(stream)
    credit = Signal(range(least, full + 1), name="credit", init=full)
    earned = Mux(credit > full - gain, full, credit + gain)
    spent = Mux(ends, Cat(credit[0], stepped(credit[1:], down=True)), stepped(credit, down=True))
    m.d.sync += credit.eq(Mux(moves, earned, Mux(spends, spent, credit)))
    return credit[-1]


def _answer(
    design: Design,
    circuit: Circuit,
    core: Any,
    window: Window,
    iteration: Value,
    flips: Value,
    finisher: WindowFinisher | None,
) -> None:
    """The result is put together in its ports' registers, while `out_valid` is low."""
    m, stops, commits, done = circuit.module, window.stops, window.committing, window.done
    told = design.problem.operations
    restarts, pending = stops & core.out_last, window.pending
    if finisher:
        pending &= ~finisher.solved
    m.d.sync += [
        core.out_valid.eq(done | core.out_valid & ~core.out_ready),
        core.out_iterations.eq(Mux(stops, iteration, core.out_iterations)),
        core.out_converged.eq(Mux(stops, ~pending, core.out_converged)),
        core.out_last.eq(Mux(stops, window.closed, core.out_last)),
        core.out_flagged.eq(
            Mux(stops, core.out_flagged & ~core.out_last | pending, core.out_flagged)
        ),
        core.out_overflow.eq(Mux(done, core.overflow, core.out_overflow)),
    ]
    # A clock after `restarts`, which would otherwise lie on the way to every bit.
    anew = Signal(name="first_commit")
    m.d.sync += anew.eq(restarts)
    count = Int(core.out_round, 0, 2 ** len(core.out_round) - 1, m)
    [more] = circuit.node(increment, keep=True, owner="rounds", count=[count])["more"]
    m.d.sync += core.out_round.eq(Mux(anew, commits, Mux(commits, more.value, core.out_round)))
    if told and told.asks:
        m.d.sync += core.out_answer.eq(Mux(stops, window.asked, core.out_answer))
    changes = Mux(window.begun.any(), flips, 0)[: len(flips)]
    if told and told.results:
        m.d.comb += core.out_observables.eq(follow(told, circuit, window, changes, core.out_valid))
    elif len(flips):
        frame = core.out_observables
        if finisher:
            changes ^= finisher.observables
        m.d.sync += frame.eq(Mux(commits, Mux(anew, 0, frame) ^ changes, frame))


def _confide(m: Module, core: Any, window: Window) -> None:
    """`model.stream.confidence`, from the result's other registers as its rounds commit."""
    iterations, least = core.out_iterations, core.out_confidence
    own = Mux(core.out_converged, Mux(iterations >= SURE, 1, (SURE - iterations)[:8]), 0)
    so_far = Signal(8, name="least_confidence", init=SURE)
    lower = Mux(own < so_far, own, so_far)
    for held, value in (
        (core.out_window_confidence, own),
        (least, lower),
        (so_far, Mux(window.closed, SURE, lower)),
    ):
        m.d.sync += held.eq(Mux(window.done, value, held))


def _events(
    design: Design, circuit: Circuit, window: Window, head: _Head, finisher: WindowFinisher | None
) -> Store:
    """The window's detection events, and those of its redundant checks."""
    address, word, writes = window.newest, head.syndrome, head.moves
    for product in design.products:
        word = Cat(word, Cat(compress(head.syndrome, product)).xor())
    if finisher:
        address = Mux(finisher.rewrites, finisher.index, address)
        word, writes = Mux(finisher.rewrites, finisher.rewritten, word), writes | finisher.rewrites
    slots = [BIT] * len(word)
    events = Store(circuit, "events", slots, address, writes)
    events.write(unpack(word, slots, circuit.module))
    return events


def build_stream(design: Design, circuit: Circuit, core: Any) -> None:
    """Drive the ports of `core`. Only control is reset: what a new round finds stored is masked."""
    stream, m = design.stream, circuit.module
    assert stream is not None
    window = Window(design, circuit)
    head = _fifo(circuit, core, design.readout, stream.fifo, window.loading)
    if design.problem.operations:
        window.tell(head.kind, head.moves)
    finisher = WindowFinisher(design, circuit, window) if stream.finishing else None
    events = _events(design, circuit, window, head, finisher)
    legs = Legs(circuit, design.schedule, window.loading, window.next_iteration, unhurried=True)
    turns, banks = window.turns(), None
    if design.reloadable:
        banks = Banks(design, turns, window, head.moves, core)
        count_events(turns, head.syndrome, head.moves, banks.rounds, core)
    one_round = OneRound(as_built(design).widened, turns, events, legs, banks)
    flips = one_round.close(window.walked)
    window.run(
        head.moves,
        head.last,
        head.asks,
        one_round.checks.verdicts(),
        finisher.rewrites if finisher else None,
    )

    gives_up = Signal(name="gives_up", reset_less=True)
    is_late = Const(0) if stream.shed is None else core.backlog >= stream.shed
    is_spent = (legs.iteration == design.iterations) | is_late & legs.iteration.any()
    spends = window.iterating | finisher.starts | finisher.busy if finisher else window.iterating
    is_overdrawn = _is_overdrawn(m, stream, head.moves, spends, window.next_iteration)
    judges = ~(window.loading | window.iterating | window.walking | core.out_valid)
    goes_on = window.pending & ~gives_up & ~is_overdrawn
    m.d.sync += gives_up.eq(is_spent & ~window.loading)
    if finisher:
        was_late = Signal(name="was_late", reset_less=True)
        m.d.sync += was_late.eq(is_late)
        finisher.attach(events, turns, one_round, is_cut := was_late | is_overdrawn)
        is_due = window.pending & gives_up & ~is_cut & ~finisher.tried
        m.d.comb += finisher.starts.eq(judges & is_due)
        judges &= ~is_due & ~finisher.busy
    m.d.comb += [window.launches.eq(judges & goes_on), window.stops.eq(judges & ~goes_on)]
    _answer(
        design, circuit, core, window, legs.iteration, Cat(bit.bits(1) for bit in flips), finisher
    )

    if design.confidence:
        _confide(m, core, window)
    if len(parities := head.parities):
        latest, shown = (Signal(len(parities), name=f"{n}_parities") for n in ("latest", "shown"))
        m.d.sync += latest.eq(Mux(head.moves, parities, latest))
        m.d.sync += shown.eq(Mux(window.done, latest, shown))
        m.d.comb += core.out_logicals.eq(Mux(core.out_last, core.out_observables ^ shown, 0))
