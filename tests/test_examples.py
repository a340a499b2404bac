"""The example runs as a user would run it. Matching is near the best on a repetition code."""

import re
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "circuit_to_plot.py"


def test_the_example_goes_from_a_circuit_to_a_plot(tmp_path):
    run = subprocess.run([sys.executable, EXAMPLE, tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    counts = re.findall(r"fails in (\d+) shots, and matching in (\d+)", run.stdout)
    ours, theirs = (sum(map(int, column)) for column in zip(*counts, strict=True))
    assert len(counts) == 3 and 0 < ours < 1.3 * theirs
    assert (tmp_path / "failures.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_trains_in_its_own_loop(tmp_path):
    command = [sys.executable, EXAMPLE.with_name("own_training.py"), tmp_path, "10"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    start, mine = (tmp_path / name / "gb46_decoder.v" for name in ("start", "mine"))
    assert start.read_text() != mine.read_text()


def test_the_example_teleports_with_the_decoder_in_the_loop(tmp_path):
    """Without the correction, half of the qubits would arrive flipped."""
    command = [sys.executable, EXAMPLE.with_name("teleport.py"), tmp_path, "40"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert int(run.stdout.split()[0]) >= 38 and "same corrections" in run.stdout
