"""The credit of a paced stream: the clock cycles that its windows may still spend.

Each round earns the cycles until the next one comes, up to what the FIFO covers, and each window
spends what it takes. A window times out when only enough is left for one more window to commit.
So the limits follow from the data alone, and the model needs no clock.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..paulis import Ints


class Terms(NamedTuple):
    """All in clock cycles."""

    full: int
    """The most credit, which a core has after a reset."""
    gain: int
    """What a round earns."""
    window: int
    """What a window costs, with its first iteration."""
    iteration: int
    """What each further iteration costs."""


def opened(terms: Terms, credit: Ints, rounds: int) -> Ints:
    """What is left as a window starts, after so many new rounds."""
    return np.maximum(0, np.minimum(terms.full, credit + rounds * terms.gain) - terms.window)


def allowed(terms: Terms, credit: Ints) -> Ints:
    """The iterations of a window that starts with this credit."""
    return 1 + np.maximum(0, credit - terms.window) // terms.iteration


def spent(terms: Terms, credit: Ints, iterations: Ints) -> Ints:
    """What is left as it ends."""
    return credit - np.maximum(0, iterations - 1) * terms.iteration
