"""Sliding windows: decode some rounds, keep the decision of the first few, and move on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .answers import Decided
from .decoder import Decoder, Result, as_syndromes, soft_bits, with_soft
from .design import Design
from .errors import require
from .paulis import Bits, Ints
from .readout import Converter, Readout
from .rounds import layout_of
from .rounds.layout import Layout
from .windows import cut_short, window_design

_HELD_BITS = 2**24
"""About how many detection events a batch holds at once."""


class Commits(NamedTuple):
    """The core's output beats, one for each window, of experiments that run side by side."""

    observables: Bits
    """(shots, windows, observables): the flips of all the rounds that are committed so far."""
    converged: Ints
    """(shots, windows)."""
    iterations: Ints


def layout_for(design: Design, circuit: Any) -> Layout | None:
    """Where the detectors lie of another circuit of the design's experiment."""
    if circuit is None:
        return None
    require(design.problem.circuit, f"{design.name} holds no circuit to compare this one with")
    return layout_of(design.problem.circuit or "", circuit)


class StreamingDecoder(Decoder):
    """Decodes experiments of any length, with `decoder_of` for each window's design."""

    def __init__(
        self, design: Design, decoder_of: Callable[[Design], Decoder], layout: Layout | None = None
    ) -> None:
        super().__init__(design)
        assert design.stream is not None
        self.shape, self.layout = design.stream, layout or design.axis.layout
        self.slots = design.axis.slots
        self._decoder_of = decoder_of
        self._windows: dict[tuple[tuple[int, ...], int | None], Decoder] = {}

    def window(
        self, kinds: tuple[int, ...], rounds: Bits, carry: Bits, limit: int | None = None
    ) -> Decided:
        """Decode (shots, len(kinds), slots), less what the window before has explained of round 0.

        The bits are the committed flips of the observables, and then the next window's `carry`.
        """
        if (kinds, limit) not in self._windows:
            design = window_design(self.design, kinds)
            self._windows[kinds, limit] = self._decoder_of(
                cut_short(design, limit) if limit else design
            )
        measured = rounds.copy()
        measured[:, 0] ^= carry
        return self._windows[kinds, limit].predict(
            measured.reshape(len(rounds), len(kinds) * self.slots)
        )

    def open_kinds(self, start: int) -> tuple[int, ...]:
        return self.design.axis.kinds(start, self.shape.window, last=False)

    def open_windows(self, start: int, rounds: Bits, carry: Bits, count: int) -> Decided:
        """So many windows in turn, the first from round `start`. Each array gains a window axis."""
        shape, parts = self.shape, []
        for first in range(0, count * shape.commit, shape.commit):
            held = rounds[:, first : first + shape.window]
            parts.append(self.window(self.open_kinds(start + first), held, carry))
            carry = parts[-1].bits[:, -self.slots :]
        return Decided(*(np.stack(values, axis=1) for values in zip(*parts, strict=True)))

    def decide(self, measured: Bits) -> Decided:
        raise NotImplementedError("a stream keeps no decisions: use predict or decode_batch")

    def predict(self, measured: Bits) -> Decided:
        """The observables of whole shots, whether all windows converged, and their iterations."""
        layout, parts = self.layout, []
        width = layout.slots * min(layout.rounds + 1, 8 * self.shape.window)
        for shots in np.array_split(measured, len(measured) * width // (4 * _HELD_BITS) + 1):
            experiments = Experiments(self, len(shots))
            size = max(8 * self.shape.window, _HELD_BITS // (layout.slots * max(1, len(shots))))
            for start in range(0, layout.rounds + 1, size):
                experiments.push(
                    layout.by_round(shots, start, min(start + size, layout.rounds + 1))
                )
            experiments.finish()
            parts.append(experiments.so_far)
        return Decided.joined(parts)

    @property
    def width(self) -> int:
        if (readout := self.design.readout) is None:
            return self.layout.detectors
        return int(readout.sizes[readout.kinds_of(0, self.layout.rounds + 1, closes=True)].sum())

    def soft_places(self, slots: Ints) -> Ints:
        """True for those of `slots` that hold a soft bit."""
        hints = self.design.problem.hints
        return np.isin(slots, hints.words[hints.soft] if hints else [])

    def _from_measurements(
        self, readout: Readout, given: ArrayLike, soft: ArrayLike | None, packed: bool
    ) -> Result:
        """A shot's length tells its rounds, unless it is packed."""
        columns = slice(1 if soft is not None else 2)
        kinds = readout.kinds_of(0, self.layout.rounds + 1, closes=True)
        if not packed and np.size(given):
            kinds = readout.experiment(np.shape(given)[-1], columns)
        sizes = readout.sizes[kinds]
        places = np.tile([False, True], len(kinds)).repeat(sizes.ravel())
        shots = (
            as_syndromes(given, len(places), bit_packed=packed)
            if soft is None
            else with_soft(self.design, given, soft, places, packed)
        )
        counts, bit = sizes.sum(axis=1), np.arange(readout.width)
        starts, parts = np.cumsum(counts) - counts, []
        for group in np.array_split(shots, shots.size // _HELD_BITS + 1):
            experiments, converter = Experiments(self, len(group)), Converter(readout, len(group))
            size = max(8 * self.shape.window, _HELD_BITS // (readout.width * max(1, len(group))))
            for first in range(0, len(kinds), size):
                used = bit < counts[first:][:size, None]
                beats = group[:, (starts[first:][:size, None] + bit) * used] * used
                experiments.push(converter.push(beats, closes=first + size >= len(kinds)))
            experiments.finish()
            parts.append((experiments.so_far, converter.parities))
        decided, parities = zip(*parts, strict=True)
        return _result(Decided.joined(decided), np.concatenate(parities))

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode whole shots, in the order of the circuit's detectors or of its measurements."""
        require(
            priors is None,
            "a stream takes no priors for each shot. Build it with --soft-bits or --erasures",
        )
        if self.design.readout is not None:
            return self._from_measurements(self.design.readout, syndromes, soft, bit_packed)
        if soft is None:
            shots = as_syndromes(syndromes, self.width, bit_packed=bit_packed)
        else:
            places = self.soft_places(self.layout.places()[1])
            shots = with_soft(self.design, syndromes, soft, places, bit_packed)
        return _result(self.predict(shots))

    def stream(self) -> Experiment:
        """One experiment, a round at a time."""
        return (RawExperiment if self.design.readout else Experiment)(self)


def _result(decided: Decided, parities: Bits | None = None) -> Result:
    none = decided.bits[:, :0]
    return Result.of(
        x=none,
        z=none,
        observables=decided.bits,
        converged=decided.converged,
        iterations=decided.iterations,
        logicals=None if parities is None else parities ^ decided.bits,
    )


class Experiments:
    """Experiments of one length, side by side. They hold no more than a window of past rounds."""

    def __init__(self, decoder: StreamingDecoder, shots: int) -> None:
        self._decoder, self._start = decoder, 0
        self._held = np.zeros((shots, 0, decoder.slots), np.uint8)
        self._carry = np.zeros((shots, decoder.slots), np.uint8)
        flips = np.zeros((shots, len(decoder.design.problem.observables)), np.uint8)
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))

    @property
    def rounds(self) -> int:
        return self._start + self._held.shape[1]

    def _commit(self, windows: Decided) -> Commits:
        flips, converged, iterations = self.so_far
        changes = np.concatenate([flips[:, None], windows.bits[..., : flips.shape[1]]], axis=1)
        running = np.bitwise_xor.accumulate(changes, axis=1)
        self.so_far = Decided(
            running[:, -1],
            converged & windows.converged.all(axis=1),
            iterations + windows.iterations.sum(axis=1),
        )
        return Commits(running[:, 1:], windows.converged, windows.iterations)

    def push(self, rounds: Bits) -> Commits:
        """Take (shots, rounds, slots). A full window waits until it is known not to be the last."""
        shape, held = self._decoder.shape, np.concatenate([self._held, rounds], axis=1)
        count = max(0, (held.shape[1] - shape.window - 1) // shape.commit + 1)
        windows = Decided(*(values[:, None][:, :0] for values in self.so_far))
        if count:
            windows = self._decoder.open_windows(self._start, held, self._carry, count)
            self._carry = windows.bits[:, -1, -self._decoder.slots :]
        self._start, self._held = (
            self._start + count * shape.commit,
            held[:, count * shape.commit :],
        )
        return self._commit(windows)

    def finish(self) -> Commits:
        """Decode the last window, and commit all of it."""
        kinds = self._decoder.design.axis.kinds(self._start, self._held.shape[1], last=True)
        last = self._decoder.window(kinds, self._held, self._carry)
        return self._commit(Decided(*(values[:, None] for values in last)))


class Experiment:
    """Each method returns the result so far: the flips of the committed rounds."""

    def __init__(self, decoder: StreamingDecoder) -> None:
        self._decoder, self._all = decoder, Experiments(decoder, 1)
        self._finished = False

    def _slots(self, count: int) -> Ints:
        """Where a round's detectors go, if it has only so many: it is a first or the last round."""
        layout, number = self._decoder.layout, self._all.rounds
        for index in (min(number, layout.rounds), layout.rounds) if count != layout.slots else ():
            table = layout.table(index, index + 1)[0]
            if (table >= 0).sum() == count:
                return np.argsort(table)[len(table) - count :]
        require(
            count == layout.slots,
            f"round {number} has {count} detectors. Give a bit for each of the {layout.slots} "
            "slots, or the detectors that the circuit has in this round or in its last",
        )
        return np.arange(count)

    def _so_far(self) -> Result:
        return _result(self._all.so_far).frame(0)

    def _joined(self, hard: ArrayLike, soft: ArrayLike | None) -> Bits:
        """A round's bits, of which the soft ones are the last."""
        require(not self._finished, "this experiment is finished. Start another with stream()")
        require(np.ndim(hard) == 1, "push takes one round: a list of its bits")
        bits, design = as_syndromes(hard, np.size(hard)).ravel(), self._decoder.design
        if soft is None:
            return bits
        count = np.size(soft) * (design.problem.hints.soft_bits if design.problem.hints else 0)
        return np.append(bits, soft_bits(design, soft, 1, count))

    def push(self, detectors: ArrayLike, *, soft: ArrayLike | None = None) -> Result:
        """Take the next round's detection events, in the circuit's order."""
        given = self._joined(detectors, soft)
        slots = self._slots(len(given))
        if soft is not None:
            slots = slots[np.argsort(self._decoder.soft_places(slots), kind="stable")]
        bits = np.zeros((1, 1, self._decoder.slots), np.uint8)
        bits[0, 0, slots] = given
        self._all.push(bits)
        return self._so_far()

    def finish(self) -> Result:
        """The round that was pushed last closes the experiment."""
        require(self._all.rounds, "the experiment has no round yet")
        if not self._finished:
            self._all.finish()
            self._finished = True
        return self._so_far()


class RawExperiment(Experiment):
    """A round's detectors depend on whether it is the last, so each waits for the next push."""

    def __init__(self, decoder: StreamingDecoder) -> None:
        super().__init__(decoder)
        assert decoder.design.readout is not None
        self._readout, self._waiting = decoder.design.readout, list[Bits]()
        self._converter = Converter(self._readout, 1)

    def _pass_on(self, *, closes: bool) -> None:
        while self._waiting:
            readout, bits = self._readout, self._waiting.pop()
            size = readout.sizes[readout.kinds_of(self._all.rounds, 1, closes=closes)].sum()
            require(
                len(bits) in (size, readout.width),
                f"round {self._all.rounds} had {len(bits)} bits, but "
                f"{'the closing round' if closes else 'it'} has {size}",
            )
            beat = np.pad(bits, (0, readout.width - len(bits)))
            self._all.push(self._converter.push(beat[None, None], closes=closes))

    def push(self, detectors: ArrayLike, *, soft: ArrayLike | None = None) -> Result:
        """Take the next round's measurements, in the circuit's order."""
        bits = self._joined(detectors, soft)
        self._pass_on(closes=False)
        self._waiting.append(bits)
        return self._so_far()

    def finish(self) -> Result:
        self._pass_on(closes=True)
        super().finish()
        return _result(self._all.so_far, self._converter.parities).frame(0)
