"""Neural belief propagation in torch: the recurrence of `hwgen_golden.model`, with gradients."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hwgen.drafts import links
from hwgen.drafts.draft import Draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel import measure
from hwgen_golden.answers import Decided
from hwgen_golden.bits import as_syndromes
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.formats import FACTOR_SHIFT
from hwgen_golden.model import FIRST, SECOND, solutions
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.priors import LARGEST_RATIO
from hwgen_golden.schedule import Schedule

from .rules import BroadcastRule, EdgeRule, Phase, straight_through

NEVER = 2.0**23
HORIZON = 32
"""Gradients through more iterations than these are noise, so they stop there."""
FLOAT_SUM_LIMIT = 1e4
"""Min-sum's beliefs can grow without bound. This keeps them finite, far past certainty."""
_RANGES = {
    "gamma": (-1.0, 1.0),
    "echo": (-1.0, 1.0),
    "memories": (-1.0, 1.0),
    "suspicion": (-LARGEST_RATIO, LARGEST_RATIO),
}


Weights = dict[str, Tensor]


class Iteration(NamedTuple):
    number: int
    frames: Ints
    """Which frames of the batch are still here."""
    posterior: Tensor
    """Γ, (variables, 3, frames), in the draft's units."""
    decision: Bits
    matched: Ints
    answers: solutions.Solutions
    """Of the whole batch, so far."""


def soft_beliefs(posterior: Tensor) -> Tensor:
    """λ, exactly: equation (3) of arXiv:2212.10245 for each label."""
    commuting = torch.nn.functional.softplus(-posterior, threshold=40)
    return commuting - torch.logaddexp(-posterior[:, FIRST], -posterior[:, SECOND])


def max_log_beliefs(posterior: Tensor) -> Tensor:
    return torch.minimum(posterior[:, FIRST], posterior[:, SECOND]) - posterior.clamp(max=0)


def _float_limit(draft: Draft) -> float:
    """A relay draft is tuned to sums that saturate."""
    if not draft.arithmetic.relay:
        return FLOAT_SUM_LIMIT
    return round_draft(draft).formats.sum_limit * draft.unit


def processor(choice: str) -> str:
    """The torch device that `--train-on` names."""
    require(choice != "cuda" or torch.cuda.is_available(), "--train-on cuda: torch finds no GPU")
    if choice == "cpu" or not torch.cuda.is_available():
        return "cpu"
    # A GPU otherwise adds in whatever order its threads finish, and a seed would not repeat.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    torch.use_deterministic_algorithms(True, warn_only=True)
    return "cuda"


