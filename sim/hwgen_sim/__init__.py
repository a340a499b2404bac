"""Tests a decoder's Verilog against the golden model, with cocotb."""

from .runner import Report, run_bench, verify

__all__ = ["Report", "run_bench", "verify"]
