"""Overcomplete check matrices: low-weight stabilizers, their symmetry, and the choice of rows."""

from .graphs import Candidates

__all__ = ["Candidates"]
