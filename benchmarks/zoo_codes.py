"""Codes of many families, made from their definitions. Each is a matrix of Paulis, 0 to 3."""

import itertools

import numpy as np

from hwgen.codes.catalogue import CATALOGUE, css_checks, generalized_bicycle
from hwgen.support import gf2
from hwgen_golden.paulis import PauliRows


def _incidence(faces, points):
    return np.array([[point in face for point in points] for face in faces], np.uint8)


def colour(distance):
    """The triangular code on the hexagonal lattice. Every third point of a triangle is a face."""
    side = 3 * (distance - 1) // 2
    points = [(a, b) for a in range(side + 1) for b in range(side + 1 - a)]
    steps = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))
    faces = [{(a + i, b + j) for i, j in steps} for a, b in points if (a - b) % 3 == 1]
    matrix = _incidence(faces, [(a, b) for a, b in points if (a - b) % 3 != 1])
    return css_checks(matrix, matrix)


def rotated_surface(distance):
    points, faces = list(itertools.product(range(distance), repeat=2)), ([], [])
    for a, b in itertools.product(range(-1, distance), repeat=2):
        kind = (a + b) % 2
        if 0 <= (a, b)[kind] < distance - 1:
            faces[kind].append({(a, b), (a + 1, b), (a, b + 1), (a + 1, b + 1)})
    return css_checks(*(_incidence(each, points) for each in faces))


def _shift(size, power):
    return np.roll(np.eye(size, dtype=np.uint8), power, axis=1)


def _repetition(size):
    return _shift(size, 0) ^ _shift(size, 1)


def hypergraph_product(a, b):
    def eye(size):
        return np.eye(size, dtype=np.uint8)

    hx = np.hstack([np.kron(a, eye(b.shape[1])), np.kron(eye(len(a)), b.T)])
    hz = np.hstack([np.kron(eye(a.shape[1]), b), np.kron(a.T, eye(len(b)))])
    return css_checks(hx, hz)


def toric(size):
    return hypergraph_product(_repetition(size), _repetition(size))


