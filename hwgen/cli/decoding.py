"""`hwgen decode`: a file of syndromes in, corrections or observables out. And `hwgen program`."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import Any

from hwgen.flow.decode import OUT_FORMATS, Decoding
from hwgen.flow.decode import decode as decode_file
from hwgen.flow.program import program as program_of
from hwgen.problems.shots import FORMATS
from hwgen.support.progress import say

from .common import Output, add_command, whole


def _summary(name: str, counts: dict[str, int]) -> str:
    failures = f", {counts['failures']:,} failures" if "failures" in counts else ""
    text = f"{name}: {counts['frames']:,} frames, {counts['flagged']:,} not converged{failures}"
    if "verified" in counts:
        text += f". The Verilog agrees on the first {counts['verified']:,}"
    return text


def decode(arguments: Namespace) -> Output | None:
    """Without `-o` it prints the results itself, since they may not fit in memory."""
    names = ("circuit", "sweep", "in_format", "appended_observables", "verify")
    how = {name: getattr(arguments, name) for name in names}
    design, file, output = arguments.design, arguments.file, arguments.output
    if output or arguments.out_format:
        counts = decode_file(design, file, output, out_format=arguments.out_format, **how)
        return counts, _summary(output, counts)
    decoding = Decoding(design, file, **how)
    (decoding.print_json if arguments.json else decoding.print_csv)(sys.stdout)
    sys.stdout.flush()
    has_news = arguments.appended_observables or arguments.verify
    say(_summary(file, decoding.counts), arguments.progress and has_news)
    return None


def program(arguments: Namespace) -> Output:
    found = program_of(arguments.design, arguments.circuit, arguments.output)
    counts = f"{len(found['kinds']):,} rounds of {len(set(found['kinds']))} kinds"
    return found, f"{arguments.output}: {counts}, of which {sum(found['asks']):,} ask"


def register(subcommands: Any) -> None:
    summary = "write the kinds of round of a circuit of logical operations"
    command = add_command(subcommands, program, summary, design=True)
    command.add_argument("circuit", metavar="CIRCUIT", help="made of the design's operations")
    command.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a new file: JSON, or .hex"
    )

    command = add_command(subcommands, decode, "decode a file of syndromes", design=True)
    command.add_argument(
        "file",
        metavar="FILE",
        help="shots in one of Stim's formats, or one syndrome a row as text, CSV, .npy or .npz",
    )
    command.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a new file: the observables in one of Stim's formats, or all results as .csv",
    )
    command.add_argument(
        "--circuit",
        metavar="FILE",
        help="the circuit of the shots; for a streaming design it may have any number of rounds",
    )
    command.add_argument(
        "--sweep", metavar="FILE", help="each shot's sweep bits, for raw measurements"
    )
    command.add_argument(
        "--verify", type=whole, metavar="N", help="also simulate the Verilog on the first N shots"
    )
    command.add_argument("--in-format", choices=FORMATS, help="where FILE's name does not tell")
    command.add_argument("--out-format", choices=OUT_FORMATS, help="the same for -o")
    command.add_argument(
        "--appended-observables",
        action="store_true",
        help="each shot ends with its true observables: count the failures",
    )
