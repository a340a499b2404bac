"""The kernel against the golden model, which is the source of every expected value here."""

from dataclasses import replace

import numpy as np
import pytest

import hwgen_golden
from equality import assert_same_results, mixed_syndromes
from hwgen import HwgenError
from hwgen.kernel import KernelDecoder, measure
from random_designs import random_design, random_relay_design, random_searching_design, with_hints


def test_kernel_equals_the_golden_model_on_random_designs():
    for seed in range(400):
        design = random_design(seed)
        assert_same_results(design, mixed_syndromes(design, 100, seed))


@pytest.mark.parametrize("coupled", [False, True])
def test_kernel_equals_the_golden_model_on_relay_designs(coupled):
    for seed in range(200):
        design = random_relay_design(seed, coupled=coupled)
        syndromes = mixed_syndromes(design, 100, seed).astype(np.uint8)
        assert design.relay
        assert_same_results(design, syndromes)
        found = KernelDecoder(design).decide(syndromes).bits
        assert np.array_equal(found, hwgen_golden.load(design).decide(syndromes).bits)


def test_kernel_equals_the_golden_model_on_searches_hints_and_confidence():
    for seed in range(60):
        hinted = with_hints(random_relay_design(seed, solutions=3, confidence=True), seed)
        for design in (random_searching_design(seed, confidence=seed % 5 < 3), hinted):
            syndromes = mixed_syndromes(design, 30, seed).astype(np.uint8)
            assert_same_results(design, syndromes)
            found = KernelDecoder(design).decide(syndromes).bits
            assert np.array_equal(found, hwgen_golden.load(design).decide(syndromes).bits)


@pytest.mark.parametrize("make", [random_design, random_relay_design, random_searching_design])
def test_kernel_equals_the_golden_model_under_each_shots_priors(make):
    for seed in range(25):
        design = make(seed)
        syndromes = mixed_syndromes(design, 6, seed)
        rates = np.random.default_rng(seed).random((9, design.problem.whole.variables)) ** 3
        if design.problem.kind == "stim":
            ordered = replace(design.problem, order=np.arange(rates.shape[1])[::-1])
            design = replace(design, problem=ordered)
        assert_same_results(design, syndromes, priors=rates)


@pytest.mark.parametrize("make", [random_design, random_relay_design])
def test_no_array_reaches_compiled_code_unchecked(make):
    decoder = KernelDecoder(make(1))
    checks = decoder.design.problem.checks
    with pytest.raises(HwgenError, match="not an array of the shape"):
        decoder.predict(np.zeros((4, len(checks) - 1), np.uint8))
    with pytest.raises(HwgenError, match="outside 0 to 1"):
        decoder.decide(np.full((4, len(checks)), 2, np.uint8))
    with pytest.raises(HwgenError, match="outside 0 to 3"):
        measure(checks, np.full((4, checks.width), 4, np.uint8))


@pytest.mark.parametrize("frames", [0, 1, 63, 64, 65, 1000])
def test_any_number_of_frames(frames):
    design = random_design(3)
    assert_same_results(design, mixed_syndromes(design, 1000, 0)[:frames])


@pytest.mark.parametrize("kind", ["ternary", "two-bit", "min-sum", "sum-product"])
def test_sums_of_high_degree_do_not_overflow(kind):
    for seed in range(4):
        design = random_design(seed, kind, extra=3000)
        assert design.graph.rows.degrees.max() >= 500
        assert_same_results(design, mixed_syndromes(design, 20, seed))
