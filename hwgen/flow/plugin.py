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
from hwgen.problems.lengths import model_layout
from hwgen.sampling.rounds import timeline_of
from hwgen.training.single_faults import mend
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits

SOFTWARE_BITS = 5


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: Decoder | None, detectors: int, observables: int) -> None:
        self.decoder = decoder
        self.detectors, self.observables = detectors, observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        """A frame that does not converge gives the observables of its last decision."""
        events = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self.detectors, bitorder="little"
        )
        flips = np.zeros((len(events), self.observables), np.uint8)
        if self.decoder:
            flips = self.decoder.predict(self.decoder.design.problem.inputs(events)).bits
        return np.packbits(flips, axis=1, bitorder="little")


class SinterDecoder(sinter.Decoder):
    """With no design, it makes an untrained one for each error model.

    A streaming design takes its experiment's error model at any number of rounds.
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
            return _Compiled(decoder_of(design, layout), dem.num_detectors, dem.num_observables)
        faults = read_faults(dem)
        if design is not None:
            require(
                faults_for(design.problem, faults).noise_for(design.problem).any(axis=1).all(),
                "the design is for another error model: it has faults that this one lacks",
            )
        elif any(detectors for detectors, _ in faults.probabilities):
            # The width that is most accurate, since software pays little for it.
            draft = plan(faults.problem(), Options(message_bits=SOFTWARE_BITS), None)
            design = round_draft(mend(draft))
        return _Compiled(
            decoder_of(design) if design else None, faults.detectors, faults.observables
        )
