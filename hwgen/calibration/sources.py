"""What a calibration reads: a machine's shots with their true flips, or probabilities."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hwgen.options import describe
from hwgen.problems.circuits import is_stim, place_of, read_model, read_stim, stim_circuit
from hwgen.problems.inputs import inputs_for
from hwgen.problems.matrices import read_priors
from hwgen.problems.shots import GROUP, ShotFile, named_format
from hwgen.support.arrays import NPY_MARK, load_npy
from hwgen.support.text import decode, read_bytes
from hwgen_golden import limits
from hwgen_golden.bits import as_syndromes
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.faults import symptoms
from hwgen_golden.inputs import Inputs
from hwgen_golden.paulis import Bits, Floats
from hwgen_golden.rounds.text import is_circuit

HELD_BITS = 2**31
"""Of all the shots together, each of which takes a byte."""
_BATCH_BITS = 2**22
_FRACTION = re.compile(
    r"(?<![\w.])(0?\.\d*[1-9]|\d(\.\d*)?e-\d)|(?<![\d,])0,\d*[2-9]", re.IGNORECASE
)
_RAW = "These seem to be raw measurements. If so, add --input measurements"
_DETECTORS = "These seem to be detection events. If so, add --input detectors"


class Shots(NamedTuple):
    events: Bits
    """(shots, rounds, slots). A whole frame is one round, with a slot for each check."""
    flips: Bits | None
    """(shots, observables), if the true ones are known."""


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _place(source: Any, what: str) -> str:
    return describe(source) if _is_file(source) else what


def is_model(source: Any) -> bool:
    """Whether a source holds probabilities, and not shots."""
    if is_stim(source):
        return True
    if not _is_file(source):
        return np.ndim(source[:1] if isinstance(source, list | tuple) else source) == 1
    path = Path(source)
    if named_format(path) or not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
        return False
    with reading(path):
        data = read_bytes(path)
        if data.startswith(NPY_MARK):
            values = load_npy(data)
            return isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind == "f"
    # A title above shots may hold a fraction too, so the last lines decide.
    text = decode(data if len(data) < 2**22 else data[-(2**16) :])
    return len(_FRACTION.findall(re.sub("#.*", "", text)[-400:])) > 2


def inputs_of(design: Design, circuit: Any) -> Inputs:
    """For detection events, whatever the core takes."""
    plain = replace(design, readout=None)
    return Inputs.of(plain) if circuit is None else inputs_for(plain, circuit)


def _circuit(inputs: Inputs) -> Any:
    """The shots' circuit, or None if there is only an error model."""
    if inputs.source is not None:
        return inputs.source if is_circuit(inputs.source) else None
    text = inputs.design.problem.circuit
    return stim_circuit(text) if text else None


def read_probabilities(design: Design, source: Any, circuit: Any) -> tuple[Inputs, Floats]:
    """Those of a model's errors, and the inputs that have that model as their source."""
    if not is_stim(source):
        inputs = inputs_of(design, circuit)
        if design.stream:
            return inputs, read_priors(source, read_model(_circuit(inputs)).num_errors)
        return inputs, read_priors(source, len(inputs.fault_order))
    parsed, text = read_stim(source)
    model = read_model(parsed, place_of(source))
    inputs = inputs_of(design, circuit if design.stream and text is None else source)
    sizes = inputs.detectors.detectors, len(design.problem.observables)
    require(
        (model.num_detectors, model.num_observables) == sizes,
        f"{place_of(source)}: it has {model.num_detectors:,} detectors and "
        f"{model.num_observables} observables, and the circuit has {sizes[0]:,} and {sizes[1]}. "
        "Give the circuit that it is a model of with --circuit",
    )
    return replace(inputs, source=model), np.array([rate for _, rate in symptoms(model)])


