"""A stream's experiment as one frame of independent faults, which can be counted by weight."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from hwgen.kernel.streaming import decoder_of
from hwgen.problems.circuits import read_faults
from hwgen.sampling.engine import Contender
from hwgen.sampling.samplers import fingerprint
from hwgen.sampling.shots import parsed
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats

from .streams import Level, StreamNoise


def as_frames(
    noise: StreamNoise, level: Level, under: Callable[[Level], Iterable[Contender]]
) -> tuple[Floats, list[Contender]]:
    """The faults' probabilities, and the decoders `under` that level, each taking whole shots."""
    require(noise.pace is None, "--round-ns is measured on Stim's shots, and not by weight")
    require(
        noise.problem.hints is None,
        "soft bits and heralds are no independent faults, so they cannot be counted by weight",
    )
    place = f"a count by weight takes all {noise.rounds:,} --rounds as one frame"
    whole = read_faults(parsed(level.circuit), place).problem()

    def framed(contender: Contender) -> Contender:
        if contender.stream is None:
            return contender
        return replace(
            contender,
            problem=whole,
            predict=decoder_of(contender.stream.design, level.layout).predict,
            identity=fingerprint(contender.identity, level.circuit),
            stream=None,
            assess=None,
        )

    return whole.probabilities, list(map(framed, under(level)))
