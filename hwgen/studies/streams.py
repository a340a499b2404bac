"""The noise of a study of a streaming design: its experiment, at any length."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hwgen.problems.circuits import place_of, read_faults, read_stim
from hwgen.problems.code_circuits import CodeCircuit
from hwgen.problems.experiment import (
    layout_in,
    own_circuit,
    own_experiment,
    read_circuit,
    with_rounds,
)
from hwgen.problems.heralds import Words, hinted_problem
from hwgen.problems.lengths import model_layout
from hwgen.problems.noise import error_rate
from hwgen.problems.rounds import rounds_problem
from hwgen.problems.timeline import text_timeline, timeline_of
from hwgen.sampling.blocks import WHOLE_DETECTORS, RoundShots
from hwgen.sampling.engine import Contender
from hwgen.sampling.shots import Shots, parsed
from hwgen.sampling.windows import Feed
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.problem import Problem
from hwgen_golden.rounds import Layout
from hwgen_golden.rounds.experiment import Experiment
from hwgen_golden.rounds.kinds import next_length
from hwgen_golden.rounds.text import numbered
from hwgen_golden.stream import Axis

from .baseline import BP_BASELINES, baseline_of
from .study import Noise

FEWEST_WINDOWS, MOST_ROUNDS = 3, 1_000


def usual_rounds(axis: Axis, window: int) -> int:
    """The length that a design is measured at: its source's, unless that is very short or long."""
    own = axis.layout.rounds
    return own if axis.operations else min(max(own, FEWEST_WINDOWS * window), MOST_ROUNDS)


class Level(NamedTuple):
    """One noise, for so many rounds."""

    circuit: str
    layout: Layout
    eps: float


def _beginning(program: Any, detectors: int) -> Any:
    """Up to so many detectors, if it has more. A long program has too many faults to list."""
    if program.num_detectors <= detectors:
        return program
    start = type(program)()
    for item in program.flattened():
        if (detectors := detectors - (item.name == "DETECTOR")) < 0:
            break
        if item.name != "OBSERVABLE_INCLUDE":
            start.append(item)
    return start


@dataclass(frozen=True)
class StreamNoise:
    """As `Noise`. Every frame is a shot of a circuit, which for a code hwgen has written."""

    problem: Problem
    window: int
    bias: float | None = None
    table: Any = None
    flip: float | None = None
    source: Any = None
    stated_rounds: int | None = None
    pace: Feed | None = None

    @cached_property
    def _circuit(self) -> str:
        return own_circuit(self.problem) if self.source is None else read_circuit(self.source)[1]

    @property
    def _place(self) -> Any:
        return "the design's circuit" if self.source is None else place_of(self.source)

    @cached_property
    def _layout(self) -> Layout:
        if self._model is None:
            parse = numbered if self.problem.operations else parsed
            return layout_in(self.problem, parse(self._circuit), self._place)
        with reading(self._place):
            return model_layout(timeline_of(self.problem), self._model)

    @cached_property
    def _model(self) -> Any:
        """The source, if it is an error model."""
        found, text = (None, "") if self.source is None else read_stim(self.source)
        return found if text is None else None

    @cached_property
    def _code(self) -> tuple[CodeCircuit, Noise] | None:
        """For a code, with the noise of one of its rounds."""
        if (own := CodeCircuit.of(self._circuit)) is None:
            return None
        one_round = rounds_problem(own.code, own.noise, 1, own.flip)
        return own, Noise(one_round, self.bias, self.table, self.flip)

    @property
    def name(self) -> str:
        return self._code[1].name if self._code else "circuit"

    @property
    def rounds(self) -> int:
        """As the circuit counts them."""
        assert self.problem.axis is not None
        own = self._layout.rounds
        if self.problem.operations:
            require(
                self.stated_rounds in (None, own),
                f"--rounds {self.stated_rounds}: {self._place} is a program of {own:,} rounds and "
                "a closing one. For another length, give another --circuit",
            )
            return own
        usual = usual_rounds(self.problem.axis, self.window) if self.source is None else own
        usual = next_length(self.problem.axis, usual)
        return self.stated_rounds or self._experiment.circuit_rounds(usual)

    @property
    def observables(self) -> int:
        program = self._layout.program
        return program.observables if program else len(self.problem.observables)

    @property
    def _experiment(self) -> Experiment:
        return own_experiment(self.problem)

    def _has_own_order(self) -> bool:
        """Whether the circuit that acts out the model measures as the design's circuit does."""
        try:
            layout = layout_in(self.problem, parsed(self._circuit))
        except HwgenError:
            return False
        return np.array_equal(layout.table(), self._layout.table())

    def _mean_probability(self) -> float:
        """Of the repeating round's faults, or of all where the circuit has no such round."""
        if not self.problem.operations:
            with suppress(HwgenError):
                rates = text_timeline(self._circuit).repeating.reshape(-1, 3)
                return error_rate(self.problem, rates[rates.any(axis=1)])
        circuit = parsed(self._circuit)
        if self.problem.axis and self.problem.operations:
            circuit = _beginning(circuit, self.problem.axis.layout.detectors)
        faults = read_faults(circuit, self._place).probabilities
        return sum(faults.values()) / max(1, len(faults))

    def at(self, eps: float | None) -> Level:
        text, layout = self._circuit, self._layout
        if self._code:
            own, noise = self._code
            rates = noise.at(eps)
            text = CodeCircuit(own.code, rates[: own.code.n], float(rates[-1, 0])).text
            eps = error_rate(noise.problem, rates)
        else:
            require(
                all(option is None for option in (eps, self.bias, self.table, self.flip)),
                "a circuit has its own noise, and takes no --eps or other noise option. For other "
                "probabilities, give another --circuit",
            )
            eps = self._mean_probability()
        if self.problem.operations:
            return Level(text, layout, eps)
        own_rounds = self._experiment.circuit_rounds(layout.rounds)
        if own_rounds != self.rounds or layout.detectors > WHOLE_DETECTORS:
            with reading(self._place):
                require(
                    self._model is None or self._has_own_order(),
                    "it is an error model of another form than the design's source, so it can be "
                    "measured only at its own length, and only if that is short",
                )
                text = with_rounds(text, self.rounds, self.problem.axis, anew=True)
            layout = layout_in(self.problem, parsed(text), self._place)
        return Level(text, layout, eps)

    def sampler(self, contender: Contender, level: Level, seed: int) -> Shots | RoundShots:
        shots = Shots(level.circuit, seed, level.eps, rounds=self.rounds)
        return shots if contender.stream is None else RoundShots(shots, level.layout, self.pace)

    def baseline_of(self, kind: str, name: str) -> Callable[[Level], Contender]:
        """A baseline decodes each shot as one frame."""
        baselines: dict[str, Contender] = {}

        def under(level: Level) -> Contender:
            if level.circuit not in baselines:
                place = f"--decoder {kind} takes all {self.rounds:,} --rounds as one frame"
                with reading(place):
                    require(level.layout.detectors <= WHOLE_DETECTORS, "they are too many")
                faults, hints = read_faults(parsed(level.circuit), place), self.problem.hints
                model = faults.problem()
                if hints and kind in BP_BASELINES:
                    words = Words.of(parsed(level.circuit), hints.soft_bits, not hints.soft.all())
                    model = hinted_problem(faults, words)
                noise = model.probabilities
                baselines[level.circuit] = baseline_of(kind, model, noise, name, level.circuit)(
                    noise
                )
            return baselines[level.circuit]

        # What cannot be done is refused now, and not after the points before it.
        under(self.at(None))
        return under
