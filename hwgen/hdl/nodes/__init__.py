"""The nodes of a decoder, each a function of integers that becomes one Verilog module."""
