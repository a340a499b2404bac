"""Finding a stored design, and decoding with it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hwgen.problems.circuits import place_of, read_faults
from hwgen.problems.experiment import as_sampled, built_flip, layout_in, read_circuit
from hwgen.problems.heralds import faults_for
from hwgen.support.extras import optional
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.storage import PathLike, design_folder, read_design, ready_designs


def as_design(design: PathLike | Design) -> Design:
    return design if isinstance(design, Design) else read_design(design)


def is_ready(folder: Path) -> bool:
    """Whether the folder is one of those that come with hwgen."""
    return folder.resolve() in ready_designs().values()


def own_folder(design: PathLike | Design) -> Path | None:
    """The folder that a path leads to. A ready design's name gives none to write in."""
    if isinstance(design, Design):
        return None
    folder = design_folder(design)
    return folder if folder in (Path(design), Path(design).parent) else None


def _require_same_frame(design: Design, circuit: Any) -> None:
    require(
        design.problem.kind == "stim",
        f"{design.name} was built from a code, without --stream, and decodes no circuit's shots",
    )
    problem = design.problem
    faults = faults_for(
        problem, read_faults(as_sampled(problem, circuit, built_flip(design))[0], place_of(circuit))
    )
    with reading(place_of(circuit)):
        require(
            faults.detectors == problem.events,
            f"it has {faults.detectors:,} detectors, and {design.name} decodes one frame of "
            f"{problem.events:,}. A design built with --stream decodes any number of rounds",
        )
        faults.noise_for(problem)


def load(design: PathLike | Design, *, circuit: Any = None) -> Decoder:
    """The fast, bit-accurate decoder of a design: a folder, a ready one's name, or a `Design`.

    `circuit` is the `stim.Circuit` whose shots it is to decode, or its file. It must be the
    design's experiment. For a streaming design it may have any rounds, and any order of detectors.
    """
    stored, layout = as_design(design), None
    if circuit is not None and stored.stream:
        read_circuit(circuit)
        sampled = as_sampled(stored.problem, circuit, built_flip(stored))[0]
        layout = layout_in(stored.problem, sampled, place_of(circuit))
    elif circuit is not None:
        _require_same_frame(stored, circuit)
    from hwgen.kernel.streaming import decoder_of

    return decoder_of(stored, layout)


def sinter_decoders(design: PathLike | Design | None = None) -> dict[str, Any]:
    """`{"hwgen": decoder}` for sinter: untrained for any error model, or else this design."""
    optional("sinter", "stim", "the sinter plug-in")
    from .plugin import SinterDecoder

    return {"hwgen": SinterDecoder(None if design is None else as_design(design))}
