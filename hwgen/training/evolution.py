"""CMA-ES on some of a draft's values. It needs no gradients, and bears noisy scores."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from cmaes import CMA

from hwgen.drafts.draft import Draft
from hwgen.support.progress import progress_bar, say
from hwgen_golden.paulis import Floats

from .checkpoint import Generations, fingerprint

POPULATION = 16
Direction = tuple[str, Floats]
"""A field of a draft, and a standard step of it."""


def each_value(name: str, steps: Floats) -> Iterator[Direction]:
    """A direction of its own for each of a field's values."""
    return ((name, step) for step in np.diag(steps.ravel()).reshape(steps.size, *steps.shape))


def _moved(draft: Draft, directions: list[Direction], point: Floats) -> Draft:
    values = {name: getattr(draft, name) for name, _ in directions}
    for (name, step), distance in zip(directions, point, strict=True):
        values[name] = values[name] + distance * step
    return replace(draft, **values)


def means_of(
    draft: Draft,
    directions: list[Direction],
    prices: Callable[[list[Draft], int], Floats],
    generations: int,
    checkpoint: Path | None = None,
    progress: bool = False,
) -> Iterator[Draft]:
    """The mean after each generation. `prices` takes drafts and their generation.

    The generations that `checkpoint` holds are replayed from their prices, and not measured again.
    """
    origin, past = np.zeros(len(directions)), Generations(fingerprint(draft, "price"), POPULATION)
    optimizer = CMA(origin, 1.0, population_size=POPULATION, seed=draft.seed % 2**32)
    if checkpoint:
        past.resume_from(checkpoint)
    if past.scores:
        say(f"Resuming at generation {len(past.scores)} of {generations}.", progress)
    with progress_bar("searching on the kernel", generations, "generations", progress) as bar:
        for generation in range(generations):
            points = [optimizer.ask() for _ in range(POPULATION)]
            if generation == len(past.scores):
                drafts = [_moved(draft, directions, point) for point in points]
                past.scores.append(prices(drafts, generation))
                if checkpoint:
                    past.save(checkpoint)
            optimizer.tell(list(zip(points, past.scores[generation].tolist(), strict=True)))
            bar.update()
            yield _moved(draft, directions, optimizer.mean)
            if optimizer.should_stop():
                break
