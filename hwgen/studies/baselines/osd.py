"""BP+OSD and BP+LSD from `ldpc`, in each form that can use what is known of the noise."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hwgen.sampling.engine import Predictor
from hwgen.sampling.noise import Stream, generator, sample_errors
from hwgen.sampling.samplers import Frames
from hwgen.sampling.shots import parsed
from hwgen.support import gf2
from hwgen.support.extras import optional
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Bits, Floats, Ints
from hwgen_golden.problem import Problem

from .faults import Columns, Peer, bounded, each_pauli, x_and_z, x_side
from .tuning import FIRST_ORDER, Setting, best_setting

HIGHEST_OSD_ORDER = 960
"""It tries half a million pairs of columns a frame."""
HIGHEST_LSD_ORDER = 16
"""ldpc 2.4.1 writes as many bytes as the order into a vector as long as a cluster's free columns.
Up to here that stays within the smallest block of the C library's heap, and at 60 it crashes."""
WHOLE_FAULTS = 5_000
"""A circuit with more faults is not tried on all its detectors at once: OSD's cost is cubic."""


class Form(Enum):
    """The matrix that it decodes. The value is what its settings say of that."""

    APART = ""
    """A column for each X and each Z, so a CSS code's bases apart; or a circuit's faults."""
    X_FIRST = ", X errors first, which set the priors of Z"
    Z_FIRST = ", Z errors first, which set the priors of X"
    PAULIS = ", a column for each of X, Y and Z"
    BASIS = ", on one basis"
    OTHER_FIRST = ", on one basis, whose priors the other sets"


class _Update(NamedTuple):
    """The second basis's priors, which are `alone + found @ shift` for the first one's answer."""

    first: Columns
    early: Ints
    """(columns of first,): true for those of the first basis."""
    alone: Floats
    shift: sparse.csr_array


class _Block(NamedTuple):
    decoder: Any
    detectors: Ints
    members: Ints


def _name(lsd: bool) -> str:
    return "BP+LSD" if lsd else "BP+OSD"


def _spare(block: sparse.csc_array, enough: int) -> int:
    """The columns outside a basis, or `enough` if there are at least so many."""
    rows, columns = block.shape
    return min(enough, columns - (rows if columns - rows >= enough else gf2.rank(block.toarray())))


