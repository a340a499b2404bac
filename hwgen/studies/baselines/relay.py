"""Relay-BP (arXiv:2506.01779), from its authors' package."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hwgen.support.extras import optional
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .faults import Columns, Peer, each_pauli, x_and_z, x_side

FIRST_GAMMA, GAMMAS = 0.125, (-0.24, 0.66)
FIRST_ITERATIONS, LEGS, LEG_ITERATIONS = 80, 300, 60


class Relay(Peer):
    """Decodes each block of the matrix by itself.

    `iterations` is the package's count for the slowest block. Its version 0.2.1 leaves out the
    iteration that finds a solution.
    """

    setup_seconds = 0.0
    """CPU time spent on making the package's decoders, which a benchmark must not charge to it."""

    def __init__(self, problem: Problem, columns: Columns, solutions: int) -> None:
        super().__init__(problem, columns)
        self.solutions, self.one_basis = solutions, len(columns.detectors) < len(problem.checks)
        self.blocks = [
            (columns.detectors[rows], members, sparse.csr_matrix(columns.matrix[rows][:, members]))
            for rows, members in columns.parts()
        ]

    def __str__(self) -> str:
        return (
            f"Relay-BP-{self.solutions} in float32{' on one basis' * self.one_basis}, "
            f"{FIRST_ITERATIONS} iterations at memory {FIRST_GAMMA}, then {LEGS} legs of "
            f"{LEG_ITERATIONS} at {GAMMAS[0]} to {GAMMAS[1]}"
        )

    def _decoder(self, matrix: sparse.csr_matrix, members: Ints) -> Any:
        start = time.process_time()
        decoder = optional("relay_bp", "peers", "Relay-BP").RelayDecoderF32(
            matrix,
            error_priors=self.columns.probabilities[members],
            gamma0=FIRST_GAMMA,
            pre_iter=FIRST_ITERATIONS,
            num_sets=LEGS,
            set_max_iter=LEG_ITERATIONS,
            gamma_dist_interval=GAMMAS,
            stop_nconv=self.solutions,
        )
        self.setup_seconds += time.process_time() - start
        return decoder

    def _solve(self, measured: Bits) -> tuple[Bits, Ints]:
        chosen = np.zeros((len(measured), len(self.columns.paulis)), np.uint8)
        iterations = np.zeros(len(measured), np.int32)
        for detectors, members, matrix in self.blocks:
            syndromes, decoder = np.ascontiguousarray(measured[:, detectors]), None
            for frame in np.flatnonzero(syndromes.any(axis=1)).tolist():
                decoder = decoder or self._decoder(matrix, members)
                result = decoder.decode_detailed(syndromes[frame])
                chosen[frame, members] = result.decoding
                iterations[frame] = max(iterations[frame], result.iterations)
                # A later leg advances the decoder's random numbers. With a new decoder, no frame's
                # result depends on the frames before it, nor so on how the work was cut up.
                if self.solutions > 1 or result.iterations >= FIRST_ITERATIONS:
                    decoder = None
        return chosen, iterations


def relay(
    problem: Problem, probabilities: Floats, solutions: int, detectors: ArrayLike | None = None
) -> Relay:
    """It stops at so many `solutions`, and takes the likeliest.

    A CSS code's bases are decoded apart. Another code has a column for each of X, Y and Z.
    """
    optional("relay_bp", "peers", "Relay-BP")
    columns = x_and_z(problem, probabilities, detectors)
    if x_side(columns) is None:
        columns = each_pauli(problem, probabilities, detectors)
    return Relay(problem, columns, solutions)
