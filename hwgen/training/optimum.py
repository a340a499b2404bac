"""All the errors of a tiny code, added up by syndrome and class. They give the best decoder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hwgen.kernel import measure
from hwgen.support import gf2
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

MOST_BITS = 22
"""Of a syndrome and the observables together, which is n + k."""


def numbers(bits: Bits) -> Ints:
    """Each row as a number, with its first bit lowest."""
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])))


@dataclass(frozen=True, eq=False)
class Classes:
    table: Floats
    """(syndromes, classes): the probability of each. A class is the `numbers` of observables."""
    sources: Bits
    """(checks, bits): the bits of a syndrome's number that each check is the sum of."""

    @property
    def least_fer(self) -> float:
        """That of always answering with the likeliest class."""
        return float(np.sort(self.table, axis=1)[:, :-1].sum())

    def syndromes(self, rows: Ints) -> Bits:
        """The measured bits for these rows of the table."""
        bits = rows[:, None] >> np.arange(self.sources.shape[1]) & 1
        return gf2.multiply(bits.astype(np.uint8), self.sources.T)


@lru_cache(maxsize=4)
def classes(problem: Problem, loudness: float = 1) -> Classes | None:
    """Under `loudness` times the problem's noise. None unless it is a tiny code."""
    observed = len(problem.observables)
    if problem.kind != "code" or problem.hints or max(observed, problem.variables) > MOST_BITS:
        return None
    checks = gf2.symplectic(problem.checks.dense())
    basis = gf2.independent_rows(checks)
    if len(basis) + observed > MOST_BITS:
        return None
    singles = np.kron(np.eye(problem.variables), [[1], [2], [3]]).astype(np.uint8)
    seen = [measure(problem.observables, singles), measure(problem.checks, singles)[:, basis]]
    places = np.arange(2 ** (observed + len(basis)))
    table = (places == 0) * 1.0
    for rates, moves in zip(
        loudness * problem.probabilities, numbers(np.hstack(seen)).reshape(-1, 3), strict=True
    ):
        table = (1 - rates.sum()) * table + rates @ table[places ^ moves[:, None]]
    return Classes(table.reshape(-1, 2**observed), gf2.solve(checks[basis], checks)[0])
