"""Decoders of circuits. Expected values are Stim's model, the golden model, or a paired run."""

from dataclasses import replace

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError, HwgenWarning
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.drafts.storage import draft_from_json, draft_to_json
from hwgen.kernel import KernelDecoder
from hwgen.kernel.floats import FloatDecoder
from hwgen.options import Options
from hwgen.planning.budget import Budget
from hwgen.planning.graphs import shared_graph
from hwgen.planning.plan import plan
from hwgen.planning.search import prune, quickest_start, search
from hwgen.problems.circuits import read_faults
from hwgen.problems.coupling import coupled
from hwgen.problems.faults import Faults
from hwgen.problems.sources import read_source
from hwgen.synthesis import estimate_luts
from hwgen.training.network import Network
from hwgen.training.single_faults import miscorrected, repair_single_faults
from hwgen_golden.storage import design_to_text

NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def memory(kind="surface_code:rotated_memory_z", distance=3, p=0.003):
    return stim.Circuit.generated(
        kind, distance=distance, rounds=distance, **dict.fromkeys(NOISE, p)
    )


def draft_of(problem, bits=3, solutions=1, legs=12, length=6):
    arithmetic = Arithmetic(
        rule="min-sum",
        iterations=length * legs,
        legs=legs,
        message_bits=bits,
        relay=True,
        solutions=solutions,
        memory_classes=16,
    )
    return first_draft(problem, shared_graph(problem), arithmetic)


def failures(draft, circuit, shots):
    events, truth = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    result = KernelDecoder(round_draft(draft)).decode_batch(events)
    return ((result.observables != truth).any(axis=1) | ~result.converged).sum()


def test_the_parts_put_together_are_stims_faults():
    faults = read_faults(memory())
    problem = coupled(faults.problem())
    assert problem.checks.edges < faults.problem().checks.edges / 3
    assert Faults.of(problem.whole) == faults
    # A part's total is the probability of the fault that one basis alone sees.
    kept = faults.observed_basis()
    assert np.array_equal(problem.required, kept)
    own = problem.probabilities[problem.variable_bases == problem.check_bases[kept][0], 0]
    assert sorted(own) == pytest.approx(sorted(faults.seen_by(kept).probabilities.values()))


@pytest.mark.parametrize("kind", ["color_code:memory_xyz", "repetition_code:memory"])
def test_a_model_that_does_not_split_keeps_its_graph(kind):
    problem = read_faults(memory(kind)).problem()
    assert coupled(problem) is problem


def test_the_links_remove_failures():
    circuit = memory(distance=5, p=0.005)
    draft = draft_of(coupled(read_faults(circuit).problem()), bits=5, legs=40)
    unlinked = replace(draft, link=draft.link + 30)
    assert failures(draft, circuit, 20_000) < 0.8 * failures(unlinked, circuit, 20_000)


@pytest.mark.parametrize(("bits", "solutions"), [(2, 1), (3, 3), (5, 2)])
def test_the_torch_model_equals_the_golden_model(bits, solutions):
    circuit = memory(p=0.02)
    draft = draft_of(coupled(read_faults(circuit).problem()), bits, solutions, legs=5, length=2)
    events = circuit.compile_detector_sampler(seed=2).sample(150).view(np.uint8)
    expected = hwgen_golden.load(round_draft(draft)).decide(events)
    assert not expected.converged.all()
    for found, wanted in zip(Network(draft, exact=True).decide(events), expected, strict=True):
        assert np.array_equal(found, wanted)
    # Without rounding, the torch model and the kernel in a finer unit mostly answer alike.
    observables = draft.problem.observables.measure
    floats = (decoder.decide(events).bits for decoder in (Network(draft), FloatDecoder(draft)))
    assert np.equal(*map(observables, floats)).mean() > 0.9


def test_gradients_reach_the_links_and_the_levels():
    circuit = memory(p=0.02)
    network = Network(draft_of(coupled(read_faults(circuit).problem())))
    *_, last = network.run(circuit.compile_detector_sampler(seed=2).sample(40).view(np.uint8))
    last.posterior[:, 0].sum().backward()
    for name in ("link", "magnitude", "threshold", "prior", "gamma", "memories"):
        assert network.changes[name].grad.abs().sum() > 0, name


