"""Text as people save it: encodings, comments, separators, brackets and headings."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from hwgen_golden import limits
from hwgen_golden.errors import HwgenError, require

from .. import sizes
from ..names import meaning

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans("−–‘’“”", "--''\"\"", "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060")
# A spreadsheet writes #N/A, #DIV/0! or #### in a cell that has no value: that row is no comment.
_COMMENT = re.compile(r"(?<!#)#(?!N/A|[A-Z/0]{3,8}[!?]|#++[,;\t][01])|%|//|^```")
_EMPTY = re.compile(r"""[\s,;"']*+|(?=.*(?:--|==))[-=+|:\s]*+""")
# What stands before an array's first bracket: `hx = np.array(`.
_OPENING = re.compile(
    r"""(?:([^\[\]=:]{1,80})[=:])?\s*+(?:[\w.]{1,40}\(){0,2}+\s*+"""
    r"""(?=\[\s*+(?:$|[\[\]'"\d.+-]|true|false|stim|[IXYZ_]++\b|[XYZ]\d))""",
    re.IGNORECASE,
)
_PARAMETERS = re.compile(r"\[\[ ?(?:[4-9]|[1-9]\d+), ?\d+(?:, ?[^][,]{1,8})? ?\]\]")


class Line(NamedTuple):
    number: int
    text: str
    kind: Literal["text", "row", "comment", "blank", "end"] = "text"
    """A "row" stands in a bracketed matrix, so it cannot be a title. An "end" closes one."""

    def error(self, cause: str) -> HwgenError:
        return HwgenError(f"line {self.number}: {cause}")


def decode(data: bytes) -> str:
    """Text with plain line ends, spaces and signs."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        require(encoding == "utf-8", "it is not text, or it is cut short")
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    require(
        not re.search(r"[\x00-\x08\x0e-\x1f]", text),
        "it is neither text nor a .npy or .npz file. Save the matrix as one of those",
    )
    limits.within(text.count("\n"), sizes.LINES, "lines")
    return text


def split_lines(text: str) -> list[Line]:
    lines = []
    for number, whole in enumerate(text.split("\n"), 1):
        if len(whole) > sizes.LINE_LENGTH:
            limits.within(len(whole), sizes.LINE_LENGTH, f"characters in line {number}")
        content, *comment = _COMMENT.split(whole, maxsplit=1)
        if not _EMPTY.fullmatch(content):
            lines.append(Line(number, content.rstrip().lstrip(" ")))
        elif comment:
            lines.append(Line(number, comment[0].strip(), "comment"))
        else:
            lines.append(Line(number, "", "blank"))
    return lines


def cells(text: str) -> list[str]:
    """A line's cells without quotes. An empty one is kept, unless it is at the end."""
    text = text.replace('"', " ").replace("'", " ").rstrip(" \t,;|")
    if text.count("|") > 1:
        text = text.strip(" |").replace("|", ";")
    text = text.replace(":", " ", 1) if re.match(r"[\w ]{1,20}:\s", text) else text
    if ";" in text or "\t" in text:
        # Where commas do not separate, they are decimal commas.
        text = re.sub(r"(?<![^;\t ])(\d),(?=0+(?:[eE][+-]?0+)?(?:[;\t ]|$))", r"\1.", text)
    if "," not in text and ";" not in text:
        return [""] * text.startswith("\t") + text.split()
    return [word for cell in text.replace(";", ",").split(",") for word in cell.split() or [""]]


def whole_numbers(line: Line) -> list[int]:
    words = [word for word in cells(line.text) if word]
    for place, word in enumerate(words):
        if not (word.isascii() and word.isdigit() and len(word) < 16):
            try:
                value = float(word)
            except ValueError:
                value = -1.0
            if not (0 <= value < 1e15 and value.is_integer()):
                raise line.error(f"{word[:30]} is not a whole number from 0 to 10^15")
            words[place] = str(int(value))
    return list(map(int, words))


def unbracket(lines: Iterable[Line]) -> Iterator[Line]:
    """One line a row, for arrays as numpy, Python, Sage and MATLAB write them."""
    rest = iter(lines)
    for line in rest:
        opening = _OPENING.match(line.text) if line.kind == "text" and "[" in line.text else None
        if opening is None or _PARAMETERS.match(line.text, opening.end()):
            yield line
            continue
        first = line._replace(text=line.text[opening.end() :])
        rows, matrix = _array(first, rest)
        if opening[1] and (matrix or meaning(opening[1]).exact):
            yield Line(line.number, opening[1])
        yield from (row._replace(kind="row") if matrix else row for row in rows)
        if matrix:
            yield Line(rows[-1].number if rows else line.number, "", "end")


