"""Results as a CSV file that only grows. docs/studies.md describes its columns.

A row counts the frames `first` to `first + frames - 1` of one seed. So a run can go on where
another stopped, and frames that two files both hold are counted once.
"""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hwgen.support import tables
from hwgen.support.files import write_files
from hwgen.support.text import decode, read_bytes
from hwgen.support.warnings import HwgenWarning
from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import PathLike

from .confidence import Confidence
from .rates import ESTIMATES, METHODS, SAMPLED, Label, Point, Shares
from .windows import Feed, Tally, Windows

VERSION = 4
"""A row has version 4 if it has `WIDE_COLUMNS`, 2 if it writes zeros as `0*N`, and else 1."""
_VERSIONS = ("1", "2", "3", "4")
_ZEROS = re.compile(r"(?<![^ ])0(?:\.0)?(?: 0(?:\.0)?(?![^ ])){7,}")
_HEADER = re.compile(r"""(?i)(^|[,;\t])[ "]*+frames[ "]*+([,;\t]|$)""")
_LISTS = ("weighted_iterations", "histogram")
_WEIGHTED = ("weighted_fer", "weighted_flagged", "weighted_iterations")
COLUMNS = (
    *("version", *Label._fields, "eps", "weight", "method", "key", "seed", "first"),
    *("frames", "errors", "flagged", *_WEIGHTED, "low", "high", "histogram"),
)
"""The histogram comes last and adds up to the frames, which tells a row that was cut short."""
_TALLIES = ("backlog", "latency_cycles")
_LATER_TALLIES = ("lag_cycles", "reaction_cycles")
_CONFIDENCES = ("confidence", "wrong_confidence")
WIDE_COLUMNS = (
    *COLUMNS[:-1],
    *("rounds", "observables", "windows", "flagged_windows", "cycles", *Feed._fields),
    *("overflows", "shed_windows", *_TALLIES, *_LATER_TALLIES, *_CONFIDENCES, "histogram"),
)
"""Of a study of a stream, or of a confidence. A stream's histogram adds up to the windows."""
_VERSION_3_COLUMNS = tuple(
    name for name in WIDE_COLUMNS if name not in ("observables", *_LATER_TALLIES)
)
_LAYOUTS = (
    *(COLUMNS, WIDE_COLUMNS, _VERSION_3_COLUMNS),
    tuple(name for name in _VERSION_3_COLUMNS if name not in _CONFIDENCES),
)
"""The headers that hwgen has written."""
SAVE_SECONDS = (1, 60)
"""A row is written whenever a point has run a tenth longer, but within these intervals."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


class Row(NamedTuple):
    key: str
    """Stands for the decoder and the noise."""
    seed: int
    first: int
    point: Point


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode(errors="backslashreplace")


def _cells(row: Row, columns: tuple[str, ...]) -> list[object]:
    def cell(value: Any) -> object:
        if isinstance(value, Tally):
            return " ".join(f"{number}*{count}" for number, count in value.pairs)
        if isinstance(value, str):
            # A spreadsheet would run such text as a formula.
            return "'" + value if value.startswith(_FORMULA_STARTS) else value
        return " ".join(map(str, value)) if isinstance(value, tuple) else value

    point = row.point
    values = {**row._asdict(), **vars(point), **point.label._asdict()}
    if point.method != SAMPLED:
        values |= zip(_WEIGHTED, point.weighted, strict=True)
    if point.method in ESTIMATES:
        values |= zip(("low", "high"), point.bounds, strict=True)
    if windows := point.windows:
        values |= {**vars(windows), "windows": point.decodings}
        values |= windows.pace._asdict() if windows.pace else {}
    if point.confidence:
        values |= zip(_CONFIDENCES, (point.confidence.frames, point.confidence.errors), strict=True)
    cells = {name: cell(values.get(name)) for name in columns}
    short = {
        name: _ZEROS.sub(lambda run: f"0*{len(run[0].split())}", str(cells[name] or ""))
        for name in _LISTS
    }
    version = VERSION if columns == WIDE_COLUMNS else 1 + ("*" in "".join(short.values()))
    return list((cells | short | {"version": version}).values())


def _parse(cells: dict[str, str]) -> Row:
    def number(name: str, text: str, largest: float) -> float:
        value = tables.number(text)
        if value is None or not 0 <= value <= largest:
            raise HwgenError(f"{name} is {text[:30]!r}, not a number from 0 to {largest:g}")
        return value

    def words(name: str) -> list[str]:
        found: list[str] = []
        for word in cells[name].split():
            run = re.fullmatch(r"0\*([0-9]{1,9})", word)
            count = int(run[1]) if run else 1
            limits.within(len(found) + count - 1, limits.ITERATIONS, f"iterations in {name}")
            found += ["0" if run else word] * count
        return found

    def wholes(name: str) -> tuple[int, ...]:
        values = [number(name, word, 2**63) for word in words(name)]
        require(all(v == int(v) for v in values), f"{name} is {cells[name][:30]!r}, not whole")
        return tuple(map(int, values))

    def whole(name: str) -> int:
        require(len(wholes(name)) == 1, f"{name} is {cells[name][:30]!r}, not one number")
        return wholes(name)[0]

    def share(name: str, text: str | None = None) -> float:
        return float(number(name, (text or cells[name]).strip(), 1 + 1e-9))

    def text(name: str) -> str:
        escaped = cells[name].startswith("'") and cells[name][1:].startswith(_FORMULA_STARTS)
        return cells[name][escaped:]

    def maybe(name: str) -> int | None:
        return whole(name) if cells.get(name, "").strip() else None

    def tally(name: str, count: int | None = None) -> Tally:
        listed = cells.get(name, "").split()
        pairs = [re.fullmatch(r"([0-9]{1,18})\*([1-9][0-9]{0,17})", word) for word in listed]
        found = Tally(tuple((int(pair[1]), int(pair[2])) for pair in pairs if pair)) + Tally()
        count = found.count if count is None else count
        require(all(pairs) and found.count == count, f"{name} does not list {count:,} values")
        return found

    def windows() -> Windows:
        rounds, frames, flagged = whole("rounds"), whole("frames"), whole("flagged_windows")
        require(
            0 < frames <= whole("windows") == sum(histogram) and flagged <= sum(histogram),
            "its counts do not fit together: flagged_windows ≤ windows = the sum of the histogram",
        )
        counts = Windows(flagged_windows=flagged, cycles=whole("cycles"))
        if not cells["mhz"].strip():
            return counts
        round_ns, mhz = (number(name, cells[name].strip(), 1e18) for name in ("round_ns", "mhz"))
        require(round_ns * mhz > 1 and whole("overflows") <= frames, "its pace is impossible")
        return replace(
            counts,
            pace=Feed(float(round_ns), float(mhz), whole("fifo"), maybe("shed")),
            overflows=whole("overflows"),
            shed_windows=whole("shed_windows"),
            backlog=tally("backlog", frames * (rounds + 1)),
            latency_cycles=tally("latency_cycles", frames),
            lag_cycles=tally("lag_cycles", frames * (rounds + 1))
            if cells.get("lag_cycles", "").strip()
            else Tally(),
            reaction_cycles=tally("reaction_cycles"),
        )

    method, histogram = cells["method"].strip(), wholes("histogram")
    require(method in METHODS, f"method is {method[:30]!r}, not one of {', '.join(METHODS)}")
    weighted = Shares()
    if method != SAMPLED:
        by_iterations = (share(_WEIGHTED[2], word) for word in words(_WEIGHTED[2]))
        weighted = Shares(share(_WEIGHTED[0]), share(_WEIGHTED[1]), tuple(by_iterations))
    numeric = ("iteration_limit", "message_bits")
    label: list[Any] = [(maybe if name in numeric else text)(name) for name in Label._fields]
    point = Point(
        eps=share("eps") if maybe("weight") is None else None,
        weight=maybe("weight"),
        label=Label(*label),
        method=method,
        frames=whole("frames"),
        errors=whole("errors"),
        flagged=whole("flagged"),
        total_iterations=sum(taken * count for taken, count in enumerate(histogram)),
        histogram=histogram,
        weighted=weighted,
        bounds=(share("low"), share("high")) if method in ESTIMATES else (0.0, 1.0),
        rounds=maybe("rounds") or None,
        observables=maybe("observables") or None,
        windows=windows() if cells.get("windows", "").strip() else None,
    )
    if cells.get("confidence", "").strip():
        counts = (point.frames - point.flagged, point.errors - point.flagged)
        point = replace(point, confidence=Confidence(*map(tally, _CONFIDENCES, counts)))
    require(
        point.flagged <= point.errors <= point.frames and point.decodings == sum(histogram) > 0,
        "its counts do not fit together: flagged ≤ errors ≤ frames = the sum of the histogram",
    )
    require(
        point.bounds[0] <= point.fer <= point.bounds[1] + 1e-9, "its FER is not in its interval"
    )
    return Row(cells["key"].strip(), whole("seed"), whole("first"), point)


def _records(text: str) -> Iterator[tuple[int, int, dict[str, str]]]:
    """Each row under a header, with the numbers of its first and its last line."""
    # The header shows the separator, which a label below it may also hold.
    line = next((line for line in text.splitlines() if _HEADER.search(line)), ",")
    mark = tables.separator(line)
    found = tables.records(io.StringIO(text, newline=""), mark, spaced=f"{mark} " in line)
    header: list[str] = []
    for first, last, cells in found:
        names = [cell.strip(" \ufeff").lower().replace(" ", "_") for cell in cells]
        # Files that were joined with cat repeat their header.
        if {"version", "frames"} <= set(names):
            header = names
        elif header and any(names) and names != ["```"]:
            yield first, last, dict(zip(header, cells, strict=False))
    require(header, "it is not a results file of hwgen: no header names version and frames")


def _read(data: bytes) -> tuple[list[Row], int | None]:
    """The rows, and the line at which a last one starts that a crash has cut short."""
    # A crash may also cut a character short, which must not change how the rest is decoded.
    text = decode(data.rstrip(bytes(range(128, 256))))
    rows, records = [], list(_records(text))
    for start, end, cells in records:
        with reading(f"line {start}"):
            version = re.sub(r"[.,]0+$", "", cells.get("version", "").strip())
            require(
                not (re.fullmatch("[0-9]{1,9}", version) and int(version) > VERSION),
                f"it has format version {version}, and this hwgen reads up to {VERSION}. "
                "Upgrade hwgen",
            )
            try:
                require(version in _VERSIONS, f"version is {version[:30]!r}, not a version")
                columns = _VERSION_3_COLUMNS if version == "3" or "windows" in cells else COLUMNS
                columns = WIDE_COLUMNS if version == "4" else columns
                missing = [name for name in columns if name not in (*cells, *_CONFIDENCES)]
                require(not missing, f"it has no value for {', '.join(missing)}")
                rows.append(_parse(cells))
            except HwgenError:
                ended = text.endswith(("\n", "\r")) and text.count('"') % 2 == 0
                if ended or end != records[-1][1] or version not in _VERSIONS:
                    raise
                return rows, start
    return rows, None


def _longest_run(rows: list[Row]) -> list[Row]:
    """Rows of one key and seed that follow each other from frame 0 on, and reach furthest."""
    ending_at: dict[int, Row | None] = {0: None}
    for row in sorted(rows, key=lambda row: row.first):
        if row.first in ending_at:
            ending_at.setdefault(row.first + row.point.frames, row)
    run, end = [], max(ending_at)
    if any(row.first > end for row in rows):
        warnings.warn(
            f"the results of {rows[0].point.label.design} lack a row from frame {end:,} on, "
            "so the rows after it do not count",
            HwgenWarning,
            stacklevel=2,
        )
    while last := ending_at[end]:
        run.append(last)
        end = last.first
    return run[::-1]


class Ledger:
    """Rows in memory. With a path, they come from that file, and new ones are appended to it."""

    def __init__(self, path: PathLike | None = None, *, wide: bool = False) -> None:
        self._columns = WIDE_COLUMNS if wide else COLUMNS
        self.path = None if path is None else Path(path)
        self._rows: dict[tuple[str, int], list[Row]] = defaultdict(list)
        if self.path:
            with reading(self.path):
                self._open(self.path)

    def _open(self, path: Path) -> None:
        require(not path.is_dir(), "this is a folder. Name a CSV file")
        data = read_bytes(path, unpack=False) if path.exists() else b""
        if not data:
            write_files({path.resolve(): _line(self._columns)})
            return
        rows, torn = _read(data)
        layouts = {_line(columns).strip(): columns for columns in _LAYOUTS}
        require(
            data.removeprefix(codecs.BOM_UTF8).startswith(tuple(layouts)),
            "another program has changed its layout, so hwgen cannot add to it. "
            "Name a new file: hwgen plot merges them",
        )
        self.include(rows)
        if torn is not None:
            os.truncate(path, sum(map(len, data.splitlines(keepends=True)[: torn - 1])))
        elif not data.endswith(b"\n"):
            self._append(b"\n")
        # A row belongs to the last header before it.
        last = layouts[max(layouts, key=data.rfind)]
        if last != COLUMNS:
            self._columns = WIDE_COLUMNS
        if last != self._columns:
            self._append(_line(WIDE_COLUMNS))

    def _append(self, data: bytes) -> None:
        assert self.path is not None
        with reading(self.path), self.path.open("ab") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def include(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._rows[row.key, row.seed].append(row)

    def add(self, row: Row) -> None:
        if self.path:
            self._append(_line(_cells(row, self._columns)))
        self.include([row])

    @contextmanager
    def appending(self, empty: Row) -> Iterator[Callable[[Point], None]]:
        """Takes the counts from frame `empty.first` on, and makes a row of them now and then."""
        row = empty
        began = saved = time.monotonic()

        def save() -> None:
            nonlocal row, saved
            full, saved = row, time.monotonic()
            row = empty._replace(first=full.first + full.point.frames)
            if full.point.frames:
                self.add(full)

        def take(part: Point) -> None:
            nonlocal row
            row, now = row._replace(point=row.point + part), time.monotonic()
            if now - saved >= min(max((now - began) / 10, SAVE_SECONDS[0]), SAVE_SECONDS[1]):
                save()

        try:
            yield take
        finally:
            save()

    def total(self, key: str, seed: int, blank: Point) -> Point:
        """The counts of one seed under the label of `blank`, or `blank` if there are none."""
        run = [row.point for row in _longest_run(self._rows.get((key, seed), []))]
        return replace(sum(run[1:], run[0]), label=blank.label) if run else blank

    def points(self) -> list[Point]:
        """One point a key, with the counts of all its seeds."""
        by_key: dict[str, list[Point]] = defaultdict(list)
        for rows in self._rows.values():
            if run := [row.point for row in _longest_run(rows)]:
                by_key[rows[0].key].append(sum(run[1:], run[0]))
        return [
            max(points, key=lambda point: point.frames)
            if points[0].method != SAMPLED
            else sum(points[1:], points[0])
            for points in by_key.values()
        ]


def read_results(*paths: PathLike) -> list[Point]:
    """The points of one or more results files, merged."""
    ledger = Ledger()
    for path in map(Path, paths):
        with reading(path):
            require(not path.is_dir(), "this is a folder. Name the CSV file of hwgen fer --results")
            rows, torn = _read(read_bytes(path))
        if torn is not None:
            warnings.warn(f"{path}: line {torn} is cut short, and does not count", HwgenWarning, 2)
        ledger.include(rows)
    return ledger.points()
