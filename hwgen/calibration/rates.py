"""How often each detector fires: in the shots, under the design's noise, and under the new."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.studies.drawing import COLOURS, Curve, Panel, draw
from hwgen.support.warnings import warn
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.rounds import Layout

from .noise import Noise

RANDOM = 0.4
"""A detector that fires so often tells next to nothing."""
FACTOR, STANDARD_ERRORS = 1.5, 6
"""A detector is unexplained if its rate is off by more than both."""
_NAMED = 5


def _expected(noise: Noise, layout: Layout) -> Floats:
    """(detectors,). One fires when an odd number of its faults occur."""
    evenness = [1.0] * layout.detectors
    for (seen, _), rate in noise.errors(layout):
        for detector in seen:
            evenness[detector] *= 1 - 2 * rate
    return (1 - np.array(evenness)) / 2


@dataclass(frozen=True, kw_only=True, eq=False)
class DetectorRates:
    """Each array has an entry for each detector that the design reads."""

    layout: Layout
    numbers: Ints
    """In the circuit."""
    model: Floats
    fitted: Floats
    measured: Floats | None
    shots: int

    @classmethod
    def of(
        cls, design: Design, noise: Noise, layout: Layout, events: Bits | None = None
    ) -> DetectorRates:
        """Before any fit. Of `events` that are longer than the layout, the middle is left out."""
        rounds, slots = layout.places()
        read = design.axis.present[:, slots].any(axis=0) if design.stream else True
        numbers, measured = np.flatnonzero((slots >= 0) & read), None
        if events is not None:
            rounds = rounds + (events.shape[1] - 1 - layout.rounds) * (2 * rounds > layout.rounds)
            measured = events[:, rounds[numbers], slots[numbers]].mean(axis=0)
        model, shots = _expected(noise, layout)[numbers], 0 if events is None else len(events)
        return cls(
            layout=layout,
            numbers=numbers,
            model=model,
            fitted=model,
            measured=measured,
            shots=shots,
        )

    def under(self, noise: Noise) -> DetectorRates:
        return replace(self, fitted=_expected(noise, self.layout)[self.numbers])

    def require_detection_events(self) -> None:
        """Refuse shots whose detectors are silent, or are random where the model's are not."""
        assert self.measured is not None
        require(self.measured.any(), "no detector fires in any shot, so there is no noise to fit")
        quiet = self.measured[self.model < RANDOM / 2]
        mean = quiet.mean() if len(quiet) else 0
        require(
            mean < RANDOM,
            f"a detector fires in {mean:.0%} of the shots, as a random bit does. Check that they "
            "are this circuit's, that --input says what they are, and that any --sweep is theirs",
        )

    def warn_of_unexplained(self) -> None:
        """Of detectors that no probabilities of the model's faults account for."""
        if self.measured is None:
            return
        low, high = np.sort([self.measured, self.fitted], axis=0)
        errors = np.sqrt(high / self.shots) + 1 / self.shots
        odd = np.flatnonzero((high > FACTOR * low) & (high - low > STANDARD_ERRORS * errors))
        named = [
            f"D{self.numbers[each]} fires in {self.measured[each]:.1%} of the shots, not "
            f"{self.fitted[each]:.1%}"
            for each in odd[np.argsort((low - high)[odd], kind="stable")][:_NAMED]
        ]
        if named:
            warn(
                f"the fitted model does not explain {len(odd):,} of the detectors: "
                f"{'; '.join(named)}. A qubit may be dead, or the circuit may lack one of the "
                "machine's faults"
            )

    def draw(self, title: str, path: Path) -> None:
        shown: dict[str, tuple[Floats | None, dict[str, Any]]] = {
            "the design's model": (self.model, {"marker": "x", "color": "0.55"}),
            "fitted": (self.fitted, {"marker": "o", "color": COLOURS[0], "mfc": "none", "ms": 5}),
            "measured": (self.measured, {"marker": ".", "color": COLOURS[1]}),
        }
        curves = [
            Curve(name=name, x=self.numbers.tolist(), rates=own.tolist(), style={"ls": "", **style})
            for name, (own, style) in shown.items()
            if own is not None
        ]
        y_label = "Detection probability"
        draw(
            [Panel(curves=curves, x_label="Detector", log_x=False, y_label=y_label, title=title)],
            [path],
        )
