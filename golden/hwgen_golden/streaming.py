"""What the golden model and the kernel have in common on a stream: how shots and rounds come in."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .answers import Decided
from .bits import as_syndromes, soft_bits
from .decoder import Decoder, Result
from .design import Design
from .errors import HwgenError, require
from .inputs import Inputs, Shots
from .model.solutions import SURE
from .model.stream import confidence
from .paulis import Bits, Ints
from .reloading import require_same_core
from .rounds.kinds import require_ending
from .rounds.layout import UNREAD, Layout
from .stream import Stream
from .timing import window_ends

_HELD_BITS, _SHOTS = 2**22, 1_024
"""About how many detection events a batch holds at once, and the most shots."""


class Commits(NamedTuple):
    """The core's output beats, one for each window, of experiments that run side by side."""

    observables: Bits
    """(shots, windows, observables): the flips of all the rounds that are committed so far."""
    converged: Ints
    """(shots, windows)."""
    iterations: Ints
    cycles: Ints
    """What the iterations took."""

    @property
    def confidence(self) -> Bits:
        """(shots,): the least of these windows."""
        return np.asarray(confidence(self.converged, self.iterations).min(axis=1, initial=SURE))


class Experiments(Protocol):
    """Experiments of one length, side by side. They hold no more than a window of past rounds."""

    so_far: Decided
    """The committed flips, whether every window converged, and all their iterations."""

    def push(self, rounds: Bits, *, closes: bool = False) -> Commits:
        """Take (shots, rounds, slots). If the last of them `closes`, everything is committed.

        A program's controls follow the slots, and are the same in all shots.
        """

    def reload(self, design: Design) -> None:
        """The rounds that follow have its values. Those before the last reload are committed."""


class Observed:
    """The observables of shots of one `layout`, from the core's results as they come."""

    def __init__(self, shape: Stream, layout: Layout, shots: int) -> None:
        self._program, self._windows = layout.program, 0
        if program := layout.program:
            ends = window_ends(shape, layout.rounds + 1, program.asks)
            self._read_at = np.searchsorted(ends, program.readings[:, 1])
            self._flips = np.zeros((program.observables, shots), np.uint8)

    def take(self, commits: Commits) -> Commits:
        if self._program:
            windows, count = self._read_at - self._windows, commits.converged.shape[1]
            due = (windows >= 0) & (windows < count)
            observables, _, bits = self._program.readings[due].T
            np.bitwise_xor.at(
                self._flips, observables, commits.observables[:, windows[due], bits].T
            )
            self._windows += count
        return commits

    def of(self, experiments: Experiments) -> Decided:
        """Once they are closed."""
        found = experiments.so_far
        return found._replace(bits=self._flips.T.copy()) if self._program else found


