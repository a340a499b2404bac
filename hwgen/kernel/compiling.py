"""How the kernel's functions are compiled, and what may be passed to them."""

from __future__ import annotations

import hashlib
import inspect
import logging
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.core import event

from hwgen_golden import formats, priors, stream, timing
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Ints, between

_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    *(Path(inspect.getfile(module)) for module in (formats, priors, stream, timing)),
]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

# These allocate nothing, so they can do without numba's reference counts.
called: Any = njit(_nrt=False)  # type: ignore[call-overload]
inlined: Any = njit(_nrt=False, forceinline=True)  # type: ignore[call-overload]


class _Announcer(event.Listener):
    """numba compiles only what its cache lacks, and that takes long enough to look like a hang."""

    said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.said and _DIGEST in compiling.data["dispatcher"].py_func.__qualname__:
            _Announcer.said = True
            logging.getLogger("hwgen").info(
                "Compiling the kernel. That takes about a minute, and is kept for later runs."
            )

    def on_end(self, compiled: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def entry_point(function: Any) -> Any:
    """Compile a function that Python calls, and cache it on disk.

    numba watches only the function's own file. The cache's name comes from the qualified name, so
    that gets a digest of everything that is compiled in.
    """
    function.__qualname__ += f"_{_DIGEST}"
    return njit(nogil=True, cache=True)(function)


def checked(values: Ints, width: int, most: int) -> Bits:
    """(frames, width) numbers from 0 to `most`. Compiled code trusts every index and shape."""
    require(
        values.ndim == 2 and values.shape[1] == width,
        f"the decoder takes frames of {width} values, not an array of the shape {values.shape}",
    )
    require(between(values, 0, most), f"a frame holds a value outside 0 to {most}")
    return np.ascontiguousarray(values, np.uint8)


def block(rows: int, lanes: int, dtype: Any) -> Ints:
    """Zeros, (rows, lanes), starting on a cache line so that no load straddles two."""
    size = rows * lanes * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(rows, lanes)
