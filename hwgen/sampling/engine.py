"""Monte Carlo frame error rates, the same for one seed on any number of cores or machines."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hwgen.kernel import measure
from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen.problems.noise import error_rate
from hwgen.support.progress import progress_bar
from hwgen_golden.answers import Decided
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .blocks import RoundShots
from .confidence import Confidence
from .ledger import Ledger, Row
from .pools import cores, on_cluster, on_threads
from .rates import Label, Point, Shares
from .samplers import (
    EveryError,
    Frames,
    Independent,
    Sampler,
    chunk_errors,
    chunk_frames,
    fingerprint,
)
from .shots import Shots
from .streams import count_windows
from .windows import Tally

__all__ = [
    "Contender",
    "Decide",
    "Outcome",
    "Predict",
    "Predictor",
    "Runner",
    "chunk_errors",
    "chunk_frames",
    "cores",
    "judge",
    "judge_frames",
    "measure_point",
    "sampler_of",
]

Decide = Callable[[Bits], tuple[Bits, Ints, Ints]]
"""From measured syndromes to decisions, `converged` and iterations: see `Decoder.decide`."""
Predict = Callable[[Bits], tuple[Bits, Ints, Ints]]
"""The same with the observables in place of the decisions: see `Decoder.predict`."""
DECISION_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class Predictor:
    """A `Predict` from a `Decide`. It holds the decisions of only so many frames at a time."""

    problem: Problem
    decide: Decide

    def __call__(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        size, parts = max(1, DECISION_BYTES // self.problem.variables), []
        for start in range(0, max(1, len(measured)), size):
            decisions, *rest = self.decide(measured[start : start + size])
            parts.append((measure(self.problem.observables, decisions), *rest))
        observables, converged, iterations = map(np.concatenate, zip(*parts, strict=True))
        return observables, converged, iterations


class Outcome(NamedTuple):
    failed: Ints
    converged: Ints
    iterations: Ints

    def point(self, eps: float | None = None) -> Point:
        return Point(
            eps=eps,
            frames=len(self.failed),
            errors=int(self.failed.sum()),
            flagged=int((~self.converged).sum()),
            total_iterations=int(self.iterations.sum()),
            histogram=tuple(np.bincount(self.iterations).tolist()),
        )


def judge_frames(predict: Predict, frames: Frames) -> Outcome:
    """A frame succeeds if it converges, with the true observables."""
    observables, converged, iterations = predict(frames.syndromes)
    wrong = (observables != frames.observables).any(axis=1)
    return Outcome(wrong | ~converged, converged, iterations)


def judge(problem: Problem, decide: Decide, errors: Bits, syndromes: Bits | None = None) -> Outcome:
    """A frame succeeds if it converges to the error, or to the error times a stabilizer.

    The decisions are on the variables of `problem`, and the errors on those of `problem.whole`.
    """
    whole = problem.whole
    if syndromes is None:
        syndromes = measure(whole.checks, errors)
    frames = Frames(syndromes, measure(whole.observables, errors))
    return judge_frames(Predictor(problem, decide), frames)


@dataclass(frozen=True, eq=False)
class Contender:
    """A decoder in a study."""

    problem: Problem
    predict: Predict
    label: Label = Label()
    identity: str = ""
    """The same only for decoders that decide alike."""
    slowness: int = 1
    """A power of two. A slow decoder takes that share of a piece at a time, to stop promptly."""
    stream: KernelStreamingDecoder | None = None
    """A streaming design's decoder, which takes its shots from `RoundShots`."""
    searching: Design | None = None
    """Its design, if that looks for several solutions."""
    assess: Callable[[Bits], tuple[Decided, Bits]] | None = None
    """`predict` with each frame's confidence, if it gives one."""

    @property
    def piece(self) -> int:
        """The errors of one weight that it decodes at once."""
        return max(1, chunk_frames(self.problem.whole) // self.slowness)

    def blank(self, sampler: Sampler | RoundShots) -> Point:
        """Its point on these frames, before any is decoded."""
        point = replace(sampler.blank, label=self.label)
        program = sampler.layout.program if isinstance(sampler, RoundShots) else None
        return point.over(point.rounds, program.observables if program else self.problem.results)


@dataclass(frozen=True, eq=False)
class _Count:
    """The work that is sent to the workers."""

    contender: Contender
    sampler: Sampler | RoundShots

    def __call__(self, span: tuple[int, int]) -> Point:
        if isinstance(self.sampler, RoundShots):
            assert self.contender.stream is not None
            return count_windows(self.contender.stream, self.sampler, *span)
        frames = self.sampler.frames(*span)
        probabilities = frames.probabilities
        if self.contender.assess and probabilities is None:
            decided, confidence = self.contender.assess(frames.syndromes)
            outcome, confidence = judge_frames(lambda _: decided, frames), confidence.astype(int)
            counted = confidence[outcome.converged], confidence[outcome.converged & outcome.failed]
            return replace(outcome.point(), confidence=Confidence(*map(Tally.of, counted)))
        outcome = judge_frames(self.contender.predict, frames)
        if probabilities is None:
            return outcome.point()
        weighted = Shares(
            float(probabilities[outcome.failed].sum()),
            float(probabilities[~outcome.converged].sum()),
            tuple(np.bincount(outcome.iterations, probabilities).tolist()),
        )
        return replace(outcome.point(), weighted=weighted)


def _spans(start: int, stop: int | None, first: int, most: int) -> Iterator[tuple[int, int]]:
    """Pieces that grow from `first` frames to `most`, but stay within half of those before them.

    The cuts do not depend on `start`, so that a resumed run can end where a whole one does.
    """
    while stop is None or start < stop:
        size = min(max(first, 2 ** start.bit_length() // 4), most)
        end = (start // size + 1) * size
        yield start, end if stop is None else min(end, stop)
        start = end


class Runner:
    """Measures points. It goes on from what its ledger holds, and adds to it."""

    def __init__(
        self,
        ledger: Ledger | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        progress: bool = False,
    ) -> None:
        self.ledger, self.workers = ledger or Ledger(), workers or cores()
        self.client, self.progress = client, progress

    def results(
        self, work: Callable[[tuple[int, int]], Any], spans: Iterator[tuple[int, int]]
    ) -> Generator[Any, None, None]:
        """Of each span of frames, in their order."""
        if self.client is None:
            return on_threads(work, spans, self.workers)
        return on_cluster(work, spans, self.client, self.progress)

    def known(self, contender: Contender, sampler: Sampler | RoundShots) -> Row:
        """All that has been counted so far."""
        key = fingerprint(contender.identity, sampler.identity)
        blank = contender.blank(sampler)
        # A baseline's counts serve every design of a circuit, and each has its own mean of faults.
        total = replace(self.ledger.total(key, sampler.seed, blank), eps=blank.eps)
        return Row(key, sampler.seed, 0, total.over(total.rounds, blank.observables or 0))

    def count(
        self,
        contender: Contender,
        sampler: Sampler | RoundShots,
        *,
        errors: int | None = None,
        frames: int | None = None,
        quiet: bool = False,
    ) -> Point:
        """Decode until there are `frames`, or to the end of the piece that brings `errors`."""
        key, seed, _, total = self.known(contender, sampler)
        if isinstance(sampler, EveryError):
            errors, frames = None, sampler.size
        require(frames or (errors and total.eps != 0), "this run would never end: give --frames")
        if (errors and total.errors >= errors) or (frames and total.frames >= frames):
            return total

        first, most = (max(1, size // contender.slowness) for size in sampler.pieces)
        # Short pieces serve only to stop soon after the last failure that is asked for.
        spans = _spans(total.frames, frames, first if errors else most, most)
        parts = self.results(_Count(contender, sampler), spans)
        unit, shown = "failures" if errors else "frames", self.progress and not quiet
        bar = progress_bar(f"FER at {total.place}", errors or frames, unit, shown)
        blank = contender.blank(sampler)
        with bar, closing(parts), self.ledger.appending(Row(key, seed, total.frames, blank)) as add:
            for part in parts:
                add(part)
                total += part
                bar.update(min(total.errors if errors else total.frames, bar.total) - bar.n)
                if errors and total.errors >= errors:
                    break
        return total


def sampler_of(problem: Problem, probabilities: Floats, seed: int) -> Sampler:
    """Independent errors by `probabilities`, which are over the variables of `problem.whole`.

    If they are the problem's own, and it was made from a circuit, that is sampled instead.
    """
    whole = problem.whole
    if probabilities is problem.probabilities:
        probabilities = whole.probabilities
    if problem.circuit is not None and np.array_equal(probabilities, whole.probabilities):
        return Shots(problem.circuit, seed, error_rate(whole, probabilities), problem.kept)
    return Independent(whole, probabilities, seed)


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
    """Sample until `frames` are decoded, or to the end of the piece that brings `errors`.

    The frames are those of `sampler_of`.
    """
    for name, value in (("errors", errors), ("frames", frames), ("workers", workers)):
        require(value is None or value > 0, f"--{name} must be at least 1, not {value}")
    contender = Contender(problem, Predictor(problem, decide))
    sampler = sampler_of(problem, probabilities, seed)
    runner = Runner(workers=workers, progress=progress)
    return runner.count(contender, sampler, errors=errors, frames=frames)
