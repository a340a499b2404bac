"""A study: which decoders meet which noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hwgen.problems.channels import describe, qubit_noise
from hwgen.problems.circuits import circuit_text, read_faults
from hwgen.problems.experiment import noisy_rounds
from hwgen.problems.faults import Faults
from hwgen.problems.heralds import Words, hinted_problem
from hwgen.problems.noise import error_rate, qubit_count, rounds_of, with_qubit_noise
from hwgen.sampling.engine import Contender
from hwgen.sampling.samplers import Independent, Sampler, fingerprint
from hwgen.sampling.shots import Shots, parsed
from hwgen.support.warnings import warn
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.paulis import Floats
from hwgen_golden.problem import Problem

from .baseline import BP_BASELINES, baseline_of
from .contenders import Subject, fixed_point, floating_point, limited


@dataclass(frozen=True)
class Noise:
    """The noise options of `fer`. What they leave open is as the design was built."""

    problem: Problem
    """A design's `whole` problem: the noise is over its variables."""
    bias: float | None = None
    table: Any = None
    flip: float | None = None
    source: Any = None
    """A circuit or an error model of the design's experiment, with other probabilities."""
    by_weight: bool = False
    """Whether errors are drawn by their weight, which only an error model has."""
    words: Words | None = None
    """The heralds and soft bits among the circuit's detectors."""

    def __post_init__(self) -> None:
        require(
            not (self.words and self.by_weight),
            "soft bits and heralds come with a circuit's shots, so they go with none of --weight, "
            "--stratified and --splitting",
        )
        require(
            self.source is None or self.problem.kind == "stim",
            "--circuit is for a design that was built from Stim. A code's noise is set with --eps, "
            "--bias or --noise",
        )

    @cached_property
    def circuit(self) -> str | None:
        """The text of the circuit whose shots are the frames, if there is one."""
        if self.by_weight:
            return None
        return self.problem.circuit if self.source is None else circuit_text(self.source)

    @cached_property
    def _faults(self) -> Faults:
        return read_faults(parsed(self.circuit or "") if self.source is None else self.source)

    @cached_property
    def _own(self) -> Floats:
        if self.source is None:
            return self.problem.probabilities
        faults = self._faults
        try:
            faults = Faults.of(hinted_problem(faults, self.words)) if self.words else faults
            return faults.noise_for(self.problem)
        except HwgenError as error:
            name = self.source if isinstance(self.source, str | Path) else "--circuit"
            raise HwgenError(f"{name}: {error}") from None

    def _qubits(self, eps: float | None) -> Floats:
        """A stored result's key is a hash of these values, so their last bit must not change."""
        problem, count = self.problem, qubit_count(self.problem)
        own = problem.probabilities[:count]
        if self.table is not None:
            return qubit_noise(count, eps, bias=self.bias, noise=self.table)
        if eps is None and self.bias is None:
            return own
        shape = describe(own)
        level = error_rate(problem, own) if eps is None else eps
        if shape == "depolarizing" or (self.bias is not None and shape != "per qubit"):
            return qubit_noise(count, level, bias=self.bias)
        table = own[:, [0, 2, 1]] if self.bias is None else own.sum(axis=1)
        return qubit_noise(count, level, bias=self.bias, noise=table)

    def at(self, eps: float | None) -> Floats:
        """Every variable's probabilities, scaled to `eps` if it is given."""
        if all(option is None for option in (eps, self.bias, self.table, self.flip)):
            return self._own
        return with_qubit_noise(self.problem, self._qubits(eps), self.flip)

    def sampler(self, contender: Contender, probabilities: Floats, seed: int) -> Sampler:
        """The frames that a contender meets. They are the same for all."""
        if self.circuit is None:
            return Independent(self.problem, probabilities, seed)
        eps = error_rate(self.problem, probabilities)
        return Shots(self.circuit, seed, eps, contender.problem.kept)

    def baseline_of(self, kind: str, name: str) -> Callable[[Floats], Contender]:
        """A baseline. On a circuit's shots it may read detectors that the design does not."""
        if self.circuit is None:
            return baseline_of(kind, self.problem, self.at(None), name)
        hinted = self.words and kind in BP_BASELINES
        model = (
            hinted_problem(self._faults, self.words)
            if self.words and hinted
            else self._faults.problem()
        )
        contender = baseline_of(kind, model, model.probabilities, name, self.circuit)(
            model.probabilities
        )
        return lambda _: contender

    def rounds(self, stated: int | None) -> int | None:
        """The noisy rounds in a frame: the problem's own, or else those that the user states."""
        require(
            stated is None or self.problem.kind != "code",
            "--rounds: this design decodes one perfect measurement, and has no rounds",
        )
        own = rounds_of(self.problem) if self.problem.kind == "rounds" else None
        for circuit in filter(None, (self.circuit, self.problem.circuit)):
            own = own or noisy_rounds(parsed(circuit))
        require(
            None in (own, stated) or own == stated,
            f"--rounds {stated}: this design decodes a frame of {own} rounds, and no other number. "
            "One built with --stream decodes any",
        )
        return own or stated

    @property
    def name(self) -> str:
        if self.problem.kind == "stim":
            return "circuit"
        qubits = self._qubits(None)
        name = describe(qubits)
        if name == "per qubit":
            # Points of one name make one curve, so the name must tell two tables apart.
            mark = fingerprint((qubits / qubits.max()).round(6))[:7]
            is_file = isinstance(self.table, str | Path)
            name = f"{Path(self.table).name if is_file else name} ({mark})"
        return name if self.flip is None else f"{name}, flip {self.flip:g}"


def contenders(
    subject: Subject,
    noise: Any,
    decoders: Sequence[str],
    iterations: Sequence[int] | None,
    message_bits: Sequence[int] | None,
) -> Callable[[Any], Iterator[Contender]]:
    """Gives the decoders for each level of a `Noise` or a `StreamNoise` in turn.

    All that can be refused is refused at once. A baseline that cannot run is left out and named,
    unless no decoder is left.
    """
    name, noise_name = subject.name, noise.name
    entries: list[Contender | Callable[[Floats], Contender]] = []
    refusals: dict[str, HwgenError] = {}
    for kind in dict.fromkeys(decoders):
        if kind == "float":
            own = [floating_point(subject.draft, name)]
        elif kind == "fixed":
            own = (
                subject.at_widths(message_bits)
                if message_bits
                else [fixed_point(subject.design, name)]
            )
        else:
            try:
                entries.append(noise.baseline_of(kind, name))
            except HwgenError as error:
                refusals[kind] = error
            continue
        entries += [limited(one, limit) for one in own for limit in iterations or ()] or own
    if not entries:
        raise HwgenError("\n".join(dict.fromkeys(map(str, refusals.values()))))
    for kind, refusal in refusals.items():
        warn(f"{kind} is left out: {refusal}")

    def under(level: Any) -> Iterator[Contender]:
        for entry in entries:
            contender = entry if isinstance(entry, Contender) else entry(level)
            yield replace(contender, label=contender.label._replace(noise=noise_name))

    return under
