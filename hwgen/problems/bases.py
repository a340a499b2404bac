"""The two bases of a CSS circuit's error model, found from the model alone.

A fault of such a circuit is an X part and a Z part, each seen by the detectors of one basis. Faults
that hold no other fault lie in one basis, and join the detectors into groups: two, for most large
codes. The other faults vote on which groups belong together. A split that results is believed only
if it bears the marks of a CSS circuit, since a model of one basis can be cut in two as well.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.faults import Symptom
from hwgen_golden.paulis import Floats, Ints

_BEAM = 64
"""The partial splits that the search keeps."""
_MOST_GROUPS = 10
"""A fault that spreads over more groups of detectors has too many cuts to vote."""
_FAULTS_JUDGED = 20_000
"""A small model has several proposals judged, up to so many faults in all."""


class Bases(NamedTuple):
    """0 or 1 for each detector and each observable. Observable 0 is in basis 0."""

    detectors: Ints
    observables: Ints


def incidence(sets: Sequence[Iterable[int]], width: int) -> Any:
    """A sparse matrix, (sets, width), with a 1 for each member."""
    from scipy.sparse import csr_array

    lists = [list(each) for each in sets]
    members = np.fromiter(chain.from_iterable(lists), np.int64)
    starts = np.cumsum([0, *map(len, lists)])
    return csr_array((np.ones(len(members), np.int64), members, starts), (len(lists), width))


def components(sets: Sequence[Iterable[int]], count: int) -> Ints:
    """(count,): equal for numbers that a chain of the sets joins."""
    from scipy.sparse import block_array
    from scipy.sparse.csgraph import connected_components

    members = incidence(sets, count)
    graph = block_array([[None, members.T], [members, None]])
    return np.unique(connected_components(graph)[1][:count], return_inverse=True)[1]


def _as_sets(symptoms: Iterable[Symptom], detectors: int) -> list[frozenset[int]]:
    """Observable i counts as detector `detectors + i`."""
    return [d | {detectors + index for index in o} if o else d for d, o in symptoms]


def _minimal(sets: Iterable[frozenset[int]]) -> list[frozenset[int]]:
    """Those that hold no other. A fault of both bases holds one of its parts, so it is not one."""
    by_first: dict[int, list[frozenset[int]]] = defaultdict(list)
    for each in sorted(sets, key=len):
        if not any(part <= each for member in each for part in by_first[member]):
            by_first[min(each)].append(each)
    return list(chain.from_iterable(by_first.values()))


def _votes(sums: Any, sizes: Any) -> Any:
    """(groups, groups): above 0 where the faults say that two groups are of one basis.

    Each fault votes for its cuts into two other faults. Failing that it votes for the cuts that
    leave the largest other fault, as a Y error leaves an X error where Z errors never occur.
    """
    from scipy.sparse import coo_array

    known, spread = sums.sum(axis=1), np.diff(sums.indptr)
    votes = coo_array((sums.shape[1],) * 2).tocsr()
    for count in range(2, min(spread.max(), _MOST_GROUPS) + 1):
        cuts = np.arange(2**count)[:, None] >> np.arange(count) & 1
        agree = np.where(cuts[:, :, None] == cuts[:, None, :], 1.0, -1.0).reshape(len(cuts), -1)
        starts = sums.indptr[:-1][spread == count]
        for first in range(0, len(starts), 1024):
            places = starts[first : first + 1024, None] + np.arange(count)
            is_fault = np.isin(sums.data[places] @ cuts.T, known)
            merit = np.where(is_fault[:, ::-1], np.inf, sizes.data[places] @ cuts.T)
            merit = np.where(is_fault, merit, 0)
            merit[:, -1] = 0.5
            best = merit == merit.max(axis=1, keepdims=True)
            weights = best / best.sum(axis=1, keepdims=True) @ agree
            groups = sums.indices[places]
            pairs = np.repeat(groups, count, axis=1).ravel(), np.tile(groups, count).ravel()
            votes += coo_array((weights.ravel(), pairs), votes.shape)
    return votes


def _likeliest_splits(votes: Any, first: int) -> tuple[Ints, Floats]:
    """(splits, groups) and their scores, by a beam search that takes the clearest group next."""
    # 1 and -1 are the bases, and 0 is none yet.
    splits, scores = np.zeros((1, votes.shape[0]), np.int8), np.zeros(1)
    pull, waiting = np.zeros(votes.shape[0]), [(0.0, first)]
    while waiting:
        group = heapq.heappop(waiting)[1]
        if splits[0, group]:
            continue
        span = slice(votes.indptr[group], votes.indptr[group + 1])
        others, weights = votes.indices[span], votes.data[span]
        gains = splits[:, others] @ weights
        grown = np.concatenate([scores + gains, scores - gains])
        best = np.argsort(-grown, kind="stable")[: 1 if group == first else _BEAM]
        signs = np.where(best < len(scores), 1, -1)
        splits, scores = splits[best % len(scores)], grown[best]
        splits[:, group] = signs
        pull[others] += np.abs(weights)
        for other in others[splits[0, others] == 0].tolist():
            heapq.heappush(waiting, (-pull[other], other))
    return (splits < 0).astype(np.int8), scores


def _proposals(symptoms: list[Symptom], families: Ints) -> Ints:
    """Splits of connected detectors, (proposals, detectors), the likeliest first."""
    detectors, ties = len(families), defaultdict(list)
    for detector, family in enumerate(families.tolist()):
        ties[family].append(detector)
    sets = _as_sets(symptoms, detectors)
    count = max(map(max, sets)) + 1
    groups = components([*_minimal(sets), *(tie for tie in ties.values() if len(tie) > 1)], count)
    member_of = incidence([[group] for group in groups], groups.max() + 1)
    members = incidence(sets, count)
    # A set of detectors is known by the sum of their random keys.
    keys = np.random.default_rng(0).integers(1, 2**52, count)
    sums, sizes = ((m @ member_of).tocsr().sorted_indices() for m in (members * keys, members))
    # Checks of two bases meet on an even number of qubits, so never in just one fault.
    members, member_of = members[:, :detectors], member_of[:detectors]
    once = member_of.T @ ((members.T @ members) == 1).astype(float) @ member_of
    first = int(member_of.sum(axis=0).argmax())
    splits, scores = _likeliest_splits((_votes(sums, sizes) + 3 * once).tocsr(), first)
    splits = splits[:, groups[:detectors]]
    # At a surface code's corners two splits can be equally good. The true one is the more even.
    splits = splits[np.lexsort((np.abs(splits.mean(axis=1) - 0.5), -scores.round(6)))]
    return splits[splits.any(axis=1)][: max(1, _FAULTS_JUDGED // len(sets))]


def _overlap_evenly(mixed: list[tuple[Symptom, Symptom]], count: int) -> bool:
    """Checks of two bases that meet do so on two qubits or more, and most meet some."""
    first, second = (incidence([fault[basis][0] for fault in mixed], count) for basis in (0, 1))
    shared = (first.T @ second).tocsr()
    meeting = np.count_nonzero(first.sum(axis=0) + second.sum(axis=0))
    return bool(2 * meeting > count and (shared.data > 1).sum() >= 0.9 * shared.nnz)


def _observable_bases(symptoms: list[Symptom], split: Ints) -> dict[int, int] | None:
    """The basis of each observable that a fault flips, if `split` looks like that of CSS."""
    ones = frozenset(np.flatnonzero(split).tolist())
    alone: tuple[set[Symptom], set[Symptom]] = (set(), set())
    both: list[Symptom] = []
    for symptom in symptoms:
        inside = len(symptom[0] & ones)
        (both.append if 0 < inside < len(symptom[0]) else alone[inside > 0].add)(symptom)
    flipped = [frozenset().union(*(o for _, o in faults)) for faults in (*alone, both)]
    if flipped[0] & flipped[1]:
        return None
    # Without Z noise, the Z parts come only with Y errors.
    unclaimed = flipped[2] - flipped[0] - flipped[1]
    second = flipped[1] | unclaimed if len(alone[1]) < len(alone[0]) else flipped[1]
    mixed = [((d - ones, o - second), (d & ones, o & second)) for d, o in both]
    parts = [{fault[basis] for fault in mixed} for basis in (0, 1)]
    if not _overlap_evenly(mixed, len(split)):
        return None
    # The parts of one basis at least occur alone too, and it is no mere corner of the model.
    if not any(
        len(parts[basis] & alone[basis]) >= 0.9 * len(parts[basis])
        and 2 * len(parts[basis]) >= len(parts[1 - basis] - alone[1 - basis])
        for basis in (0, 1)
    ):
        return None
    # A cut through one basis makes faults look alike that flip different observables.
    for basis in (0, 1):
        alike = Counter(detectors for detectors, _ in parts[basis] | alone[basis])
        if alone[basis] and any(alike[d] > 1 for d, _ in parts[basis] - alone[basis]):
            return None
    return {index: int(index in second) for index in frozenset().union(*flipped)}


def _split(symptoms: list[Symptom], members: Ints, families: Ints) -> tuple[Ints, dict[int, int]]:
    """The bases of connected detectors and of their observables: all 0 where there is one."""
    place = {detector: index for index, detector in enumerate(members.tolist())}
    local = [(frozenset(map(place.__getitem__, d)), o) for d, o in symptoms]
    if len(members) > 1:
        for split in _proposals(local, families[members]):
            if (observables := _observable_bases(local, split)) is not None:
                return split, observables
    return np.zeros(len(members), np.int8), {index: 0 for _, o in symptoms for index in o}


def find_bases(
    symptoms: Iterable[Symptom], detectors: int, observables: int, families: Ints | None = None
) -> Bases | None:
    """None where the model has one basis, or is not that of a CSS circuit.

    Detectors of one of the `families`, (detectors,), are known to share their basis.
    """
    families = np.arange(detectors) if families is None else families
    seen = [symptom for symptom in symptoms if symptom[0]]
    if not seen:
        return None
    pieces = components([d for d, _ in seen], detectors)
    by_piece: dict[int, list[Symptom]] = defaultdict(list)
    for symptom in seen:
        by_piece[pieces[min(symptom[0])]].append(symptom)
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces)))
    bases, sizes, linked = np.zeros(detectors, np.int8), np.zeros(2, np.int64), False
    known: dict[int, int] = {}
    # Without Y errors the bases are pieces that no fault joins. Each goes to the smaller side.
    for piece in sorted(by_piece, key=lambda piece: -len(members[piece])):
        split, own = _split(by_piece[piece], members[piece], families)
        swaps = {known[index] ^ own[index] for index in own.keys() & known.keys()}
        if len(swaps) > 1:
            return None
        swap = swaps.pop() if swaps else int(sizes.argmin())
        bases[members[piece]] = split ^ swap
        known |= {index: basis ^ swap for index, basis in own.items()}
        sizes += np.bincount(split ^ swap, minlength=2)
        linked |= bool(split.any())
    if not linked and 4 * sizes.min() < sizes.max():
        return None
    swap = known.get(0, int(bases[0]))
    of_observables = [known.get(index, swap) ^ swap for index in range(observables)]
    return Bases(bases ^ swap, np.array(of_observables, np.int8))


def needed_detectors(
    symptoms: Iterable[Symptom], detectors: int, observables: int, bases: Bases | None
) -> Ints:
    """(detectors,): true for those that a chain of faults' parts joins to an observable."""
    ones = frozenset(() if bases is None else np.flatnonzero(np.concatenate(bases)).tolist())
    whole = _as_sets(symptoms, detectors)
    parts = {part for each in whole for part in (each & ones, each - ones)}
    pieces = components(list(parts), detectors + observables)
    return np.isin(pieces[:detectors], pieces[detectors:])
