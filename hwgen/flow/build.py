"""The whole flow in one call."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hwgen.options import NAMES, Options, require_known
from hwgen.sampling.rates import Point
from hwgen.store.lock import locked
from hwgen.store.workspace import GRAPH, Stage, Workspace
from hwgen.studies.curves import FER_ERRORS, fer
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen_golden.design import Design
from hwgen_golden.storage import PathLike

from .budgets import require_hardware, too_large
from .generate import generate
from .history import given
from .record import record_fer
from .verify import require_simulator
from .verify import verify as simulate


@dataclass(frozen=True, kw_only=True)
class Build:
    """What `build` made and measured."""

    design: Design
    folder: Path
    verilog: Path | None
    """None for a design that is too large for any."""
    verified_frames: int
    """The frames that matched in cocotb; 0 if it was not run."""
    fer: Point


def build(
    *sources: Any,
    output: PathLike,
    verify: bool = True,
    progress: bool = False,
    format: str | None = None,
    labels: str | None = None,
    logicals: Any = None,
    gauge: bool = False,
    **options: Any,
) -> Build:
    """The whole flow, into the folder `output`.

    The source is a `Code`, whatever `read_code` takes, or a Stim circuit or error model.
    `options` are the flags of `hwgen build`, such as `checks=800` and `max_luts=20_000`.
    """
    require_known("build", options, NAMES)
    settings, folder = Options(**options), Path(output)
    how = given({"format": format, "labels": labels, "logicals": logicals, "gauge": gauge or None})
    if verify:
        # Better to learn of a missing simulator now than after training.
        require_simulator()
    from .rows import choose_rows

    rows = choose_rows("build", sources, how, settings, folder, hardware=verify, progress=progress)
    return finish(rows, settings, folder, verify=verify, progress=progress)


def finish(
    rows: Stage,
    settings: Options,
    folder: Path,
    *,
    verify: bool,
    compare: bool = True,
    progress: bool = False,
) -> Build:
    """Every stage after the first."""
    from hwgen.training.trials import Effort

    from .comparison import compare_with_baseline
    from .gains import affordable_frames
    from .quantize import quantize
    from .train import train

    seed = settings.seed
    with locked(folder):
        Workspace(folder).save(GRAPH, rows)
        network = train(folder, progress=progress)
        design, _ = quantize(folder, progress=progress)

        verilog = None
        if reason := too_large(design):
            warn(reason)
        else:
            say("Writing the Verilog.", progress)
            verilog = generate(folder)

        effort = Effort(2_000_000, 4, brief=False).times(1 if settings.training_steps else 0.25)
        most = affordable_frames(network.draft, effort)
        [point] = fer(design, errors=2 * FER_ERRORS, frames=most, seed=seed, progress=progress)
        more = {}
        if compare and settings.training_steps:
            more["comparison"] = compare_with_baseline(design, seed, progress, point.frames)
        record_fer(folder, design, [point], seed, **more)

        frames = 0
        if verify:
            require_hardware(design)
            frames = simulate(folder, record=True, seed=seed, progress=progress).frames
    return Build(design=design, folder=folder, verilog=verilog, verified_frames=frames, fer=point)
