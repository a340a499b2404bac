"""The decoders of a study: a design, the float network behind it, and their variants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import SCALES, Draft, first_draft
from hwgen.drafts.rounding import round_draft, unrounded
from hwgen.kernel.floats import FloatDecoder
from hwgen.kernel.streaming import KernelStreamingDecoder, decoder_of
from hwgen.options import Options
from hwgen.problems.sources import read_source
from hwgen.sampling.engine import Contender, Predict, Predictor
from hwgen.sampling.rates import Label
from hwgen.sampling.samplers import fingerprint
from hwgen.store.workspace import NETWORK, Stage, Workspace, network_of
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.problem import Graph, Problem
from hwgen_golden.storage import DESIGN_FILE, PathLike, design_folder, read_design
from hwgen_golden.timing import credit_terms

_VERSION_1_ITERATIONS = 4_096


def problem_id(problem: Problem) -> str:
    plain = fingerprint(problem.checks, problem.observables)
    if problem.plain:
        return plain
    return fingerprint(plain, problem.must_match, problem.variable_bases, problem.links)


def _schedule_values(design: Design) -> list[object]:
    """A design that format version 1 can hold keeps its values of then, and so its results."""
    problem, schedule = design.problem, design.schedule
    simple = problem.plain and problem.circuit is None and schedule.solutions == 1
    if simple and schedule.iterations <= _VERSION_1_ITERATIONS:
        values = schedule.by_iteration()
    else:
        values = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
        if not len(schedule.weights):
            del values["weights"], values["settled"]
        if not schedule.tie_weight:
            del values["tie_weight"]
        if problem.hints is None:
            del values["hint_costs"]
    return [values[name] for name in sorted(values)]


def cut_short(design: Design, iterations: int) -> Design:
    """The same decoder, giving up after so many iterations."""
    schedule = design.schedule
    ends = np.cumsum(schedule.lengths)
    legs = min(schedule.legs, int(np.searchsorted(ends, iterations)) + 1)
    cut = replace(
        schedule,
        lengths=np.diff(np.minimum(ends[:legs], iterations), prepend=0),
        fresh=schedule.fresh[:legs],
        phases=schedule.phases[: legs + 1],
        gamma=schedule.gamma[:legs],
    )
    return replace(design, schedule=cut)


def _size(graph: Graph) -> str:
    return f"{len(graph.rows)} rows and {graph.rows.edges} edges"


def fixed_point(design: Design, name: str) -> Contender:
    graph, formats = design.graph, design.formats
    identity = fingerprint(
        *(problem_id(design.problem), graph.rows, graph.row_classes, formats.sum_limit),
        *_schedule_values(design),
    )
    if design.confidence:
        identity = fingerprint(identity, "confidence")
    size = _size(graph)
    if stream := design.stream:
        axis, shape = design.axis, (stream.window, stream.commit, stream.checked, stream.priors)
        core = [stream.first, stream.fold, stream.drain, *credit_terms(stream)]
        kinds = axis.head, axis.period, axis.present
        identity = fingerprint(identity, *shape, *kinds, axis.link_offsets, core)
        if told := axis.operations:
            identity = fingerprint(identity, told.maps, told.contexts, told.kinds)
        size = f"windows of {stream.window} rounds that commit {stream.commit}"
    if rule := design.finishing_step:
        identity = fingerprint(identity, *vars(rule).values())
    label = Label(name, identity, "fixed", size, design.iterations, formats.message_bits)
    decoder = decoder_of(design)
    streaming = decoder if isinstance(decoder, KernelStreamingDecoder) else None
    searching = design if design.schedule.solutions > 1 else None
    return Contender(
        design.problem,
        decoder.predict,
        label,
        identity,
        stream=streaming,
        searching=searching,
        assess=decoder.assess if design.confidence else None,
    )


def floating_point(draft: Draft, name: str) -> Contender:
    graph, arithmetic = draft.graph, draft.arithmetic
    if arithmetic.window or arithmetic.solutions > 1:
        fine = fixed_point(unrounded(draft), name)
        return replace(fine, label=fine.label._replace(decoder="float", message_bits=None))
    identity = fingerprint(
        *(problem_id(draft.problem), graph.rows, graph.row_classes, graph.variable_classes),
        *(arithmetic.rule, arithmetic.broadcast, arithmetic.leg_of_iteration),
        *(draft.problem.probabilities > 0, draft.ratios, draft.disorder[:, draft.memory_classes]),
        *(getattr(draft, weights) for weights in draft.weight_names),
    )
    rule = "soft broadcast" if arithmetic.broadcast else arithmetic.rule
    label = Label(name, identity, "float", f"{rule} on {_size(graph)}", arithmetic.iterations)
    predict = Predictor(draft.problem, FloatDecoder(draft).decide)
    return Contender(draft.problem, predict, label, identity)


@dataclass(frozen=True)
class _Limited:
    """A decoder that gives up sooner. What it returns for a flagged frame is never looked at."""

    predict: Predict
    limit: int

    def __call__(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        flips, converged, iterations = self.predict(measured)
        return flips, converged & (iterations <= self.limit), np.minimum(iterations, self.limit)


def limited(contender: Contender, limit: int) -> Contender:
    """The same decoder with its schedule cut after `limit` iterations. A baseline keeps its own.

    A frame that has not ended by then fails, unless it has a solution and was looking for more.
    """
    own = contender.label.iteration_limit
    if own in (None, limit):
        return contender
    require(
        own and limit < own,
        f"--iterations {limit} is more than the {own} that {contender.label.design} has weights "
        f"for. Build it with --iterations {limit}",
    )
    if design := contender.stream.design if contender.stream else contender.searching:
        # A window or a search goes on from the decision at which it was cut.
        require(limit > 0, "--iterations must be at least 1 for a stream, or for several solutions")
        contender = replace(fixed_point(cut_short(design, limit), ""), label=contender.label)
    return replace(
        contender,
        predict=_Limited(contender.predict, limit),
        label=contender.label._replace(iteration_limit=limit),
        identity=fingerprint(contender.identity, limit),
    )


class BareSource:
    """In a `Subject`'s place where there is no design, so that only baselines can run."""

    window = None

    def __init__(self, sources: Sequence[Any], name: str | None) -> None:
        source = read_source(sources, Options(), {})
        self.name, self.problem = name or source.name, source.problem


