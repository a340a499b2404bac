"""Shots for a streaming design, round by round, in memory that does not grow with the rounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits
from hwgen_golden.rounds.layout import Layout

from .noise import Stream, generator
from .rates import Point
from .samplers import fingerprint
from .shots import Shots, parsed
from .windows import Feed, Windows

WHOLE_DETECTORS = 2**16
"""Up to so many, shots are sampled whole, and are those that any other decoder meets."""
STRETCH, SPILL = 64, 4
"""A longer shot is made of stretches of so many periods, whose faults may reach so many further."""
SAMPLED_BITS, PLACED_DETECTORS = 2**22, 2**15
"""About how many events Stim gives at once, and how many detectors are looked up at once."""
PIECE_ROUNDS, SIDE_BY_SIDE = 2**18, 256
"""Longer shots are sampled together, up to so many rounds in all and so many shots."""


class Block(NamedTuple):
    events: Bits
    """(shots, rounds, slots)."""
    flips: Bits
    """(shots, observables). Those of the last block are the true flips of the whole shots."""


def _sampler(circuit: Any, rng: np.random.Generator) -> Callable[[int], tuple[Bits, Bits]]:
    sampler = circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))

    def sample(shots: int) -> tuple[Bits, Bits]:
        events, flips = sampler.sample(shots, separate_observables=True)
        return events.view(np.uint8), flips.view(np.uint8)

    return sample


def stitched(circuit: Any, shots: int, rng: np.random.Generator) -> Iterator[tuple[Bits, Bits]]:
    """The events, (shots, detectors), of a circuit in consecutive parts, and the flips so far.

    The circuit has one REPEAT block, of one period. Faults act linearly, so a shot is the XOR of
    shots that are each noisy in one stretch only. Stim makes those side by side.
    """
    at = next((index for index, item in enumerate(circuit) if item.name == "REPEAT"), None)
    if at is None or circuit[at].repeat_count < SPILL:
        yield _sampler(circuit, rng)(shots)
        return
    head, body, tail = circuit[:at], circuit[at].body_copy(), circuit[at + 1 :]
    before, after = head.without_noise(), (body * SPILL + tail).without_noise()
    first, spill = head.num_detectors, SPILL * body.num_detectors

    def inside(events: Bits, start: int, stop: int) -> Bits:
        require(
            not (events[:, :start].any() or events[:, stop:].any()),
            "so long a shot is sampled in stretches, but this circuit has detection events far "
            "from any fault, as from detectors that are random without noise. Use fewer --rounds",
        )
        return events[:, start:stop]

    events, flips = _sampler(head + after, rng)(shots)
    events = inside(events, 0, first + spill)
    yield events[:, :first], flips
    carry, width = events[:, first:], STRETCH * body.num_detectors
    stretches, rest = divmod(circuit[at].repeat_count - SPILL, STRETCH)
    sample = _sampler(before + body * STRETCH + after, rng)
    group = max(1, max(SAMPLED_BITS // width, SIDE_BY_SIDE) // shots)
    for done in range(0, stretches, group):
        count = min(group, stretches - done)
        events, flipped = sample(shots * count)
        events = inside(events, first, first + width + spill).reshape(shots, count, -1)
        spills = np.concatenate([carry[:, None], events[..., width:]], axis=1)
        events[..., :spill] ^= spills[:, :-1]
        flips = flips ^ np.bitwise_xor.reduce(flipped.reshape(shots, count, flips.shape[1]), 1)
        carry = spills[:, -1]
        yield events[..., :width].reshape(shots, -1), flips
    events, flipped = _sampler(before + body * (rest + SPILL) + tail, rng)(shots)
    events = inside(events, first, events.shape[1])
    events[:, :spill] ^= carry
    yield events, flips ^ flipped


@dataclass(frozen=True, eq=False)
class RoundShots:
    """Past `WHOLE_DETECTORS`, a memory must be as `Experiment.circuit` writes it."""

    shots: Shots
    layout: Layout
    pace: Feed | None = None

    @property
    def seed(self) -> int:
        return self.shots.seed

    @property
    def blank(self) -> Point:
        rounds = self.shots.rounds or self.layout.rounds
        return Point(eps=self.shots.eps, rounds=rounds, windows=Windows(pace=self.pace))

    @property
    def identity(self) -> str:
        return fingerprint("rounds", self.shots.identity, self.pace and tuple(self.pace))

    @property
    def _is_whole(self) -> bool:
        return self.layout.detectors <= WHOLE_DETECTORS or self.layout.program is not None

    @property
    def pieces(self) -> tuple[int, int]:
        if self._is_whole:
            return self.shots.pieces
        size = int(np.clip(PIECE_ROUNDS >> self.layout.rounds.bit_length(), 1, SIDE_BY_SIDE))
        return size, size

    def _short_blocks(self, start: int, stop: int) -> Iterator[Block]:
        layout, size = self.layout, self.pieces[0]
        index, first = divmod(start, size)
        rng = generator(self.seed, Stream.SHOTS, index, 1)
        rounds = max(1, PLACED_DETECTORS // layout.slots)
        stretches = stitched(parsed(self.shots.circuit), size, rng)
        wanted = slice(first, first + stop - start)
        held, before = np.zeros((stop - start, 0), np.uint8), 0
        for low in range(0, layout.rounds + 1, rounds):
            table = layout.table(low, high := min(low + rounds, layout.rounds + 1))
            while high > layout.rounds or before + held.shape[1] <= table.max():
                if (stretch := next(stretches, None)) is None:
                    break
                held, flips = np.hstack([held, stretch[0][wanted]]), stretch[1][wanted]
            yield Block(held[:, np.maximum(table - before, 0)] & (table >= 0), flips)
            used = int(table[table >= 0].min(initial=before + held.shape[1] - 1)) - before
            held, before = held[:, used:], before + used

    def blocks(self, start: int, stop: int, rounds: int) -> Iterator[Block]:
        """The shots of one piece, at least so many rounds at a time while as many are left."""
        if self._is_whole:
            events, flips, _ = self.shots.frames(start, stop)
            events = self.layout.by_round(events)
            yield Block(events, flips)
            return
        parts: list[Bits] = []
        for events, flips in self._short_blocks(start, stop):
            if parts and len(parts) * parts[0].shape[1] >= rounds:
                yield Block(np.concatenate(parts, axis=1), flips)
                parts = []
            parts.append(events)
        yield Block(np.concatenate(parts, axis=1), flips)
