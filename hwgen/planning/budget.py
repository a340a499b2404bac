"""What a design may cost, and the one price by which all drafts are compared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.drafts.draft import Draft
from hwgen.drafts.finishing import is_matchable
from hwgen.drafts.rounding import most_folded, round_draft
from hwgen.options import Options
from hwgen.support.devices import DEVICES
from hwgen.synthesis import estimate_luts
from hwgen.training.sources import Source
from hwgen.training.trials import FEWEST_FRAMES, QUICK, Scores, Trial
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Problem

LUTS_A_VARIABLE, LEAST_DEFAULT = 900, 10_000
"""With no budget given, redundant rows may take this area. Bicycle codes gain little from more."""
AREA_WORTH, MEAN_WORTH, WORST_WORTH = 1 / 3, 0.025, 0.005
"""The per cent of failures that 1% less area, mean latency or worst latency is worth."""
FREE_LUTS, FREE_CYCLES = 40_000, 30
"""Added to those, since nobody minds the size of a design that is small anyway."""
WITHIN_BUDGET = 0.15
"""The factor on those within `--max-luts`, where they only decide between near equals."""
ROUTABLE_SHARE = 0.7
"""How full a device may be planned."""
MARGIN = 1.08
"""For the estimate's error. Training may use up half of it."""
HEAVIEST_LOAD, ADVISED_LOAD = 0.8, 2 / 3
"""The share of a round's cycles that a streaming core may be charged on average."""
LARGE_MATCHING = 400
"""The edges of a round."""
_FORBIDDEN = 100.0


class NothingFits(HwgenError):
    """Even the smallest design is over the budget."""


