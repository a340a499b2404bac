"""The circuit that a design decodes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from hwgen.options import require_whole
from hwgen.problems.circuits import stim_circuit
from hwgen.problems.experiment import own_experiment, with_rounds
from hwgen.support.files import write_files
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.rounds.layout import MOST_ROUNDS
from hwgen_golden.storage import PathLike

from .load import as_design


def circuit(
    design: PathLike | Design, output: PathLike | None = None, *, rounds: int | None = None
) -> Any:
    """The design's own `stim.Circuit`, or with `rounds` the one that `fer --rounds` samples.

    `output` names a new file to write it to.
    """
    require_whole("rounds", rounds, 1, MOST_ROUNDS)
    stored = as_design(design)
    if (text := stored.problem.circuit) is None:
        raise HwgenError(
            f"{stored.name} holds no circuit. A design has one if it was built from a Stim "
            "circuit, or with --stream"
        )
    if rounds and stored.stream:
        own_experiment(stored.problem)
    with reading(f"the circuit of {stored.name}"):
        text = with_rounds(text, int(rounds), stored.problem.axis) if rounds else text
        parsed = stim_circuit(text)
    if output is not None:
        require(not os.path.lexists(output), f"{output} exists. Remove it, or choose another name")
        write_files({Path(output): f"{text.rstrip()}\n".encode()})
    return parsed
