"""Counts and depth of a mapped, flat netlist in Yosys's JSON."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter
from typing import Any

Cell = Mapping[str, Any]

LUTS = {f"LUT{inputs}" for inputs in range(1, 7)}
FLIP_FLOPS = {"FDRE", "FDSE", "FDCE", "FDPE", "TRELLIS_FF"}
CARRIES = {"CARRY4", "CARRY8", "CCU2C"}


def _nets(cell: Cell, direction: str) -> Iterator[int]:
    for port, bits in cell["connections"].items():
        if cell["port_directions"][port] == direction:
            yield from (bit for bit in bits if isinstance(bit, int))


def _depth(cells: list[Cell]) -> tuple[int, int]:
    """The most LUTs on a path between registers, and the most carry cells on such a path."""
    logic = [cell for cell in cells if cell["type"] not in FLIP_FLOPS]
    driver = {net: order for order, cell in enumerate(logic) for net in _nets(cell, "output")}
    feeds = {
        order: {driver[net] for net in _nets(cell, "input") if net in driver}
        for order, cell in enumerate(logic)
    }
    reached: dict[int, tuple[int, int]] = {}
    for order in TopologicalSorter(feeds).static_order():
        luts, carries = max((reached[before] for before in feeds[order]), default=(0, 0))
        kind = logic[order]["type"]
        reached[order] = luts + (kind in LUTS), carries + (kind in CARRIES)
    return max(reached.values(), default=(0, 0))


def measure(module: Mapping[str, Any]) -> dict[str, Any]:
    cells = [cell for cell in module["cells"].values() if cell["type"] != "$scopeinfo"]
    kinds = Counter(cell["type"] for cell in cells)
    depth, carry_depth = _depth(cells)
    return {
        "luts": sum(kinds[kind] for kind in LUTS),
        "flip_flops": sum(kinds[kind] for kind in FLIP_FLOPS),
        "carries": sum(kinds[kind] for kind in CARRIES),
        "logic_depth": depth,
        "carry_depth": carry_depth,
        "cells": dict(sorted(kinds.items())),
    }
