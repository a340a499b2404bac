"""The weight of a code's lightest logical operator, by Leon's search."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hwgen.support import gf2
from hwgen_golden.problem import Problem

from .leon import light_sums, pack

LARGEST = 2_000
"""Qubits. A larger code is not searched."""
WORK, MOST_ROUNDS = 5 * 10**8, 1_000


@lru_cache(maxsize=4)
def distance(problem: Problem) -> int | None:
    """An upper bound, which is the distance unless the search is unlucky. None if it has none."""
    if problem.kind != "code" or not len(problem.observables) or problem.variables > LARGEST:
        return None
    logicals = problem.observables.dense()
    rows = np.vstack([problem.checks.dense(), logicals])
    basis = pack(rows[gf2.independent_rows(gf2.symplectic(rows))])
    opposite, rng = pack(logicals)[:, ::-1], np.random.default_rng(0)
    found = np.empty((min(len(basis) ** 2, 20_000), *basis.shape[1:]), np.uint64)
    least = int(np.count_nonzero(logicals, axis=1).min())
    for _ in range(min(MOST_ROUNDS, 2 + WORK // (len(basis) ** 2 * basis[0].size))):
        words = found[: light_sums(basis, rng.permutation(problem.variables), least - 1, found)]
        is_logical = np.zeros(len(words), np.bool_)
        for logical in opposite if len(words) else ():
            is_logical |= np.bitwise_count(words & logical).sum(axis=(1, 2)) % 2 == 1
        weights = np.bitwise_count(words[:, 0] | words[:, 1]).sum(axis=1)
        least = int(weights[is_logical].min(initial=least))
    return least
