"""How a draft is trained in float, and how it is then fitted to fixed point."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.kernel.floats import FloatDecoder
from hwgen.sampling.noise import Stream, generator, sample_weights
from hwgen_golden.paulis import Bits

from .fit import Recipe, fit
from .frames import Frames, Strata, affordable
from .losses import failure_loss, paper_loss
from .network import Network
from .qubits import train_qubits
from .search import best_of, choose_scales, narrow, search_integers
from .single_faults import mend
from .steady import train_steady, trim

PAPER_BATCH = 100
PAPER_STAGES = ((1500, 2, 3), (600, 3, 9))
"""Batches, and the lightest and heaviest error, of each stage in arXiv:2212.10245."""


def _batch_size(draft: Draft) -> int:
    """Fewer frames on a large graph, so that a step takes about the same work."""
    arithmetic, rows = draft.arithmetic, draft.graph.rows
    work = 30 * rows.width + rows.edges * (
        0.2 * arithmetic.top_level if arithmetic.broadcast else 1
    )
    iterations = min(arithmetic.iterations, 3 + arithmetic.iterations / 4)
    return int(np.clip(3e6 / (work * iterations), 16, 256))


def paper_recipe(draft: Draft, steps: int, fer: float = 1) -> Recipe:
    """The paper's two stages, in its proportions, over `steps` batches."""
    first_stage = steps * PAPER_STAGES[0][0] / sum(stage[0] for stage in PAPER_STAGES)

    def batch(rng: np.random.Generator, step: int) -> Bits:
        _, lightest, heaviest = PAPER_STAGES[step >= first_stage]
        weights = np.minimum(
            rng.integers(lightest, heaviest + 1, PAPER_BATCH), draft.problem.variables
        )
        return sample_weights(rng, draft.problem.probabilities, weights)

    return Recipe(
        name="the paper's training",
        steps=steps,
        trained=("prior", "check"),
        batch=batch,
        loss=paper_loss,
        rate=1e-3,
        fer=fer,
    )


def default_recipe(draft: Draft, strata: Strata, steps: int, *, exact: bool = False) -> Recipe:
    """Errors of the weights that decide the FER, a bounded loss, and a high rate that anneals."""
    arithmetic, size = draft.arithmetic, _batch_size(draft)
    trained = ["prior", "threshold"] if arithmetic.broadcast else ["prior"]
    # Equal priors spare a broadcast design much logic, and a reloaded one follows its probability.
    trained += [] if arithmetic.broadcast or arithmetic.reloadable else ["pauli"]
    # Once they are rounded to powers of two, a broadcast design's factors would only drift.
    trained += [] if arithmetic.broadcast and exact else ["gamma", "echo"]
    # A ternary message has one magnitude, and a weight on it would cost a second bit an edge.
    trained += ["check"] if arithmetic.top_level > 1 else []
    return Recipe(
        name="fine-tuning" if exact else "training",
        steps=steps,
        trained=tuple(trained),
        batch=lambda rng, _: sample_weights(
            rng, draft.problem.probabilities, strata.weights(rng, size)
        ),
        loss=failure_loss,
        rate=0.03 if arithmetic.broadcast else 0.015,
        fer=strata.fer,
        anneal=True,
    )


def _validation(draft: Draft, stage: int, count: int) -> tuple[Strata, Frames]:
    rng = generator(draft.seed, Stream.VALIDATION, stage)
    strata = Strata.around(draft, rng)
    return strata, strata.draw(rng, count)


def _rounded_score(frames: Frames) -> Callable[[Network], float]:
    return lambda network: float(frames.scores([network.draft()])[0])


def train_float(
    draft: Draft,
    recipe: str,
    steps: int,
    *,
    checkpoint: Path | None = None,
    progress: bool = False,
    train_on: str = "auto",
) -> Draft:
    """Train the float network by the recipe `default` or `paper`."""
    if draft.arithmetic.steady:
        train = train_qubits if draft.arithmetic.qubits else train_steady
        return train(draft, steps, progress, checkpoint)
    if recipe == "paper":
        strata, frames = _validation(draft, 0, affordable(draft, 20_000, 1))
        chosen, iterations = paper_recipe(draft, steps, strata.fer), draft.arithmetic.iterations
        return fit(
            Network(draft, train_on=train_on),
            chosen,
            lambda network: frames.float_score(FloatDecoder(network.draft()).decide, iterations),
            checkpoint=checkpoint,
            progress=progress,
        )
    # What counts in the end is how the weights do once they are rounded.
    strata, frames = _validation(draft, 0, affordable(draft, 100_000, 0.7))
    chosen = default_recipe(draft, strata, steps)
    trained = fit(
        Network(draft, train_on=train_on),
        chosen,
        _rounded_score(frames),
        checkpoint=checkpoint,
        progress=progress,
    )
    return best_of([draft, trained], frames)


def train_fixed_point(
    draft: Draft,
    steps: int,
    *,
    checkpoint: Path | None = None,
    progress: bool = False,
    train_on: str = "auto",
) -> Draft:
    """Choose the scales, fine-tune with the integers in the loop, search, and narrow the sums."""
    if draft.arithmetic.qubits:
        return draft
    if draft.arithmetic.steady:
        return mend(trim(draft) if steps else draft)
    _, sample = _validation(draft, 1, affordable(draft, 30_000, 0.2))
    draft = choose_scales(draft, sample)
    strata, validation = _validation(draft, 2, affordable(draft, 300_000, 1))
    if steps == 0:
        return mend(narrow(draft, validation))
    recipe = default_recipe(draft, strata, -(-steps // 3), exact=True)
    tuned = fit(
        Network(draft, exact=True, train_on=train_on),
        recipe,
        _rounded_score(validation),
        checkpoint=checkpoint,
        progress=progress,
    )
    draft = best_of([draft, tuned], validation)
    # Rounding hides little from the gradients of wide messages, and their kernel is the slow one.
    if draft.arithmetic.broadcast or draft.arithmetic.legs > 1:
        draft = search_integers(draft, strata, validation, -(-steps // 2), progress)
    return mend(narrow(draft, validation))
