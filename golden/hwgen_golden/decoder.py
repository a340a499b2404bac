"""What the golden model and the fast kernel have in common: their input and their result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .answers import Decided
from .bits import as_array
from .conversion import Converter
from .design import Design
from .errors import HwgenError, require
from .faults import by_fault
from .inputs import Inputs
from .model.solutions import SURE, confidence
from .paulis import Bits, Floats, Ints, PauliRows, as_numbers
from .shot_priors import checked_probabilities, shot_priors, with_shot_priors

_DECISION_BYTES = 2**24
"""How many bytes of decisions are held at once."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The decoder's outputs. From `decode_batch`, each array's first axis is the frame."""

    x: Bits
    """(frames, n) uint8: the correction's X part."""
    z: Bits
    """(frames, n) uint8: the correction's Z part."""
    observables: Bits
    """(frames, observables) uint8: 1 where the correction anticommutes with that logical."""
    converged: Ints
    """(frames,) bool: whether the correction matches every check that it must."""
    iterations: Ints
    """(frames,) int32, and for a stream int64."""
    # These are no fields, so that a program that goes through the fields finds only arrays.
    confidence: ClassVar[Bits | None] = None
    """(frames,) uint8, if the design was built for it. Higher is surer."""
    logicals: ClassVar[Bits | None] = None
    """(frames, observables) uint8, from raw measurements: each one's parity, corrected."""

    @classmethod
    def of(cls, **arrays: Any) -> Result:
        """From the fields, and whichever of the further outputs are not None."""
        result = cls(**{field.name: arrays[field.name] for field in fields(cls)})
        vars(result).update({name: each for name, each in arrays.items() if each is not None})
        return result

    def frame(self, index: int) -> Result:
        return Result.of(**{name: values[index] for name, values in vars(self).items()})


