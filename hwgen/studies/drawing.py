"""Curves as pictures for print: PNG, SVG and PDF."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.support.extras import optional
from hwgen.support.files import write_files
from hwgen_golden.documents import reading
from hwgen_golden.errors import require

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^PX"
"""None is the downward triangle, which marks an upper bound."""
_CREATOR = "drawn by hwgen"
_STYLE = {
    "font.size": 9,
    "legend.fontsize": 7.5,
    "axes.titlesize": 9.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "savefig.dpi": 300,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "hwgen",
}


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A rate of 0 is drawn as its upper bound, or not at all if that is 0 too."""

    name: str | None
    x: Sequence[float]
    rates: Sequence[float]
    intervals: Sequence[tuple[float, float]] | None = None
    style: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Panel:
    curves: Sequence[Curve]
    x_label: str
    log_x: bool
    y_label: str = "Frame error rate"
    title: str | None = None
    marks: dict[str, float] = field(default_factory=dict)
    """Places on the x axis, each drawn as a line with its name."""


def _plain(text: str) -> str:
    """Users' text, which matplotlib must not take for a formula."""
    lines = re.sub(r"[^\S\n]|[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff]", " ", text).split("\n")
    return "\n".join(textwrap.fill(line, 70) for line in lines).replace("$", r"\$")


def _draw_curve(axes: Any, curve: Curve, index: int) -> tuple[Any, bool]:
    """Its entry for the legend, and whether it has an upper bound."""
    style = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
    style |= curve.style
    order = np.argsort(curve.x)
    x, rates = np.array(curve.x, float)[order], np.array(curve.rates, float)[order]
    seen = rates > 0
    [line] = axes.plot(x[seen], rates[seen], **style)
    if curve.intervals is None:
        return line, False
    low, high = np.array(curve.intervals, float).reshape(-1, 2)[order].T
    bars = np.maximum([rates - low, high - rates], 0)[:, seen]
    colour, bound = style["color"], ~seen & (high > 0)
    axes.errorbar(x[seen], rates[seen], bars, fmt="none", color=colour, lw=0.8, capsize=1.8)
    axes.plot(x[bound], high[bound], "v", color=colour, markerfacecolor="none", markersize=6)
    return line, bool(bound.any())


def _draw_panel(axes: Any, panel: Panel) -> None:
    from matplotlib import lines, ticker

    axes.set(yscale="log", xlabel=panel.x_label, ylabel=panel.y_label)
    drawn = [_draw_curve(axes, curve, index) for index, curve in enumerate(panel.curves)]
    entries = [(line, c.name) for (line, _), c in zip(drawn, panel.curves, strict=True) if c.name]
    if any(bounded for _, bounded in drawn):
        mark = lines.Line2D([], [], color="0.3", marker="v", markerfacecolor="none", ls="none")
        entries.append((mark, "too few frames, or no failure: 95% upper bound"))
    for name, place in panel.marks.items():
        axes.axvline(place, color="0.4", ls=":", lw=0.8)
        where = {"xycoords": ("data", "axes fraction"), "ha": "right", "va": "top"}
        axes.annotate(name, (place, 0.98), rotation=90, fontsize=6.5, color="0.3", **where)
    if panel.log_x:
        axes.set_xscale("log")
        left, right = axes.get_xlim()
        multiples = range(1, 10) if right < 5 * left else (1, 2, 5) if right < 500 * left else (1,)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=list(multiples)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        if right < 2 * left:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    elif axes.get_xlim()[1] > 1:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.3))
    axes.grid(which="major", color="0.82", linewidth=0.6)
    axes.grid(which="minor", color="0.93", linewidth=0.4)
    axes.set_axisbelow(True)
    if panel.title:
        axes.set_title(_plain(panel.title))
    names = [_plain(name) for _, name in entries]
    # A large legend would hide the curves.
    crowded = len(names) > 7 or max(map(len, names), default=0) > 42
    corner = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)} if crowded else {}
    # An explicit list keeps names that start with an underscore, which matplotlib would hide.
    legend = axes.legend([line for line, _ in entries], ["-"] * len(names), **corner)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    legend.set_in_layout(True)


def require_picture(path: Path) -> None:
    """Refuse a path of an unknown kind, or one that holds something that hwgen did not draw."""
    optional("matplotlib", "plot", "Drawing")
    with reading(path):
        require(path.suffix[1:].lower() in FORMATS, "the name must end in .png, .svg or .pdf")
        require(
            not path.exists() or (path.is_file() and _CREATOR.encode() in path.read_bytes()),
            "it is there already, and hwgen did not draw it. Move it, or choose another name",
        )


@contextmanager
def _style() -> Iterator[None]:
    """The same picture whatever the user's matplotlibrc says."""
    from matplotlib import style

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data has no positive values")
        yield


def draw(panels: Sequence[Panel], paths: Sequence[Path]) -> None:
    """One figure, with the panels side by side, to each path."""
    for path in paths:
        require_picture(path)
    from matplotlib.figure import Figure

    contents = {}
    with _style():
        figure = Figure(figsize=(4.8 * len(panels), 3.7))
        figure.subplots_adjust(left=0.14 / len(panels), right=0.98, top=0.93, wspace=0.2)
        for axes, panel in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            _draw_panel(axes, panel)
        for path in paths:
            kind, picture = path.suffix[1:].lower(), io.BytesIO()
            # Without a date, the same results give the same bytes.
            metadata = {
                "png": {"Software": _CREATOR},
                "svg": {"Creator": _CREATOR, "Date": None},
                "pdf": {"Creator": _CREATOR, "CreationDate": None},
            }[kind]
            figure.savefig(picture, format=kind, metadata=metadata, bbox_inches="tight")
            contents[path] = picture.getvalue()
    write_files(contents)
