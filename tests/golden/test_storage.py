"""`design.json`: what is written is read back, and damage is named. Values are from the format."""

import json
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import hwgen_golden
from hwgen import HwgenError
from hwgen_golden.storage import design_to_text, read_design
from random_designs import random_design, random_relay_design

TEXT = design_to_text(random_design(2))
FORMS = (
    TEXT,
    design_to_text(random_relay_design(1)),
    (Path(__file__).parents[2] / "golden" / "vectors" / "min-sum" / "design.json").read_text(),
)
"""Version 2 of a code and of coupled bases, and version 1."""


def stored(folder, text):
    (folder / "design.json").write_text(text)
    return folder


def changed(path, value, text=TEXT):
    document = json.loads(text)
    parent = document
    for key in path[:-1]:
        parent = parent[key]
    if value is KeyError:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return json.dumps(document)


def paths(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:1])
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from paths(item, (*path, key))


def test_a_design_is_read_back_as_it_was_written(tmp_path):
    for number in range(12):
        text = design_to_text((random_design, random_relay_design)[number % 2](number))
        assert design_to_text(read_design(stored(tmp_path, text))) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT[: len(TEXT) // 2], r"line \d+, column \d+: not valid JSON"),
        ("", "not valid JSON"),
        ("[1]", "not a hwgen design file"),
        ("[" * 100_000, "not valid JSON"),
        (changed(["version"], 4), "format version 4.*Upgrade hwgen"),
        (changed(["schedule", "tables"], KeyError), "schedule: the entry 'tables' is missing"),
        (changed(["schedule", "tables", 0, 0], 10**6), "tables must lie in 0 to"),
        (changed(["schedule", "tables", 0, 0], 0.5), "tables must hold small whole numbers"),
        (changed(["schedule", "echo", 0], 11), "sums of at most two signed powers"),
        (changed(["graph", "sources", "columns", 0], [1]), "row 0 of the graph is not the product"),
        (
            changed(["problem", "probabilities", 0, 0], float("nan")),
            "probabilities must lie in 0 to 1",
        ),
        (changed(["problem", "checks", "width"], 10**9), "more than the limit"),
        (changed(["name"], "a*/b"), "cannot name a Verilog module"),
    ],
    ids=lambda value: value[:20] if len(value) < 60 else "",
)
def test_damage_is_named(tmp_path, text, cause):
    with pytest.raises(HwgenError, match=rf"design\.json: .*{cause}"):
        read_design(stored(tmp_path, text))


@seed(1)
@settings(max_examples=900, deadline=None, database=None)
@given(
    place=st.sampled_from(
        [(form, path) for form, text in enumerate(FORMS) for path in paths(json.loads(text))]
    ),
    value=st.sampled_from([KeyError, None, -1, 0, 10**30, 2.5, "x", [], [[]], {}, True, [1, [2]]]),
)
def test_any_damage_gives_an_error_or_a_design_that_decodes(tmp_path_factory, place, value):
    folder = stored(tmp_path_factory.getbasetemp(), changed(place[1], value, FORMS[place[0]]))
    try:
        decoder = hwgen_golden.load(folder)
    except HwgenError as error:
        assert "design.json" in str(error)
    else:
        design = decoder.design
        converged = decoder.decode_batch([[0] * len(design.problem.checks)]).converged.all()
        assert converged or design.schedule.first_priors.min() < 0
