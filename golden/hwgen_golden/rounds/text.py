"""Stim's text as Stim's objects, without what makes its parser hang or overflow."""

from __future__ import annotations

import re
import threading
from functools import cache
from typing import Any

import numpy as np

from .. import limits
from ..errors import HwgenError, require

_NESTING = 100
_TAG_OR_COMMENT = re.compile(r"\[[^\]\n]*\]?|#.*")
_MODEL = re.compile(
    r"^[ \t]*((error|logical_observable|shift_detectors)\b|detector\b.*\sD\d)", re.I | re.M
)
_NAME = re.compile(r"^([ \t}]*)(?!repeat\b)([a-z]\w*)", re.I)
_LINE = "line "


_FIRST_ARRAY = threading.Lock()


@cache
def import_stim() -> Any:
    try:
        import stim
    except ImportError as error:
        raise HwgenError(
            f"a circuit needs the module stim ({error}). Install it with: pip install 'hwgen[stim]'"
        ) from None
    # Stim binds to numpy when it makes its first array, and two threads that do so deadlock.
    with _FIRST_ARRAY:
        stim.PauliString(1).to_numpy()
    return stim


def _bare(text: str) -> str:
    """The same lines without comments and tags, which change no result."""

    def kept(match: re.Match[str]) -> str:
        if match[0].startswith("#"):
            return ""
        if not match[0].endswith("]"):
            # Stim's parser would look for the end until the memory is full.
            line = text.count("\n", 0, match.start()) + 1
            raise HwgenError(f"line {line}: a [ is not closed by a ]")
        is_target = text[max(0, match.start() - 5) : match.start()].endswith(("rec", "sweep"))
        return match[0] if is_target else ""

    return _TAG_OR_COMMENT.sub(kept, text) + "\n"


def parse(text: str) -> Any:
    """A `stim.Circuit` or a `stim.DetectorErrorModel`."""
    text = _bare(text)
    depths = np.cumsum([0, *(1 if brace == "{" else -1 for brace in re.findall("[{}]", text))])
    limits.within(int(depths.max()), _NESTING, "nested repeat blocks")
    stim = import_stim()
    kind = stim.DetectorErrorModel if _MODEL.search(text) else stim.Circuit
    try:
        return kind(text)
    except (ValueError, IndexError) as error:
        cause = first_line(error)
    # Stim names no line, so find the first one that it refuses on its own.
    for number, line in enumerate(text.split("\n"), 1):
        try:
            kind(line.replace("}", "") + "\n}" * line.count("{") + "\n")
        except (ValueError, IndexError):
            raise HwgenError(f"line {number}: {cause}") from None
    raise HwgenError(cause)


def numbered(text: str) -> Any:
    """As `parse`, of a text that it takes, with each instruction's line as its tag."""
    lines = enumerate(_bare(text).split("\n"), 1)
    tagged = (_NAME.sub(rf"\1\2[{_LINE}{number}]", line) for number, line in lines)
    return type(parse(text))("\n".join(tagged))


def line_tag(instruction: Any) -> str:
    """What gives another instruction the line of this one."""
    return f"[{instruction.tag}]" if line_of(instruction) else ""


def line_of(instruction: Any) -> int:
    """Its line, if it is of something `numbered`, and else 0."""
    number = instruction.tag.removeprefix(_LINE)
    return int(number) if instruction.tag.startswith(_LINE) and number.isdecimal() else 0


def place_in(line: int, index: int) -> str:
    """What a message calls a place in a circuit."""
    return f"line {line:,}, " * bool(line) + f"in round {index:,} (counted from 0)"


def first_line(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        # Stim quotes the first byte of the character that it stopped at.
        return "it has a character that is no part of Stim's language"
    return str(error).partition("\n")[0]


def stim_circuit(text: str) -> Any:
    """The `stim.Circuit` of a text, such as a problem's `circuit`."""
    circuit = parse(text)
    require(is_circuit(circuit), "it is an error model, and this needs a circuit")
    return circuit


def is_circuit(parsed: Any) -> bool:
    return type(parsed).__name__ == "Circuit"


def unrolled_targets(block: Any, depth: int = 0) -> int:
    """The instructions and their targets, with every repeat block written out."""
    limits.within(depth, _NESTING, "nested repeat blocks")
    return sum(
        item.repeat_count * (1 + unrolled_targets(item.body_copy(), depth + 1))
        if hasattr(item, "body_copy")
        else str(item).count(" ") + 1
        for item in block
    )
