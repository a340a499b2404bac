"""What the machine knows about one shot: heralds of erasures, and how doubtful each readout was."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import limits
from .errors import require
from .paulis import Bits, Floats, Ints, between, freeze


@dataclass(frozen=True, kw_only=True, eq=False)
class Hints:
    """Some of a problem's checks have no edge. Their bits form words, which tell of variables.

    A word of 0 says that all is as usual. In a stream, a word tells of its own round's variables.
    """

    words: Ints
    """(words, bits): the checks that hold each one's bits, the lowest first, and then -1."""
    soft: Ints
    """(words,): true for a measurement's doubt, and false for a herald."""
    pairs: Ints
    """(pairs, 2): a word, and a variable that it makes likelier."""
    probabilities: Floats
    """(pairs, 2**bits): of the fault that the word tells of, for each of its values."""

    def __post_init__(self) -> None:
        freeze(self, words=np.int32, soft=np.bool_, pairs=np.int32, probabilities=np.float64)
        words, pairs = self.words, self.pairs
        require(
            words.ndim == pairs.ndim == 2
            and 1 <= words.shape[1] <= limits.SOFT_BITS
            and self.soft.shape == (len(words),)
            and pairs.shape[1] == 2
            and self.probabilities.shape == (len(pairs), 2 ** words.shape[1]),
            "the hints' words, soft, pairs and probabilities do not fit each other",
        )
        require(
            between(words[:, 0], 0, np.inf) and between(words, -1, np.inf),
            "a hint's word must name checks",
        )
        require(between(words[self.soft], 0, np.inf), "a soft word lacks a bit")
        require(between(pairs[:, 0], 0, len(words) - 1), "a hint's pair names no word")
        require(between(self.probabilities, 0, 1), "the hints' probabilities must lie in 0 to 1")

    @property
    def checks(self) -> Ints:
        return np.asarray(self.words[self.words >= 0])

    @property
    def soft_bits(self) -> int:
        return int(self.words.shape[1] * self.soft.any())

    def values(self, measured: Bits) -> Ints:
        """(frames, words), from the bits of all the checks."""
        bits = measured[:, self.words] * (self.words >= 0)
        return np.asarray(bits @ (1 << np.arange(self.words.shape[1])))
