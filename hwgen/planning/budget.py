"""The area that a build may use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.options import Options
from hwgen.support.devices import DEVICES
from hwgen.synthesis import estimate_luts
from hwgen.training.frames import has_optimum
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Problem

LUTS_A_VARIABLE = 450
"""The default budget. The bicycle codes gain little from more."""
LEAST_DEFAULT = 5_000
SEARCH_FACTOR = 2
"""A decoder that looks for several solutions is chosen for its accuracy, and may be larger."""
FREE_LUTS, AREA_WORTH = 20_000, 0.3
"""Of such decoders: 1% less of the LUTs plus this many is worth so many per cent more failures."""
TINY_AREA_WORTH = 0.02
"""The same for a tiny code, on which other decoders come close to the best one too."""
ROUTABLE_SHARE = 0.7
"""How full a device may be planned."""
MARGIN = 1.08
"""For the estimate's error, and for what training changes."""


class NothingFits(HwgenError):
    """Even the smallest design is over the budget."""


@dataclass(frozen=True)
class Budget:
    options: Options
    problem: Problem

    @property
    def device(self) -> str:
        return self.options.device or "xcup"

    def luts(self, draft: Draft, device: str | None = None) -> int:
        """The estimated area once it is trained, which makes priors and thresholds vary."""
        fall = np.linspace(1.3, 0.4, draft.arithmetic.phases)[:, None]
        if self.options.training_steps and not (
            draft.arithmetic.reloadable or draft.arithmetic.steady
        ):
            draft = replace(draft, prior=draft.prior * fall, threshold=draft.threshold * fall)
        design = replace(round_draft(draft), **self.options.hardware)
        return estimate_luts(design, device or self.device)

    @property
    def wanted(self) -> int:
        """The user's budget, or else a default in LUTs of six inputs."""
        return self.options.max_luts or max(LEAST_DEFAULT, LUTS_A_VARIABLE * self.problem.variables)

    def allows(self, draft: Draft) -> bool:
        """Whether it keeps the limits that the user set: `max_luts`, or else the device's size."""
        limit: float | None = self.options.max_luts
        if limit is None and (capacity := DEVICES[self.device].luts):
            limit = ROUTABLE_SHARE * capacity
        return limit is None or MARGIN * self.luts(draft) <= limit

    def admits(self, draft: Draft) -> bool:
        """Whether it is allowed, and its search is as long as any option says."""
        options, own = self.options, draft.arithmetic
        names = ("iterations", "legs", "solutions")
        return (
            all(getattr(options, name) in (None, getattr(own, name)) for name in names)
            and own.iterations <= (options.most_iterations or own.iterations)
            and self.allows(draft)
        )

    def fitting(self, drafts: list[Draft]) -> list[Draft]:
        """Those that it allows, or else the smallest, unless that breaks `max_luts`."""
        if allowed := list(filter(self.allows, drafts)):
            return allowed
        smallest = min(drafts, key=self.luts)
        luts, device = self.luts(smallest), DEVICES[self.device]
        way = "--detectors basis, or --stream," if self.problem.kind == "stim" else "--stream"
        way = "--detectors basis" if self.problem.axis else way
        advice = f". {way} may need less" * (
            self.problem.kind != "code" and not self.options.detectors
        )
        edges = smallest.graph.rows.edges
        kind = f"(an estimate). It is {smallest.arithmetic.kind} on {edges:,} edges{advice}"
        if self.options.max_luts is not None:
            raise NothingFits(
                f"no design fits --max-luts {self.options.max_luts}: the smallest with these "
                f"options needs about {np.ceil(MARGIN * luts):,.0f} LUTs {kind}"
            )
        # A build for an ECP5 that is too small goes on with a warning, as in release 0.1.0.
        if device.luts and luts > device.luts and device.family != "ecp5":
            raise NothingFits(
                f"no design fits {device.name}, which has {device.luts:,} LUTs: the smallest with "
                f"these options needs about {luts:,} {kind}"
            )
        return [smallest]

    def affords(self, draft: Draft, *, search: bool = False) -> bool:
        """Whether to grow to this size."""
        wanted = self.wanted * (SEARCH_FACTOR if search else 1)
        modest = self.options.max_luts is not None or self.luts(draft, "xcup") <= wanted
        return modest and self.allows(draft)

    def priced(self, drafts: list[Draft], scores: Floats) -> Floats:
        """Their `Frames.scores`, raised for their areas. Within `max_luts` that is slight."""
        luts = np.array([self.luts(draft, "xcup") for draft in drafts])
        # Among small designs, area decides only between equals.
        slight = scores * luts**0.005
        if self.options.max_luts:
            return np.asarray(slight)
        size = (FREE_LUTS + np.maximum(luts, LEAST_DEFAULT)) / (FREE_LUTS + LEAST_DEFAULT)
        if has_optimum(self.problem):
            return np.asarray(slight + TINY_AREA_WORTH * np.log(size))
        return np.asarray(slight * size**AREA_WORTH)
