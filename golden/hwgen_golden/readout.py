"""Which raw measurements each detector and observable reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import HwgenError, require
from .paulis import Ints, PauliRows, between, freeze
from .rounds.layout import Layout, Run


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """A beat holds one round's measurements in Stim's order, and then any soft bits.

    In an experiment's first beat, its sweep bits follow.

    A round has a kind: one of the first rounds, one of the `period` that repeat, or a closing one,
    of which there is one for each place in the period. A whole frame is one closing round.
    """

    sizes: Ints
    """(kinds, 3): the measurements of a beat, its soft bits and its sweep bits."""
    rows: PauliRows
    """For each kind, the checks and then the observables. Column `width * a + i` is bit i of the
    beat that came a rounds earlier. The sweep bits follow, if a later round than the first reads
    them."""
    reference: Ints
    """(kinds, checks): each check's parity without noise."""
    period: int = 1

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
            and self.held in (0, self.sweeps if self.head else 0)
            and len(self.rows) % self.kinds == 0
            and type(self.period) is int
            and 1 <= self.period <= max(1, self.kinds // 2),
            "the readout's sizes, rows and reference do not fit each other",
        )

    @property
    def kinds(self) -> int:
        return len(self.sizes)

    @property
    def head(self) -> int:
        """The first rounds, which have kinds of their own."""
        return max(0, self.kinds - 2 * self.period)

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

    def kinds_at(self, rounds: ArrayLike, closes: ArrayLike) -> Ints:
        """Of the rounds with these numbers."""
        numbers = np.asarray(rounds)
        phases = (numbers - self.head) % self.period
        earlier = np.where(numbers < self.head, numbers, self.head + phases)
        return np.where(closes, self.kinds - self.period + phases, earlier)

    def kinds_of(self, start: int, count: int, *, closes: bool) -> Ints:
        """Of so many rounds from round `start` on."""
        return self.kinds_at(start + np.arange(count), np.arange(count) >= count - closes)

    def rounds_of(self, measurements: int) -> int:
        """The noisy rounds of a stream's shot that has so many."""
        sizes, lengths = self.sizes[:, 0], range(self.head, self.head + self.period)
        usual = int(sizes[lengths].sum())
        least = [int(sizes[self.kinds_of(0, n + 1, closes=True)].sum()) for n in lengths]
        for rounds, count in zip(lengths, least, strict=True):
            repeats, rest = divmod(measurements - count, usual)
            if rest == 0 and repeats >= 0:
                return rounds + repeats * self.period
        further = f"{self.period} further rounds" if self.period > 1 else "further round"
        raise HwgenError(
            f"a shot has {measurements:,} bits, but this design takes "
            f"{' or '.join(f'{count:,}' for count in least)} measurements, and {usual:,} more for "
            f"each {further}"
        )

    def layout(self, rounds: int) -> Layout:
        """Of a shot that is its beats one after another, without the sweep bits."""
        head, counts = min(rounds, self.head), self.sizes[:, :2].sum(axis=1)
        passes, rest = divmod(rounds - head, self.period)

        def run(first: int, count: int, passes: int = 1) -> Run:
            numbers = first + np.arange(count)
            own = counts[self.kinds_at(numbers, numbers == rounds)]
            bits = np.concatenate([np.arange(size) for size in own])
            return Run(np.repeat(numbers, own), bits, passes, count)

        runs = [run(first, 1) for first in range(head)]
        runs += [run(head, self.period, passes)] if passes else []
        runs += [run(first, 1) for first in range(rounds - rest, rounds + 1)]
        return Layout(rounds=rounds, slots=self.width, runs=tuple(runs))
