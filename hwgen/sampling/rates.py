"""Counts of failures, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from hwgen_golden import limits
from hwgen_golden.documents import entry
from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints

from . import per_round
from .confidence import Confidence
from .windows import Windows, is_resolved

CONFIDENCE = 0.95
METHODS = ("sampled", "enumerated", "stratified", "splitting")
SAMPLED, ENUMERATED, STRATIFIED, SPLITTING = METHODS
ESTIMATES = (STRATIFIED, SPLITTING)
"""The methods whose interval does not follow from the counts."""
_COUNTS = ("frames", "errors", "flagged", "total_iterations")
QUANTILES = (0.5, 0.9, 0.99, 0.999, 1.0)
LISTED_ITERATIONS = 4_096
"""JSON has a share for every count of iterations up to this, and beyond for those that occur."""
_UNDECODED_SHARE, _WIDEST = 0.1, 3
"""An estimate is only a bound if the weights that it left out are likelier than this share of it,
or if its interval reaches this many times as high."""


def interval(errors: int, frames: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% interval of a rate."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(errors, frames - errors + 1, tail) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - tail) if errors < frames else 1.0
    return float(low), float(high)


def paired_gain(before: Ints, after: Ints) -> tuple[float, float]:
    """The fall in FER between two decoders' failures on the same frames, and its 95% half-width."""
    differences = before.astype(np.int8) - after.astype(np.int8)
    return float(differences.mean()), float(1.96 * differences.std() / np.sqrt(len(differences)))


def _added(a: tuple[Any, ...], b: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(sum, zip_longest(a, b, fillvalue=0)))


def _is_share(pair: Any) -> bool:
    """Whether a JSON value is a count of iterations, and the share of the frames that took it."""
    match pair:
        case [int(count), float(share) | int(share)]:
            return 0 <= count <= limits.ITERATIONS and 0 <= share <= 1
    return False


class Shares(NamedTuple):
    """The probability that a frame fails, that it is flagged, and that it takes t iterations."""

    failed: float = 0.0
    flagged: float = 0.0
    iterations: tuple[float, ...] = ()

    def plus(self, other: Shares, times: float = 1.0) -> Shares:
        return Shares(
            self.failed + times * other.failed,
            self.flagged + times * other.flagged,
            _added(self.iterations, tuple(times * share for share in other.iterations)),
        )


class FaultSet(NamedTuple):
    """Faults on which a decoder fails."""

    faults: tuple[str, ...]
    flagged: bool

    def __str__(self) -> str:
        return f"{'flagged' if self.flagged else 'wrong'}: {', '.join(self.faults) or 'no fault'}"


class Label(NamedTuple):
    """Which decoder met which noise."""

    design: str = ""
    design_id: str = ""
    """Tells designs of one name apart."""
    decoder: str = ""
    settings: str = ""
    iteration_limit: int | None = None
    message_bits: int | None = None
    noise: str = ""


