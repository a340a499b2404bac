"""Which raw measurements each detector and observable reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .errors import require
from .paulis import Ints, PauliRows, between, freeze
from .rounds.layout import Layout, Run


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """A beat holds one round's measurements in Stim's order, and then any soft bits.

    In an experiment's first beat, its sweep bits follow.

    A round has a kind: one of the first rounds, the repeating round, or the closing one. A whole
    frame is one closing round.
    """

    sizes: Ints
    """(kinds, 3): the measurements of a beat, its soft bits and its sweep bits."""
    rows: PauliRows
    """For each kind, the checks and then the observables. Column `width * a + i` is bit i of the
    beat that came a rounds earlier. The sweep bits follow, if a later round than the first reads
    them."""
    reference: Ints
    """(kinds, checks): each check's parity without noise."""

    def __post_init__(self) -> None:
        freeze(self, sizes=np.int32, reference=np.bool_)
        require(
            self.sizes.ndim == self.reference.ndim == 2
            and self.sizes.shape == (len(self.reference), 3)
            and self.sizes.size
            and between(self.sizes, 0, np.inf)
            and self.sizes[:, 0].all()
            and self.rows.width >= self.width
            and not self.sizes[1:, 2].any()
            and self.held in (0, self.sweeps if self.kinds > 2 else 0)
            and len(self.rows) % self.kinds == 0,
            "the readout's sizes, rows and reference do not fit each other",
        )

    @property
    def kinds(self) -> int:
        return len(self.sizes)

    @property
    def width(self) -> int:
        """Of a beat. A smaller kind leaves the last bits unused."""
        return int(self.sizes.sum(axis=1).max())

    @property
    def depth(self) -> int:
        """The beats that a detector may read."""
        return self.rows.width // self.width

    @property
    def sweeps(self) -> int:
        return int(self.sizes[0, 2])

    @property
    def sweep_bits(self) -> slice:
        """Where they are in the first beat."""
        return slice(int(self.sizes[0, :2].sum()), int(self.sizes[0].sum()))

    @property
    def held(self) -> int:
        """The sweep bits that are kept after the first round."""
        return self.rows.width % self.width

    def of_kind(self, kind: int) -> PauliRows:
        count, rows = len(self.rows) // self.kinds, self.rows
        starts = rows.starts[kind * count : (kind + 1) * count + 1]
        edges = slice(starts[0], starts[-1])
        return PauliRows(
            width=rows.width,
            starts=starts - starts[0],
            columns=rows.columns[edges],
            labels=rows.labels[edges],
        )

    def kinds_of(self, start: int, count: int, *, closes: bool) -> Ints:
        """Of so many rounds from round `start` on."""
        kinds = np.minimum(start + np.arange(count), max(0, self.kinds - 2))
        kinds[count - closes :] = self.kinds - 1
        return kinds

    def rounds_of(self, measurements: int) -> int:
        """The noisy rounds of a stream's shot that has so many."""
        sizes = self.sizes[:, 0]
        usual, least = int(sizes[-2]), int(sizes.sum() - sizes[-2])
        repeats, rest = divmod(measurements - least, usual)
        require(
            rest == 0 and repeats >= 0,
            f"a shot has {measurements:,} bits, but this design takes {least:,} measurements, "
            f"and {usual:,} more for each further round",
        )
        return self.kinds - 2 + repeats

    def layout(self, rounds: int) -> Layout:
        """Of a shot that is its beats one after another, without the sweep bits."""
        head, counts = min(rounds, max(0, self.kinds - 2)), self.sizes[:, :2].sum(axis=1)
        spans = [(first, first, 1) for first in range(head)]
        spans += [(head, head, rounds - head), (-1, rounds, 1)]
        runs = (
            Run(np.full(counts[kind], first), np.arange(counts[kind]), passes)
            for kind, first, passes in spans
            if passes
        )
        return Layout(rounds=rounds, slots=self.width, runs=tuple(runs))