def follows_priors(design: Design) -> bool:
    """Whether a sure variable makes for a larger message than one that is all but erased.

    Even noise never shows that few levels cannot tell them apart, but a shot's own priors do.
    """
    schedule = design.schedule
    sure = int(np.median(np.abs(schedule.first_priors[schedule.possible])))
    levels = schedule.quantize[0].take([-(-sure // 8), sure], mode="clip")
    erased_message, sure_message = schedule.tables[schedule.table_index[0, 0], levels]
    return bool(erased_message < sure_message)


def is_large_matching(draft: Draft) -> bool:
    """Whether it is of a stream on a matching graph as large as a distance 7 surface code's.

    Heavier noise favours coarse messages and a long memory there, which fail more under less.
    """
    problem = draft.problem
    is_memory = problem.axis is not None and not problem.operations
    return is_memory and problem.checks.edges >= LARGE_MATCHING and is_matchable(problem)


def is_blind(source: Source) -> bool:
    """Whether it is of a stream so large that a choice by trials would only follow their luck.

    They would have few experiments, under noise that is far heavier than the design's.
    """
    if source.draft.problem.axis is None:
        return False
    return is_large_matching(source.draft) or source.affordable(QUICK.times(2)) <= FEWEST_FRAMES


def latency_cost(mean: float, worst: float) -> float:
    """What these cycles add to the logarithm of the failures."""
    return float(
        MEAN_WORTH * np.log(FREE_CYCLES + mean) + WORST_WORTH * np.log(FREE_CYCLES + worst)
    )


def area_limit(options: Options) -> float:
    """The LUTs that `max_luts`, or else the device, allows. 0 for no limit."""
    return options.max_luts or ROUTABLE_SHARE * (DEVICES[options.device or "xcup"].luts or 0)


@dataclass(frozen=True)
class Budget:
    options: Options
    problem: Problem
    trained: bool = False
    """Whether its drafts are past the choice of rows."""

    @classmethod
    def of(cls, draft: Draft) -> Budget:
        """With no limits."""
        return cls(Options(seed=draft.seed), draft.problem, trained=True)

    @property
    def device(self) -> str:
        return self.options.device or "xcup"

    def _design(self, draft: Draft) -> Design:
        """Training will make priors and thresholds vary from one iteration to the next."""
        own = draft.arithmetic
        if self.options.training_steps and not (self.trained or own.reloadable or own.relay):
            fall = np.linspace(1.3, 0.4, own.phases)[:, None]
            draft = replace(draft, prior=draft.prior * fall, threshold=draft.threshold * fall)
        return most_folded(replace(round_draft(draft), **self.options.hardware), self.options.fold)

    def luts(self, draft: Draft) -> int:
        """The estimated area once it is trained."""
        return estimate_luts(self._design(draft), self.device)

    @property
    def wanted(self) -> int:
        """The user's budget, or else a default in LUTs of six inputs."""
        return self.options.max_luts or max(LEAST_DEFAULT, LUTS_A_VARIABLE * self.problem.variables)

    def _excess(self, design: Design) -> float:
        """The logarithm of its area over what `max_luts`, or else the device, allows. Or 0."""
        if not (limit := area_limit(self.options)):
            return 0
        margin = np.sqrt(MARGIN) if self.trained else MARGIN
        return float(max(0, np.log(margin * estimate_luts(design, self.device) / limit)))

    def fits(self, draft: Draft) -> bool:
        return not self._excess(self._design(draft))

    def allows(self, draft: Draft) -> bool:
        """Whether it fits, and its search is as long as any option says."""
        options, own = self.options, draft.arithmetic
        names = ("iterations", "legs", "solutions", "sum_bits")
        return (
            all(getattr(options, name) in (None, getattr(own, name)) for name in names)
            and own.iterations <= (options.most_iterations or own.iterations)
            and self.fits(draft)
        )

    def affords(self, draft: Draft) -> bool:
        """Whether to grow to this size."""
        design = self._design(draft)
        modest = self.options.max_luts is not None or estimate_luts(design) <= self.wanted
        return modest and not self._excess(design)

    def fitting(self, drafts: list[Draft]) -> list[Draft]:
        """Those within the limit, or else the smallest if that may still do."""
        if allowed := list(filter(self.fits, drafts)):
            return allowed
        smallest = min(drafts, key=self.luts)
        luts, device = self.luts(smallest), DEVICES[self.device]
        kind = f"It is {smallest.arithmetic.kind} on {smallest.graph.rows.edges:,} edges"
        if self.problem.kind != "code" and not self.options.detectors:
            way = "--detectors basis, or --stream," if self.problem.kind == "stim" else "--stream"
            kind += f". {'--detectors basis' if self.problem.axis else way} may need less"
        if self.options.max_luts is not None:
            raise NothingFits(
                f"no design fits --max-luts {self.options.max_luts}: the smallest with these "
                f"options needs about {np.ceil(MARGIN * luts):,.0f} LUTs (an estimate). {kind}"
            )
        if device.luts and luts > device.luts:
            raise NothingFits(
                f"no design fits {device.name}, which has {device.luts:,} LUTs: the smallest with "
                f"these options needs about {luts:,} (an estimate). {kind}"
            )
        return [smallest]

    def _cost(self, draft: Draft, iterations: float) -> float:
        design = self._design(draft)
        worst = design.iterations
        mean = worst if design.fixed_latency else iterations
        cost = AREA_WORTH * np.log(FREE_LUTS + estimate_luts(design)) + latency_cost(mean, worst)
        if self.options.max_luts:
            cost *= WITHIN_BUDGET
        if design.stream and len(design.axis.folds) > 1:
            # Fewer cycles allow a larger fold.
            cost += AREA_WORTH * np.log(1 + mean)
        if draft.arithmetic.stepped and not follows_priors(design):
            cost += 1
        return float(cost + _FORBIDDEN * self._excess(design))

    def prices(self, drafts: Sequence[Draft], scores: Scores) -> Floats:
        """The logarithm of the failures, raised for area and latency. Lower is better."""
        costs = list(map(self._cost, drafts, scores.iterations))
        return np.asarray(np.log(scores.failures) + costs)

    def best(self, drafts: Sequence[Draft], trial: Trial, doubt: float = 1) -> Draft:
        """The first draft, unless another's price is lower by `doubt` standard errors."""
        if len(drafts) == 1:
            return drafts[0]
        scores = trial.scores(drafts)
        prices = self.prices(drafts, scores)
        prices[1:] += doubt * scores.doubts[1:]
        return drafts[int(prices.argmin())]
