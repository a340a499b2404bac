"""Gaussian readout as a Stim circuit, in which each measurement's doubt is a few more detectors.

Every measurement is followed by some of spare qubits: one that holds whether its readout was wrong,
and one for each bit of the doubt. Whatever read the measurement reads the first of those too. So
Stim samples the soft bits with the detectors, and rounds and error models are found as ever.
"""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats
from hwgen_golden.rounds.listing import records_each
from hwgen_golden.rounds.text import import_stim

SURE_RATIO = 8
"""The doubts divide the log-likelihood ratios from 0 to this evenly."""
_HEAD = re.compile(r"\w+(\[[^\]]*\])?(\([^)]*\))?")
_RECORD = re.compile(r"rec\[(-\d+)\]")


def doubt_probabilities(flip: float, bits: int) -> Floats:
    """(2**bits, 2): of each doubt with a right readout, and with a wrong one.

    The two states give Gaussians of one width, which overlap so that a share `flip` is wrong. The
    log-likelihood ratio is then Gaussian too, with a variance of twice its mean.
    """
    from scipy.special import ndtr, ndtri

    mean = 2 * ndtri(flip) ** 2
    edges = np.append(np.inf, np.arange(2**bits)[::-1] * SURE_RATIO / 2**bits)
    below = ndtr((np.outer(edges, [1, -1]) - mean) / np.sqrt(2 * mean))
    return np.asarray(np.abs(np.diff(below, axis=0)))


@lru_cache(maxsize=16)
def _chain(flip: float, bits: int) -> list[tuple[float, list[int]]]:
    """Outcomes that exclude each other: each one's chance if no earlier one came, and qubits."""
    chain, left = [], 1.0
    for (doubt, wrong), rate in np.ndenumerate(doubt_probabilities(flip, bits)):
        if doubt or wrong:
            word = 2 * doubt + wrong
            chain.append(
                (min(1.0, float(rate) / left), [i for i in range(bits + 1) if word >> i & 1])
            )
            left -= float(rate)
    return chain


class _Writer:
    def __init__(self, circuit: Any, bits: int, flip: float | None) -> None:
        self._bits, self._flip, self._spare = bits, flip, circuit.num_qubits
        self._each, self._gates = records_each(bits), import_stim().gate_data()
        self.noisy = False

    def _reading(self, word: str) -> list[str]:
        """A target, which if it is a record becomes that and whether it was read wrongly."""
        if not (found := _RECORD.fullmatch(word)):
            return [word]
        return [f"rec[{int(found[1]) * self._each + offset}]" for offset in (0, 1)]

    def _measurement(
        self, name: str, arguments: list[float], targets: str
    ) -> tuple[list[str], bool]:
        """Its lines, and whether it has a doubt."""
        qubit = int(re.findall("[0-9]+", targets)[0])
        spare = self._spare + (self._bits + 1) * qubit + np.arange(self._bits + 1)
        is_herald, flip = name.startswith("HERALDED"), 0.0
        if not (is_herald or name == "MPAD"):
            flip, arguments = sum(arguments) if self._flip is None else self._flip, []
        require(flip < 0.5, f"`{name} {targets}` is wrong half of the time or more")
        lines = [f"{_head(name, arguments)} {targets}"]
        for index, (rate, places) in enumerate(_chain(flip, self._bits) if flip else ()):
            paulis = " ".join(f"X{each}" for each in spare[places])
            lines.append(f"{'ELSE_CORRELATED_ERROR' if index else 'E'}({rate!r}) {paulis}")
        self.noisy |= flip > 0
        return [*lines, f"MR {' '.join(map(str, spare))}"], flip > 0

    def _declared(self, doubted: list[bool]) -> list[str]:
        """The detectors of the soft bits of the latest measurements."""
        firsts = (np.flatnonzero(doubted) - len(doubted)) * self._each + 2
        return [f"DETECTOR rec[{first + bit}]" for first in firsts for bit in range(self._bits)]

    def lines(self, block: Any) -> list[str]:
        lines, doubted = list[str](), list[bool]()
        for item in block:
            if item.name == "REPEAT":
                body = self.lines(item.body_copy())
                lines += [*self._declared(doubted), f"REPEAT {item.repeat_count} {{", *body, "}"]
                doubted = []
                continue
            gate, arguments = self._gates[item.name], item.gate_args_copy()
            words, head = _HEAD.sub("", str(item), count=1).split(), _head(item.name, arguments)
            size = 1 + gate.is_two_qubit_gate
            groups = [words[first : first + size] for first in range(0, len(words), size)]
            if gate.produces_measurements:
                for group in groups:
                    written, has_doubt = self._measurement(item.name, arguments, " ".join(group))
                    lines += written
                    doubted.append(has_doubt)
            elif size == 2 and any(map(_RECORD.fullmatch, words)):
                pairs = (product(*map(self._reading, group)) for group in groups)
                lines += [f"{head} {a} {b}" for own in pairs for a, b in own]
            else:
                lines.append(" ".join([head, *(new for w in words for new in self._reading(w))]))
        return lines + self._declared(doubted)


def _head(name: str, arguments: list[float]) -> str:
    return f"{name}({','.join(map(repr, arguments))})" if arguments else name


def with_soft_bits(circuit: Any, bits: int, flip: float | None = None) -> str:
    """The text of a `stim.Circuit` whose noisy measurements are Gaussian, or with `flip` all."""
    writer = _Writer(circuit, bits, flip)
    text = "\n".join(writer.lines(circuit))
    require(
        writer.noisy,
        "--soft-bits needs measurements that can be read wrongly, as in M(0.01). Give --flip Q for "
        "such an error on each",
    )
    return text
