"""Circuits that the tests of error models, rounds and shots share."""

from pathlib import Path

import numpy as np
import pytest
import stim

NOISES = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
BB18 = ((3, 3), [(1, 0), (0, 0), (0, 1)], [(1, 0), (0, 0), (1, 2)])
REPETITION = """
R 0 1 2
X_ERROR(0.1) 0 1 2
MZZ 0 1 1 2
DETECTOR rec[-2]
DETECTOR rec[-1]
M 2
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def generated(task, distance=3, rounds=3, p=0.003, noises=NOISES):
    task = task if ":" in task else f"surface_code:{task}"
    return stim.Circuit.generated(
        task, distance=distance, rounds=rounds, **dict.fromkeys(noises, p)
    )


def relay_circuit(name):
    """One of the circuits in Relay-BP's test data, which the project does not ship."""
    path = Path(__file__).parents[2] / "shared" / "circuits" / f"{name}.stim"
    if not path.exists():
        pytest.skip(f"Relay-BP's circuit {name} is absent")
    return path


def detectors_last(circuit, seed=0):
    """The circuit unrolled, with its detectors shuffled, at the end and without coordinates.

    Also the number that each of them had.
    """
    result, records = stim.Circuit(), []
    for instruction in circuit.flattened():
        if instruction.name == "DETECTOR":
            records.append([result.num_measurements + t.value for t in instruction.targets_copy()])
        else:
            result.append(instruction)
    order, total = np.random.default_rng(seed).permutation(len(records)), result.num_measurements
    for index in order:
        result.append("DETECTOR", [stim.target_rec(record - total) for record in records[index]])
    return result, order


def assert_same_faults(found, expected):
    assert (found.detectors, found.observables) == (expected.detectors, expected.observables)
    assert list(found.probabilities) == list(expected.probabilities)
    rates = (list(faults.probabilities.values()) for faults in (found, expected))
    np.testing.assert_allclose(*rates, rtol=1e-9)
