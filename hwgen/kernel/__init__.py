"""The fast decoder. It equals the golden model bit for bit."""

from __future__ import annotations

import numpy as np

from hwgen_golden.answers import Decided
from hwgen_golden.conversion import Converter
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.model.solutions import SURE
from hwgen_golden.paulis import Bits, Ints, PauliRows

from . import layout, recurrence, relay_layout, relay_recurrence, union_find
from .compiling import checked
from .readout import KernelConverter
from .sparse import flipped_by_x, measure

__all__ = ["KernelDecoder", "measure"]


class KernelDecoder(Decoder):
    """One call uses one core and frees the interpreter, so threads may share a decoder."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        require(design.stream is None, f"{design.name} is a streaming design, with no single frame")
        self._relay = relay_layout.values(design) if design.relay else None
        if design.finishing:
            self._matching = union_find.matching(design)
        if self._relay is None:
            self._wiring = layout.wiring(design.problem.checks, design.graph)
            self._values = layout.values(design)

    def converter(self, shots: int) -> Converter | None:
        return KernelConverter(self.design.readout, shots) if self.design.readout else None

    def _decode_relay(
        self,
        measured: Bits,
        flips: layout.Adjacency,
        width: int,
        own_priors: Ints | None = None,
        gaps: Ints | None = None,
    ) -> Decided:
        measured, frames = checked(measured, len(self.design.problem.checks), 1), len(measured)
        bits = np.zeros((2, frames, width), np.uint8)
        converged, iterations = np.zeros(frames, np.bool_), np.zeros(frames, np.int32)
        state = relay_layout.state(self.design, own_priors is not None)
        priors = np.zeros((frames, 0, 3)) if own_priors is None else own_priors
        results = bits, converged, iterations, np.zeros((2, 0), np.int32) if gaps is None else gaps
        relay_recurrence.decode(
            self._relay, state, measured, np.ascontiguousarray(priors, np.int32), flips, results
        )
        return Decided(bits[0] ^ bits[1], converged, iterations)

    def _flips(self, rows: PauliRows) -> layout.Adjacency:
        require(rows.width == self.design.problem.variables, "the rows are another design's")
        binary = self._relay is not None and self._relay.binary
        return flipped_by_x(rows) if binary else layout.rows_by_slot(rows)

    def weighed(
        self, rows: PauliRows, measured: Bits, own_priors: Ints | None = None
    ) -> tuple[Decided, Ints]:
        shape = (len(measured), self.design.problem.variables, 3)
        assert self._relay is not None and (own_priors is None or own_priors.shape == shape)
        gaps = np.full((2, len(measured)), SURE, np.int32)
        decided = self._decode_relay(measured, self._flips(rows), len(rows), own_priors, gaps)
        return decided, gaps.min(axis=0)

    def decide(self, measured: Bits) -> Decided:
        if self._relay is not None:
            places = np.arange(len(self._relay.priors) * (1 if self._relay.binary else 3) + 1)
            found = self._decode_relay(measured, layout.adjacency(places, places), places[-1])
            if self._relay.binary:
                return found
            return found._replace(bits=found.bits[:, 1::3] + 2 * found.bits[:, ::3])
        measured = checked(measured, len(self.design.problem.checks), 1)
        state = layout.state(self.design, self._values.rule)
        return Decided(*recurrence.decode(self._wiring, self._values, state, measured))

    def outputs(self, rows: PauliRows, measured: Bits) -> Decided:
        if self._relay is None:
            return super().outputs(rows, measured)
        return self._decode_relay(measured, self._flips(rows), len(rows))

    def match(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        graph, frames = self._matching, len(measured)
        flips = np.zeros((frames, graph.flips), np.uint8)
        results = flips, np.zeros(frames, np.bool_), np.zeros(frames, np.int64)
        measured = checked(measured, len(self.design.problem.checks), 1)
        union_find.match_frames(graph, union_find.new_forest(graph, 1), measured, results)
        return results

    def measure(self, rows: PauliRows, decisions: Bits) -> Bits:
        return measure(rows, decisions)
