"""Streams of logical operations. Expected values are Stim's: its error models, and its samples."""

import json
from pathlib import Path

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from blocks import Program, bicycle_code, random_program, short_circuits, surface_code, two_blocks
from hwgen import HwgenError
from hwgen.cli import main
from hwgen.graphs.rounds import with_symmetry
from hwgen.options import Options
from hwgen.problems.sources import read_source
from hwgen_golden import limits
from hwgen_golden.faults import symptoms
from hwgen_golden.model.stream import explained, frame_after
from hwgen_golden.programs.compiling import program_layout
from hwgen_golden.storage import design_to_text
from stream_designs import untrained

CODE = surface_code(3, 0.001)
SHARED = Path(__file__).parents[3] / "shared" / "operations"


def problem_of(*circuits):
    return read_source(circuits, Options(stream=True), {}).problem


def readouts(count):
    """The target is prepared, joined and measured again and again, while the control goes on."""
    program = Program(CODE).prepare(0, "Z").rounds(2)
    for observable in range(count):
        program.prepare(1, "Z").rounds(2).cnot(0, 1).rounds(2).measure(1, "Z", observable).rounds(2)
    return program.measure(0, "Z", count).circuit


def memory(opening, closing, rounds):
    """A readout in the other basis than the preparation's is random, and so no observable."""
    circuit = Program(CODE).prepare(0, opening).rounds(rounds).measure(0, closing, 0).circuit
    return circuit if opening == closing else circuit[:-1]


def with_feedback(rounds, gate_at):
    """A repetition code whose ancillas are reset by feedback, with a gate of every other kind."""
    lines = ["R 0 1 2 3 4"]
    for index in range(rounds):
        lines += ["SPP X0*X2*X4", "SPP_DAG X0*X2*X4", "ISWAP 0 2", "ISWAP_DAG 0 2"] * (
            index in gate_at
        )
        lines += ["PAULI_CHANNEL_1(0.002, 0.001, 0.003) 0 2 4", "E(0.001) X0 Y1"]
        lines += ["CX 0 1 2 3 2 1 4 3", "M(0.004) 1 3", "CX rec[-2] 1 rec[-1] 3"]
        lines += [f"DETECTOR rec[{-n}]" + f" rec[{-n - 2}]" * (index > 0) for n in (1, 2)]
    lines += ["M(0.001) 0 2 4", "DETECTOR rec[-5] rec[-3] rec[-2]"]
    lines += ["DETECTOR rec[-4] rec[-2] rec[-1]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return stim.Circuit("\n".join(lines))


def with_hadamards(gates):
    """The Steane code, which swaps its bases at a transversal H."""
    checks = [f"{p}{a}*{p}{b}*{p}{c}*{p}6" for p in "ZX" for a, b, c in ("345", "125", "024")]
    measured = ["DEPOLARIZE1(0.002) 0 1 2 3 4 5 6", f"MPP(0.002) {' '.join(checks)}"]
    lines = ["R 0 1 2 3 4 5 6", *measured, *(f"DETECTOR rec[{n - 6}]" for n in range(3))]
    for gate in gates:
        lines += ["H 0 1 2 3 4 5 6"] * gate + measured
        lines += [f"DETECTOR rec[{n - 6}] rec[{(n + 3 * gate) % 6 - 12}]" for n in range(6)]
    lines.append("M 0 1 2 3 4 5 6")
    for check, qubits in enumerate(("3456", "1256", "0246")):
        lines.append(
            f"DETECTOR rec[{check - 13}] " + " ".join(f"rec[{int(q) - 7}]" for q in qubits)
        )
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-7] rec[-6] rec[-5]"]))


CASES = {
    "CNOTs": lambda: (short_circuits(CODE), random_program(CODE, 12, seed=3)),
    "both bases": lambda: (
        [two_blocks(CODE, [None, (0, 1), None, None], basis) for basis in "ZX"],
        two_blocks(CODE, [(0, 1), (0, 1), None, (0, 1)], "X"),
    ),
    "a memory that closes in either basis": lambda: (
        [memory("Z", "Z", 4), memory("X", "X", 4)],
        memory("Z", "X", 7),
    ),
    "readouts": lambda: ([readouts(2)], readouts(4)),
    "feedback": lambda: ([with_feedback(7, [3]), with_feedback(4, [])], with_feedback(9, [3, 6])),
    "Hadamards": lambda: (
        [with_hadamards([0, 0, 1, 0, 1, 0]), with_hadamards([0, 0])],
        with_hadamards([1, 1, 1, 0, 0, 1]),
    ),
}


