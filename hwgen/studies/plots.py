"""From results files to a figure: which points make a curve, and what it is called."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.sampling.ledger import read_results
from hwgen.sampling.rates import ESTIMATES, SAMPLED, Point, interval
from hwgen_golden.errors import require
from hwgen_golden.storage import PathLike

from .drawing import Curve, Panel, draw

AXES = {
    "eps": "Physical error rate ε",
    "weight": "Error weight",
    "iterations": "Iteration limit",
    "message-bits": "Message bits",
    "latency": "Iterations t",
    "backlog": "Rounds in the FIFO, n",
    "discarded": "Share of the converged frames that is discarded",
}
LATENCY_POINTS = 256
"""A longer tail is drawn at so many counts of iterations, evenly spaced in their logarithm."""
MOST_DISCARDED = 0.2
TAIL_POINTS = 40
"""The same for a stream's backlog and latency."""
_DECODER_NAMES = {
    "fixed": "fixed point",
    "bp+osd": "BP+OSD",
    "bp+lsd": "BP+LSD",
    "relay-1": "Relay-1",
    "relay-5": "Relay-5",
    "matching": "correlated PyMatching",
    "matching-plain": "PyMatching",
    "tesseract": "Tesseract",
}


def _traits(point: Point) -> dict[str, Any]:
    """All that tells a point from others. The first ones need no word to be understood."""
    label = point.label
    return {
        "design": label.design,
        "decoder": _DECODER_NAMES.get(label.decoder, label.decoder),
        "noise": label.noise,
        "method": point.method if point.method in ESTIMATES else None,
        "rounds": point.rounds and f"{point.rounds:,} rounds",
        "pace": str(point.windows.pace) if point.keeping_up and point.windows else None,
        "eps": point.eps,
        "weight": point.weight,
        "iterations": label.iteration_limit,
        "message-bits": label.message_bits,
    }


_FORMS = {
    "eps": "ε = {:g}",
    "weight": "weight {}",
    "iterations": "{} iterations",
    "message-bits": "{} bits",
}


def _variants(points: Sequence[Point], trait: str) -> int:
    """The most values of a trait that any one decoder has."""
    values = defaultdict(set)
    for point in points:
        values[point.label.design_id, point.label.decoder].add(_traits(point)[trait])
    return max(len(found - {None}) for found in values.values())


def _relevant(points: Sequence[Point], axis: str | None) -> list[Point]:
    """Points of one weight stand beside those at an ε only as the strata behind them."""
    at_eps = [point for point in points if point.eps is not None]
    if axis == "weight" or not (at_eps or axis == "eps"):
        return [point for point in points if point.weight is not None]
    # A logarithmic axis has no place for ε = 0.
    return [point for point in at_eps if point.eps]


def _curves(points: Sequence[Point], axis: str) -> dict[str, list[Point]]:
    """The points of each curve, by a name that holds only what tells the curves apart."""
    groups = defaultdict(list)
    for point in points:
        traits = tuple(item for item in _traits(point).items() if item[0] != axis)
        groups[point.label.design_id, traits].append(point)
    differing = {"design", "decoder"}
    for trait in _traits(points[0]).keys() - {axis}:
        # Each design has a limit and a width of its own, which matter only where they are varied.
        varied = trait not in ("iterations", "message-bits") or _variants(points, trait) > 1
        if varied and len({_traits(point)[trait] for point in points}) > 1:
            differing.add(trait)
    names = [
        ", ".join(
            _FORMS.get(trait, "{}").format(value)
            for trait, value in traits
            if trait in differing and value is not None
        )
        for _, traits in groups
    ]
    return dict(zip(_distinct(names, list(groups.values())), groups.values(), strict=True))


def _distinct(names: list[str], curves: list[list[Point]]) -> list[str]:
    """Equal names gain what tells their designs apart: the size, the arithmetic, or a number."""
    for form in ("{0.settings}", "{0.iteration_limit} iterations, {0.message_bits} bits"):
        words = [form.format(curve[0].label) for curve in curves]
        kinds = Counter(name for name, _ in set(zip(names, words, strict=True)))
        names = [f"{n}, {w}" if kinds[n] > 1 else n for n, w in zip(names, words, strict=True)]
    return [
        f"{name}, design {names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def rate_curve(
    name: str | None, x: Sequence[float], points: Sequence[Point], **style: Any
) -> Curve:
    # A rate of 0 is drawn as an upper bound.
    rates, intervals = [0 if p.upper_bound else p.fer for p in points], [p.interval for p in points]
    return Curve(name=name, x=x, rates=rates, intervals=intervals, style=style)


def _latency_curve(name: str, point: Point) -> Curve:
    shares = np.cumsum(point.shares.iterations[:0:-1])[::-1]
    counts = np.arange(len(shares))
    if len(shares) > LATENCY_POINTS:
        counts = np.unique(np.geomspace(1, len(shares), LATENCY_POINTS).round().astype(int) - 1)
    longer = shares[counts].tolist()
    intervals = None
    if point.method == SAMPLED:
        count = point.decodings
        intervals = [interval(round(share * count), count) for share in longer]
    return Curve(name=name, x=counts.tolist(), rates=longer, intervals=intervals)


