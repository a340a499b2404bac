"""Random small codes and designs that reach every corner of the recurrence."""

import dataclasses

import numpy as np

from hwgen.codes import code_problem, depolarizing, make_code
from hwgen.graphs.rounds import with_products
from hwgen.sampling.rounds import every_slot
from hwgen.support import gf2
from hwgen_golden import timing
from hwgen_golden.design import Design, graphlike
from hwgen_golden.formats import FACTORS, Formats
from hwgen_golden.hints import Hints
from hwgen_golden.migrations import from_iterations
from hwgen_golden.paulis import PauliRows, Z
from hwgen_golden.problem import Graph, Problem, Split
from hwgen_golden.programs.tables import Operations, Program
from hwgen_golden.readout import Readout
from hwgen_golden.schedule import Schedule
from hwgen_golden.stream import Axis, BeliefFind, BuiltIn, Finishing, Pace, Stream
from hwgen_golden.symmetry import Symmetry, powers

KINDS = ("ternary", "two-bit", "min-sum", "sum-product", "broadcast-sum", "broadcast-min")


def random_checks(rng, qubits, rows, css=False):
    """Commuting Paulis, (rows, qubits): single-qubit ones, scrambled by random Clifford gates."""
    x = np.zeros((rows, qubits), np.uint8)
    z = np.zeros((rows, qubits), np.uint8)
    for row in range(rows):
        (x if row % 2 else z)[row, row] = 1
    for _ in range(3 * qubits):
        a, b = rng.choice(qubits, 2, replace=False)
        x[:, b] ^= x[:, a]
        z[:, a] ^= z[:, b]
        if not css and rng.random() < 0.5:
            x[:, a], z[:, a] = z[:, a].copy(), x[:, a] ^ z[:, a]
    return x | z << 1


def random_graph(rng, checks, extra):
    """The checks that are not empty, and up to `extra` products of them."""
    identity = np.eye(len(checks), dtype=np.uint8)
    first, second = rng.integers(len(checks), size=(2, extra))
    sources = np.vstack([identity, identity[first] ^ identity[second]])
    rows = gf2.paulis(gf2.multiply(sources, gf2.symplectic(checks)))
    sources, rows = sources[rows.any(axis=1)], rows[rows.any(axis=1)]
    return Graph(
        rows=PauliRows.from_dense(rows),
        sources=PauliRows.from_dense(sources),
        row_classes=np.arange(len(rows)) % rng.integers(1, 4),
        variable_classes=np.zeros(checks.shape[1], int),
    )


