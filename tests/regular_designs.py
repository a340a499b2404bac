"""Small designs with the regular values that training gives, which hardware treats specially."""

import dataclasses

import numpy as np

from hwgen_golden.formats import Formats
from hwgen_golden.migrations import from_iterations
from random_designs import random_design


def trained_like(checks, kind="ternary", *, extra=0, steps=4, **fields):
    """One prior for all Paulis, and for a ternary design a threshold, that change with the step."""
    design = random_design(0, kind, checks=checks, extra=extra, **fields)
    qubits, ternary = checks.shape[1], kind == "ternary"
    levels = np.arange(8)
    thresholds = 1 + np.arange(steps)[:, None] % 5
    formats = Formats(message_bits=4, prior_bits=5, sum_bits=4, fraction_bits=0)
    entries = {
        "possible": np.ones((qubits, 3)),
        "priors": np.broadcast_to(
            2 + np.arange(steps + 1)[:, None, None] % 3, (steps + 1, qubits, 3)
        ),
        "correction": np.zeros(0),
        "fresh": np.arange(steps) % 3 == 0,
        "quantize": levels >= thresholds if ternary else np.tile(levels, (steps, 1)),
        "tables": [[0, 1]] if ternary else [levels],
        "table_index": np.zeros((steps, design.graph.classes)),
        "gamma": np.full((steps, qubits), 8),
        "echo": np.full(steps, -4 * ternary),
    }
    entries = {name: np.array(value) for name, value in entries.items()}
    schedule = from_iterations(**design.schedule.by_iteration() | entries)
    return dataclasses.replace(design, schedule=schedule, formats=formats)
