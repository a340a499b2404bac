"""A stream's pace, and the fold and the FIFO that hold it. They follow from its measured work."""

from __future__ import annotations

import math
from dataclasses import replace

from hwgen.options import Options
from hwgen.planning.budget import ADVISED_LOAD, HEAVIEST_LOAD, area_limit
from hwgen.problems.experiment import usable_rounds
from hwgen.sampling.blocks import WHOLE_DETECTORS
from hwgen.sampling.rates import Point
from hwgen.studies.curves import fer
from hwgen.support.warnings import warn
from hwgen.synthesis import estimate_luts
from hwgen_golden import limits, timing
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.stream import Pace, Stream

ROUNDS = 10_000
_FIGURES = ("backlog", "lag_ns", "latency_ns", "reaction_ns")
_LONG_FINISH = 2**17
"""Over ten times the usual cycles of a finishing step on a distance 9 surface code."""
_SEED = 2**31 - 1
"""Of the shots that choose the fold, which no recorded error rate has by default."""


def _measured(design: Design, stream: Stream, **pace: float) -> Point:
    """About `ROUNDS` rounds under the design's own noise, with no shedding."""
    rounds = max(3 * stream.window, min(250, WHOLE_DETECTORS // design.axis.slots - 2))
    is_program = design.problem.operations is not None
    rounds = design.axis.layout.rounds if is_program else usable_rounds(design.problem, rounds)
    design, frames = replace(design, stream=replace(stream, shed=None)), -(-ROUNDS // rounds)
    return fer(design, rounds=rounds, frames=frames, errors=None, seed=_SEED, **pace)[0]  # type: ignore[arg-type]


def _charges(design: Design, stream: Stream) -> dict[int, float]:
    """For each fold, the mean cycles that a round takes from the credit."""
    point = _measured(design, plain := replace(stream, fold=1, pace=None))
    rounds = point.frames * (point.rounds or 1)
    iterations = point.total_iterations / rounds
    idle = 2 + point.decodings / rounds + iterations * plain.drain
    turns = (point.cycles_per_round or 0) - idle
    finishing = 0.0
    if stream.finishing and (most := design.axis.folds[-1]) > 1:
        # A finishing step takes as long at any fold, so a second fold tells it from the turns.
        folded = replace(plain, fold=most)
        more = (_measured(design, folded).cycles_per_round or 0) - (point.cycles_per_round or 0)
        own = (more - iterations * (folded.drain - plain.drain)) / (most - 1)
        turns, finishing = own, turns - own
    charge = timing.round_charge(stream) + finishing
    return {
        fold: charge + turns * fold + iterations * replace(stream, fold=fold).drain
        for fold in design.axis.folds
    }


def _fold(design: Design, stream: Stream, holding: list[int], options: Options) -> int:
    """The smallest core of those `holding` the pace, or else the quickest. It should fit."""
    device, limit = options.device or "xcup", area_limit(options) or math.inf
    luts = {
        fold: estimate_luts(replace(design, stream=replace(stream, fold=fold)), device)
        for fold in design.axis.folds
    }
    fitting = [fold for fold in luts if luts[fold] <= limit] or [min(luts, key=luts.__getitem__)]
    return min((f for f in fitting if f in holding), key=luts.__getitem__, default=fitting[0])


def _held_pace(pace: Pace, needed: float, fold: int, *, insists: bool) -> Pace:
    """`pace`, or a slower one if that cannot be held and nobody `insists` on it."""
    if pace.cycles >= needed / HEAVIEST_LOAD:
        return pace
    cycles = math.ceil(needed / ADVISED_LOAD)
    step = 10 ** max(0, len(str(round_ns := math.ceil(1000 * cycles / pace.mhz))) - 2)
    slower = replace(pace, round_ns=step * math.ceil(round_ns / step))
    reason = (
        f"{pace} has {pace.cycles:,} clock cycles, and this decoder needs {needed:,.1f} on average"
        f"{f' at --fold {fold},' * (fold > 1)} and a reserve"
    )
    require(
        not insists,
        f"{reason}. It holds --round-ns {slower.round_ns:.0f}, or --mhz "
        f"{math.ceil(1000 * cycles / pace.round_ns)}",
    )
    warn(f"{reason}. So it is built for {slower}. --mhz states a faster clock")
    return slower


def _depth(design: Design, stream: Stream, cycles: int) -> int:
    """The power of two that lets a few troubled rounds have all their iterations and finish."""
    troubled = min(stream.window, 2 * (design.axis.reach + 1))
    slowest = design.iterations * timing.iteration_cycles(stream, troubled)
    slowest += min(design.finishing_cycles, _LONG_FINISH)
    rounds = max(slowest / cycles + timing.least_fifo(stream, cycles), stream.shed or 0)
    return int(min(limits.FIFO, 2 ** math.ceil(math.log2(rounds))))


def with_pace(design: Design, options: Options, *, insists: bool | None = None) -> Design:
    """A stream that never loses a round at the options' pace, with a record of how it keeps up.

    Unless it `insists`, as it does by default where `round_ns` is given, the pace may be slower.
    """
    if (stream := design.stream) is None:
        return design
    stream, charges = replace(stream, pace=None), _charges(design, stream)
    pace = options.pace
    holding = [fold for fold, needed in charges.items() if needed <= ADVISED_LOAD * pace.cycles]
    stream = replace(stream, fold=options.fold or _fold(design, stream, holding, options))
    insists = options.round_ns is not None if insists is None else insists
    pace = _held_pace(pace, charges[stream.fold], stream.fold, insists=insists)
    stream = replace(stream, pace=pace, fifo=options.fifo or _depth(design, stream, pace.cycles))
    design = replace(design, stream=stream)
    point = _measured(design, stream, round_ns=pace.round_ns, mhz=pace.mhz)
    found = point.keeping_up
    paced = {
        "rounds": point.frames * (point.rounds or 0),
        "windows": point.decodings,
        "time_outs": found["shed_windows"],
        "cycles_per_round": point.cycles_per_round,
        **{key: found[key] for key in _FIGURES if key in found},
    }
    return replace(design, record={**design.record, "paced": paced})
