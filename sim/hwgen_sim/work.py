"""What frames cost to decode, so that a test of a large design or a long schedule ends soon."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.model.frames import decoding
from hwgen_golden.model.solutions import has_converged
from hwgen_golden.paulis import Bits, Ints

_OVERHEAD = 1_000
"""An iteration of even the smallest design takes about as long as this many edges."""
_HANDSHAKE = 2
"""The clocks that a frame takes besides its iterations."""
USUAL_FINISHING = 4
"""A finishing step takes about one part in so many of its limit."""
_LONGEST_SHARE = 16
"""No frame may take more than one part in so many of the work."""


class Trial(NamedTuple):
    """What the golden model did with each frame, up to a limit on the iterations."""

    ended: Ints
    """False where it reached the limit first."""
    converged: Ints
    iterations: Ints
    saturated: Ints
    """Whether a sum reached its limit."""


def iterations_in(work: int, design: Design) -> int:
    """The iterations that `work` edge updates pay for."""
    return work // (design.graph.rows.edges + _OVERHEAD)


def trial(design: Design, syndromes: Bits, limit: int) -> Trial:
    ended, saturated = np.zeros((2, len(syndromes)), bool)
    for progress in islice(decoding(design, syndromes), limit + 1):
        kept, frames, state, running = progress
        saturated[frames] |= (np.abs(state.sums) == design.formats.sum_limit).any(axis=(1, 2))
        ended[frames] = ~running
    return Trial(ended, has_converged(kept), kept.iterations, saturated)


def affordable(
    design: Design, batches: Iterable[Bits], *, iterations: int, least: int, most: int
) -> Bits:
    """`most` syndromes from `batches`, or fewer where they take more than `iterations` in all.

    Long frames are left out. There are `least` of them at any cost, if `batches` has so many.
    """
    finishing = design.finishing_cycles // USUAL_FINISHING
    certain = most * (design.iterations + finishing + _HANDSHAKE) <= iterations
    limit, kept, count = max(1, iterations // _LONGEST_SHARE), [], 0
    for batch in batches:
        if not certain:
            found = trial(design, batch, limit)
            iterations -= int(found.iterations.sum()) + _HANDSHAKE * len(batch)
            iterations -= finishing * int((found.ended & ~found.converged).sum())
            batch = batch[found.ended]
            limit *= 1 if len(batch) else 2
        kept.append(batch)
        count += len(batch)
        if count >= most or (count >= least and iterations <= 0):
            break
    return np.vstack([np.zeros((0, len(design.problem.checks)), np.uint8), *kept])[:most]
