"""The gates and the noise of each round of an experiment, at any length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from ..errors import require
from .listing import Listing
from .operations import gates, operation, wiring
from .periods import ODD_ROUNDS, Period

TOO_SHORT = "it has too few rounds to show what repeats. Give it 3 or more, and two whole periods"
Lines = list[str]


def _form(lines: Lines, moves: bool) -> Hashable:
    """The same for rounds that differ only in their probabilities."""
    own = list(map(operation, lines))
    names = wiring(own) if moves else [f"{each.name} {each.targets}" for each in own]
    return tuple(zip(names, (len(each.arguments) for each in own), strict=True))


def _mean(rounds: list[Lines]) -> Lines:
    """The first of these rounds of one form, with the mean probabilities of all."""
    lines = []
    for texts in zip(*rounds, strict=True):
        own = list(map(operation, texts))
        if any(each.arguments != own[0].arguments for each in own):
            means = np.mean([each.arguments for each in own], axis=0)
            own[0] = own[0]._replace(arguments=tuple(means.tolist()))
        lines.append(own[0].text)
    return lines


def _qubits(rounds: Iterable[Lines]) -> list[int]:
    return [qubit for each in gates(chain.from_iterable(rounds)) for qubit in each.qubits]


def _moved(targets: dict[int, int], fresh: set[int]) -> Lines:
    """Gates without noise that take each qubit's state to its target, and reset the `fresh`."""
    lines, places, holders = [], dict[int, int](), dict[int, int]()
    for qubit, target in targets.items():
        if (place := places.get(qubit, qubit)) != target:
            other = holders.get(target, target)
            places[other], holders[place] = place, other
            lines.append(f"SWAP {place} {target}")
        places[qubit], holders[target] = target, qubit
    return lines + [f"R {qubit}" for qubit in sorted(fresh)]


def _joints(spare: list[Lines], length: int, last: list[Lines]) -> tuple[Lines, Lines]:
    """What leads from the first period's qubits back to its start, and on to the last rounds."""
    require(len(spare) >= 2 * length, TOO_SHORT)
    own, following, final = map(_qubits, (spare[:length], spare[length:][:length], spare[-length:]))
    used, later = set(own), set(_qubits(last))
    back = {new: old for new, old in zip(following, own, strict=True) if new in used}
    on = {old: new for old, new in zip(own, final, strict=True) if new in later}
    return _moved(back, used - {*back.values()}), _moved(on, used & later - {*on.values()})


@dataclass(frozen=True, eq=False)
class Script:
    """The `first` rounds, the `repeating` ones in turn, and the `last`.

    A round ends with its last measurement. Where the circuit's qubits change from period to period,
    the first period's are used again and again.
    """

    first: list[Lines]
    repeating: list[Lines]
    last: list[Lines]
    again: Lines
    """What comes before each period but the first."""
    fewest_rounds: int

    @classmethod
    def of(cls, listing: Listing, period: Period, rounds: int) -> Script:
        """From a listing of so many rounds."""
        cuts = [0, *(listing.cut(period.first_of(index + 1)) for index in range(rounds))]
        own = [listing.operations[start:stop] for start, stop in pairwise([*cuts, None])]
        low = 1 + sum(cut < period.start for cut in cuts[1:])
        high, length = sum(cut <= period.stop for cut in cuts[1:]), len(period.sizes)
        require(high - low >= length, TOO_SHORT)
        repeating, again = own[low : low + length], list[str]()
        if not period.exact:
            forms = {index: _form(own[index], period.moves) for index in range(low, high)}
            phases = [range(low + (phase - low) % length, high, length) for phase in range(length)]
            usual = [Counter(map(forms.get, each)).most_common(1)[0][0] for each in phases]
            alike = [index for index, form in forms.items() if form == usual[index % length]]
            inner = min(alike[0], low + ODD_ROUNDS), max(alike[-1] + 1, high - ODD_ROUNDS)
            low, high = inner if inner[1] - inner[0] >= 2 * length else (low, high)
            repeating = []
            for index in range(low, low + length):
                form = forms[index] if period.moves else usual[index % length]
                others = [other for other in phases[index % length] if other != index]
                repeating.append(_mean([own[i] for i in (index, *others) if forms[i] == form]))
        if period.moves:
            high -= (high - low) % length
            again, onward = _joints(own[low:high], length, own[high:])
            own[high] = onward + own[high]
        fewest = rounds - (high - low) + length * period.moves
        return cls(own[:low], repeating, own[high:], again, fewest)

    def lines(self, index: int, rounds: int) -> Lines:
        """Of one round of an experiment of so many."""
        if index < len(self.first):
            return self.first[index]
        if rounds - index < len(self.last):
            return self.last[index - rounds - 1]
        periods, phase = divmod(index - len(self.first), len(self.repeating))
        return (self.again if periods and not phase else []) + self.repeating[phase]
