"""A design as hardware: an Amaranth component, and its Verilog."""

from .cores.core import Core
from .export import verilog

__all__ = ["Core", "verilog"]
