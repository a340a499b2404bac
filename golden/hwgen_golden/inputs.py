"""From the shots of one circuit, in that circuit's own order, to the bits of `in_syndrome`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import lcm
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .bits import as_array, as_syndromes, soft_bits, sweep_bits
from .conversion import Converter, GoldenConverter, inversions
from .design import Design
from .errors import require
from .faults import fault_order, symptoms
from .paulis import Bits, Ints
from .rounds.kinds import require_ending
from .rounds.layout import UNREAD, Layout
from .rounds.text import is_circuit, stim_circuit

_ROUNDS_AT_ONCE = 2**12


class Shots(NamedTuple):
    """Checked shots of one length."""

    layout: Layout
    bits: Bits
    """(shots, the layout's entries)."""
    sweep: Bits
    """(shots, the design's sweep bits)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    design: Design
    detectors: Layout
    """The round and the slot of each of the circuit's detectors."""
    layout: Layout
    """The round and the bit of each entry of a shot. Raw measurements differ from `detectors`."""
    sweep: Bits
    """(the circuit's sweep bits, the design's): 1 where the two change the same detectors."""
    source: Any = None
    """The circuit or the error model, unless it is the design's own."""
    records: Layout | None = None
    """For another circuit's raw measurements: the round and the bit of each of its records."""

    @classmethod
    def of(cls, design: Design, detectors: Layout | None = None) -> Inputs:
        """Of the design's own experiment, at its source's length or that of `detectors`."""
        problem, readout = design.problem, design.readout
        if detectors is None and problem.axis is not None:
            detectors = problem.axis.layout
        detectors = detectors or Layout.of_frame(problem.detector_checks, len(problem.checks))
        return cls(
            design=design,
            detectors=detectors,
            layout=readout.layout(detectors.rounds) if readout else detectors,
            sweep=np.eye(readout.sweeps if readout else 0, dtype=np.uint8),
        )

    @property
    def observables(self) -> int:
        """Of the circuit."""
        program = self.detectors.program
        return program.observables if program else len(self.design.problem.observables)

    @property
    def period(self) -> int:
        """The rounds of a stream after which its input bits mean the same again."""
        return lcm(
            self.design.axis.period, self.design.readout.period if self.design.readout else 1
        )

    def is_soft(self, rounds: Ints, bits: Ints, closing: int) -> Ints:
        """Whether these bits of these rounds hold doubts, where round `closing` is the last."""
        readout, hints = self.design.readout, self.design.problem.hints
        if readout is None:
            return np.isin(bits, hints.words[hints.soft] if hints else [])
        return np.asarray(bits >= readout.sizes[readout.kinds_at(rounds, rounds == closing), 0])

    def _layout_for(self, given: Ints, *, apart: bool, packed: bool) -> Layout:
        """`apart` tells whether the soft bits come apart from the shots."""
        design, readout, layout = self.design, self.design.readout, self.layout
        if readout is None and design.problem.kept is not None:
            slots = layout.places()[1]
            read = Layout.of_frame(slots[slots != UNREAD], layout.slots)
            own, whole = (-(-e.detectors // 8) if packed else e.detectors for e in (read, layout))
            return layout if own != whole and given.shape[-1:] == (whole,) else read
        if readout is None or packed or not given.size or given.ndim not in (1, 2):
            return layout
        width, doubts = given.shape[-1], bool(readout.sizes[:, 1].any())
        if design.stream and self.source is None and apart == doubts:
            require_ending(design.axis, rounds := readout.rounds_of(width))
            return readout.layout(rounds)
        hard = layout.detectors
        if doubts:
            hard -= int(self.is_soft(*layout.places(), layout.rounds).sum())
        soft = f", and their {layout.detectors - hard:,} soft bits: give those as soft=" * doubts
        require(
            width == (hard if apart else layout.detectors),
            f"a shot has {width:,} bits, but the circuit has {hard:,} measurements{soft}",
        )
        return layout

    def sweep_of(self, given: ArrayLike | None, shots: int) -> Bits:
        """(shots, the design's sweep bits), from the circuit's."""
        name, count = self.design.name, len(self.sweep)
        if given is None:
            require(
                not count,
                f"the circuit has {count:,} sweep bits, on which the detectors of its measurements "
                "depend. Give each shot's as sweep=, or in a file with --sweep",
            )
            return np.zeros((shots, self.sweep.shape[1]), np.uint8)
        require(self.design.readout, f"{name} takes detectors, which allow for sweep bits already")
        require(count, "the circuit has no sweep bits, so its shots take none")
        # An overflow keeps the parity.
        return np.asarray(sweep_bits(given, shots, count) @ self.sweep & 1)

    def checked(
        self,
        shots: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
    ) -> Shots:
        told = self.design.problem.operations
        require(
            self.source is not None or not told or len(told.circuits) == 1,
            f"{self.design.name} decodes any program of its circuits' operations, so it must be "
            "given the circuit of these shots, as circuit= or --circuit",
        )
        given = as_array(shots, self.layout.detectors)
        layout = self._layout_for(given, apart=soft is not None, packed=bit_packed)
        if soft is None:
            bits = as_syndromes(given, layout.detectors, bit_packed=bit_packed)
        else:
            is_soft = self.is_soft(*layout.places(), layout.rounds)
            hard = as_syndromes(given, int((~is_soft).sum()), bit_packed=bit_packed)
            bits = np.zeros((len(hard), layout.detectors), np.uint8)
            bits[:, ~is_soft] = hard
            bits[:, is_soft] = soft_bits(self.design, soft, len(hard), int(is_soft.sum()))
        return Shots(layout, bits, self.sweep_of(sweep, len(bits)))

    def by_round(self, shots: Shots, start: int, stop: int) -> Bits:
        """(shots, stop - start, input bits), before any measurement is inverted."""
        beats = shots.layout.by_round(shots.bits, start, stop)
        if self.design.readout is not None and start == 0:
            beats[:, 0, self.design.readout.sweep_bits] = shots.sweep
        return beats

    def rounds(self, shots: Shots, converter: Converter | None, size: int) -> Iterator[Bits]:
        """The detectors, (shots, rounds, checks), `size` rounds at a time."""
        count = shots.layout.rounds + 1
        for start in range(0, count, size):
            stop = min(start + size, count)
            if converter is None:
                yield shots.layout.by_round(shots.bits, start, stop)
                continue
            events = converter.push(self.by_round(shots, start, stop), closes=stop == count)
            yield events if self.offsets is None else events ^ self.offsets[start:stop]

    @cached_property
    def offsets(self) -> Bits | None:
        """(rounds + 1, checks): the detectors whose parity without noise is not the design's."""
        readout, records = self.design.readout, self.records
        if readout is None or records is None:
            return None
        limits.within(records.detectors, limits.MEASUREMENTS, "measurements")
        reference = self.source.reference_sample().view(np.uint8)[None]
        quiet = Shots(records, reference, np.zeros((1, readout.sweeps), np.uint8))
        parts = replace(self, records=None).rounds(
            quiet, GoldenConverter(readout, 1), _ROUNDS_AT_ONCE
        )
        offsets = np.concatenate([part[0] for part in parts]) & (self.detectors.table() >= 0)
        return offsets if offsets.any() else None

    def beats(self, shots: Shots) -> Bits:
        """(shots, rounds + 1, input bits): what the core must be given.

        Its parities without noise are constants, so another circuit's are met by inverting bits.
        """
        beats, readout = self.by_round(shots, 0, shots.layout.rounds + 1), self.design.readout
        if readout is None or self.offsets is None:
            return beats
        return np.asarray(
            beats ^ inversions(readout, self.offsets[None], self.detectors.table() >= 0)
        )

    @cached_property
    def fault_order(self) -> Ints:
        """`Problem.order` for the errors of the circuit's model, as Stim lists them."""
        problem, source = self.design.problem, self.source
        if source is None and problem.order is not None:
            return problem.order
        require(
            source is not None or problem.circuit,
            f"{self.design.name} does not hold the order of its model's errors. Load it with that "
            "error model as circuit=",
        )
        source = stim_circuit(problem.circuit or "") if source is None else source
        if is_circuit(source):
            source = source.detector_error_model(
                approximate_disjoint_errors=True, allow_gauge_detectors=True
            )
        errors = (symptom for symptom, _ in symptoms(source))
        return fault_order(problem, errors, self.detectors.places()[1])