def classical_distance(matrix):
    reduced, pivots = gf2.echelon(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    messages = np.array(list(itertools.product((0, 1), repeat=len(free))), np.uint8)[1:]
    rest = gf2.multiply(messages, reduced[: len(pivots), free].T)
    return int((messages.sum(axis=1) + rest.sum(axis=1)).min())


def regular_code(bits, distance):
    """The first random (3, 4)-regular checks of full rank that reach the distance."""
    rng, rows = np.random.default_rng(0), 3 * bits // 4
    while True:
        matrix = np.zeros((rows, bits), np.uint8)
        matrix[rng.permutation(4 * rows) // 4, np.arange(3 * bits) // 3] = 1
        regular = matrix.sum() == 3 * bits
        if regular and gf2.rank(matrix) == rows and classical_distance(matrix) >= distance:
            return matrix


def lifted_product(powers, size):
    """Of a matrix of shifts with itself. None stands for a block of zeros."""
    zero = np.zeros((size, size), np.uint8)
    a = np.array([[zero if p is None else _shift(size, p) for p in row] for row in powers])
    star = a.transpose(1, 0, 3, 2)

    def kron(blocks, count, first):
        order = "ijab,kl->ikajlb" if first else "ijab,kl->kialjb"
        wide = np.einsum(order, blocks, np.eye(count, dtype=np.uint8))
        return wide.reshape(len(blocks) * count * size, -1)

    m, n = a.shape[:2]
    hx = np.hstack([kron(a, n, True), kron(star, m, False)])
    hz = np.hstack([kron(a, n, False), kron(star, m, True)])
    return css_checks(hx, hz)


def quantum_tanner(size, left, right, code, dual):
    """On the quadripartite square complex of a cyclic group. A qubit is (g, a, b).

    The X checks are the words of `code` ⊗ `code` around the corners g and g + a + b, and the Z
    checks those of `dual` ⊗ `dual` around g + a and g + b.
    """
    g, a, b = np.meshgrid(np.arange(size), left, right, indexing="ij")

    def checks(corners, words):
        local = [np.outer(u, v) for u in words for v in words]
        return [
            ((corner % size == vertex) * word).ravel()
            for corner in corners
            for vertex in range(size)
            for word in local
        ]

    return css_checks(checks((g, g + a + b), code), checks((g + a, g + b), dual))


def reed_muller(variables, x_degree, z_degree, *, punctured):
    """The checks are the monomials up to these degrees."""
    points = np.array(list(itertools.product((0, 1), repeat=variables)), np.uint8)[punctured:]

    def monomials(degree):
        return [
            points[:, list(factors)].all(axis=1)
            for size in range(punctured, degree + 1)
            for factors in itertools.combinations(range(variables), size)
        ]

    return css_checks(monomials(x_degree), monomials(z_degree))


def concatenated(checks):
    """A code of one logical qubit with itself. Its logical X and Z must be on every qubit."""
    n = checks.shape[1]
    return np.vstack([np.kron(np.eye(n, dtype=np.uint8), checks), np.repeat(checks, n, axis=1)])


def xzzx(reach):
    """The twisted toric code of Kovalev, Dumer and Pryadko, whose distance is 2 `reach` + 1."""
    size, gap = reach**2 + (reach + 1) ** 2, "I" * (reach - 1)
    [word] = _paulis(f"Z{gap}XX{gap}Z".ljust(size, "I"))
    return np.array([np.roll(word, shift) for shift in range(size)])


def _paulis(*rows):
    return PauliRows.from_strings(rows).dense()


def shuffled(checks, seed):
    rng = np.random.default_rng(seed)
    return rng.permutation(rng.permutation(checks), axis=1).astype(np.uint8)


_SHORT_HAMMING = [[1, 0, 0, 0, 1, 1], [0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 1, 0]]
_ITS_DUAL = [[0, 1, 1, 1, 0, 0], [1, 0, 1, 0, 1, 0], [1, 1, 0, 0, 0, 1]]

ZOO = {
    "five_qubit": CATALOGUE["five_qubit"],
    # Gottesman's code, quant-ph/9604038.
    "eight_qubit": lambda: _paulis("XXXXXXXX", "ZZZZZZZZ", "IXIXYZYZ", "IXZYIXZY", "IYXZXZIY"),
    "xzzx13": lambda: xzzx(2),
    "reed_muller15": lambda: reed_muller(4, 1, 2, punctured=True),
    "colour19": lambda: colour(5),
    "surface25": lambda: rotated_surface(5),
    "concatenated25": lambda: concatenated(CATALOGUE["five_qubit"]()),
    "colour37": lambda: colour(7),
    "xzzx41": lambda: xzzx(4),
    "surface49": lambda: rotated_surface(7),
    "concatenated49": lambda: concatenated(CATALOGUE["steane"]()),
    "bicycle54": lambda: generalized_bicycle(27, [0, 1, 8, 20], [0, 3, 5, 13]),
    "toric72": lambda: toric(6),
    "lifted136": lambda: lifted_product(
        [[0, 0, 0, 0, 0], [0, 1, 2, 3, None], [0, 2, None, 1, 3]], 4
    ),
    "tanner180": lambda: quantum_tanner(
        5, [0, 1, 2, 3, 4, 0], [0, 2, 4, 1, 3, 1], _SHORT_HAMMING, _ITS_DUAL
    ),
    "product225": lambda: hypergraph_product(*[regular_code(12, 6)] * 2),
    "product400": lambda: hypergraph_product(*[regular_code(16, 6)] * 2),
}
NOISE = {"xzzx41": {"bias": 100, "eps": 0.2}}
"""Where it is not depolarizing, at ε = 0.06."""
