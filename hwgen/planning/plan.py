"""From a problem and the user's options to a tuned draft: the arithmetic and the rows."""

from __future__ import annotations

import numpy as np

from hwgen.drafts.arithmetic import BROADCAST_BITS, Arithmetic
from hwgen.drafts.draft import Draft, first_draft, paper_draft
from hwgen.graphs import Candidates, measured_graph
from hwgen.options import Options
from hwgen.problems.coupling import coupled
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import say
from hwgen.training.frames import Strata, affordable
from hwgen.training.qubits import searching
from hwgen.training.search import tune
from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.problem import Graph, Problem

from .budget import Budget
from .circuits import MEMORY_CLASSES, is_steady, plan_circuit, steady_arithmetics
from .codes import may_be_steady, plan_code, qubit_arithmetics
from .rows import grow

SMALL_CODE = 128
"""Up to so many variables, many cheap rows can beat few precise ones."""
SEARCHED_CHECKS = 300
"""Past so many checks, heavier rows are tried only when the user asks for them."""
TINY_CODE, SHORT = 10, 32
"""Up to so many variables, or iterations, a steady decoder races one that gradients train."""
LEAD = 1.2
"""By how much it must then win on a larger code, for about what training gains the other."""
LEG = 16
OWN_MEMORIES = 128
"""Past so many legs, a table of memories for each variable would outgrow the decoder."""


def _lengths(options: Options, usual: int, longest: int) -> list[int]:
    """The iteration counts to try. Folded, more iterations cost next to no area."""
    if options.iterations:
        return [options.iterations]
    most, least = options.most_iterations, options.legs or 1
    if options.arch == "unrolled":
        most = min(most or limits.UNROLLED_ITERATIONS, limits.UNROLLED_ITERATIONS)
        tried = (2, 3, 4, 6) if options.max_luts else (4,)
        return sorted({max(least, min(most, length)) for length in tried})
    return [max(least, min(most, longest) if most else max(usual, LEG * (options.legs or 0)))]


