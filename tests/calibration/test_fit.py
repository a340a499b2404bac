"""The expected probabilities are those of the models that Stim draws the shots from."""

import numpy as np
import pytest
import stim
from machines import faults_of, misfit, shots_of, surface, surface_design, uneven

from hwgen.calibration.correlations import probability, shared_attenuations
from hwgen.calibration.fit import Sample, fitted_probabilities
from hwgen.calibration.noise import model_lines
from hwgen.calibration.rounds import RoundNoise
from hwgen.calibration.sources import inputs_of

FLIPS = [{0}, {1}, {3}, {0, 1}, {1, 2}, {0, 1, 2}, {0, 1, 2, 3}, set(range(1, 9))]
RATES = np.array([0.05, 0.02, 0.08, 0.03, 0.06, 0.01, 0.04, 0.02])


def events_of(rates, shots, seed=0):
    lines = (
        f"error({p}) {' '.join(f'D{d}' for d in f)}" for p, f in zip(rates, FLIPS, strict=True)
    )
    sampler = stim.DetectorErrorModel("\n".join(lines)).compile_sampler(seed=seed)
    return sampler.sample(shots)[0].view(np.uint8)


def fit(model, events):
    flips = list(map(frozenset, FLIPS))
    return fitted_probabilities(model, flips, [Sample(events, flips, np.arange(len(flips)), 9)])


def test_two_detectors_give_the_usual_p_ij():
    """Spitz et al., arXiv:1712.02360, for an edge of a matching graph."""
    events = events_of(RATES, 5_000)
    x, y = events[:, 0].astype(float), events[:, 1].astype(float)
    covariance = (x * y).mean() - x.mean() * y.mean()
    p_ij = 0.5 - np.sqrt(0.25 - covariance / (1 - 2 * (x != y).mean()))
    assert probability(shared_attenuations(events, [(0, 1)]).totals) == pytest.approx([p_ij])


def test_the_variances_are_those_of_repeated_experiments():
    sets = [(0,), (1, 2), (0, 1, 2, 3)]
    runs = [shared_attenuations(part, sets) for part in np.split(events_of(RATES, 200_000), 200)]
    totals, variances = np.transpose(runs, (1, 0, 2))
    assert variances.mean(axis=0) == pytest.approx(totals.var(axis=0), rel=0.3)


def test_hyperedges_are_recovered_from_a_model_that_is_far_off():
    assert fit(np.full(8, 1e-3), events_of(RATES, 400_000)) == pytest.approx(RATES, rel=0.08)


def test_a_fault_that_never_occurs_gets_a_small_positive_probability():
    rates = np.where(np.arange(8) == 3, 0, RATES)
    assert 0 < fit(RATES, events_of(rates, 100_000))[3] < RATES[3] / 5


def test_few_shots_leave_a_true_model_nearly_as_it_is():
    """Alone, 300 shots tell a probability of 0.01 only to about its own size."""
    assert np.abs(np.log(fit(RATES, events_of(RATES, 300)) / RATES)).max() < 0.6


def test_a_gauge_fault_stays_and_spoils_no_other():
    rates = np.where(np.arange(8) == 2, 0.5, RATES)
    found = fit(np.where(rates == 0.5, 0.5, 2 * rates), events_of(rates, 200_000))
    assert found[2] == 0.5 and found[[0, 3]] == pytest.approx(rates[[0, 3]], rel=0.15)


@pytest.mark.parametrize(("rounds", "shots"), [(3, 60_000), (20_000, 3)])
def test_a_stream_pools_its_rounds(rounds, shots):
    design, machine = surface_design(stream=True), uneven(surface(rounds))
    events = inputs_of(design, surface(rounds)).detectors.by_round(shots_of(machine, shots)[0])
    noise = RoundNoise.of(design.problem).fitted(events.view(np.uint8))
    layout, true = inputs_of(design, surface(9)).detectors, uneven(surface(9))
    found = "".join(model_lines(noise.errors(layout), layout.detectors, 1))
    assert misfit(surface(9), true) > 0.5 and misfit(found, true) < 0.13
    assert min(faults_of(found).values()) > 0
