"""Raw measurements, soft bits, erasures, priors for each shot, and confidence.

Expected values come from Stim's own converter and sampler, or from a decoder that is told less.
"""

import numpy as np
import pytest
import stim
from scipy.stats import norm

import hwgen
import hwgen_golden
from hwgen.problems.soft import doubt_probabilities, with_soft_bits
from hwgen.sampling.ledger import read_results
from stim_circuits import detectors_last, generated

QUICK = {"steps": 0, "verify": False, "message_bits": 3, "subtract": True, "iterations": 120}
SHAPES = {"frame": {"solutions": 1}, "stream": {"stream": True, "window": 4}}


def repetition(rounds, flip=0.0, erasure=0.0, distance=3):
    """Its first qubit starts in 1, so a detector and the observable are odd without noise."""
    data, checks = range(0, 2 * distance, 2), range(1, 2 * distance - 1, 2)
    qubits, count = " ".join(map(str, data)), distance - 1
    heralds = [f"HERALDED_ERASE({erasure}) {q}\nDETECTOR rec[-1]" for q in data] if erasure else []
    cycle = [f"X_ERROR(0.01) {qubits}", *heralds, *(f"CX {c - 1} {c} {c + 1} {c}" for c in checks)]
    cycle.append(f"MR({flip}) {' '.join(map(str, checks))}")
    changes = [
        f"DETECTOR rec[{j - count}] rec[{j - 2 * count - len(heralds)}]" for j in range(count)
    ]
    closing = [
        f"DETECTOR rec[{j - distance}] rec[{j + 1 - distance}] rec[{j - distance - count}]"
        for j in range(count)
    ]
    lines = ["X 0", *cycle, *(f"DETECTOR rec[{j - count}]" for j in range(count))]
    lines += [f"REPEAT {rounds - 1} {{", *cycle, *changes, "}", f"M {qubits}", *closing]
    return stim.Circuit("\n".join([*lines, f"OBSERVABLE_INCLUDE(0) rec[{-distance}]"]))


def built(circuit, folder, shape, **options):
    return hwgen.build(circuit, output=folder, **QUICK | SHAPES[shape] | options).design


def assert_same(found, expected):
    for name in ("observables", "converged", "iterations"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "circuit",
    [repetition(6, 0.05), detectors_last(generated("rotated_memory_x", rounds=5, p=0.01))[0]],
    ids=["odd parities", "shuffled surface code"],
)
def test_raw_measurements_decode_as_stims_detectors_do(circuit, shape, tmp_path):
    design = built(circuit, tmp_path, shape, input="measurements")
    records = circuit.compile_sampler(seed=1).sample(40)
    events, _ = circuit.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    expected = hwgen_golden.load(design).predict(events.view(np.uint8))
    reads = [t.value for i in circuit if i.name == "OBSERVABLE_INCLUDE" for t in i.targets_copy()]
    for load in (hwgen.load, hwgen_golden.load):
        found = load(tmp_path).decode_batch(records)
        assert np.array_equal(found.observables, expected.bits) and found.observables.any()
        assert np.array_equal(found.iterations, expected.iterations)
        assert np.array_equal(
            found.logicals[:, 0], records[:, reads].sum(1) % 2 ^ expected.bits[:, 0]
        )
    stim.write_shot_data_file(
        data=records, path=tmp_path / "m.01", format="01", num_measurements=records.shape[1]
    )
    hwgen.decode(tmp_path, tmp_path / "m.01", tmp_path / "flips.01")
    assert (tmp_path / "flips.01").read_text().split() == [str(bit) for bit in expected.bits[:, 0]]


