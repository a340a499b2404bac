"""Rounds, slots and one round's faults. Every expected error model is Stim's own."""

import json

import numpy as np
import pytest
import stim

import hwgen
from hwgen import HwgenError
from hwgen.codes import depolarizing
from hwgen.problems.bicycles import bicycle_circuit
from hwgen.problems.circuits import read_faults
from hwgen.problems.experiment import noisy_rounds
from hwgen.problems.rounds import rounds_problem
from hwgen.problems.timeline import circuit_timeline, code_timeline
from hwgen.support import gf2
from hwgen_golden.rounds import Layout
from stim_circuits import BB18, assert_same_faults, detectors_last, generated, relay_circuit


def handmade(rounds, *, extra="", each_round=""):
    """A repetition code whose one ancilla measures both checks in turn."""
    cycle = f"X_ERROR(0.01) 0 1 2\n{each_round}\n"
    cycle += "CX 0 3 1 3\nMR(0.02) 3\nCX 1 3 2 3\nMR(0.02) 3\n"
    later = f"{cycle}DETECTOR rec[-2] rec[-4]\nDETECTOR rec[-1] rec[-3]\n"
    return stim.Circuit(
        f"R 0 1 2 3\n{cycle}DETECTOR rec[-2]\nDETECTOR rec[-1]\n{later * (rounds - 1)}"
        "M(0.03) 0 1 2\nDETECTOR rec[-3] rec[-2] rec[-5]\nDETECTOR rec[-2] rec[-1] rec[-4]\n"
        f"OBSERVABLE_INCLUDE(0) rec[-1]\n{extra}"
    )


FAMILIES = {
    "rotated": lambda rounds: generated("rotated_memory_z", 3, rounds),
    "unrotated": lambda rounds: generated("unrotated_memory_x", 3, rounds),
    "repetition": lambda rounds: generated("repetition_code:memory", 5, rounds),
    "bicycle": lambda rounds: bicycle_circuit(*BB18, rounds=rounds, p=0.002, basis="X"),
    "both bases": lambda rounds: bicycle_circuit(*BB18, rounds=rounds, p=0.002, basis="both"),
    "an observable in each round": lambda rounds: (
        (rounds + 1)
        * stim.Circuit(
            "X_ERROR(0.1) 0 1\nCX 0 1\nMR 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
        )
    ),
    "one ancilla": handmade,
    "a detector of the data alone": lambda rounds: handmade(
        rounds, extra="M(0.1) 0\nDETECTOR rec[-1] rec[-4]"
    ),
    "a qubit that no check sees": lambda rounds: handmade(
        rounds,
        each_round="X_ERROR(0.05) 4",
        extra="X_ERROR(0.1) 4\nM 4\nOBSERVABLE_INCLUDE(1) rec[-1]",
    ),
}


