"""hwgen turns a quantum stabilizer code into a verified, low-latency FPGA decoder.

The names here are the public interface. The sub-packages may change between releases.
"""

from hwgen_golden import Design, HwgenError

from .api import load, sinter_decoders
from .building import build
from .codes import HwgenWarning, read_code
from .evaluation.curves import fer
from .evaluation.plots import plot

__all__ = [
    "Design",
    "HwgenError",
    "HwgenWarning",
    "build",
    "fer",
    "load",
    "plot",
    "read_code",
    "sinter_decoders",
]
