"""Training by gradient: our recipe, on the integer recurrence, and the paper's, in float."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from torch import Tensor

from hwgen.drafts import links
from hwgen.drafts.draft import Draft, first_draft
from hwgen.graphs.rounds import with_products
from hwgen.kernel.floats import FloatDecoder
from hwgen.problems.coupling import coupled
from hwgen.problems.timeline import program_frame
from hwgen.sampling.engine import Predictor, judge_frames
from hwgen.sampling.noise import Stream, generator, sample_weights
from hwgen.sampling.rounds import timeline_of
from hwgen.sampling.samplers import Frames
from hwgen_golden.paulis import Bits
from hwgen_golden.redundancy import products_of

from .fit import Recipe, fit
from .losses import FailureLoss, paper_loss
from .network import Network
from .planted import Planted, guarded, wrong_answers
from .sources import ScaledNoise, Source, source_for
from .trials import BRIEF_LEGS, FULL, Trial

PAPER_BATCH = 100
PAPER_STAGES = ((1500, 2, 3), (600, 3, 9))
"""Batches, and the lightest and heaviest error, of each stage in arXiv:2212.10245."""
RELAY_ITERATIONS = 12
"""A relay decoder learns from so many, from the start of its search or of a later solution's."""
RELAY_SHARE = 0.25
"""Of the steps. It has far fewer weights than a decoder with some for each iteration."""
RELAY_RATES = {"prior": 0.01, "memories": 0.1, "echo": 0.02, "link": 0.03}
"""The slopes of a few levels mislead, so those are left to the search on the kernel."""
STEP_WORK = 3e6
"""The edge updates of a step."""
TELLING = 50
"""With fewer wrong answers in its validation, a circuit's training looks to planted faults too."""


def paper_batch(draft: Draft, rng: np.random.Generator, step: int, steps: int) -> Bits:
    """The errors of the paper's two stages, in its proportions over `steps` batches."""
    first_stage = steps * PAPER_STAGES[0][0] / sum(stage[0] for stage in PAPER_STAGES)
    _, lightest, heaviest = PAPER_STAGES[step >= first_stage]
    weights = np.minimum(rng.integers(lightest, heaviest + 1, PAPER_BATCH), draft.problem.variables)
    return sample_weights(rng, draft.problem.probabilities, weights)


def train_as_paper(
    draft: Draft,
    steps: int,
    *,
    checkpoint: Path | None = None,
    progress: bool = False,
    train_on: str = "auto",
) -> Draft:
    """The float network, by the recipe of arXiv:2212.10245."""
    network, rng = Network(draft, train_on=train_on), generator(draft.seed, Stream.VALIDATION, 0)
    validation = source_for(draft, rng).trial(rng, FULL._replace(frames=20_000))

    def validate(network: Network) -> float:
        predict = Predictor(draft.problem, FloatDecoder(network.draft()).decide)
        return float(judge_frames(predict, validation.frames).failed @ validation.costs)

    recipe = Recipe(
        name="the paper's training",
        steps=steps,
        rates={"prior": 1e-3, "check": 1e-3},
        loss=lambda rng, step: paper_loss(network, paper_batch(draft, rng, step, steps)),
    )
    return fit(network, recipe, validate, checkpoint=checkpoint, progress=progress)


def _rates(draft: Draft) -> dict[str, float]:
    """Of the weights that get a gradient."""
    own = draft.arithmetic
    if own.relay:
        return {name: rate for name, rate in RELAY_RATES.items() if getattr(draft, name).any()}
    names = ["prior", "threshold", "gamma", "echo"]
    # A ternary message has one magnitude, and a weight on it would cost a second bit an edge.
    names += ["check"] if own.top_level > 1 else []
    # Equal priors spare a broadcast design much logic, and a reloaded one follows its probability.
    names += [] if own.broadcast or own.reloadable else ["pauli"]
    return dict.fromkeys(names, 0.03 if own.broadcast else 0.015)


def default_recipe(
    network: Network, source: Source, steps: int, missed: Frames | None = None
) -> Recipe:
    """Frames that decide the FER, a bounded loss, and a high rate that anneals.

    Every other batch is of the frames that the untrained decoder has `missed`, if there are such.
    """
    draft, own = network.start, network.start.arithmetic
    rows, iterations = (
        draft.graph.rows,
        min(own.iterations, 3 + own.iterations / 4, RELAY_ITERATIONS),
    )
    work = 30 * rows.width + rows.edges * (0.2 * own.top_level if own.broadcast else 1)
    size = int(np.clip(STEP_WORK / (work * iterations), 16, 256))
    loss = FailureLoss(network, RELAY_ITERATIONS, haste=0.5) if own.relay else FailureLoss(network)
    # Most of a long search is spent on further solutions, each from a later leg.
    legs = min(own.legs, BRIEF_LEGS) if source.draft.arithmetic.solutions > 1 else 1

    def step_loss(rng: np.random.Generator, step: int) -> Tensor:
        if missed and step % 2:
            some = rng.permutation(len(missed.syndromes))[:size]
            return FailureLoss(network)(Frames(missed.syndromes[some], missed.observables[some]))
        return loss(source.frames(rng, size), int(rng.integers(legs)) if step % 4 else 0)

    return Recipe(
        name="training in torch",
        steps=steps,
        rates=_rates(draft),
        loss=step_loss,
        anneal=True,
    )


