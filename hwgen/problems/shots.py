"""Files of shots in Stim's formats, read and written a batch at a time.

Stim reads and writes whole files only, so each batch passes through a small file of its own.
01 and b8 need no Stim, since users of plain codes have them too.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hwgen.codes import read_syndromes
from hwgen.support.extras import optional
from hwgen.support.text import PACKED_SUFFIXES, read_pieces
from hwgen.support.warnings import warn
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Bits, Ints

FORMATS = ("01", "b8", "r8", "hits", "dets", "ptb64")
GROUP = 64
"""The shots that ptb64 stores together."""
_BINARY = ("b8", "r8", "ptb64")
_SEPARATORS = b" ,;\t\r"
_APPENDED = "Each shot seems to end with its observables. If so, add --appended-observables"
_LINE_BYTES_A_BIT = 32
_TELLING_ONES = 7
"""Where so many ones are expected, finding none has a chance below one in a thousand."""


def named_format(path: Path) -> str | None:
    """The format that a name such as `events.b8` or `events.dets.gz` gives."""
    name = Path(path.name.lower())
    suffix = (Path(name.stem) if name.suffix in PACKED_SUFFIXES else name).suffix[1:]
    return suffix if suffix in FORMATS else None


def _ends(piece: Ints, form: str, bits: int, carried: int) -> tuple[Ints, int]:
    """Where shots end in a piece of a file, and how far into a shot the piece ends."""
    if form not in _BINARY:
        return np.flatnonzero(piece == ord("\n")) + 1, 0
    # A byte of r8 counts zeros, and below 255 a one too. Each shot ends with an added one.
    steps = np.minimum(piece + np.int64(1), 255) if form == "r8" else np.ones(len(piece), np.int64)
    length = {"r8": bits + 1, "b8": -(-bits // 8), "ptb64": 8 * bits}[form]
    reached = carried + steps.cumsum()
    return np.flatnonzero(reached % length == 0) + 1, int(reached[-1] % length)


def _cut(pieces: Iterable[bytes], form: str, bits: int, count: int) -> Iterator[bytes]:
    """The same bytes, cut after every `count` shots."""
    count = max(1, count // GROUP) if form == "ptb64" else count
    held, shots, carried, unended = bytearray(), 0, 0, 0
    for piece in pieces:
        ends, carried = _ends(np.frombuffer(piece, np.uint8), form, bits, carried)
        unended = len(piece) - int(ends[-1]) if len(ends) else unended + len(piece)
        require(
            unended <= _LINE_BYTES_A_BIT * bits + 2**16,
            f"a shot of {bits:,} bits does not end within {unended:,} bytes. Is it in {form}?",
        )
        done = 0
        for end in ends[count - shots - 1 :: count].tolist():
            yield bytes(held) + piece[done:end]
            held, done = bytearray(), end
        held += piece[done:]
        shots = (shots + len(ends)) % count
    if held:
        yield bytes(held)


def _from_01(data: bytes, bits: int, before: int) -> Bits:
    """Separators, comments and empty lines are passed over. `before` counts earlier lines."""
    lines = re.sub(rb"#.*", b"", data).translate(None, _SEPARATORS).split(b"\n")
    digits = b"".join(lines)
    if set(map(len, lines)) - {0, bits} or digits.translate(None, b"01"):
        for number, line in enumerate(lines, before + 1):
            require(not line.translate(None, b"01"), f"line {number:,} holds more than 0 and 1")
            require(len(line) in (0, bits), f"line {number:,} has {len(line):,} bits, not {bits:,}")
    return (np.frombuffer(digits, np.uint8) - ord("0")).reshape(-1, bits)


def _from_b8(data: bytes, bits: int, before: int) -> Bits:
    size = -(-bits // 8)
    require(
        len(data) % size == 0,
        f"{before * size + len(data)} bytes are no whole number of syndromes of {size} bytes",
    )
    rows = np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, size), 1, bitorder="little")
    if len(spare := np.flatnonzero(rows[:, bits:].any(axis=1))):
        raise HwgenError(
            f"syndrome {before + spare[0]} has a bit set past this design's {bits} checks. "
            'Pack with the lowest bit first, as Stim and np.packbits(bitorder="little") do'
        )
    return rows[:, :bits]


class _Padding:
    """Watches whether a b8 file is zero just where other shots would have their padding."""

    def __init__(self, bits: int, other: int) -> None:
        self.size, self.other = -(-bits // 8), -(-other // 8)
        self.spare = 0xFF << (other % 8 or 8) & 0xFF
        self.possible, self.bytes, self.expected = self.other != self.size, 0, 0.0

    def see(self, data: bytes) -> None:
        if self.possible:
            spare = np.frombuffer(data, np.uint8) & self.spare
            places = np.arange((-1 - self.bytes) % self.other, len(spare), self.other)
            rates = (spare.reshape(-1, self.size) > 0).mean(axis=0)
            self.possible = not spare[places].any()
            self.expected += rates[places % self.size].sum()
            self.bytes += len(data)

    @property
    def shows(self) -> bool:
        # The zeros of the padding are half of the bytes that the rates were taken over, at most.
        return self.possible and self.bytes % self.other == 0 and self.expected > _TELLING_ONES / 2


@dataclass(frozen=True, kw_only=True)
class ShotFile:
    """Shots of so many detectors, and with `appended` their observables after them."""

    path: Path
    detectors: int
    observables: int
    appended: bool = False
    form: str | None = None
    """One of `FORMATS`. Without it the name decides, or else the content."""
    raw: bool = False
    """Whether the bits are measurements or sweep bits, which dets marks with M and not with D."""
    mistakes: Mapping[int, str] = field(default_factory=dict)
    """What to say of a file whose shots have so many bits instead."""

    @property
    def _mistakes(self) -> dict[int, str]:
        appended = {self.detectors + self.observables: _APPENDED}
        if self.appended:
            appended = {self.detectors: "Its shots seem to have no observables appended"}
        return {n: text for n, text in (appended | dict(self.mistakes)).items() if n != self._bits}

    @property
    def _bits(self) -> int:
        return self.detectors + self.appended * self.observables

    def _pieces(self, form: str | None) -> Iterator[bytes]:
        # Shots in a binary format may begin with the same bytes as a packed file.
        packed = form not in _BINARY or self.path.suffix.lower() in PACKED_SUFFIXES
        return read_pieces(self.path, unpack=packed)

    def _format(self) -> str | None:
        """None for a table that is read whole: a short one, or one that is not bare 0 and 1."""
        form = self.form or named_format(self.path)
        if form not in (None, "01") or not self.path.is_file():
            return form
        first, *more = [*islice(self._pieces(form), 2)] or [b""]
        if form is None and re.match(rb"\s*shot( [DLM]\d|\s*\nshot|\s*$)", first):
            return "dets"
        line = first.partition(b"\n")[0].translate(None, _SEPARATORS)
        bare = not first.translate(None, b"01\n" + _SEPARATORS) and len(line) > 0
        return "01" if more and bare else None

    def _through_stim(self, data: bytes, form: str, before: int) -> Bits:
        stim = optional("stim", "stim", f"reading shots in the format {form}")
        # In dets each observable has an L, so they can always be told from the detectors.
        observables = self.observables if self.appended or form == "dets" else 0
        if form not in _BINARY and not data.endswith(b"\n"):
            data += b"\n"
        if form == "dets" and re.search(rb" D\d" if self.raw else rb" M\d", data):
            kinds = ["detectors, as in D0", "measurements, as in M0"]
            raise HwgenError(f"it lists {kinds[not self.raw]}, and must list {kinds[self.raw]}")
        with TemporaryDirectory() as folder:
            (part := Path(folder, "shots")).write_bytes(data)
            try:
                rows = stim.read_shot_data_file(
                    path=part,
                    format=form,
                    num_measurements=self.detectors if self.raw else 0,
                    num_detectors=0 if self.raw else self.detectors,
                    num_observables=observables,
                )
            except (ValueError, IndexError, RuntimeError) as error:
                cause = str(error).partition("\n")[0].rstrip(".")
                where = f"after shot {before:,}: " if before else ""
                raise HwgenError(
                    f"{where}Stim cannot read it as {form} with {self._bits:,} bits a shot: {cause}"
                ) from None
        return rows.view(np.uint8)

    def _streamed(self, form: str, count: int) -> Iterator[Bits]:
        paddings = {text: _Padding(self._bits, bits) for bits, text in self._mistakes.items()}
        unused = False
        for index, data in enumerate(_cut(self._pieces(form), form, self._bits, count)):
            if form == "01":
                yield _from_01(data, self._bits, index * count)
            elif form == "b8":
                yield _from_b8(data, self._bits, index * count)
                for padding in paddings.values():
                    padding.see(data)
            else:
                rows = self._through_stim(data, form, index * count)
                unused |= bool(rows[:, self._bits :].any())
                yield rows[:, : self._bits]
        for advice, padding in paddings.items():
            if padding.shows:
                warn(
                    f"{self.path} looks like {padding.bytes // padding.other:,} shots of "
                    f"{padding.other} bytes, and was read as {padding.bytes // padding.size:,} of "
                    f"{padding.size}. {advice}"
                )
        if unused:
            warn(f"{self.path} lists observables. To count failures, add --appended-observables")

    def _rows(self, count: int) -> Iterator[Bits]:
        with reading(self.path):
            form = self._format()
            yield from self._streamed(form, count) if form else ()
        if form is None:
            table = read_syndromes(self.path, self._bits)
            yield from (table[first : first + count] for first in range(0, len(table), count))

    def _advice(self, count: int) -> str | None:
        """That of the first mistake under which the whole file can be read."""
        for bits, advice in self._mistakes.items() if self.path.is_file() else ():
            other = replace(self, detectors=bits, observables=0, appended=False, mistakes={})
            with suppress(HwgenError):
                deque(other._rows(count), maxlen=0)
                return advice
        return None

    def batches(self, count: int) -> Iterator[tuple[Bits, Bits]]:
        """The detectors and the appended observables of `count` shots, or in ptb64 whole groups."""
        try:
            for rows in self._rows(count):
                yield rows[:, : self.detectors], rows[:, self.detectors :]
        except HwgenError as error:
            if advice := self._advice(count):
                raise HwgenError(f"{error}. {advice}") from None
            raise

    def beside(self, others: ShotFile, count: int) -> Iterator[tuple[Bits, Bits, Bits]]:
        """`batches`, each with the bits that another file has for the same shots."""
        more, held = others.batches(count), np.zeros((0, others.detectors), np.uint8)
        shots = 0
        for events, truth in self.batches(count):
            while len(held) < len(events):
                if (batch := next(more, None)) is None:
                    raise HwgenError(
                        f"{others.path} ends after {shots + len(held):,} shots, and {self.path} "
                        "has more"
                    )
                held = np.concatenate([held, batch[0]])
            yield events, truth, held[: len(events)]
            held, shots = held[len(events) :], shots + len(events)
        require(
            not len(held) and not any(len(rows) for rows, _ in more),
            f"{self.path} ends after {shots:,} shots, and {others.path} has more",
        )


def _encoded(flips: Bits, form: str) -> bytes:
    if form == "b8":
        return np.packbits(flips, axis=1, bitorder="little").tobytes()
    if form == "01":
        return np.pad(flips + ord("0"), [(0, 0), (0, 1)], constant_values=ord("\n")).tobytes()
    stim = optional("stim", "stim", f"writing shots in the format {form}")
    with TemporaryDirectory() as folder:
        part = Path(folder, "shots")
        stim.write_shot_data_file(
            data=flips.astype(np.bool_), path=part, format=form, num_observables=flips.shape[1]
        )
        return part.read_bytes()


def encode_observables(batches: Iterable[Bits], form: str) -> Iterator[bytes]:
    """The content of a file of observables, from batches of (shots, observables)."""
    held: Bits | None = None
    for batch in batches:
        flips = batch if held is None else np.concatenate([held, batch])
        ready = len(flips) - (len(flips) % GROUP if form == "ptb64" else 0)
        held = flips[ready:]
        if ready:
            yield _encoded(flips[:ready], form)
    if held is not None and len(held):
        raise HwgenError(
            f"ptb64 holds shots in groups of {GROUP}, and {len(held)} are left over. "
            "Choose another format"
        )
