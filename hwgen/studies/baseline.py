"""The baselines as contenders: what each is told of the noise, and what names its counts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from hwgen.problems.faults import Faults
from hwgen.sampling.engine import Contender, Predictor
from hwgen.sampling.rates import Label
from hwgen.sampling.samplers import fingerprint
from hwgen.sampling.shots import circuit_id
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.problem import Problem

from . import baselines
from .contenders import problem_id

_BASELINES = {
    "bp+osd": ("ldpc", 8),
    "bp+lsd": ("ldpc", 8),
    "relay-1": ("relay-bp", 64),
    "relay-5": ("relay-bp", 256),
    "matching": ("PyMatching", 1),
    "matching-plain": ("PyMatching", 1),
    "tesseract": ("tesseract-decoder", 512),
}
"""Each one's package, and its `Contender.slowness`."""
BP_BASELINES = ("bp+osd", "bp+lsd")
"""Those that are tuned, and that take each shot's own priors."""


def tuning_frames(problem: Problem) -> int:
    """The frames on which a baseline's settings are chosen: fewer, the slower it is."""
    if problem.kind == "stim":
        return int(np.clip(2**23 // problem.variables, 256, 20_000))
    return int(np.clip(2**19 // problem.variables, 256, 20_000))


def _basis(problem: Problem) -> Ints | None:
    """True for the detectors of a Stim model's observed basis, if it has another."""
    if problem.kind != "stim":
        return None
    basis = Faults.of(problem).observed_basis()
    return basis if basis.any() and not basis.all() else None


def baseline_of(
    kind: str, problem: Problem, typical: Floats, name: str, circuit: str | None = None
) -> Callable[[Floats], Contender]:
    """Makes a baseline that knows a given noise. Its settings are chosen under `typical`.

    With `circuit`, the problem is that circuit's whole model, and the baseline's counts go by the
    circuit alone: they serve beside every design.
    """
    make: Any
    curve, (package, slowness) = problem_id(problem), _BASELINES[kind]
    if kind in BP_BASELINES:
        given: dict[str, Any] = {"basis": _basis(problem), "lsd": kind == "bp+lsd"}
        frames = tuning_frames(problem)
        best = baselines.best_bp_osd(
            problem, typical, frames=frames, circuit=circuit, **given
        ).setting
        make = partial(baselines.bp_osd, **best._asdict(), **given)
        curve = curve if best.form == baselines.Form.APART else fingerprint(curve, best.form.name)
    elif package == "PyMatching":
        if circuit is None:
            raise HwgenError(
                f"--decoder {kind} decodes a circuit's own shots. It needs a design built from a "
                "Stim circuit, or --circuit, and goes with none of --weight, --stratified "
                "and --splitting"
            )
        matching = baselines.Matching(circuit, correlated=kind == "matching")
        make = lambda *_: matching  # noqa: E731
    elif kind == "tesseract":
        make = baselines.tesseract
    else:
        make = partial(baselines.relay, solutions=int(kind[-1]), detectors=_basis(problem))

    def knowing(noise: Floats) -> Contender:
        baseline = make(problem, noise)
        label = Label(name, curve, kind, f"{baseline}; version {version(package)}")
        known = (curve, label.settings, noise)
        identity = fingerprint(
            *(known if circuit is None else (label.settings, circuit_id(circuit)))
        )
        predict = (
            baseline if isinstance(baseline, baselines.Matching) else Predictor(problem, baseline)
        )
        return Contender(problem, predict, label, identity, slowness)

    # A missing package is refused now, and not after the points before it.
    knowing(typical)
    return knowing
