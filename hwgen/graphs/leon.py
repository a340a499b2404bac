"""Leon's probabilistic search for the lightest members of a stabilizer group."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from hwgen.support import gf2
from hwgen_golden.paulis import Bits, Ints

ENUMERATED_RANK = 12
"""A group of at most this many generators is listed whole."""
WORK = 3 * 10**9
"""Word operations after which a search stops, found everything or not: a few seconds."""
QUIET_ROUNDS = 400
"""A search ends after so many information sets with nothing new."""


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@njit(cache=True)
def light_sums(basis: Ints, order: Ints, bound: int, found: Ints) -> int:
    """Reduce `basis`, (rows, 2, words), on the qubits in `order`; then fill `found` with the
    light sums of one or two rows. A word is among them if it has at most two pivot bits."""
    rows, words = basis.shape[0], basis.shape[2]
    rank = 0
    for qubit in order:
        word, bit = qubit // 64, np.uint64(1) << np.uint64(qubit % 64)
        for part in range(2):
            pivot = rank
            while pivot < rows and not basis[pivot, part, word] & bit:
                pivot += 1
            if pivot < rows:
                chosen = basis[pivot].copy()
                basis[pivot] = basis[rank]
                basis[rank] = chosen
                for row in range(rows):
                    if row != rank and basis[row, part, word] & bit:
                        basis[row] ^= chosen
                rank += 1
    count = 0
    for first in range(rows):
        for second in range(first + 1):
            mask = np.uint64(0) if first == second else ~np.uint64(0)
            weight = 0
            for word in range(words):
                x = basis[first, 0, word] ^ (basis[second, 0, word] & mask)
                z = basis[first, 1, word] ^ (basis[second, 1, word] & mask)
                weight += count_ones(x | z)  # type: ignore[call-arg]  # numba supplies `typing`
                if weight > bound:
                    break
            if weight <= bound and count < len(found):
                found[count] = basis[first] ^ (basis[second] & mask)
                count += 1
    return count


def pack(paulis: Bits) -> Ints:
    parts = np.stack([paulis & 1, paulis >> 1], axis=1)
    padded = np.pad(parts, [(0, 0), (0, 0), (0, -paulis.shape[1] % 64)])
    return np.packbits(padded, axis=2, bitorder="little").view("<u8")


def _search(checks: Bits, count: int, rng: np.random.Generator) -> Bits:
    basis = checks[gf2.independent_rows(gf2.symplectic(checks))]
    rank, qubits = basis.shape
    if rank <= ENUMERATED_RANK:
        choices = (np.arange(1, 2**rank)[:, None] >> np.arange(rank) & 1).astype(np.uint8)
        return gf2.paulis(gf2.multiply(choices, gf2.symplectic(basis)))

    packed = pack(basis)
    known: dict[bytes, int] = {}
    # No bound may shut out the checks themselves: the result has to span the group.
    floor = int(np.count_nonzero(checks, axis=1).max())

    def learn(words: Ints) -> int:
        before = len(known)
        weights = np.bitwise_count(words[:, 0] | words[:, 1]).sum(axis=1)
        for word, weight in zip(words, weights.tolist(), strict=True):
            if len(known) < 8 * count or weight < bound:
                known[word.tobytes()] = weight
        return len(known) - before

    bound, quiet = qubits + 1, 0
    learn(pack(checks))
    found = np.empty((min(rank * rank, 4 * count + 64 * rank), *packed.shape[1:]), np.uint64)
    for _ in range(min(10 * QUIET_ROUNDS, max(4, WORK // (4 * rank * rank * packed.shape[2])))):
        # Until there are enough words, admit heavier ones a little at a time.
        if len(known) < count:
            bound = min(qubits, floor + quiet // 8 if bound > qubits else bound + (quiet % 8 == 7))
        else:
            bound = sorted(known.values())[count - 1]
            known = {key: weight for key, weight in known.items() if weight <= max(bound, floor)}
        fresh = learn(found[: light_sums(packed, rng.permutation(qubits), bound, found)])
        quiet = 0 if fresh else quiet + 1
        if quiet >= QUIET_ROUNDS:
            break
    words = np.frombuffer(b"".join(known), np.uint8).reshape(len(known), 2, -1)
    parts = np.unpackbits(words, axis=2, count=qubits, bitorder="little")
    return (parts[:, 0] | parts[:, 1] << 1).astype(np.uint8)


def light_stabilizers(checks: Bits, count: int, seed: int = 0) -> Bits:
    """Distinct stabilizers, lightest first, with `checks` among them and first within a weight.

    There are at least `count` where the search finds so many, and more where the weight of the
    last one is shared. The X-type and the Z-type checks of a CSS code are searched apart, since a
    product of the two types tells a decoder nothing that its factors do not.
    """
    rng = np.random.default_rng(seed)
    checks = checks[checks.any(axis=1)]
    kinds = np.bitwise_or.reduce(checks, axis=1)
    groups = [checks] if (kinds == 3).any() else [checks[kinds == k] for k in np.unique(kinds)]
    words = np.vstack([checks, *(_search(group, count, rng) for group in groups)])
    first = np.array(
        list({row.tobytes(): i for i, row in reversed(list(enumerate(words)))}.values())
    )
    weights = np.count_nonzero(words[first], axis=1)
    bound = np.sort(weights)[min(count, len(first)) - 1]
    kept = (weights <= bound) | (first < len(checks))
    return words[first[kept][np.lexsort((first[kept], weights[kept]))]]