@dataclass(frozen=True, kw_only=True)
class Point:
    """One point of a curve. The counts add up across runs; the rates are derived."""

    eps: float | None
    """None for errors of one `weight`."""
    weight: int | None = None
    label: Label = Label()
    method: str = SAMPLED
    frames: int = 0
    errors: int = 0
    """Failed frames, flagged or not."""
    flagged: int = 0
    """Frames that did not converge. The other errors converged to a wrong logical class."""
    total_iterations: int = 0
    histogram: tuple[int, ...] = ()
    """The number of frames that took 0, 1, ... iterations."""
    weighted: Shares = Shares()
    """Unless the frames were sampled, they count by their probability, and these are the rates."""
    bounds: tuple[float, float] = (0.0, 1.0)
    """The interval of an estimate."""
    lightest: tuple[FaultSet, ...] = ()
    """Those of the fewest faults that splitting came upon."""
    rounds: int | None = None
    """The noisy rounds of measurement in a frame, where they are known."""
    observables: int | None = None
    """How many a frame has, where that and `rounds` are known."""
    windows: Windows | None = None
    """For a streaming design. A frame is then an experiment, and `histogram` counts windows."""
    confidence: Confidence | None = None

    def __add__(self, other: Point) -> Point:
        known = [point.confidence for point in (self, other) if point.confidence]
        return replace(
            self,
            **{name: getattr(self, name) + getattr(other, name) for name in _COUNTS},
            histogram=_added(self.histogram, other.histogram),
            weighted=self.weighted.plus(other.weighted),
            observables=self.observables or other.observables,
            windows=self.windows and other.windows and self.windows + other.windows,
            confidence=sum(known[1:], known[0]) if known else None,
        )

    def over(self, rounds: int | None, observables: int) -> Point:
        """With what its rate a round needs to know of a frame."""
        return replace(self, rounds=rounds, observables=(rounds and observables) or None)

    @property
    def place(self) -> str:
        return f"ε = {self.eps:g}" if self.weight is None else f"weight {self.weight}"

    @property
    def decodings(self) -> int:
        """The frames, or a stream's windows: what the iterations are counted for."""
        return sum(self.histogram) if self.windows else self.frames

    @property
    def shares(self) -> Shares:
        if self.method != SAMPLED:
            return self.weighted
        decodings = self.decodings
        by_iterations = tuple(count / decodings for count in self.histogram)
        return Shares(self.errors / self.frames, self.flagged / self.frames, by_iterations)

    @property
    def fer(self) -> float:
        """With no failure this is 0. For any other `upper_bound` it is `high`."""
        if self.method == SAMPLED:
            return self.errors / self.frames
        return self.bounds[1] if self._unsettled and self.errors else self.weighted.failed

    @property
    def _unsettled(self) -> bool:
        """Whether it is an estimate that ran out of frames, and may be far too low."""
        found, undecoded = self.weighted.failed, 1 - sum(self.weighted.iterations)
        # Less than this is rounding. The interval holds the undecoded weights in any case.
        undecoded = undecoded if undecoded > 1e-12 else 0
        return self.method in ESTIMATES and (
            undecoded > _UNDECODED_SHARE * found or self.bounds[1] > _WIDEST * found
        )

    @property
    def upper_bound(self) -> bool:
        """Whether only `high` says anything."""
        return (self.errors == 0 or self._unsettled) and self.high > 0

    @property
    def fer_per_round(self) -> float | None:
        """If it is `saturated`, this says nothing. Observables of unknown number count as one."""
        if not self.rounds:
            return None
        fer, flagged = self.fer, self.shares.flagged
        wrong = (fer - flagged) / (1 - flagged) if flagged < fer else 0.0
        flips = per_round.independent(self.observables or 1)
        return per_round.round_rate(fer, wrong, self.rounds, flips)

    @property
    def round_interval(self) -> tuple[float, float]:
        """It holds whichever observables flip together. It ends at 1 where all flips may cancel."""
        (low, high), rounds = self.interval, self.rounds or 1
        if self.method == SAMPLED:
            fewest, most = interval(self.errors - self.flagged, self.frames - self.flagged)
        else:
            fewest, most = max(0.0, low - self.weighted.flagged), high
        low = per_round.round_rate(low, fewest, rounds, per_round.uniform(self.observables))
        if rounds > 1 and min(most, high) >= 0.5:
            return low, 1.0
        return low, per_round.round_rate(high, most, rounds, per_round.uniform(1))

    @property
    def saturated(self) -> bool:
        """Whether its frames are too long or too few to give more than a lower bound a round."""
        return self.round_interval[1] == 1

    @property
    def cycles_per_round(self) -> float | None:
        """What a streaming core needs on average, if it never waits for a round."""
        return self.windows.cycles / self.frames / (self.rounds or 1) if self.windows else None

    @property
    def keeping_up(self) -> dict[str, Any]:
        """The JSON values of a stream whose rounds came at a pace. Otherwise it is empty."""
        windows = self.windows
        if windows is None or windows.pace is None:
            return {}
        low, high = interval(windows.overflows, self.frames)
        # A slow window holds up many rounds, so it is the windows that are the backlog's samples.
        backlog, fifo = windows.backlog.summary(samples=self.decodings), windows.pace.fifo
        unit, is_whole = 1000 / windows.pace.mhz, windows.lag_cycles.count == windows.backlog.count
        reactions = windows.reaction_cycles
        return windows.pace._asdict() | {
            "backlog": {name: value and min(value, fifo) for name, value in backlog.items()},
            "overflows": windows.overflows,
            "overflow_chance": windows.overflows / self.frames,
            "overflow_low": low,
            "overflow_high": high,
            "shed_windows": windows.shed_windows,
            "latency_ns": windows.latency_cycles.summary(unit),
            "lag_ns": windows.lag_cycles.summary(unit, self.decodings) if is_whole else None,
            **({"reaction_ns": reactions.summary(unit)} if reactions.count else {}),
        }

    @property
    def interval(self) -> tuple[float, float]:
        if self.method == ENUMERATED:
            # The errors that a run has not reached yet may all fail.
            unseen = 1 - sum(self.weighted.iterations)
            return self.fer, min(1.0, self.fer + (unseen if unseen > 1e-9 else 0))
        return interval(self.errors, self.frames) if self.method == SAMPLED else self.bounds

    @property
    def low(self) -> float:
        return self.interval[0]

    @property
    def high(self) -> float:
        return self.interval[1]

    @property
    def mean_iterations(self) -> float:
        if self.method == SAMPLED:
            return self.total_iterations / self.decodings
        shares = self.weighted.iterations
        return sum(count * share for count, share in enumerate(shares)) / (sum(shares) or 1)

    @property
    def iteration_quantiles(self) -> dict[float, int]:
        """The fewest iterations that suffice for each of `QUANTILES` that there are frames for.

        For 1 it is the most that any frame took.
        """
        masses = np.array(self.histogram if self.method == SAMPLED else self.weighted.iterations)
        if not masses.any():
            return {}
        longer = np.append(np.cumsum(masses[:0:-1])[::-1], 0) / masses.sum()
        undecoded = 0 if self.method == SAMPLED else 1 - masses.sum()
        exact = self.method != SAMPLED and self.low == self.high
        return {
            q: int(np.argmax(longer <= (1 - q) * (1 + 1e-9)))
            for q in QUANTILES
            if q == 1 or exact or (is_resolved(q, self.decodings) and undecoded < 1 - q)
        }

    def to_json(self) -> dict[str, Any]:
        plain = ("eps", *_COUNTS, "fer", "low", "high", "mean_iterations", "weight", "method")
        shares, listed, quantiles = self.shares, LISTED_ITERATIONS + 1, self.iteration_quantiles
        body: dict[str, Any] = {name: getattr(self, name) for name in plain} | {
            "upper_bound": self.upper_bound,
            "flagged_share": shares.flagged / shares.failed if shares.failed else None,
            "iteration_shares": list(shares.iterations[:listed]),
            "iteration_quantiles": {f"{q:g}": quantiles.get(q) for q in QUANTILES},
        }
        if tail := shares.iterations[listed:]:
            body["iteration_tail"] = [[t, share] for t, share in enumerate(tail, listed) if share]
        if self.rounds:
            body["rounds"], body["observables"] = self.rounds, self.observables
            body["fer_per_round"] = None if self.saturated else self.fer_per_round
            body["low_per_round"], body["high_per_round"] = self.round_interval
        if self.windows:
            body |= {
                "windows": self.decodings,
                "flagged_windows": self.windows.flagged_windows,
                "total_cycles": self.windows.cycles,
                "cycles_per_round": self.cycles_per_round,
                **self.keeping_up,
            }
        if self.method == SPLITTING:
            body["lightest"] = [each._asdict() for each in self.lightest]
        if self.confidence:
            body["post_selection"] = [kept._asdict() for kept in self.confidence.thresholds]
        return body | (self.label._asdict() if self.label.decoder else {})

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Point:
        """A sampled point, from its `to_json`. The caller has checked `eps` and the counts."""
        listed, tail = body.get("iteration_shares", []), body.get("iteration_tail", [])
        require(
            isinstance(listed, list)
            and isinstance(tail, list)
            and all(map(_is_share, [*enumerate(listed), *tail])),
            "iteration_shares or iteration_tail is wrong",
        )
        rounds, shares = body.get("rounds"), dict([*enumerate(listed), *tail])
        for key in ("rounds", "observables"):
            count = body.get(key)
            require(count is None or (type(count) is int and 0 < count < 2**63), f"{key} is wrong")
        decodings, windows = body["frames"], None
        if "windows" in body:
            keys = ("windows", "flagged_windows", "total_cycles")
            decodings, flagged, cycles = (entry(body, key, int) for key in keys)
            require(
                rounds and any(shares.values()) and 0 <= flagged <= decodings <= cycles < 2**63,
                "its counts of windows contradict each other",
            )
            windows = Windows(flagged_windows=flagged, cycles=cycles)
            require(round(max(shares.values()) * decodings), "it has no window")
        counts = range(max(shares, default=-1) + 1)
        return cls(
            **{name: body[name] for name in ("eps", *_COUNTS)},
            weight=body.get("weight"),
            rounds=rounds,
            observables=body.get("observables"),
            windows=windows,
            label=Label(**{name: body[name] for name in Label._fields if name in body}),
            histogram=tuple(round(shares.get(t, 0) * decodings) for t in counts),
        )

    def __str__(self) -> str:
        low, high = self.interval
        if self.method != SAMPLED and low == high:
            return f"{self.fer:.6g} (exact: {self.errors:,} failures in all {self.frames:,} errors)"
        kinds = {STRATIFIED: " of fixed weights", SPLITTING: " of raised noise"}
        frames = f"{self.frames:,} frames{kinds.get(self.method, '')}"
        if not self.errors:
            return f"below {high:.3g} (95%; no failure in {frames})"
        if self.upper_bound:
            return f"below {high:.3g} (95%; {frames} are too few for an estimate)"
        return (
            f"{self.fer:.3g} (95%: {low:.3g} to {high:.3g}; {self.errors:,} failures "
            f"in {frames}, {self.flagged:,} flagged)"
        )

    @property
    def round_text(self) -> str:
        """Its failures a round, in words. It needs `rounds`."""
        rate, (low, high) = self.fer_per_round, self.round_interval
        if self.saturated:
            known = f"above {low:.3g} a round" if low else "no rate a round"
            return f"{known}: frames of {self.rounds:,} rounds are too long or too few to tell more"
        if self.upper_bound:
            return f"below {high:.3g} a round, over {self.rounds:,}"
        return f"{rate:.3g} a round (95%: {low:.3g} to {high:.3g}), over {self.rounds:,}"

    @property
    def iteration_text(self) -> str:
        """Its quantiles of iterations, in words."""
        shares = (
            f"{100 * q:g}% within {count:,}" if q < 1 else f"{count:,} at worst"
            for q, count in self.iteration_quantiles.items()
        )
        return f"iterations{' a window' * bool(self.windows)}: {', '.join(shares)}"
