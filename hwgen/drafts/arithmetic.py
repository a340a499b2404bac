"""The choices that fix a decoder's arithmetic before any value is trained."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hwgen.options import RULES, WEIGHT_BITS, require_whole
from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.formats import BIT_RANGES
from hwgen_golden.paulis import Ints

BROADCAST_BITS = 3
"""Min-sum messages of up to so many bits have learned levels, and are broadcast by default."""
LEAD = 2
"""A circuit's first leg is longer by so many legs, since it finds the best solutions."""
OWN_PHASES = 32
"""Iterations with weights of their own. Later ones repeat the second half of these."""


@dataclass(frozen=True, kw_only=True)
class Arithmetic:
    """A width of None is chosen from the trained values."""

    rule: str
    iterations: int
    message_bits: int
    legs: int = 1
    prior_bits: int | None = None
    sum_bits: int | None = None
    weight_bits: int = 8
    reloadable: bool = False
    """Whether the priors are registers. They are then the same in every iteration."""
    subtract: bool | None = None
    """None leaves it to the message's width."""
    solutions: int = 1
    relay: bool = False
    """Whether the legs differ only in their memory."""
    qubits: bool = False
    """Whether it is a relay decoder of qubits, not of faults. Its solutions then have weights."""
    settled: int = -1
    """The weight up to which such a solution is the last that is looked for."""
    tie_weight: int = 0
    """Rows of up to so many edges decide between two such solutions that are as heavy."""
    memory_classes: int | None = None
    """How many memories a leg draws, of four values. None draws any value for each variable."""
    window: int | None = None
    """For a problem with a time axis, as is the next."""
    commit: int | None = None
    finishing: bool = False
    """Whether union-find decodes a window, or a frame, that has had all its iterations."""

    def __post_init__(self) -> None:
        require(self.rule in RULES, f"--rule must be {' or '.join(RULES)}, not {self.rule!r}")
        require_whole("iterations", self.iterations, 1, limits.ITERATIONS)
        require_whole("legs", self.legs, 1, self.iterations)
        require_whole("weight_bits", self.weight_bits, *WEIGHT_BITS)
        for name in ("message_bits", "prior_bits", "sum_bits"):
            require_whole(name, getattr(self, name), *BIT_RANGES[name])
        require_whole("solutions", self.solutions, 1, limits.SOLUTIONS)
        require_whole("window", self.window, 2, limits.WINDOW)
        require_whole("commit", self.commit, 1, limits.WINDOW)
        require_whole("memory_classes", self.memory_classes, 1, limits.ROWS)
        require(self.subtract is not False or self.rule == "min-sum", "--no-subtract needs min-sum")
        require(
            not self.relay or (self.rule == "min-sum" and (self.qubits or not self.broadcast)),
            "these rows were chosen for min-sum with subtraction. For another arithmetic, give "
            "its options to hwgen build or hwgen checks",
        )
        require(
            self.solutions == 1 or self.relay,
            "--solutions needs min-sum, the folded architecture and fixed priors, and for a "
            "circuit subtraction. Give it to hwgen build or hwgen checks",
        )
        require(self.relay or not self.qubits, "qubits is only for a relay arithmetic")
        require(
            self.solutions <= self.legs,
            f"--solutions {self.solutions} needs at least as many legs, not {self.legs}",
        )

    @property
    def broadcast(self) -> bool:
        """Whether a variable tells all its checks the same, with nothing subtracted."""
        if self.subtract is not None:
            return not self.subtract
        return self.rule == "min-sum" and self.message_bits <= BROADCAST_BITS and not self.relay

    @property
    def stepped(self) -> bool:
        """Whether it subtracts, and its few levels have thresholds and magnitudes of their own."""
        return self.rule == "min-sum" and self.message_bits <= BROADCAST_BITS and not self.broadcast

    def shortened(self, most: int) -> Arithmetic:
        """Only its first legs, up to about `most` iterations."""
        length = self.iterations // (self.legs + self._lead)
        legs = max(2, self.solutions, most // max(1, length) - self._lead)
        if legs >= self.legs:
            return self
        return replace(self, legs=legs, iterations=(legs + self._lead) * length)

    def searching(self, *, legs: int | None = None, **changes: int) -> Arithmetic:
        """With other `legs` of the same length, `solutions`, `settled` or `tie_weight`."""
        legs = legs or self.legs
        iterations = self.iterations * (legs + self._lead) // (self.legs + self._lead)
        changes["solutions"] = min(legs, changes.get("solutions", self.solutions))
        if changes["solutions"] == 1:
            changes["tie_weight"] = 0
        return replace(self, legs=legs, iterations=iterations, **changes)  # type: ignore[arg-type]

    @property
    def _lead(self) -> int:
        """The legs' worth of iterations that the first leg has more."""
        return LEAD * (self.on_faults and self.iterations >= self.legs + LEAD)

    @property
    def top_level(self) -> int:
        return int(2 ** (self.message_bits - 1) - 1)

    @property
    def leg_of_iteration(self) -> Ints:
        """(T,). The legs are as equal in length as can be, but for a circuit's first."""
        shares = np.arange(self.iterations) * (self.legs + self._lead) // self.iterations
        return np.maximum(shares - self._lead, 0)

    @property
    def phase_of_iteration(self) -> Ints:
        """(T + 1,): which row of weights serves. All legs after the first share one."""
        counts, half = np.arange(self.iterations + 1), OWN_PHASES // 2
        if self.relay:
            return 0 * counts
        if self.legs > 1:
            return np.minimum(np.append(self.leg_of_iteration, 1), 1)
        return np.where(counts <= OWN_PHASES, counts, half + 1 + (counts - 1) % half)

    @property
    def phases(self) -> int:
        return int(self.phase_of_iteration.max()) + 1

    @property
    def on_faults(self) -> bool:
        """Whether it is the relay decoder of a circuit."""
        return self.relay and not self.qubits

    @property
    def decoder_kind(self) -> str:
        return "relay" if self.relay else "nbp"

    @property
    def kind(self) -> str:
        if not self.broadcast:
            return f"{self.message_bits}-bit {self.rule}"
        names = {2: "ternary broadcast", 3: "two-bit broadcast"}
        return names.get(self.message_bits, f"{self.message_bits}-bit broadcast")

    def __str__(self) -> str:
        legs = f" in {self.legs} legs" if self.legs > 1 else ""
        solutions = f", best of {self.solutions} solutions" if self.solutions > 1 else ""
        window = (
            f", on windows of {self.window} rounds that commit {self.commit}" if self.window else ""
        )
        return f"{self.kind}, {self.iterations} iterations{legs}{solutions}{window}"
