"""Finding a stored design, and decoding with it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hwgen.support.extras import optional
from hwgen_golden.decoder import Decoder
from hwgen_golden.design import Design
from hwgen_golden.storage import PathLike, design_folder, prebuilt_designs, read_design


def as_design(design: PathLike | Design) -> Design:
    return design if isinstance(design, Design) else read_design(design)


def is_prebuilt(folder: Path) -> bool:
    """Whether the folder is one of those that come with hwgen."""
    return folder.resolve() in prebuilt_designs().values()


def own_folder(design: PathLike | Design) -> Path | None:
    """The folder that a path leads to. A prebuilt design's name gives none to write in."""
    if isinstance(design, Design):
        return None
    folder = design_folder(design)
    return folder if folder in (Path(design), Path(design).parent) else None


def load(design: PathLike | Design, *, circuit: Any = None) -> Decoder:
    """The fast, bit-accurate decoder of a design: a folder, a prebuilt one's name, or a `Design`.

    `circuit` is the `stim.Circuit` whose shots it is to decode, or its file. It must be the
    design's experiment, but may have other noise, other parities without noise and any order of
    measurements and detectors, and for a streaming design any number of rounds.
    """
    from hwgen.kernel.streaming import decoder_of

    decoder = decoder_of(as_design(design))
    if circuit is not None:
        from hwgen.problems.inputs import inputs_for

        decoder.inputs = inputs_for(decoder.design, circuit)
    return decoder


def sinter_decoders(design: PathLike | Design | None = None) -> dict[str, Any]:
    """`{"hwgen": decoder}` for sinter: untrained for any error model, or else this design."""
    optional("sinter", "stim", "the sinter plug-in")
    from .plugin import SinterDecoder

    return {"hwgen": SinterDecoder(None if design is None else as_design(design))}
