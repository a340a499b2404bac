"""The least FER that any decoder of a small CSS code can have, under depolarizing noise.

    python benchmarks/optimum.py CODE [--design DIR ...]

For each frame it lists every error of the same syndrome, up to --beyond more than the least weight
and to at most --heaviest, and adds up their probabilities by logical class. No decoder gets more of
them right than the likeliest class holds. Errors that are not listed count as corrected, so the
floor is a lower bound. Frames are drawn weight by weight, and ± is a 95% interval.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit
from scipy.stats import binom

import hwgen
from hwgen.codes import code_problem, depolarizing
from hwgen.graphs.leon import count_ones
from hwgen.kernel import measure
from hwgen.sampling.engine import cores
from hwgen.sampling.noise import Stream, generator, sample_weights
from hwgen.support import gf2

MOST_QUBITS, MOST_DIMENSIONS, MOST_OBSERVABLES = 63, 27, 12
PILOT, PIECE = 2_000, 500


def numbers(bits):
    """Each row as a number, with its first bit lowest."""
    return bits @ (1 << np.arange(bits.shape[1]))


def codewords(problem, pauli):
    """All errors of this one Pauli that no check sees, the lightest first, and their classes."""
    single = pauli * np.eye(problem.variables, dtype=np.uint8)
    seen = measure(problem.checks, single)
    reduced, pivots = gf2.echelon(np.hstack([seen, single // pauli]), columns=seen.shape[1])
    basis = reduced[len(pivots) :, seen.shape[1] :]
    if len(basis) > MOST_DIMENSIONS:
        raise SystemExit(f"the code has 2^{len(basis)} words, too many to list")
    words = np.zeros((1, 2), np.int64)
    for row in zip(
        numbers(basis), numbers(measure(problem.observables, pauli * basis)), strict=True
    ):
        words = np.vstack([words, words ^ row])
    return words[np.argsort(np.bitwise_count(words[:, 0]), kind="stable")]


@njit(nogil=True)
def _solutions(part, words, heaviest):
    """Those with the syndrome of `part`, and their classes relative to its own."""
    found, reach = [(part, 0)], heaviest + count_ones(part)
    for index in range(1, len(words)):
        word, logical = words[index, 0], words[index, 1]
        if count_ones(word) > reach:
            break
        if count_ones(word ^ part) <= heaviest:
            found.append((word ^ part, logical))
    return np.array(found)


@njit(nogil=True)
def _count(x, z, x_words, z_words, counts):
    """Fill `counts`, (classes, weights), with the errors of this error's syndrome."""
    heaviest = counts.shape[1] - 1
    xs, zs = _solutions(x, x_words, heaviest), _solutions(z, z_words, heaviest)
    for i in range(len(xs)):
        for j in range(len(zs)):
            weight = count_ones(xs[i, 0] | zs[j, 0])
            if weight <= heaviest:
                counts[xs[i, 1] ^ zs[j, 1], weight] += 1


class Floor:
    def __init__(self, code, eps, beyond, heaviest, decoders=()):
        self.problem = problem = code_problem(code, depolarizing(code.n, eps))
        if code.n > MOST_QUBITS or len(problem.observables) > MOST_OBSERVABLES:
            raise SystemExit(f"the limits are {MOST_QUBITS} qubits and k = {MOST_OBSERVABLES // 2}")
        self.words = [codewords(problem, pauli) for pauli in (1, 2)]
        rank = gf2.rank(gf2.symplectic(problem.checks.dense()))
        if len(self.words[0]) * len(self.words[1]) != 2 ** (2 * code.n - rank):
            raise SystemExit("it is not a CSS code")
        self.eps, self.beyond, self.heaviest = eps, beyond, min(heaviest, code.n)
        self.decoders = decoders

    def _shares(self, x, z, weight):
        """Of each class, relative to the error's own. All are 0 if the error is not listed."""
        top = min(weight + self.beyond, self.heaviest)
        counts = np.zeros((2 ** len(self.problem.observables), top + 1))
        _count(x, z, *self.words, counts)
        weights = np.arange(top + 1)
        listed = weights <= counts.any(axis=0).argmax() + self.beyond
        masses = counts @ (listed * (self.eps / 3 / (1 - self.eps)) ** weights)
        return masses / masses.sum() * listed[weight]

    def _piece(self, seed, weight, stage, index):
        """For each frame: its floor, whether it is not listed, and what each decoder adds."""
        problem, rng = self.problem, generator(seed, Stream.FIXED_WEIGHT, weight, stage, index)
        errors = sample_weights(rng, problem.probabilities, np.full(PIECE, weight))
        parts = zip(numbers(errors & 1), numbers(errors >> 1), strict=True)
        shares = np.array([self._shares(x, z, weight) for x, z in parts])
        listed, best = shares.sum(axis=1), shares.max(axis=1)
        found = [listed - best, listed == 0]
        for decoder in self.decoders:
            observables, converged, _ = decoder.predict(measure(problem.checks, errors))
            chosen = numbers(observables ^ measure(problem.observables, errors))
            found.append(best - converged * shares[np.arange(PIECE), chosen])
        return np.array(found)

    def estimate(self, frames, seed):
        """The means of `_piece`, their margins, and the frames. A pilot shares those out."""
        weights = np.arange(1, self.heaviest + 1)
        chances = binom.pmf(weights, self.problem.variables, self.eps)

        def run(weight, stage, count):
            with ThreadPoolExecutor(cores()) as pool:
                pieces = range(-(-count // PIECE))
                return np.hstack([*pool.map(lambda i: self._piece(seed, weight, stage, i), pieces)])

        spreads = chances * [run(weight, 0, PILOT)[0].std() + 0.001 for weight in weights]
        counts = (frames * spreads / spreads.sum()).astype(int) + 1
        found = [run(weight, 1, count) for weight, count in zip(weights, counts, strict=True)]
        means = chances @ [each.mean(axis=1) for each in found]
        means[1] += binom.sf(self.heaviest, self.problem.variables, self.eps)
        variances = chances**2 @ [each.var(axis=1) / each.shape[1] for each in found]
        return means, 1.96 * np.sqrt(variances), sum(each.shape[1] for each in found)


def main(options):
    decoders = [hwgen.load(folder) for folder in options.design]
    code = hwgen.read_code(options.code)
    floor = Floor(code, options.eps, options.beyond, options.heaviest, decoders)
    means, margins, frames = floor.estimate(options.frames, options.seed)
    names = ["no decoder has a FER below", "errors that are not listed have a probability of"]
    names += [f"on the listed errors, {folder} fails more by" for folder in options.design]
    print(f"{frames:,} frames")
    for name, mean, margin in zip(names, means, margins, strict=True):
        print(f"{name} {mean:.6f} ± {margin:.6f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("code", metavar="CODE")
    parser.add_argument("--design", nargs="*", default=[], metavar="DIR", help="of that code")
    parser.add_argument("--eps", type=float, default=0.06)
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--beyond", type=int, default=2)
    parser.add_argument("--heaviest", type=int, default=11)
    parser.add_argument("--seed", type=int, default=2026)
    main(parser.parse_args())