def _array(line: Line, rest: Iterator[Line]) -> tuple[list[Line], bool]:
    """The rows of the array that opens on `line`, and whether it is a whole matrix."""
    opened, depth, nested = line, 0, False
    rows: list[Line] = []
    pieces: list[Line] = []
    while True:
        for match in re.finditer(r"[\[\]]|[^\[\]]+", line.text):
            piece = match[0]
            if piece == "[":
                if pieces or depth == 2:
                    raise line.error("the brackets do not make a matrix of rows")
                depth += 1
                nested |= depth == 2
            elif piece == "]":
                if depth == 2:
                    text = " ".join(part.text for part in pieces)
                    rows.append(Line(pieces[0].number if pieces else line.number, text))
                    pieces = []
                    limits.within(len(rows), sizes.LINES, "rows")
                depth -= 1
                if depth == 0:
                    tail = re.sub(r"(dtype|order)=[^,)]+", "", line.text[match.end() :])
                    if tail.strip(" \t,;)") or (nested and pieces):
                        raise line.error("there is more than the matrix's rows in or after it")
                    return (rows, True) if nested else _flat_rows(pieces)
            elif "..." in piece or "…" in piece:
                raise line.error(
                    "numpy left out entries here (...). Save the matrix with np.savetxt or np.save"
                )
            elif piece.strip(" \t,;"):
                pieces.append(Line(line.number, piece.strip()))
        following = next((later for later in rest if later.kind == "text"), None)
        if following is None:
            raise opened.error("this bracket is never closed; the file may be cut short")
        line = following


def _flat_rows(pieces: list[Line]) -> tuple[list[Line], bool]:
    """Within single brackets stands MATLAB's matrix, a list of strings, or one wrapped row."""
    text = " ".join(piece.text for piece in pieces)
    number = pieces[0].number if pieces else 0
    strings = re.findall(r"""['"]([^'"]*)['"]""", text)
    if any(len(string) > 1 for string in strings):
        return [Line(number, string) for string in strings], True
    if ";" in text:
        parts = (Line(piece.number, row) for piece in pieces for row in piece.text.split(";"))
        return [row for row in parts if row.text.strip()], True
    # numpy wraps a long row at 75 characters, and Python's lists have a comma at each break.
    wrapped = all(len(piece.text) > 65 or piece.text.endswith(",") for piece in pieces[:-1])
    if len(pieces) == 1 or (wrapped and pieces and len(pieces[0].text) <= 80):
        return [Line(number, text)], False
    return pieces, True


@dataclass
class Section:
    """A run of rows, and what stands between it and the run before."""

    above: list[Line] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    @property
    def texts(self) -> list[Line]:
        return [line for line in self.above if line.kind == "text"]

    @property
    def title(self) -> str:
        """The nearest heading that names the matrix, or else the nearest that hints at X or Z."""
        headings = [line.text.strip(" \t#%*:=,;\"'")[:80] for line in reversed(self.above[-20:])]
        meant = [(heading, meaning(heading)) for heading in headings if heading]
        named = [text for text, means in meant if means.names_matrix]
        named += [text for text, means in meant if means.exact]
        # A header such as `x0,x1` names columns, not the matrix.
        hints = [text for text, means in meant if means.side]
        return next((text for text in named + hints if not re.search(r"\d\W+\w\d", text)), "")


def sections(lines: Iterable[Line], is_row: Callable[[Line], bool]) -> list[Section]:
    """The runs of rows. The last has no rows if something follows them all."""
    found = [Section()]
    for line in lines:
        if line.kind == "row" or (line.kind == "text" and is_row(line)):
            found[-1].rows.append(line)
            continue
        if line.kind == "comment":
            means = meaning(line.text)
            if not (means.side or means.logical or means.exact):
                continue
        if found[-1].rows:
            found.append(Section())
        found[-1].above.append(line)
    return found


def refuse_lost_rows(found: list[Section]) -> None:
    """Refuse text that stands where a row would: named like the rows, or right below the last."""

    def label(line: Line) -> str:
        numbered = re.match(r"""[\s"']*+([^\W\d]{0,20})\d{1,9}["']?(?:[,;:\t]|$)""", line.text)
        return f"{numbered[1]}0" if numbered and numbered[1] else ""

    rows = [row for section in found for row in section.rows]
    labels = {label(row) for row in rows[:2]} - {""}
    for line in (line for section in found for line in section.texts) if rows else ():
        if label(line) in labels or line.number == rows[-1].number + 1:
            raise line.error("this is not a row like the others. Put # before a remark")


def skipped(found: Iterable[Section]) -> str:
    """A note on the lines of text that gave no rows, so that none is dropped unseen."""
    numbers = sorted({line.number for section in found for line in section.texts})
    listed = ", ".join(map(str, numbers[:6])) + " and more" * (len(numbers) > 6)
    return f", with line{'s' * (len(numbers) > 1)} {listed} as headings" if numbers else ""
