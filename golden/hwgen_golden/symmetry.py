"""A cyclic symmetry of a stream's round, by which its core can be folded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import limits
from .errors import require
from .paulis import Ints, PauliRows, freeze


def powers(permutation: Ints, count: int) -> Ints:
    """(count, things): where each thing is after 0, 1, ... steps."""
    found = [np.arange(len(permutation))]
    for _ in range(count - 1):
        found.append(permutation[found[-1]])
    return np.array(found)


def cycle_lengths(permutation: Ints) -> Ints:
    """Of each thing's cycle, or 0 where that is longer than any fold."""
    returns = powers(permutation, limits.FOLD + 1)[1:] == np.arange(len(permutation))
    return np.where(returns.any(axis=0), returns.argmax(axis=0) + 1, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Symmetry:
    """One step of it takes each edge to an edge. Priors, links and observables need not follow.

    Every variable, and every slot that has an edge, comes back after `order` steps and no sooner.
    """

    slots: Ints
    variables: Ints

    def __post_init__(self) -> None:
        freeze(self, slots=np.int32, variables=np.int32)
        for name, image in (("slots", self.slots), ("variables", self.variables)):
            require(
                image.ndim == 1 and np.array_equal(np.sort(image), np.arange(image.size or 1)),
                f"the symmetry's {name} must be a permutation",
            )

    @cached_property
    def order(self) -> int:
        return int(cycle_lengths(self.variables)[0])

    def keeps(self, checks: PauliRows) -> bool:
        """Whether it is a symmetry of these checks: the slots of a round, and of the next ones."""
        slots, order = len(self.slots), self.order
        if len(checks) % slots or checks.width != len(self.variables) or not order:
            return False
        ahead, slot = np.divmod(checks.edge_rows.astype(np.int64), slots)
        edges = (ahead * slots + slot) * checks.width + checks.columns
        images = (ahead * slots + self.slots[slot]) * checks.width + self.variables[checks.columns]
        lengths = np.append(cycle_lengths(self.variables), cycle_lengths(self.slots)[slot])
        return bool((lengths == order).all() and np.array_equal(np.sort(images), np.sort(edges)))

    def parts(self, fold: int) -> tuple[Ints, Ints]:
        """(fold, slots) and (fold, variables): what stands in for each in every part of a fold."""
        step = self.order // fold
        return powers(self.slots, self.order)[::step], powers(self.variables, self.order)[::step]
