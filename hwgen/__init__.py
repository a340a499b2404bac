"""hwgen turns a quantum stabilizer code into a verified, low-latency FPGA decoder.

The names here and `hwgen.ip.stream.StreamDecoder` are the public interface. The rest may change
between releases.
"""

from hwgen_golden import Design, HwgenError

from .codes import read_code
from .flow.adoption import network
from .flow.board import board
from .flow.build import build
from .flow.calibrate import calibrate
from .flow.circuit import circuit
from .flow.decode import decode
from .flow.explore import explore
from .flow.generate import generate
from .flow.info import info
from .flow.load import load, sinter_decoders
from .flow.program import program
from .flow.recalibration import recalibrate
from .flow.synthesize import synth
from .flow.verify import verify
from .problems.bicycles import bicycle_circuit
from .studies.curves import fer
from .studies.plots import plot
from .support.devices import devices
from .support.warnings import HwgenWarning

__all__ = [
    "Design",
    "HwgenError",
    "HwgenWarning",
    "bicycle_circuit",
    "board",
    "build",
    "calibrate",
    "circuit",
    "decode",
    "devices",
    "explore",
    "fer",
    "generate",
    "info",
    "load",
    "network",
    "plot",
    "program",
    "read_code",
    "recalibrate",
    "sinter_decoders",
    "synth",
    "verify",
]
