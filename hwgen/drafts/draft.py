"""A decoder whose weights are still real numbers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats, Ints
from hwgen_golden.priors import log_ratios
from hwgen_golden.problem import Graph, Problem
from hwgen_golden.symmetry import powers

from . import links
from .arithmetic import Arithmetic

WEIGHTS = ("prior", "pauli", "check", "threshold", "gamma", "spread", "echo")
"""The fields of every draft that are trained."""
OPTIONAL_WEIGHTS = ("magnitude", "link", "suspicion", "first", "memories", "hint")
"""Those that only some have."""
SCALES = ("unit", "level", "headroom")
"""The fields that only say how it is rounded."""


MEMORIES = np.array([-1, -0.2, 0.2, 1])
"""The disorder that a memory class can draw."""
EARLY_EXTREMES, LATE_EXTREMES = 0.2, 0.5
"""How often it draws an outer value. Those free a trapped frame, but lead to worse solutions."""
FIRST_SHARE = 0.3
_FIRST_MEMORIES = ([-6, 2, 6, 14], [-8, 8, 0, 16])
"""In sixteenths, with subtraction and for broadcast. The second one also serves the first leg."""
_LEVELS = {2: (8.3, [4], [1, 6]), 3: (8.3, [2, 4, 7], [1, 2, 4, 7])}
"""By a stepped message's bits: a typical prior, the thresholds and the magnitudes, all in units."""


def _empty() -> Floats:
    return np.zeros(0)


