"""Experiments on the kernel, which takes all the windows that a push completes at once.

They are decoded as if none were cut short. Only a shot in which one may be is then gone through
in turn, since such a window can change the carry of the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hwgen_golden.answers import Decided
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.streaming import Commits
from hwgen_golden.timing import credit_terms

if TYPE_CHECKING:
    from . import KernelStreamingDecoder


class Clock(Protocol):
    """Follows one experiment's windows in time."""

    def load(self, rounds: int) -> int | None:
        """Start a window with so many new rounds. Returns the iterations at which it is shed."""

    def answer(self, iterations: int, *, is_cut: bool) -> None: ...


class KernelExperiments:
    def __init__(
        self, decoder: KernelStreamingDecoder, shots: int, clocks: Sequence[Clock] = ()
    ) -> None:
        self._decoder, self._clocks, self._start = decoder, clocks, 0
        self._held = np.zeros((shots, 0, decoder.slots), np.uint8)
        self._carry = np.zeros((shots, decoder.slots), np.uint8)
        self._terms = credit_terms(decoder.shape)
        self._debt = np.zeros(shots, np.int64)
        """What each shot's credit lacks from being full."""
        flips = np.zeros((shots, len(decoder.design.problem.observables)), np.uint8)
        self.so_far = Decided(flips, np.ones(shots, np.bool_), np.zeros(shots, np.int64))

    def _commit(self, windows: Decided) -> Commits:
        flips, converged, iterations = self.so_far
        changes = np.concatenate([flips[:, None], windows.bits[..., : flips.shape[1]]], axis=1)
        running = np.bitwise_xor.accumulate(changes, axis=1)
        self.so_far = Decided(
            running[:, -1],
            converged & windows.converged.all(axis=1),
            iterations + windows.iterations.sum(axis=1),
        )
        return Commits(running[:, 1:], windows.converged, windows.iterations)

    def _in_turn(self, shot: int, found: Decided, new: Ints, *, last: bool) -> None:
        """Decode again each of a shot's windows that has a lower limit, or another carry."""
        decoder, terms, debt = self._decoder, self._terms, int(self._debt[shot])
        shape, most, carries = decoder.shape, decoder.design.iterations, found.bits[shot]
        clock, stale = self._clocks[shot] if self._clocks else None, False
        carries = carries[:, -decoder.slots :]
        each = zip(new.tolist(), found.iterations[shot].tolist(), strict=True)
        for index, (rounds, iterations) in enumerate(each):
            limit, is_cut = min(most, (clock and clock.load(rounds)) or most), False
            if terms:
                debt = min(terms.full, max(0, debt - rounds * terms.gain) + terms.window)
                limit = min(limit, 1 + max(0, terms.full - terms.window - debt) // terms.iteration)
            if stale or iterations > limit:
                first = index * shape.commit
                held = self._held[None, shot, first : first + shape.window]
                kinds = decoder.design.axis.kinds(self._start + first, held.shape[1], last=last)
                carry = carries[index - 1] if index else self._carry[shot]
                again = decoder.window_within(kinds, held, carry[None], limit)
                stale = bool((again.bits[0, -decoder.slots :] != carries[index]).any())
                for values, redone in zip(found, again, strict=True):
                    values[shot, index] = redone[0]
                iterations, is_cut = int(again.iterations[0]), not again.converged[0]
            if terms:
                debt += max(0, iterations - 1) * terms.iteration
            if clock:
                clock.answer(iterations, is_cut=is_cut and limit < most)
        self._debt[shot] = debt

    def _limit(self, found: Decided, *, last: bool) -> None:
        """Cut short what the credit or a clock does not allow."""
        shape, terms = self._decoder.shape, self._terms
        new = np.full(found.iterations.shape[1], shape.commit)
        new[0] = min(shape.window, self._held.shape[1])
        new[0] -= shape.window - shape.commit if self._start else 0
        doubtful = np.full(len(self._debt), bool(self._clocks))
        if terms:
            further = np.maximum(0, found.iterations.astype(np.int64) - 1)
            costs = terms.window + further * terms.iteration
            owed = np.cumsum(
                np.column_stack([self._debt, costs[:, :-1]]) - new * terms.gain, axis=1
            )
            debts = costs + owed - np.minimum(0, np.minimum.accumulate(owed, axis=1))
            doubtful |= (debts > terms.full - terms.window).any(axis=1)
            self._debt = np.where(doubtful, self._debt, debts[:, -1])
        for shot in np.flatnonzero(doubtful).tolist():
            self._in_turn(shot, found, new, last=last)

    def push(self, rounds: Bits, *, more: bool = False) -> Commits:
        shape, self._held = self._decoder.shape, np.concatenate([self._held, rounds], axis=1)
        count = max(0, (self._held.shape[1] + more - shape.window - 1) // shape.commit + 1)
        windows = Decided(*(values[:, None][:, :0] for values in self.so_far))
        if count:
            windows = self._decoder.open_windows(self._start, self._held, self._carry, count)
            self._limit(windows, last=False)
            self._carry = windows.bits[:, -1, -self._decoder.slots :]
        self._start += count * shape.commit
        self._held = self._held[:, count * shape.commit :]
        return self._commit(windows)

    def finish(self) -> Commits:
        kinds = self._decoder.design.axis.kinds(self._start, self._held.shape[1], last=True)
        last = self._decoder.window(kinds, self._held, self._carry)
        windows = Decided(*(values[:, None] for values in last))
        self._limit(windows, last=True)
        return self._commit(windows)
