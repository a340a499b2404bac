"""numpy's .npy and .npz files, opened without unpickling and without trusting their sizes."""

from __future__ import annotations

import io
import math
import tokenize
import warnings
import zipfile
import zlib

import numpy as np

from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Ints

from .. import sizes

NPY_MARK = b"\x93NUMPY"
ZIP_MARK = b"PK"


class Pickled:
    """Stands for an array of Python objects, which is refused if it turns out to be needed."""


def load_npy(data: bytes) -> Ints | Pickled:
    # np.load allocates the shape that the header claims before it sees how much data follows.
    stream = io.BytesIO(data)
    formats = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            old = formats.read_magic(stream) == (1, 0)
            read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise HwgenError("it does not have the header of a .npy file") from None
    if dtype.hasobject:
        return Pickled()
    require(min(shape, default=0) >= 0 and dtype.itemsize, "its .npy header is damaged")
    limits.within(max([math.prod(shape), *shape]), sizes.CELLS, f"entries (the shape {shape})")
    size, rest = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    require(
        rest == size,
        f"the shape {shape} takes {size} bytes, but {rest} follow. "
        + (
            "The file may be cut short" if rest < size else "Save one array a file, or use np.savez"
        ),
    )
    flat = np.frombuffer(data, dtype, offset=stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def load_npz(data: bytes) -> dict[str, Ints | Pickled]:
    arrays: dict[str, Ints | Pickled] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            limits.within(len(entries), sizes.ARCHIVE_ENTRIES, "arrays")
            unpacked = sum(entry.file_size for entry in entries)
            limits.within(unpacked, limits.FILE_BYTES, "bytes when unpacked")
            for entry in entries:
                name = entry.filename.removesuffix(".npy")
                # Only these two methods unpack no further than they are asked to.
                bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                require(
                    name != entry.filename and bounded,
                    "it is an archive or a workbook, not a .npz file. Unpack it, or save it as CSV",
                )
                require(name not in arrays, f"it holds two arrays named {name}")
                with archive.open(entry) as stream, reading(name):
                    arrays[name] = load_npy(stream.read(entry.file_size + 1))
    except HwgenError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise HwgenError(f"not a whole .npz file; it may be cut short ({error})") from None
    return arrays
