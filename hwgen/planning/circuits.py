"""The decoder of a circuit: coupled bases where its faults split, and a race for the arithmetic."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hwgen.drafts.arithmetic import BROADCAST_BITS, LEAD, Arithmetic
from hwgen.drafts.draft import Draft, first_draft
from hwgen.drafts.links import lone_probabilities
from hwgen.graphs import measured_graph
from hwgen.options import Options
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import say
from hwgen.training.search import best_of
from hwgen.training.single_faults import mend
from hwgen.training.steady import area_worth
from hwgen.training.trials import SMALL_EDGES, Trial, Trials, is_small
from hwgen_golden import limits
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Graph, Problem
from hwgen_golden.stream import Axis

from .budget import Budget

WIDTHS = (3, 2, 5)
"""The first one sets the noise of the race."""
LEG, FEWEST_LEGS, MOST_LEGS = 10, 100, 1_000
MEMORY_CLASSES = 64
WINDOW = 12
SOLUTIONS = 4
SOLUTIONS_GAIN = 0.92
"""Each further solution takes about as long as the first, so they must cut the failures to this."""
PRIOR_FACTORS = (1, 0.85, 0.7, 0.55)
"""Tried on a small graph. A fault with few detectors gets few messages to outweigh its prior."""


def is_steady(options: Options, problem: Problem) -> bool:
    """Whether the options leave room for the arithmetic that circuits do best with."""
    narrow = (options.message_bits or 99) <= BROADCAST_BITS
    return (
        problem.kind == "stim"
        and (not narrow if options.subtract is None else options.subtract)
        and options.rule != "sum-product"
        and options.recipe == "default"
        and options.arch == "folded"
        and not (options.reloadable or options.early)
    )


def _window(options: Options, axis: Axis) -> tuple[int, int]:
    """A window should span about the distance, which is at most the root of a round's detectors.

    An iteration fills the pipeline whatever the window, so one below `WINDOW` would save little.
    """
    usual = np.clip(2 * round(np.sqrt(axis.slots) / 2), WINDOW, limits.WINDOW)
    window = options.window or int(min(max(usual, 2 * (options.commit or 0)), limits.WINDOW))
    commit = options.commit or max(1, min(window // 2, window - axis.tail))
    axis.require_window(window, commit)
    return window, commit


def steady_arithmetics(options: Options, problem: Problem) -> list[Arithmetic]:
    """A larger graph has a longer tail of slow frames, so it gets more legs."""
    window, commit = _window(options, problem.axis) if problem.axis else (None, None)
    legs = options.legs or int(
        np.clip(problem.variables * (window or 1) // 16, FEWEST_LEGS, MOST_LEGS)
    )
    iterations = options.iterations or min(
        LEG * (legs + LEAD), options.most_iterations or limits.ITERATIONS
    )
    legs = options.legs or max(iterations // LEG - LEAD, options.solutions or 1)
    return [
        Arithmetic(
            rule="min-sum",
            iterations=iterations,
            legs=legs,
            message_bits=width,
            prior_bits=options.prior_bits,
            sum_bits=options.sum_bits,
            weight_bits=options.weight_bits or Arithmetic.weight_bits,
            solutions=options.solutions or 1,
            steady=True,
            memory_classes=min(MEMORY_CLASSES, problem.variables),
            window=window,
            commit=commit,
        )
        for width in ([options.message_bits] if options.message_bits else WIDTHS)
    ]


def shared_graph(problem: Problem) -> Graph:
    """The detectors. Faults of one degree and about one probability share their weights."""
    degrees = np.minimum(problem.checks.degrees.sum(axis=1), 4)
    traits = np.column_stack([degrees, np.rint(log_ratios(lone_probabilities(problem))[:, 0])])
    classes = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return replace(measured_graph(problem), variable_classes=classes)


def _with_priors(draft: Draft, trial: Trial) -> Draft:
    return best_of([replace(draft, prior=draft.prior * factor) for factor in PRIOR_FACTORS], trial)


def _with_solutions(draft: Draft, trial: Trial, budget: Budget) -> Draft:
    small = draft.edges <= SMALL_EDGES
    counts = [n for n in (SOLUTIONS, 2 * SOLUTIONS)[: 1 + small] if 4 * n <= draft.arithmetic.legs]
    more = (replace(draft, arithmetic=replace(draft.arithmetic, solutions=n)) for n in counts)
    drafts = [draft, *filter(budget.allows, more)]
    if len(drafts) == 1:
        return draft
    scores = trial.scores(drafts)
    return drafts[int((scores * np.array([SOLUTIONS_GAIN, 1, 1.02])[: len(drafts)]).argmin())]


def plan_circuit(problem: Problem, options: Options, progress: bool = False) -> Draft:
    """An untrained steady draft on the detectors of a problem, coupled or not."""
    budget, graph = Budget(options, problem), shared_graph(problem)
    drafts = budget.fitting(
        [
            first_draft(problem, graph, one, options.seed)
            for one in steady_arithmetics(options, problem)
        ]
    )
    open_solutions = options.solutions is None and problem.axis is None
    if len(drafts) > 1 or open_solutions or is_small(drafts[0]):
        say("Racing widths and numbers of solutions.", progress)
        rng = generator(options.seed, Stream.VALIDATION, 4)
        trials = Trials.around(drafts[0], rng)
        trial = trials.careful(rng, 4)
        if is_small(drafts[0]):
            # Single faults decide how a small code does.
            drafts = [mend(_with_priors(draft, trial), quiet=True) for draft in drafts]
            trials = Trials.around(drafts[0], rng)
        # More solutions mend wrong answers, and do nothing for a frame that finds none.
        if open_solutions and trials.wrong_share > 0.5:
            drafts = [_with_solutions(draft, trial, budget) for draft in drafts]
        scores = trial.scores(drafts)
        if options.max_luts is None:
            scores *= np.array([budget.luts(draft) ** area_worth(draft) for draft in drafts])
        drafts = [drafts[int(scores.argmin())]]
    return drafts[0] if problem.axis else mend(drafts[0], more_solutions=open_solutions, quiet=True)
