"""The symmetries of a code under its noise, and the orbits that they make of rows and variables.

A symmetry permutes the variables and may relabel each one's Paulis. They are the automorphisms
of a graph of variables, their three labels and a complete set of light stabilizers, found by
colour refinement. (networkx's matchers do not refine, and stall on graphs as regular as these;
igraph and pynauty are under the GPL.) The search is bounded: a symmetry that it misses only
leaves more orbits.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hwgen_golden.paulis import Bits, Floats, Ints, PauliRows

WORK = 3 * 10**7
"""Nodes recoloured, after which the search stops."""
DEPTH = 64


def _mix(values: Ints) -> Ints:
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)


def _components(size: int, pairs: list[tuple[Ints, Ints]]) -> Ints:
    """A class for each of `size` things, numbered in order of appearance."""
    a, b = (np.concatenate([np.zeros(0, int), *(pair[i] for pair in pairs)]) for i in (0, 1))
    links = coo_array((np.ones(len(a)), (a, b)), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1])


class _Search:
    def __init__(self, a: Ints, b: Ints, size: int) -> None:
        ends = (np.append(a, b), np.append(b, a))
        self.links = coo_array((np.ones(2 * len(a), np.uint64), ends), shape=(size, size)).tocsr()
        self.work = 0

    def refine(self, colours: Ints, singled: int | None = None) -> Ints:
        colours = colours.copy()
        if singled is not None:
            colours[singled] ^= np.uint64(0x9E3779B97F4A7C15)
        cells = 0
        while cells < (cells := int(np.count_nonzero(np.diff(np.sort(colours)))) + 1):
            colours = _mix(colours + _mix(self.links @ _mix(colours)))
            self.work += len(colours) + 2000
        return colours

    @staticmethod
    def cell(colours: Ints) -> Ints:
        """The largest set of nodes of one colour."""
        distinct, counts = np.unique(colours, return_counts=True)
        return np.flatnonzero(colours == distinct[counts.argmax()])

    def match(self, source: Ints, target: Ints, depth: int = 0) -> Ints | None:
        """An automorphism that takes one colouring to the other."""
        if (
            self.work > WORK
            or depth > DEPTH
            or not np.array_equal(np.sort(source), np.sort(target))
        ):
            return None
        cell = self.cell(source)
        if len(cell) == 1:
            image = np.argsort(target)[np.argsort(np.argsort(source))]
            return image if (self.links[image][:, image] != self.links).nnz == 0 else None
        singled = self.refine(source, cell[0])
        for node in np.flatnonzero(target == source[cell[0]]).tolist():
            found = self.match(singled, self.refine(target, node), depth + 1)
            if found is not None or self.work > WORK:
                return found
        return None

    def generators(self, colours: Ints) -> list[Ints]:
        found: list[Ints] = []
        nodes, colours = np.arange(len(colours)), self.refine(colours)
        for _ in range(DEPTH):
            cell = self.cell(colours)
            if len(cell) == 1:
                break
            singled, level = self.refine(colours, cell[0]), []
            orbit, tried = nodes, [cell[0]]
            for node in cell[1:]:
                if self.work > WORK or orbit[node] in orbit[tried]:
                    continue
                tried.append(node)
                if (image := self.match(singled, self.refine(colours, node))) is not None:
                    level.append(image)
                    orbit = _components(len(nodes), [(nodes, image) for image in level])
            found, colours = found + level, singled
        return found


def automorphisms(a: Ints, b: Ints, kinds: Ints) -> list[Ints]:
    """Generators, for the graph with edges from `a` to `b` whose nodes are of these `kinds`."""
    return _Search(a, b, len(kinds)).generators(_mix(kinds.astype(np.uint64) + np.uint64(1)))


def symmetries(stabilizers: Bits, probabilities: Floats) -> list[Ints]:
    """Generators of the group that keeps this set of rows and the noise.

    Each maps slot 3v + p - 1, the Pauli p on the variable v, to its image.
    """
    rows = PauliRows.from_dense(stabilizers)
    slots = np.arange(3 * rows.width)
    a = np.append(slots, 3 * rows.columns + rows.labels - 1)
    b = len(slots) + np.append(slots // 3, rows.width + rows.edge_rows)
    # Unused labels are numbered, or swapping two would count as a symmetry.
    unused = (rows.degrees == 0) * np.cumsum(rows.degrees == 0, axis=1)
    noise = np.unique(probabilities, return_inverse=True)[1].ravel()
    kinds = [2 + 4 * noise + unused.ravel(), np.zeros(rows.width), np.ones(len(rows))]
    return [image[: len(slots)] for image in automorphisms(a, b, np.concatenate(kinds))]


def variable_orbits(variables: int, generators: list[Ints]) -> Ints:
    return _components(variables, [(np.arange(variables), g[::3] // 3) for g in generators])


def row_orbits(stabilizers: Bits, generators: list[Ints]) -> tuple[Bits, Ints]:
    """The rows followed by their missing images, up to as many again, and the orbit of each."""
    rows = PauliRows.from_dense(stabilizers)
    slots = 3 * rows.columns.astype(np.int64) + rows.labels - 1
    members = [slots[rows.span(row)] for row in range(len(rows))]
    index: dict[bytes, int] = {}
    pairs = [(row, index.setdefault(member.tobytes(), row)) for row, member in enumerate(members)]
    for row, member in enumerate(members):
        for generator in generators:
            image = np.sort(generator[member]).astype(np.int64)
            if image.tobytes() not in index and len(members) < 2 * len(rows) + 1000:
                index[image.tobytes()] = len(members)
                members.append(image)
            pairs.append((row, index.get(image.tobytes(), row)))
    closed = np.zeros((len(members), rows.width), np.uint8)
    for row, member in enumerate(members):
        closed[row, member // 3] = member % 3 + 1
    a, b = np.array(pairs).T
    return closed, _components(len(members), [(a, b)])
