"""Decoding a file of shots, in memory that does not grow with the file."""

from __future__ import annotations

import json
import os
import shutil
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from hwgen.problems.shots import FORMATS, GROUP, ShotFile, encode_observables, named_format
from hwgen.support.files import write_files
from hwgen.support.text import PACKED_SUFFIXES
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import LETTERS, Ints
from hwgen_golden.storage import PathLike

from .load import load

OUT_FORMATS = (*FORMATS, "csv")
_BATCH_FRAMES = 2**13
_BATCH_BYTES = 2**25
"""A decoder holds a byte for each frame and variable."""
_LISTED_NUMBERS = 2**16

Columns = dict[str, Ints]
"""The fields of a batch's `Result`, and `failed` where the true observables are known."""


def _texts(values: Ints, alphabet: str) -> list[str]:
    letters = np.frombuffer(alphabet.encode(), np.uint8)
    return [row.tobytes().decode() for row in letters[values]]


def _csv(batches: Iterable[Columns]) -> Iterator[str]:
    for index, batch in enumerate(batches):
        x, z, columns = batch["x"], batch["z"], dict[str, list[Any]]()
        if z.shape[1]:
            columns["correction"] = _texts(x | z << 1, LETTERS)
        elif x.shape[1]:
            columns["faults"] = _texts(x, "01")
        columns["observables"] = _texts(batch["observables"], "01")
        if "logicals" in batch:
            columns["logicals"] = _texts(batch["logicals"], "01")
        for name, values in batch.items():
            if values.ndim == 1:
                columns[name] = (values + 0).tolist()
        rows = [columns] * (index == 0) + [*zip(*columns.values(), strict=True)]
        yield "".join(",".join(map(str, row)) + "\n" for row in rows)


class Decoding:
    """One pass over a file. `counts` is complete once an output has been written."""

    def __init__(
        self,
        design: PathLike | Design,
        file: PathLike,
        *,
        circuit: Any = None,
        in_format: str | None = None,
        appended_observables: bool = False,
    ) -> None:
        require(
            in_format in (None, *FORMATS),
            f"--in-format must be one of {', '.join(FORMATS)}, not {in_format!r}",
        )
        self._decoder = load(design, circuit=circuit)
        problem, raw = self._decoder.design.problem, self._decoder.design.readout is not None
        require(
            len(problem.observables) or not appended_observables,
            "--appended-observables: this design has no observable",
        )
        self._shots = ShotFile(
            path=Path(file),
            detectors=self._decoder.width if problem.axis or raw else problem.events,
            observables=len(problem.observables),
            appended=appended_observables,
            form=in_format,
        )
        self.counts = {"frames": 0, "flagged": 0} | (
            {"failures": 0} if appended_observables else {}
        )

    def _columns(self, events: Ints, truth: Ints) -> Columns:
        result = self._decoder.decode_batch(events)
        columns = dict(vars(result))
        self.counts["frames"] += len(events)
        self.counts["flagged"] += int((~result.converged).sum())
        if self._shots.appended:
            columns["failed"] = ~result.converged | (result.observables != truth).any(axis=1)
            self.counts["failures"] += int(columns["failed"].sum())
        return columns

    def _batches(self) -> Iterator[Columns]:
        """At least one, which may be empty, so that every output has its headings."""
        shots = self._shots
        width = max(self._decoder.design.problem.variables, shots.detectors)
        count = min(_BATCH_FRAMES, max(1, _BATCH_BYTES // width))
        # Only the shots of a long stream are too large to be held a group at a time.
        count = count // GROUP * GROUP or (count if width == shots.detectors else GROUP)
        for events, truth in shots.batches(count):
            yield self._columns(events, truth)
        if not self.counts["frames"]:
            empty = (np.zeros((0, bits), np.uint8) for bits in (shots.detectors, shots.observables))
            yield self._columns(*empty)

    def count(self) -> None:
        deque(self._batches(), maxlen=0)

    def save(self, output: Path, form: str) -> None:
        pieces = (
            (text.encode() for text in _csv(self._batches()))
            if form == "csv"
            else encode_observables((batch["observables"] for batch in self._batches()), form)
        )
        write_files({output: pieces})

    def print_csv(self, stream: IO[str]) -> None:
        """Nothing is printed unless the whole file can be read."""
        with TemporaryFile("w+") as spool:
            spool.writelines(_csv(self._batches()))
            spool.seek(0)
            shutil.copyfileobj(spool, stream)

    def print_json(self, stream: IO[str]) -> None:
        """An object with a list for each column. The lists wait on disk until all are whole."""
        with ExitStack() as stack:
            spools: dict[str, IO[str]] = defaultdict(
                lambda: stack.enter_context(TemporaryFile("w+"))
            )
            for batch in self._batches():
                for name, values in batch.items():
                    spool, step = spools[name], max(1, _LISTED_NUMBERS // max(1, values[:1].size))
                    for first in range(0, len(values), step):
                        items = json.dumps(values[first : first + step].tolist())[1:-1]
                        spool.write(f", {items}" if spool.tell() else items)
            for index, (name, spool) in enumerate(spools.items()):
                stream.write(f'{", " if index else "{"}"{name}": [')
                spool.seek(0)
                shutil.copyfileobj(spool, stream)
                stream.write("]")
            failures = self.counts.get("failures")
            stream.write("}\n" if failures is None else f', "failures": {failures}}}\n')


def _output_format(output: Path, given: str | None) -> str:
    require(
        output.suffix.lower() not in PACKED_SUFFIXES,
        f"{output}: the results are written unpacked, so leave out {output.suffix}",
    )
    form = given or ("csv" if output.suffix.lower() == ".csv" else named_format(output)) or ""
    require(
        form in OUT_FORMATS,
        f"{output}: name a .{', .'.join(OUT_FORMATS)} file, or give one of those as --out-format",
    )
    require(not os.path.lexists(output), f"{output} exists. Remove it, or choose another name")
    return form


def decode(
    design: PathLike | Design,
    file: PathLike,
    output: PathLike | None = None,
    *,
    circuit: Any = None,
    in_format: str | None = None,
    out_format: str | None = None,
    appended_observables: bool = False,
) -> dict[str, int]:
    """Decode a file of shots, and write the predicted observables to the new file `output`.

    It returns the number of `frames`, and of those `flagged` as not converged. With
    `appended_observables` it adds `failures`: the frames that are flagged or predicted wrongly.
    `circuit` is the one that the shots came from, as for `load`.
    """
    require(output is not None or out_format is None, "--out-format needs a file, given with -o")
    form = None if output is None else _output_format(Path(output), out_format)
    decoding = Decoding(
        design,
        file,
        circuit=circuit,
        in_format=in_format,
        appended_observables=appended_observables,
    )
    if output is None or form is None:
        decoding.count()
    else:
        decoding.save(Path(output), form)
    return decoding.counts
