"""Stim circuits and detector error models, from files or from memory."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.support.text import PACKED_SUFFIXES, read_text
from hwgen.support.warnings import warn
from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import symptoms
from hwgen_golden.paulis import Ints
from hwgen_golden.rounds.text import first_line, is_circuit, parse, unrolled_targets
from hwgen_golden.rounds.text import stim_circuit as stim_circuit

from .faults import Faults

SUFFIXES = (".stim", ".dem")
UNROLLED_TARGETS = 20_000_000
_PROBED_REPEATS, _WIDEST_FAULT = 16, 256
_ONLY_IN_STIM = re.compile(
    r"^[ \t]*((DETECTOR|OBSERVABLE_INCLUDE)\b[^#\n]*\srec\[-|error\b[^#\n]*\)[ \t]+[DL]\d)",
    re.I | re.M,
)


def is_stim(source: object) -> bool:
    """Whether a source is a circuit or an error model, or a file of one under any name."""
    if not isinstance(source, str | os.PathLike):
        return type(source).__name__ in ("Circuit", "DetectorErrorModel")
    path = Path(os.fsdecode(source).lower())
    if (Path(path.stem) if path.suffix in PACKED_SUFFIXES else path).suffix in SUFFIXES:
        return True
    try:
        return Path(source).is_file() and bool(_ONLY_IN_STIM.search(read_text(Path(source))))
    except (HwgenError, OSError):
        # The readers of codes take binary files, and say what is wrong with the others.
        return False


def place_of(source: Any) -> Any:
    """What a message calls a source."""
    return source if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"


def read_stim(source: Any) -> tuple[Any, str | None]:
    """Stim's object for a path or an object, and its text if it is a circuit."""
    with reading(place_of(source)):
        if not isinstance(source, str | os.PathLike):
            require(is_stim(source), "it is not a Stim circuit or error model")
            return source, str(source) if is_circuit(source) else None
        require(Path(source).exists(), "there is no such file")
        text = read_text(Path(source))
        parsed = parse(text)
        return parsed, text if is_circuit(parsed) else None


def circuit_text(source: Any) -> str | None:
    """The text that Stim has accepted as a circuit. An error model gives None."""
    return read_stim(source)[1]


def error_model(circuit: Any) -> Any:
    """Errors that exclude each other count as independent, each with its own probability."""
    limits.within(circuit.num_qubits, limits.ROWS, "qubits")
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except (ValueError, IndexError):
        pass
    try:
        model = circuit.detector_error_model(
            approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
    except (ValueError, IndexError) as error:
        raise HwgenError(f"Stim finds no error model: {first_line(error)}") from None
    random = sorted({d for (detectors, _), p in symptoms(model) if p == 0.5 for d in detectors})
    names = ", ".join(f"D{detector}" for detector in random[:5])
    more = f" and {len(random) - 5:,} more" if len(random) > 5 else ""
    warn(
        f"random even without noise: {names}{more}. Such gauge detectors get a fault of "
        "probability 1/2. If you meant to have none, check their measurements"
    )
    return model


def _shortened(circuit: Any, most: int) -> Any:
    """With no block repeated more than `most` times."""
    short = type(circuit)()
    for item in circuit:
        if hasattr(item, "body_copy"):
            short += _shortened(item.body_copy(), most) * min(item.repeat_count, most)
        else:
            short.append(item)
    return short


def _refuse_growing_faults(circuit: Any) -> None:
    """Where a fault flips every later detector, Stim's model takes the square of the rounds.

    Two short versions of the circuit show that, before Stim fills the memory with it.
    """
    shorter, short = (_shortened(circuit, most) for most in (_PROBED_REPEATS // 2, _PROBED_REPEATS))
    if not 0 < 2 * short.num_detectors < circuit.num_detectors:
        return
    try:
        models = [
            each.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)
            for each in (shorter, short)
        ]
    except (ValueError, IndexError):
        # Fewer repeats can leave a record out of reach.
        return
    before, after = (
        max((len(seen) for (seen, _), _ in symptoms(model)), default=0) for model in models
    )
    flipped = after * circuit.num_detectors // short.num_detectors
    require(
        after < 1.5 * before or flipped <= _WIDEST_FAULT,
        f"a fault in a REPEAT block flips all the later detectors, about {flipped:,} of them. "
        "Compare each measurement with the one before it, or reset the measured qubits",
    )


def read_model(source: Any, place: Any = None) -> Any:
    """The error model of a path, a `stim.Circuit` or a `stim.DetectorErrorModel`."""
    model = read_stim(source)[0] if isinstance(source, str | os.PathLike) else source
    with reading(place or place_of(source)):
        limits.within(unrolled_targets(model), UNROLLED_TARGETS, "unrolled targets")
        limits.within(model.num_detectors, limits.ROWS, "detectors")
        limits.within(model.num_observables, limits.ROWS, "observables")
        if not is_circuit(model):
            return model
        limits.within(model.num_qubits, limits.ROWS, "qubits")
        _refuse_growing_faults(model)
        return error_model(model)


def read_faults(source: Any, place: Any = None) -> Faults:
    """The distinct faults of `read_model`, decomposed or not."""
    model = read_model(source, place)
    with reading(place or place_of(source)):
        return Faults.merged(model.num_detectors, model.num_observables, symptoms(model))


def chosen_detectors(faults: Faults, choice: str) -> Ints | None:
    """(detectors,): true for those named by `basis` or by ranges as `0-35,72`. None for `all`."""
    word = choice.strip().lower()
    if word == "all":
        return None
    if word == "basis":
        kept = faults.observed_basis()
        require(kept.any(), "--detectors basis: no detector is linked to an observable")
        return kept
    kept = np.zeros(faults.detectors, np.bool_)
    for part in choice.split(","):
        match = re.fullmatch(r"\s*D?([0-9]{1,9})(?:\s*-\s*D?([0-9]{1,9}))?\s*", part)
        if match is None:
            raise HwgenError(
                f"--detectors: {part!r} is neither basis, all, a number nor a range as 0-35"
            )
        first, last = int(match[1]), int(match[2] or match[1])
        require(
            first <= last < len(kept),
            f"--detectors: {part.strip()} is not within 0-{len(kept) - 1}",
        )
        kept[first : last + 1] = True
    return kept
