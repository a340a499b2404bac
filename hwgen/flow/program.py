"""A circuit as what a core of several operations must be told."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.support.files import write_files
from hwgen_golden import documents
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.ports import widths, word
from hwgen_golden.storage import PathLike

from .load import as_design

VERSION = 1


def program(
    design: PathLike | Design, circuit: Any, output: PathLike | None = None
) -> dict[str, Any]:
    """What `hwgen program` writes, for a circuit that is made of the design's operations.

    It has each round's `kinds`, `asks`, `detectors` and their `bits`, and for each observable the
    `readings` whose parity it is: a round, and a bit of the result that the round ends. `output`
    names a new file: JSON, or with `.hex` a line a round for `$readmemh`.
    """
    from hwgen.problems.inputs import inputs_for

    stored = as_design(design)
    require(
        stored.problem.operations,
        f"{stored.name} takes no program. Build one from the circuits of its operations, with "
        "--stream",
    )
    layout = inputs_for(stored, circuit).layout
    assert layout.program is not None
    own, (rounds, slots) = layout.program, layout.places()
    order = np.argsort(rounds, kind="stable")
    detectors = np.split(order, np.searchsorted(rounds[order], np.arange(1, len(own.kinds))))
    readings: list[list[list[int]]] = [[] for _ in range(own.observables)]
    for observable, *reading in own.readings.tolist():
        readings[observable].append(reading)
    found = {
        "kinds": own.kinds.tolist(),
        "asks": np.isin(np.arange(len(own.kinds)), own.asks).astype(int).tolist(),
        "detectors": [each.tolist() for each in detectors],
        "bits": [slots[each].tolist() for each in detectors],
        "readings": readings,
    }
    if output is None:
        return found
    require(not os.path.lexists(output), f"{output} exists. Remove it, or choose another name")
    text = documents.render("program", VERSION, found)
    if Path(output).suffix.lower() == ".hex":
        words = np.column_stack([own.controls, np.arange(len(own.kinds)) == layout.rounds])
        fields = ", ".join([*widths(stored, "input")][:0:-1])
        text = f"// hwgen-program {VERSION}. A line is a round's {{{fields}}}.\n"
        text += "".join(f"{word(each):x}\n" for each in words)
    write_files({Path(output): text.encode()})
    return found
