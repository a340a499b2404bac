"""The commands' arguments and help."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from dataclasses import fields
from functools import partial
from importlib.metadata import version
from typing import Any

from hwgen.codes import CATALOGUE, FORMATS
from hwgen.flow import generate
from hwgen.flow.explore import AREAS
from hwgen.options import ARITHMETIC, BUDGETS, HARDWARE, MODEL, NAMES, QUEUE, Options, flag
from hwgen.support.devices import DEVICES, device_name

from . import board, calibration, commands, decoding, studies
from .common import add_command, whole

_TRAINING = ("steps", "train_on", "seed", *BUDGETS)
_QUANTIZE = ("message_bits", "prior_bits", "sum_bits", "weight_bits", "name", *HARDWARE, *QUEUE)


def _count_or_file(text: str) -> int | str:
    try:
        return whole(text)
    except ArgumentTypeError:
        return text


def _add_options(
    command: ArgumentParser, names: tuple[str, ...], *, undoable: bool = False
) -> None:
    for option in (option for option in fields(Options) if option.name in names):
        settings: dict[str, Any] = dict(option.metadata)
        if settings.pop("within", None):
            settings |= {"type": whole, "metavar": "N"}
        if settings.pop("switch", False):
            plain = option.default is False and not undoable
            settings |= {
                "action": "store_true" if plain else BooleanOptionalAction,
                "default": None,
            }
        elif option.default is not None and not undoable:
            settings["help"] += f" (default: {option.default})"
        if option.name == "checks":
            settings["type"] = _count_or_file
        command.add_argument(flag(option.name), **settings)
    command.set_defaults(option_names=names)


def _add_code(command: ArgumentParser, also: str = "") -> None:
    code = command.add_argument(
        "code",
        nargs="+",
        metavar="CODE",
        help="a file, an X file and a Z file, polynomials, a .stim or .dem file, "
        "with --stream several .stim files, "
        f"or one of {', '.join(CATALOGUE)}{also}",
    )
    # It may stand after the files of --logicals, where `code_values` finds it.
    code.required = False
    command.set_defaults(refuse=command.error)
    command.add_argument("--format", help=f"how to read the files: {', '.join(FORMATS)}")
    command.add_argument("--labels", metavar="XZY", help="the Paulis that 1, 2 and 3 stand for")
    command.add_argument(
        "--logicals",
        nargs="+",
        metavar="FILE",
        help="your own logical operators: one file, or an X file and a Z file",
    )
    command.add_argument(
        "--gauge", action="store_true", help="the rows are a subsystem code's gauge operators"
    )


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="hwgen",
        description="Turns a quantum stabilizer code into a verified FPGA decoder.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"hwgen {version('hwgen')}")
    subcommands = top.add_subparsers(required=True, metavar="COMMAND")

    add = partial(add_command, subcommands)
    build = add(
        commands.build, "the whole flow: checks, train, quantize, generate, a first FER, verify"
    )
    info = add(commands.info, "describe a code, an error model or a design")
    _add_code(info, "; or a design's folder")
    _add_options(info, MODEL)
    explore = add(commands.explore, "build under many budgets, and show the front of the designs")
    explore.add_argument(
        "--areas", type=whole, default=AREAS, metavar="N", help="the budgets of LUTs to try"
    )
    explore.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    checks = add(commands.checks, "stage 1: choose the rows and the arithmetic")
    for command in (build, explore, checks):
        _add_code(command)
        command.add_argument(
            "-o", "--output", required=True, metavar="DIR", help="the design's folder"
        )
        _add_options(command, NAMES)
    build.add_argument("--no-verify", dest="verify", action="store_false", help="do not run cocotb")
    for command, names in (
        (
            add(commands.train, "stage 2: train the weights in torch; an interrupted run resumes"),
            ARITHMETIC,
        ),
        (
            add(
                commands.quantize,
                "stage 3: search, prune and repair the integers, and write design.json",
            ),
            _QUANTIZE,
        ),
    ):
        command.add_argument("folder", metavar="DIR", help="the folder of the earlier stages")
        _add_options(command, (*names, *_TRAINING), undoable=True)

    command = add(commands.generate, "write a design's Verilog and datasheet", design=True)
    command.add_argument("-o", "--output", metavar="DIR", help="default: the design's folder")
    _add_options(command, generate.OPTIONS, undoable=True)

    verify = add(
        commands.verify,
        "test the Verilog on disk against the golden model, with cocotb",
        design=True,
    )
    verify.add_argument(
        "--frames",
        type=whole,
        metavar="N",
        help="at least so many (default: 2,000, or fewer for a large design or a long schedule; "
        "for a stream, 1,000 rounds)",
    )
    verify.add_argument("--simulator", choices=("verilator", "icarus"))
    verify.add_argument("--waves", metavar="FILE", help="write a VCD waveform")
    verify.add_argument("--seed", type=whole, default=0, metavar="S")
    verify.add_argument("--record", action="store_true", help="put the result in the datasheet")

    studies.register(subcommands)

    command = add(commands.synth, "measure area and speed with Yosys and nextpnr", design=True)
    command.add_argument(
        "--device", choices=tuple(DEVICES), type=device_name, metavar="NAME", default="xcup"
    )
    add(commands.devices, "list the FPGAs and boards that --device takes")

    board.register(subcommands)
    decoding.register(subcommands)
    calibration.register(subcommands)

    command = add(commands.circuit, "write the Stim circuit that a design decodes", design=True)
    command.add_argument("-o", "--output", required=True, metavar="FILE", help="a new file")
    command.add_argument("--rounds", type=whole, metavar="N", help="default: as it was built")
    return top