class StreamingDecoder(Decoder):
    """Decodes experiments of any length. `layout` is of the shots, unless they are the source's."""

    def __init__(self, design: Design, layout: Layout | None = None) -> None:
        super().__init__(design)
        assert design.stream is not None
        self.shape, self.slots = design.stream, design.axis.slots
        self.inputs = Inputs.of(design, layout)

    @abstractmethod
    def experiments(self, shots: int) -> Experiments: ...

    @property
    def layout(self) -> Layout:
        """Of the detectors of the shots."""
        return self.inputs.detectors

    def decide(self, measured: Bits) -> Decided:
        raise NotImplementedError("a stream keeps no decisions: use predict or decode_batch")

    def _decode(self, shots: Shots, *, raw: bool) -> Result:
        """A few whole shots at a time, or a part of one, so that the memory is bounded."""
        layout, decided, parities, confidences = shots.layout, [], [], []
        size = max(1, _HELD_BITS // layout.slots)
        groups = max(1, -(-len(shots.bits) // max(1, min(_SHOTS, size // (layout.rounds + 1)))))
        for bits, sweep in zip(*(np.array_split(each, groups) for each in shots[1:]), strict=True):
            experiments = self.experiments(len(bits))
            converter = self.converter(len(bits)) if raw else None
            left, least = layout.rounds + 1, np.full(len(bits), SURE, np.uint8)
            observed = Observed(self.shape, layout, len(bits))
            for rounds in self.inputs.rounds(Shots(layout, bits, sweep), converter, size):
                left -= rounds.shape[1]
                commits = observed.take(experiments.push(rounds, closes=not left))
                least = np.minimum(least, commits.confidence)
            decided.append(observed.of(experiments))
            confidences.append(least)
            parities += [converter.parities] if converter else []
        joined = Decided.joined(decided), np.concatenate(confidences)
        return _result(self.design, *joined, np.concatenate(parities) if parities else None)

    def predict(self, measured: Bits) -> Decided:
        """The observables of whole shots, whether all windows converged, and their iterations."""
        found = self._decode(Shots(self.layout, measured, measured[:, :0]), raw=False)
        return Decided(found.observables, found.converged, found.iterations)

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode whole shots, in the order of the circuit's detectors or of its measurements."""
        require(
            priors is None,
            "a stream takes no priors for each shot. Build it with --soft-bits or --erasures",
        )
        shots = self.inputs.checked(syndromes, bit_packed=bit_packed, soft=soft, sweep=sweep)
        return self._decode(shots, raw=self.design.readout is not None)

    def stream(self, *, sweep: ArrayLike | None = None) -> Experiment | Running:
        """One experiment, a round at a time. Raw measurements need its `sweep` bits, if any."""
        bits = self.inputs.sweep_of(sweep, 1)
        return Running(self) if self.design.problem.operations else Experiment(self, bits)


def _result(design: Design, decided: Decided, sure: Bits, parities: Bits | None = None) -> Result:
    none = decided.bits[:, :0]
    return Result.of(
        x=none,
        z=none,
        observables=decided.bits,
        converged=decided.converged,
        iterations=decided.iterations,
        confidence=sure if design.confidence else None,
        logicals=None if parities is None else parities ^ decided.bits,
    )


class _Round(NamedTuple):
    """A round as it was pushed."""

    hard: Bits
    soft: Bits | None


class Experiment:
    """Each method returns the result so far: the flips of the committed rounds.

    A round's meaning depends on whether it closes the experiment, so it is read at the next call.
    """

    def __init__(self, decoder: StreamingDecoder, sweep: Bits) -> None:
        self._decoder, self._inputs, self._sweep = decoder, decoder.inputs, sweep
        self._all, self._converter = decoder.experiments(1), decoder.converter(1)
        self._latest: _Round | None = None
        self._pushed, self._finished = 0, False
        self._least = np.full(1, SURE, np.uint8)
        self._reload: tuple[int, Design] | None = None
        """The latest, with its first round."""

    @cached_property
    def _repeats(self) -> bool:
        """Whether the circuit's last rounds show how it would go on, or end sooner."""
        layout, offsets, period = self._inputs.layout, self._inputs.offsets, self._inputs.period
        last = range(
            max(0, min(max(1, layout.rounds - 2 - period), layout.rounds - period)), layout.rounds
        )
        orders = [layout.of_round(index)[1] for index in last]
        alike = all(map(np.array_equal, orders, orders[period:]))
        ascending = all((np.diff(order) > 0).all() for order in orders)
        steady = offsets is None or np.array_equal(offsets[last[period:]], offsets[last[:-period]])
        return len(last) >= period and (alike or ascending) and steady

    def _open_round(self, number: int) -> int:
        """The circuit's round in the same place of the period, unless round `number` closes."""
        last = self._inputs.layout.rounds - 1
        return min(number, max(0, last - (last - number) % self._inputs.period))

    def _like(self, number: int, *, closes: bool) -> int:
        """The round of the circuit that round `number` is read as."""
        inputs, rounds = self._inputs, self._inputs.layout.rounds
        is_moved = closes and inputs.offsets is not None and (number - rounds) % inputs.period
        require(
            (number == rounds if closes else number < rounds) or (self._repeats and not is_moved),
            f"the circuit's rounds differ in their order or parities, so it tells only how to read "
            f"its own {rounds:,} and the closing one. Load it with a circuit of this length",
        )
        if closes:
            require_ending(self._decoder.design.axis, number)
        return rounds if closes else self._open_round(number)

    def _bits_for(self, given: _Round, index: int) -> Ints | None:
        """The bit of the beat for each that was given, if it has the size of that round."""
        inputs, layout = self._inputs, self._inputs.layout
        orders, every = [layout.of_round(index)[1]], np.arange(layout.slots)
        if self._converter is None and len(orders[0]) != layout.slots:
            usual = layout.of_round(layout.rounds // 2)[1]
            # A bit for each slot is unambiguous unless the circuit has an order of its own.
            orders += [every] if inputs.source is None or (np.diff(usual) > 0).all() else []
        for bits in orders:
            is_soft = inputs.is_soft(np.full(len(bits), index), bits, layout.rounds)
            if given.soft is None and len(given.hard) == len(bits):
                return bits
            if given.soft is not None and (~is_soft).sum() == len(given.hard):
                ordered = np.append(bits[~is_soft], bits[is_soft])
                return ordered if is_soft.sum() == len(given.soft) else None
        return None

    def _size_error(self, given: _Round, number: int, index: int) -> HwgenError:
        inputs, layout = self._inputs, self._inputs.layout
        bits = layout.of_round(index)[1]
        soft = int(inputs.is_soft(np.full(len(bits), index), bits, layout.rounds).sum())
        doubts = "" if given.soft is None else f" and {len(given.soft)} soft bits"
        return HwgenError(
            f"round {number} has {len(given.hard)} "
            f"{'measurements' if self._converter else 'detectors'}{doubts}, but the circuit has "
            f"{len(bits) - soft}{f' and {soft} soft bits' * bool(soft)} in "
            f"{'its closing round' if index == layout.rounds else 'that round, unless it closes'}"
        )

    def _pass_on(self, given: _Round, *, closes: bool) -> None:
        inputs, number, readout = self._inputs, self._pushed - 1, self._decoder.design.readout
        index = self._like(number, closes=closes)
        if (bits := self._bits_for(given, index)) is None:
            raise self._size_error(given, number, index)
        values = given.hard if given.soft is None else np.append(given.hard, given.soft)
        beat = np.zeros((1, 1, inputs.layout.slots), np.uint8)
        beat[0, 0, bits[bits != UNREAD]] = values[bits != UNREAD]
        if readout and self._converter:
            if number == 0:
                beat[:, 0, readout.sweep_bits] = self._sweep
            beat = self._converter.push(beat, closes=closes)
        if inputs.offsets is not None:
            beat ^= inputs.offsets[index]
        if self._reload and self._reload[0] == number:
            self._all.reload(self._reload[1])
        self._least = np.minimum(self._least, self._all.push(beat, closes=closes).confidence)

    def reload(self, design: Design) -> None:
        """From the next round that is pushed, decode with the values of a calibrated design."""
        require_same_core(self._decoder.design, design)
        window = self._decoder.shape.window
        require(
            self._reload is None or self._pushed >= self._reload[0] + window,
            f"the window may still hold rounds from before the last reload. Push {window} between",
        )
        self._reload = self._pushed, design

    def push(self, detectors: ArrayLike, *, soft: ArrayLike | None = None) -> Result:
        """Take the next round's detection events, or its measurements, in the circuit's order."""
        require(not self._finished, "this experiment is finished. Start another with stream()")
        require(np.ndim(detectors) == 1, "push takes one round: a list of its bits")
        design, last = self._decoder.design, self._inputs.layout.rounds
        given = _Round(as_syndromes(detectors, np.size(detectors)).ravel(), None)
        if soft is not None:
            count = np.size(soft) * (design.problem.hints.soft_bits if design.problem.hints else 0)
            given = given._replace(soft=soft_bits(design, soft, 1, count).ravel())
        number, like = self._pushed, self._open_round(self._pushed)
        if all(self._bits_for(given, index) is None for index in (like, last)):
            raise self._size_error(given, number, like)
        if self._latest is not None:
            self._pass_on(self._latest, closes=False)
        self._latest, self._pushed = given, number + 1
        return _result(design, self._all.so_far, self._least).frame(0)

    def finish(self) -> Result:
        """The round that was pushed last closes the experiment."""
        if self._latest is None:
            raise HwgenError("the experiment has no round yet")
        if not self._finished:
            self._pass_on(self._latest, closes=True)
            self._finished = True
        parities = self._converter.parities if self._converter else None
        return _result(self._decoder.design, self._all.so_far, self._least, parities).frame(0)


class Running:
    """A program that may branch. Its results' `observables` are the core's `out_observables`."""

    def __init__(self, decoder: StreamingDecoder) -> None:
        assert decoder.design.problem.operations is not None
        self._design, self._told = decoder.design, decoder.design.problem.operations
        self._all, self._least = decoder.experiments(1), np.full(1, SURE, np.uint8)
        self._finished = False

    def _so_far(self) -> Result:
        return _result(self._design, self._all.so_far, self._least).frame(0)

    def push(self, detectors: ArrayLike, kind: int | None = None, *, ask: bool = False) -> Result:
        """Take a round: the bits of `in_syndrome`, and its kind.

        The result is of the committed rounds, but of all so far if this one is the last, or `ask`s.
        """
        told, slots = self._told, self._design.axis.slots
        require(not self._finished, "this program is finished. Start another with stream()")
        if not isinstance(kind, int | np.integer) or not 0 <= kind < told.count:
            raise HwgenError(
                f"push needs each round's kind, from 0 to {told.count - 1}, not {kind!r}. "
                "hwgen.program gives a circuit's"
            )
        require(
            np.shape(detectors) == (slots,),
            f"push takes one round: a list of the {slots} bits of in_syndrome",
        )
        self._finished = bool(told.closing[kind])
        require(
            told.asks or self._finished or not ask,
            "no circuit of this design goes on after a logical measurement, so it cannot be asked",
        )
        controls = told.controls(np.array([kind]), np.array([ask]))
        beat = np.hstack([as_syndromes(detectors, slots).reshape(1, slots), controls])
        commits = self._all.push(beat[None], closes=self._finished)
        self._least = np.minimum(self._least, commits.confidence)
        return self._so_far()

    def finish(self) -> Result:
        """The result after the program's last round."""
        require(self._finished, "the kind that was pushed last does not end a program")
        return self._so_far()
