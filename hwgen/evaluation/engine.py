"""Monte Carlo frame error rates, the same for one seed on any number of cores."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hwgen.kernel import measure
from hwgen.problems.noise import error_rate
from hwgen.progress import progress_bar
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .noise import Stream, generator, sample_errors
from .rates import Point

Decide = Callable[[Bits], tuple[Bits, Ints, Ints]]
"""From measured syndromes to decisions, `converged` and iterations: see `Decoder.decide`."""


class Outcome(NamedTuple):
    failed: Ints
    converged: Ints
    iterations: Ints


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def judge(problem: Problem, decide: Decide, errors: Bits, syndromes: Bits | None = None) -> Outcome:
    """A frame succeeds if it converges to the error, or to the error times a stabilizer."""
    if syndromes is None:
        syndromes = measure(problem.checks, errors)
    decisions, converged, iterations = decide(syndromes)
    logical = measure(problem.observables, decisions ^ errors).any(axis=1)
    return Outcome(logical | ~converged, converged, iterations)


def chunk_frames(problem: Problem) -> int:
    """Depends on the problem alone, so that all its decoders see the same frames."""
    return int(np.clip(2**20 >> (problem.variables - 1).bit_length(), 256, 2**14))


def chunk_errors(problem: Problem, probabilities: Floats, seed: int, index: int) -> Bits:
    """The evaluation frames of one chunk. No training or tuning draws from this stream."""
    rate = int(np.float64(error_rate(problem, probabilities)).view(np.uint64))
    rng = generator(seed, Stream.EVALUATION, rate, index)
    return sample_errors(rng, probabilities, chunk_frames(problem))


def _in_order(work: Callable[[int], Point], chunks: Iterator[int], workers: int) -> Iterator[Point]:
    pool, pending = ThreadPoolExecutor(workers), deque[Future[Point]]()
    try:
        for index in chunks:
            pending.append(pool.submit(work, index))
            if len(pending) == 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(cancel_futures=True)


def measure_point(
    problem: Problem,
    decide: Decide,
    probabilities: Floats,
    *,
    errors: int | None = None,
    frames: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Point:
    """Sample until `frames` are decoded, or to the end of the chunk that brings `errors`."""
    for name, value in (("errors", errors), ("frames", frames), ("workers", workers)):
        require(value is None or value > 0, f"--{name} must be at least 1, not {value}")
    eps, size = error_rate(problem, probabilities), chunk_frames(problem)
    require(frames or (errors and eps > 0), "this run would never end: give --frames")

    def work(index: int) -> Point:
        wanted = size if frames is None else frames - index * size
        outcome = judge(problem, decide, chunk_errors(problem, probabilities, seed, index)[:wanted])
        return Point(
            eps=eps,
            frames=len(outcome.failed),
            errors=int(outcome.failed.sum()),
            flagged=int((~outcome.converged).sum()),
            total_iterations=int(outcome.iterations.sum()),
        )

    chunks = itertools.count() if frames is None else iter(range(-(-frames // size)))
    total = Point(eps=eps)
    unit = "failures" if errors else "frames"
    with progress_bar(f"FER at ε = {eps:g}", errors or frames, unit, progress) as bar:
        for part in _in_order(work, chunks, workers or cores()):
            total += part
            bar.update(min(part.errors, errors - bar.n) if errors else part.frames)
            if errors and total.errors >= errors:
                break
    return total
