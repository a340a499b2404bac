"""Calibration: a design's values from a machine's shots, or from a model fitted to them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hwgen.options import CALIBRATION_STEPS, INPUTS, describe, flag, require_whole
from hwgen.problems.shots import FORMATS
from hwgen.support.progress import say
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.storage import PathLike

from .history import command_line, given
from .load import as_design

MODEL_FILE, PLOT_FILE, WORDS_FILE = "noise.dem", "noise.png", "priors.hex"
if TYPE_CHECKING:
    from .calibration_stages import Calibration


def calibrate(
    design: PathLike | Design,
    shots: Any,
    output: PathLike | None = None,
    *,
    flips: Any = None,
    sweep: Any = None,
    circuit: Any = None,
    input: str | None = None,
    in_format: str | None = None,
    appended_observables: bool = False,
    memories: bool = False,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Calibration:
    """The design under a machine's noise, with only its priors, link costs and suspicion changed.

    `shots` is a file or an array, (shots, bits), of what the design takes, or of what `input` says:
    `detectors` or `measurements`. In their place it may be a fitted error model, or the
    probabilities of the errors of the circuit's model. `flips` holds each shot's true observables,
    and `sweep` its sweep bits. `circuit` is that of the shots, as for `load`. `memories` lets the
    memory strengths change too. With an `output`, the design's folder is written there, with the
    fitted model and its plot.
    """
    from hwgen.calibration.sources import inputs_of, is_model, read_shots

    from . import calibration_stages as stages

    require(input in (None, *INPUTS), f"--input must be {' or '.join(INPUTS)}, not {input!r}")
    require(
        in_format in (None, *FORMATS),
        f"--in-format must be one of {', '.join(FORMATS)}, not {in_format!r}",
    )
    require_whole("steps", steps, 0, 10**6)
    require_whole("seed", seed, 0, 2**63 - 1)
    require(
        not steps or flips is not None or appended_observables,
        "--steps trains on the true flips. Give them with --flips",
    )
    stored = as_design(design)
    own = stages.own_noise(stored)
    require(
        not memories or (stored.relay and not stored.reloadable),
        f"--memories needs a relay design that is not reloadable, and {stored.name} is not one",
    )
    if output is not None:
        stages.require_room(Path(output), stored)
    of_shots = given({"flips": flips, "sweep": sweep, "input": input, "in_format": in_format})
    of_shots |= given({"appended_observables": appended_observables or None})
    if is_model(shots):
        require(
            not of_shots,
            f"{describe(shots)} holds probabilities, and {' and '.join(map(flag, of_shots))} "
            "would need shots",
        )
        learned = stages.take(own, stored, shots, circuit)
    else:
        inputs = inputs_of(stored, circuit)
        raw = input == "measurements" if input else bool(stored.readout) or sweep is not None
        how = {"flips": flips, "sweep": sweep, "form": in_format, "appended": appended_observables}
        learned = stages.learn(
            own, inputs, shots, read_shots(inputs, shots, raw=raw, **how), progress
        )
    learned.rates.warn_of_unexplained()

    length = CALIBRATION_STEPS if steps is None else steps
    designs = stages.stage_designs(stored, learned, memories, length, seed, progress)
    options = {
        "circuit": circuit,
        "memories": memories or None,
        "steps": steps,
        "seed": seed or None,
    }
    command = command_line("calibrate", [design, shots], of_shots | options)
    found = stages.with_command(stages.best_stage(designs, learned, seed, progress), command)
    if output is None:
        return found
    say("Writing the Verilog.", progress)
    return stages.write_folder(Path(output), found, learned.rates)
