"""Frame error rates of stored designs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hwgen.codes import depolarizing
from hwgen.options import require_probability, require_whole
from hwgen.problems.noise import qubit_count, with_qubit_noise
from hwgen_golden.design import Design
from hwgen_golden.storage import PathLike, read_design

from .rates import Point

FER_ERRORS, FER_FRAMES = 1_000, 20_000_000
"""Where `fer` stops when it is given neither limit."""


def fer(
    design: PathLike | Design,
    eps: float | Sequence[float] | None = None,
    *,
    errors: int | None = None,
    frames: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> list[Point]:
    """The fixed-point FER at each depolarizing probability, or under the design's own noise.

    A point ends at `frames` frames or soon after `errors` failures, whichever comes first.
    """
    rates = [] if eps is None else np.ravel(eps).tolist()
    for rate in rates:
        require_probability(rate)
    for name, value in (("errors", errors), ("frames", frames)):
        require_whole(name, value, 1, 10**18)
    require_whole("workers", workers, 1, 4096)
    require_whole("seed", seed, 0, 2**63 - 1)
    if errors is None and frames is None:
        errors, frames = FER_ERRORS, FER_FRAMES
    from hwgen.kernel import KernelDecoder

    decoder = KernelDecoder(design if isinstance(design, Design) else read_design(design))
    problem = decoder.design.problem
    noises = (
        [problem.probabilities]
        if eps is None
        else [with_qubit_noise(problem, depolarizing(qubit_count(problem), r)) for r in rates]
    )
    from .engine import measure_point

    limits: dict[str, Any] = {"errors": errors, "frames": frames, "seed": seed, "workers": workers}
    return [
        measure_point(problem, decoder.decide, noise, **limits, progress=progress)
        for noise in noises
    ]