def random_design(seed, kind=None, *, checks=None, extra=None, **fields):
    """A valid design with arbitrary values. `fields` go to `Design`, such as `arch`."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    if checks is None:
        qubits = int(rng.integers(4, 9))
        checks = random_checks(rng, qubits, rng.integers(2, qubits + 1), css=rng.random() < 0.5)
        if rng.random() < 0.3:
            checks = np.vstack([checks, checks[:1]])
    qubits = checks.shape[1]
    problem = code_problem(make_code("random", checks), depolarizing(qubits, 0.1))
    graph = random_graph(rng, checks, int(rng.integers(0, 14)) if extra is None else extra)

    bits = {"ternary": 2, "two-bit": 3}.get(kind) or int(rng.choice([3, 4, 5, 6, 8]))
    formats = Formats(
        message_bits=bits,
        prior_bits=bits + 2,
        sum_bits=bits + int(rng.choice([1, 1, 2, 3, 12])),
        fraction_bits=0,
    )
    steps, limit = int(rng.integers(1, 7)), formats.message_limit
    levels = limit + 1 if kind in KINDS[:2] else int(rng.integers(2, limit + 2))
    reduce = "sum" if kind in ("sum-product", "broadcast-sum") else "min"

    def varied(values):
        """Often the same along the steps or the variables, which back ends treat specially."""
        for axis in range(values.ndim):
            if rng.random() < 0.4:
                values = np.repeat(values.take([0], axis), values.shape[axis], axis)
        return values

    quantize = np.sort(varied(rng.integers(levels, size=(steps, 1, 2 * limit + 2)))[:, 0])
    tables = np.sort(rng.integers(limit + 1, size=(3, levels)))
    tables[:, -1] = np.maximum(tables[:, -1], limit // 2 + 1)
    if kind in KINDS[:2]:
        thresholds = varied(rng.integers(0, 2 * limit + 3, size=(steps, 1, limit)))
        quantize = (np.arange(2 * limit + 2)[:, None] >= thresholds).sum(axis=2)
        tables[:2, 0] = 0
    if reduce == "sum":
        quantize, tables = quantize[:, ::-1] // 2, tables[:, ::-1]
    elif rng.random() < 0.2:
        tables = rng.permuted(tables, axis=1)
    priors = varied(rng.integers(-(seed % 2), 2 * limit + 2, size=(steps + 1, qubits, 3)))
    priors[0] = np.abs(priors[0])
    schedule = from_iterations(
        reduce=reduce,
        subtract=kind in ("min-sum", "sum-product"),
        possible=rng.random((qubits, 3)) < rng.choice([1, 1, 0.6]),
        priors=priors,
        correction=np.sort(rng.integers(limit // 2 + 2, size=rng.choice([0, 0, 3])))[::-1],
        fresh=rng.random(steps) < 0.25,
        quantize=quantize,
        tables=tables,
        table_index=varied(rng.integers(len(tables), size=(steps, graph.classes))),
        gamma=varied(rng.choice(FACTORS, (steps, qubits))) * (rng.random() < 0.8),
        echo=varied(rng.choice(FACTORS, steps)) * (rng.random() < 0.7),
    )
    fields.setdefault("name", "sample")
    return Design(problem=problem, graph=graph, formats=formats, schedule=schedule, **fields)


def with_iterations(design, **values):
    """The design with other entries in `Schedule.by_iteration`."""
    values = {name: np.array(value) for name, value in values.items()}
    schedule = from_iterations(**design.schedule.by_iteration() | values)
    return dataclasses.replace(design, schedule=schedule)


def random_coupled_problem(rng):
    """Two bases of binary faults, in shuffled order. One may have no say in the answer."""
    variables, checks = int(rng.integers(6, 15)), int(rng.integers(4, 9))
    bases, check_bases = (rng.permutation(count) % 2 for count in (variables, checks))

    def rows(row_bases, density):
        edges = (rng.random((len(row_bases), variables)) < density) & (row_bases[:, None] == bases)
        edges[0, np.argmax(bases == row_bases[0])] = True
        return PauliRows.from_dense(Z * edges)

    members = [np.append(np.flatnonzero(bases == basis), -1) for basis in (0, 1)]
    parts = np.column_stack([rng.choice(each, 2 * variables) for each in members])
    parts[0] = members[0][0], members[1][0]
    none = PauliRows.from_dense(np.zeros((0, variables), int))
    return Problem(
        checks=rows(check_bases, 0.5),
        probabilities=np.outer(np.full(variables, 0.12), [1, 0, 0]),
        x=none,
        z=none,
        observables=rows(np.array([0, 1, 0]), 0.5),
        kind="stim",
        split=Split(bases=bases, parts=parts, probabilities=np.full(len(parts), 0.05)),
        required=[None, check_bases == 0, rng.random(checks) < 0.8][rng.integers(3)],
    )


def random_relay_design(seed, *, coupled=True, solutions=None, bits=None, **fields):
    """Min-sum on binary faults, with arbitrary values, links and solutions."""
    rng = np.random.default_rng(seed)
    problem = random_coupled_problem(rng)
    if not coupled:
        problem = dataclasses.replace(problem, split=None, required=None)
    variables, links = problem.variables, len(problem.links)
    graph = random_graph(rng, problem.checks.dense(), 0 if coupled else int(rng.integers(4)))
    bits = bits or int(rng.choice([2, 2, 3, 3, 4, 5, 8]))
    sum_bits = max(bits + 1, int(rng.choice([4, 5, 5, 6, 13], p=[0.2, 0.3, 0.3, 0.15, 0.05])))
    formats = Formats(message_bits=bits, prior_bits=sum_bits, sum_bits=sum_bits, fraction_bits=0)
    levels, legs, classes = 2 ** (bits - 1), int(rng.integers(1, 9)), int(rng.integers(1, 6))
    reach = max(levels, 7)
    starts = np.sort(rng.integers(1, reach + 1, levels - 1))
    gamma = rng.choice(rng.choice(FACTORS, 4), legs + classes)
    gamma = gamma[np.arange(legs)[:, None] + np.arange(classes, 0, -1)]
    gamma[0] = rng.choice(FACTORS)
    schedule = Schedule(
        reduce="min",
        subtract=bool(rng.random() < 0.85),
        possible=np.tile([1, 0, 0], (variables, 1)),
        correction=np.zeros(0),
        tables=np.sort(rng.integers(reach + 1, size=(2, levels))),
        lengths=rng.integers(1, 5, legs) if seed % 2 else np.full(legs, rng.integers(1, 5)),
        fresh=rng.random(legs) < rng.choice([0.5, 1]),
        phases=np.zeros(legs + 1),
        priors=rng.integers(-(seed % 3 == 0), reach + 1, (1, variables, 1)) * [1, 0, 0],
        quantize=[np.searchsorted(starts, np.arange(reach + 1), side="right")],
        table_index=rng.integers(2, size=(1, graph.classes)),
        echo=[0],
        gamma=gamma if rng.random() < 0.6 else rng.choice(FACTORS, (legs, classes)),
        memory_classes=rng.integers(classes, size=variables),
        solutions=solutions or int(rng.choice([1, 1, 2, 3])),
        link_costs=rng.integers(-(seed % 5 == 0), reach + 1, (links, 2)),
        suspicion=rng.integers(-6, 2, variables if links else 0),
    )
    fields.setdefault("name", "sample")
    return Design(problem=problem, graph=graph, formats=formats, schedule=schedule, **fields)


def random_searching_design(seed, **fields):
    """A relay design on qubits, which looks for several solutions."""
    rng = np.random.default_rng([seed, 2])
    design = random_design(seed, ("ternary", "min-sum", "two-bit")[seed % 3])
    old, qubits, legs = design.schedule, design.problem.variables, int(rng.integers(3, 9))
    gamma = rng.choice(rng.choice(FACTORS, 4), legs + 3)
    schedule = dataclasses.replace(
        old,
        **{key: getattr(old, key)[:1] for key in ("priors", "quantize", "table_index", "echo")},
        correction=np.zeros(0),
        lengths=rng.integers(1, 5, legs) if seed % 4 else np.ones(legs),
        fresh=rng.random(legs) < 0.7,
        phases=np.zeros(legs + 1),
        gamma=gamma[np.arange(legs)[:, None] + np.arange(3, 0, -1)],
        memory_classes=rng.integers(3, size=qubits),
        solutions=int(rng.integers(2, 5)),
        weights=rng.integers(7, size=(qubits, 3)) if seed % 2 else np.ones((qubits, 3)),
        settled=int(rng.integers(-1, 3)),
        tie_weight=0 if design.binary else int(rng.choice([0, 3, 5, 8])),
    )
    return dataclasses.replace(design, schedule=schedule, **fields)


def with_hints(design, seed):
    """A relay design of faults with three more checks a round: a herald and two soft bits."""
    rng, problem, axis = np.random.default_rng([seed, 3]), design.problem, design.problem.axis
    slots = axis.slots if axis else len(problem.checks)

    def widened(values, new):
        """Along the first axis, which has the checks of one round or of two."""
        more = np.full((3, *values.shape[1:]), new, values.dtype)
        return np.concatenate(
            [part for one in np.split(values, len(values) // slots) for part in (one, more)]
        )

    pairs = np.column_stack([rng.integers(2, size=6), rng.integers(problem.variables, size=6)])
    words = [[slots, -1], [slots + 2, slots + 1]]
    checks = widened(problem.checks.dense(), 0)
    if axis:
        present = np.hstack(
            [axis.present, np.repeat(rng.random((len(axis.present), 1)) < 0.8, 3, 1)]
        )
        axis = dataclasses.replace(
            axis,
            present=present,
            layout=every_slot(axis.layout.rounds, slots + 3),
            symmetry=axis.symmetry
            and dataclasses.replace(
                axis.symmetry, slots=np.append(axis.symmetry.slots, slots + np.arange(3))
            ),
        )
    problem = dataclasses.replace(
        problem,
        checks=PauliRows.from_dense(checks),
        required=widened(problem.must_match, False),
        axis=axis,
        hints=Hints(words=words, soft=[0, 1], pairs=pairs, probabilities=np.full((6, 4), 0.3)),
    )
    costs = np.insert(rng.integers(-1, 8, (6, 3)), 0, design.formats.prior_limit, axis=1)
    sources = PauliRows.from_dense(widened(design.graph.sources.dense().T, 0).T)
    return dataclasses.replace(
        design,
        problem=problem,
        graph=dataclasses.replace(design.graph, sources=sources),
        schedule=dataclasses.replace(design.schedule, hint_costs=costs),
    )


def with_readout(design, seed):
    """Each check reads a measurement of its own, and any of the others."""
    rng, problem = np.random.default_rng([seed, 4]), design.problem
    checks = problem.axis.slots if problem.axis else len(problem.checks)
    kinds, depth = (int(rng.integers(2, 5)), int(rng.integers(1, 4))) if problem.axis else (1, 1)
    sweeps = int(rng.integers(3)) if kinds != 2 else 0
    columns = depth * (checks + 2 + sweeps) + sweeps * (kinds > 2)
    rows = rng.random((kinds, checks + len(problem.observables), columns)) < 0.2
    rows[:, :checks, :checks] = np.eye(checks)
    readout = Readout(
        sizes=[[checks + 2, 0, sweeps]] + [[checks + 2, 0, 0]] * (kinds - 1),
        rows=PauliRows.from_dense(np.vstack(list(rows)) * Z),
        reference=rng.random((kinds, checks)) < 0.3,
    )
    return dataclasses.replace(design, readout=readout)


def patient(design):
    """With five more iterations in each leg."""
    schedule = dataclasses.replace(design.schedule, lengths=design.schedule.lengths + 5)
    return dataclasses.replace(design, schedule=schedule)


def with_stream(design, **fields):
    return dataclasses.replace(design, stream=dataclasses.replace(design.stream, **fields))


def paced(design, cycles=timing.LEAST_CYCLES, fifo=None):
    """By default at the fastest pace, and with the smallest FIFO that it allows."""
    fifo = fifo or timing.least_fifo(design.stream, cycles)
    return with_stream(design, fifo=fifo, pace=Pace(round_ns=10 * cycles, mhz=100))


def _lifted(rng, checks, order):
    """Each edge becomes `order` edges with one shift, as in a quasi-cyclic code."""
    shifts = [np.roll(np.eye(order, dtype=np.uint8), shift, axis=1) for shift in range(order)]
    return np.block([[edge * shifts[rng.integers(order)] for edge in row] for row in checks])


def _thinned(rng, checks, alike):
    """Most variables get a check of their basis in their own round, and at most one other."""
    checks, later = checks.copy(), np.tile(alike, (len(checks) // len(alike), 1))
    for variable in np.flatnonzero(rng.random(alike.shape[1]) < 0.9):
        own, other = (rng.choice(np.flatnonzero(rows[:, variable])) for rows in (alike, later))
        checks[:, variable] = 0
        checks[[own, other], variable] = Z
    return checks


def random_streaming_design(
    seed,
    *,
    window=None,
    commit=None,
    bits=None,
    reach=1,
    period=1,
    order=1,
    thin=False,
    **stream_fields,
):
    """A relay design as one round of a stream, with arbitrary kinds of round.

    Its edges have a symmetry of this `order`, which nothing else follows.
    """
    rng = np.random.default_rng([seed, 1])
    design = random_relay_design(seed, solutions=1, bits=bits)
    problem, schedule, limit = design.problem, design.schedule, design.formats.sum_limit
    alike = problem.check_bases[:, None] == problem.split.bases
    onward = [Z * ((rng.random(alike.shape) < 0.3 / reach) & alike) for _ in range(reach)]
    checks = np.vstack([problem.checks.dense(), *onward])
    checks = _lifted(rng, _thinned(rng, checks, alike) if thin else checks, order)
    slots, variables = len(problem.checks) * order, problem.variables * order
    parts = problem.split.parts.repeat(order, axis=0)
    parts = np.where(parts < 0, -1, order * parts + rng.integers(order, size=parts.shape))
    links = (parts >= 0).all(axis=1).sum()
    observables = problem.observables.dense().repeat(order, axis=1)
    observables *= (rng.random(observables.shape) < 0.7) | (order == 1)

    head, tail = map(int, rng.integers(0, 3, 2))
    kinds, lead = head + period * (tail + 1), reach + max(0, tail - 1)
    present = rng.random((kinds, slots)) < 0.8
    present[:, 0] = True
    priors = np.minimum(rng.integers(-(seed % 3 == 0), 8, (kinds, variables)), limit - 1)
    priors[rng.random(priors.shape) < 0.15] = limit
    window = window or lead + int(rng.integers(1, 6))
    commit = commit or int(rng.choice([1, rng.integers(1, window - lead + 1)]))
    step = {
        name: np.roll(np.arange(count).reshape(-1, order), 1, axis=1).ravel()
        for name, count in (("slots", slots), ("variables", variables))
    }
    none = PauliRows.from_dense(np.zeros((0, variables), int))
    problem = Problem(
        checks=PauliRows.from_dense(checks),
        probabilities=problem.probabilities.repeat(order, axis=0),
        x=none,
        z=none,
        observables=PauliRows.from_dense(observables),
        kind=problem.kind,
        split=Split(
            bases=problem.split.bases.repeat(order),
            parts=parts,
            probabilities=problem.split.probabilities.repeat(order),
            apart=False,
        ),
        required=np.tile(problem.must_match.repeat(order), reach + 1),
        axis=Axis(
            head=head,
            period=period,
            reach=reach,
            probabilities=0.03 / order * (priors < limit),
            present=present,
            link_offsets=rng.integers(-reach, reach + 1, links),
            layout=every_slot(2 * window, slots),
            symmetry=Symmetry(**step) if order > 1 else None,
        ),
    )
    graph = random_graph(rng, checks, 0)
    return dataclasses.replace(
        design,
        problem=problem,
        graph=dataclasses.replace(graph, row_classes=0 * graph.row_classes),
        schedule=dataclasses.replace(
            schedule,
            subtract=True,
            table_index=[[0]],
            possible=schedule.possible.repeat(order, axis=0),
            priors=schedule.priors.repeat(order, axis=1),
            memory_classes=rng.integers(schedule.gamma.shape[1], size=variables),
            link_costs=rng.integers(-(seed % 5 == 0), 8, (links, 2)),
            suspicion=rng.integers(-6, 1, variables if links else 0),
        ),
        stream=Stream(
            window=window,
            commit=commit,
            checked=int(rng.integers(commit, window - lead + 1)),
            priors=priors,
            first=int(rng.integers(6)),
            **stream_fields,
        ),
    )


def with_redundant_checks(design, seed):
    """A stream with products of two and of three of its slots, in whole orbits of any symmetry."""
    rng, axis = np.random.default_rng([seed, 7]), design.axis
    steps = powers(axis.symmetry.slots, axis.symmetry.order) if axis.symmetry else [...]
    used = design.problem.checks.weights.reshape(-1, axis.slots).any(axis=0)
    chosen = [np.isin(range(axis.slots), rng.permutation(used.nonzero()[0])[:n]) for n in (2, 3)]
    products = np.unique([each[step] for each in chosen for step in steps], axis=0)
    checks = np.arange(len(design.problem.checks)).reshape(-1, axis.slots)
    design = dataclasses.replace(design, graph=with_products(design.problem, products, checks))
    assert len(design.products)
    return design


def with_operations(design, seed, *, asks=True):
    """A stream that is told its kinds, with an arbitrary map of the frame for each."""
    rng, problem, axis = np.random.default_rng([seed, 2]), design.problem, design.axis
    kinds, bits = len(axis.present), 5
    maps = rng.random((kinds * bits, bits + len(problem.observables))) < 0.4
    told = Operations(
        circuits=("",),
        contexts=np.zeros((kinds, 3)),
        kinds=np.arange(kinds),
        results=3,
        asks=asks,
        maps=PauliRows.from_dense(Z * maps),
    )
    first = np.zeros(axis.layout.rounds + 1, int)
    program = Program(kinds=first, controls=told.controls(first, first), observables=0, readings=[])
    layout = dataclasses.replace(axis.layout, program=program)
    axis = dataclasses.replace(axis, operations=told, layout=layout)
    return dataclasses.replace(
        design,
        problem=dataclasses.replace(problem, axis=axis),
        stream=dataclasses.replace(design.stream, asks=asks),
    )


def random_matching_design(seed, *, limit=5_000, **fields):
    """A stream with a finishing step of arbitrary weights. Some defects can never be matched."""
    design = random_streaming_design(seed, thin=True, **{"bits": 2} | fields)
    rng, stream = np.random.default_rng([seed, 5]), design.stream
    weights = rng.integers(6, size=stream.priors.shape) * graphlike(design.problem)
    kept = int(rng.integers(stream.commit, stream.checked + 1))
    beliefs = {"informed": (seed + 3) % 5, "shift": seed // 2 % 3}
    rule = BeliefFind(weights=weights, kept=kept, limit=limit, **beliefs)
    return with_stream(design, finishing=rule)


def reloadable(design):
    """A stream whose values are in RAM, with any that are negative raised to 0."""
    costs, priors = (np.maximum(v, 0) for v in (design.schedule.link_costs, design.stream.priors))
    schedule = dataclasses.replace(design.schedule, link_costs=costs)
    built = BuiltIn(priors=priors, link_costs=costs)
    return with_stream(
        dataclasses.replace(design, schedule=schedule), priors=priors, built_in=built
    )


def random_finished_frame(seed, *, limit=5_000, **fields):
    """The same for a whole frame."""
    design = random_relay_design(seed, **{"bits": 2} | fields)
    weights = np.random.default_rng([seed, 5]).integers(6, size=(1, design.problem.variables))
    rule = Finishing(weights=weights * graphlike(design.problem), kept=1, limit=limit)
    return dataclasses.replace(design, finishing=rule)
