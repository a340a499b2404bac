"""The kinds of decoder that are worth a trial. An option only takes some of them away."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hwgen.drafts.arithmetic import BROADCAST_BITS, LEAD, OWN_PHASES, Arithmetic
from hwgen.drafts.finishing import is_matchable
from hwgen.drafts.rounding import solution_weights
from hwgen.graphs.distance import distance
from hwgen.options import Options
from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Problem
from hwgen_golden.stream import Axis

Messages = tuple[int, bool]
"""Their width, and whether a check's own message is subtracted from what it is sent."""

LEG = {False: 6, True: 10}
"""A relay decoder's, by whether it subtracts."""
SHORTEST_LEG = 4
LEGS, SOLUTIONS = 512, 32
"""The search on qubits that pruning starts from."""
FAULT_LEGS = (100, 1_000)
FAULT_SOLUTIONS = (1, 4)
MEMORY_CLASSES = 64
WINDOW = 16
ASKED_WINDOW = 8
"""The judged rounds of a window that may be asked. Each delays the answer by a clock."""
UNEVEN = 1.5
"""Where one error costs so many times another, many cheap ones must outweigh it: in more bits."""


def _narrowed(usual: list[Messages], options: Options) -> list[Messages]:
    """Those that agree with the options. If none does, the options say what the messages are."""
    bits, subtract = options.message_bits, options.subtract
    if left := [each for each in usual if bits in (None, each[0]) and subtract in (None, each[1])]:
        return left
    bits = bits or usual[0][0]
    return [(bits, bits > BROADCAST_BITS if subtract is None else subtract)]


def _given(options: Options, messages: Messages) -> dict[str, Any]:
    return {
        "message_bits": messages[0],
        "subtract": messages[1],
        "prior_bits": options.prior_bits,
        "sum_bits": options.sum_bits,
        "weight_bits": options.weight_bits or Arithmetic.weight_bits,
    }


def _most_iterations(options: Options, problem: Problem) -> int:
    """Under a fixed latency every frame of a code would wait for the longest search."""
    if options.fixed_latency and problem.kind != "stim" and not (options.legs or options.solutions):
        return options.iterations or options.most_iterations or OWN_PHASES
    return options.iterations or options.most_iterations or limits.ITERATIONS


