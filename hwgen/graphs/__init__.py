"""Overcomplete check matrices: low-weight stabilizers, their symmetry, and the choice of rows."""

from hwgen_golden.problem import measured_graph

from .candidates import Candidates

__all__ = ["Candidates", "measured_graph"]
