"""Area and speed: estimated from a design's values, or measured with Yosys and nextpnr."""

from hwgen.support.devices import DEVICES, Device

from .estimate import estimate_block_rams, estimate_luts
from .mapping import synthesize

__all__ = ["DEVICES", "Device", "estimate_block_rams", "estimate_luts", "synthesize"]