def _ratios(probabilities: Floats) -> Floats:
    return np.where(probabilities > 0, log_ratios(probabilities), 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Draft:
    """Values are in nats, or in messages for broadcast arithmetic. P is the number of phases."""

    problem: Problem
    graph: Graph
    arithmetic: Arithmetic
    ratios: Floats
    """(variables, 3): the priors before weighting."""
    prior: Floats
    """(P, variable classes): the weight of a variable's prior."""
    pauli: Floats
    """(P, 3): a further weight on the priors of X, Z and Y. Short cycles overrate Y's cost."""
    check: Floats
    """(P, row classes): the weight of a check's messages."""
    threshold: Floats
    """(P, levels - 1): the belief at which each broadcast or stepped level starts. Else (P, 0)."""
    gamma: Floats
    """(P,): the memory, or in a later leg its mean. The last entry serves any later phase."""
    spread: Floats
    """(1,): how far a variable's memory in a later leg may lie from that mean."""
    echo: Floats
    """(P,), or fewer in the same way."""
    unit: float
    """The value of the integer 1."""
    level: float
    """The step between two levels: in units for min-sum, and in φ for sum-product."""
    headroom: float
    """The sums reach at least so many times the largest prior, or a relay draft's typical one."""
    seed: int
    magnitude: Floats = field(default_factory=_empty)
    """(levels,), of stepped messages."""
    link: Floats = field(default_factory=_empty)
    """The cost of each class of links."""
    suspicion: Floats = field(default_factory=_empty)
    """(1,): a variable is suspected while its own basis gives it a belief below this."""
    first: Floats = field(default_factory=_empty)
    """(1,), for a stream: what the edges of a new round send, as a share of a typical prior."""
    hint: Floats = field(default_factory=_empty)
    """(1,), where there are hints: a further weight on the priors that they give."""
    memories: Floats = field(default_factory=_empty)
    """(4,), if it is a relay decoder: what stands for `MEMORIES`."""
    training: tuple[dict[str, Any], ...] = ()
    """What each stage of training has gained so far, as JSON values."""

    def searching(self, **changes: int) -> Draft:
        """The same values for another search: see `Arithmetic.searching`."""
        return replace(self, arithmetic=self.arithmetic.searching(**changes))

    def with_weights_of(self, other: Draft) -> Draft:
        """Those that it has a place for. The other may be of a stream, and this of its frame."""
        weights = {name: getattr(other, name) for name in other.weight_names}
        fitting = {n: w for n, w in weights.items() if w.shape == getattr(self, n).shape}
        return replace(self, **fitting)

    @property
    def weight_names(self) -> tuple[str, ...]:
        return (*WEIGHTS, *(name for name in OPTIONAL_WEIGHTS if getattr(self, name).size))

    @property
    def edges(self) -> int:
        """Of a frame, or of a window."""
        return self.graph.rows.edges * (self.arithmetic.window or 1)

    @property
    def typical_ratio(self) -> float:
        return _typical(self.ratios)

    @property
    def priors(self) -> Floats:
        """(P, variables, 3)."""
        weights = self.prior[:, self.graph.variable_classes, None] * self.pauli[:, None]
        return np.maximum(weights, 0) * self.ratios

    @property
    def priors_by_kind(self) -> Floats:
        """(kinds, variables), for a stream. Each kind of round shifts the usual ratios."""
        assert self.problem.axis is not None
        rates = self.problem.axis.probabilities
        ratios = log_ratios(rates.reshape(-1, 1)).reshape(rates.shape)
        ratios += (self.ratios - _ratios(links.lone_probabilities(self.problem)))[:, 0]
        return np.asarray(np.maximum(self.prior[0, self.graph.variable_classes], 0) * ratios)

    @property
    def hint_costs(self) -> Floats:
        """(pairs, values). A word of 0, or one that tells nothing, leaves the prior as it is."""
        if (hints := self.problem.hints) is None:
            return np.zeros((0, 2))
        variables, told = hints.pairs[:, 1], hints.probabilities
        usual = links.lone_probabilities(self.problem)[variables, :1]
        ratios = log_ratios((usual + told - 2 * usual * told).reshape(-1, 1)).reshape(told.shape)
        weights = np.maximum(self.prior[0, self.graph.variable_classes[variables]] * self.hint, 0)
        return np.where(told > 0, weights[:, None] * ratios, np.inf)

    @property
    def suspicion_limits(self) -> Floats:
        """(variables,): the sums below which they are suspected. Empty without links."""
        if not self.suspicion.size:
            return _empty()
        return self.suspicion - _ratios(self.problem.probabilities)[:, 0]

    @property
    def memory_classes(self) -> Ints:
        """(variables,): each one's column of `disorder`."""
        arithmetic, variables = self.arithmetic, np.arange(self.problem.variables)
        if arithmetic.legs == 1 or arithmetic.memory_classes is None:
            return variables * (arithmetic.legs > 1)
        drawn = np.random.default_rng([self.seed, 1]).permutation(variables)
        symmetry = self.problem.axis and self.problem.axis.symmetry
        if not symmetry or symmetry.order > arithmetic.memory_classes:
            return drawn % arithmetic.memory_classes
        # The symmetry takes each class to the next of its ring, so a folded core only rotates them.
        order, orbits = symmetry.order, powers(symmetry.variables, symmetry.order)
        own = drawn[orbits.min(axis=0)] % (arithmetic.memory_classes // order * order)
        return np.asarray(own - own % order + (own - orbits.argmin(axis=0)) % order)

    @property
    def draws(self) -> Ints:
        """(legs, memory classes): which of four memories each class has, where there are classes.

        Each class takes its neighbour's of the leg before, so the hardware is a shift register.
        """
        legs, classes = self.arithmetic.legs, self.arithmetic.memory_classes or 1
        extremes = np.where(np.arange(legs + classes) > classes, LATE_EXTREMES, EARLY_EXTREMES)
        extremes = np.maximum(extremes, LATE_EXTREMES * self.arithmetic.qubits)
        side = 2 * np.random.default_rng(self.seed).random(legs + classes) - 1
        outer = np.abs(side) < extremes
        drawn = np.where(side < 0, 1 - outer, 2 + outer)
        draws = drawn[np.arange(legs)[:, None] + np.arange(classes, 0, -1)]
        # A fifth value for the first leg would cost a relay design a tenth of its area.
        draws[0] = 1
        return np.asarray(draws)

    @property
    def disorder(self) -> Floats:
        """(legs, memory classes), from -1 to 1. The first leg gives all variables one memory."""
        legs = self.arithmetic.legs
        if self.arithmetic.memory_classes is None:
            shape = (legs, self.problem.variables if legs > 1 else 1)
            values = np.random.default_rng(self.seed).uniform(-1, 1, shape)
        else:
            values = (self.memories if self.memories.size else MEMORIES)[self.draws]
        if not self.arithmetic.relay:
            values[0] = 0
        return values

    @property
    def memory_of_iteration(self) -> Ints:
        """(T,): which entry of `gamma` and `echo` serves."""
        return np.minimum(self.arithmetic.phase_of_iteration[:-1], len(self.gamma) - 1)


def _typical(ratios: Floats) -> float:
    return float(np.median(np.abs(ratios[ratios != 0]))) if ratios.any() else 1.0


def first_draft(problem: Problem, graph: Graph, arithmetic: Arithmetic, seed: int = 0) -> Draft:
    """A starting point from the graph's degrees."""
    limits.within(
        arithmetic.legs * (arithmetic.memory_classes or problem.variables),
        limits.SCHEDULE_ENTRIES,
        "legs times variables",
    )
    require(
        (problem.axis is None) == (arithmetic.window is None) == (arithmetic.commit is None),
        "--window and --commit need --stream",
    )
    ratios, top = _ratios(links.lone_probabilities(problem)), arithmetic.top_level
    require(
        not arithmetic.reloadable or ratios.min() >= 0,
        "an error is likelier than none, and --reloadable priors cannot be negative",
    )
    typical = _typical(ratios)
    degree = float(graph.rows.degrees[graph.rows.degrees > 0].mean())
    prior, check, thresholds, gamma, echo = 1.0, 1.0, np.zeros(0), 0.0, 0.0
    unit, level, headroom = 1.0, 1.0, 4.0
    # The constants are fits to tuned decoders of bicycle codes; `tune` starts from them.
    if arithmetic.broadcast:
        messages = 0.85 * degree**0.8 * top**0.8
        prior, gamma, echo, headroom = messages / typical, 0.5, -0.25, 1.5
        thresholds = 0.4 * messages * np.arange(1, top + 1) * 2 / (top + 1)
    elif arithmetic.rule == "min-sum":
        check, gamma = min(0.75, 2.2 / degree**0.78), 0.05 * (arithmetic.legs > 1)
        unit = 2 * typical * max(check, 0.4) / top
        level = float(max(1, round(0.3 / check)))
    else:
        prior = min(0.9, 1.3 / degree**0.2)
        unit, level, headroom = 2.0 ** np.ceil(np.log2(8 / top)), 7 / top, 8.0
    phases, later_legs = arithmetic.phases, arithmetic.legs > 1 and not arithmetic.broadcast
    # A factor that changes costs a multiplexer at each sum, which is much for a broadcast design.
    factors = 1 if arithmetic.broadcast and arithmetic.legs == 1 else phases
    later_check, later_gamma, spread = check, (0.1 if later_legs else gamma), 0.3
    magnitudes = memories = _empty()
    if arithmetic.qubits:
        memories = np.array(_FIRST_MEMORIES[arithmetic.broadcast]) / 16
        gamma, spread, echo = 0.0, 1.0, echo * (problem.probabilities[:, 1:].any())
        if not arithmetic.broadcast:
            check, level, headroom = (1.0 if arithmetic.stepped else 0.75), 1.0, 1.5
            unit = 1.1 * typical / top
    elif arithmetic.relay:
        # Tuned on the circuits of bicycle codes. A frame can stay trapped for good unless the
        # largest message nearly outweighs a prior, and the memories reach -3/8 and 7/8.
        check = later_check = level = 1.0
        headroom, unit = 1.5, 1.1 * typical / top
        gamma, spread, memories = 0.25, 0.625, MEMORIES
    elif later_legs and (problem.probabilities > 0).sum(axis=1).max() == 1:
        # Circuit faults do best near the memories of Relay-BP, arXiv:2506.01779, and suffer more
        # from a message that saturates than from a coarse one. At full weight, the first leg
        # often stops at two likely faults where one rarer fault is the answer.
        check, later_check = 0.8, 1.0
        gamma, later_gamma, spread = 0.25, 0.21, 0.45
        unit, level = 2.25 * typical / top, 1.0
    if arithmetic.stepped:
        units, *levels = _LEVELS[arithmetic.message_bits]
        unit, level = typical / units, 1.0
        thresholds, magnitudes = (unit * np.array(row) for row in levels)
    return Draft(
        problem=problem,
        graph=graph,
        arithmetic=arithmetic,
        ratios=ratios,
        prior=np.full((phases, graph.variable_classes.max() + 1), prior),
        pauli=np.ones((phases, 3)),
        check=np.outer(np.append(check, np.full(phases - 1, later_check)), np.ones(graph.classes)),
        threshold=np.tile(thresholds, (phases, 1)),
        gamma=np.append(gamma, np.full(factors - 1, later_gamma)),
        spread=np.array([spread]),
        echo=np.full(factors, echo),
        unit=unit,
        level=level,
        headroom=headroom,
        seed=seed,
        magnitude=magnitudes,
        link=links.first_costs(problem),
        suspicion=np.full(min(1, len(problem.links)), links.FIRST_SUSPICION),
        first=np.full(int(problem.axis is not None), FIRST_SHARE),
        hint=np.ones(int(problem.hints is not None)),
        memories=memories,
    )


def paper_draft(
    problem: Problem, graph: Graph, arithmetic: Arithmetic, seed: int = 0, eps0: float = 0.1
) -> Draft:
    """Plain BP4 as arXiv:2212.10245 starts: a prior of `eps0`, and a weight of 1 on every node."""
    rows, variables = np.arange(len(graph.rows)), np.arange(problem.variables)
    draft = first_draft(
        problem, replace(graph, row_classes=rows, variable_classes=variables), arithmetic, seed
    )
    total = problem.probabilities.sum(axis=1).mean()
    return replace(
        draft,
        ratios=_ratios(problem.probabilities * (eps0 / total if total else 0)),
        prior=np.ones_like(draft.prior),
        check=np.ones_like(draft.check),
        gamma=np.zeros_like(draft.gamma),
    )
