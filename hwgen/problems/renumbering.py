"""Which detector is which in two error models of one experiment, from their faults alone.

It is an isomorphism of the two Tanner graphs that keeps each fault's observables, found by colour
refinement. Whichever one it finds, a decoder of one model decodes the other.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_diag, csr_array

from hwgen_golden.paulis import Ints

from .faults import Faults, rows_of

_CHOICES = 256
"""The refinements that are spent on detectors that look alike."""


def _tanner_graph(faults: Faults) -> csr_array:
    """Its nodes are the detectors, and then the faults."""
    rows = rows_of([seen for seen, _ in faults.probabilities], faults.detectors)
    ends, size = (rows.edge_rows, faults.detectors + rows.columns), faults.detectors + rows.width
    edges = csr_array((np.ones(rows.edges, np.uint64), ends), shape=(size, size))
    return edges + edges.T


def _refined(graph: csr_array, colours: Ints) -> Ints | None:
    """Colours until neighbours tell no more nodes apart, or None once the two halves differ."""
    rng, half = np.random.default_rng(0), len(colours) // 2
    while np.array_equal(np.sort(colours[:half]), np.sort(colours[half:])):
        own, sent = rng.integers(2**63, size=(2, colours.max() + 1), dtype=np.uint64)
        finer = np.unique(own[colours] + graph @ sent[colours], return_inverse=True)[1]
        if finer.max() == colours.max():
            return colours
        colours = finer
    return None


def _matched(graph: csr_array, first: Ints, detectors: int) -> Ints | None:
    half, colours, spent = len(first) // 2, _refined(graph, first), 0
    touched = np.diff(graph.indptr[: detectors + 1]) > 0
    while colours is not None:
        ours, theirs = colours[:detectors], colours[half:][:detectors]
        alike = np.flatnonzero(touched & (np.bincount(ours)[ours] > 1))
        if not len(alike) or spent >= _CHOICES:
            numbers = np.empty(detectors, int)
            numbers[np.argsort(ours, kind="stable")] = np.argsort(theirs, kind="stable")
            return numbers
        coarse, colours = colours, None
        for partner in np.flatnonzero(theirs == ours[alike[0]])[: _CHOICES - spent]:
            trial, spent = coarse.copy(), spent + 1
            trial[[alike[0], half + partner]] = coarse.max() + 1
            if (colours := _refined(graph, trial)) is not None:
                break
    return None


def detector_numbers(given: Faults, own: Faults, *, same_noise: bool) -> Ints | None:
    """For each detector of `given`, its number in `own`. None unless the faults are the same.

    With `same_noise` their probabilities must be too, which tells apart what a symmetry of the
    graph leaves open.
    """
    if (given.detectors, len(given.probabilities)) != (own.detectors, len(own.probabilities)):
        return None
    graph = csr_array(block_diag([_tanner_graph(given), _tanner_graph(own)]))
    kinds: dict[object, int] = {None: 0}
    colours = []
    for faults in (given, own):
        marks = ((s[1], f"{p:.5g}" if same_noise else "") for s, p in faults.probabilities.items())
        colours += [0] * faults.detectors + [kinds.setdefault(mark, len(kinds)) for mark in marks]
    numbers = _matched(graph, np.array(colours), own.detectors)
    if (
        numbers is None
        or given.renumbered(numbers).probabilities.keys() != own.probabilities.keys()
    ):
        return None
    return numbers
