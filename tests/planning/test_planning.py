"""Candidates, budgets and the price. Expected values are the limits asked for, or a paired run."""

from dataclasses import replace

import numpy as np
import pytest
import stim

from hwgen import HwgenError
from hwgen.codes import depolarizing
from hwgen.drafts.rounding import round_draft
from hwgen.options import Options
from hwgen.planning.arithmetics import arithmetics, kinds
from hwgen.planning.budget import Budget, follows_priors
from hwgen.planning.plan import halve, plan
from hwgen.planning.search import prune
from hwgen.problems.circuits import read_faults
from hwgen.training.sources import source_for
from hwgen.training.trials import QUICK
from small_drafts import SURFACE, draft_of, problem_of, searching_draft

CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=2, before_round_data_depolarization=0.03
)


def problem(name):
    return read_faults(CIRCUIT).problem() if name == "circuit" else problem_of(name)


def test_a_budget_is_kept_and_used():
    """An orbit of rows takes under 2,000 LUTs, so no more than that may be left."""
    options = Options(max_luts=7_800, max_cycles=5)
    draft = plan(problem_of("gb46"), options, None)
    assert draft.arithmetic.iterations == 4
    assert 7_800 / 1.08 - 2_000 < Budget(options, draft.problem).luts(draft) <= 7_800
    assert set(np.bincount(draft.graph.row_classes)) == {46}


def test_an_impossible_budget_names_the_smallest_design():
    with pytest.raises(HwgenError, match=r"no design fits --max-luts 50: .* needs about \d"):
        plan(problem_of("steane"), Options(max_luts=50), None)


def test_a_code_without_symmetry_gets_single_rows_and_exactly_the_count():
    noise = depolarizing(7, 0.02) * np.arange(1, 8)[:, None] * [1, 1.5, 1]
    draft = plan(problem_of("steane", noise), Options(checks=9, iterations=3, message_bits=2), None)
    assert len(draft.graph.rows) == draft.graph.classes == 9


def test_every_stabilizer_of_a_tiny_code_is_a_candidate():
    """The Steane code has 7 of either type."""
    draft = plan(problem_of("steane"), Options(iterations=3, message_bits=2), None)
    assert len(draft.graph.rows) == 14


@pytest.mark.parametrize("order", [1, -1])
def test_halving_finds_the_overcomplete_graph(order):
    """arXiv:2212.10245, section III: on its 6 rows the Steane code miscorrects a single error."""
    drafts = [draft_of("steane", rows, "ternary") for rows in (6, 14)][::order]
    assert len(halve(drafts, Budget.of(drafts[0])).graph.rows) == 14


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("steane", {}, ["relay"]),
        ("steane", {"weight_bits": 8, "message_bits": 3, "checks": 14, "legs": 9}, ["relay"]),
        ("steane", {"max_cycles": 17}, ["nbp", "relay"]),
        ("steane", {"max_cycles": 17, "solutions": 2}, ["relay"]),
        ("steane", {"iterations": 3}, ["nbp"]),
        ("steane", {"iterations": 3, "decoder_kind": "relay"}, ["relay"]),
        ("steane", {"reloadable": True}, ["nbp"]),
        ("circuit", {"message_bits": 2}, ["relay"]),
        ("circuit", {"subtract": False}, ["nbp"]),
        ("circuit", {"decoder_kind": "nbp"}, ["nbp"]),
    ],
)
def test_only_what_a_kind_cannot_do_rules_it_out(name, options, expected):
    assert kinds(Options(**options), problem(name)) == expected


@pytest.mark.parametrize("name", ["steane", "circuit"])
@pytest.mark.parametrize("kind", ["auto", "nbp"])
def test_a_candidates_own_value_only_narrows_the_candidates(name, kind):
    usual = arithmetics(Options(decoder_kind=kind), problem(name))
    for one in usual:
        for option in ("message_bits", "rule", "weight_bits", "solutions"):
            options = Options(decoder_kind=kind, **{option: getattr(one, option)})
            narrowed = arithmetics(options, problem(name))
            assert narrowed == [e for e in usual if getattr(e, option) == getattr(one, option)]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("steane", {"decoder_kind": "relay", "early": True}, "relay does not go with --early"),
        ("steane", {"decoder_kind": "nbp", "solutions": 2}, "nbp does not go with --solutions 2"),
        ("steane", {"solutions": 2, "reloadable": True}, "2 does not go with --reloadable"),
        ("circuit", {"decoder_kind": "relay", "subtract": False}, "go with --no-subtract"),
    ],
)
def test_a_kind_that_an_option_rules_out_is_refused(name, options, cause):
    with pytest.raises(HwgenError, match=cause):
        kinds(Options(**options), problem(name))


def test_pruning_shortens_a_needless_search_but_not_one_that_was_asked_for():
    draft = searching_draft(SURFACE, iterations=5_120, legs=512)
    assert prune(draft, Budget.of(draft)).arithmetic.iterations < 5_120
    asked = Budget(Options(iterations=5_120, solutions=16), draft.problem)
    kept = prune(draft, asked).arithmetic
    assert (kept.iterations, kept.solutions) == (5_120, 16)


def test_a_trial_with_no_failure_proves_nothing():
    draft, rng = searching_draft(SURFACE), np.random.default_rng(0)
    trial = source_for(draft, rng).trial(rng, QUICK._replace(brief=False), count=1)
    assert Budget.of(draft).best([draft, draft.searching(legs=16)], trial) is draft


def test_levels_that_cannot_tell_an_erasure_from_a_sure_qubit_are_priced_out():
    """With every threshold above the prior, both get the lowest level."""
    good, rng = searching_draft(SURFACE), np.random.default_rng(0)
    deaf = replace(good, threshold=good.threshold + 2 * good.typical_ratio)
    assert follows_priors(round_draft(good)) and not follows_priors(round_draft(deaf))
    scores = source_for(good, rng).trial(rng, QUICK).scores([good, good])
    first, second = Budget.of(good).prices([good, deaf], scores)
    assert second > first + 0.5
