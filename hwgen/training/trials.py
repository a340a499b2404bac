"""Frames on which steady drafts are compared, under just enough noise to tell them apart."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel.streaming import decoder_of
from hwgen.sampling.engine import Outcome, cores, judge_frames
from hwgen.sampling.noise import sample_errors
from hwgen.sampling.rounds import every_slot, sample_rounds, timeline_of
from hwgen.sampling.samplers import Frames
from hwgen.sampling.shots import parsed
from hwgen_golden.paulis import Floats, Ints

from .frames import affordable

TRIAL_ITERATIONS = 200
"""Trials end here, since the few frames that take longer would take all the time."""
CAREFUL_ITERATIONS = 1_100
"""The same for a careful trial of a small draft. Its usual schedule is shorter."""
EVENTUAL_FAILURE = 0.2
"""About how many of the frames that reach that end would fail in a long schedule."""
ENOUGH_FAILURES, MOST_FAILING = 150, 0.04
"""The noise is raised until a trial has so many failures, or this share of its frames fail."""
MOST_FRAMES = 60_000
SMALL_EDGES = 3_000
"""Up to here trials and accuracy are cheap, so more is tried, and area counts half as much."""
MOST_REPEATS = 5
"""A careful trial has up to so many times the frames, where they repeat and so cost no more."""


def is_small(draft: Draft) -> bool:
    return draft.edges <= SMALL_EDGES and draft.problem.axis is None


def _rounds(draft: Draft) -> int:
    """Of a stream's trials: one open window, and a last one of full length."""
    return (draft.arithmetic.window or 0) + (draft.arithmetic.commit or 0) - 1


def _outcome(draft: Draft, frames: Frames, most: int = TRIAL_ITERATIONS) -> tuple[Outcome, Floats]:
    """With what each frame costs: 1 for a failure, and less for coming near to one."""
    short = draft.arithmetic.shortened(most)
    design, axis = round_draft(replace(draft, arithmetic=short)), draft.problem.axis
    decoder = decoder_of(design, every_slot(_rounds(draft), axis.slots) if axis else None)
    outcome = judge_frames(decoder.predict, frames)
    if short == draft.arithmetic:
        return outcome, outcome.failed + 1e-3 * outcome.iterations / short.iterations
    # A frame that looks for further solutions is in no danger.
    slow = np.where(outcome.converged, outcome.iterations / short.iterations / short.solutions, 1)
    wrong = outcome.failed & outcome.converged
    return outcome, wrong + EVENTUAL_FAILURE * np.minimum(slow, 1) ** 2


def _circuit_shots(draft: Draft, rng: np.random.Generator, count: int) -> Frames:
    """Heralds and soft bits exclude each other, so only the circuit itself gives them rightly."""
    circuit, layout = parsed(draft.problem.circuit or ""), None
    if draft.problem.axis:
        experiment = timeline_of(draft.problem).experiment
        circuit = experiment.circuit(_rounds(draft))
        layout = experiment.layout(circuit)
    sampler = circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
    events, flips = (
        bits.view(np.uint8) for bits in sampler.sample(count, separate_observables=True)
    )
    return Frames(layout.by_round(events).reshape(count, -1) if layout else events, flips)


def _sample(draft: Draft, rng: np.random.Generator, count: int, loudness: float) -> Frames:
    """Without the frames that flip nothing."""
    problem, parts = draft.problem, []
    if problem.hints is not None:
        return _circuit_shots(draft, rng, count)
    timeline = problem.axis and timeline_of(problem)
    rates = (timeline or problem.whole).probabilities
    rates, size = (
        np.maximum(rates, np.minimum(loudness * rates, 0.25)),
        max(256, 2**22 // rates.shape[-2]),
    )
    for start in range(0, count, size):
        shots = min(size, count - start)
        syndromes, observables, _ = (
            sample_rounds(timeline, rates, _rounds(draft), rng, shots)
            if timeline
            else Frames.of(problem.whole, sample_errors(rng, rates, shots))
        )
        parts.append((syndromes[seen := syndromes.any(axis=1)], observables[seen]))
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Trials:
    """How to draw frames for drafts like the one that it was made `around`."""

    draft: Draft
    loudness: float
    """The factor on the problem's noise."""
    count: int
    wrong_share: float
    """Of that draft's score, the share of frames that converged wrongly."""

    @classmethod
    def around(cls, draft: Draft, rng: np.random.Generator) -> Trials:
        """A larger graph gets more work, up to about a second for each draft."""
        usual = affordable(draft, MOST_FRAMES, float(np.clip(draft.edges / 50_000, 0.1, 0.9)))
        loudness = 1.0
        while True:
            count = max(256, int(usual / loudness**2))
            outcome, costs = _outcome(draft, _sample(draft, rng, count, loudness))
            failures = np.count_nonzero(outcome.failed)
            enough = failures >= min(ENOUGH_FAILURES, MOST_FAILING * count)
            if enough or loudness > 100 or draft.problem.hints is not None:
                wrong = (outcome.failed & outcome.converged).sum()
                return cls(draft, loudness, count, float(wrong / (costs.sum() + 1e-9)))
            loudness *= 1.15 if failures > 3 else 1.5

    def draw(self, rng: np.random.Generator, effort: int = 1) -> Trial:
        return Trial(_sample(self.draft, rng, effort * self.count, self.loudness))

    def careful(self, rng: np.random.Generator, effort: int) -> Trial:
        """For a choice that is final."""
        trial = self.draw(rng, effort)
        if not is_small(self.draft):
            return trial
        careful = _careful(trial.frames)
        repeats = len(trial.frames.syndromes) // max(1, len(careful.frames.syndromes))
        if repeats < 2:
            return careful
        return _careful(self.draw(rng, effort * min(repeats, MOST_REPEATS)).frames)


def _careful(frames: Frames) -> Trial:
    """Frames that are alike are decoded once."""
    words = np.packbits(np.hstack([frames.syndromes, frames.observables]), axis=1)
    _, firsts, order = np.unique(
        words.view(f"V{words.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    distinct = Frames(frames.syndromes[firsts], frames.observables[firsts])
    return Trial(distinct, CAREFUL_ITERATIONS, order)


@dataclass(frozen=True, eq=False)
class Trial:
    frames: Frames
    iterations: int = TRIAL_ITERATIONS
    order: Ints | None = None
    """Which of `frames` each one that was drawn is, where they differ."""

    def losses(self, drafts: Iterable[Draft]) -> Floats:
        """(drafts, frames): what each frame costs each draft once it is rounded."""

        def one(draft: Draft) -> Floats:
            costs = _outcome(draft, self.frames, self.iterations)[1]
            return costs if self.order is None else costs[self.order]

        with ThreadPoolExecutor(cores()) as pool:
            return np.asarray(list(pool.map(one, drafts)))

    def scores(self, drafts: Iterable[Draft]) -> Floats:
        """Lower is better. About each one's failures."""
        return np.asarray(self.losses(drafts).sum(axis=1)) + 1e-9