def _tail_curve(name: str, point: Point, axis: str) -> Curve:
    """A slow window holds up many rounds, so the backlog's shares have no simple interval."""
    windows = point.windows
    assert windows is not None and windows.pace is not None
    values, shares = (windows.backlog if axis == "backlog" else windows.latency_cycles).tail()
    if len(values) > TAIL_POINTS:
        spaced = np.geomspace if axis == "latency" else np.linspace
        kept = np.unique(np.searchsorted(values, spaced(values[0], values[-1], TAIL_POINTS)))
        values, shares = values[kept], shares[kept]
    intervals = None
    if axis == "latency":
        values = values / windows.pace.mhz
        intervals = [interval(round(share * point.frames), point.frames) for share in shares]
    return Curve(name=name, x=values.tolist(), rates=shares.tolist(), intervals=intervals)


def _paced_panel(points: Sequence[Point], axis: str, title: str | None) -> Panel:
    require(points, "the results hold no backlog: measure it with hwgen fer --round-ns and --mhz")
    curves = [_tail_curve(name, most(found), axis) for name, found in _curves(points, axis).items()]
    x_label, y_label = AXES[axis], "Share of rounds that make it n or more"
    if axis == "latency":
        x_label, y_label = "Last round to answer, t (µs)", "Share of frames that take t or more"
    return Panel(
        curves=curves, x_label=x_label, log_x=axis == "latency", y_label=y_label, title=title
    )


def _selection_curve(name: str, point: Point) -> Curve:
    assert point.confidence is not None
    found = [kept for kept in point.confidence.thresholds if kept.discarded <= MOST_DISCARDED]
    return Curve(
        name=name,
        x=[kept.discarded for kept in found],
        rates=[kept.errors / kept.frames for kept in found],
        intervals=[interval(kept.errors, kept.frames) for kept in found],
    )


def _selection_panel(points: Sequence[Point], title: str | None) -> Panel:
    points = [point for point in points if point.confidence]
    require(points, "the results hold no confidence: measure a design built with --confidence")
    curves = [
        _selection_curve(name, most(own)) for name, own in _curves(points, "discarded").items()
    ]
    y_label = "Error rate of the frames that are kept"
    return Panel(
        curves=curves, x_label=AXES["discarded"], log_x=False, y_label=y_label, title=title
    )


def panels(points: Sequence[Point], axis: str | None, title: str | None) -> list[Panel]:
    """Streams that were all measured at a pace show their backlog and their latency."""
    paced = axis is None and points and all(point.keeping_up for point in points)
    return [panel(points, each, title) for each in (("backlog", "latency") if paced else (axis,))]


def panel(points: Sequence[Point], axis: str | None = None, title: str | None = None) -> Panel:
    """Without `axis`, the first that the points vary along."""
    require(axis is None or axis in AXES, f"--axis must be one of {', '.join(AXES)}, not {axis!r}")
    single = len({point.eps for point in points}) == 1 and all(p.confidence for p in points)
    if axis == "discarded" or (axis is None and single):
        return _selection_panel(points, title)
    paced = [point for point in points if point.keeping_up]
    if axis == "backlog" or (axis == "latency" and paced):
        return _paced_panel(paced, axis, title)
    points = _relevant(points, axis)
    require(points, f"the results hold no point to draw{f' along {axis}' if axis else ''}")
    if axis is None:
        swept = (trait for trait in _FORMS if _variants(points, trait) > 1)
        axis = next(swept, "weight" if points[0].eps is None else "eps")
    if axis == "latency":
        curves = [
            _latency_curve(name, most(found)) for name, found in _curves(points, axis).items()
        ]
        decoded = "windows" if all(point.windows for point in points) else "frames"
        y_label = f"Share of {decoded} that take more than t"
        return Panel(curves=curves, x_label=AXES[axis], log_x=False, y_label=y_label, title=title)

    places = {_traits(point)[axis] for point in points} - {None}
    require(places, f"the results hold no point to draw along {axis}")
    curves = []
    for name, members in _curves(points, axis).items():
        at = defaultdict(list)
        for point in members:
            at[_traits(point)[axis]].append(point)
        if None in at:
            # A decoder that has no such setting is a level to compare with.
            level = {"ls": "--", "marker": ""}
            curves.append(
                rate_curve(name, [min(places), max(places)], [most(at[None])] * 2, **level)
            )
        else:
            curves.append(rate_curve(name, list(at), [most(found) for found in at.values()]))
    return Panel(curves=curves, x_label=AXES[axis], log_x=axis == "eps", title=title)


def most(points: Sequence[Point]) -> Point:
    """Of points in one place, such as a weight both sampled and listed, the most precise."""
    return min(points, key=lambda point: point.high - point.low)


def plot(
    *results: PathLike,
    output: PathLike | Sequence[PathLike],
    axis: str | None = None,
    title: str | None = None,
) -> list[Point]:
    """Draw results files, as `hwgen plot` does, and return their merged points."""
    paths = [output] if isinstance(output, str | os.PathLike) else output
    require(paths, "name a picture to write: output is empty")
    points = read_results(*results)
    draw(panels(points, axis, title), [Path(path) for path in paths])
    return points
