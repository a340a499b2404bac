"""What `under_noise` keeps, and how near it comes to a design that is built for the new noise."""

from dataclasses import replace

import numpy as np
import pytest
from machines import design_for, shots_of, surface, surface_design, uneven

from hwgen.calibration.frames import FrameNoise
from hwgen.calibration.judging import counted
from hwgen.calibration.memories import with_memories
from hwgen.calibration.sources import inputs_of
from hwgen.calibration.unrolling import unrolled
from hwgen.calibration.values import under_noise
from hwgen.kernel import KernelDecoder
from hwgen.sampling.samplers import Frames
from hwgen_golden.binary import link_groups

KINDS = {
    "coupled": {},
    "three bits": {"message_bits": 3},
    "whole": {"checks": 24},
    "nbp": {"decoder_kind": "nbp"},
    "reloadable": {"reloadable": True},
    "stream": {"stream": True},
}
each_kind = pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)


def priors_of(design):
    return design.stream.priors if design.stream else design.schedule.priors[..., 0]


@each_kind
def test_its_own_noise_changes_nothing(options):
    design = surface_design(**options)
    same = under_noise(design, design.problem)
    assert np.array_equal(priors_of(same), priors_of(design))
    assert np.array_equal(same.schedule.suspicion, design.schedule.suspicion)
    assert all(map(np.array_equal, link_groups(same), link_groups(design)))


@each_kind
def test_the_priors_are_those_of_a_design_built_for_the_noise(options):
    design, built = surface_design(**options), design_for(uneven(surface()), **options)
    moved = under_noise(design, built.problem)
    before, after = (np.abs(priors_of(each) - priors_of(built)).mean() for each in (design, moved))
    assert after < 0.5 * before
    assert moved.graph is design.graph and moved.formats == design.formats
    changed = {
        name
        for name, value in vars(design.schedule).items()
        if not np.array_equal(value, getattr(moved.schedule, name))
    }
    assert changed <= {"priors", "link_costs", "suspicion"}


def test_links_follow_the_noise_and_need_no_more_logic():
    design, built = surface_design(), design_for(uneven(surface()))
    costs = design.schedule.link_costs
    pruned = costs >= design.schedule.priors[0, design.problem.links, 0]
    moved = under_noise(design, built.problem)
    for name in ("link_costs", "suspicion"):
        before, after = (
            np.abs(getattr(each.schedule, name) - getattr(built.schedule, name)).mean()
            for each in (design, moved)
        )
        assert after < before
    assert len(link_groups(moved).costs) <= len(link_groups(design).costs)
    dearest = moved.schedule.priors[0, design.problem.links, 0]
    assert pruned.any() and (moved.schedule.link_costs >= dearest)[pruned].all()


@pytest.mark.parametrize("detectors", ["all", "basis"])
def test_an_unrolled_stream_decodes_about_as_the_stream_does(detectors):
    design, circuit = surface_design(stream=True, detectors=detectors), surface(6, p=0.006)
    events, flips = shots_of(circuit, 4_000)
    slots = inputs_of(design, circuit).detectors.by_round(events.view(np.uint8)).reshape(4_000, -1)
    frame = replace(unrolled(design, 7).frame, name="frame")
    wrong = (KernelDecoder(frame).predict(slots).bits != flips).sum()
    assert wrong == pytest.approx(counted(design, 6, Frames(slots, flips)).wrong, rel=0.2)


def test_the_searched_memories_find_likelier_solutions():
    """On fresh shots, and by the model's own log-likelihood ratios."""
    circuit = surface(p=0.015)
    design = design_for(circuit, checks=24, legs=30)
    fresh = shots_of(circuit, 2_000)[0].view(np.uint8)
    searched = with_memories(design, FrameNoise(design.problem), 0)
    ratios = np.log(1 / design.problem.probabilities[:, 0] - 1)
    before, after = (KernelDecoder(each).decide(fresh).bits @ ratios for each in (design, searched))
    assert after.mean() < before.mean()
    assert np.array_equal(searched.schedule.priors, design.schedule.priors)
