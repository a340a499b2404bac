"""A decoder as integers: the one boundary between learning and hardware."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import limits, timing
from .errors import require
from .formats import Formats
from .paulis import Bits, Floats, Ints, Z, between, freeze
from .problem import Graph, Problem, measured_graph
from .readout import Readout
from .redundancy import products_of, widened
from .schedule import Schedule
from .stream import Axis, BuiltIn, Finishing, Stream

ARCHITECTURES = ("folded", "unrolled")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")


def require_name(name: object) -> None:
    """Refuse a name that could not stand as it is in Verilog, a script or a file name."""
    require(
        isinstance(name, str) and _NAME.fullmatch(name),
        f"the name {name!r} cannot name a Verilog module: "
        "use up to 64 ASCII letters, digits and underscores, and no digit first",
    )


def require_architecture(arch: object, pipeline: object, iterations: int) -> None:
    """Refuse an architecture that does not exist, or that cannot hold so many iterations."""
    require(arch in ARCHITECTURES, f"arch must be folded or unrolled, not {arch!r}")
    require(type(pipeline) is bool, f"pipeline must be true or false, not {pipeline!r}")
    require(
        arch == "folded" or iterations <= limits.UNROLLED_ITERATIONS,
        f"{iterations} iterations are too many to unroll: the limit is "
        f"{limits.UNROLLED_ITERATIONS}. Use fewer, or the folded architecture",
    )


def graphlike(problem: Problem) -> Ints:
    """(variables,): those that can be edges of a finishing step."""
    rows, slots = problem.checks, problem.present.shape[1]

    def flips(checks: Ints) -> Ints:
        return np.bincount(rows.columns[checks], minlength=problem.variables)

    unjudged, own = ~problem.must_match[rows.edge_rows % slots], rows.edge_rows < slots
    return np.asarray((flips(own) > 0) & (flips(own) + flips(~own) <= 2) & (flips(unjudged) == 0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Everything that the golden model, the kernel and the Verilog are made from."""

    name: str
    problem: Problem
    graph: Graph
    formats: Formats
    schedule: Schedule
    arch: str = "folded"
    pipeline: bool = False
    """Whether a register cuts each iteration into two clock cycles."""
    fixed_latency: bool = False
    """Whether every result comes after exactly `latency_cycles`."""
    early: bool = False
    """Whether the results come from the state through logic, a cycle before registers could."""
    prior_scales: Floats | None = None
    """(variables,), if the priors can be reloaded: a prior is this times ln(P(I) / P(ζ))."""
    built_in: BuiltIn | None = None
    """If it is given, the priors and link costs of a relay decoder of faults can be reloaded."""
    finishing: Finishing | None = None
    """A whole frame's. A stream has its own."""
    stream: Stream | None = None
    """If it is given, the rest describes one round of a sliding window."""
    readout: Readout | None = None
    """If it is given, the input is raw measurements."""
    confidence: bool = False
    """Whether a result says how sure it is."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """How it was made, as JSON values. No result depends on it."""

    def __post_init__(self) -> None:
        problem, schedule, formats = self.problem, self.schedule, self.formats
        require_name(self.name)
        require_architecture(self.arch, self.pipeline, self.iterations)
        require(
            len(schedule.possible) == self.graph.rows.width == self.problem.variables,
            "the problem, the graph and the schedule have different numbers of variables",
        )
        require(
            schedule.table_index.shape[1] == self.graph.classes,
            f"table_index must have a column for each of the {self.graph.classes} row classes",
        )
        require(type(self.fixed_latency) is bool, "fixed_latency must be true or false")
        require(type(self.early) is bool, "early must be true or false")
        require(
            not self.early
            or (self.arch, self.pipeline, self.fixed_latency, schedule.solutions, problem.plain)
            == ("folded", False, False, 1, True),
            "--early is for a folded decoder of one solution and one basis, with neither "
            "--pipeline nor --fixed-latency",
        )
        if self.prior_scales is not None:
            freeze(self, prior_scales=np.float64)
            require(
                self.prior_scales.shape == (self.problem.variables,)
                and between(self.prior_scales, 0, 1e12),
                "prior_scales must be one number for each variable, and not negative",
            )
            require(
                (schedule.priors == schedule.priors[0]).all() and schedule.priors.min() >= 0,
                "reloadable priors must be the same in every iteration, and not negative",
            )
        limits.within(schedule.top_level, 2**14, "levels")
        limits.within(schedule.quantize.shape[1], 2**14, "entries of quantize")
        limits.within(len(schedule.correction), 2**14, "entries of correction")
        # A message is its sign and its level, which may stand for a larger magnitude.
        coded = schedule.top_level <= formats.message_limit
        for name, low, high in (
            ("tables", 0, max(formats.message_limit, coded * formats.sum_limit)),
            ("link_costs", -formats.prior_limit, formats.prior_limit),
            ("hint_costs", -formats.prior_limit, formats.prior_limit),
            ("suspicion", -formats.sum_limit, formats.sum_limit),
            ("priors", -formats.prior_limit, formats.prior_limit),
            ("correction", 0, formats.prior_limit),
        ):
            require(
                between(getattr(schedule, name), low, high), f"{name} must lie in {low} to {high}"
            )
        require(
            len(schedule.link_costs) == len(self.problem.links),
            f"link_costs must have a row for each of the {len(self.problem.links)} links",
        )
        self._require_inputs()
        require(
            not schedule.tie_weight or (schedule.solutions > 1 and not self.binary),
            "tie_weight needs several solutions, of qubits",
        )
        if schedule.solutions > 1 or not self.problem.plain:
            require(
                self.relay and self.arch == "folded" and self.prior_scales is None,
                "coupled bases, hints and several solutions need min-sum with one phase, the "
                "folded architecture, and priors that are not reloadable",
            )
            require(
                self.binary or (self.problem.plain and len(schedule.weights)),
                "coupled bases need binary faults, and the solutions of qubits need weights",
            )
        if self.built_in:
            self._require_loadable(self.built_in)
        require(
            (self.stream is None) == (self.problem.axis is None),
            "a stream needs a problem with an axis",
        )
        if self.stream is not None:
            self._require_round(self.stream)
        if self.finishing:
            require(
                (self.arch, self.early, self.stream, len(problem.x)) == ("folded", False, None, 0)
                and self.binary
                and self.finishing.kept == 1,
                "a frame's finishing step needs binary faults, the folded architecture and a kept "
                "of 1, and goes with neither --early nor --corrections",
            )
        if rule := self.finishing_step:
            self._require_edges(rule)

    def _require_loadable(self, built: BuiltIn) -> None:
        schedule, limit = self.schedule, self.formats.prior_limit
        require(
            self.relay
            and self.binary
            and self.arch == "folded"
            and not (self.early or self.stream or self.problem.hints or len(schedule.weights))
            and self.prior_scales is None,
            "built_in is for a folded relay decoder of a frame's faults, with no side information",
        )
        require(
            (built.priors.shape, built.link_costs.shape)
            == ((1, self.problem.variables), schedule.link_costs.shape)
            and all(between(each, 0, limit) for each in (*vars(built).values(), schedule.priors)),
            f"built_in must have the priors and the link costs, each in 0 to {limit}",
        )

    def _require_inputs(self) -> None:
        problem, costs, readout = self.problem, self.schedule.hint_costs, self.readout
        require(
            costs.shape == problem.hints.probabilities.shape if problem.hints else not costs.size,
            "hint_costs must have a cost for each hint and each value of its word",
        )
        require(
            (costs[:, 0] == self.formats.prior_limit).all(),
            "a hint's word of 0 must cost the largest prior, and so change nothing",
        )
        require(
            type(self.confidence) is bool
            and (self.schedule.solutions > self.confidence or self.stream is not None),
            "confidence must be true or false, and in a frame needs several solutions",
        )
        if readout is not None:
            checks = problem.axis.slots if problem.axis else len(problem.checks)
            require(
                readout.reference.shape[1] == checks
                and len(readout.rows) == readout.kinds * (checks + len(problem.observables))
                and (readout.kinds > 1 if problem.axis else readout.kinds == readout.depth == 1),
                "the readout does not give the problem's checks and observables",
            )
            require(self.arch == "folded", "--input measurements needs the folded architecture")

    @property
    def reloadable(self) -> bool:
        return self.prior_scales is not None or self.at_power_up is not None

    @property
    def at_power_up(self) -> BuiltIn | None:
        """The values of a core whose link costs can be reloaded too."""
        return self.stream.built_in if self.stream else self.built_in

    @property
    def input_bits(self) -> int:
        """The width of `in_syndrome`."""
        if self.readout is not None:
            return self.readout.width
        return self.problem.axis.slots if self.problem.axis else len(self.problem.checks)

    @property
    def beat_bits(self) -> int:
        """Those of `in_syndrome`, and then of any `in_kind` and `in_ask`."""
        told = self.problem.operations
        return self.input_bits + (told.kind_bits + told.asks if told else 0)

    @property
    def axis(self) -> Axis:
        """Of a streaming design."""
        assert self.problem.axis is not None
        return self.problem.axis

    @cached_property
    def products(self) -> Bits:
        """(redundant checks, slots), of a streaming design: the detectors of each."""
        return products_of(self.graph, self.axis.slots)

    @cached_property
    def widened(self) -> Design:
        """A stream as its nodes see it: with a slot for each redundant check too."""
        if not len(self.products):
            return self
        problem = widened(self.problem, self.products)
        return replace(self, problem=problem, graph=measured_graph(problem), readout=None)

    def _require_round(self, stream: Stream) -> None:
        problem, schedule, limit = self.problem, self.schedule, self.formats.sum_limit
        require(
            self.relay
            and self.binary
            and schedule.subtract
            and (schedule.solutions, self.graph.classes, len(problem.x)) == (1, 1, 0)
            and (self.arch, self.pipeline, self.fixed_latency) == ("folded", False, False)
            and not self.early
            and self.prior_scales is None,
            "a stream has one architecture, so it goes with none of --arch unrolled, --pipeline, "
            "--fixed-latency, --early, --corrections and --solutions, and it has no prior_scales",
        )
        self.axis.require_window(stream.window, stream.commit)
        self.axis.require_fold(stream.fold)
        require(
            stream.checked <= stream.window - self.axis.lead and 0 <= stream.first <= limit,
            f"checked must leave out the window's {self.axis.lead} newest rounds, and first must "
            f"lie in 0 to {limit}",
        )
        timing.require_pace(stream)
        told = problem.operations
        require(
            stream.asks is bool(told and told.asks)
            and not (told and (stream.finishing or self.readout or problem.hints)),
            "asks must be that of the operations, which go with no finishing step, raw "
            "measurements or side information",
        )
        require(
            stream.priors.shape == self.axis.probabilities.shape,
            "the stream needs priors for each kind of round",
        )
        require(
            between(stream.priors, -limit, limit) and limit <= self.formats.prior_limit,
            f"a stream's priors must lie in {-limit} to {limit}, and prior_bits must hold them",
        )
        if built := stream.built_in:
            require(
                (built.priors.shape, built.link_costs.shape)
                == (stream.priors.shape, schedule.link_costs.shape)
                and between(built.priors, 0, limit)
                and between(built.link_costs, 0, limit),
                f"built_in must have the stream's priors and link costs, each in 0 to {limit}",
            )
        require(between(schedule.suspicion, -limit, 0), "a stream's suspicion must not be above 0")
        require(
            not (stream.finishing and len(self.products)),
            "a finishing step goes with no redundant checks",
        )
        require(
            self.widened.problem.checks.edges == self.graph.rows.edges,
            "a stream's graph must have each of its checks once, in every round that it reaches",
        )

    def _require_edges(self, rule: Finishing) -> None:
        require(
            rule.weights.shape == (len(self.problem.present), self.problem.variables),
            "the finishing step needs weights for each kind of round",
        )
        require(
            not rule.weights[:, ~graphlike(self.problem)].any(),
            "a fault with a weight must flip one or two checks that must match, no other, and "
            "one in its own round",
        )

    @cached_property
    def tie_rows(self) -> Ints:
        """The rows of the graph that decide between equally heavy solutions."""
        return np.flatnonzero(self.graph.rows.weights <= self.schedule.tie_weight)

    @cached_property
    def weight_changes(self) -> Ints:
        """(edges, 4): what an edge's label, as a factor, adds to the weight of each decision."""
        rows, weights = self.graph.rows, np.pad(self.schedule.weights, ((0, 0), (1, 0)))
        products = rows.labels[:, None] ^ np.arange(4)
        return np.asarray(weights[rows.columns[:, None], products] - weights[rows.columns])

    @property
    def binary(self) -> bool:
        """Whether its variables are faults: only X can occur, and every label is Z."""
        return bool(
            (self.schedule.possible == [True, False, False]).all()
            and (self.graph.rows.labels == Z).all()
            and (self.problem.checks.labels == Z).all()
        )

    @property
    def relay(self) -> bool:
        """Whether it is min-sum whose legs differ only in their memory. Faults have no echo."""
        schedule = self.schedule
        return bool(
            schedule.reduce == "min"
            and len(schedule.priors) == 1
            and not schedule.correction.any()
            and not (self.binary and schedule.echo.any())
        )

    @property
    def iterations(self) -> int:
        return self.schedule.iterations

    @property
    def finishing_step(self) -> Finishing | None:
        return self.stream.finishing if self.stream else self.finishing

    @property
    def finishing_cycles(self) -> int:
        """The most that it takes."""
        rule = self.finishing_step
        return 1 + rule.limit + rule.rewrite_cycles(self.problem.reach) if rule else 0

    def cycles(self, iterations: int) -> int:
        """Rising edges from acceptance to `out_valid` for a frame of so many iterations.

        A frame that is left to a finishing step takes longer by that. For a stream, it is the most
        that they can be, from the last round of a window.
        """
        if self.stream is not None:
            finishing = self.finishing_cycles if iterations == self.iterations else 0
            return timing.answer_cycles(self.stream, iterations) + finishing
        run = iterations if self.arch == "folded" and not self.fixed_latency else self.iterations
        search = run * (2 if self.pipeline else 1) + (not self.early)
        return search + self.finishing_cycles * self.fixed_latency

    def mean_cycles(self, mean_iterations: float) -> float:
        """Of a frame. The build has measured a finishing step's share, under the design's noise."""
        finishing = 0 if self.fixed_latency else self.record.get("finishing_cycles", 0)
        each = self.cycles(1) - self.cycles(0)
        return float(self.cycles(0) + each * mean_iterations + finishing)

    @property
    def latency_cycles(self) -> int:
        """The worst case."""
        is_apart = self.stream is None and not self.fixed_latency
        return self.cycles(self.iterations) + self.finishing_cycles * is_apart

    @property
    def interval_cycles(self) -> int:
        """Rising edges between two acceptances in the worst case, without back-pressure."""
        if self.stream is not None:
            return timing.busy_cycles(self.stream, self.iterations) + self.finishing_cycles
        return self.latency_cycles + 1 + self.early if self.arch == "folded" else 1

    @property
    def top(self) -> str:
        """The name of the top Verilog module, and of its file without `.v`."""
        return f"{self.name}_decoder"
