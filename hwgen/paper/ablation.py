"""What each change from plain BP to a fixed-point NBP gains or costs, on the same frames."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import Draft, first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import KernelDecoder
from hwgen.kernel.floats import FloatDecoder
from hwgen.planning.budget import Budget
from hwgen.planning.plan import tune
from hwgen.planning.search import prune, search
from hwgen.sampling.engine import Decide, Runner, chunk_errors, chunk_frames, judge
from hwgen.sampling.noise import Stream, generator, sample_errors
from hwgen.sampling.pools import on_threads
from hwgen.sampling.rates import Point, paired_gain
from hwgen.studies.baselines import best_bp_osd
from hwgen.support.progress import say
from hwgen_golden.problem import Graph

from .matrices import EPS, problem_of, searched_graph
from .networks import Effort, kept, paper_trained, plain_bp
from .published import CURVES

TUNED = "tuned prior"
OUR_ARITHMETIC = Arithmetic(rule="min-sum", iterations=1, message_bits=7)
"""Our recipe gains more on min-sum than on sum-product. The iterations are the paper's."""


@dataclass(frozen=True)
class Variant:
    code: str
    name: str
    detail: str
    point: Point
    gain: float
    """The share of the tuned prior's failures that it avoids, and below its 95% half-width."""
    margin: float

    def to_json(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "point"} | self.point.to_json()


def tuned_eps0(code: str, graph: Graph, iterations: int, frames: int) -> float:
    """The ε₀ at which untrained BP4 fails least on validation frames: coarsely, then finely."""
    problem, best = problem_of(code), 0.3
    for sweep, (spacing, reach) in enumerate([(0.05, 5), (0.015, 3)]):
        rng = generator(0, Stream.VALIDATION, 101, sweep)
        errors = sample_errors(rng, problem.probabilities, frames * (sweep + 1) // 2)
        choices = [round(best + spacing * i, 3) for i in range(-reach, reach + 1)]
        decoders = (FloatDecoder(plain_bp(code, graph, iterations, eps0)) for eps0 in choices)
        best = choices[np.argmin([judge(problem, d.decide, errors).failed.sum() for d in decoders])]
    return best


def _ours(code: str, start: Draft, effort: Effort, folder: Path, progress: bool) -> list[Draft]:
    """What `hwgen build` makes of these rows: the float network, and the draft that it rounds."""
    from hwgen.training.recipes import train_by_gradient

    steps, budget = effort.our_steps, Budget.of(start)
    name = f"{code}_{len(start.graph.rows)}_default_{steps}"
    trained = kept(
        folder,
        name,
        "default",
        lambda path: train_by_gradient(start, steps, checkpoint=path, progress=progress),
    )
    rounded = kept(
        folder,
        f"{name}_fixed",
        "default",
        lambda path: prune(search(trained, steps, budget, path, progress) or trained, budget),
    )
    return [trained, rounded]


def _decoders(
    code: str, effort: Effort, folder: Path, progress: bool
) -> dict[str, tuple[str, Decide]]:
    plain, overcomplete, _ = (curve for curve in CURVES if curve.code == code)
    problem, iterations = problem_of(code), overcomplete.iterations
    graph = searched_graph(code, overcomplete.rows)
    start = plain_bp(code, graph, iterations)
    eps0 = tuned_eps0(code, graph, iterations, effort.paired_frames // 2)
    untrained = tune(first_draft(problem, graph, replace(OUR_ARITHMETIC, iterations=iterations)))
    trained, rounded = _ours(code, untrained, effort, folder, progress)
    drafts = {
        "plain rows": (
            str(plain),
            plain_bp(code, searched_graph(code, plain.rows), plain.iterations),
        ),
        "overcomplete rows": (str(overcomplete), start),
        TUNED: (f"ε₀ = {eps0:g}", plain_bp(code, graph, iterations, eps0)),
        "the paper's training": (
            f"{effort.paper_steps} steps from ε₀ = 0.1",
            paper_trained(code, start, effort, folder, progress),
        ),
        "min-sum": ("tuned scale, untrained", untrained),
        "our training": (f"{effort.our_steps} steps from min-sum", trained),
    }
    decoders: dict[str, tuple[str, Decide]] = {
        name: (detail, FloatDecoder(draft).decide) for name, (detail, draft) in drafts.items()
    }
    bits = rounded.arithmetic.message_bits
    decoders["fixed point"] = f"{bits}-bit messages", KernelDecoder(round_draft(rounded)).decide
    if find_spec("ldpc"):
        baseline = best_bp_osd(problem, problem.probabilities)
        decoders["BP+OSD"] = str(baseline), baseline
    return decoders


def measure_variants(code: str, runner: Runner, folder: Path, effort: Effort) -> list[Variant]:
    problem, frames = problem_of(code), effort.paired_frames
    chunks = range(-(-frames // chunk_frames(problem)))
    errors = np.vstack([chunk_errors(problem, problem.probabilities, 0, i) for i in chunks])[
        :frames
    ]
    decoders = _decoders(code, effort, folder, runner.progress)
    say(f"{code}: decoding {frames:,} frames with {len(decoders)} decoders.", runner.progress)
    work = on_threads(
        lambda entry: judge(problem, entry[1], errors), iter(decoders.values()), runner.workers
    )
    outcomes, variants = dict(zip(decoders, work, strict=True)), []
    base = outcomes[TUNED].failed
    for name, outcome in outcomes.items():
        gain, margin = (value / base.mean() for value in paired_gain(base, outcome.failed))
        variants.append(Variant(code, name, decoders[name][0], outcome.point(EPS), gain, margin))
    return variants