def surely_settled(problem: Problem) -> int:
    """A solution of under half the distance has no lighter rival with other observables."""
    lightest = solution_weights(problem)[problem.probabilities > 0].min()
    return int(lightest * (((distance(problem) or 1) - 1) // 2))


def _relay_on_qubits(options: Options, problem: Problem) -> Iterator[Arithmetic]:
    ratios = log_ratios(problem.probabilities)[problem.probabilities > 0]
    usual = [(2, False), (3, True)]
    if ratios.max() > UNEVEN * ratios.min():
        usual.append((5, True))
    most, fewest = _most_iterations(options, problem), options.solutions or 1
    for messages in _narrowed(usual, options):
        leg = min(LEG[messages[1]], max(SHORTEST_LEG, most // 4))
        iterations = options.iterations or min(leg * (options.legs or max(LEGS, 8 * fewest)), most)
        legs = options.legs or min(iterations, max(iterations // leg, fewest))
        # One solution is for a budget that has no room for weighing them.
        counts = {min(legs, SOLUTIONS), *([1] if options.max_luts else [])}
        for solutions in [options.solutions] if options.solutions else sorted(counts, reverse=True):
            yield Arithmetic(
                rule="min-sum",
                iterations=iterations,
                legs=legs,
                solutions=solutions,
                settled=-1 if options.confidence else surely_settled(problem),
                relay=True,
                qubits=True,
                memory_classes=min(MEMORY_CLASSES, problem.variables),
                **_given(options, messages),
            )


def _window(options: Options, axis: Axis) -> tuple[int, int]:
    """A longer window lags more, and has more rounds to fill the pipeline with."""
    commit = options.commit or 1
    usual = ASKED_WINDOW + axis.lead if axis.operations and axis.operations.asks else WINDOW
    window = options.window or min(max(usual, 2 * commit), limits.WINDOW)
    axis.require_window(window, commit)
    return window, commit


def _relay_on_faults(options: Options, problem: Problem) -> Iterator[Arithmetic]:
    """A larger graph has a longer tail of slow frames, so it gets more legs."""
    window, commit = _window(options, problem.axis) if problem.axis else (None, None)
    # An answer waits out a whole leg of any oscillation.
    leg = SHORTEST_LEG if problem.operations and problem.operations.asks else LEG[True]
    usual = int(np.clip(problem.variables * (window or 1) // 16, *FAULT_LEGS))
    legs = options.legs or usual * LEG[True] // leg
    iterations = options.iterations or min(leg * (legs + LEAD), _most_iterations(options, problem))
    legs = options.legs or max(iterations // leg - LEAD, options.solutions or 1)
    counts = [
        count for count in FAULT_SOLUTIONS if count == 1 or (4 * count <= legs and not window)
    ]
    # Where trials cannot tell, the first is taken. Strings that nearly tie need fine messages.
    widths = (6, 5, 3, 2) if window and is_matchable(problem) else (3, 2, 5)
    for messages in _narrowed([(bits, True) for bits in widths], options):
        for solutions in [options.solutions] if options.solutions else counts:
            yield Arithmetic(
                rule="min-sum",
                iterations=iterations,
                legs=legs,
                solutions=solutions,
                relay=True,
                memory_classes=min(MEMORY_CLASSES, problem.variables),
                window=window,
                commit=commit,
                reloadable=options.reloadable,
                **_given(options, messages),
            )


def _lengths(options: Options, usual: int) -> list[int]:
    """The iteration counts of NBP. Unless it is unrolled, more of them cost next to no area."""
    if options.iterations:
        return [options.iterations]
    most, least = options.most_iterations, options.legs or 1
    if options.arch == "unrolled":
        most = min(most or limits.UNROLLED_ITERATIONS, limits.UNROLLED_ITERATIONS)
        tried = (2, 3, 4, 6) if options.max_luts else (4,)
        return sorted({max(least, min(most, length)) for length in tried})
    return [max(least, min(most, 4 * usual) if most else max(usual, 16 * (options.legs or 0)))]


def _nbp(options: Options, problem: Problem) -> Iterator[Arithmetic]:
    rule = options.rule or ("sum-product" if options.recipe == "paper" else "min-sum")
    # Faults of many different probabilities take a finer message, and more and longer legs.
    bits, leg, length = (6, 32, 512) if problem.kind == "stim" else (5, 16, 128)
    usual = [(2, False), (bits - 1, True), (bits, True)]
    if rule == "sum-product":
        usual = [(options.message_bits or 10, True)]
    elif options.recipe == "paper":
        usual = [(6, True)]
    for messages in _narrowed(usual, options):
        with_legs = rule == "min-sum" and messages[1] and options.recipe != "paper"
        for iterations in _lengths(options, length if with_legs else 8):
            legs = options.legs or (max(1, iterations // leg) if with_legs else 1)
            yield Arithmetic(
                rule=rule,
                iterations=iterations,
                legs=legs,
                # A table of each variable's own memories would outgrow the decoder.
                memory_classes=MEMORY_CLASSES if legs > 2 * MEMORY_CLASSES else None,
                reloadable=options.reloadable,
                **_given(options, messages),
            )


def kinds(options: Options, problem: Problem) -> list[str]:
    """Relay, unless an option rules it out. On qubits, NBP is its rival where time is short."""
    against = options.only_for_nbp
    if problem.kind == "stim" and options.subtract is False:
        against.append("--no-subtract on a circuit")
    if problem.kind != "stim" and options.reloadable:
        against.append("--reloadable")
    if problem.kind != "stim" and log_ratios(problem.probabilities).min() <= 0:
        against.append("an error that is as likely as none")
    if options.decoder_kind == "relay" or options.only_for_relay:
        asked = [*options.only_for_relay, "--decoder-kind relay"][0]
        require(not against, f"{asked} does not go with {''.join(against[:1])}")
        return ["relay"]
    most = _most_iterations(options, problem)
    if options.decoder_kind == "nbp" or against:
        return ["nbp"]
    if problem.kind == "stim" or most > OWN_PHASES:
        return ["relay"]
    return ["nbp", "relay"] if most >= 2 * SHORTEST_LEG else ["nbp"]


def arithmetics(options: Options, problem: Problem) -> list[Arithmetic]:
    relay = _relay_on_faults if problem.kind == "stim" else _relay_on_qubits
    makers = {"relay": relay, "nbp": _nbp}
    return [each for kind in kinds(options, problem) for each in makers[kind](options, problem)]
