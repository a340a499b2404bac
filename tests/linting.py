"""Verilator's lint, where there is a Verilator."""

import subprocess
import warnings

from hwgen_sim.tools import MissingTool, find_tool


def assert_lints(*paths):
    """Without the program it warns, so that the rest of a test still counts."""
    try:
        command = [find_tool("verilator").path, "--lint-only", "-Wall", "--language", "1364-2005"]
    except MissingTool:
        warnings.warn("lint was skipped: there is no Verilator", stacklevel=1)
        return
    lint = subprocess.run([*command, *paths], capture_output=True, text=True)
    assert lint.returncode == 0, lint.stderr
