"""A new design beside the best baseline that applies, so that no build ends worse unseen."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from hwgen.kernel import KernelDecoder
from hwgen.kernel.streaming import decoder_of
from hwgen.problems.circuits import read_faults
from hwgen.problems.experiment import own_experiment
from hwgen.problems.faults import Faults
from hwgen.problems.heralds import Words, hinted_problem
from hwgen.sampling.engine import Predict, Predictor, judge_frames
from hwgen.sampling.rates import paired_gain
from hwgen.sampling.samplers import Frames, Independent
from hwgen.sampling.shots import Shots, parsed
from hwgen.studies.baselines import Matching, best_bp_osd, bp_osd
from hwgen.studies.baselines.osd import forms
from hwgen.studies.streams import StreamNoise
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Ints
from hwgen_golden.problem import Problem
from hwgen_golden.rounds.kinds import next_length

from .budgets import MORE_ACCURATE

LARGEST, MOST_FAULTS = 1_000, 20_000
"""A code's qubits, and a circuit's faults. Past so many, OSD takes too long."""
WORK, FAULT_WORK, MATCHED_BITS = 2 * 10**5, 2 * 10**6, 2**23
"""A few seconds' frames, times the qubits or faults of BP+OSD, or the detectors of matching."""
OSD_ROUNDS = 12
"""BP+OSD decodes a stream's shot as one frame, so that has about so many rounds at most."""
CIRCUIT_SETTING: dict[str, Any] = {"scaling": 0.625, "iterations": 30}
"""Choosing BP+OSD's setting on a circuit would take minutes."""
_MORE_ACCURATE_STREAM = "Try more --message-bits, --iterations or --steps, or another --seed"
_MATCHING = "correlated PyMatching"


class _Trial(NamedTuple):
    """Shots of one length."""

    frames: Callable[[int, int], Frames]
    ours: Predict
    circuit: str | None = None
    rounds: int | None = None


class _Comparison(NamedTuple):
    name: str
    settings: str
    theirs: Ints
    ours: Ints
    """These two are true for each frame that fails."""
    rounds: int | None


def _compared(trial: _Trial, count: int, name: str, peer: Any, predict: Predict) -> _Comparison:
    frames, package = trial.frames(0, count), "PyMatching" if peer is predict else "ldpc"
    theirs, ours = (judge_frames(each, frames).failed for each in (predict, trial.ours))
    return _Comparison(name, f"{peer}; version {version(package)}", theirs, ours, trial.rounds)


