"""The symmetry of a stream's round. The orders are those of the codes' translation groups."""

import numpy as np
import pytest
import stim

import hwgen
from hwgen.flow.rows import plain_designs
from hwgen.graphs.rounds import with_symmetry
from hwgen.options import Options
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline
from random_designs import random_streaming_design, with_stream
from stream_designs import memory

BB18 = {"sizes": (3, 3), "a": ((1, 0), (0, 0), (0, 1)), "b": ((1, 0), (0, 0), (1, 2))}


def problem_of(circuit):
    return with_symmetry(one_round(circuit_timeline(circuit)))


def scrambled(circuit, rng):
    """With other numbers for its qubits, its detectors in another order, and uneven noise."""
    qubits, found, waiting = rng.permutation(circuit.num_qubits), stim.Circuit(), []
    order, factors = rng.random(circuit.num_qubits), 2 ** rng.uniform(-1, 1, circuit.num_qubits)
    for item in [*circuit.flattened(), stim.CircuitInstruction("TICK")]:
        if item.name == "DETECTOR":
            waiting.append(item.targets_copy())
            continue
        for index in np.argsort(order[: len(waiting)]):
            found.append("DETECTOR", waiting[index])
        waiting = []
        if item.name in ("OBSERVABLE_INCLUDE", "TICK"):
            found.append(item)
        elif item.name != "QUBIT_COORDS":
            for group in item.target_groups():
                moved = [int(qubits[target.value]) for target in group]
                found.append(
                    item.name, moved, [factors[moved[0]] * p for p in item.gate_args_copy()]
                )
    return found


def test_a_bicycle_circuit_folds_whatever_its_order_and_its_noise():
    circuit = hwgen.bicycle_circuit(**BB18, rounds=6, p=0.002)
    for each in (circuit, scrambled(circuit, np.random.default_rng(0))):
        assert 3 in problem_of(each).axis.folds


def test_a_planar_code_does_not_fold_and_a_fold_that_does_not_exist_is_refused():
    [design] = plain_designs(problem_of(memory(5)), "d3", Options(stream=True, message_bits=3))
    with pytest.raises(hwgen.HwgenError, match="its only --fold is 1"):
        with_stream(design, fold=2)
    with pytest.raises(hwgen.HwgenError, match="folded by 4: its folds are 1, 2, 3 and 6"):
        random_streaming_design(1, order=6, fold=4)
    assert random_streaming_design(1, order=12, reach=3).axis.folds == [1, 2, 3]


@pytest.mark.parametrize("fold", [2, 3, 6])
def test_a_fold_changes_the_cycles_and_no_result(fold):
    plain = random_streaming_design(4, order=6)
    beats = (np.random.default_rng(0).random((5, 30, plain.axis.slots)) < 0.02).view(np.uint8)
    one, folded = (
        hwgen.load(each).experiments(5).push(beats, closes=True)
        for each in (plain, with_stream(plain, fold=fold))
    )
    assert all(map(np.array_equal, one[:3], folded[:3])) and one.iterations.any()
    assert np.array_equal(
        folded.cycles - 18 * one.iterations, fold * (one.cycles - 17 * one.iterations)
    )


def test_the_build_takes_the_smallest_core_that_holds_the_pace(tmp_path):
    circuit, folder = hwgen.bicycle_circuit(**BB18, rounds=6, p=0.002), tmp_path / "d"
    how = {"stream": True, "steps": 0, "message_bits": 2, "iterations": 60, "verify": False}
    stream = hwgen.build(circuit, output=folder, **how).design.stream
    assert stream.fold == max(hwgen.info(folder)["folds"]) > 1
    hwgen.generate(folder, mhz=60)
    assert hwgen.info(folder)["fold"] < stream.fold
