"""hwgen's fixed-point kernel as a decoder for sinter."""

from __future__ import annotations

from typing import Any

import numpy as np
import sinter

from hwgen.drafts.rounding import round_draft
from hwgen.kernel.streaming import decoder_of
from hwgen.options import Options
from hwgen.planning.plan import plan
from hwgen.problems.circuits import read_faults
from hwgen.problems.heralds import faults_for
from hwgen.problems.inputs import in_source_order, inputs_for
from hwgen.problems.lengths import model_layout
from hwgen.problems.timeline import timeline_of
from hwgen.training.single_faults import repair_single_faults
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits
from hwgen_golden.rounds.layout import Layout

SOFTWARE_BITS = 5


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: Decoder | None, dem: Any, frame: Layout | None = None) -> None:
        """`frame` says which check of a whole frame each detector is."""
        self.decoder, self.frame = decoder, frame
        self.detectors, self.observables = dem.num_detectors, dem.num_observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        """A frame that does not converge gives the observables of its last decision."""
        events = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self.detectors, bitorder="little"
        )
        flips = np.zeros((len(events), self.observables), np.uint8)
        if self.decoder:
            checks = self.frame.by_round(events)[:, 0] if self.frame else events
            flips = self.decoder.predict(checks).bits
        return np.packbits(flips, axis=1, bitorder="little")


class SinterDecoder(sinter.Decoder):
    """With no design, it makes an untrained one for each error model.

    A design takes its experiment's error model with the detectors in any order, and a streaming
    one at any number of rounds.
    """

    def __init__(self, design: Design | None) -> None:
        require(
            design is None or design.problem.kind == "stim",
            "sinter needs a design that was built from a Stim circuit or error model",
        )
        self.design = design

    def compile_decoder_for_dem(self, *, dem: Any) -> sinter.CompiledDecoder:
        design = self.design
        if design and design.stream:
            layout = model_layout(timeline_of(design.problem), dem)
            return _Compiled(decoder_of(design, layout), dem)
        if design is not None:
            faults = read_faults(in_source_order(design, dem, "sinter's error model"))
            require(
                faults_for(design.problem, faults).noise_for(design.problem).any(axis=1).all(),
                "the design is for another error model: it has faults that this one lacks",
            )
            return _Compiled(decoder_of(design), dem, inputs_for(design, dem).detectors)
        faults = read_faults(dem)
        if any(detectors for detectors, _ in faults.probabilities):
            # The width that is most accurate, since software pays little for it.
            draft = plan(faults.problem(), Options(message_bits=SOFTWARE_BITS), None)
            design = round_draft(repair_single_faults(draft))
        return _Compiled(decoder_of(design) if design else None, dem)