def _on_a_code(design: Design, seed: int) -> _Comparison | None:
    problem = design.problem
    if problem.variables > LARGEST:
        return None
    count = int(np.clip(WORK // problem.variables, 500, 5_000))
    peer = best_bp_osd(problem, problem.probabilities, frames=count // 4, seed=seed)
    frames = Independent(problem, problem.probabilities, seed).frames
    trial = _Trial(frames, KernelDecoder(design).predict)
    return _compared(trial, count, "BP+OSD", peer, Predictor(problem, peer))


def _trial(design: Design, seed: int, *, short: bool) -> _Trial:
    problem = design.problem
    if design.stream:
        rounds = next_length(design.axis, min(design.axis.layout.rounds, OSD_ROUNDS))
        is_cut = short and not problem.operations
        stated = own_experiment(problem).circuit_rounds(rounds) if is_cut else None
        noise = StreamNoise(problem, design.stream.window, stated_rounds=stated)
        level = noise.at(None)
        shots = Shots(level.circuit, seed, level.eps)
        return _Trial(
            shots.frames, decoder_of(design, level.layout).predict, level.circuit, noise.rounds
        )
    predict = KernelDecoder(design).predict
    if problem.circuit is None:
        return _Trial(Independent(problem.whole, problem.whole.probabilities, seed).frames, predict)
    frames = Shots(problem.circuit, seed, 0.0).frames
    return _Trial(frames, lambda events: predict(problem.inputs(events)), problem.circuit)


def _matching(trial: _Trial) -> Matching | None:
    """None unless Stim can take the circuit's faults apart into edges."""
    with suppress(HwgenError):
        return Matching(trial.circuit, correlated=True) if trial.circuit else None
    return None


def _whole_model(problem: Problem, circuit: str | None) -> Problem:
    if circuit is None:
        return problem.whole
    faults, hints = read_faults(parsed(circuit)), problem.hints
    if hints is None:
        return faults.problem()
    return hinted_problem(faults, Words.of(parsed(circuit), hints.soft_bits, not hints.soft.all()))


def _beside_bp_osd(design: Design, seed: int, most: int) -> _Comparison | None:
    """Or beside matching, if that does better on the same shots."""
    problem = design.problem
    faults = problem.variables + len(problem.links)
    rounds = design.axis.layout.rounds if design.stream else 1
    if faults * (rounds if problem.operations else min(rounds, OSD_ROUNDS)) > MOST_FAULTS:
        return None
    trial = _trial(design, seed, short=True)
    model = _whole_model(problem, trial.circuit)
    noise, observed = model.probabilities, Faults.of(model).observed_basis()
    basis = observed if observed.any() and not observed.all() else None
    peer = bp_osd(model, noise, form=forms(model, noise, basis)[0], basis=basis, **CIRCUIT_SETTING)
    count = min(most, max(100, FAULT_WORK // model.variables))
    found = [_compared(trial, count, "BP+OSD", peer, Predictor(model, peer))]
    if matching := _matching(trial):
        found.append(_compared(trial, count, _MATCHING, matching, matching))
    return min(found, key=lambda each: each.theirs.sum())


def _on_a_circuit(design: Design, seed: int, most: int) -> _Comparison | None:
    """Where each basis is a graph, matching is the best that is quick."""
    problem = design.problem
    if np.bincount(problem.checks.columns).max() <= 2 and problem.hints is None:
        trial = _trial(design, seed, short=False)
        if peer := _matching(trial):
            count = min(most, max(100, MATCHED_BITS // parsed(peer.circuit).num_detectors))
            return _compared(trial, count, _MATCHING, peer, peer)
    return _beside_bp_osd(design, seed, most)


def compare_with_baseline(
    design: Design, seed: int, progress: bool, most: int = 5_000
) -> dict[str, Any]:
    """Both counts on the same frames, with a warning if the baseline clearly fails less often.

    A circuit gets at most `most` shots. The result is empty where no baseline is quick enough.
    """
    kind = design.problem.kind
    if kind == "rounds":
        return {}
    if not (find_spec("ldpc") and (kind == "code" or find_spec("pymatching"))):
        say("Not compared with a baseline, which needs: pip install 'hwgen[peers]'", progress)
        return {}
    found = _on_a_code(design, seed) if kind == "code" else _on_a_circuit(design, seed, most)
    if found is None:
        say("Not compared with a baseline: BP+OSD would take minutes. hwgen fer can.", progress)
        return {}
    ours, theirs, count = int(found.ours.sum()), int(found.theirs.sum()), len(found.ours)
    length = f" of {found.rounds:,} rounds" if found.rounds else ""
    counts = f"{ours:,} of {count:,} frames{length}, and {found.name} on {theirs:,}"
    gain, margin = paired_gain(found.theirs, found.ours)
    # Three standard errors: on a small code the two are often as good as each other.
    if gain < -1.5 * margin:
        advice = _MORE_ACCURATE_STREAM if design.stream else MORE_ACCURATE
        warn(f"the decoder is worse than its baseline: it fails on {counts}. {advice}")
    else:
        say(f"It fails on {counts}.", progress)
    counted = {"frames": count, "rounds": found.rounds, "errors": ours, "baseline_errors": theirs}
    return {"baseline": found.name, "settings": found.settings, "seed": int(seed)} | counted
