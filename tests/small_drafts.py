"""Drafts of small codes, and exact error rates by enumeration."""

import itertools
from dataclasses import replace

import numpy as np

from hwgen import read_code
from hwgen.codes import code_problem, depolarizing, make_code
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.graphs import Candidates, measured_graph
from hwgen.sampling.engine import judge
from hwgen_golden.paulis import PauliRows

KINDS = {
    "ternary": Arithmetic(rule="min-sum", iterations=4, message_bits=2),
    "two-bit": Arithmetic(rule="min-sum", iterations=4, message_bits=3),
    "min-sum": Arithmetic(rule="min-sum", iterations=4, message_bits=5),
    "legs": Arithmetic(rule="min-sum", iterations=9, legs=3, message_bits=5),
    "sum-product": Arithmetic(rule="sum-product", iterations=4, message_bits=9),
}


# Gottesman's [[8,3,3]] code, quant-ph/9604038, and the rotated surface code of distance 3.
EIGHT = "XXXXXXXX ZZZZZZZZ IXIXYZYZ IXZYIXZY IYXZXZIY"
SURFACE = "XXIXXIIII IIIIXXIXX IXXIIIIII IIIIIIXXI IZZIZZIII IIIZZIZZI ZIIZIIIII IIIIIZIIZ"


def code_of(rows):
    return make_code("small", PauliRows.from_strings(rows.split()).dense())


def searching_draft(rows, noise=None, **changes):
    """On the code's own rows, with a search that is long for a tiny code."""
    problem = problem_of(code_of(rows), noise)
    search = {"iterations": 320, "legs": 32, "solutions": 16, "memory_classes": 8} | changes
    arithmetic = Arithmetic(
        rule="min-sum", message_bits=3, subtract=True, relay=True, qubits=True, **search
    )
    return first_draft(problem, measured_graph(problem), arithmetic)


def problem_of(code, noise=None):
    """From a `Code` or a catalogue name."""
    code = read_code(code) if isinstance(code, str) else code
    return code_problem(code, depolarizing(code.n, 0.06) if noise is None else noise)


def draft_of(name, rows, kind, noise=None, **changes):
    problem = problem_of(name, noise)
    candidates = Candidates.search(problem, rows)
    return first_draft(
        problem, candidates.graph(candidates.lightest(rows)), replace(KINDS[kind], **changes)
    )


def exact_fer(problem, decide, *rates):
    errors = np.array(list(itertools.product(range(4), repeat=problem.variables)), np.uint8)
    syndromes, which = np.unique(problem.checks.measure(errors), axis=0, return_inverse=True)
    answers = decide(syndromes)
    failed = judge(problem, lambda _: tuple(part[which] for part in answers), errors).failed
    weights = np.count_nonzero(errors[failed], axis=1)
    return [
        ((eps / 3) ** weights * (1 - eps) ** (problem.variables - weights)).sum() for eps in rates
    ]
