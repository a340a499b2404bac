"""Codes by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hwgen_golden.paulis import Bits, PauliRows, X, Z


def css_checks(hx: ArrayLike, hz: ArrayLike) -> Bits:
    """The X-type rows, then the Z-type rows, as Paulis."""
    return np.vstack([X * np.asarray(hx, np.uint8), Z * np.asarray(hz, np.uint8)])


def bicycle(
    sizes: tuple[int, int], a: Sequence[tuple[int, int]], b: Sequence[tuple[int, int]]
) -> Bits:
    """H_X = [A|B] and H_Z = [Bᵀ|Aᵀ]. A term (i, j) is xⁱyʲ, with x and y shifts to the right."""

    def block(terms: Sequence[tuple[int, int]]) -> Bits:
        rows = np.arange(sizes[0] * sizes[1])
        total = np.zeros((len(rows), len(rows)), np.uint8)
        x, y = np.divmod(rows, sizes[1])
        for i, j in terms:
            total[rows, (x + i) % sizes[0] * sizes[1] + (y + j) % sizes[1]] ^= 1
        return total

    left, right = block(a), block(b)
    return css_checks(np.hstack([left, right]), np.hstack([right.T, left.T]))


def generalized_bicycle(size: int, a: Sequence[int], b: Sequence[int]) -> Bits:
    """The exponents mark the first column of each circulant, as in arXiv:2212.10245's files."""
    return bicycle((size, 1), [(-power, 0) for power in a], [(-power, 0) for power in b])


_HAMMING = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]
# Bravyi et al., arXiv:2308.07915: A = x³ + y + y² and B = y³ + x + x².
_GROSS = ([(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)])

CATALOGUE: dict[str, Callable[[], Bits]] = {
    "steane": lambda: css_checks(_HAMMING, _HAMMING),
    "five_qubit": lambda: PauliRows.from_strings(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]).dense(),
    "gb46": lambda: generalized_bicycle(23, [0, 5, 8, 12], [0, 1, 5, 7]),
    "gb48": lambda: generalized_bicycle(24, [0, 2, 8, 15], [0, 2, 12, 17]),
    "gb126": lambda: generalized_bicycle(63, [0, 1, 14, 16, 22], [0, 3, 13, 20, 42]),
    "gb254": lambda: generalized_bicycle(127, [0, 15, 20, 28, 66], [0, 58, 59, 100, 121]),
    "bb72": lambda: bicycle((6, 6), *_GROSS),
    "bb144": lambda: bicycle((12, 6), *_GROSS),
}
