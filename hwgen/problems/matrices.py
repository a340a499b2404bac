"""An error model given as a check matrix, an observable matrix and each fault's probability."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.codes import read_binary
from hwgen.options import describe
from hwgen.support.arrays import (
    NPY_MARK,
    ZIP_MARK,
    as_array,
    is_stored_sparse,
    load_npy,
    load_npz,
    sparse_entries,
)
from hwgen.support.tables import fields, number, separator, split_lines
from hwgen.support.text import decode, plain, read_bytes
from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import fault_order, symptoms
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Problem

from .faults import Faults, Symptom, rows_of

_COMMENT = re.compile(r"#(?![A-Z/0]{3}).*|^```.*")
_HEADING = re.compile(r"p|(error[ _])?(priors?|prob(s|ability|abilities)?|rates?)", re.IGNORECASE)


def _place(source: Any, what: str) -> str:
    return describe(source) if isinstance(source, str | os.PathLike) else f"the {what}"


def _require_shape(rows: int, faults: int) -> None:
    limits.within(rows, limits.ROWS, "rows")
    limits.within(faults, limits.ROWS, "faults")


def _columns(source: Any, what: str) -> tuple[int, list[frozenset[int]]]:
    """The number of rows, and the rows with a 1 in each column."""
    # A circuit's matrices are too large to hold dense, as the readers of codes do.
    with reading(_place(source, what)):
        value = source
        if isinstance(source, str | os.PathLike) and Path(source).is_file():
            data = read_bytes(Path(source))
            value = load_npz(data) if data.startswith(ZIP_MARK + b"\x03\x04") else None
        sparse = hasattr(value, "tocoo") or is_stored_sparse(value)
        if sparse:
            shape, rows, faults, entries = sparse_entries(value, _require_shape)
            require(np.isin(entries, (-1, 0, 1)).all(), "it holds more than 0 and 1")
            rows, faults = rows[entries != 0], faults[entries != 0]
    if not sparse:
        matrix = read_binary(source, what)
        shape, (rows, faults) = matrix.shape, np.nonzero(matrix)
    columns: list[set[int]] = [set() for _ in range(shape[1])]
    for row, fault in zip(rows.tolist(), faults.tolist(), strict=True):
        columns[fault] ^= {row}
    return shape[0], [frozenset(column) for column in columns]


def _typed_numbers(text: str) -> list[float]:
    """All numbers after any title, or those of the column that a header names."""
    numbers: list[float] = []
    column = None
    for line in split_lines(text.translate(str.maketrans("[]", "  ")), _COMMENT):
        words = fields(line.text) if line.text.strip() else []
        named = [place for place, word in enumerate(words) if _HEADING.fullmatch(word)]
        if named and not numbers and (len(words) == 1 or separator(line.text) != " "):
            column = named[0]
            continue
        if words and column is not None:
            words = words[column : column + 1] or [""]
        wrong = [word for word in words if number(word) is None]
        if wrong and numbers:
            raise line.error(f"{wrong[0][:30]!r} is not a number")
        numbers += [value for value in map(number, words) if value is not None and not wrong]
    return numbers


def read_priors(source: Any, faults: int) -> Floats:
    with reading(_place(source, "priors")):
        values = source
        if isinstance(source, str) and not Path(source).exists() and number(source) is not None:
            values = number(source)
        elif isinstance(source, str | os.PathLike):
            data = read_bytes(Path(source))
            if data.startswith(NPY_MARK):
                values = load_npy(data)
            else:
                values = _typed_numbers(plain(decode(data)))
        array = as_array(values)
        require(array.dtype.kind in "iuf", "it must hold numbers")
        array = np.full(faults, array) if array.ndim == 0 else array.ravel()
        require(
            len(array) == faults,
            f"it has {len(array):,} numbers, but the check matrix has {faults:,} columns. "
            "Give a column and one probability for each fault",
        )
        if len(wrong := np.flatnonzero(~((array >= 0) & (array <= 1)))):
            raise HwgenError(
                f"fault {wrong[0]} (counted from 0) has {array[wrong[0]]:g}. "
                "Give probabilities from 0 to 1, not log-likelihood ratios"
            )
        return array.astype(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Matrices:
    """The user's faults, in the user's order."""

    detectors: int
    observables: int
    symptoms: list[Symptom]
    priors: Floats

    @classmethod
    def read(cls, checks: Any, observables: Any, priors: Any) -> Matrices:
        """From files or arrays. `observables` may be None, and `priors` one number for all."""
        detectors, seen = _columns(checks, "check matrix")
        count, flipped = 0, [frozenset[int]()] * len(seen)
        if observables is not None:
            count, flipped = _columns(observables, "observable matrix")
            require(
                len(flipped) == len(seen),
                f"{_place(observables, 'observable matrix')}: it has {len(flipped):,} columns, but "
                f"the check matrix has {len(seen):,}. Both need a column for each fault",
            )
        return cls(
            detectors=detectors,
            observables=count,
            symptoms=list(zip(seen, flipped, strict=True)),
            priors=read_priors(priors, len(seen)),
        )

    @classmethod
    def of_model(cls, model: Any) -> Matrices:
        """With a column for each error of a `stim.DetectorErrorModel`."""
        errors = list(symptoms(model))
        return cls(
            detectors=model.num_detectors,
            observables=model.num_observables,
            symptoms=[symptom for symptom, _ in errors],
            priors=np.array([rate for _, rate in errors]),
        )

    def faults(self) -> Faults:
        faults = zip(self.symptoms, self.priors.tolist(), strict=True)
        return Faults.merged(self.detectors, self.observables, faults)

    def ordered(self, problem: Problem, *, corrections: bool) -> Problem:
        """The problem of these faults, knowing their order.

        `corrections` gives it an output bit for each. Of equal ones, the likeliest is set.
        """
        order = fault_order(problem, self.symptoms)
        if not corrections:
            return replace(problem, order=order)
        columns: dict[int, int] = {}
        for column in np.argsort(-self.priors, kind="stable").tolist():
            columns.setdefault(int(order[column]), column)
        outputs = [frozenset([columns[fault]]) for fault in range(problem.variables)]
        return replace(problem, order=order, x=rows_of(outputs, len(order)))
