"""Counts and depth of a mapped netlist in Yosys's JSON. A module counts once for each instance."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints

from .cells import (
    BLOCK_RAMS,
    CARRIES,
    FLIP_FLOPS,
    INVERTERS,
    LUTS,
    MEMORY_LUTS,
    WHOLE_ALM,
    passes_on,
)

Json = Mapping[str, Any]

_NUMBERED = re.compile(r"(_\d+[a-z]?)+$")
_LEVEL = 2**16
"""A path's length is this for each LUT, and 1 for each carry cell."""
_NETS = {
    "arcs": 2,  # from an input to an output of a cell
    "joins": 2,  # from a net to the same net on the other side of a module's port
    "lut_outputs": 1,
    "selects": 1,  # the S inputs of AMD's carry cells
    "carries_in": 1,
    "carries_out": 1,
}
"""The lists of nets that are kept of a module, and the nets in an entry of each."""


@dataclass(frozen=True)
class _Flat:
    """A module with all that is inside it. Nets are numbers below `size`."""

    size: int
    nets: dict[str, Ints]
    lengths: Ints
    """Of each of the arcs."""
    cells: Counter[str]
    instances: Counter[str]


def _is_primitive(module: Json | None) -> bool:
    return module is None or bool({"blackbox", "whitebox"} & module.get("attributes", {}).keys())


def _pins(cell: Json, direction: str) -> list[tuple[str, int]]:
    """Each connected pin with its net. Yosys writes a constant as text."""
    return [
        (pin, net)
        for pin, nets in cell["connections"].items()
        if cell["port_directions"][pin] == direction
        for net in nets
        if isinstance(net, int)
    ]


class _Flattener:
    def __init__(self, modules: Mapping[str, Json]) -> None:
        self._modules = modules
        self._done: dict[str, _Flat] = {}

    def __call__(self, name: str) -> _Flat:
        if name not in self._done:
            self._done[name] = self._flatten(name)
        return self._done[name]

    def _flatten(self, name: str) -> _Flat:
        module = self._modules[name]
        cells = [cell for cell in module["cells"].values() if cell["type"] != "$scopeinfo"]
        words = [bits for cell in cells for bits in cell["connections"].values()]
        words += [port["bits"] for port in module.get("ports", {}).values()]
        size = 1 + max((net for bits in words for net in bits if isinstance(net, int)), default=0)
        own: dict[str, list[Any]] = {key: [] for key in (*_NETS, "lengths")}
        kinds, instances, inside = Counter[str](), Counter([name]), []
        for cell in cells:
            if _is_primitive(self._modules.get(cell["type"])):
                kinds[cell["type"]] += 1
                size += _add_primitive(own, cell, size)
                continue
            child = self(cell["type"])
            own["joins"] += _joins(cell, self._modules[cell["type"]], size)
            inside.append((child, size))
            kinds.update(child.cells)
            instances.update(child.instances)
            size += child.size
        nets = {
            key: np.concatenate(
                [np.array(own[key], np.int32).reshape(-1, columns)]
                + [child.nets[key] + np.int32(first) for child, first in inside]
            )
            for key, columns in _NETS.items()
        }
        lengths = [np.array(own["lengths"], np.int32)] + [child.lengths for child, _ in inside]
        return _Flat(size, nets, np.concatenate(lengths), kinds, instances)


def _add_primitive(own: dict[str, list[Any]], cell: Json, spare: int) -> bool:
    """Returns whether it took the net `spare`, where the paths to several outputs meet."""
    kind, inputs, outputs = cell["type"], _pins(cell, "input"), _pins(cell, "output")
    sources = [net for pin, net in inputs if passes_on(kind, pin)]
    several = len(outputs) != 1
    meeting = spare if several else outputs[0][1]
    length = _LEVEL if kind in LUTS or kind in MEMORY_LUTS else int(kind in CARRIES)
    own["arcs"] += [(net, meeting) for net in sources]
    own["lengths"] += [length] * len(sources)
    if several:
        own["arcs"] += [(meeting, net) for _, net in outputs]
        own["lengths"] += [0] * len(outputs)
    if kind in LUTS or kind in INVERTERS:
        own["lut_outputs"] += [net for _, net in outputs]
    elif kind in CARRIES:
        for key, wanted in (("selects", "S"), ("carries_in", "CIN"), ("carries_out", "COUT")):
            own[key] += [net for pin, net in inputs + outputs if pin == wanted]
    return several