def _batches(source: Any, file: ShotFile, what: str) -> Iterator[tuple[Bits, Bits]]:
    """Of a file that is read as `file` says, or of an array that has the same bits."""
    bits = file.detectors + file.appended * file.observables
    if _is_file(source):
        yield from replace(file, path=Path(source)).batches(
            GROUP * (1 + _BATCH_BITS // GROUP // bits)
        )
        return
    with reading(what):
        given = np.reshape(source, (-1, 1)) if bits == 1 else source
        rows = as_syndromes(given, bits)
    yield rows[:, : file.detectors], rows[:, file.detectors :]


def _whole(source: Any, file: ShotFile, what: str) -> tuple[Bits, Bits]:
    parts, held = [], 0
    for bits, flips in _batches(source, file, what):
        parts.append((bits, flips))
        held += bits.size
        require(
            held <= HELD_BITS,
            f"{_place(source, what)}: it holds more than {HELD_BITS:,} bits. Give fewer shots",
        )
    require(sum(len(bits) for bits, _ in parts), f"{_place(source, what)}: it holds no shot")
    bits, flips = map(np.concatenate, zip(*parts, strict=True))
    return bits, flips


def _beside(shots: Any, count: int, source: Any, file: ShotFile, what: str) -> Bits:
    """The bits that a second source has for each of so many shots."""
    if _is_file(source):
        file = replace(file, form=named_format(Path(source)) or file.form)
    rows = np.hstack(_whole(source, file, what))
    require(
        len(rows) == count,
        f"{_place(source, what)} has {len(rows):,} shots, and {_place(shots, 'shots')} has "
        f"{count:,}. They must be the same shots, in the same order",
    )
    return rows


def _true_flips(shots: Any, count: int, source: Any, observables: int, form: str | None) -> Bits:
    file = ShotFile(path=Path(), detectors=observables, observables=0, form=form)
    if _is_file(source) and (named_format(Path(source)) or form) == "dets":
        # That format marks each observable with an L, and a shot needs a detector beside them.
        file = replace(file, detectors=1, observables=observables, appended=True)
    return _beside(shots, count, source, file, "flips")[:, -observables:]


def _detection_events(
    circuit: Any, shots: Any, records: Bits, sweep: Any, form: str | None
) -> Bits:
    count, bits = circuit.num_sweep_bits, None
    require(
        count or sweep is None, "--sweep: the circuit has no sweep bits, so its shots take none"
    )
    require(
        not count or sweep is not None,
        f"the circuit has {count:,} sweep bits, on which the detectors of its measurements depend. "
        "Give each shot's with --sweep",
    )
    if count:
        file = ShotFile(path=Path(), detectors=count, observables=0, form=form, raw=True)
        bits = _beside(shots, len(records), sweep, file, "sweep").astype(np.bool_)
    events = circuit.compile_m2d_converter().convert(
        measurements=records.astype(np.bool_), sweep_bits=bits, append_observables=False
    )
    return np.asarray(events).view(np.uint8)


def read_shots(
    inputs: Inputs,
    source: Any,
    *,
    raw: bool,
    flips: Any = None,
    sweep: Any = None,
    form: str | None = None,
    appended: bool = False,
) -> Shots:
    """From files or arrays: detection events, or with `raw` the circuit's measurements."""
    layout, circuit = inputs.detectors, _circuit(inputs)
    observables = len(inputs.design.problem.observables)
    require(
        observables or (flips is None and not appended),
        f"{inputs.design.name} has no observable, so its shots have no flips",
    )
    require(flips is None or not appended, "give either --flips or --appended-observables")
    require(raw or sweep is None, "--sweep is for raw measurements. Detectors allow for it already")
    require(circuit or not raw, "raw measurements need their circuit. Give it with --circuit")
    mistakes = {circuit.num_measurements: _RAW} if circuit else {}
    file = ShotFile(
        path=Path(),
        detectors=circuit.num_measurements if raw else layout.detectors,
        observables=observables,
        appended=appended,
        form=form,
        raw=raw,
        mistakes={layout.detectors: _DETECTORS} if raw else mistakes,
    )
    bits, truth = _whole(source, file, "shots")
    if flips is not None:
        truth = _true_flips(source, len(bits), flips, observables, form)
    events = layout.by_round(_detection_events(circuit, source, bits, sweep, form) if raw else bits)
    return Shots(events, truth if truth.shape[1] else None)
