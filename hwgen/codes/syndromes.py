"""Files of syndromes."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from hwgen.support.arrays import require_matrix
from hwgen.support.text import read_bytes
from hwgen.support.warnings import warn
from hwgen_golden.bits import as_syndromes
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits

from .hints import Hints
from .readers.files import read_content


def _plain_rows(data: bytes, bits: int) -> Bits | None:
    """The rows, if all lines have one layout of `bits` digits. Programs write millions of those."""
    length = data.find(b"\n") + 1
    layout = data[:length].replace(b"1", b"0")
    if layout.count(b"0") != bits or layout.translate(None, b"0 ,;\t\r\n") or len(data) % length:
        return None
    require_matrix(len(data) // length, bits)
    if data.replace(b"1", b"0") != layout * (len(data) // length):
        return None
    digits = np.frombuffer(data.translate(None, b" ,;\t\r\n"), np.uint8)
    return (digits == ord("1")).view(np.uint8).reshape(-1, bits)


def read_syndromes(path: str | os.PathLike[str], bits: int) -> Bits:
    """(frames, bits) from text, CSV, JSON, .npy or .npz with one syndrome a row, or Stim's .b8."""
    path = Path(path)
    with reading(path):
        if path.suffix.lower() == ".b8":
            data, size = read_bytes(path, unpack=False), -(-bits // 8)
            require_matrix(len(data) // size, bits)
            require(len(data) % size == 0, f"{len(data)} bytes are no whole number of syndromes")
            packed = np.frombuffer(data, np.uint8).reshape(-1, size)
            return as_syndromes(packed, bits, bit_packed=True)
        data = read_bytes(path)
        if (plain := _plain_rows(data, bits)) is not None:
            return plain
        hints = Hints(reader="dense", one_matrix=True, syndromes=True)
        blocks = read_content(data, path.name, hints)
        require(len(blocks) < 2, f"it holds {len(blocks)} tables or arrays, not one of syndromes")
        if not blocks:
            warn(f"{path} holds no syndrome")
            return np.zeros((0, bits), np.uint8)
        require(not blocks[0].paulis, "it holds Paulis, not syndromes of 0 and 1")
        values = blocks[0].values.view(np.int8)
        if values.shape == (bits, 1):
            # np.savetxt writes a single syndrome as a column.
            values = values.T
        require(
            values.shape[1] == bits or values.shape == (0, 0),
            f"a syndrome has {values.shape[1]} bits, but this design measures {bits} checks. "
            "Give one syndrome a row",
        )
        return as_syndromes(values, bits)
