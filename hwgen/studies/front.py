"""Designs by their accuracy, area and latency: which no other beats, and a picture of them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hwgen.support.devices import DEVICES

from .drawing import Curve, Panel, draw

Json = dict[str, Any]
_COSTS = ("estimated_luts", "latency_cycles", "fer")


def on_front(points: Sequence[Json]) -> list[Json]:
    """Those than which no other is as good in all three, by area. Of equals, the first."""
    front: list[Json] = []
    for point in sorted(points, key=lambda point: [point[key] for key in _COSTS]):
        if not any(all(other[key] <= point[key] for key in _COSTS) for other in front):
            front.append(point)
    return front


def _curve(name: str, points: Sequence[Json], key: str, **style: Any) -> Curve:
    return Curve(
        name=name,
        x=[point[key] for point in points],
        rates=[point["fer"] for point in points],
        intervals=[(point["low"], point["high"]) for point in points],
        style={"ls": "none", **style},
    )


def draw_front(
    points: Sequence[Json], front: Sequence[Json], device: str | None, title: str, path: Path
) -> None:
    """FER against LUTs, with the sizes of the nearest devices, and against the worst latency."""
    beaten = [point for point in points if point not in front]
    bands = {"up to 9 cycles": (0, 9), "10 to 99 cycles": (10, 99), "100 or more": (100, 10**9)}

    def curves(key: str) -> list[Curve]:
        found = [
            _curve(name, [p for p in front if low <= p["latency_cycles"] <= high], key)
            for name, (low, high) in bands.items()
        ]
        found.append(_curve("beaten by another", beaten, key, color="0.65", marker="x"))
        return [curve for curve in found if curve.x]

    largest = max(point["estimated_luts"] for point in points)
    unit = DEVICES[device or "xcup"].lut_unit
    sizes: dict[int, str] = {}
    for each in DEVICES.values():
        if each.luts and each.lut_unit == unit and (each.is_board or unit != "LUT6"):
            sizes[each.luts] = ", ".join(filter(None, [sizes.get(each.luts), each.name]))
    # All that are too small for some design, and the first two that hold them all.
    shown = sorted(sizes)[: 2 + sum(size < largest for size in sizes)]
    area = Panel(
        curves=curves("estimated_luts"),
        x_label=f"Area in {unit}s (an estimate)",
        log_x=True,
        title=title,
        marks={sizes[size]: size for size in shown},
    )
    latency = Panel(curves=curves("latency_cycles"), x_label="Cycles at worst", log_x=True)
    draw([area, latency], [path])
