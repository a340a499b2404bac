"""Comparing the kernel with the golden model."""

from dataclasses import fields

import numpy as np

import hwgen_golden
from hwgen.kernel import KernelDecoder


def assert_same_results(design, syndromes, **how):
    expected = hwgen_golden.load(design).decode_batch(syndromes, **how)
    found = KernelDecoder(design).decode_batch(syndromes, **how)
    for field in fields(expected):
        np.testing.assert_array_equal(
            getattr(found, field.name), getattr(expected, field.name), field.name, strict=True
        )


def mixed_syndromes(design, frames, seed):
    """Of errors, and arbitrary ones that no error may cause."""
    rng, checks = np.random.default_rng(seed), design.problem.checks
    errors = rng.integers(1, 4, (frames, checks.width)) * (rng.random((frames, checks.width)) < 0.2)
    return np.vstack([checks.measure(errors), rng.integers(2, size=(frames // 2, len(checks)))])
