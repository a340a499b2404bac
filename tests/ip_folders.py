"""What the tests of a design's folder share."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.hdl import verilog
from hwgen.store.folder import publish
from hwgen_sim.tools import CHECKOUT_TOOLS, REQUIRED, find_tool
from random_designs import random_checks
from regular_designs import trained_like


def small_design(name="sample", *, steps=3, options=None, **fields):
    """18 checks on 20 qubits: at 8 bits a beat a syndrome takes three, the last with spare bits."""
    checks = random_checks(np.random.default_rng(56), 20, 18, css=True)
    fields.setdefault("record", {"options": options or {}})
    return trained_like(checks, name=name, steps=steps, **fields)


def reloadable(design):
    priors = np.broadcast_to(design.schedule.priors[0], design.schedule.priors.shape)
    schedule = replace(design.schedule, priors=priors)
    return replace(design, schedule=schedule, prior_scales=np.ones(design.problem.variables))


def published(folder, design):
    publish(folder, design, verilog(design).encode())
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def word(bits):
    return sum(int(bit) << place for place, bit in enumerate(bits))


def result_words(result, starts):
    """Each frame of a golden result as one number, with each port's value at its start."""
    words = [0] * len(result.converged)
    for port, start in starts.items():
        for frame, value in enumerate(getattr(result, port.removeprefix("out_"))):
            words[frame] |= (word(value) if value.ndim else int(value)) << start
    return words


def shell(command, folder, **variables):
    """Run a command as a user types it, with the checkout's and the environment's tools on PATH."""
    for name in REQUIRED.keys() & command.split():
        find_tool(name)
    path = os.pathsep.join(
        map(str, [CHECKOUT_TOOLS, Path(sys.executable).parent, *os.get_exec_path()])
    )
    return subprocess.run(
        ["sh", "-ec", command],
        cwd=folder,
        env={**os.environ, "PATH": path, **variables},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
