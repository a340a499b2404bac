"""New priors never make a decoder worse. The yardstick is the same design with its stale priors."""

import numpy as np
import pytest
import stim

import hwgen
from hwgen.training.single_faults import miscorrected


def repetition(p):
    noises = ("after_clifford_depolarization", "before_round_data_depolarization")
    noises += ("before_measure_flip_probability",)
    return stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=3, **dict.fromkeys(noises, p)
    )


def failed(design, events, flips, **how):
    result = hwgen.load(design).decode_batch(events, **how)
    return (result.observables != flips).any(axis=1) | ~result.converged


def assert_no_worse(new, stale):
    """Within three standard errors of the paired difference, and 5%."""
    assert new.sum() <= 1.05 * stale.sum() + 3 * np.sqrt((new != stale).sum())


@pytest.fixture(scope="module")
def reloadable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reloadable")
    options = {"reloadable": True, "steps": 20, "verify": False}
    return hwgen.build(repetition(0.01), output=folder, **options).design


@pytest.mark.parametrize("p", [0.0001, 0.001, 0.03])
def test_a_reloaded_design_follows_the_noise(reloadable, p):
    shots = repetition(p).compile_detector_sampler(seed=1).sample(50_000, separate_observables=True)
    reloaded = hwgen.recalibrate(reloadable, repetition(p))
    assert_no_worse(failed(reloaded, *shots), failed(reloadable, *shots))
    assert len(miscorrected(reloaded)) == 0


def test_reloading_twice_is_reloading_once(reloadable):
    once = hwgen.recalibrate(reloadable, repetition(0.002))
    twice = hwgen.recalibrate(hwgen.recalibrate(reloadable, repetition(0.02)), repetition(0.002))
    assert np.array_equal(once.schedule.priors, twice.schedule.priors)


@pytest.mark.parametrize("eps", [0.006, 0.18])
def test_even_noise_of_another_strength_changes_no_answer(eps):
    """Errors of one weight stay equally likely, and a lighter one stays the likelier."""
    decoder = hwgen.load("gb46")
    errors = np.random.default_rng(0).choice(4, (20, 46), p=[0.91, 0.03, 0.03, 0.03])
    syndromes = decoder.design.problem.checks.measure(errors)
    given = decoder.decode_batch(syndromes, priors=np.full((20, 46), eps))
    assert np.array_equal(given.x, decoder.decode_batch(syndromes).x)


def test_a_core_of_raw_measurements_takes_only_the_noise_of_its_own_wiring(tmp_path):
    options = {"reloadable": True, "input": "measurements", "iterations": 4, "message_bits": 5}
    design = hwgen.build(repetition(0.01), output=tmp_path, steps=0, verify=False, **options).design
    assert stim.Circuit(hwgen.recalibrate(design, repetition(0.02)).problem.circuit) == repetition(
        0.02
    )
    model = repetition(0.02).detector_error_model()
    assert hwgen.recalibrate(design, model).problem.circuit == design.problem.circuit
    flipped = stim.Circuit(str(repetition(0.02)).replace("TICK", "X 0\nTICK", 1))
    with pytest.raises(hwgen.HwgenError, match="that the core is wired for"):
        hwgen.recalibrate(design, flipped)
