"""Plans a counter tree: which counters reduce columns of bits to two rows, stage by stage."""

from __future__ import annotations

from functools import cache

Shape = tuple[int, ...]
"""The bits that a counter takes from a column and from those above it."""
Stage = tuple[tuple[int, Shape], ...]
"""Counters that work side by side, each with its lowest column."""

INPUTS = 6
"""A counter's inputs: each of its outputs is then one LUT6."""
_REMAINDERS: tuple[Shape, ...] = ((5, 1), (5,), (4, 1), (4,), (3, 2), (3,), (2, 2))
_BEAM = 24
_URGENCIES = (0.0, 0.15, 0.4, 1.0)
"""What a bit above the second row costs, in LUTs. The more, the sooner a plan ends."""


def outputs(shape: Shape) -> int:
    return sum(count << place for place, count in enumerate(shape)).bit_length()


def _excess(heights: tuple[int, ...]) -> int:
    """Bits that the final adder cannot take. Its carry input takes a third bit in column 0."""
    return sum(max(0, height - 2 - (column == 0)) for column, height in enumerate(heights))


def _stages(heights: tuple[int, ...], urgency: float) -> list[tuple[int, tuple[int, ...], Stage]]:
    """The most promising next stages, each with its LUTs and the heights that it leaves."""
    width = len(heights)
    beam: list[tuple[int, tuple[int, ...], tuple[int, ...], Stage]]
    beam = [(0, heights, (0,) * width, ())]
    for column in range(width):
        grown = []
        for luts, free, made, stage in beam:
            full: list[Shape] = [(INPUTS,)] * (free[column] // INPUTS)
            for shapes in (full, *([*full, shape] for shape in _REMAINDERS)):
                left, new = [*free, 0], list(made)
                for shape in shapes:
                    for place, count in enumerate(shape):
                        left[column + place] -= count
                    for place in range(column, min(width, column + outputs(shape))):
                        new[place] += 1
                if min(left) >= 0:
                    placed = tuple((column, shape) for shape in shapes)
                    cost = luts + sum(new) - sum(made)
                    grown.append((cost, tuple(left[:width]), tuple(new), stage + placed))
        grown.sort(key=lambda entry: _score(entry[0], _add(entry[1], entry[2]), urgency))
        beam = grown[:_BEAM]
    return [(luts, _add(free, made), stage) for luts, free, made, stage in beam if stage]


def _add(a: tuple[int, ...], b: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(sum, zip(a, b, strict=True)))


def _score(luts: int, heights: tuple[int, ...], urgency: float) -> float:
    """At best, a LUT removes one bit."""
    return luts + sum(heights) + (1e-3 + urgency) * _excess(heights)


def _search(heights: tuple[int, ...], urgency: float) -> tuple[int, int, tuple[Stage, ...]]:
    beam: dict[tuple[int, ...], tuple[int, tuple[Stage, ...]]] = {heights: (0, ())}
    while all(map(_excess, beam)):
        reached: dict[tuple[int, ...], tuple[int, tuple[Stage, ...]]] = {}
        for before, (spent, stages) in beam.items():
            for luts, after, stage in _stages(before, urgency):
                if after not in reached or spent + luts < reached[after][0]:
                    reached[after] = spent + luts, (*stages, stage)
        ranked = sorted(reached, key=lambda h: (_excess(h) > 0, _score(reached[h][0], h, urgency)))
        beam = {after: reached[after] for after in ranked[:_BEAM]}
    return min((len(plan), luts, plan) for h, (luts, plan) in beam.items() if not _excess(h))


@cache
def plan(heights: tuple[int, ...]) -> tuple[Stage, ...]:
    """The fewest stages found, and then the fewest LUTs. Carries out of the top are dropped."""
    return min(_search(heights, urgency) for urgency in _URGENCIES)[2]
