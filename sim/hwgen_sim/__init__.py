"""Tests a decoder's Verilog against the golden model, with cocotb."""

from .runner import Report, verify

__all__ = ["Report", "verify"]
