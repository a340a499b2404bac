"""The commands that measure and draw error rates."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from hwgen import api
from hwgen.evaluation import curves

from .common import Output, add_command, whole


def fer(arguments: Namespace) -> Output:
    folder = api.writable_folder(arguments.design) if arguments.record else None
    names = ("eps", "errors", "frames", "seed", "workers", "progress")
    points = curves.fer(arguments.design, **{name: getattr(arguments, name) for name in names})
    if folder:
        api.record_fer(folder, points)
    lines = (
        f"ε = {p.eps:g}: FER {p}; {p.mean_iterations:.2f} iterations on average" for p in points
    )
    return [point.to_json() for point in points], "\n".join(lines)


def register(subcommands: Any) -> None:
    command = add_command(subcommands, fer, "measure the fixed-point frame error rate", design=True)
    command.add_argument(
        "--eps",
        type=float,
        nargs="+",
        metavar="P",
        help="depolarizing probabilities (default: the design's own noise)",
    )
    command.add_argument(
        "--errors",
        type=whole,
        metavar="N",
        help=f"stop after N failures (with neither limit: {curves.FER_ERRORS:,})",
    )
    command.add_argument(
        "--frames",
        type=whole,
        metavar="N",
        help=f"stop at N frames (with neither limit: {curves.FER_FRAMES:,})",
    )
    command.add_argument("--workers", type=whole, metavar="N", help="default: all cores")
    command.add_argument("--seed", type=whole, default=0, metavar="S")
    command.add_argument("--record", action="store_true", help="put the result in the datasheet")
