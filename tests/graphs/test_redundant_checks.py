"""A stream's redundant checks: which they are, what they gain, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest

import hwgen
from hwgen import HwgenError
from hwgen.drafts.rounding import round_draft
from hwgen.graphs.rounds import with_products
from hwgen.options import Options
from hwgen.planning.plan import plan
from hwgen.problems.sources import read_source
from hwgen.training.single_faults import miscorrected
from hwgen_golden.storage import design_to_text, read_design
from random_designs import random_streaming_design


def planned(**options):
    options = Options(stream=True, eps=0.01, steps=0, window=8, iterations=60, **options)
    return plan(read_source(["steane"], options, {}).problem, options, None)


def test_steanes_are_the_other_stabilizers_of_each_type():
    """The paper's example has 14 rows: in each basis, all 7 words of the simplex code."""
    design = round_draft(planned(checks=14, message_bits=3))
    generators = hwgen.read_code("steane").checks.dense()
    words = [np.bitwise_xor.reduce(generators[product > 0]) for product in design.products]
    assert len({word.tobytes() for word in (*generators, *words)}) == 14
    assert all(np.count_nonzero(word) == 4 and len(set(word)) == 2 for word in words)


def test_they_correct_the_single_faults_that_the_detectors_alone_do_not():
    """A fault on all three checks of a basis is the paper's example, Y7."""
    plain, redundant = (round_draft(planned(checks=n, message_bits=3)) for n in (6, 14))
    assert len(miscorrected(plain)) > len(miscorrected(redundant)) == 0


def test_a_design_is_read_back_with_them(tmp_path):
    design = round_draft(planned(checks=8, message_bits=3))
    (tmp_path / "design.json").write_text(design_to_text(design))
    assert np.array_equal(read_design(tmp_path).products, design.products)


@pytest.mark.parametrize(("checks", "cause"), [(5, "a round has 6 detectors"), (99, "found 14")])
def test_a_count_that_a_round_cannot_have_is_refused(checks, cause):
    with pytest.raises(HwgenError, match=cause):
        planned(checks=checks)


@pytest.mark.parametrize(
    ("rounds", "cause"),
    [
        (lambda checks: checks[:1], "in every round that it reaches"),
        (lambda checks: np.array([[checks[0, 0], *checks[1, 1:]]]), "one round's checks"),
    ],
)
def test_a_graph_that_no_core_can_have_is_refused(rounds, cause):
    design = round_draft(planned(checks=6, message_bits=3))
    checks = np.arange(len(design.problem.checks)).reshape(-1, design.axis.slots)
    with pytest.raises(HwgenError, match=cause):
        replace(
            design,
            graph=with_products(design.problem, np.eye(1, 6) + np.eye(1, 6, 1), rounds(checks)),
        )


def test_a_fold_needs_whole_orbits_of_them():
    design = random_streaming_design(10, order=4)
    checks, product = np.arange(len(design.problem.checks)), np.arange(design.axis.slots) < 2
    graph = with_products(design.problem, [product], checks.reshape(-1, design.axis.slots))
    with pytest.raises(HwgenError, match="the symmetry must keep"):
        replace(design, graph=graph)
