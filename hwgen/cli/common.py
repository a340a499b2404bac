"""What the commands' arguments and output have in common."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any

from hwgen.codes import CATALOGUE

Output = tuple[Any, str]
"""A command's result twice: as a JSON value, and as text for people. None if it printed it."""


def whole(text: str) -> int:
    """A whole number, also as 1e6 or 20_000."""
    try:
        value = Decimal(text)
        if value.is_finite() and value.adjusted() < 30 and value == int(value):
            return int(value)
    except InvalidOperation:
        pass
    raise ArgumentTypeError(f"{text!r} is not a whole number")


def add_command(
    subcommands: Any,
    run: Callable[[Namespace], Output | None],
    summary: str,
    *,
    design: bool = False,
) -> ArgumentParser:
    """A command named as the function that runs it."""
    command: ArgumentParser = subcommands.add_parser(
        run.__name__, help=summary, description=summary, allow_abbrev=False
    )
    command.set_defaults(run=run)
    command.add_argument("--json", action="store_true", help="print the result for programs")
    command.add_argument(
        "-q", "--quiet", dest="progress", action="store_false", help="show no progress"
    )
    if design:
        command.add_argument(
            "design", metavar="DESIGN", help="a design's folder, or a prebuilt one's name"
        )
    return command


def option_values(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in arguments.option_names}


def code_values(arguments: Namespace) -> tuple[list[str], dict[str, Any]]:
    """The sources, and the keywords of `read_code`."""
    sources, logicals = arguments.code or [], arguments.logicals or []
    if not sources:
        # `--logicals` has taken the words after its own. It has two only where one cannot be meant.
        own = 2 if len(logicals) > 3 or (len(logicals) == 3 and logicals[2] in CATALOGUE) else 1
        logicals, sources = logicals[:own], logicals[own:]
    if not sources:
        arguments.refuse("the following arguments are required: CODE")
    if len(logicals) > 2:
        arguments.refuse("--logicals takes one file, or an X file and a Z file")
    how = {name: getattr(arguments, name) for name in ("format", "labels", "gauge")}
    how["logicals"] = logicals[0] if len(logicals) == 1 else tuple(logicals)
    return sources, {name: value for name, value in how.items() if value not in (None, False, ())}


def lines(facts: dict[str, Any]) -> str:
    width = max(map(len, facts)) + 1
    return "\n".join(f"{name + ':':{width}} {value}" for name, value in facts.items())
