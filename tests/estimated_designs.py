"""A small design for each way of estimating an area. `benchmarks/every_estimate.py` maps them."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.codes import CATALOGUE
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import measured_graph
from hwgen.problems.circuits import read_faults
from hwgen.problems.coupling import coupled
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline
from random_designs import with_redundant_checks
from regular_designs import trained_like
from small_drafts import EIGHT, searching_draft
from stream_designs import memory

MAPPED = Path(__file__).with_name("synthesis") / "mapped.json"


def steane(kind="ternary", **fields):
    return trained_like(CATALOGUE["steane"](), kind, **fields)


def binary(problem, bits, **shape):
    legs = {"iterations": 60, "legs": 6, "memory_classes": 8, "relay": True, "subtract": True}
    arithmetic = Arithmetic(rule="min-sum", message_bits=bits, **legs, **shape)
    graph = measured_graph(problem)
    graph = replace(graph, row_classes=0 * graph.row_classes)
    return round_draft(first_draft(problem, graph, arithmetic))


def frame(bits, **shape):
    return binary(coupled(read_faults(memory(2)).problem()), bits, **shape)


def stream(bits, **shape):
    return binary(one_round(circuit_timeline(memory(5))), bits, window=12, commit=6, **shape)


def reloadable():
    design = steane(extra=8)
    schedule = replace(design.schedule, priors=0 * design.schedule.priors + 3)
    return replace(design, schedule=schedule, prior_scales=np.ones(7))


DESIGNS = {
    "ternary messages": lambda: steane(extra=20),
    "min-sum": lambda: steane("min-sum"),
    "unrolled": lambda: steane(extra=8, arch="unrolled"),
    "reloadable": reloadable,
    "several solutions of qubits": lambda: round_draft(searching_draft(EIGHT)),
    "the same with ties": lambda: round_draft(searching_draft(EIGHT, tie_weight=8)),
    "a circuit, narrow": lambda: frame(3, solutions=3),
    "a circuit, wide": lambda: frame(5),
    "a stream, narrow": lambda: stream(3),
    "a stream, wide": lambda: stream(5),
    "a stream, finishing": lambda: stream(5, finishing=True),
    "a stream, redundant checks": lambda: with_redundant_checks(stream(3), 0),
}


ON_ECP5 = ("ternary messages", "a stream, narrow")


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]