class Decoder(ABC):
    """Decodes syndromes as the design's hardware does."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @cached_property
    def inputs(self) -> Inputs:
        """How the shots are read. They are those of the design's source, unless this is set."""
        return Inputs.of(self.design)

    @abstractmethod
    def converter(self, shots: int) -> Converter | None:
        """What makes detectors of so many shots, if they are raw."""

    @abstractmethod
    def decide(self, measured: Bits) -> Decided:
        """Each variable's Pauli, for checked syndromes."""

    def measure(self, rows: PauliRows, decisions: Bits) -> Bits:
        """Output bits from decisions."""
        return rows.measure(decisions)

    def outputs(self, rows: PauliRows, measured: Bits) -> Decided:
        """`rows` measured on the decisions, of which only so many are held at a time."""
        size = len(measured) * self.design.problem.variables
        parts = []
        for group in np.array_split(measured, size // _DECISION_BYTES + 1):
            decided = self.decide(group)
            parts.append(decided._replace(bits=self.measure(rows, decided.bits)))
        return Decided.joined(parts)

    def weighed(
        self, rows: PauliRows, measured: Bits, own_priors: Ints | None = None
    ) -> tuple[Decided, Ints]:
        """`outputs` and the gaps, for a relay design. `own_priors` is (frames, variables, 3)."""
        raise NotImplementedError

    def match(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        """The finishing step's observables, whether it has succeeded, and its cycles."""
        raise NotImplementedError

    def _finished(self, decided: Decided, measured: Bits) -> Decided:
        """With the answers of any finishing step, where min-sum has none."""
        if self.design.finishing is not None:
            stuck = np.flatnonzero(~decided.converged)
            flips, solved, _ = self.match(measured[stuck])
            decided.bits[stuck[solved]], decided.converged[stuck] = flips[solved], solved
        return decided

    def finishing_cycles(self, measured: Bits) -> Ints:
        """What a finishing step adds to the latency of each frame."""
        cycles = np.zeros(len(measured), np.int64)
        if self.design.finishing and not self.design.fixed_latency:
            stuck = ~self.outputs(self.design.problem.observables, measured).converged
            cycles[stuck] = self.match(measured[stuck])[2]
        return cycles

    def _under(self, rates: Floats, measured: Bits) -> tuple[Decided, Ints]:
        """`weighed` under each frame's probabilities."""
        design, rows = self.design, self.design.problem.outputs
        size = max(1, _DECISION_BYTES // (8 * design.schedule.priors.size + rates[:1].size))
        parts = []
        for start in range(0, len(measured), size):
            priors, group = shot_priors(design, rates[start:][:size]), measured[start:][:size]
            if design.relay:
                parts.append(self.weighed(rows, group, priors[:, 0]))
                continue
            # Priors that change from leg to leg are the schedule itself.
            for own, frame in zip(priors, group, strict=True):
                decided = type(self)(with_shot_priors(design, own)).outputs(rows, frame[None])
                parts.append((decided, np.array([SURE])))
        decided, gaps = zip(*parts, strict=True)  # type: ignore[assignment]
        return Decided.joined(decided), np.concatenate(gaps)  # type: ignore[arg-type]

    def assess(self, measured: Bits) -> tuple[Decided, Bits]:
        """`predict`, and the confidence."""
        decided, gaps = self.weighed(self.design.problem.observables, measured)
        sure = confidence(decided.converged, decided.iterations, gaps)
        return self._finished(decided, measured), sure

    def predict(self, measured: Bits) -> Decided:
        """The observables, for checked syndromes."""
        return self._finished(self.outputs(self.design.problem.observables, measured), measured)

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode one syndrome of m bits. The result's arrays have no frame axis."""
        bits = self.inputs.layout.detectors
        given = as_array(syndrome, bits)
        is_column = given.ndim == 2 and given.shape[1] == 1
        if given.ndim != 1 and not is_column and given.shape[:-1] != (1,):
            raise HwgenError(
                f"decode takes one syndrome of {bits} bits, not an array of the shape "
                f"{given.shape}. For several, use decode_batch"
            )
        require(given.size > 0, f"the syndrome is empty, but this design measures {bits} checks")
        own = None if priors is None else as_numbers(priors, "priors")[None]
        how = {"soft": soft, "sweep": sweep, "priors": own}
        return self.decode_batch(given.ravel(), bit_packed=bit_packed, **how).frame(0)

    def beats(
        self,
        shots: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
    ) -> Bits:
        """What to put on `in_syndrome` for the results of `decode_batch`.

        It is (shots, rounds, bits) uint8. A whole frame is one round. For a program, the bits of
        `in_kind` and of any `in_ask` follow.
        """
        inputs = self.inputs
        return inputs.beats(inputs.checked(shots, bit_packed=bit_packed, soft=soft, sweep=sweep))

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode (frames, m) syndromes of 0 and 1: lists, a numpy array or a scipy sparse one.

        With `bit_packed` they are (frames, ceil(m / 8)) bytes, lowest bit first, as Stim packs
        them. The result is never packed. A design that reads only some of a circuit's detectors
        also takes Stim's whole shots. One for raw measurements takes those, with each shot's
        `sweep` bits as Stim's converter does. `soft` has the doubt of each noisy measurement, and
        `priors` each frame's own probabilities, in the order of the model's errors.
        """
        shots = self.inputs.checked(syndromes, bit_packed=bit_packed, soft=soft, sweep=sweep)
        converter = self.converter(len(shots.bits))
        [events] = self.inputs.rounds(shots, converter, 1)
        return self.result(events[:, 0], converter.parities if converter else None, priors)

    def result(
        self, measured: Bits, parities: Bits | None = None, priors: ArrayLike | None = None
    ) -> Result:
        """Of checked syndromes, and the parities of the observables' measurements, if any."""
        design, problem = self.design, self.design.problem
        if priors is not None and len(measured):
            if problem.kind == "stim":
                order = self.inputs.fault_order
                priors = by_fault(order, problem.whole.variables, priors, len(measured))
            decided, gaps = self._under(
                checked_probabilities(design, priors, len(measured)), measured
            )
        elif design.confidence:
            decided, gaps = self.weighed(problem.outputs, measured)
        else:
            decided = self.outputs(problem.outputs, measured)
        sure = confidence(*decided[1:], gaps) if design.confidence else None
        decided = self._finished(decided, measured)
        ends = np.cumsum([len(problem.x), len(problem.z)])
        x, z, observables = map(np.ascontiguousarray, np.split(decided.bits, ends, axis=1))
        return Result.of(
            x=x,
            z=z,
            observables=observables,
            converged=decided.converged,
            iterations=decided.iterations,
            confidence=sure,
            logicals=None if parities is None else parities ^ observables,
        )
