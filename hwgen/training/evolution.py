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
Scores = Callable[[list[Draft], int, bool], Floats]
"""Takes drafts, their generation and whether that is late. Lower is better."""


def each_value(name: str, steps: Floats) -> Iterator[Direction]:
    """A direction of its own for each of a field's values."""
    return ((name, step) for step in np.diag(steps.ravel()).reshape(steps.size, *steps.shape))


class Evolution:
    def __init__(
        self, draft: Draft, directions: list[Direction], population: int = POPULATION
    ) -> None:
        self._start, self._directions = draft, directions
        self._optimizer = CMA(
            np.zeros(len(directions)), 1.0, population_size=population, seed=draft.seed % 2**32
        )

    def _moved(self, point: Floats) -> Draft:
        values = {name: getattr(self._start, name) for name, _ in self._directions}
        for (name, step), distance in zip(self._directions, point, strict=True):
            values[name] = values[name] + distance * step
        return replace(self._start, **values)

    @property
    def mean(self) -> Draft:
        return self._moved(self._optimizer.mean)

    @property
    def exhausted(self) -> bool:
        return bool(self._optimizer.should_stop())

    def step(self, scores: Callable[[list[Draft]], Floats]) -> None:
        """One generation."""
        points = [self._optimizer.ask() for _ in range(self._optimizer.population_size)]
        found = scores(list(map(self._moved, points)))
        self._optimizer.tell(list(zip(points, found.tolist(), strict=True)))


def generations_of(
    draft: Draft,
    directions: list[Direction],
    scores: Scores,
    generations: int,
    progress: bool = False,
    checkpoint: Path | None = None,
) -> Iterator[tuple[Draft, bool, Callable[[str], None]]]:
    """After each generation: its mean, whether it is late, and what notes progress.

    The generations that `checkpoint` holds are replayed from their scores, and not measured again.
    """
    evolution, past = Evolution(draft, directions), Generations(fingerprint(draft), POPULATION)
    if checkpoint:
        past.resume_from(checkpoint)
    if past.scores:
        say(f"Resuming at generation {len(past.scores)} of {generations}.", progress)

    def measured(drafts: list[Draft]) -> Floats:
        if generation == len(past.scores):
            past.scores.append(scores(drafts, generation, late))
            if checkpoint:
                past.save(checkpoint)
        return past.scores[generation]

    with progress_bar("integer search", generations, "generations", progress) as bar:
        for generation in range(generations):
            late = 3 * generation >= 2 * generations or generation == generations - 1
            evolution.step(measured)
            bar.update()
            yield evolution.mean, late, lambda note: bar.set_postfix_str(note, refresh=False)
            if evolution.exhausted:
                break


def evolve(
    draft: Draft,
    directions: list[Direction],
    scores: Scores,
    generations: int,
    progress: bool = False,
    checkpoint: Path | None = None,
) -> list[Draft]:
    """The last few means."""
    run = generations_of(draft, directions, scores, generations, progress, checkpoint)
    return [
        mean
        for generation, (mean, late, _) in enumerate(run)
        if late and (generations - 1 - generation) % (generations // 30 + 1) == 0
    ]
