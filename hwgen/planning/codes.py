"""The steady decoder of a code: a race of rows and arithmetics, on shared frames."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwgen.drafts.arithmetic import BROADCAST_BITS, Arithmetic
from hwgen.drafts.draft import Draft, first_draft
from hwgen.graphs import Candidates
from hwgen.options import Options
from hwgen.sampling.noise import Stream, generator
from hwgen.support.progress import progress_bar
from hwgen.training.evolution import Evolution
from hwgen.training.frames import Frames, Strata, affordable, has_optimum, winner
from hwgen.training.qubits import brief, directions, searching, shortest, surely_settled
from hwgen_golden import limits
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Graph, Problem

from .budget import Budget
from .circuits import MEMORY_CLASSES

LEGS, SOLUTIONS = 512, 32
"""The longest search, from which `shortest` comes down."""
LEG = {True: 6, False: 10}
"""By whether the arithmetic is broadcast."""
SHORTEST_LEG = 4
RUNG = 1.5
"""Each graph that is tried has at least so many times the edges of the one before."""
ROUNDS = ((6, 3), (3, 4), (2, 5))
"""Of the race: the entrants that are left, and the generations that each of them gets."""
POPULATION = 10
HOPELESS = 4
UNEVEN = 1.5
TIE_WEIGHTS = 3
"""The lightest weights of rows, which are tried for breaking ties."""
SMALL_CODE = 48
"""Up to so many variables a plain search comes near the best, so little accuracy is given away."""
SMALL_UNEVEN_CODE, DOUBT = 100, 2
"""The same under uneven noise. It comes so near that so many standard errors count as a loss."""
_STARTS = (
    (6, (2, 4, 7), (1, 2, 4, 7), (-6, 2, 6, 14)),
    (8, (5, 6, 12), (2, 3, 5, 15), (-6, 4, 12, 16)),
    (8, (4, 7, 14), (0, 1, 4, 14), (-7, 3, 9, 14)),
    (10, (2, 7, 12), (0, 0, 2, 5), (-7, 3, 8, 14)),
)
"""A typical prior, thresholds, magnitudes and memories of three-bit messages, all in integers.

They are where searches ended on graphs of few cycles, of many degenerate errors, of a few times the
rows that are needed, and of many times.
"""
_CLASSIC_ONLY = ("iterations", "legs", "message_bits", "subtract", "checks", "weight_bits")
"""Without --solutions, each of these asks for the decoder that is trained by gradients."""


def may_be_steady(options: Options, problem: Problem) -> bool:
    """Whether a code's options leave room for a steady decoder."""
    asked = (options.solutions or 1) > 1
    return bool(
        problem.kind != "stim"
        and options.rule != "sum-product"
        and (options.recipe, options.arch, options.reloadable) == ("default", "folded", False)
        and not options.early
        and log_ratios(problem.probabilities).min() > 0
        and (asked or all(getattr(options, name) is None for name in _CLASSIC_ONLY))
        and (asked or not options.fixed_latency or options.max_cycles)
        and (asked or (options.most_iterations or 99) >= 2 * SHORTEST_LEG)
    )


def _uneven(problem: Problem) -> bool:
    ratios = log_ratios(problem.probabilities)[problem.probabilities > 0]
    return bool(ratios.max() > UNEVEN * ratios.min())


