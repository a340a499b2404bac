"""A reloadable design under new noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hwgen.options import describe
from hwgen.problems.channels import qubit_noise
from hwgen.problems.circuits import circuit_text, is_stim, read_faults
from hwgen.problems.noise import qubit_count, with_qubit_noise
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.priors import with_probabilities
from hwgen_golden.rounds.readouts import readout_of
from hwgen_golden.storage import PathLike

from .load import as_design


def _sampling(design: Design, circuit: str | None) -> Design:
    """With the circuit whose shots it now gets. A core of raw measurements is wired for its own."""
    problem, wired = replace(design.problem, circuit=circuit), design.readout
    if wired is not None and circuit is None:
        return design
    if wired is not None:
        new = readout_of(problem)
        require(
            np.array_equal(new.sizes, wired.sizes)
            and np.array_equal(new.reference, wired.reference)
            and np.array_equal(new.rows.dense(), wired.rows.dense()),
            "its measurements, their order or their parities differ from those that the core is "
            "wired for. Build a design for this circuit",
        )
    return replace(design, problem=problem)


def recalibrate(
    design: PathLike | Design,
    noise: Any = None,
    *,
    eps: float | None = None,
    bias: float | None = None,
    flip: float | None = None,
) -> Design:
    """The decoder that the hardware is once it holds the priors of new noise.

    For a design made from Stim, `noise` is the new circuit or error model. For any other, the
    arguments are those of `build`, and what they leave open stays as the design was built.
    `hwgen_golden.prior_words` gives the words to write.
    """
    stored = as_design(design)
    problem = stored.problem
    require(
        stored.stream is None,
        f"{stored.name} is a stream. hwgen.calibrate takes its new circuit or error model",
    )
    if problem.kind == "stim":
        require(
            is_stim(noise) and eps is bias is flip is None,
            f"{stored.name} was made from Stim, so give the new circuit or error model alone",
        )
        faults = read_faults(noise)
        with reading(describe(noise)):
            probabilities = faults.noise_for(problem.whole)
            stored = _sampling(stored, circuit_text(noise))
        if stored.built_in:
            from hwgen.calibration.values import under_noise

            from .calibration_stages import own_noise, take

            return under_noise(stored, take(own_noise(stored), stored, noise, None).noise.problem)
    else:
        require(not is_stim(noise), f"{stored.name} was made from a code, and not from Stim")
        own = problem.probabilities[: qubit_count(problem)]
        qubits = qubit_noise(len(own), eps, bias=bias, noise=noise, like=own)
        probabilities = with_qubit_noise(problem, qubits, flip)
    # These are of the earlier noise.
    stale = ("network", "weights", "training")
    record = {key: value for key, value in stored.record.items() if key not in stale}
    return with_probabilities(replace(stored, record=record), probabilities)