def table_faults(problem, layout):
    """Each variable of each round as its detectors, with its observables and its probability."""
    design, program, found = untrained(problem), layout.program, {}
    table, kinds = layout.table(), program.kinds
    for index, kind in enumerate(kinds):
        own = np.flatnonzero(problem.axis.probabilities[kind])
        flipped = np.zeros((len(own), len(kinds), problem.variables), np.uint8)
        flipped[np.arange(len(own)), index, own] = 1
        observables = np.zeros((len(own), program.observables), np.uint8)
        none = np.zeros((len(own), problem.operations.frame_bits), np.uint8)
        for observable, last, bit in program.readings:
            observables[:, observable] ^= frame_after(design, kinds[: last + 1], none, flipped)[
                :, bit
            ]
        for seen, flips in zip(explained(design, flipped, len(kinds)), observables, strict=True):
            detectors = frozenset(table[(seen > 0) & (table >= 0)].tolist())
            found.setdefault(detectors, set()).add(frozenset(np.flatnonzero(flips).tolist()))
    return found


@pytest.mark.parametrize("case", CASES)
def test_the_tables_hold_the_faults_of_a_program_that_they_never_saw(case):
    """Each of Stim's faults is a variable, or a variable of each basis, and there is no other."""
    library, circuit = CASES[case]()
    problem = problem_of(*library)
    ours = table_faults(problem, program_layout(problem.operations, circuit))
    assert all(len(flips) == 1 for flips in ours.values())
    model, used = circuit.detector_error_model(approximate_disjoint_errors=True), set()
    for (detectors, observables), _ in symptoms(model):
        splits = [(part, detectors - part) for part in ours if part <= detectors]
        parts = [
            {part, rest} - {frozenset()}
            for part, rest in splits
            if not rest or (problem.split and rest in ours)
            if min(ours[part]) ^ min(ours.get(rest, [frozenset()])) == observables
        ]
        assert parts, (detectors, observables)
        used.update(*parts)
    assert used == ours.keys()
    assert (problem.split is None) == (case in ("feedback", "Hadamards"))


@pytest.fixture(scope="module")
def gates():
    return untrained(problem_of(*short_circuits(CODE)))


@pytest.fixture(scope="module")
def asking():
    return untrained(problem_of(readouts(2)), window=8)


def shots_of(circuit, count):
    return circuit.compile_detector_sampler(seed=1).sample(count, separate_observables=True)


def test_a_program_with_too_many_faults_to_list_is_measured(gates):
    """Its gates have the noise of the design's own circuit, so its faults are about as likely."""
    circuit = random_program(CODE, 500, seed=0)
    assert circuit.detector_error_model().num_errors > limits.ROWS
    own, long = (hwgen.fer(gates, circuit=each, frames=20)[0] for each in (None, circuit))
    assert long.rounds == 501 and long.eps == pytest.approx(own.eps, rel=0.3)


def test_a_long_random_program_is_decoded(gates):
    """The flips are Stim's. Each gate spreads them, so with no decoder about half are wrong."""
    circuit = random_program(CODE, 200, seed=0)
    events, flips = shots_of(circuit, 300)
    found = hwgen.load(gates, circuit=circuit).decode_batch(events)
    assert found.converged.all()
    assert (found.observables != flips).any(axis=1).mean() < 0.2 < 0.6 < flips.any(axis=1).mean()


def test_the_tables_do_not_grow_with_the_circuits(gates):
    longer = problem_of(random_program(CODE, 60, seed=1))
    assert longer.variables == gates.problem.variables
    assert longer.operations.count == gates.problem.operations.count


def test_answers_in_mid_program_are_the_golden_models_and_mostly_right(asking):
    circuit = readouts(4)
    events, flips = shots_of(circuit, 400)
    found = hwgen.load(asking, circuit=circuit).decode_batch(events)
    golden = hwgen_golden.load(asking, circuit=circuit).decode_batch(events[:20])
    assert np.array_equal(golden.observables, found.observables[:20])
    assert np.array_equal(golden.iterations, found.iterations[:20])
    assert (found.observables != flips).mean() < 0.2 * flips.mean()


def test_pushing_the_rounds_of_hwgen_program_gives_the_batchs_observables(asking):
    circuit = readouts(3)
    plan, decoder = hwgen.program(asking, circuit), hwgen.load(asking, circuit=circuit)
    assert np.flatnonzero(plan["asks"]).tolist() == [6, 13, 20]
    events, _ = shots_of(circuit, 20)
    for shot, expected in zip(events, decoder.decode_batch(events).observables, strict=True):
        stream, results = decoder.stream(), []
        for kind, asks, detectors, bits in zip(*[*plan.values()][:4], strict=True):
            syndrome = np.zeros(asking.input_bits, np.uint8)
            syndrome[bits] = shot[detectors]
            results.append(stream.push(syndrome, kind, ask=asks).observables)
        read = [sum(results[at][bit] for at, bit in own) % 2 for own in plan["readings"]]
        assert read == expected.tolist()
        assert np.array_equal(stream.finish().observables, results[-1])


def test_fer_reports_the_reaction_time(asking, tmp_path):
    """With no fault, an answer takes one iteration on the rounds that are new, and a walk."""
    quiet = stim.Circuit(str(readouts(1)).replace("0.001", "1e-12"))
    how = {"circuit": quiet, "round_ns": 1000, "mhz": 100, "results": tmp_path / "a.csv"}
    [point], [again] = (hwgen.fer(asking, frames=10, **how) for _ in range(2))
    stream, rounds = asking.stream, 7
    cycles = 2 + 1 + rounds + stream.drain + rounds
    assert point.to_json()["reaction_ns"]["worst"] == 10 * cycles
    assert again.to_json() == point.to_json() and point.observables == 2


