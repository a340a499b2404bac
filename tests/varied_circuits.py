"""Small memories, each written in the many ways in which a lab's circuit can differ."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import stim

CODES = (
    (3, [("Z", (0, 1)), ("Z", (1, 2))], (2,)),
    (4, [("Z", (0, 1)), ("Z", (1, 2)), ("Z", (2, 3))], (0,)),
    (4, [("Z", (0, 1)), ("X", (0, 1, 2, 3)), ("Z", (2, 3))], (0, 2)),
)
"""The data qubits, the checks and the observable's qubits."""


@dataclass(frozen=True)
class Memory:
    code: int
    rounds: int
    noise: int
    """The seed of every gate's rate."""
    style: int | None = None
    """The seed of the orders, the Paulis, the signs and the blank detectors. None for none."""
    sweeps: tuple = ()
    """The data qubit that each sweep bit flips."""
    each_round: bool = False
    """Whether every round has a style of its own."""
    backwards: bool = False
    """Whether, with no style, every order is reversed."""
    swept_always: bool = False
    """Whether sweep bit 0 also flips an ancilla in every round."""

    def changed(self, **changes):
        return replace(self, **changes)

    def _style(self, *place):
        """Functions that order a list, and that toss a coin."""
        rng = np.random.default_rng([self.style or 0, *place])
        if self.style is None:
            return lambda items: list(items)[:: -1 if self.backwards else 1], lambda: False
        return lambda items: [
            items[i] for i in rng.permutation(len(items))
        ], lambda: rng.random() < 0.4

    def written(self, bits=None):
        """The circuit, and for each round its measurements and each detector's (round, check).

        With `bits`, it is the circuit that runs in a shot with those sweep bits.
        """
        count, checks, logical = CODES[self.code]
        rng, made, blocks, measured, named = np.random.default_rng(self.noise), [], [], [], []
        rates = rng.uniform(0.02, 0.06, 2 * count + len(checks)).round(4)

        def swept(bit, qubit):
            return f"CX sweep[{bit}] {qubit}" if bits is None else f"{'IX'[int(bits[bit])]} {qubit}"

        def reads(*names):
            return " ".join(f"rec[{made.index(name) - len(made)}]" for name in names)

        toss = self._style(0)[1]
        start = [f"R {' '.join(map(str, range(count + len(checks))))}"]
        start += [f"X {q}" for q in range(count) if toss()]
        start += [swept(*each) for each in enumerate(self.sweeps)]
        for now in range(self.rounds + 1):
            closes = now == self.rounds
            ordered, toss = self._style(1, closes or (now + 2) * self.each_round)
            lines = [f"DEPOLARIZE1({rates[q]}) {q}" for q in range(count)]
            for j, (basis, qubits) in enumerate([] if closes else checks):
                lines += [f"H {count + j}", *(f"C{basis} {count + j} {q}" for q in qubits)]
                lines.append(f"H {count + j}")
                lines += [swept(0, count)] if self.swept_always and not j else []
            qubits = ordered(range(count) if closes else range(count, count + len(checks)))
            for q in qubits:
                rate = rates[q + len(checks) + count] if closes else rates[q]
                lines.append(f"{'M' if closes else 'MR'}({rate}) {'!' * toss()}{q}")
                made.append((now, q))
            measured.append(len(qubits))
            named.append([])
            for j in ordered(range(len(checks))):
                basis, support = checks[j]
                if toss() and toss():
                    lines.append("DETECTOR")
                    named[-1].append(None)
                if basis == "Z" or 0 < now < self.rounds:
                    own = [(now, q) for q in support] if closes else [(now, count + j)]
                    lines.append(f"DETECTOR {reads(*own, *[(now - 1, count + j)] * (now > 0))}")
                    named[-1].append((now, j))
            if closes:
                lines.append(f"OBSERVABLE_INCLUDE(0) {reads(*((now, q) for q in logical))}")
            blocks.append("\n".join(lines))
        text = [
            f"REPEAT {n} {{\n{block}\n}}" if (n := len(list(same))) > 1 else block
            for block, same in groupby(blocks)
        ]
        return stim.Circuit("\n".join(start + text)), measured, named

    @property
    def circuit(self):
        return self.written()[0]

    def shots(self, count, seed):
        """Records and sweep bits, and what Stim's converter makes of them: events and flips."""
        sweep = np.random.default_rng(seed).random((count, len(self.sweeps))) < 0.5
        records = np.zeros((count, self.circuit.num_measurements), np.bool_)
        for index, bits in enumerate(np.unique(sweep, axis=0) if self.sweeps else sweep[:1]):
            chosen = (sweep == bits).all(axis=1)
            sampler = self.written(bits)[0].compile_sampler(seed=seed + index)
            records[chosen] = sampler.sample(int(chosen.sum()))
        events, flips = self.circuit.compile_m2d_converter().convert(
            measurements=records, sweep_bits=sweep, separate_observables=True
        )
        return records, sweep if self.sweeps else None, events, flips

    def in_order_of(self, other, events):
        """Events of this circuit, as the detectors of another style of it."""
        ours, theirs = ([n for each in m.written()[2] for n in each] for m in (self, other))
        columns = [ours.index(name) if name else 0 for name in theirs]
        return events[:, columns] & np.array([name is not None for name in theirs])