@pytest.mark.parametrize("unrolled", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_timeline_gives_stims_model_for_other_rounds(family, unrolled):
    make = FAMILIES[family]
    timeline = circuit_timeline(detectors_last(make(4))[0] if unrolled else make(4))
    assert timeline.rounds == 4
    for rounds in (max(1, timeline.head + timeline.tail - 1), 5, 13):
        for circuit in (make(rounds), detectors_last(make(rounds), seed=1)[0]):
            layout = timeline.layout(circuit)
            assert layout.rounds == rounds
            assert_same_faults(timeline.faults(layout=layout), read_faults(circuit))
        assert_same_faults(timeline.faults(rounds), read_faults(timeline.circuit(rounds)))
    assert "REPEAT" in str(timeline.circuit(13))


@pytest.mark.parametrize("family", ["rotated", "repetition", "bicycle"])
def test_the_ends_need_no_slot_or_variable_of_their_own(family):
    timeline = circuit_timeline(FAMILIES[family](3))
    assert timeline.present[timeline.head].all() and timeline.head + timeline.tail <= 4
    assert timeline.probabilities[timeline.head, :, 0].all()


def test_rounds_and_slots_are_those_of_stims_coordinates():
    circuit = generated("rotated_memory_z", 3, 20)
    layout = circuit_timeline(generated("rotated_memory_z", 3, 2, p=0.01)).layout(circuit)
    rounds, slots = layout.places()
    x, y, time = np.array(list(circuit.get_detector_coordinates().values())).T
    assert np.array_equal(rounds, time)
    assert len(set(zip(x, y, slots, strict=True))) == layout.slots == 8
    for start, stop in ((0, 21), (3, 4), (7, 20)):
        inside, table = (start <= rounds) & (rounds < stop), layout.table(start, stop)
        assert np.array_equal(table[rounds[inside] - start, slots[inside]], np.flatnonzero(inside))
        assert (table >= 0).sum() == inside.sum()
    beats = layout.by_round(np.ones((2, layout.detectors), np.uint8))
    assert beats.sum(axis=2).tolist() == [[4, *[8] * 19, 4]] * 2


def test_slots_are_in_the_order_of_the_sources_detectors():
    for circuit in (
        generated("rotated_memory_z"),
        detectors_last(generated("rotated_memory_z"))[0],
    ):
        rounds, slots = circuit_timeline(circuit).layout().places()
        assert slots[rounds == 1].tolist() == list(range(8))


def test_a_layout_is_found_from_a_file_and_stored(tmp_path):
    source, circuit = generated("rotated_memory_z"), generated("rotated_memory_z", 3, 30)
    circuit.to_file(tmp_path / "long.stim")
    found = circuit_timeline(source).layout(tmp_path / "long.stim")
    body = json.loads(json.dumps(found.to_json()))
    expected = circuit_timeline(source).layout(circuit).table()
    assert np.array_equal(Layout.from_json(body).table(), expected)
    head, loop, tail = body["runs"]
    for damage in (
        {"rounds": 29},
        {"slots": 7},
        {"runs": []},
        {"runs": [head, head]},
        {"runs": [head, loop | {"passes": loop["passes"] + 1}, tail]},
        {"runs": [loop, loop | {"rounds": [6] * 8, "passes": 2}]},
        {"runs": [loop | {"stride": 0}]},
        {"runs": [loop | {"slots": [0.5] * 8}]},
        {"runs": [loop | {"slots": 1}]},
        {"runs": [3]},
    ):
        with pytest.raises(HwgenError):
            Layout.from_json(body | damage)
    (tmp_path / "open.stim").write_text("M 0\nH[wait")
    with pytest.raises(HwgenError, match=r"open\.stim: line 2"):
        circuit_timeline(source).layout(tmp_path / "open.stim")


def test_a_billion_rounds_are_never_written_out():
    circuit = generated("rotated_memory_z", 3, 10**9)
    timeline = circuit_timeline(circuit)
    layout = timeline.layout(circuit)
    assert timeline.rounds == layout.rounds == noisy_rounds(circuit) == 10**9
    assert layout.detectors == circuit.num_detectors == timeline.circuit().num_detectors
    assert layout.table(10**9).max() == circuit.num_detectors - 1


def test_a_block_may_hold_two_rounds():
    head, loop, tail = [], None, []
    for item in generated("repetition_code:memory", 3, 41):
        if item.name == "REPEAT":
            loop = stim.CircuitRepeatBlock(20, item.body_copy() + item.body_copy())
        else:
            (tail if loop else head).append(item)
    circuit = stim.Circuit()
    for item in (*head, loop, *tail):
        circuit.append(item)
    timeline = circuit_timeline(circuit)
    assert (timeline.rounds, timeline.slots) == (41, 2)
    assert_same_faults(timeline.faults(layout=timeline.layout()), read_faults(circuit))


@pytest.mark.parametrize("name", ["steane", "five_qubit"])
def test_a_codes_timeline_is_its_problem_of_rounds(name):
    code, rounds = hwgen.read_code(name), 3
    noise, checks = depolarizing(code.n, 0.03), len(code.checks)
    timeline, problem = code_timeline(code, noise, 0.02), rounds_problem(code, noise, rounds, 0.02)
    for index in range(rounds):
        flips = rounds * code.n + index * checks + np.arange(checks)
        own = [*range(index * code.n, (index + 1) * code.n), *flips]
        rows = problem.checks.dense()[index * checks : (index + 2) * checks]
        assert np.array_equal(rows[:, own], timeline.checks.dense())
        assert np.array_equal(problem.observables.dense()[:, own], timeline.observables.dense())
        assert np.array_equal(problem.probabilities[own], timeline.probabilities[0])
    assert timeline.kinds(rounds).tolist() == [0, 0, 0, 1] and not timeline.probabilities[1].any()
    for rounds in (1, 12):
        assert_same_faults(timeline.faults(rounds), read_faults(timeline.circuit(rounds)))


def changed(circuit, old, new, occurrence):
    parts = str(circuit.flattened()).split(old)
    return stim.Circuit(old.join(parts[: occurrence + 1]) + new + old.join(parts[occurrence + 1 :]))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (generated("rotated_memory_x"), "it has `MX 1` in place of `M 1`"),
        (generated("rotated_memory_z", 5), "another experiment"),
        (changed(generated("rotated_memory_z"), "(0) rec[-7]", "(0) rec[-6]", 0), "observables"),
        (generated("rotated_memory_z") + stim.Circuit("DETECTOR rec[-1]"), "other detectors"),
    ],
)
def test_another_experiment_has_no_layout(other, cause):
    with pytest.raises(HwgenError, match=cause):
        circuit_timeline(generated("rotated_memory_z")).layout(other)


