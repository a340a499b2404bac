"""Bicycle codes from one string: `gb:23:1+x5+x8+x12:1+x+x5+x7` or `bb:12x6:x3+y+y2:y3+x+x2`."""

from __future__ import annotations

import re

from hwgen_golden import limits
from hwgen_golden.errors import require
from hwgen_golden.paulis import Bits

from . import sizes
from .catalogue import bicycle, generalized_bicycle

_TERM = re.compile(r"(?:x(\d{0,9}))?(?:y(\d{0,9}))?")
_EXAMPLES = "gb:23:1+x5+x8+x12:1+x+x5+x7 or bb:12x6:x3+y+y2:y3+x+x2"


def is_bicycle(text: str) -> bool:
    return text.lower().startswith(("gb:", "bb:"))


def _terms(polynomial: str, orders: tuple[int, int], variables: str) -> list[tuple[int, int]]:
    terms = []
    for word in polynomial.split("+"):
        plain = re.sub(r"(?<=[xy])(\^|\*\*)(?=\d)|\*(?=[xy])", "", word)
        match = _TERM.fullmatch("x0" if plain == "1" else re.sub(r"^(y\d*)(x\d*)$", r"\2\1", plain))
        require(
            word and match and ("y" in variables or match[2] is None),
            f"{word!r} is not a term in {variables}. Write the code like {_EXAMPLES}",
        )
        assert match
        i, j = (0 if power is None else int(power or 1) for power in match.groups())
        term = (i % orders[0], j % orders[1])
        require(
            term not in terms, f"{word} repeats a term of {polynomial}, so the two would cancel"
        )
        terms.append(term)
    return terms


def read_bicycle(text: str) -> tuple[Bits, str]:
    """The checks, and the construction in words."""
    family, *parts = re.sub(r"\s", "", text.lower()).split(":")
    size = r"([1-9]\d{0,17})"
    pattern = size if family == "gb" else f"{size}[x,]{size}"
    match = re.fullmatch(pattern, parts[0]) if len(parts) == 3 else None
    require(match, f"give the size and two polynomials, like {_EXAMPLES}")
    assert match
    orders = (int(match[1]), int(match[2]) if family == "bb" else 1)
    qubits = 2 * orders[0] * orders[1]
    sizes.require_code(qubits, qubits)
    limits.within(qubits * (text.count("+") + 2), limits.EDGES, "edges")
    a, b = (_terms(part, orders, "x" if family == "gb" else "x and y") for part in parts[1:])
    layout = "with H_X = [A|B] and H_Z = [B^T|A^T]"
    if family == "bb":
        return bicycle(orders, a, b), f"a bivariate bicycle code {layout}"
    checks = generalized_bicycle(orders[0], [i for i, _ in a], [i for i, _ in b])
    return checks, f"a generalized bicycle code {layout}, the exponents marking first columns"
