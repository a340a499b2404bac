"""A stream's pace, and the FIFO that holds it. Both follow from a measurement of its windows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hwgen.options import MHZ, ROUND_NS, Options
from hwgen.sampling.blocks import WHOLE_DETECTORS
from hwgen.sampling.rates import Point
from hwgen.studies.curves import fer
from hwgen.support.warnings import warn
from hwgen_golden import limits, timing
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.paulis import Ints
from hwgen_golden.stream import Pace, Stream

HEAVIEST_LOAD, ADVISED_LOAD = 0.8, 2 / 3
"""The share of a round's cycles that the core may need on average."""
UNHURRIED = 0.99
"""The share of the windows that find the credit for all their iterations."""
WINDOWS = 4_000
_RESAMPLED = 2**18
_SEED = 2**31 - 1
"""Of the shots that size the FIFO, which no recorded error rate has by default."""


def _measured(design: Design, stream: Stream, **pace: float) -> Point:
    """About `WINDOWS` windows under the design's own noise, with no shedding."""
    rounds = max(3 * stream.window, min(240, WHOLE_DETECTORS // design.axis.slots - 2))
    design = replace(design, stream=replace(stream, shed=None))
    frames = math.ceil(WINDOWS / len(timing.new_rounds(stream, rounds + 1)))
    return fer(design, rounds=rounds, frames=frames, errors=None, seed=_SEED, **pace)[0]  # type: ignore[arg-type]


def _charges(stream: Stream, iterations: Ints) -> Ints:
    further = np.maximum(0, iterations - 1) * timing.iteration_cycles(stream)
    return timing.charged_cycles(stream) + further


def _held_pace(stream: Stream, charges: Ints, options: Options) -> Pace:
    """The one that is asked for. If none is, and the default cannot be held, a slower one."""
    pace = Pace(round_ns=options.round_ns or ROUND_NS, mhz=options.mhz or MHZ)
    needed, least = 1 + charges.mean() / stream.commit, timing.least_cycles(stream)
    if pace.cycles >= max(least, needed / HEAVIEST_LOAD):
        return pace
    cycles = max(least, math.ceil(needed / ADVISED_LOAD))
    step = 10 ** max(0, len(str(round_ns := math.ceil(1000 * cycles / pace.mhz))) - 2)
    slower = replace(pace, round_ns=step * math.ceil(round_ns / step))
    reason = (
        f"{pace} has {pace.cycles:,} clock cycles, and this decoder needs {needed:,.1f} on average "
        "and a reserve"
    )
    require(
        options.round_ns is None,
        f"{reason}. It holds --round-ns {slower.round_ns:.0f}, or --mhz "
        f"{math.ceil(1000 * cycles / pace.round_ns)}",
    )
    warn(f"{reason}. So it is built for {slower}. --mhz states a faster clock")
    return slower


def _depth(design: Design, stream: Stream, charges: Ints, cycles: int) -> int:
    """The power of two that covers the slowest window, behind the backlog that most find."""
    owed = np.cumsum(charges - stream.commit * (cycles - 1))
    debts = owed - np.minimum(0, np.minimum.accumulate(owed))
    slowest = int(_charges(stream, np.array(design.iterations))) + timing.charged_cycles(stream)
    rounds = max((np.quantile(debts, UNHURRIED) + slowest) / cycles, stream.shed or 0, 2)
    return int(min(limits.FIFO, 2 ** math.ceil(math.log2(rounds))))


def with_pace(design: Design, options: Options) -> Design:
    """A stream that never loses a round at the options' pace, with a record of how it keeps up."""
    if (stream := design.stream) is None:
        return design
    counts = np.array(_measured(design, replace(stream, pace=None)).histogram)
    drawn = np.random.default_rng(0).choice(len(counts), _RESAMPLED, p=counts / counts.sum())
    charges = _charges(stream, drawn)
    pace = _held_pace(stream, charges, options)
    fifo = options.fifo or _depth(design, stream, charges, pace.cycles)
    design = replace(design, stream=(stream := replace(stream, pace=pace, fifo=fifo)))
    point = _measured(design, stream, round_ns=pace.round_ns, mhz=pace.mhz)
    found = point.keeping_up
    paced = {
        "rounds": point.frames * (point.rounds or 0),
        "windows": point.decodings,
        "time_outs": found["shed_windows"],
        **{key: found[key] for key in ("backlog", "lag_ns", "latency_ns")},
    }
    return replace(design, record={**design.record, "paced": paced})
