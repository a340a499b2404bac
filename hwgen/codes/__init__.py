"""Stabilizer codes: the catalogue, and readers for users' files."""

from .catalogue import CATALOGUE
from .code import Code, code_problem, depolarizing, make_code

__all__ = ["CATALOGUE", "Code", "code_problem", "depolarizing", "make_code", "read_code"]


def read_code(name: str) -> Code:
    """A catalogue code."""
    return make_code(name, CATALOGUE[name]())
