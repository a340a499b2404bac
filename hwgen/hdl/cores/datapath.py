"""One iteration of a design, wired up from nodes. It holds no register."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Value

from hwgen_golden.design import Design
from hwgen_golden.model import FIRST, SECOND
from hwgen_golden.paulis import Ints, PauliRows, X, Y, Z
from hwgen_golden.schedule import Schedule

from ..lib import counters, parities
from ..lib.circuit import Circuit, NodeFunction
from ..lib.integers import ZERO, Int, Range, constant, hull, parity
from ..lib.names import Names
from ..nodes import beliefs, checks, sums
from ..nodes.legs import Memory, Rom
from ..nodes.solutions import Verdict

Rows = list[list[Int]]
Hold = Callable[[str, list[Int]], list[Int]]
"""Puts named values through a register, or through none."""

WIDE_TALLY = 9
"""After a tally of so many bits, a next sum takes fewer LUTs alone than among its neighbours."""
LEAN_MAGNITUDE = 3
"""Up to here counters sum the messages, and comparators find the levels."""


class Outcome(NamedTuple):
    """What the loop of a folded decoder tells its control."""

    answers: list[tuple[Value, Rows]]
    """For each basis, whether to keep its decisions, and those. The result is their XOR."""
    complete: Value
    converged: Value
    verdicts: Sequence[Verdict] = ()
    """Of the same bases, where they look for solutions."""


class Moment(NamedTuple):
    """The iterations that a piece of logic serves."""

    first: int
    legs: Ints
    rom: Rom

    @classmethod
    def at(cls, schedule: Schedule, iteration: int) -> Moment:
        """One iteration, whose values are constants."""
        return cls(
            iteration, legs_from(schedule, iteration)[:1], lambda values: constant(values[0])
        )


def legs_from(schedule: Schedule, iteration: int) -> Ints:
    """The legs of this iteration and the later ones, and then the last decision's."""
    first = np.searchsorted(np.cumsum(schedule.lengths), iteration, side="right")
    return np.arange(first, schedule.legs + 1)


def echoes_from(schedule: Schedule, iteration: int) -> bool:
    return bool(schedule.echo[schedule.phases[legs_from(schedule, iteration)[:-1]]].any())


@dataclass(frozen=True, kw_only=True)
class State:
    """What passes from one iteration to the next. A value that nothing reads is the constant 0."""

    sums: Rows
    """(variables, 3), as are the next three."""
    beliefs: Rows
    signs: Rows
    levels: Rows
    decisions: Rows
    """(variables, 2): the X part and the Z part."""
    messages: Rows
    """For each row of the graph, what its edges subtract."""
    residual: Rows
    """(1, m): where the syndrome and the decision's syndrome differ."""

    def hold(
        self, names: Names, register: Callable[[str, list[Int], list[Int]], list[Int]], start: State
    ) -> State:
        """Each list through `register`, which is given its name and its values in `start` too."""
        held = {}
        for field in fields(self):
            owners = {"messages": names.rows, "residual": ["checks"]}.get(
                field.name, names.variables
            )
            rows = zip(owners, getattr(self, field.name), getattr(start, field.name), strict=True)
            held[field.name] = [register(f"{owner}_{field.name}", *both) for owner, *both in rows]
        return State(**held)


def anticommuting(rows: PauliRows, row: int, decisions: Rows) -> list[Int]:
    """The bits of the decisions whose XOR says whether they anticommute with a row."""
    span = rows.span(row)
    return [
        decisions[column][part]
        for column, label in zip(rows.columns[span], rows.labels[span], strict=True)
        for part, opposite in enumerate((Z, X))
        if label & opposite
    ]


def _alike(rows: Rows) -> Rows:
    """The same numbers, with one range for those of one shape, so that their readers are equal."""
    shapes: defaultdict[tuple[int, bool], list[Int]] = defaultdict(list)
    for value in (value for row in rows for value in row if not value.fixed):
        shapes[value.width, value.low < 0].append(value)
    ranges = {shape: hull(values) for shape, values in shapes.items()}
    return [
        [v if v.fixed else Int(v.value, *ranges[v.width, v.low < 0], v.module) for v in row]
        for row in rows
    ]