def arithmetics(options: Options, problem: Problem) -> list[Arithmetic]:
    """Every arithmetic that is worth a trial and agrees with the options."""
    if is_steady(options, problem):
        return steady_arithmetics(options, problem)
    rule = options.rule or ("sum-product" if options.recipe == "paper" else "min-sum")
    # Faults of many different probabilities take a finer message, and more and longer legs.
    bits, leg, length = (6, 2 * LEG, 512) if problem.kind == "stim" else (5, LEG, 128)
    if options.message_bits:
        widths = [options.message_bits]
    elif rule == "sum-product" or options.recipe == "paper":
        widths = [10 if rule == "sum-product" else 6]
    else:
        short = (
            options.arch == "unrolled" or (options.iterations or options.most_iterations or 99) < 32
        )
        # It is also the smallest, so a budget must know of it.
        wanted = problem.variables <= SMALL_CODE or short or options.max_luts or options.device
        ternary = wanted and (options.legs or 1) == 1
        widths = [2] if options.subtract is False or (ternary and not options.subtract) else []
        if options.subtract is not False:
            widths += [bits, bits - 1] if options.max_luts or options.device else [bits]
    result = []
    for width in widths:
        subtracts = width > BROADCAST_BITS if options.subtract is None else options.subtract
        with_legs = rule == "min-sum" and subtracts and options.recipe != "paper"
        for iterations in _lengths(options, *((length, 4 * length) if with_legs else (8, 32))):
            legs = options.legs or (max(1, iterations // leg) if with_legs else 1)
            arithmetic = Arithmetic(
                rule=rule,
                iterations=iterations,
                message_bits=width,
                legs=legs,
                subtract=options.subtract,
                solutions=options.solutions or 1,
                memory_classes=MEMORY_CLASSES if legs > OWN_MEMORIES else None,
                prior_bits=options.prior_bits,
                sum_bits=options.sum_bits,
                reloadable=options.reloadable,
                weight_bits=options.weight_bits or Arithmetic.weight_bits,
            )
            result.append(arithmetic)
    return result


def start(problem: Problem, graph: Graph, arithmetic: Arithmetic, options: Options) -> Draft:
    """What training begins with on these rows."""
    if options.recipe == "paper":
        return paper_draft(problem, graph, arithmetic, options.seed)
    return tune(first_draft(problem, graph, arithmetic, options.seed))


def _on_best_rows(
    budget: Budget, candidates: Candidates, arithmetic: Arithmetic, progress: bool
) -> Draft:
    problem, options = budget.problem, budget.options

    def untuned(rows: np.ndarray) -> Draft:
        return first_draft(problem, candidates.graph(rows), arithmetic, options.seed)

    weights, basis, count = candidates.weights, candidates.basis, options.checks
    # A code's own generators may be heavy ones. Detectors are the natural rows of a circuit.
    first = basis if problem.kind == "code" else np.flatnonzero(candidates.sources.sum(axis=1) == 1)
    chosen = np.flatnonzero(np.isin(candidates.orbits, candidates.orbits[first]))
    if count is None:
        chosen = chosen if budget.allows(untuned(chosen)) else basis
    else:
        lightest = candidates.lightest(count)
        chosen = np.union1d(chosen, np.flatnonzero(weights < weights[lightest].max()))
        if len(chosen) >= count or options.recipe == "paper" or not options.training_steps:
            chosen = lightest
    draft = untuned(chosen)
    if count is not None or problem.kind == "code" or len(problem.checks) <= SEARCHED_CHECKS:
        draft = grow(draft, candidates, chosen, budget, count=count, progress=progress)
    if options.recipe == "paper":
        return start(problem, draft.graph, arithmetic, options)
    # Tuning changes widths, and so can take a draft that just fits past the budget.
    tuned = tune(draft)
    return tuned if budget.allows(tuned) or not budget.allows(draft) else draft


def _best(drafts: list[Draft], budget: Budget) -> Draft:
    """The most accurate within a budget. Where area or latency has none, it counts a little."""
    options = budget.options
    if len(drafts) == 1:
        return drafts[0]
    rng = generator(options.seed, Stream.VALIDATION, 4)
    count = min(affordable(draft, 50_000, 1) for draft in drafts)
    strata = Strata.around(drafts[0], rng)
    scores = strata.rate(strata.draw(rng, count).scores(drafts))
    if options.max_luts is None:
        scores *= np.array([budget.luts(draft) for draft in drafts]) ** 0.5
    if options.max_cycles is None:
        scores *= np.array([draft.arithmetic.iterations + 1 for draft in drafts]) ** 0.35
    return drafts[int(scores.argmin())]


def _more_accurate(drafts: list[Draft], budget: Budget) -> Draft:
    """The classic draft, which training will improve most, unless the steady one is well ahead."""
    if len(drafts) == 1:
        return drafts[0]
    rng = generator(budget.options.seed, Stream.VALIDATION, 11)
    count = min(affordable(draft, 100_000, 1) for draft in drafts)
    scores = Strata.around(drafts[0], rng).draw(rng, count).scores(drafts)
    lead = [1, 1 if budget.problem.variables <= TINY_CODE else LEAD]
    return drafts[int(budget.priced(drafts, scores * lead).argmin())]


def _candidates(
    budget: Budget, given: Candidates | None, choices: list[Arithmetic]
) -> tuple[Candidates | None, Graph]:
    """The rows to choose from, unless they are fixed, and the least graph."""
    problem, options = budget.problem, budget.options
    searched = len(problem.checks) <= SEARCHED_CHECKS
    if given is not None:
        return None, given.graph()
    # The search is dense, and many rounds would fill the memory with it.
    if options.checks is None and not searched and problem.kind != "code":
        return None, measured_graph(problem)
    count = len(problem.checks) * (2 if searched else 1)
    if any(arithmetic.broadcast for arithmetic in choices) and searched:
        count = max(count, min(2_000, budget.wanted // 30))
    candidates = Candidates.search(problem, options.checks or count, options.seed)
    rows = candidates.lightest(options.checks) if options.checks else candidates.basis
    return candidates, candidates.graph(rows)


def decoded_as(problem: Problem, options: Options) -> Problem:
    """The problem with its bases coupled, where it and the options allow that."""
    whole = problem.split is None and problem.axis is None
    return (
        coupled(problem)
        if whole and is_steady(options, problem) and options.checks is None
        else problem
    )


def plan(
    problem: Problem, options: Options, given: Candidates | None, progress: bool = False
) -> Draft:
    """`given` holds the user's own rows, if `options.checks` names some."""
    if is_steady(options, problem) and options.checks is None:
        return plan_circuit(decoded_as(problem, options), options, progress)
    require(
        problem.axis is None,
        "--stream decodes by min-sum with subtraction on the detectors, in one architecture. It "
        "goes with no --checks, --rule, --recipe, --arch, --reloadable or --no-subtract, and "
        "--message-bits 2 or 3 needs --subtract",
    )
    budget = Budget(options, problem)
    steady = qubit_arithmetics(options, problem) if may_be_steady(options, problem) else []
    # Weights for each iteration pay where there is little time, or little to search.
    short = (options.most_iterations or limits.ITERATIONS) <= SHORT
    both = (options.solutions or 1) == 1 and (short or problem.variables <= TINY_CODE)
    classic = arithmetics(options, problem) if both or not steady else []
    candidates, least = _candidates(budget, given, classic + steady)

    firsts = [first_draft(problem, least, one, options.seed) for one in classic + steady]
    firsts = [
        searching(draft, solutions=options.solutions or 1) if draft.arithmetic.qubits else draft
        for draft in firsts
    ]
    kinds = [draft.arithmetic for draft in budget.fitting(firsts)]
    drafts = []
    for arithmetic in (one for one in kinds if not one.qubits):
        say(f"Trying {arithmetic}.", progress and len(kinds) > 1)
        drafts.append(
            _on_best_rows(budget, candidates, arithmetic, progress)
            if candidates
            else start(problem, least, arithmetic, options)
        )
    drafts = [_best([d for d in drafts if budget.allows(d)] or drafts, budget)] if drafts else []
    if any(one.qubits for one in kinds):
        rows = candidates if candidates and options.checks is None else least
        drafts.append(plan_code(budget, rows, steady, progress))
    return _more_accurate(drafts, budget)
