"""What the golden model and the fast kernel have in common: their input and their result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .answers import SURE, Decided, confidence
from .design import Design
from .errors import HwgenError, require
from .paulis import Bits, Floats, Ints, PauliRows, as_numbers, between
from .problem import Problem
from .readout import Converter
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


def _as_numbers(syndromes: Any, bits: int) -> Ints:
    try:
        # scipy's sparse types are told by their method, since this package does not import scipy.
        given = np.asarray(syndromes.toarray() if hasattr(syndromes, "toarray") else syndromes)
        if given.dtype == object:
            given = np.array(given.tolist())
    except (TypeError, ValueError):
        raise HwgenError(f"syndromes must be rows of {bits} bits each") from None
    require(given.dtype.kind in "biuf", "syndromes must be lists or arrays of the numbers 0 and 1")
    require(not np.ma.is_masked(syndromes), "some syndrome bits are masked: give each as 0 or 1")
    return given


def _unpack(packed: Ints, bits: int) -> Bits:
    size = -(-bits // 8)
    require(
        packed.shape[1] == size,
        f"a bit-packed syndrome has {packed.shape[1]} bytes, "
        f"but this design's {bits} checks take {size}",
    )
    require(
        packed.size == 0 or (packed.dtype.kind in "iu" and between(packed, 0, 255)),
        "bit-packed syndromes must hold bytes: whole numbers from 0 to 255",
    )
    unpacked = np.unpackbits(packed.astype(np.uint8), axis=1, bitorder="little")
    spare = np.flatnonzero(unpacked[:, bits:].any(axis=1))
    if len(spare):
        raise HwgenError(
            f"syndrome {spare[0]} has a bit set past this design's {bits} checks. "
            'Pack with the lowest bit first, as Stim and np.packbits(bitorder="little") do'
        )
    return unpacked[:, :bits]


def as_syndromes(syndromes: ArrayLike, bits: int, *, bit_packed: bool = False) -> Bits:
    """A checked (frames, bits) uint8 array. A single syndrome becomes one frame."""
    given = _as_numbers(syndromes, bits)
    require(
        given.ndim in (1, 2), f"syndromes must have the shape (frames, {bits}), not {given.shape}"
    )
    if given.shape in ((0,), (0, 0)):
        return np.zeros((0, bits), np.uint8)
    given = np.atleast_2d(given)
    if bit_packed:
        given = _unpack(given, bits)
    if given.shape[1] != bits:
        message = f"a syndrome has {given.shape[1]} bits, but this design measures {bits} checks"
        if len(given) == bits:
            message += ". Give one syndrome a row, not one a column"
        elif given.dtype == np.uint8 and given.shape[1] == -(-bits // 8):
            message += ". If these are bytes of 8 bits each, pass bit_packed=True"
        raise HwgenError(message)
    if given.dtype.kind == "f" or not between(given, 0, 1):
        wrong = np.argwhere((given != 0) & (given != 1))
        if len(wrong):
            frame, bit = wrong[0]
            raise HwgenError(f"syndrome {frame}, bit {bit} is {given[frame, bit]}, not 0 or 1")
    # A copy: a decoder can then never write to the caller's array, nor meet a read-only one.
    return np.array(given, np.uint8, order="C")


def soft_bits(design: Design, soft: ArrayLike, frames: int, bits: int) -> Bits:
    """(frames, bits) from each measurement's doubt, (frames, measurements)."""
    width = design.problem.hints.soft_bits if design.problem.hints else 0
    require(width, f"{design.name} was not built with --soft-bits, so it takes no soft")
    words = np.atleast_2d(as_numbers(soft, "soft"))
    require(
        words.shape == (frames, bits // width),
        f"soft must have the shape ({frames}, {bits // width}), with a value for each noisy "
        f"measurement, not {words.shape}",
    )
    require(
        between(words, 0, 2**width - 1) and not (words % 1).any(),
        f"soft must hold whole numbers from 0, for sure, to {2**width - 1}",
    )
    spread = words.astype(np.uint8)[..., None] >> np.arange(width, dtype=np.uint8) & 1
    return spread.reshape(frames, bits).astype(np.uint8)


def with_soft(
    design: Design, shots: ArrayLike, soft: ArrayLike, places: Ints, packed: bool
) -> Bits:
    """Whole inputs, which have their soft bits where `places` is true."""
    hard = as_syndromes(shots, int((~places).sum()), bit_packed=packed)
    whole = np.zeros((len(hard), len(places)), np.uint8)
    whole[:, ~places], whole[:, places] = (
        hard,
        soft_bits(design, soft, len(hard), int(places.sum())),
    )
    return whole


def as_frames(problem: Problem, syndromes: ArrayLike, *, bit_packed: bool = False) -> Bits:
    """A decoder's checked input, from the bits of its checks or from Stim's whole shots."""
    bits = len(problem.checks)
    given = _as_numbers(syndromes, bits)
    own, whole = (-(-size // 8) if bit_packed else size for size in (bits, problem.events))
    if own != whole and given.shape[-1:] == (whole,):
        return np.ascontiguousarray(
            problem.inputs(as_syndromes(given, problem.events, bit_packed=bit_packed))
        )
    return as_syndromes(given, bits, bit_packed=bit_packed)


class Decoder(ABC):
    """Decodes syndromes as the design's hardware does."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @property
    def width(self) -> int:
        """The bits of a frame."""
        return self.design.input_bits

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
        """`outputs` and the gaps, for a steady design. `own_priors` is (frames, variables, 3)."""
        raise NotImplementedError

    def _under(self, rates: Floats, measured: Bits) -> tuple[Decided, Ints]:
        """`weighed` under each frame's probabilities."""
        design, rows = self.design, self.design.problem.outputs
        size = max(1, _DECISION_BYTES // (8 * design.schedule.priors.size + rates[:1].size))
        parts = []
        for start in range(0, len(measured), size):
            priors, group = shot_priors(design, rates[start:][:size]), measured[start:][:size]
            if design.steady:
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
        return decided, confidence(decided, gaps)

    def predict(self, measured: Bits) -> Decided:
        """The observables, for checked syndromes."""
        return self.outputs(self.design.problem.observables, measured)

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode one syndrome of m bits. The result's arrays have no frame axis."""
        bits = self.width
        given = _as_numbers(syndrome, bits)
        is_column = given.ndim == 2 and given.shape[1] == 1
        if given.ndim != 1 and not is_column and given.shape[:-1] != (1,):
            raise HwgenError(
                f"decode takes one syndrome of {bits} bits, not an array of the shape "
                f"{given.shape}. For several, use decode_batch"
            )
        require(given.size > 0, f"the syndrome is empty, but this design measures {bits} checks")
        own = None if priors is None else as_numbers(priors, "priors")[None]
        return self.decode_batch(given.ravel(), bit_packed=bit_packed, soft=soft, priors=own).frame(
            0
        )

    def _inputs(self, syndromes: ArrayLike, soft: ArrayLike | None, packed: bool) -> Bits:
        """What `in_syndrome` holds. A frame's soft bits are its last."""
        design, hints = self.design, self.design.problem.hints
        if soft is not None:
            count = hints.words[hints.soft].size if hints else 0
            places = np.arange(self.width) >= self.width - count
            return with_soft(design, syndromes, soft, places, packed)
        if design.readout is not None:
            return as_syndromes(syndromes, self.width, bit_packed=packed)
        return as_frames(design.problem, syndromes, bit_packed=packed)

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        bit_packed: bool = False,
        soft: ArrayLike | None = None,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decode (frames, m) syndromes of 0 and 1: lists, a numpy array or a scipy sparse one.

        With `bit_packed` they are (frames, ceil(m / 8)) bytes, lowest bit first, as Stim packs
        them. The result is never packed. A design that reads only some of a circuit's detectors
        also takes Stim's whole shots, and one for raw measurements takes those. `soft` has the
        doubt of each noisy measurement, and `priors` each frame's own probabilities.
        """
        design, problem, parities = self.design, self.design.problem, None
        measured = self._inputs(syndromes, soft, bit_packed)
        if design.readout is not None:
            converter = Converter(design.readout, len(measured))
            measured = converter.push(measured[:, None], closes=True)[:, 0]
            parities = converter.parities
        if priors is not None and len(measured):
            decided, gaps = self._under(
                checked_probabilities(design, priors, len(measured)), measured
            )
        elif design.confidence:
            decided, gaps = self.weighed(problem.outputs, measured)
        else:
            decided = self.outputs(problem.outputs, measured)
        ends = np.cumsum([len(problem.x), len(problem.z)])
        x, z, observables = map(np.ascontiguousarray, np.split(decided.bits, ends, axis=1))
        return Result.of(
            x=x,
            z=z,
            observables=observables,
            converged=decided.converged,
            iterations=decided.iterations,
            confidence=confidence(decided, gaps) if design.confidence else None,
            logicals=None if parities is None else parities ^ observables,
        )
