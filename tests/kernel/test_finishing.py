"""The finishing step. Expected values are the golden model's, Stim's, or worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.kernel.streaming import KernelStreamingDecoder
from hwgen.options import Options
from hwgen.planning.budget import Budget
from hwgen.planning.finishing import finished, finishing_record
from hwgen.planning.graphs import shared_graph
from hwgen.problems.circuits import read_faults
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline
from hwgen.studies.contenders import cut_short
from hwgen_golden import timing
from hwgen_golden.reference import GoldenStreamingDecoder
from hwgen_golden.storage import design_to_text, read_design
from random_designs import paced, random_matching_design, with_hints, with_stream


def chain(p, *, stream=True):
    """The draft for a repetition code of distance 11."""
    names = ("after_clifford_depolarization", "before_measure_flip_probability")
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=11, rounds=6, **dict.fromkeys(names, p)
    )
    problem = one_round(circuit_timeline(circuit)) if stream else read_faults(circuit).problem()
    sizes = {"iterations": 300, "legs": 30, "message_bits": 5}
    sizes |= {"window": 16, "commit": 1} if stream else {}
    arithmetic = Arithmetic(rule="min-sum", relay=True, memory_classes=16, **sizes)
    return first_draft(problem, shared_graph(problem), arithmetic)


def finishing(draft):
    return replace(draft.arithmetic, finishing=True)


@pytest.fixture(scope="module")
def design():
    draft = chain(0.01)
    return round_draft(replace(draft, arithmetic=finishing(draft)))


def decoded(design, beats, decoder=KernelStreamingDecoder):
    return decoder(design).experiments(len(beats)).push(beats, closes=True)


def test_the_kernel_equals_the_golden_model():
    outcomes = set()
    for seed in range(16):
        shape = {"reach": 1 + seed % 3, "period": 1 + seed // 8, "order": 1 + seed % 2}
        shape |= {"window": 32, "order": 6} if seed == 5 else {}
        design = random_matching_design(seed, limit=150 if seed % 4 == 0 else 50_000, **shape)
        design = cut_short(with_hints(design, seed) if seed % 5 == 1 else design, 1 + seed % 2)
        design = paced(design, 70, 5) if seed % 4 == 2 else design
        rng = np.random.default_rng(seed)
        beats = (rng.random((3, design.stream.window + 9, design.axis.slots)) < 0.07).view(np.uint8)
        expected = decoded(design, beats, GoldenStreamingDecoder)
        assert all(map(np.array_equal, decoded(design, beats), expected)), seed
        iterating = design.iterations * timing.iteration_cycles(design.stream)
        outcomes |= set(expected.converged[expected.cycles > iterating].tolist())
        assert expected.cycles.max() < design.latency_cycles
    assert outcomes == {False, True}


def strings_of(design, length):
    """Each string of so many data qubits, its rounds, and whether it flips the observable."""
    problem, slots = design.problem, design.axis.slots
    checks, flips = problem.checks.dense() > 0, problem.observables.dense()[0] > 0
    data = np.flatnonzero(~checks[slots:].any(axis=0))
    data = data[np.argsort(np.arange(len(checks)) @ checks[:, data] / checks[:, data].sum(axis=0))]
    strings = np.lib.stride_tricks.sliding_window_view(data, length)
    beats = np.zeros((len(strings), 24, slots), np.uint8)
    beats[:, 9] = checks[:slots, strings].sum(axis=2).T % 2
    return strings, beats, flips[strings].sum(axis=1) % 2


@pytest.mark.parametrize("decoder", [GoldenStreamingDecoder, KernelStreamingDecoder])
def test_a_longer_string_is_taken_where_its_priors_are_lower(design, decoder):
    """Seven qubits at a third of the usual prior cost less than the other four."""
    (strings, beats, truth), priors = strings_of(design, 7), design.stream.priors.copy()
    priors[:, strings[2]] //= 3
    for informed, is_right in ((0, False), (1, True)):
        rule = replace(design.stream.finishing, informed=informed)
        each = with_stream(cut_short(design, 1), priors=priors, finishing=rule)
        found = decoded(each, beats[2:3], decoder)
        assert found.converged.all() and found.cycles.max() > 200
        assert (found.observables[0, -1, 0] == truth[2]) == is_right


@pytest.mark.parametrize("decoder", [GoldenStreamingDecoder, KernelStreamingDecoder])
def test_each_string_of_five_flips_is_corrected(design, decoder):
    """That is less than half the distance. The observable is an end qubit, which only one has."""
    (strings, beats, truth), short = strings_of(design, 5), cut_short(design, 10)
    assert len(strings) == 7 and truth.sum() == 1
    assert not decoded(with_stream(short, finishing=None), beats).converged.all()
    found = decoded(short, beats, decoder)
    assert found.converged.all() and np.array_equal(found.observables[:, -1, 0], truth)


def test_it_never_overdraws_the_credit_by_more_than_the_reserve(design):
    """Steps take thousands of cycles, and a round brings 29."""
    slow = paced(cut_short(design, 2), 40, 120)
    beats = (np.random.default_rng(0).random((40, 60, slow.axis.slots)) < 0.05).view(np.uint8)
    (full, gain), least = timing.credit_terms(slow.stream), 0
    credit, cycles = np.full(len(beats), full), decoded(slow, beats).cycles
    for rounds, spent in zip(timing.new_rounds(slow.stream, 60), cycles.T, strict=True):
        credit = np.minimum(full, credit + rounds * gain) - spent
        least = min(least, credit.min())
    assert cycles.max() > 2_000 and -timing.overdraft(slow.stream) <= least < 0


def test_it_is_stored_and_checked(design, tmp_path):
    file = tmp_path / "design.json"
    file.write_text(text := design_to_text(design))
    assert design_to_text(read_design(tmp_path)) == text
    assert "finishing" not in design_to_text(with_stream(design, finishing=None))
    file.write_text(text.replace(f'"limit": {design.stream.finishing.limit}', '"limit": 0'))
    with pytest.raises(HwgenError, match=r"design\.json: stream: finishing: kept and limit"):
        read_design(tmp_path)
    other = random_matching_design(4)
    weights = other.stream.finishing.weights
    for change, message in (
        ({"kept": 33}, "kept must lie in commit to checked"),
        ({"informed": -1}, "informed must be a whole number from 0"),
        ({"weights": -weights}, "numbers from 0 to 255"),
        ({"weights": weights[:, 1:]}, "weights for each kind of round"),
        ({"weights": weights + 1}, "must flip one or two checks"),
    ):
        with pytest.raises(HwgenError, match=message):
            with_stream(other, finishing=replace(other.stream.finishing, **change))


@pytest.mark.parametrize(
    ("p", "options", "finishes"),
    [(0.03, {}, True), (0.03, {"round_ns": 150}, False), (0.0005, {}, False)],
)
def test_the_planner_adds_it_only_where_it_pays(p, options, finishes):
    draft = chain(p)
    budget = Budget(Options(stream=True, steps=0, window=16, **options), draft.problem)
    found = finished(draft, budget).arithmetic
    assert (found.finishing, found.window) == (finishes, 16)


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_frame_corrects_a_string_of_five_flips_in_its_last_round(load):
    """Of the 11 data qubits, the observable is the last. The other six are the unlikelier cause."""
    draft = chain(0.01, stream=False)
    design = cut_short(round_draft(replace(draft, arithmetic=finishing(draft))), 2)
    flipped = np.triu(np.ones((7, 11), np.uint8)) - np.triu(np.ones((7, 11), np.uint8), 5)
    events = np.pad(flipped[:, 1:] ^ flipped[:, :-1], ((0, 0), (60, 0)))
    assert not load(replace(design, finishing=None)).decode_batch(events).converged.any()
    found = load(design).decode_batch(events)
    assert found.converged.all() and np.array_equal(found.observables, flipped[:, -1:])


@pytest.mark.parametrize(
    ("p", "options", "finishes"),
    [(0.03, {}, True), (0.03, {"max_cycles": 400}, False), (0.0005, {}, False)],
)
def test_a_frame_gets_it_only_where_it_pays(p, options, finishes):
    draft = chain(p, stream=False)
    found = finished(draft, Budget(Options(steps=0, **options), draft.problem))
    assert found.arithmetic.finishing == finishes
    assert (finishing_record(found).get("finishing_cycles", 0) > 0) == finishes
