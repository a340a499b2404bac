"""Small streams with a pace, for the tests of a board's project."""

from dataclasses import replace

import stim

from hwgen_golden.stream import Pace
from stream_designs import streaming


def with_pace(design, *, cycles, mhz):
    stream = replace(design.stream, fifo=4, pace=Pace(round_ns=1000 * cycles / mhz, mhz=mhz))
    return replace(design, name="sample", stream=stream)


def repetition(*, cycles=30, mhz=25):
    """Of distance 3. Its circuit has 19 rounds, and a closing one."""
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=19, **noise)
    return with_pace(streaming(circuit), cycles=cycles, mhz=mhz)
