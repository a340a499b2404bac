"""Small memories, each written in the many ways in which a lab's circuit can differ."""

from dataclasses import dataclass, replace
from itertools import combinations, groupby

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


def chain(rounds, *, reset="MR", ancillas="same", each_round=lambda _: "", noise=lambda _: 0.02):
    """A repetition code of three qubits.

    `reset` is MR, `none` or `feedback`. The `ancillas` are the `same`, `fresh` in each round, take
    `turns` at the order of their gates, or `glide`, and then the data move to new qubits too.
    """
    lines, data, lag = ["R 0 1 2"], [0, 1, 2], 4 if reset == "none" else 2
    for now in range(rounds):
        first = 3 + 5 * now * (ancillas in ("fresh", "glide"))
        own, p = [first, first + 1], noise(now)
        layers = [f"{data[i]} {own[0]} {data[i + 1]} {own[1]}" for i in (0, 1)]
        lines += [each_round(now), f"X_ERROR({p}) {' '.join(map(str, data))}"]
        for layer in layers[:: -1 if ancillas == "turns" and now % 2 else 1]:
            lines += [f"CX {layer}", f"DEPOLARIZE2({p}) {layer}"]
        if ancillas == "glide":
            lines += [
                f"CXSWAP {q} {first + 2 + i}\nCX {first + 2 + i} {q}" for i, q in enumerate(data)
            ]
            data = [first + 2 + i for i in range(3)]
        lines.append(f"{'MR' if reset == 'MR' else 'M'}({p}) {own[0]} {own[1]}")
        lines += [f"CX rec[-2] {own[0]} rec[-1] {own[1]}"] * (reset == "feedback")
        for j in (-2, -1):
            lines.append(f"DETECTOR rec[{j}]" + f" rec[{j - lag}]" * (2 * now >= lag))
    lines.append(f"M(0.02) {' '.join(map(str, data))}")
    for j in (0, 1):
        earlier = " ".join(f"rec[{j - 3 - back}]" for back in range(2, lag + 1, 2))
        lines.append(f"DETECTOR rec[{j - 3}] rec[{j - 2}] {earlier}")
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def honeycomb(rounds, p=0.002):
    """Hastings and Haah's Floquet code on a torus of 18 qubits: rounds of XX, YY and ZZ.

    Four perfect rounds come before those with detectors, and the last three are perfect too.
    """
    cells = [(i, j) for i in range(3) for j in range(3)]
    corners = [
        {(i, j), ((i + 1) % 3, (j + 1) % 3), ((i + up) % 3, (j + 1 - up) % 3)}
        for i, j in cells
        for up in (0, 1)
    ]
    edges = [[], [], []]
    for a, b in combinations(range(18), 2):
        if len(shared := corners[a] & corners[b]) == 2:
            edges[-sum(map(sum, shared)) % 3].append((a, b))
    logical, made = stim.PauliString("_XXXX" + "_" * 13), []

    def marked():
        return "OBSERVABLE_INCLUDE(0) " + " ".join(
            f"{'_XYZ'[logical[q]]}{q}" for q in logical.pauli_indices()
        )

    def reads(chosen):
        return " ".join(f"rec[{r - len(made)}]" for r, each in enumerate(made) if chosen(*each))

    lines = [marked()]
    for now in range(rounds + 5):
        pauli, rate = "XYZ"[now % 3], p * (4 <= now < rounds + 2)
        lines.append(f"DEPOLARIZE1({rate}) {' '.join(map(str, range(18)))}")
        lines += [f"M{pauli * 2}({rate}) {a} {b}" for a, b in edges[now % 3]]
        made += [(now, a, b) for a, b in edges[now % 3]]
        lines.append("OBSERVABLE_INCLUDE(0) " + reads(lambda t, a, b, now=now: t == now and b < 6))
        for a, b in edges[now % 3]:
            logical *= stim.PauliString(f"{pauli}{a}*{pauli}{b}" if b < 6 else "")
        for cell in cells * (now >= 4):
            if sum(cell) % 3 == (now + 1) % 3:
                around = {q for q in range(18) if cell in corners[q]}
                times = {now - back for back in (0, 1, 3, 4)}
                lines.append(
                    "DETECTOR " + reads(lambda t, a, b, s=times, c=around: t in s and {a, b} <= c)
                )
    return stim.Circuit("\n".join([*lines, marked()]))
