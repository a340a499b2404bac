"""Decoding a file of shots, in memory that does not grow with the file."""

from __future__ import annotations

import json
import os
import shutil
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from hwgen.options import require_whole
from hwgen.problems.shots import FORMATS, GROUP, ShotFile, encode_observables, named_format
from hwgen.support.files import write_files
from hwgen.support.text import PACKED_SUFFIXES
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import LETTERS, Bits, Ints
from hwgen_golden.rounds.text import is_circuit, stim_circuit
from hwgen_golden.storage import PathLike

from .generate import verilog_file
from .load import load

OUT_FORMATS = (*FORMATS, "csv")
_BATCH_FRAMES = 2**13
_BATCH_BYTES = 2**25
"""A decoder holds a byte for each frame and variable."""
_LISTED_NUMBERS = 2**16
_MOST_VERIFIED = 100_000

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


def _mistakes(inputs: Inputs) -> dict[int, str]:
    """Detectors for measurements, or measurements for detectors."""
    design, circuit = inputs.design, inputs.source
    if design.readout is not None:
        text = f"These seem to be detectors, and {design.name} takes raw measurements"
        return {inputs.detectors.detectors: text}
    with suppress(HwgenError):
        if circuit is None and design.problem.circuit:
            circuit = stim_circuit(design.problem.circuit)
    text = "These seem to be raw measurements, which need a design with --input measurements"
    return {circuit.num_measurements: text} if is_circuit(circuit) else {}


class Decoding:
    """One pass over a file. `counts` is complete once an output has been written."""

    def __init__(
        self,
        design: PathLike | Design,
        file: PathLike,
        *,
        circuit: Any = None,
        sweep: PathLike | None = None,
        in_format: str | None = None,
        appended_observables: bool = False,
        verify: int | None = None,
    ) -> None:
        require(
            in_format in (None, *FORMATS),
            f"--in-format must be one of {', '.join(FORMATS)}, not {in_format!r}",
        )
        require_whole("verify", verify, 1, _MOST_VERIFIED)
        self._decoder = load(design, circuit=circuit)
        inputs, raw = self._decoder.inputs, self._decoder.design.readout is not None
        inputs.sweep_of(None if sweep is None else [], 0)
        require(
            inputs.observables or not appended_observables,
            "--appended-observables: this design has no observable",
        )
        self._shots = ShotFile(
            path=Path(file),
            detectors=inputs.layout.detectors,
            observables=inputs.observables,
            appended=appended_observables,
            form=in_format,
            raw=raw,
            mistakes=_mistakes(inputs),
        )
        self._sweep = None
        if sweep is not None:
            form, bits = named_format(Path(sweep)) or in_format, len(inputs.sweep)
            self._sweep = ShotFile(
                path=Path(sweep), detectors=bits, observables=0, form=form, raw=True
            )
        self.counts = {"frames": 0, "flagged": 0} | (
            {"failures": 0} if appended_observables else {}
        )
        if verify:
            self.counts["verified"] = self._verify(design, verify)

    def _verify(self, design: PathLike | Design, count: int) -> int:
        """Simulate the Verilog on the first so many shots, and give the number that there were."""
        import hwgen_sim

        beats: list[Bits] = []
        for events, _, sweep in self._read():
            beats.extend(self._decoder.beats(events, sweep=sweep)[: count - len(beats)])
            if len(beats) == count:
                break
        require(beats, f"{self._shots.path} holds no shot to verify")
        with verilog_file(design, self._decoder.design) as path:
            hwgen_sim.verify(self._decoder.design, path, shots=np.array(beats))
        return len(beats)

    def _columns(self, events: Ints, truth: Ints, sweep: Ints | None) -> Columns:
        result = self._decoder.decode_batch(events, sweep=sweep)
        columns = dict(vars(result))
        self.counts["frames"] += len(events)
        self.counts["flagged"] += int((~result.converged).sum())
        if self._shots.appended:
            columns["failed"] = ~result.converged | (result.observables != truth).any(axis=1)
            self.counts["failures"] += int(columns["failed"].sum())
        return columns

    def _read(self) -> Iterator[tuple[Bits, Bits, Bits | None]]:
        """Batches of shots, their true observables and their sweep bits."""
        shots = self._shots
        width = max(self._decoder.design.problem.variables, shots.detectors)
        count = min(_BATCH_FRAMES, max(1, _BATCH_BYTES // width))
        # Only the shots of a long stream are too large to be held a group at a time.
        count = count // GROUP * GROUP or (count if width == shots.detectors else GROUP)
        if self._sweep:
            return shots.beside(self._sweep, count)
        return ((events, truth, None) for events, truth in shots.batches(count))

    def _batches(self) -> Iterator[Columns]:
        """At least one, which may be empty, so that every output has its headings."""
        for batch in self._read():
            yield self._columns(*batch)
        if not self.counts["frames"]:
            sizes = self._shots.detectors, self._shots.observables
            events, truth = (np.zeros((0, bits), np.uint8) for bits in sizes)
            yield self._columns(events, truth, events if self._sweep else None)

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
    sweep: PathLike | None = None,
    in_format: str | None = None,
    out_format: str | None = None,
    appended_observables: bool = False,
    verify: int | None = None,
) -> dict[str, int]:
    """Decode a file of shots, and write the predicted observables to the new file `output`.

    It returns the number of `frames`, and of those `flagged` as not converged. With
    `appended_observables` it adds `failures`: the frames that are flagged or predicted wrongly.
    `circuit` is the one that the shots came from, as for `load`, and `sweep` the file of their
    sweep bits. `verify` first simulates the Verilog on so many of them, and adds `verified`.
    """
    require(output is not None or out_format is None, "--out-format needs a file, given with -o")
    form = None if output is None else _output_format(Path(output), out_format)
    decoding = Decoding(
        design,
        file,
        circuit=circuit,
        sweep=sweep,
        in_format=in_format,
        appended_observables=appended_observables,
        verify=verify,
    )
    if output is None or form is None:
        decoding.count()
    else:
        decoding.save(Path(output), form)
    return decoding.counts