class BpOsd(Peer):
    """Min-sum, then OSD-CS or with `lsd` LSD-CS, on each block of the matrix.

    A frame's iterations are those of its slowest block.
    """

    def __init__(
        self,
        problem: Problem,
        columns: Columns,
        update: _Update | None,
        setting: Setting,
        lsd: bool,
    ) -> None:
        super().__init__(problem, columns)
        self.hints, self.update, self.setting, self.lsd = problem.hints, update, setting, lsd

    def __str__(self) -> str:
        form, scaling, iterations, order = self.setting
        return (
            f"ldpc {_name(self.lsd)}-CS{order}, min-sum scaled by {scaling:g}, "
            f"{iterations} iteration{'s' * (iterations > 1)}{form.value}"
            + ", with each shot's own priors"
            * bool(self.hints)
        )

    def _blocks(self, columns: Columns, wanted: Ints | None = None) -> Iterator[_Block]:
        for rows, members in columns.parts():
            if wanted is not None and not wanted[members[0]]:
                continue
            block = columns.matrix[rows][:, members]
            # ldpc reads past its arrays when the order exceeds the columns outside a basis.
            order = _spare(block, self.setting.order)
            ldpc = optional("ldpc", "peers", _name(self.lsd))
            shared = {
                "error_channel": columns.probabilities[members].tolist(),
                "max_iter": self.setting.iterations,
                "bp_method": "minimum_sum",
                "ms_scaling_factor": float(self.setting.scaling),
                "input_vector_type": "syndrome",
            }
            matrix = sparse.csr_matrix(block)
            if self.lsd:
                decoder = ldpc.BpLsdDecoder(matrix, lsd_method="lsd_cs", lsd_order=order, **shared)
            else:
                decoder = ldpc.BpOsdDecoder(matrix, osd_method="osd_cs", osd_order=order, **shared)
            yield _Block(decoder, columns.detectors[rows], members)

    @cached_property
    def _told(self) -> tuple[sparse.csr_array, ...]:
        """For the first basis and the last: what each value of each word adds to the columns."""
        assert self.hints is not None
        (words, faults), rates = self.hints.pairs.T, self.hints.probabilities
        pairs, values = np.nonzero(rates)
        found = []
        for columns in (self.update.first if self.update else self.columns, self.columns):
            places = columns.places[faults[pairs], 0]
            at = (words[pairs] * rates.shape[1] + values)[places >= 0], places[places >= 0]
            shape = (len(self.hints.words) * rates.shape[1], len(columns.paulis))
            found.append(sparse.csr_array((rates[pairs, values][places >= 0], at), shape))
        return tuple(found)

    def _hinted(self, measured: Bits, usual: Floats, stage: int) -> Floats:
        """The priors of each frame, given its heralds and soft bits."""
        assert self.hints is not None
        values, told = self.hints.values(measured), self._told[stage]
        frames, words = np.nonzero(values)
        at = frames, words * self.hints.probabilities.shape[1] + values[frames, words]
        raised = sparse.csr_array((np.ones(len(frames)), at), (len(values), told.shape[0])) @ told
        # A prior of exactly a half would leave OSD's order and min-sum's signs to chance.
        return bounded(np.minimum(usual + raised.toarray(), np.maximum(usual, 0.499)))

    @cached_property
    def _decoders(self) -> tuple[list[_Block], list[_Block]]:
        """Those of the first basis, if there is one, and the others."""
        if self.update is None:
            return [], list(self._blocks(self.columns))
        first, early = self.update.first, self.update.early
        late = ~early if first is self.columns else None
        return list(self._blocks(first, early)), list(self._blocks(self.columns, late))

    def _solve(self, measured: Bits) -> tuple[Bits, Ints]:
        chosen = np.zeros((len(measured), len(self.columns.paulis)), np.uint8)
        iterations, (early, late) = np.zeros(len(measured), np.int32), self._decoders
        priors = None
        if update := self.update:
            shape = (len(measured), len(update.early))
            found = chosen if update.first is self.columns else np.zeros(shape, np.uint8)
            own = self._hinted(measured, update.first.probabilities, 0) if self.hints else None
            for block in early:
                _decode(block, measured, own, found, iterations)
            priors = bounded(update.alone + (sparse.csr_array(found) @ update.shift).toarray())
        if self.hints:
            priors = self._hinted(
                measured, self.columns.probabilities if priors is None else priors, 1
            )
        for block in late:
            _decode(block, measured, priors, chosen, iterations)
        return chosen, iterations


def _decode(
    block: _Block, measured: Bits, priors: Floats | None, chosen: Bits, iterations: Ints
) -> None:
    """Set the block's columns of `chosen`, and raise `iterations` to its own."""
    syndromes, decoder = np.ascontiguousarray(measured[:, block.detectors]), block.decoder
    found, taken = (
        np.zeros((len(measured), len(block.members)), np.uint8),
        np.zeros_like(iterations),
    )
    own = None if priors is None else priors[:, block.members]
    for frame in np.flatnonzero(syndromes.any(axis=1)).tolist():
        if own is not None:
            decoder.update_channel_probs(own[frame].tolist())
        found[frame] = decoder.decode(syndromes[frame])
        taken[frame] = decoder.iter
    chosen[:, block.members] = found
    np.maximum(iterations, taken, out=iterations)


def _shift(first: Columns, second: Columns, a: Ints, b: Ints, mass: Floats) -> sparse.csr_array:
    """What column `a` of the first, once found, adds to `b`'s prior: `mass` over its own."""
    shape = (len(first.paulis), len(second.paulis))
    return sparse.csr_array((mass / first.probabilities[a], (a, b)), shape)


def _qubit_update(columns: Columns, probabilities: Floats, early: Ints) -> _Update:
    """Given an X, a Z has the probability pY / (pX + pY); given none, pZ / (1 - pX - pY)."""
    qubits = np.flatnonzero((columns.places >= 0).all(axis=1))
    # For each qubit, 0 if its X is in the first basis, and 1 if its Z is.
    lead = early[columns.places[qubits, 1]].astype(int)
    a, b = columns.places[qubits, lead], columns.places[qubits, 1 - lead]
    both, second = probabilities[qubits, 2], probabilities[qubits, 1 - lead]
    first = bounded(probabilities[qubits, lead] + both)
    given_none, alone = second / (1 - first), columns.probabilities.copy()
    np.add.at(alone, b, given_none - (second + both))
    return _Update(columns, early, alone, _shift(columns, columns, a, b, both - first * given_none))