class Network(torch.nn.Module):
    """A decoder whose weights learn, each orbit's together.

    With `exact`, the forward pass is the design's integer recurrence, and the gradients are those
    of the same recurrence without rounding. Each parameter is a change from the weights that it
    started with, as a share of a typical value, so that one learning rate suits them all.
    """

    def __init__(
        self,
        draft: Draft,
        *,
        exact: bool = False,
        dtype: torch.dtype = torch.float32,
        train_on: str = "auto",
    ) -> None:
        super().__init__()
        require(
            draft.problem.hints is None and draft.problem.axis is None,
            "the torch model takes whole frames of detectors: no stream, soft bits or erasures",
        )
        self.start, self.exact = draft, exact
        self.like = torch.zeros((), dtype=dtype, device=processor(train_on))
        self.changes = torch.nn.ParameterDict(
            {name: self.like.new_zeros(getattr(draft, name).shape) for name in draft.weight_names}
        )
        self._place()

    def _place(self) -> None:
        """Put the constants where the parameters are, and in their type."""
        draft, ends = self.start, self.start.problem.links
        self.like = self.changes["prior"].new_zeros(())
        self.rule = (BroadcastRule if draft.arithmetic.broadcast else EdgeRule)(draft, self.like)
        self._ratios, self._disorder = self.tensor(draft.ratios), self.tensor(draft.disorder)
        self._memory_classes, self._draws = draft.memory_classes, draft.draws
        self._variable_classes, self._link_classes, self._ends, self._partners = (
            self.tensor(indices.ravel()).long()
            for indices in (
                draft.graph.variable_classes,
                links.classes(draft.problem),
                ends,
                ends[:, ::-1],
            )
        )

    def tensor(self, values: Ints) -> Tensor:
        return self.like.new_tensor(np.ascontiguousarray(values))

    def _weight(self, name: str, change: Tensor) -> Tensor:
        start = getattr(self.start, name)
        typical = np.abs(start).mean() if start.ndim == 2 and start.size else 0.3
        own = self.start.arithmetic
        if name == "prior" and own.reloadable:
            change = change.mean(0)
        elif (name == "pauli" and own.reloadable) or (name == "echo" and own.on_faults):
            # Such hardware has no place for it.
            change = 0 * change
        value = change.new_tensor(start) + float(typical) * change
        return value.clamp(*_RANGES.get(name, (0.0, FLOAT_SUM_LIMIT)))

    def weight(self, name: str) -> Tensor:
        return self._weight(name, self.changes[name])

    def draft(self) -> Draft:
        """The present weights."""
        changes = {name: each.detach().cpu().double() for name, each in self.changes.items()}
        weights = {name: self._weight(name, change).numpy() for name, change in changes.items()}
        return replace(self.start, **weights)  # type: ignore[arg-type]

    def forward(self, syndromes: Any, iterations: int | None = None) -> Tensor:
        """The posterior LLRs, ln P(I) / P(ζ), from which each frame's answer is taken.

        `syndromes` holds 0 and 1, (frames, checks). The result is (frames, variables, 3), for X, Z
        and Y, and is very large for a Pauli that cannot occur. `iterations` cuts the search short.
        """
        problem, like = self.start.problem, self.changes["prior"]
        if (like.device, like.dtype) != (self.like.device, self.like.dtype):
            self._place()
        given = syndromes.detach().cpu().numpy() if isinstance(syndromes, Tensor) else syndromes
        measured = as_syndromes(given, len(problem.checks))
        kept = self.like.new_zeros(problem.variables, 3, len(measured))
        for now in self.run(measured) if len(measured) else ():
            differs = now.decision != now.answers.decisions[now.frames]
            stale = np.array([differs[:, problem.variable_bases == b].any(axis=1) for b in (0, 1)])
            frames = self.tensor(now.frames).long()
            old = self.tensor(stale[problem.variable_bases, None]).bool()
            kept = kept.index_copy(2, frames, torch.where(old, kept[..., frames], now.posterior))
            if now.number == iterations:
                break
        return kept.permute(2, 0, 1)

    def _beliefs(self, posterior: Tensor, max_log: Tensor, design: Design | None) -> Tensor:
        if self.start.arithmetic.rule == "min-sum":
            return max_log
        if design is None:
            return soft_beliefs(posterior)
        table, held = self.tensor(np.append(design.schedule.correction, 0)), posterior.detach()
        own, others = (
            table[distance.abs().clamp(max=len(table) - 1).long()]
            for distance in (held, held[:, FIRST] - held[:, SECOND])
        )
        unit = self.start.unit
        return straight_through(max_log + own - others, soft_beliefs(posterior * unit) / unit)

    def _scaled(self, values: Tensor, factor: Tensor, sixteenths: Ints | None) -> Tensor:
        if sixteenths is None:
            return factor * values
        exact = straight_through(self.tensor(sixteenths).view_as(factor) / 2**FACTOR_SHIFT, factor)
        return straight_through(exact.sign() * (exact.abs() * values).floor(), exact * values)

    def _prior(
        self, weights: Weights, phase: int, suspected: Tensor, schedule: Schedule | None
    ) -> Tensor:
        """(variables, 3, frames or 1)."""
        draft, ends = self.start, self.start.problem.links
        unit = draft.unit if schedule else 1.0
        prior = weights["prior"][phase, self._variable_classes, None] * (self._ratios / unit)
        prior = prior * weights["pauli"][phase]
        if schedule:
            prior = straight_through(self.tensor(schedule.priors[phase]), prior)
        if not len(ends):
            return prior[..., None]
        costs = weights["link"][self._link_classes] / unit
        if schedule:
            costs = straight_through(self.tensor(schedule.link_costs.ravel()), costs)
        end, frame = suspected[self._partners].nonzero(as_tuple=True)
        frames = suspected.shape[1]
        lowered = prior[:, 0].repeat_interleave(frames)
        lowered = lowered.scatter_reduce(0, self._ends[end] * frames + frame, costs[end], "amin")
        return lowered.view(-1, 1, frames).expand(-1, 3, -1)

    def _memory(
        self, weights: Weights, iterations: Ints, schedule: Schedule | None, sums: Tensor
    ) -> Tensor:
        """What is kept of the sums, by frames that are at these `iterations` of the schedule."""
        classes, legs = self._memory_classes, self.start.arithmetic.leg_of_iteration[iterations]
        gamma = weights["gamma"][self.start.memory_of_iteration[iterations]]
        disorder = self._disorder[legs]
        if "memories" in weights:
            disorder = weights["memories"][self.tensor(self._draws[legs]).long()]
        gamma = gamma + weights["spread"] * disorder.T[classes]
        exact = (
            schedule.gamma[schedule.leg_of_iteration[iterations]].T[classes] if schedule else None
        )
        return self._scaled(sums, gamma.clamp(-1, 1)[:, None], exact)

    def run(self, measured: Bits, *, linger: int = 0, leg: int = 0) -> Iterator[Iteration]:
        """After 0 to T iterations. A frame leaves `linger` iterations after it has its answer.

        A relay decoder can start in a later `leg`, as it does after a solution.
        """
        draft, graph, arithmetic = self.start, self.start.graph, self.start.arithmetic
        problem, phases = draft.problem, arithmetic.phase_of_iteration
        legs = np.append(arithmetic.leg_of_iteration, arithmetic.legs)
        design = round_draft(self.draft()) if self.exact else None
        schedule, unit = (design.schedule, draft.unit) if design else (None, 1.0)
        limit = design.formats.sum_limit if design else _float_limit(draft)
        weights = {name: self.weight(name) for name in self.changes}
        suspicion = self.tensor(schedule.suspicion if schedule else self.draft().suspicion_limits)
        possible = self.tensor(problem.probabilities > 0).bool()[..., None]
        can_flip = possible[:, FIRST] | possible[:, SECOND]
        used = self.tensor(graph.rows.degrees > 0)[..., None]

        judged = design or round_draft(draft)
        answers = solutions.no_solutions(judged, len(measured))
        frames, last = np.arange(len(measured)), np.full(len(measured), arithmetic.iterations)
        # Each frame's place in the schedule, which runs ahead where a match cuts a leg short.
        places = np.full(len(frames), np.searchsorted(legs, leg))
        syndrome = 1 - 2 * self.tensor(graph.syndrome(measured).T)
        sums = earlier = self.like.new_zeros(problem.variables, 3, len(frames))
        suspected = sums[:, 0] > 0
        messages: list[Tensor] = []
        for number, phase in enumerate(phases):
            prior = self._prior(weights, phase, suspected, schedule)
            posterior = torch.where(possible, prior + sums[:, FIRST] + sums[:, SECOND], NEVER)
            max_log = max_log_beliefs(posterior)
            flipped = (max_log < 0).cpu().numpy().view(np.uint8)
            decision = np.ascontiguousarray((flipped[:, 1] + 2 * flipped[:, 0]).T)
            differs = measure(problem.checks, decision) != measured[frames]
            matched = ~(differs & problem.must_match).any(axis=1)
            own, costs = solutions.of_frames(answers, frames), prior.permute(2, 0, 1).detach().cpu()
            own, again = solutions.offer(judged, own, number, decision, differs, costs.numpy())
            answers = solutions.with_frames(answers, frames, own)
            yield Iteration(number, frames, posterior * unit, decision, matched, answers)
            done = frames[solutions.is_complete(judged, own)]
            last[done] = np.minimum(last[done], number + linger)
            staying = (last[frames] > number) & (places < arithmetic.iterations)
            if not staying.any():
                return
            beliefs = torch.where(can_flip, self._beliefs(posterior, max_log, design), limit)
            if not staying.all():
                frames, places, again = frames[staying], places[staying], again[staying]
                kept = self.tensor(np.flatnonzero(staying)).long()
                syndrome, sums, earlier, beliefs, suspected, *messages = (
                    values.index_select(-1, kept)
                    for values in (syndrome, sums, earlier, beliefs, suspected, *messages)
                )
            if (fresh := legs[places] != legs[places - 1]).any():
                messages = [] if fresh.all() else [each * self.tensor(~fresh) for each in messages]
            check = weights["check"][phase, graph.row_classes.tolist()]
            given = Phase(
                phase,
                syndrome,
                check,
                weights["threshold"][phase],
                weights.get("magnitude"),
                schedule,
            )
            totals, messages = self.rule(beliefs.flatten(0, 1), messages, given)
            if len(suspicion):
                suspected = sums[:, 1] < suspicion[:, None]
            memory = self._memory(
                weights, places if arithmetic.solutions > 1 else places[:1], schedule, sums
            )
            echo = self._scaled(
                earlier,
                weights["echo"][draft.memory_of_iteration[number]],
                schedule.echo[phase : phase + 1] if schedule else None,
            )
            sums = (memory + echo + totals.view_as(sums)).clamp(-limit, limit) * used
            earlier, places = beliefs, places + 1
            if number and number % HORIZON == 0:
                sums, earlier, *messages = (each.detach() for each in (sums, earlier, *messages))
            if (cut := again.any(axis=1)).any():
                # The next leg is fresh, so the messages are cleared with the sums.
                sums, earlier = (each * self.tensor(~again.T)[:, None] for each in (sums, earlier))
                places = np.where(cut, np.searchsorted(legs, legs[places - 1] + 1), places)

    @torch.no_grad()
    def decide(self, measured: Bits) -> Decided:
        """As `Decoder.decide`."""
        batch = max(64, 2_000_000 // self.start.graph.rows.edges)
        groups = np.array_split(measured, len(measured) // batch + 1)
        parts = (deque(self.run(group), maxlen=1)[0].answers for group in groups)
        return Decided.joined(
            [Decided(p.decisions, solutions.has_converged(p), p.iterations) for p in parts]
        )