def test_a_raw_stream_takes_any_length_and_passes_cocotb_on_stims_samples(tmp_path):
    built(repetition(6, 0.05), tmp_path, "stream", input="measurements", iterations=20, fifo=4)
    records, decoder = repetition(31, 0.05).compile_sampler(seed=2).sample(5), hwgen.load(tmp_path)
    whole, stream = decoder.decode_batch(records), decoder.stream()
    for beat in np.split(records[0], range(2, 63, 2)):
        stream.push(beat)
    assert_same(stream.finish(), whole.frame(0))
    assert stream.finish().logicals == whole.logicals[0]
    with pytest.raises(hwgen.HwgenError, match="2 more for each further round"):
        decoder.decode_batch(records[:, 1:])
    assert hwgen.verify(tmp_path, frames=60, simulator="icarus").kinds["Stim's samples"] > 20


def test_doubts_are_those_of_gaussian_readout():
    rng, sigma = np.random.default_rng(0), 1 / norm.isf(0.05)
    ratios = 2 * rng.normal(1, sigma, 400_000) / sigma**2
    doubts = 7 - np.minimum(np.abs(ratios), 7).astype(int)
    counted = np.bincount(2 * doubts + (ratios < 0), minlength=16).reshape(8, 2) / len(ratios)
    assert doubt_probabilities(0.05, 3) == pytest.approx(counted, abs=0.002)
    circuit = stim.Circuit(with_soft_bits(stim.Circuit("M(0.05) 0\nDETECTOR rec[-1]"), 3))
    words = circuit.compile_detector_sampler(seed=0).sample(400_000) @ [1, 2, 4, 8]
    assert np.bincount(words, minlength=16).reshape(8, 2) / len(words) == pytest.approx(
        counted, abs=0.003
    )


def test_feedback_follows_the_readout_that_was_reported():
    circuit = stim.Circuit(
        "M(0.2) 0\nCX rec[-1] 1\nM 1\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-1]"
    )
    events = stim.Circuit(with_soft_bits(circuit, 2)).compile_detector_sampler(seed=0).sample(9_000)
    assert events[:, 0].sum() == 0 and events[:, 1].mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("shape", SHAPES)
def test_soft_bits_lower_the_failures(shape, tmp_path):
    """The closing readout causes most failures: a majority of five is wrong in 2.7% of shots."""
    circuit = stim.Circuit(str(repetition(6, 0.01, distance=5)).replace("\nM ", "\nM(0.15) "))
    hard, soft = (
        hwgen.fer(built(circuit, tmp_path / name, shape, **options), frames=6_000)[0]
        for name, options in (("hard", {}), ("soft", {"soft_bits": 3}))
    )
    assert soft.high < 0.8 * hard.low


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("source", ["detectors", "measurements"])
def test_soft_values_may_come_apart_from_the_shots(shape, source, tmp_path):
    circuit = repetition(6, 0.1)
    design = built(circuit, tmp_path, shape, soft_bits=2, input=source, iterations=20)
    sampled = hwgen.circuit(design)
    records = sampled.compile_sampler(seed=3).sample(200)
    events, _ = sampled.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    expected = hwgen.load(design).predict(events.view(np.uint8))
    # Each measurement is followed by whether it was read wrongly, and by its two soft bits.
    own = records.reshape(200, -1, 4)
    shots, doubts = own[..., 0] ^ own[..., 1], own[:, :12, 2:] @ [1, 2]
    if source == "detectors":
        shots = circuit.compile_m2d_converter().convert(
            measurements=shots, append_observables=False
        )
    found = hwgen.load(design).decode_batch(shots, soft=doubts)
    assert np.array_equal(found.observables, expected.bits)
    assert np.array_equal(found.iterations, expected.iterations)
    with pytest.raises(hwgen.HwgenError, match="whole numbers from 0, for sure, to 3"):
        hwgen.load(design).decode_batch(shots, soft=doubts + 1)
    if source == "measurements":
        assert hwgen.verify(tmp_path, frames=30, simulator="icarus").frames >= 30


