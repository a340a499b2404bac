"""The manual is the source of the expected values: its commands run, and its names exist."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import hwgen
from hwgen.cli.parser import parser
from hwgen.options import Options, flag

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_runs(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    run = subprocess.run(
        ["sh", "-ec", "".join(blocks)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "[[9, 1]]" in run.stdout
    assert "| xcup |" in (tmp_path / "surface9" / "README.md").read_text()


def test_the_reference_lists_every_build_option():
    page = (ROOT / "docs" / "reference.md").read_text()
    assert [o.name for o in fields(Options) if f"`{flag(o.name)}" not in page] == []


def test_the_reference_says_which_commands_take_each_option():
    commands = parser()._subparsers._group_actions[0].choices
    table = (ROOT / "docs" / "reference.md").read_text().split("## Options")[1]
    rows = re.findall(r"^\| (`--.*?) \| .* \|([^|]*)\|$", table, re.MULTILINE)
    assert rows
    for flags, also in rows:
        for name in re.findall(r"`(--[a-z-]+)", flags):
            takers = {
                command
                for command in ("build", "checks", "info", "train", "quantize", "generate")
                if name in commands[command]._option_string_actions
            }
            assert takers == {"build", "checks", *re.findall(r"\w+", also)}, name


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in hwgen.__all__ if f"`hwgen.{name}" not in page] == []


def anchors(page):
    """As GitHub makes them from the headings."""
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    assert len(set(names)) == len(names), f"{page.name} has two headings of one name"
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