@pytest.mark.parametrize("p", [0.0001, 0.003])
@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_z", "color_code:memory_xyz"])
def test_no_likeliest_single_fault_is_miscorrected(kind, p):
    """A fault is counted here if it is ten times as likely as any other of its detectors."""
    faults = read_faults(memory(kind, p=p))
    draft = repair_single_faults(plan(faults.problem(), Options(message_bits=5), None))
    decoder = KernelDecoder(round_draft(draft))
    counted = 0
    for (detectors, flips), rate in faults.probabilities.items():
        rivals = sum(
            r for (d, f), r in faults.probabilities.items() if d == detectors and f != flips
        )
        if rate > 10 * rivals and rate > p / 20:
            result = decoder.decode(np.isin(range(faults.detectors), list(detectors)))
            counted += 1
            assert result.converged and set(np.flatnonzero(result.observables)) == flips
    assert counted > 50


HAMMING = ["".join(("I" + p)[j >> i & 1] for j in range(1, 16)) for p in "XZ" for i in range(4)]


@pytest.mark.parametrize("code", ["steane", "five_qubit", HAMMING], ids=["7", "5", "15"])
def test_a_small_code_streams_without_failing_on_a_single_fault(code):
    """All three have distance 3. Stim says what each fault flips."""
    options = Options(stream=True, steps=0)
    problem = read_source([code], options, {}).problem
    design = round_draft(repair_single_faults(plan(problem, options, None)))
    circuit = hwgen.circuit(design, rounds=20)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    every = np.eye(model.num_errors, dtype=np.bool_)
    events, flips, _ = model.compile_sampler().sample(len(every), recorded_errors_to_replay=every)
    result = hwgen.load(design, circuit=circuit).decode_batch(events)
    assert result.converged.all() and np.array_equal(result.observables, flips)


def test_a_quicker_first_message_is_not_taken_where_it_fails_more_often():
    """The counts are of a paired run. By its cycles alone, the colour code takes a strong one."""
    options = Options(stream=True, steps=0, message_bits=3)
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=6, after_clifford_depolarization=0.002
    )
    problem = read_source([circuit], options, {}).problem
    # Redundant checks would make it indifferent.
    draft = plan(problem, replace(options, checks=problem.axis.slots), None)
    drafts = quickest_start(draft), prune(draft, Budget(options, draft.problem))
    quickest, pruned = (hwgen.fer(round_draft(d), frames=8_000)[0].errors for d in drafts)
    assert 1.5 * pruned < quickest


def test_what_cannot_be_repaired_is_warned_of():
    draft = draft_of(read_faults(memory("color_code:memory_xyz")).problem())
    assert len(miscorrected(round_draft(draft)))
    mute = replace(draft, magnitude=0 * draft.magnitude, prior=3 * draft.prior)
    with pytest.warns(HwgenWarning, match=r"fails on \d+ of the \d+ single faults"):
        repair_single_faults(mute, lambda _: False)


def test_the_search_repairs_bad_levels_and_pruning_adds_no_area():
    circuit = memory(p=0.01)
    good = draft_of(coupled(read_faults(circuit).problem()))
    bad = replace(good, magnitude=0.55 * good.magnitude)
    trained = search(bad, 40, Budget.of(bad))
    assert failures(trained, circuit, 10_000) < 0.8 * failures(bad, circuit, 10_000)
    asked = Budget(Options(solutions=1), bad.problem)
    assert estimate_luts(round_draft(prune(trained, asked))) <= estimate_luts(round_draft(trained))
    stored = draft_from_json(draft_to_json(trained), trained.problem, trained.graph)
    assert design_to_text(round_draft(stored)) == design_to_text(round_draft(trained))


def test_a_fault_likelier_than_not_is_the_default():
    """With no detection event, L0 is flipped by the two likely faults that cancel on D0."""
    model = stim.DetectorErrorModel("error(0.9) D0 L0\nerror(0.8) D0\nerror(0.1) D0 D1")
    problem = read_faults(model).problem()
    decoder = KernelDecoder(round_draft(plan(problem, Options(), None)))
    assert decoder.decode_batch([[0, 0], [1, 0]]).observables.tolist() == [[1], [1]]
    with pytest.raises(HwgenError, match="likelier than none"):
        plan(problem, Options(reloadable=True), None)


def test_a_design_of_one_basis_takes_whole_shots_too():
    circuit = memory()
    faults = read_faults(circuit)
    kept = faults.observed_basis()
    decoder = KernelDecoder(round_draft(draft_of(faults.problem(kept))))
    shots = circuit.compile_detector_sampler(seed=3).sample(300)
    expected = decoder.decode_batch(shots[:, kept]).observables
    assert expected.any() and np.array_equal(decoder.decode_batch(shots).observables, expected)
    packed = np.packbits(shots, axis=1, bitorder="little")
    assert np.array_equal(decoder.decode_batch(packed, bit_packed=True).observables, expected)
