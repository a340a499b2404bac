"""What lowers a variable's prior LLR: side information, and a partner that is suspected."""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..paulis import Bits, Ints
from .messages import NEVER


def hinted_costs(design: Design, measured: Bits) -> Ints:
    """(frames, variables): the least cost that each frame's heralds and soft bits give, if any."""
    hints, least = design.problem.hints, np.full((len(measured), design.problem.variables), NEVER)
    if hints is not None:
        words, variables = hints.pairs.T
        costs = design.schedule.hint_costs[np.arange(len(words)), hints.values(measured)[:, words]]
        np.minimum.at(least.T, variables, costs.T)
    return least


def linked_costs(design: Design, partner_suspected: Ints) -> Ints:
    """(frames, variables): the least cost of a link whose other end is suspected, if any.

    `partner_suspected` is (frames, links, 2), for either end of each link.
    """
    least = np.full((len(partner_suspected), design.problem.variables), NEVER)
    frames, link, end = np.nonzero(partner_suspected)
    costs = design.schedule.link_costs[link, end]
    np.minimum.at(least, (frames, design.problem.links[link, end]), costs)
    return least


def frame_priors(design: Design, usual: Ints, hinted: Ints, suspected: Ints) -> Ints:
    """(frames, variables, 3): the `usual` priors, with that of X lowered.

    A link counts only if it is cheaper than the design's own prior, whatever the frame's is.
    """
    schedule, links = design.schedule, design.problem.links
    counts = schedule.link_costs < schedule.first_priors[links, 0]
    linked = linked_costs(design, suspected[:, links[:, ::-1]] & counts)
    priors = usual.astype(np.int64)
    priors[..., 0] = np.minimum(usual[..., 0], np.minimum(hinted, linked))
    return priors
