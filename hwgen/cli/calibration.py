"""`hwgen calibrate`: a machine's shots in, a calibrated design out."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import hwgen
from hwgen.options import CALIBRATION_STEPS, INPUTS
from hwgen.problems.shots import FORMATS

from .common import Output, add_command, lines, whole

_KEYWORDS = ("flips", "sweep", "circuit", "input", "in_format", "appended_observables", "steps")


def calibrate(arguments: Namespace) -> Output:
    how = {name: getattr(arguments, name) for name in (*_KEYWORDS, "memories", "seed", "progress")}
    found = hwgen.calibrate(arguments.design, arguments.shots, arguments.output, **how)
    text = {"learned from": f"{found.shots:,} shots" if found.shots else arguments.shots}
    for by, count in found.stages.items():
        text[by] = (
            f"{count.failures:,} failures in {count.shots:,} {found.judged_on}, "
            f"{count.flagged:,} flagged"
        )
    files = list(map(str, found.files))
    text |= {"kept": found.kept, "wrote": ", ".join(files)}
    return found.to_json() | {"files": files}, lines(text)


def register(subcommands: Any) -> None:
    summary = "fit a design to the noise of a machine's shots"
    command = add_command(subcommands, calibrate, summary, design=True)
    add = command.add_argument
    add(
        "shots",
        metavar="SHOTS",
        help="detection events or raw measurements, as for decode; or a fitted .dem file, or the "
        "probabilities of the model's errors",
    )
    add("-o", "--output", required=True, metavar="DIR", help="the calibrated design's folder")
    add("--flips", metavar="FILE", help="each shot's true observables, to train and to count on")
    add("--sweep", metavar="FILE", help="each shot's sweep bits, for raw measurements")
    add(
        "--circuit",
        metavar="FILE",
        help="the circuit of the shots; for a streaming design it may have any number of rounds",
    )
    add(
        "--input",
        choices=INPUTS,
        help="what SHOTS holds (default: what the design takes, or with --sweep measurements)",
    )
    add("--in-format", choices=FORMATS, help="where a file's name does not tell")
    add(
        "--appended-observables",
        action="store_true",
        help="each shot ends with its true observables, in place of --flips",
    )
    add(
        "--memories",
        action="store_true",
        help="also search the memory strengths, which pays at a noise near the threshold",
    )
    add(
        "--steps",
        type=whole,
        metavar="N",
        help=f"of training; 0 only fits (default: {CALIBRATION_STEPS})",
    )
    add("--seed", type=whole, default=0, metavar="S")
