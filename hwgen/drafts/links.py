"""What the links between two bases start from, and which of them share a cost."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hwgen.problems.coupling import UNSEEN_PARTNER
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Problem

CLASS_WIDTH, CLASSES = 1.25, 6
"""Links whose exact costs lie in one step of so many nats share a cost. The last step is open."""
FIRST_SUSPICION = 1.5


def lone_probabilities(problem: Problem) -> Floats:
    """(variables, 3): of each error while no partner is suspected."""
    linked = np.bincount(
        problem.links.ravel(), problem.link_probabilities.repeat(2), problem.variables
    )
    total = problem.probabilities
    lone = total - np.outer(linked, [1 - UNSEEN_PARTNER, 0, 0])
    return np.maximum(lone, UNSEEN_PARTNER * total)


def _exact_costs(problem: Problem) -> Floats:
    """(links, 2): -ln of each end's probability, given the other end."""
    partners = problem.probabilities[problem.links[:, ::-1], 0]
    tiny = np.finfo(float).tiny
    ratios = np.log(partners + tiny) - np.log(problem.link_probabilities[:, None] + tiny)
    return np.asarray(np.maximum(ratios, 0))


@lru_cache(maxsize=4)
def classes(problem: Problem) -> Ints:
    """(links, 2): numbered from the cheapest, with none empty."""
    steps = np.minimum(_exact_costs(problem) // CLASS_WIDTH, CLASSES - 1)
    return np.unique(steps, return_inverse=True)[1].reshape(-1, 2)


def first_costs(problem: Problem) -> Floats:
    """The mean exact cost of each class."""
    members = classes(problem).ravel()
    return np.bincount(members, _exact_costs(problem).ravel()) / np.bincount(members)


def fault_traits(problem: Problem) -> Floats:
    """(variables, 2): each fault's degree, up to 4, and its prior in whole nats."""
    degrees = np.minimum(problem.checks.degrees.sum(axis=1), 4)
    return np.column_stack([degrees, np.rint(log_ratios(lone_probabilities(problem))[:, 0])])