class Datapath:
    """The logic of `now`: all the iterations when folded, and one a stage when unrolled."""

    def __init__(
        self,
        design: Design,
        circuit: Circuit,
        names: Names,
        now: Moment,
        loaded: Rows | None,
        stage: str = "",
    ) -> None:
        """`loaded` holds each variable's three priors, if they come from registers.

        Every name starts with `stage`.
        """
        self.design, self.circuit, self.names, self.now = design, circuit, names, now
        self.loaded, self.stage = loaded, stage
        schedule, rows = design.schedule, design.graph.rows
        self.lean = not schedule.subtract and int(schedule.tables.max()) <= LEAN_MAGNITUDE
        self.live = (rows.degrees > 0) & (
            schedule.possible[:, FIRST] | schedule.possible[:, SECOND]
        )
        """(variables, 3): the sums that reach a belief."""
        places = list(zip(rows.columns.tolist(), (rows.labels - 1).tolist(), strict=True))
        self.ends = [places[rows.span(row)] for row in range(len(rows))]
        """For each row, the variable and the label index of each edge."""

    def _options(self, values: Ints, phases: Ints, rom: Rom) -> tuple[tuple, list[Int]]:
        """The distinct entries of `values` in `phases`, and the index of the present one."""
        used, places = np.unique(phases, return_inverse=True)
        distinct, which = np.unique(values[used], axis=0, return_inverse=True)
        options = [tuple(entry.tolist()) if entry.ndim else int(entry) for entry in distinct]
        return tuple(options), [rom(which.ravel()[places])]

    def _present(self, values: Ints) -> tuple[tuple, list[Int]]:
        """`_options` of this iteration."""
        return self._options(values, self.design.schedule.phases[self.now.legs], self.now.rom)

    def _magnitude_limits(self) -> Ints:
        """For each row, the largest magnitude of its messages."""
        schedule = self.design.schedule
        used = schedule.table_index[np.unique(schedule.phases[:-1])]
        return np.asarray(
            schedule.tables.max(axis=1)[used].max(axis=0)[self.design.graph.row_classes]
        )

    def ranges(self) -> tuple[list[list[Range]], list[list[Range]]]:
        """Ranges that hold the sums and the messages after any iteration."""
        schedule, rows = self.design.schedule, self.design.graph.rows
        peaks = self._magnitude_limits()
        bounds = np.zeros(self.live.shape, np.int64)
        np.add.at(bounds, (rows.columns, rows.labels - 1), peaks[rows.edge_rows])
        limit = self.design.formats.sum_limit
        remembers = np.count_nonzero(schedule.gamma[legs_from(schedule, 1)[:-1]], axis=0) > 0
        bounds[remembers[schedule.memory_classes] | echoes_from(schedule, 1)] = limit
        bounds = np.minimum(bounds, limit) * self.live
        always_fresh = schedule.lengths.max() == 1 and schedule.fresh[1:].all()
        kept = peaks * (schedule.subtract and not always_fresh)
        return (
            [[(-bound, bound) for bound in three] for three in map(np.ndarray.tolist, bounds)],
            [
                [(-peak, peak)] * len(ends)
                for peak, ends in zip(kept.tolist(), self.ends, strict=True)
            ],
        )

    def start(self, syndrome: list[Int]) -> State:
        """The state before the first iteration. With fixed priors, only its residual varies."""
        zeros = [[ZERO] * 3] * self.design.problem.variables
        messages = [[ZERO] * len(ends) for ends in self.ends]
        first = Moment.at(self.design.schedule, 0)
        return self.state(zeros, messages, syndrome, first, ZERO, f"{self.stage}first_")

    def _priors(self, variable: int, when: Moment) -> list[Int]:
        """A variable's three priors, or one if it serves all three Paulis."""
        if self.loaded is not None:
            return self.loaded[variable]
        schedule = self.design.schedule
        priors = schedule.priors[schedule.phases[when.legs], variable] * schedule.possible[variable]
        if (priors == priors[:, :1]).all():
            priors = priors[:, :1]
        return [when.rom(values) for values in priors.T]

    def _level_arguments(self, when: Moment) -> dict[str, Any]:
        """How `beliefs.variable` is to find the levels."""
        schedule = self.design.schedule
        arguments: dict[str, Any] = {"ceilings": [], "quantizer": [], "quantizers": ()}
        if schedule.subtract or when.first == schedule.iterations:
            return arguments
        phases = schedule.phases[np.minimum(when.legs, schedule.legs - 1)]
        quantize = schedule.quantize[np.unique(phases)]
        top = quantize.max()
        if (
            schedule.reduce == "min"
            and top <= LEAN_MAGNITUDE
            and (quantize[:, -1] == top).all()
            and (quantize != quantize[0]).any()
        ):
            counts = ((schedule.quantize <= level).sum(axis=1) for level in range(top))
            return {**arguments, "ceilings": [when.rom(count[phases] - 1) for count in counts]}
        quantizers, quantizer = self._options(schedule.quantize, phases, when.rom)
        return {**arguments, "quantizer": quantizer, "quantizers": quantizers}

    def state(
        self,
        new_sums: Rows,
        messages: Rows,
        syndrome: list[Int],
        when: Moment,
        fresh: Int,
        stage: str | None = None,
    ) -> State:
        """The state that holds `new_sums` and enters an iteration of `when`."""
        design, schedule, names = self.design, self.design.schedule, self.names
        stage = stage or self.stage
        ahead = legs_from(schedule, when.first)[:-1]
        levels, nodes = self._level_arguments(when), []
        for variable, own in enumerate(new_sums):
            used = (design.graph.rows.degrees[variable] > 0) & (len(ahead) > 0)
            nodes.append(
                self.circuit.node(
                    beliefs.variable,
                    owner=stage + names.variables[variable],
                    note=names.about_variable(variable, "its beliefs and its decision"),
                    sums=own,
                    priors=self._priors(variable, when),
                    possible=tuple(schedule.possible[variable].tolist()),
                    correction=tuple(schedule.correction.tolist()),
                    limit=design.formats.sum_limit,
                    labels=tuple(used.tolist()),
                    **levels,
                )
            )
        decisions = [node["decision"] for node in nodes]
        residual = [
            self.circuit.named(
                f"{stage}{names.checks[row]}_mismatch",
                parity([bit, *anticommuting(design.problem.checks, row, decisions)]),
            )
            for row, bit in enumerate(syndrome)
        ]

        def only(needed: object, rows: Rows) -> Rows:
            return rows if needed else [[ZERO] * len(row) for row in rows]

        def kept(row: int, values: list[Int]) -> list[Int]:
            note = "What its edges subtract next."
            owner = stage + names.rows[row]
            return self.circuit.node(
                checks.forget, owner=owner, note=note, messages=values, fresh=[fresh]
            )["kept"]

        found = [node["beliefs"] for node in nodes]
        return State(
            sums=only(schedule.gamma[ahead].any(), new_sums),
            beliefs=only(schedule.subtract or echoes_from(schedule, when.first + 1), found),
            signs=only(not schedule.subtract, [[b.negative for b in three] for three in found]),
            levels=[node["levels"] for node in nodes],
            decisions=decisions,
            messages=[
                kept(row, values) if schedule.subtract else [ZERO] * len(values)
                for row, values in enumerate(messages)
            ],
            residual=[residual],
        )

    def _at_edges(self, values: Rows, row: int) -> list[Int]:
        return [values[variable][label] for variable, label in self.ends[row]]

    def _sources(self, bits: list[Int], row: int) -> list[Int]:
        sources = self.design.graph.sources
        return [bits[check] for check in sources.columns[sources.span(row)]]

    def _parities(self, state: State, syndrome: list[Int]) -> list[Int]:
        """For each row, its syndrome bit XOR the signs of all its beliefs."""
        design, rows = self.design, range(len(self.ends))
        with_y = (design.graph.rows.labels == Y).any() or (design.problem.checks.labels == Y).any()
        if with_y or design.schedule.correction.any():
            terms = [
                self._sources(syndrome, row) + self._at_edges(state.signs, row) for row in rows
            ]
        else:
            # The signs are the decision's bits here, and a row is a product of measured checks.
            terms = parities.in_groups(
                self.circuit, self.stage, state.residual[0], design.graph.sources
            )
        return [
            self.circuit.named(f"{self.stage}{name}_parity", parity(bits))
            for name, bits in zip(self.names.rows, terms, strict=True)
        ]

    def _check_nodes(self, state: State, syndrome: list[Int]) -> Iterator[list[Int]]:
        """For each row, its messages, or only their magnitudes where counters sum them."""
        schedule, node = self.design.schedule, self.circuit.node
        quantizers, quantizer = self._present(schedule.quantize)
        classes = [self._present(schedule.tables[index]) for index in schedule.table_index.T]
        alike = _alike(state.beliefs)
        for row, row_class in enumerate(self.design.graph.row_classes):
            tables, table = classes[row_class]
            common: dict[str, Any] = {
                "table": table,
                "tables": tables,
                "reduce": schedule.reduce,
                "keep": True,
                "owner": self.stage + self.names.rows[row],
                "note": self.names.about_row(row),
            }
            if self.lean:
                levels = self._at_edges(state.levels, row)
                yield node(checks.strengths, levels=levels, **common)["magnitudes"]
                continue
            common["syndrome"] = [parity(self._sources(syndrome, row))]
            if schedule.subtract:
                yield node(
                    checks.subtracting_check,
                    beliefs=self._at_edges(alike, row),
                    previous=state.messages[row],
                    quantizer=quantizer,
                    quantizers=quantizers,
                    **common,
                )["messages"]
            else:
                signs, levels = self._at_edges(state.signs, row), self._at_edges(state.levels, row)
                yield node(checks.check, signs=signs, levels=levels, **common)["messages"]

    def _sum_nodes(self, variable: int, label: int) -> tuple[str, Callable[..., list[Int]]]:
        """The name of one of a variable's sums, and what makes its nodes and gives their output."""
        owner, rows = self.stage + self.names.variables[variable], "its rows"
        if self.live[variable].sum() > 1:
            owner, rows = f"{owner}_{'xzy'[label]}", f"the rows with {'XZY'[label]} on it"

        def node(function: NodeFunction, what: str, **arguments: Any) -> list[Int]:
            note = self.names.about_variable(variable, f"{what} {rows}")
            (found,) = self.circuit.node(function, owner=owner, note=note, **arguments).values()
            return found

        return owner, node

    def iterate(
        self,
        state: State,
        earlier: Rows,
        syndrome: list[Int],
        memories: Sequence[Memory],
        cut: Hold,
    ) -> tuple[Rows, Rows]:
        """The next sums, and each row's messages. `earlier` holds the iteration before's beliefs.

        What the sums are made of passes through `cut`, halfway through the iteration.
        """
        schedule = self.design.schedule
        messages = list(self._check_nodes(state, syndrome))
        odd = self._parities(state, syndrome) if self.lean else []
        arriving: dict[tuple[int, int], list[tuple[int, Int]]] = {
            (variable, label): [] for variable, label in np.argwhere(self.live).tolist()
        }
        for row, ends in enumerate(self.ends):
            for end, message in zip(ends, messages[row], strict=True):
                arriving.get(end, []).append((row, message))

        new_sums = [[ZERO] * 3 for _ in state.sums]
        echoes, echo = self._present(schedule.echo)
        for (variable, label), edges in arriving.items():
            owner, node = self._sum_nodes(variable, label)
            gammas, gamma = memories[schedule.memory_classes[variable]]
            memory = node(
                sums.memory,
                "what it remembers of",
                values=[state.sums[variable][label], earlier[variable][label]],
                which=[gamma, *echo],
                factors=(gammas, echoes),
            )
            incoming, sign = [message for _, message in edges], ZERO
            if self.lean:
                # A row's parity includes this variable's own sign, which comes out after the sum.
                signs, sign = [odd[row] for row, _ in edges], state.signs[variable][label]
                received = node(
                    counters.tally, "the messages of", parities=signs, magnitudes=incoming
                )
            else:
                received = node(sums.adder_tree, "the messages of", messages=incoming)
            halfway = cut(f"{owner}_halfway", [*received, *memory, sign])
            (new_sums[variable][label],) = node(
                sums.next_sum,
                "its next sum over",
                keep=self.lean and halfway[0].width >= WIDE_TALLY,
                received=halfway[:1],
                memory=halfway[1:2],
                sign=halfway[2:],
                limit=self.design.formats.sum_limit,
            )
        return new_sums, messages if schedule.subtract else state.messages
