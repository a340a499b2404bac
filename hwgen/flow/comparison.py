"""A new design beside BP+OSD, so that a build does not end worse without a word."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np

from hwgen.kernel import KernelDecoder
from hwgen.sampling.engine import Predictor, judge_frames
from hwgen.sampling.rates import paired_gain
from hwgen.sampling.samplers import Independent
from hwgen.studies.baselines import best_bp_osd
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen_golden.design import Design

from .budgets import MORE_ACCURATE

LARGEST = 1_000
"""Qubits. Past so many, OSD takes too long."""
WORK = 2 * 10**5
"""Frames times qubits."""


def compare_with_baseline(design: Design, seed: int, progress: bool) -> None:
    """Warn if the baseline clearly fails less often, on the same frames of a code."""
    problem = design.problem
    if problem.kind != "code" or problem.variables > LARGEST:
        return
    if not find_spec("ldpc"):
        say("Not compared with BP+OSD, which needs: pip install 'hwgen[peers]'", progress)
        return
    count = int(np.clip(WORK // problem.variables, 500, 5_000))
    baseline = best_bp_osd(problem, problem.probabilities, frames=count // 4, seed=seed)
    frames = Independent(problem, problem.probabilities, seed).frames(0, count)
    theirs, ours = (
        judge_frames(predict, frames).failed
        for predict in (Predictor(problem, baseline), KernelDecoder(design).predict)
    )
    counts = f"{ours.sum():,} of {count:,} frames, and BP+OSD on {theirs.sum():,}"
    gain, margin = paired_gain(theirs, ours)
    # Three standard errors: on a small code the two are often as good as each other.
    if gain < -1.5 * margin:
        warn(f"the decoder is worse than its baseline: it fails on {counts}. {MORE_ACCURATE}")
    else:
        say(f"It fails on {counts}.", progress)
