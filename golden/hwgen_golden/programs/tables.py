"""What a design holds of its operations, and a program as the core's inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..documents import entry
from ..errors import require
from ..paulis import Bits, Ints, PauliRows, between, freeze

NOTHING = -1
"""The operation before a program's first round, and after its last."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Operations:
    """Of a stream that is told each round's kind.

    Its Pauli frame has the `results`, and then the logical operators that later results depend on.
    """

    circuits: tuple[str, ...]
    """The texts that the operations come from. A `Library` of them numbers the operations."""
    contexts: Ints
    """(contexts, 2 × horizon + 1): the operations around a round, which is the middle one."""
    kinds: Ints
    """(contexts,): the kind of that round."""
    results: int
    """The first bits of the frame. Each collects the flips of some logical measurements."""
    asks: bool
    """Whether a program can go on after a logical measurement."""
    maps: PauliRows
    """For each kind, a row for each bit of the frame after its round: the parity of some bits of
    the frame before, and of some of the problem's observables, which follow those."""

    def __post_init__(self) -> None:
        freeze(self, contexts=np.int32, kinds=np.int32)
        require(
            isinstance(self.circuits, list | tuple)
            and self.circuits
            and all(isinstance(text, str) for text in self.circuits),
            "circuits must be a list of texts",
        )
        object.__setattr__(self, "circuits", tuple(self.circuits))
        require(
            self.contexts.ndim == 2
            and self.kinds.shape == self.contexts.shape[:1]
            and self.kinds.size
            and self.horizon > 0
            and between(self.kinds, 0, len(self.kinds) - 1),
            "kinds must have a kind for each context",
        )
        require(
            type(self.results) is int
            and type(self.asks) is bool
            and len(self.maps) % self.count == 0
            and 0 <= self.results <= self.frame_bits,
            "maps must have a row for each kind and each bit of the frame, which holds the results",
        )

    @property
    def count(self) -> int:
        """Of the kinds."""
        return int(self.kinds.max()) + 1

    @property
    def horizon(self) -> int:
        """The most rounds after its own in which a fault can flip a detector."""
        return (self.contexts.shape[1] - 1) // 2

    @property
    def frame_bits(self) -> int:
        return len(self.maps) // self.count

    @property
    def kind_bits(self) -> int:
        return max(1, (self.count - 1).bit_length())

    @cached_property
    def matrices(self) -> Bits:
        """`maps` as (kinds, frame bits, frame bits + observables)."""
        shape = self.count, self.frame_bits, self.maps.width
        return (self.maps.dense() > 0).astype(np.uint8).reshape(shape)

    @cached_property
    def closing(self) -> Ints:
        """(kinds,): true for those of a program's last round."""
        following = self.contexts[:, self.horizon + 1]
        return np.isin(np.arange(self.count), self.kinds[following == NOTHING])

    def controls(self, kinds: Ints, asks: Ints) -> Bits:
        """(rounds, bits): `in_kind` and then any `in_ask`, which follow a round's detectors."""
        bits = np.asarray(kinds)[:, None] >> np.arange(self.kind_bits) & 1
        return np.column_stack([bits, asks][: 1 + self.asks]).astype(np.uint8)

    def steps(self, rounds: Bits) -> tuple[Ints, Ints]:
        """The kinds and the asks of (rounds, bits). A kind past the last counts as that."""
        controls = rounds[:, -self.kind_bits - self.asks :].astype(np.int64)
        kinds = controls[:, : self.kind_bits] @ (1 << np.arange(self.kind_bits))
        return np.minimum(kinds, self.count - 1), (controls[:, -1] > 0) & self.asks


@dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    """One circuit of a design's operations."""

    kinds: Ints
    """(rounds,)."""
    controls: Bits
    """(rounds, bits), as `Operations.controls` gives them."""
    observables: int
    readings: Ints
    """(readings, 3): an observable, a round that asks or is the last, and a bit of that round's
    result. An observable's flip is the parity of its readings."""

    def __post_init__(self) -> None:
        freeze(self, kinds=np.int32, controls=np.uint8, readings=np.int64)
        if not self.readings.size:
            object.__setattr__(self, "readings", self.readings.reshape(0, 3))
        require(
            self.controls.ndim == 2
            and self.kinds.shape == self.controls.shape[:1]
            and between(self.controls, 0, 1),
            "a program needs a kind and bits of control for each round",
        )
        require(
            type(self.observables) is int
            and self.readings.shape[1:] == (3,)
            and between(self.readings[:, 0], 0, self.observables - 1)
            and between(self.readings[:, 1:], 0, np.inf)
            and between(self.readings[:, 1], 0, len(self.kinds) - 1),
            "a reading must name an observable, a round and a bit",
        )

    def to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_json(cls, body: Mapping[str, Any]) -> Program:
        return cls(**{field.name: entry(body, field.name) for field in fields(cls)})

    @property
    def asks(self) -> Ints:
        """The rounds that ask for an answer, ascending."""
        return np.setdiff1d(self.readings[:, 1], [len(self.kinds) - 1])
