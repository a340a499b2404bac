"""`hwgen board`: a streaming design in, the project of a whole board out."""

from __future__ import annotations

import shlex
from argparse import Namespace
from typing import Any

import hwgen
from hwgen.options import BAUD, TEST_ROUNDS

from .common import Output, add_command, lines, whole


def board(arguments: Namespace) -> Output:
    how = {name: getattr(arguments, name) for name in ("mhz", "baud", "test_rounds")}
    project = hwgen.board(arguments.design, arguments.output, **how)
    clock = f"{project['mhz']:g} MHz"
    if project["mhz"] != project["design_mhz"]:
        clock += f", where the design is for {project['design_mhz']:g}"
    return project, lines(
        {
            "board": "ULX3S 85F",
            "clock": clock,
            "self-test": f"{project['test_experiments']} experiments of "
            f"{project['test_rounds']:,} rounds, a round every {project['round_ns']:,.6g} ns",
            "link": f"{project['baud']:,} baud, with the driver {project['driver']}",
            "to build": f"sh {shlex.quote(project['script'])}",
        }
    )


def register(subcommands: Any) -> None:
    summary = "write the project that puts a streaming design on a ULX3S 85F"
    command = add_command(subcommands, board, summary, design=True)
    command.add_argument("-o", "--output", required=True, metavar="DIR", help="its own folder")
    command.add_argument(
        "--mhz", type=float, metavar="F", help="the core's clock, at most (default: the design's)"
    )
    for flag, default, meaning in (
        ("--baud", BAUD, "the serial link's rate"),
        ("--test-rounds", TEST_ROUNDS, "the length of each experiment in the self-test"),
    ):
        words = f"{meaning} (default: {default:,})"
        command.add_argument(flag, type=whole, default=default, metavar="N", help=words)
