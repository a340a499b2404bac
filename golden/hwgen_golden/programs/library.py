"""The operations of a few circuits: their slots, their results, and which may follow which."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, pairwise

from .. import limits
from ..errors import require
from ..rounds.text import stim_circuit
from .cutting import Detector, Round, rounds_of
from .span import Span, vector_of
from .tables import NOTHING


class Library:
    """The commonest operation is number 0."""

    def __init__(self, circuits: Sequence[Sequence[Round]]) -> None:
        alike = defaultdict(list)
        for each in (each for rounds in circuits for each in rounds):
            alike[each.signature].append(each)
        groups = sorted(alike.values(), key=lambda own: (-len(own), -len(own[0].detectors)))
        limits.within(len(groups), limits.KINDS, "distinct rounds")
        self.numbers = {own[0].signature: number for number, own in enumerate(groups)}
        self.operations = list(map(_with_usual_noise, groups))
        self.sequences = [[self.numbers[each.signature] for each in own] for own in circuits]
        self.first = {own[0] for own in self.sequences}
        self.last = {own[-1] for own in self.sequences}
        self.entries, self.exits = _boundaries(self.sequences, len(groups))
        """For each operation, a number for the state of the qubits before it, and after it."""
        self.slot_of, self.slots = _slots(self.operations)
        """For each operation, the slot of each detector; and how many slots there are."""
        highest = max((k for own in groups for each in own for k in each.observables), default=-1)
        self.reads = [_results(own, highest + 1) for own in groups]
        """For each operation: the measurements whose flips it adds to each result."""
        self.results = 1 + max((bit for own in self.reads for bit in own), default=-1)

    def after(self, number: int) -> list[int]:
        """The operations that may follow this one, and `NOTHING` if a program may end with it."""
        if number == NOTHING:
            return [NOTHING]
        found = [other for other, entry in enumerate(self.entries) if entry == self.exits[number]]
        return found + [NOTHING] * (number in self.last)

    def before(self, number: int) -> list[int]:
        if number == NOTHING:
            return [NOTHING]
        found = [other for other, end in enumerate(self.exits) if end == self.entries[number]]
        return found + [NOTHING] * (number in self.first)

    def paths(self, back: int, ahead: int) -> list[tuple[int, ...]]:
        """Every operation with so many that may come before it, and so many after."""
        paths: list[tuple[int, ...]] = [(number,) for number in range(len(self.operations))]
        for step in range(back + ahead):
            if step < back:
                paths = [(other, *path) for path in paths for other in self.before(path[0])]
            else:
                paths = [(*path, other) for path in paths for other in self.after(path[-1])]
            limits.within(len(paths), limits.ROWS, "sequences of neighbouring operations")
        return paths

    @property
    def goes_on(self) -> bool:
        """Whether any operation may follow a logical measurement."""
        return any(own and self.after(n) != [NOTHING] for n, own in enumerate(self.reads))


def measurement_vector(names: frozenset[str], operation: Round) -> int:
    """Some of the operation's measurements."""
    return vector_of(
        place for place, name in enumerate(sorted(operation.measures)) if name in names
    )


def _with_usual_noise(rounds: list[Round]) -> Round:
    [(steps, _)] = Counter(each.steps for each in rounds).most_common(1)
    return next(each for each in rounds if each.steps == steps)


def _boundaries(sequences: list[list[int]], operations: int) -> tuple[list[int], list[int]]:
    """Where one operation follows another, the second starts from the state that the first leaves.

    So whatever has followed an idle round may follow whatever an idle round has followed.
    """
    states = list(range(2 * operations))
    for first, second in {pair for own in sequences for pair in pairwise(own)}:
        kept, joined = sorted((states[operations + first], states[second]))
        states = [kept if state == joined else state for state in states]
    return states[:operations], states[operations:]


def _slots(operations: list[Round]) -> tuple[list[dict[Detector, int]], int]:
    """A detector takes the slot of a measurement that it reads, the latest first, or a new one."""
    of_name: dict[str, int] = {}
    found, fresh = [], count()
    for operation in operations:
        own: dict[Detector, int] = {}
        # A check's detector has fewer measurements than a readout's, which may want its slot.
        for detector in sorted(
            dict.fromkeys(filter(None, operation.detectors.values())),
            key=lambda records: sum(back == 0 for _, back in records),
        ):
            names = [name for _, name in sorted((back, name) for name, back in detector)]
            taken = set(own.values())
            known = [of_name[name] for name in names if name in of_name]
            own[detector] = next(_free(known, taken, fresh))
            if own[detector] not in known:
                of_name.setdefault(names[0], own[detector])
        found.append(own)
    return found, next(fresh)


def _free(known: list[int], taken: set[int], fresh: Iterator[int]) -> Iterator[int]:
    yield from (slot for slot in known if slot not in taken)
    yield from fresh


def _results(rounds: list[Round], spare: int) -> dict[int, frozenset[str]]:
    """Observable k goes to result k, unless another circuit has that for other measurements."""
    found: dict[int, frozenset[str]] = {}
    span = Span()
    for index, names in (pair for each in rounds for pair in sorted(each.observables.items())):
        if span.extend_by(measurement_vector(names, rounds[0])):
            found[index if index not in found else max(spare, max(found) + 1)] = names
    return found


@lru_cache(maxsize=2)
def library_of(circuits: tuple[str, ...]) -> Library:
    """From the texts of the circuits."""
    require(circuits, "there is no circuit")
    return Library([rounds_of(stim_circuit(text)) for text in circuits])
