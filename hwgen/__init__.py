"""hwgen turns a quantum stabilizer code into a verified, low-latency FPGA decoder.

The names here and `hwgen.ip.stream.StreamDecoder` are the public interface. The rest may change
between releases.
"""

from hwgen_golden import Design, HwgenError

from .api import load, sinter_decoders
from .building import build
from .codes import HwgenWarning, read_code
from .evaluation.curves import fer
from .evaluation.plots import plot
from .recalibration import recalibrate

__all__ = [
    "Design",
    "HwgenError",
    "HwgenWarning",
    "build",
    "fer",
    "load",
    "plot",
    "read_code",
    "recalibrate",
    "sinter_decoders",
]