def _fault_update(first: Columns, second: Columns, probabilities: Floats) -> _Update:
    """A part of a fault is as likely as it is alone, plus its share of each partner found."""
    a, b, rates = first.places[:, 0], second.places[:, 0], probabilities[:, 0]
    solo, both = (a < 0) & (b >= 0), (a >= 0) & (b >= 0)
    alone = np.bincount(b[solo], rates[solo], len(second.paulis))
    shift = _shift(first, second, a[both], b[both], rates[both])
    return _Update(first, np.ones(len(first.paulis), np.bool_), alone, shift)


def _matrices(
    problem: Problem, probabilities: Floats, form: Form, basis: ArrayLike | None
) -> tuple[Columns, _Update | None]:
    if form == Form.PAULIS:
        return each_pauli(problem, probabilities, None), None
    read = np.setdiff1d(range(len(problem.checks)), problem.hints.checks if problem.hints else [])
    own = np.arange(len(problem.checks))[np.asarray(basis) if form in _ON_A_BASIS else read]
    columns = x_and_z(problem, probabilities, own[np.isin(own, read)])
    if form == Form.OTHER_FIRST:
        others = np.setdiff1d(read, columns.detectors)
        first = x_and_z(problem, probabilities, others, observed=False)
        return columns, _fault_update(first, columns, probabilities)
    if form in (Form.X_FIRST, Form.Z_FIRST):
        if (side := x_side(columns)) is None:
            raise HwgenError("BP+OSD can decode one basis first only on a CSS code")
        return columns, _qubit_update(columns, probabilities, side ^ (form == Form.Z_FIRST))
    return columns, None


_ON_A_BASIS = (Form.BASIS, Form.OTHER_FIRST)


def bp_osd(
    problem: Problem,
    probabilities: Floats,
    *,
    scaling: float,
    iterations: int,
    order: int = FIRST_ORDER,
    form: Form = Form.APART,
    basis: ArrayLike | None = None,
    lsd: bool = False,
) -> BpOsd:
    """BP+OSD with the true priors. `basis`, indices or a mask, is for the forms on one basis."""
    optional("ldpc", "peers", _name(lsd))
    setting = Setting(form, scaling, iterations, min(order, HIGHEST_LSD_ORDER) if lsd else order)
    return BpOsd(problem, *_matrices(problem, probabilities, form, basis), setting, lsd)


def forms(problem: Problem, probabilities: Floats, basis: Ints | None) -> list[Form]:
    """Those that suit a problem, the likely winners first."""
    if basis is not None:
        return [Form.OTHER_FIRST, Form.BASIS] + [Form.APART] * (problem.variables <= WHOLE_FAULTS)
    if not probabilities[:, 2].any():
        return [Form.APART]
    if x_side(x_and_z(problem, probabilities, None)) is None:
        return [Form.PAULIS, Form.APART]
    return [Form.X_FIRST, Form.Z_FIRST, Form.APART]


def best_bp_osd(
    problem: Problem,
    probabilities: Floats,
    *,
    frames: int = 5_000,
    seed: int = 0,
    basis: Ints | None = None,
    circuit: str | None = None,
    lsd: bool = False,
) -> BpOsd:
    """BP+OSD, or with `lsd` BP+LSD, at the setting that fails least on validation frames.

    `basis` is true for the detectors of a circuit's observed basis, if it has another. A problem
    with hints needs its `circuit`, since only shots of that have any.
    """
    optional("ldpc", "peers", _name(lsd))
    rng = generator(seed, Stream.VALIDATION, 100)
    if problem.hints is None:
        shots = Frames.of(problem, sample_errors(rng, probabilities, frames))
    else:
        sampler = parsed(circuit or "").compile_detector_sampler(seed=int(rng.integers(2**63)))
        shots = Frames(
            *(b.view(np.uint8) for b in sampler.sample(frames, separate_observables=True))
        )

    @cache
    def matrices(form: Form) -> tuple[Columns, _Update | None]:
        return _matrices(problem, probabilities, form, basis)

    def baseline(setting: Setting) -> BpOsd:
        return BpOsd(problem, *matrices(setting.form), setting, lsd)

    suitable = forms(problem, probabilities, basis)
    most = HIGHEST_LSD_ORDER if lsd else HIGHEST_OSD_ORDER
    wholes = [matrices(form)[0] for form in suitable]
    blocks = (each.matrix[rows][:, members] for each in wholes for rows, members in each.parts())
    highest = max((_spare(block, most) for block in blocks), default=0)
    return baseline(
        best_setting(lambda one: Predictor(problem, baseline(one)), shots, suitable, highest)
    )