def _as_frame(draft: Draft) -> Draft:
    """The same weights on what torch decodes: no hints, and for a stream a short experiment."""
    problem = draft.problem
    if problem.axis is None:
        return replace(draft, problem=replace(problem, hints=None), hint=np.zeros(0))
    if problem.operations:
        frame, checks = program_frame(problem), problem.axis.layout.table()
    else:
        timeline = timeline_of(problem)
        rounds = timeline.at_least(timeline.head + timeline.tail + timeline.period)
        frame, present = timeline.faults(rounds).problem(), timeline.present[timeline.kinds(rounds)]
        checks = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
    frame = coupled(frame) if problem.split else frame
    traits, firsts = np.unique(links.fault_traits(problem), axis=0, return_index=True)
    nearest = np.abs(links.fault_traits(frame)[:, None] - traits).sum(axis=2).argmin(axis=1)
    classes = draft.graph.variable_classes[firsts[nearest]]
    graph = with_products(frame, products_of(draft.graph, problem.axis.slots), checks)
    graph = replace(graph, variable_classes=classes)
    blank = first_draft(frame, graph, replace(draft.arithmetic, window=None, commit=None))
    weighted = blank.with_weights_of(draft)
    return replace(weighted, prior=draft.prior, unit=draft.unit, seed=draft.seed)


def _between(start: Draft, trained: Draft, names: Iterable[str], share: float) -> Draft:
    values = {n: (1 - share) * getattr(start, n) + share * getattr(trained, n) for n in names}
    return replace(start, **values)


def _confirmed(start: Draft, trained: Draft, trial: Trial) -> Draft:
    """The best of several validations had some luck. If it is worse here, half may do.

    To take more iterations, it must clearly fail less often.
    """
    names = start.weight_names
    if all(np.array_equal(getattr(start, name), getattr(trained, name)) for name in names):
        return start
    for draft in (trained, _between(start, trained, names, 0.5)):
        failures, doubts, iterations = trial.scores([start, draft])
        leeway = -2 if iterations[1] > iterations[0] else 1
        if failures[1] <= failures[0] * (1 + leeway * doubts[1]):
            return draft
    return start


def _parts(start: Draft, trained: Draft) -> list[Draft]:
    """The whole change and shares of it, in all the weights or in one kind of them."""
    names = list(_rates(start))
    groups, shares = [names, *([name] for name in names)], (1, 2 / 3, 1 / 3)
    return [start, *(_between(start, trained, own, share) for own in groups for share in shares)]


def train_by_gradient(
    draft: Draft,
    steps: int,
    fits: Callable[[Draft], bool] = lambda _: True,
    *,
    checkpoint: Path | None = None,
    progress: bool = False,
    train_on: str = "auto",
) -> Draft:
    """The weights, of those that the kernel validates on the way, that fail least and are quick.

    The loss only stands in for those two, so weights that clearly fail more often are never kept.
    """
    rng, frame = generator(draft.seed, Stream.VALIDATION, 0), _as_frame(draft)
    source = source_for(draft, rng)
    validation = source.trial(rng, FULL)
    network = Network(frame.searching(solutions=1), exact=True, train_on=train_on)
    if draft.arithmetic.relay:
        steps = int(np.ceil(steps * RELAY_SHARE))
        # The outer memories free trapped frames, late in a search that the loss does not see.
        inner = network.tensor(np.array([0, 1, 1, 0]))
        network.changes["memories"].register_hook(lambda gradient: gradient * inner)
    plain = draft.problem.axis is None and draft.problem.hints is None
    is_circuit = draft.arithmetic.on_faults and len(frame.problem.observables)
    is_blind = is_circuit and wrong_answers(draft, validation.frames).sum() < TELLING
    planted = Planted.around(frame, rng) if is_blind else None
    missed = planted.missed(rng) if planted else None
    recipe = default_recipe(network, source if plain else source_for(frame, rng), steps, missed)

    def validate(network: Network) -> float:
        trained = draft.with_weights_of(network.draft())
        failures, doubts, iterations = validation.scores([draft, trained])
        if failures[1] > failures[0] * (1 + doubts[1] / 2) or (fits(draft) and not fits(trained)):
            return np.inf
        return float(failures[1] * np.sqrt(1 + iterations[1]))

    best = fit(network, recipe, validate, checkpoint=checkpoint, progress=progress)
    best = _confirmed(draft, draft.with_weights_of(best), source.trial(rng, FULL.times(3)))
    if planted is None or best is draft:
        return best
    return guarded(_parts(draft, best), planted, ScaledNoise(draft, 1).trial(rng, FULL.times(0.5)))
