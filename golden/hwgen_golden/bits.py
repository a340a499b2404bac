"""Checks on the arrays of bits that a caller gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .design import Design
from .errors import HwgenError, require
from .paulis import Bits, Ints, as_numbers, between


def as_array(syndromes: Any, bits: int) -> Ints:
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
    given = as_array(syndromes, bits)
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


def sweep_bits(given: ArrayLike, frames: int, bits: int) -> Bits:
    """(frames, bits), from 0 and 1 or from Stim's packed bytes."""
    sweep = np.atleast_2d(as_numbers(given, "sweep"))
    if sweep.dtype == np.uint8 and sweep.shape[1:] == (-(-bits // 8),) != (bits,):
        sweep = np.unpackbits(sweep, axis=1, count=bits, bitorder="little")
    require(
        sweep.shape == (frames, bits) or sweep.size == frames == 0,
        f"sweep must have the shape ({frames}, {bits}), with each shot's sweep bits, "
        f"not {sweep.shape}",
    )
    require(np.isin(sweep, (0, 1)).all(), "sweep must hold 0 and 1")
    return sweep.astype(np.uint8).reshape(frames, bits)
