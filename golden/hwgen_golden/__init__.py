"""The stored design and the bit-accurate model that the kernel and the Verilog must equal."""

from typing import Any

from .alignment import read_inputs
from .decoder import Decoder, Result
from .design import Design
from .errors import HwgenError
from .reference import GoldenDecoder, GoldenStreamingDecoder
from .reloading import prior_words
from .storage import PathLike, read_design

__all__ = ["Design", "HwgenError", "Result", "load", "prior_words"]


def load(design: PathLike | Design, *, circuit: Any = None) -> Decoder:
    """The golden model of a design: a folder, the name of a prebuilt one, or a `Design`.

    `circuit` is the Stim circuit whose shots it is to decode, or its file.
    """
    stored = design if isinstance(design, Design) else read_design(design)
    decoder = GoldenStreamingDecoder(stored) if stored.stream else GoldenDecoder(stored)
    decoder.inputs = read_inputs(stored, circuit)
    return decoder
