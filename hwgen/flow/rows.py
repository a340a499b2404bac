"""Stage 1: choose the rows and the arithmetic, and tune the scales."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwgen.codes import read_rows
from hwgen.drafts.draft import Draft, first_draft
from hwgen.graphs import Candidates, measured_graph
from hwgen.options import QUEUE, Options, describe
from hwgen.paper.weights import read_weights
from hwgen.planning.arithmetics import arithmetics
from hwgen.planning.budget import Budget
from hwgen.planning.plan import decoded_as, plan
from hwgen.problems.sources import Source, read_source
from hwgen.store.folder import require_free
from hwgen.store.workspace import GRAPH, Stage, Workspace
from hwgen.support.progress import say
from hwgen.synthesis import estimate_luts
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.problem import Graph, Problem
from hwgen_golden.rounds.readouts import readout_of
from hwgen_golden.storage import graph_to_json

from .adoption import adopted, is_adopted
from .budgets import require_budgets, require_hardware
from .drafts import design_of, require_processor, with_given_weights
from .history import command_line

_LATER = ("steps", "train_on", "name", "axi_width", "input", *QUEUE)
"""The options that only later stages read."""


def _given_rows(source: Source, options: Options, labels: str | None) -> Graph | None:
    if options.checks is None or isinstance(options.checks, int):
        return None
    if source.code is None:
        raise HwgenError(
            "--checks FILE takes a code's stabilizers, so it goes with neither --rounds nor Stim"
        )
    rows = read_rows(options.checks, code=source.code, labels=labels)
    return Candidates.given(source.problem, rows, describe(options.checks)).graph()


def plain_designs(problem: Problem, name: str, options: Options) -> list[Design]:
    """Each arithmetic on the measured checks. They need no search, which can take hours."""
    graph, kinds = measured_graph(problem), arithmetics(options, problem)
    return [design_of(first_draft(problem, graph, one), name, options) for one in kinds]


def _planned(folder: Path, problem: Problem, options: Options) -> Draft | None:
    """The folder's first draft, if it was chosen for this very problem by the same options."""

    def deciding(options: Options) -> tuple[Options, bool]:
        unset: dict[str, Any] = dict.fromkeys(_LATER)
        return replace(options, **unset), options.training_steps > 0

    with suppress(HwgenError):
        stage = Workspace(folder).load(GRAPH)
        draft = stage.draft
        theirs, own = (graph_to_json(each, draft.graph) for each in (draft.problem, problem))
        if theirs == own and deciding(Options(**stage.options)) == deciding(
            Options(**options.changed())
        ):
            return draft
    return None


def choose_rows(
    command: str,
    sources: Sequence[Any],
    how: Mapping[str, Any],
    options: Options,
    folder: Path,
    *,
    hardware: bool = False,
    progress: bool = False,
) -> Stage:
    """The draft that training starts from. Nothing is written, so a refusal leaves no trace.

    `how` holds the keywords of `read_code`. `hardware` refuses what is too large for Verilog.
    """
    source = read_source(sources, options, how)
    history = command_line(command, sources, {**how, **options.changed()})
    labels = how.get("labels")
    return first_stage(source, options, folder, history, labels, hardware, progress)


def first_stage(
    source: Source,
    options: Options,
    folder: Path,
    command: str,
    labels: str | None = None,
    hardware: bool = False,
    progress: bool = False,
) -> Stage:
    """`choose_rows` for a source that is read already."""
    name, problem = options.name or source.name, decoded_as(source.problem, options)
    require_free(folder, name)
    require_processor(options)
    Workspace(folder)
    if options.input == "measurements":
        readout_of(problem)
    given = _given_rows(source, options, labels)
    size = f"{len(problem.checks):,} measured checks on {problem.variables:,} variables"
    if problem.axis:
        size = f"{problem.axis.slots:,} detectors and {problem.variables:,} variables a round"
    say(f"{name}: {size}.", progress)
    if hardware and problem.kind != "code" and options.checks is None:
        require_hardware(min(plain_designs(problem, name, options), key=estimate_luts))
    if is_adopted(options.weights):
        require(
            given is None, "--weights names a design, which has its own rows: leave out --checks"
        )
        draft = with_given_weights(adopted(options.weights, source.problem), options)
    elif options.weights:
        require(not options.stream, "with --stream, --weights must name a streaming design")
        graph = given or measured_graph(problem)
        draft = with_given_weights(read_weights(options.weights, problem, graph), options)
    elif given is None and (earlier := _planned(folder, problem, options)):
        say("The rows and the arithmetic that are in the folder still hold.", progress)
        draft = earlier
    else:
        draft = plan(problem, options, given, progress)
    size = f"{len(draft.graph.rows):,} rows and {draft.graph.rows.edges:,} edges"
    say(f"Chose {draft.arithmetic.decoder_kind}: {draft.arithmetic}, on {size}.", progress)
    budget, design = Budget(options, problem), design_of(draft, name, options)
    say(f"Estimated area: {budget.luts(draft):,} LUTs on {budget.device}.", progress)
    require_budgets(design, options)
    if hardware:
        require_hardware(design)
    return Stage(draft, name, options.changed(), f"{command} -o DIR")
