"""The guarantee on light errors. Expected values are published distances, and counting."""

import json
from math import comb

import pytest

import hwgen
from hwgen.graphs.distance import distance
from small_drafts import problem_of


@pytest.mark.parametrize(
    ("name", "known"), [("steane", 3), ("five_qubit", 3), ("gb46", 9), ("gb48", 8), ("bb72", 6)]
)
def test_the_search_finds_the_published_distance(name, known):
    """From arXiv:2212.10245 and arXiv:2308.07915."""
    assert distance(problem_of(name)) == known


def light_errors(folder):
    return json.loads((folder / "results.json").read_text())["light_errors"]


def test_a_default_build_corrects_every_error_below_half_the_distance(tmp_path):
    hwgen.build("five_qubit", output=tmp_path, steps=0, verify=False)
    assert light_errors(tmp_path) == {
        "distance": 3,
        "corrected": 1,
        "weights": [{"weight": 1, "errors": 3 * comb(5, 1), "every": True, "failures": 0}],
    }
    assert "every error of weight up to 1" in (tmp_path / "README.md").read_text()


def test_a_poor_design_warns_of_light_errors_and_of_its_baseline(tmp_path):
    """One iteration on a bicycle code's own checks mends little more than single errors."""
    poor = {"checks": 44, "iterations": 1, "message_bits": 4, "steps": 1}
    with pytest.warns(hwgen.HwgenWarning) as caught:
        hwgen.build("gb46", output=tmp_path, verify=False, **poor)
    said = " ".join(str(warning.message) for warning in caught)
    assert "below half the distance of 9" in said and "worse than its baseline" in said
    light = light_errors(tmp_path)
    first = light["weights"][light["corrected"]]
    [point] = hwgen.fer(tmp_path, weight=first["weight"])
    assert first["every"] and first["failures"] == point.errors > 0