def _joins(cell: Json, module: Json, first: int) -> list[tuple[int, int]]:
    """From driver to driven, across the ports of an instance whose nets start at `first`."""
    return [
        (outer, first + inner) if port["direction"] == "input" else (first + inner, outer)
        for name, port in module["ports"].items()
        for outer, inner in zip(cell["connections"].get(name, ()), port["bits"], strict=False)
        if isinstance(outer, int) and isinstance(inner, int)
    ]


def _driven_by(flat: _Flat) -> Ints:
    """For each net, the one that it is where its driver is."""
    origin = np.arange(flat.size, dtype=np.int32)
    origin[flat.nets["joins"][:, 1]] = flat.nets["joins"][:, 0]
    for _ in range(flat.size.bit_length()):
        origin = origin[origin]
    return origin


def _longest_path(arcs: Ints, lengths: Ints, size: int) -> int:
    reached = np.zeros(size, np.int32)
    while len(arcs):
        waiting = np.zeros(size, bool)
        waiting[arcs[:, 1]] = True
        ready = ~waiting[arcs[:, 0]]
        require(ready.any(), "the netlist has a loop with no register in it")
        np.maximum.at(reached, arcs[ready, 1], reached[arcs[ready, 0]] + lengths[ready])
        arcs, lengths = arcs[~ready], lengths[~ready]
    return int(reached.max())


def _carry_luts(nets: Mapping[str, Ints], cells: Counter[str]) -> int:
    """The LUTs that carry chains take, besides those that Yosys lists."""
    # AMD's S input is wired to the LUT beside it. A signal from elsewhere passes through that LUT.
    passed = len(nets["selects"]) - len(np.intersect1d(nets["selects"], nets["lut_outputs"]))
    # An ECP5's cell is two LUTs, and one more cell leads into each chain, and one out of it.
    chains = cells["CCU2C"] - len(np.intersect1d(nets["carries_in"], nets["carries_out"]))
    return passed + cells["MISTRAL_ALUT_ARITH"] + 2 * (cells["CCU2C"] + 2 * chains)


def _by_kind(modules: Mapping[str, Json], instances: Counter[str]) -> dict[str, dict[str, int]]:
    """What the modules of each name, less its numbers, hold themselves. The largest come first."""
    kinds: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for name, count in instances.items():
        luts = sum(cell["type"] in LUTS for cell in modules[name]["cells"].values())
        kinds[_NUMBERED.sub("", name)].update(distinct=1, instances=count, luts=count * luts)
    return {kind: dict(kinds[kind]) for kind in sorted(kinds, key=lambda k: -kinds[k]["luts"])}


def measure(modules: Mapping[str, Json], top: str) -> dict[str, Any]:
    """The keys of `hwgen synth` that the netlist gives."""
    flat = _Flattener(modules)(top)
    origin, cells = _driven_by(flat), flat.cells
    nets = {key: origin[values] for key, values in flat.nets.items()}
    depth, carry_depth = divmod(_longest_path(nets["arcs"], flat.lengths, flat.size), _LEVEL)
    luts = sum(cells[kind] for kind in LUTS) + cells[WHOLE_ALM]
    others = {
        "inverters": sum(cells[kind] for kind in INVERTERS),
        "carry_luts": _carry_luts(nets, cells),
        "memory_luts": sum(cells[kind] * each for kind, each in MEMORY_LUTS.items()),
    }
    return {
        "device_luts": luts + sum(others.values()),
        "luts": luts,
        **others,
        "flip_flops": sum(cells[kind] for kind in FLIP_FLOPS),
        "block_rams": sum(count * BLOCK_RAMS.get(kind, 0) for kind, count in cells.items()),
        "carries": sum(cells[kind] for kind in CARRIES),
        "logic_depth": depth,
        "carry_depth": carry_depth,
        "cells": dict(sorted(cells.items())),
        "modules": _by_kind(modules, flat.instances),
    }