def test_a_memory_in_both_bases_sees_every_logical_error():
    """The [[18,4]] code has 2k = 8 independent logical classes, of errors that no check sees."""
    model = bicycle_circuit(*BB18, rounds=1, p=0.001, basis="both").detector_error_model()
    flips = np.zeros((model.num_errors, model.num_detectors + 8), np.uint8)
    for row, error in zip(flips, (e for e in model if e.type == "error"), strict=True):
        for target in error.targets_copy():
            row[target.val + model.num_detectors * target.is_logical_observable_id()] = 1
    ranks = [len(gf2.independent_rows(part)) for part in (flips, flips[:, :-8])]
    assert model.num_observables == 8 == ranks[0] - ranks[1]


def test_a_bicycle_circuit_has_the_faults_of_the_papers_schedule():
    """arXiv:2308.07915 counts 6n CNOTs, n resets, n measurements and 2n idle qubits a round."""
    circuit = bicycle_circuit(rounds=5, p=0.001)
    places = dict.fromkeys(("DEPOLARIZE2", "DEPOLARIZE1", "X_ERROR", "Z_ERROR"), 0)
    for instruction in circuit.flattened():
        if instruction.name in places:
            places[instruction.name] += len(instruction.target_groups())
    assert list(places.values()) == [5 * 6 * 144, 5 * 2 * 144, 5 * 72 + 144, 5 * 72]
    assert (circuit.num_detectors, circuit.num_observables) == (5 * 144, 12)


@pytest.mark.parametrize(
    ("name", "sizes", "rounds", "p"),
    [
        ("bb72_memory_Z_r6_p0.001", (6, 6), 6, 0.001),
        ("bb144_memory_X_r12_p0.003", (12, 6), 12, 0.003),
    ],
)
def test_a_bicycle_circuit_has_the_model_of_relay_bps(name, sizes, rounds, p):
    """Theirs has other idle layers in its first and last rounds, hence the 2%."""
    path = relay_circuit(name)
    theirs = circuit_timeline(path)
    ours = circuit_timeline(bicycle_circuit(sizes, rounds=rounds, p=p, basis=name.split("_")[2]))
    assert (ours.rounds, ours.slots, ours.checks.edges) == (
        rounds,
        theirs.slots,
        theirs.checks.edges,
    )
    rates = [each.probabilities[each.kinds(rounds), :, 0] for each in (ours, theirs)]
    assert np.count_nonzero(rates[0]) == np.count_nonzero(rates[1])
    assert rates[0].sum() == pytest.approx(rates[1].sum(), rel=0.02)
    np.testing.assert_allclose(*(np.sort(each[rounds // 2]) for each in rates), rtol=1e-9)
    if rounds == 6:
        assert_same_faults(theirs.faults(layout=theirs.layout()), read_faults(path))
