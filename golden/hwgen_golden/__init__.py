"""The stored design and the bit-accurate model that the kernel and the Verilog must equal."""

from .decoder import Result
from .design import Design
from .errors import HwgenError
from .model import GoldenDecoder
from .priors import prior_words
from .storage import PathLike, read_design

__all__ = ["Design", "HwgenError", "Result", "load", "prior_words"]


def load(design: PathLike | Design) -> GoldenDecoder:
    """The golden model of a design: a folder, the name of a ready one, or a `Design`."""
    return GoldenDecoder(design if isinstance(design, Design) else read_design(design))
