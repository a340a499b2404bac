"""Vectors over GF(2) as whole numbers, with a bit for each entry."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence


def ones(vector: int) -> Iterator[int]:
    """The places of its ones, ascending."""
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def vector_of(places: Iterable[int]) -> int:
    return sum(1 << place for place in set(places))


def combined(vectors: Sequence[int], combination: int) -> int:
    """The sum of those at the ones of `combination`."""
    total = 0
    for place in ones(combination):
        total ^= vectors[place]
    return total


class Span:
    """Of `vectors`, which grow one at a time."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.vectors: list[int] = []
        self._leading: dict[int, tuple[int, int]] = {}
        for vector in vectors:
            self.append(vector)

    def _reduced(self, vector: int) -> tuple[int, int]:
        combination = 0
        while found := self._leading.get(vector.bit_length()):
            vector, combination = vector ^ found[0], combination ^ found[1]
        return vector, combination

    def combination(self, vector: int) -> int | None:
        """Of `vectors`, whose sum it is. None if it lies outside."""
        rest, combination = self._reduced(vector)
        return None if rest else combination

    def append(self, vector: int) -> None:
        rest, combination = self._reduced(vector)
        if rest:
            self._leading[rest.bit_length()] = rest, combination | 1 << len(self.vectors)
        self.vectors.append(vector)

    def extend_by(self, vector: int) -> bool:
        """Append it if it lies outside, and tell whether it did."""
        if is_new := self.combination(vector) is None:
            self.append(vector)
        return is_new