def qubit_arithmetics(options: Options, problem: Problem) -> list[Arithmetic]:
    """Ternary broadcast and three bits with subtraction, or what the options make of them.

    Errors of very different costs get five bits too, as many cheap ones must outweigh a dear one.
    """
    kinds = [(2, False), (3, True)] + [(5, True)] * _uneven(problem)
    if bits := options.message_bits:
        kinds = [(bits, bits > BROADCAST_BITS if options.subtract is None else options.subtract)]
    found = []
    for bits, subtract in (kind for kind in kinds if options.subtract in (None, kind[1])):
        most, fewest = options.most_iterations or limits.ITERATIONS, options.solutions or 1
        leg = min(LEG[not subtract], max(SHORTEST_LEG, (options.iterations or most) // 4))
        iterations = options.iterations or min(leg * (options.legs or max(LEGS, 8 * fewest)), most)
        legs = options.legs or min(iterations, max(iterations // leg, fewest))
        arithmetic = Arithmetic(
            rule="min-sum",
            iterations=iterations,
            legs=legs,
            message_bits=bits,
            subtract=subtract,
            prior_bits=options.prior_bits,
            sum_bits=options.sum_bits,
            solutions=options.solutions or min(legs, SOLUTIONS * (2 if options.max_luts else 1)),
            steady=True,
            qubits=True,
            memory_classes=min(MEMORY_CLASSES, problem.variables),
        )
        found.append(arithmetic)
    return found


def _ladder(candidates: Candidates, allowed: int) -> Iterator[Ints]:
    """Ever more of the lightest rows, in whole orbits and where it can be in whole weights.

    The last one has as many as `allowed` edges leave room for.
    """
    weights, orbits, basis = candidates.weights, candidates.orbits, candidates.basis
    yield basis
    useful = np.flatnonzero(candidates.indivisible | np.isin(orbits, orbits[basis]))
    spanning = np.isin(orbits[useful], orbits[basis])
    order = useful[np.lexsort((orbits[useful], ~spanning, weights[useful]))]
    order = order[~np.isin(order, basis)]
    edges = weights[basis].sum() + np.cumsum(weights[order])
    ends = np.flatnonzero(np.diff(orbits[order], append=-1) != 0)
    ends = ends[edges[ends] <= allowed]
    last = weights[basis].sum() / RUNG
    for end in ends:
        whole = end == ends[-1] or weights[order[end]] != weights[order[end + 1]]
        if edges[end] >= last * (1.1 if end == ends[-1] else RUNG if whole else RUNG**2):
            last = edges[end]
            yield np.union1d(basis, order[: end + 1])


def _graphs(budget: Budget, candidates: Candidates, arithmetic: Arithmetic) -> list[Graph]:
    """Those of the ladder that fit. The bare basis is for where no other does."""

    def fits(rows: Ints) -> bool:
        draft = first_draft(budget.problem, candidates.graph(rows), arithmetic)
        return budget.affords(draft, search=True)

    # The most edges that fit, to a few per cent.
    low, high = candidates.weights[candidates.basis].sum(), 1.03 * candidates.weights.sum()
    while high > 1.03 * low:
        middle = int(np.sqrt(low * high))
        low, high = (
            (middle + 1, high) if fits([*_ladder(candidates, middle)][-1]) else (low, middle)
        )
    basis, *more = _ladder(candidates, low - 1)
    return [candidates.graph(rows) for rows in more or [basis]]


def _starts(draft: Draft) -> Iterator[Draft]:
    if draft.arithmetic.broadcast or draft.arithmetic.message_bits != 3:
        yield from (replace(draft, prior=draft.prior * factor) for factor in (0.7, 1, 1.4))
        if not draft.arithmetic.broadcast:
            # Plain min-sum with little memory, which is exact on a graph with no short cycle.
            mild = np.array([-3, 0, 2, 8]) / 16
            yield replace(draft, prior=0.7 * draft.prior, check=draft.check**0, memories=mild)
        return
    for prior, thresholds, magnitudes, memories in _STARTS:
        yield replace(
            draft,
            prior=draft.prior * prior * draft.unit / draft.typical_ratio,
            threshold=draft.unit * np.array([thresholds]),
            magnitude=draft.unit * np.array(magnitudes),
            memories=np.array(memories) / 16,
        )


def _race(drafts: list[Draft], budget: Budget, progress: bool) -> Draft:
    """Each round tunes the leaders a little more, and drops those that fall behind."""
    seed = budget.options.seed
    strata = Strata.around(brief(drafts[0]), generator(seed, Stream.VALIDATION, 8))

    def ranked(drafts: list[Draft], stage: int, seconds: float) -> tuple[Ints, Floats]:
        trials = list(map(brief, drafts))
        count = int(np.median([affordable(trial, int(2e5 * seconds), seconds) for trial in trials]))
        scores = strata.draw(generator(seed, Stream.VALIDATION, 9, stage), count).scores(trials)
        return np.argsort(budget.priced(drafts, scores)), scores

    order, scores = ranked(drafts, 0, 0.05)
    # A graph's second start only takes a place that no other graph has a hope for.
    firsts = {(id(drafts[i].graph), drafts[i].arithmetic): i for i in order[::-1]}.values()
    rates = strata.rate(scores)
    hopeful = {index for index in firsts if rates[index] <= HOPELESS * rates.min()}
    order = np.array(sorted(order, key=lambda index: index not in hopeful))
    entrants = [Evolution(drafts[i], list(directions(drafts[i])), POPULATION) for i in order]
    leaders = [drafts[index] for index in order]
    total = sum(min(left, len(drafts)) * generations for left, generations in ROUNDS)
    with progress_bar("racing", total, "generations", progress) as bar:
        for stage, (left, generations) in enumerate(ROUNDS, 1):
            strata = Strata.around(brief(leaders[0]), generator(seed, Stream.VALIDATION, 8, stage))
            entrants, leaders = entrants[:left], leaders[:left]
            for entrant, draft in zip(entrants, leaders, strict=True):
                bar.set_description(f"trying {draft.arithmetic.kind} on {draft.edges:,} edges")
                for generation in range(generations):
                    rng = generator(seed, Stream.SEARCH, 5, stage, generation)
                    frames = strata.draw(rng, affordable(brief(draft), 3_000, 0.03))
                    entrant.step(lambda trials, frames=frames: frames.scores(map(brief, trials)))  # type: ignore[misc]
                    bar.update()
            # Tuning changes widths, and so can take a draft that just fits past the budget.
            means = (entrant.mean for entrant in entrants)
            pool = leaders + [
                m if budget.allows(m) else d for m, d in zip(means, leaders, strict=True)
            ]
            order, scores = ranked(pool, stage, 0.1 * stage)
            best = sorted(
                {i % len(entrants): i for i in order[::-1]}.values(), key=list(order).index
            )
            entrants, leaders = [entrants[i % len(entrants)] for i in best], [pool[i] for i in best]
            bar.set_postfix_str(f"best FER about {strata.rate(scores[order[0]]):.2g}", False)
    return leaders[0]


def _breaking_ties(draft: Draft, frames: Frames, budget: Budget) -> Draft:
    """With the rows of up to some weight breaking ties, if that pays for their area."""
    if draft.arithmetic.solutions == 1 or draft.problem.probabilities.min() == 0:
        return draft
    weights = np.unique(draft.graph.rows.weights)[:TIE_WEIGHTS].tolist()
    drafts = [draft, *filter(budget.allows, (searching(draft, tie_weight=w) for w in weights))]
    losses = frames.losses(drafts)
    losses *= (budget.priced(drafts, scores := losses.sum(axis=1)) / scores)[:, None]
    return drafts[winner(losses[0], losses) or 0]


def plan_code(
    budget: Budget, rows: Candidates | Graph, arithmetics: list[Arithmetic], progress: bool
) -> Draft:
    """The winner on these `rows`, or on the best of these candidates, with the shortest search."""
    problem, options = budget.problem, budget.options
    settled = -1 if options.confidence else surely_settled(problem)
    drafts = [
        start
        for arithmetic in (replace(each, settled=settled) for each in arithmetics)
        for graph in ([rows] if isinstance(rows, Graph) else _graphs(budget, rows, arithmetic))
        for start in _starts(first_draft(problem, graph, arithmetic, options.seed))
    ]
    if options.solutions is None and not any(map(budget.allows, drafts)):
        drafts = [searching(draft, solutions=1) for draft in drafts]
    draft = _race(budget.fitting(drafts), budget, progress)
    rng = generator(options.seed, Stream.VALIDATION, 10)
    close = _uneven(problem) and problem.variables <= SMALL_UNEVEN_CODE and not has_optimum(problem)
    # Within a budget only accuracy counts, and a small loss of it takes many frames to show.
    care = 5 if options.max_luts else 2 if close else 1
    frames = Strata.around(brief(draft), rng).draw(rng, care * affordable(draft, 60_000, 1.5))
    share = 0.25 if options.max_luts or close or problem.variables <= SMALL_CODE else 1
    return shortest(
        _breaking_ties(draft, frames, budget),
        frames,
        solutions=options.solutions is None,
        settle=not options.confidence,
        legs=options.legs is None and options.iterations is None,
        # Such a score holds only the failures that some decoder avoids, which are few.
        share=2 if has_optimum(problem) else share,
        doubt=DOUBT * close,
    )