class Subject:
    """A design and its float network, each read when it is first needed."""

    def __init__(self, source: PathLike | Design, name: str | None = None) -> None:
        self._source, self._name = source, name

    @cached_property
    def design(self) -> Design:
        source = self._source
        return source if isinstance(source, Design) else read_design(source)

    @cached_property
    def _stage(self) -> Stage | None:
        if isinstance(self._source, Design):
            return None
        if not self._only_trained:
            return network_of(design_folder(self._source), self.design)
        workspace = Workspace(Path(self._source))
        return workspace.load(NETWORK) if (workspace.folder / NETWORK).exists() else None

    @cached_property
    def _only_trained(self) -> bool:
        """Whether it is a folder that `hwgen quantize` has not finished yet."""
        if isinstance(self._source, Design):
            return False
        folder = Path(self._source)
        try:
            return any(folder.glob(f"*/{NETWORK}")) and not (folder / DESIGN_FILE).exists()
        except OSError:
            return False

    @property
    def draft(self) -> Draft:
        if self._stage is None:
            raise HwgenError(
                f"{self.design.name} has no float network: that is the training/{NETWORK} "
                "that hwgen build or hwgen quantize made this very design from"
            )
        return self._stage.draft

    @property
    def name(self) -> str:
        return (
            self._name or (self._stage if self._only_trained and self._stage else self.design).name
        )

    @property
    def problem(self) -> Problem:
        return self.draft.problem if self._only_trained else self.design.problem

    @property
    def window(self) -> int | None:
        if self._only_trained:
            return self.draft.arithmetic.window
        return self.design.stream.window if self.design.stream else None

    def at_widths(self, widths: Sequence[int]) -> list[Contender]:
        """The float network rounded to each message width, with no fine-tuning.

        The levels of narrow messages are part of training. If the network or a width has those,
        or there is no network, each width gets an untrained decoder with a tuned prior.
        """
        from hwgen.planning.plan import tune
        from hwgen.planning.search import rounded

        if self._stage:
            base, arithmetic = floating_point(self.draft, self.name), self.draft.arithmetic
        else:
            schedule, base = self.design.schedule, fixed_point(self.design, self.name)
            arithmetic = Arithmetic(
                rule="min-sum" if schedule.reduce == "min" else "sum-product",
                iterations=schedule.iterations,
                legs=1 + int(schedule.fresh_of_iteration[1:].sum()),
                message_bits=self.design.formats.message_bits,
                solutions=schedule.solutions,
                qubits=len(schedule.weights) > 0,
                settled=schedule.settled,
                tie_weight=schedule.tie_weight,
                memory_classes=schedule.gamma.shape[1] if len(schedule.weights) else None,
                relay=schedule.solutions > 1 or not self.problem.plain or bool(self.window),
                window=self.window,
                commit=self.design.stream.commit if self.design.stream else None,
                finishing=self.design.finishing_step is not None,
            )
        graph = (self.draft if self._stage else self.design).graph
        wanted = [
            replace(arithmetic, message_bits=w, prior_bits=None, sum_bits=None) for w in widths
        ]
        learned = any(one.broadcast or one.stepped for one in (arithmetic, *wanted))
        trained = self._stage and not learned
        contenders = []
        for one in wanted:
            draft = first_draft(self.problem, graph, one)
            if trained:
                scales = {scale: getattr(draft, scale) for scale in SCALES}
                draft = rounded(replace(self.draft, arithmetic=one, **scales))
            else:
                draft = tune(draft)
            contender = fixed_point(round_draft(draft), self.name)
            label = contender.label._replace(
                design_id=base.identity, decoder="rounded" if trained else "untrained"
            )
            contenders.append(replace(contender, label=label))
        return contenders
