"""The problem of a core that is told each round's kind: the union of all the kinds' graphs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats, PauliRows
from hwgen_golden.problem import Problem, Split
from hwgen_golden.programs.compiling import program_layout
from hwgen_golden.programs.cutting import rounds_of
from hwgen_golden.programs.library import Library, library_of
from hwgen_golden.programs.span import Span, combined, ones, vector_of
from hwgen_golden.programs.tables import NOTHING, Operations
from hwgen_golden.rounds.listing import as_listed
from hwgen_golden.rounds.text import numbered, stim_circuit
from hwgen_golden.stream import Axis

from ..bases import find_bases
from ..circuits import read_faults, read_model
from ..coupling import UNSEEN_PARTNER
from ..faults import rows_of
from ..noise import binary_noise
from .frame import Flipped, Frame
from .variables import Path, Variables, live_slots

_ALSO_ALONE = 0.9
"""Of the faults in both bases, the share whose parts must also be faults, for a split to hold."""
_ALIKE = 0.2
"""Contexts are of one kind if their priors round to the same multiples of so many nats."""


class _Kind(NamedTuple):
    operation: int
    total: Floats
    """(variables,)."""
    lone: Floats
    """While no partner is suspected."""
    masks: tuple[int, ...]
    """For each bit of the frame, the variables that flip it."""


def _second_basis(library: Library, texts: Sequence[str]) -> int:
    """The slots of one basis, from the circuits that split. Those with more operations go first."""
    known, second = 0, 0
    for index in sorted(range(len(texts)), key=lambda n: -len(set(library.sequences[n]))):
        circuit = as_listed(stim_circuit(texts[index]))
        slots = np.full(circuit.num_detectors, library.slots)
        for own in rounds_of(circuit):
            of_detector = library.slot_of[library.numbers.get(own.signature, 0)]
            for detector, records in own.detectors.items():
                slots[detector] = of_detector.get(records, library.slots)
        used = vector_of(slots.tolist()) % 2**library.slots
        if not used & ~known:
            continue
        faults = read_faults(circuit)
        if found := find_bases(faults.probabilities, len(slots), faults.observables, slots):
            theirs = vector_of(slots[found.detectors > 0].tolist())
            is_swapped = (
                2 * ((theirs ^ second) & known & used).bit_count() > (known & used).bit_count()
            )
            second |= (~theirs if is_swapped else theirs) & used & ~known
            known |= used
    return second if known == 2**library.slots - 1 else 0


def _splits(faults: dict[Flipped, float], second: int) -> bool:
    """Whether these operations keep the bases apart, as a transversal H does not."""
    frames = defaultdict(set)
    for each in faults:
        frames[each.seen].add(each.frames[-1])
    mixed = {each: rate for each, rate in faults.items() if 0 < each.seen & second < each.seen}
    whole = sum(
        rate
        for (seen, (*_, frame)), rate in mixed.items()
        if any(frame ^ part in frames[seen & ~second] for part in frames[seen & second])
    )
    return whole >= _ALSO_ALONE * sum(mixed.values())


def _deciding(faults: dict[Path, dict[Flipped, float]], bases: list[int]) -> list[int]:
    """The bases whose own faults flip the frame, or all if none does."""
    flipping = {seen for own in faults.values() for seen, frames in own if any(frames)}
    return [checks for checks in bases if any(not seen & ~checks for seen in flipping)] or bases


def _kind(variables: Variables, context: Path, frame_bits: int) -> _Kind:
    total, linked = np.zeros((2, len(variables.edges)))
    masks = [0] * frame_bits
    for variable, share in variables.in_context(context).items():
        total[variable], linked[variable] = share.total, share.linked
        for bit in ones(share.frames.most_common(1)[0][0]):
            masks[bit] |= 1 << variable
    lone = np.maximum(total - (1 - UNSEEN_PARTNER) * linked, UNSEEN_PARTNER * total)
    return _Kind(context[len(context) // 2], total, lone, tuple(masks))


def _kinds(
    variables: Variables, contexts: list[Path], frame_bits: int
) -> tuple[list[_Kind], list[int]]:
    """The distinct ones, and the kind of each context."""
    kinds: list[_Kind] = []
    numbers: dict[object, int] = {}
    found = []
    for context in contexts:
        own = _kind(variables, context, frame_bits)
        closes = context[len(context) // 2 + 1] == NOTHING
        steps = np.rint(np.log(own.lone + np.finfo(float).tiny) / _ALIKE).tobytes()
        found.append(numbers.setdefault((own.operation, closes, own.masks, steps), len(kinds)))
        kinds += [own] * (found[-1] == len(kinds))
        limits.within(len(kinds), limits.KINDS, "kinds of round")
    return kinds, found


def _parities(kinds: list[_Kind]) -> tuple[list[int], list[list[int]]]:
    """Few sets of variables, and each mask of each kind as a sum of those sets.

    A variable that a kind lacks never flips, so a set may hold it or not.
    """
    rows: list[int] = []
    sums, earlier = [], 0
    for kind in kinds:
        present = vector_of(np.flatnonzero(kind.total).tolist())
        spans = [Span(row & part for row in rows) for part in (present, present & earlier)]
        own = []
        for mask in kind.masks:
            if (found := spans[0].combination(mask)) is None:
                found = spans[1].combination(mask & earlier) or 0
                rows.append((mask ^ combined(rows, found)) & present)
                found |= 1 << len(rows) - 1
                spans[0].append(rows[-1])
                spans[1].append(rows[-1] & earlier)
            own.append(found)
        sums.append(own)
        earlier |= present
    return rows, sums


def _rows(vectors: Sequence[int], width: int) -> PauliRows:
    columns: list[set[int]] = [set() for _ in range(width)]
    for row, vector in enumerate(vectors):
        for column in ones(vector):
            columns[column].add(row)
    return rows_of(list(map(frozenset, columns)), len(vectors))


def _usual(rates: Floats) -> Floats:
    """(variables,): the median over the kinds that have each."""
    return np.asarray(np.ma.median(np.ma.masked_equal(rates, 0), axis=0).filled(1e-12))


def _read(texts: tuple[str, ...], names: list[str]) -> Library:
    """A circuit that Stim or the library refuses is named, with its line."""
    for text, name in zip(texts, names, strict=True):
        read_model(stim_circuit(text), name)
        with reading(name):
            rounds_of(numbered(text))
    with reading(", ".join(names)):
        return library_of(texts)


def programs_problem(texts: tuple[str, ...], names: list[str], *, one_basis: bool) -> Problem:
    """`names` are for messages. With `one_basis`, a basis that holds no result is left out."""
    library = _read(texts, names)
    frame, slots = Frame(library), library.slots
    horizon = frame.horizon(names)
    with reading(", ".join(names)):
        faults = {path: frame.faults(path) for path in library.paths(0, horizon)}
        require(any(faults.values()), "no fault flips a detector: is there noise in it?")
        every_round = vector_of(range(0, (horizon + 1) * slots, slots))
        second, every = (
            _second_basis(library, texts) * every_round,
            2 ** ((horizon + 1) * slots) - 1,
        )
        is_split = second and all(_splits(own, second) for own in faults.values())
        bases = [every ^ second, second] if is_split else [every]
        read = _deciding(faults, bases) if one_basis else bases
        variables, contexts = Variables(library, faults, read), library.paths(horizon, horizon)
        kinds, kind_of = _kinds(variables, contexts, frame.bits)

    edges, (rows, sums) = list(variables.edges), _parities(kinds)
    gates = {number: frame.gate(number) for number in range(len(library.operations))}
    maps = [
        gate | flips << frame.bits
        for kind, own in zip(kinds, sums, strict=True)
        for gate, flips in zip(gates[kind.operation], own, strict=True)
    ]
    operations = Operations(
        circuits=texts,
        contexts=np.array(contexts),
        kinds=np.array(kind_of),
        results=library.results,
        asks=library.goes_on,
        maps=_rows(maps, frame.bits + len(rows)),
    )
    own = texts[int(np.argmax([len(set(each)) for each in library.sequences]))]
    links = np.array([*variables.links], np.int64).reshape(-1, 3)
    reach = max(1, (max(edges).bit_length() - 1) // slots, int(np.abs(links[:, 2]).max(initial=0)))
    split = Split(
        bases=np.array([bool(each & read[-1]) for each in edges]),
        parts=links[:, :2],
        probabilities=np.array([median(rates.values()) for rates in variables.links.values()]),
        apart=False,
    )
    live = [live_slots(library, (kind.operation,)) & sum(read) for kind in kinds]
    none = _rows([], len(edges))
    return Problem(
        checks=rows_of([frozenset(ones(each)) for each in edges], (reach + 1) * slots),
        probabilities=binary_noise(_usual(np.array([kind.total for kind in kinds]))),
        x=none,
        z=none,
        observables=_rows(rows, len(edges)),
        kind="stim",
        circuit=own,
        split=split if len(links) else None,
        axis=Axis(
            head=0,
            probabilities=np.array([kind.lone for kind in kinds]),
            present=_rows(live, slots).dense() > 0,
            link_offsets=links[:, 2],
            layout=program_layout(operations, stim_circuit(own)),
            reach=reach,
            operations=operations,
        ),
    )
