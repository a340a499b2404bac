"""Frames on which drafts are compared, by what their fixed-point designs do on the kernel."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel.streaming import KernelStreamingDecoder, decoder_of
from hwgen.sampling.engine import Outcome, cores, judge_frames
from hwgen.sampling.rounds import every_slot
from hwgen.sampling.samplers import Frames
from hwgen_golden.design import Design
from hwgen_golden.paulis import Floats
from hwgen_golden.rounds.kinds import next_length
from hwgen_golden.rounds.layout import Layout

BRIEF_LEGS, BRIEF_SOLUTIONS = 40, 4
"""A search that is just long enough to show how well a longer one would do."""
CUT, CUT_WORK = 200, 3_000_000
"""On faults a trial ends after `CUT` iterations, or a full one after `CUT_WORK` edge updates.

The few frames that take longer would take all the time.
"""
EVENTUAL_FAILURE = 0.2
"""About the share of the frames that reach that end which would fail in the whole schedule."""
FEWEST_FRAMES = 256
STREAM_LANES = 16
"""An iteration on a window of any length takes the kernel as long as one on so many frames."""


class Effort(NamedTuple):
    """For each draft in a trial. Seconds are counted in work, so no result depends on a clock."""

    frames: int
    seconds: float
    brief: bool = True
    """Whether a long search is shortened."""

    def times(self, factor: float) -> Effort:
        return self._replace(frames=int(factor * self.frames), seconds=factor * self.seconds)


QUICK = Effort(5_000, 0.04)
FULL = Effort(60_000, 1.5, brief=False)


def trial_rounds(draft: Draft) -> int:
    """Of a stream's trials: one open window, and a last one of full length."""
    if draft.problem.axis and draft.problem.operations:
        return draft.problem.axis.layout.rounds
    rounds = (draft.arithmetic.window or 0) + (draft.arithmetic.commit or 0) - 1
    return next_length(draft.problem.axis, rounds) if draft.problem.axis else rounds


def nanoseconds(design: Design, iterations: float) -> float:
    """About what the kernel takes for a frame of so many iterations."""
    schedule, rounds = design.schedule, STREAM_LANES if design.stream else 1
    per_edge = 0.22 if schedule.subtract or schedule.top_level > 1 else 0.06
    if schedule.reduce == "sum" or design.formats.message_bits > 7:
        per_edge = 1.0
    each = per_edge * design.graph.rows.edges + np.count_nonzero(schedule.possible) + 20
    return float(rounds * each * (iterations + 3))


def _shortened(draft: Draft, brief: bool) -> Draft:
    own = draft.arithmetic
    if brief and own.solutions > BRIEF_SOLUTIONS:
        own = own.searching(solutions=BRIEF_SOLUTIONS, tie_weight=0)
    if draft.problem.kind == "stim":
        own = own.shortened(CUT if brief else max(CUT, CUT_WORK // draft.edges))
    elif brief:
        own = own.shortened(BRIEF_LEGS * own.iterations // own.legs)
    return replace(draft, arithmetic=own)


def _layout(design: Design, rounds: int) -> Layout:
    """Of a stream's trials. Those of programs are shots of the design's own circuit."""
    return (
        design.axis.layout if design.problem.operations else every_slot(rounds, design.axis.slots)
    )


def _decode(design: Design, rounds: int, frames: Frames) -> Outcome:
    decoder = decoder_of(design, _layout(design, rounds) if design.stream else None)
    return judge_frames(decoder.predict, frames)


def decoded(draft: Draft, frames: Frames, brief: bool) -> Outcome:
    return _decode(round_draft(_shortened(draft, brief)), trial_rounds(draft), frames)


def stream_cycles(draft: Draft, frames: Frames) -> int:
    """What the iterations on all of them take."""
    design = round_draft(_shortened(draft, brief=True))
    beats = _layout(design, trial_rounds(draft)).by_round(frames.syndromes)
    experiments = KernelStreamingDecoder(design).experiments(len(beats))
    return int(experiments.push(beats, closes=True).cycles.sum())


def affordable(draft: Draft, effort: Effort, sample: Frames) -> int:
    """The frames like those of `sample` that the draft decodes with this effort."""
    iterations = decoded(draft, sample, effort.brief).iterations.mean()
    each = nanoseconds(round_draft(draft), iterations)
    return int(min(effort.frames, max(FEWEST_FRAMES, 1e9 * effort.seconds / each)))


class Scores(NamedTuple):
    """Each has a value for each draft."""

    failures: Floats
    """About the FER, under the trial's noise. It is never 0."""
    doubts: Floats
    """The standard error of the difference from the first draft's failures, as a share of those."""
    iterations: Floats
    """Their mean."""


@dataclass(frozen=True, eq=False)
class Trial:
    frames: Frames
    costs: Floats
    """What each frame adds to the failures if it fails."""
    variances: Floats
    """The squares of those, added up over all the draws that the frame stands for."""
    shares: Floats
    """Each frame's weight in a mean."""
    brief: bool
    _known: dict[object, tuple[Floats, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, frames: Frames, costs: Floats, shares: Floats, brief: bool) -> Trial:
        """Frames that fit a word repeat often, and those that are alike are decoded once."""
        bits = np.hstack([frames.syndromes, frames.observables])
        if bits.shape[1] > 64:
            return cls(frames, costs, costs**2, shares, brief)
        packed = np.packbits(bits, axis=1)
        words = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64)[:, 0]
        _, firsts, which = np.unique(words, return_index=True, return_inverse=True)
        costs, variances, shares = (np.bincount(which, v) for v in (costs, costs**2, shares))
        distinct = Frames(frames.syndromes[firsts], frames.observables[firsts])
        return cls(distinct, costs, variances, shares, brief)

    def _losses(self, draft: Draft) -> tuple[Floats, float]:
        """From 0 to 1 for each frame, and the mean iterations. Many drafts round to one design."""
        short = _shortened(draft, self.brief)
        design, own = round_draft(short), short.arithmetic
        values = design.formats, design.schedule, design.stream, design.problem.required
        key = draft.graph, pickle.dumps(values)
        if key not in self._known:
            failed, converged, iterations = _decode(design, trial_rounds(draft), self.frames)
            losses = failed.astype(np.float32)
            if draft.problem.kind == "stim" and own.iterations < draft.arithmetic.iterations:
                # Coming near the cut counts a little too. Further solutions are in no danger.
                slow = np.where(converged, iterations / own.iterations / own.solutions, 1)
                losses = (failed & converged) + EVENTUAL_FAILURE * np.minimum(slow, 1) ** 2
            self._known[key] = losses, float(iterations @ self.shares)
        return self._known[key]

    def scores(self, drafts: Iterable[Draft]) -> Scores:
        with ThreadPoolExecutor(cores()) as pool:
            losses, iterations = map(np.array, zip(*pool.map(self._losses, drafts), strict=True))
        # One more frame might have failed, so a trial with few failures proves little.
        unseen = self.variances @ (losses[0] + 1e-9) / (self.costs @ (losses[0] + 1e-9))
        failures = losses @ self.costs + unseen
        variances = (losses - losses[0]) ** 2 @ self.variances + unseen**2
        return Scores(failures, np.sqrt(variances) / failures[0], iterations)
