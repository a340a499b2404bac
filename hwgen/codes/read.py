"""Codes, rows and syndromes from what the user names."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hwgen_golden.decoder import as_syndromes
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits

from .catalogue import CATALOGUE
from .code import Code, make_code


def _alist(path: Any) -> Bits:
    with reading(path):
        lines = [list(map(int, line.split())) for line in Path(path).read_text().splitlines()]
        n, m = lines[0]
        matrix = np.zeros((m, n + 1), np.uint8)
        for row in range(m):
            matrix[row, lines[4 + n + row]] = lines[4 + n + m + row]
        return matrix[:, 1:]


def read_code(
    *sources: Any, format: str | None = None, labels: str | None = None, logicals: Any = None
) -> Code:
    """A catalogue code, or the code in a quaternary alist file."""
    (source,) = sources
    if source in CATALOGUE:
        return make_code(source, CATALOGUE[source]())
    return make_code(re.sub(r"\W", "_", Path(source).stem), _alist(source))


def read_rows(
    *sources: Any, code: Code, format: str | None = None, labels: str | None = None
) -> Bits:
    """Paulis, (rows, n), on the qubits of `code`."""
    rows = _alist(*sources)
    require(rows.shape[1] == code.n, f"{sources[0]} is not over {code.n} qubits")
    return rows


def read_syndromes(path: Any, bits: int) -> Bits:
    """(frames, bits) from a file."""
    with reading(path):
        return as_syndromes(np.loadtxt(path, ndmin=2), bits)
