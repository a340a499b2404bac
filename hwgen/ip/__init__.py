"""What makes a core usable without Python: its wrapper, testbench, constraints and scripts.

Importing this package does not import Amaranth. `hwgen.ip.stream` does.
"""

from .bundle import bundle
from .names import FileNames
from .target import Target

__all__ = ["FileNames", "Target", "bundle"]