@pytest.mark.parametrize("shape", SHAPES)
def test_heralds_are_used_as_well_as_the_baseline_uses_them(shape, tmp_path):
    circuit = repetition(5, 0.01, erasure=0.12, distance=5)
    design = built(circuit, tmp_path, shape, erasures=True)
    ours, baseline = hwgen.fer(design, circuit=circuit, decoder=["fixed", "bp+osd"], frames=8_000)
    blind = repetition(5, 0.01, erasure=0.12, distance=5).flattened()
    kept = stim.Circuit()
    for item in blind:
        if (
            item.name != "DETECTOR"
            or item.targets_copy() != [stim.target_rec(-1)]
            or kept[-1].name != "HERALDED_ERASE"
        ):
            kept.append(item)
    [unheralded] = hwgen.fer(built(kept, tmp_path / "blind", "frame"), frames=8_000)
    assert "each shot's own priors" in baseline.label.settings
    assert ours.low < 1.2 * baseline.high and ours.high < 0.5 * unheralded.low
    with pytest.raises(hwgen.HwgenError, match="heralds have no detector"):
        built(kept, tmp_path / "refused", shape, erasures=True)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (repetition(3), {"soft_bits": 2}, "Give --flip"),
        (repetition(3), {"erasures": True}, "needs HERALDED_ERASE"),
        (repetition(3).detector_error_model(), {"soft_bits": 2}, "is an error model"),
        (repetition(3).detector_error_model(), {"input": "measurements"}, "needs a Stim circuit"),
        ("steane", {"erasures": True}, "needs a Stim circuit"),
        (repetition(3, 0.1), {"soft_bits": 2, "reloadable": True}, "not go with --reloadable"),
        (repetition(3), {"confidence": True, "solutions": 1}, "--solutions 2 or more"),
    ],
)
def test_what_cannot_be_done_is_refused(source, options, cause, tmp_path):
    with pytest.raises(hwgen.HwgenError, match=cause):
        hwgen.build(source, output=tmp_path / "d", verify=False, **options)
    assert not (tmp_path / "d").exists()


@pytest.mark.parametrize("options", [{"solutions": 4, "iterations": 60}, {"iterations": 8}])
def test_priors_for_each_shot_correct_two_erasures(options, tmp_path):
    """A code of distance 3 corrects one error, or any two at known places."""
    design = hwgen.build("steane", output=tmp_path, verify=False, steps=0, **options).design
    rng, problem = np.random.default_rng(0), design.problem
    erased = rng.permuted(np.tile(np.arange(7) < 2, (100, 1)), axis=1)
    errors = erased * rng.integers(1, 4, erased.shape)
    decoder, syndromes = hwgen.load(design), problem.checks.measure(errors)

    def failures(**how):
        found = decoder.decode_batch(syndromes, **how).observables
        return (found != problem.observables.measure(errors)).any(axis=1).sum()

    assert failures(priors=np.where(erased, 0.6, 0.01)) < 5 and failures() > 50
    usual = decoder.decode_batch(syndromes, priors=np.full((100, 7, 3), 0.02))
    assert_same(usual, decoder.decode_batch(syndromes, priors=np.full((100, 7), 0.06)))
    with pytest.raises(hwgen.HwgenError, match=r"shape \(100, 7\) or \(100, 7, 3\)"):
        failures(priors=np.zeros(7))


def test_discarding_by_confidence_lowers_the_failures(tmp_path):
    circuit = generated("rotated_memory_z", p=0.002)
    design = built(circuit, tmp_path, "frame", confidence=True, solutions=None, iterations=400)
    [point] = hwgen.fer(design, frames=30_000, results=tmp_path / "r.csv")
    every, *_, selected = point.confidence.summary
    assert selected.discarded <= 0.1 and selected.errors < every.errors / 3
    assert every.errors == point.errors - point.flagged
    assert read_results(tmp_path / "r.csv")[0].confidence == point.confidence
    hwgen.plot(tmp_path / "r.csv", output=tmp_path / "r.svg")
    assert "discarded" in (tmp_path / "r.svg").read_text()