def test_other_noise_pauli_gates_and_another_order_of_blocks_change_no_kind(gates):
    usual = two_blocks(CODE, [None, (1, 0)])
    program = Program(surface_code(3, 0.02)).prepare(1, "Z").prepare(0, "Z").rounds(2)
    other = program.flip(0).cnot(1, 0).rounds().measure(1, "Z", 0).measure(0, "Z", 1).circuit
    found, expected = (hwgen.program(gates, each) for each in (other, usual))
    assert found["kinds"] == expected["kinds"]
    assert found["readings"] == expected["readings"][::-1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.replace("CX 1 27", "CZ 1 27"), r"line \d+, in round 2 .*has `CZ 1 27`"),
        (lambda t: t[: t.index("\nM(")], r"in round 4 .*but not at the end"),
        (lambda t: t + "\nOBSERVABLE_INCLUDE(2) rec[-2]", r"in round 5 .*observable 2 reads"),
        (lambda t: t + "\nDETECTOR rec[-1] rec[-2]", r"in round 5 .*but its detectors are not"),
        (lambda t: "HERALDED_ERASE(0.1) 1\n" + t, "line 1: a program cannot have heralded noise"),
    ],
)
def test_a_circuit_with_another_operation_is_refused_by_its_round(gates, edit, message, tmp_path):
    path = tmp_path / "mine.stim"
    path.write_text(edit(str(short_circuits(CODE)[1])))
    with pytest.raises(HwgenError, match=f"mine.stim: .*{message}"):
        hwgen.load(gates, circuit=path)


def test_what_a_design_of_programs_cannot_know_is_refused(gates):
    with pytest.raises(HwgenError, match="must be given the circuit of these shots"):
        hwgen.load(gates).decode_batch(shots_of(short_circuits(CODE)[1], 1)[0])
    with pytest.raises(HwgenError, match="each round's kind"):
        hwgen.load(gates).stream().push([0] * 16)
    with pytest.raises(HwgenError, match="cannot be asked"):
        hwgen.load(gates).stream().push([0] * 16, 0, ask=True)
    with pytest.raises(HwgenError, match="is a program of 5 rounds"):
        hwgen.fer(gates, rounds=40)
    with pytest.raises(HwgenError, match="takes only Stim circuits"):
        hwgen.load(gates, circuit=short_circuits(CODE)[0].detector_error_model())


def test_two_bicycle_blocks_keep_their_symmetry():
    code = bicycle_code((3, 3), 0.001, a=[(1, 0), (0, 0), (0, 2)], b=[(0, 1), (0, 0), (2, 0)])
    assert with_symmetry(problem_of(*short_circuits(code))).axis.folds == [1, 3]


def test_the_commands_go_from_circuits_to_a_programs_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, circuit in zip("abc", CASES["feedback"]()[0] + [with_feedback(9, [4])], strict=True):
        circuit.to_file(f"{name}.stim")
    quick = "--steps 0 --message-bits 3 --no-verify -q"
    assert not main(f"build a.stim b.stim --stream {quick} -o core".split())
    for output in ("c.json", "c.hex"):
        assert not main(f"program core c.stim -o {output}".split())
    told, (_, *words) = (
        json.loads(Path("c.json").read_text()),
        Path("c.hex").read_text().split("\n"),
    )
    last = 1 << hwgen_golden.read_design("core").problem.operations.kind_bits
    assert [int(word, 16) for word in words[:-1]] == [*told["kinds"][:-1], told["kinds"][-1] + last]
    assert main(["program", "core", "c.stim", "-o", "c.json"])
    assert "exists" in capsys.readouterr().err
    events, flips = shots_of(with_feedback(9, [4]), 50)
    np.savetxt("shots.01", np.hstack([events, flips]), "%d", delimiter="")
    how = {"circuit": "c.stim", "appended_observables": True, "verify": 5}
    counts = hwgen.decode("core", "shots.01", **how)
    assert counts["verified"] == 5 and counts["failures"] <= 2
    assert design_to_text(hwgen_golden.read_design("core")) == Path("core/design.json").read_text()


@pytest.mark.parametrize("name", ["cnot-then-measure", "tqec_cnot_gallery"])
def test_the_public_circuits_stream(name):
    if not SHARED.is_dir():
        pytest.skip("the circuits of logical operations are not beside the checkout")
    circuit = stim.Circuit.from_file(SHARED / f"{name}.stim")
    events, flips = shots_of(circuit, 500)
    found = hwgen.load(untrained(problem_of(circuit), window=12)).decode_batch(events)
    assert (found.observables != flips).sum() < 0.2 * flips.sum()


@pytest.mark.parametrize("at", range(7))
def test_one_gate_anywhere_makes_a_program_and_none_a_memory(at):
    gates = [(0, 1) if index == at else None for index in range(6)]
    assert (problem_of(two_blocks(CODE, gates)).operations is None) == (at == 6)
