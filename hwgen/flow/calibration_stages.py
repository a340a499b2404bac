"""The stages of a calibration: the fit, its designs, the choice among them, and the folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hwgen.calibration.frames import FrameNoise
from hwgen.calibration.judging import Count, counted, simulated
from hwgen.calibration.memories import with_memories
from hwgen.calibration.noise import Noise, model_lines
from hwgen.calibration.rates import DetectorRates
from hwgen.calibration.rounds import RoundNoise
from hwgen.calibration.sources import Shots, read_probabilities
from hwgen.calibration.values import under_noise
from hwgen.options import describe
from hwgen.sampling.samplers import Frames
from hwgen.store.folder import publish, require_free, require_ours, spare_name
from hwgen.store.lock import locked
from hwgen.studies.drawing import require_picture
from hwgen.support.files import write_files
from hwgen.support.progress import say
from hwgen.support.warnings import warn
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import require
from hwgen_golden.inputs import Inputs
from hwgen_golden.reloading import prior_words
from hwgen_golden.rounds import Layout

from .budgets import too_large
from .generate import generate

MODEL_FILE, PLOT_FILE, WORDS_FILE = "noise.dem", "noise.png", "priors.hex"
HELD_OUT = 4
"""Every fourth shot is held out, so that a drift reaches both parts alike."""
LONGEST = 100
"""In rounds. A longer experiment is simulated, written and drawn at this length."""


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What `calibrate` made and measured."""

    design: Design
    """That of the stage which is `kept`."""
    model: str
    """The fitted detector error model, in Stim's format."""
    stages: dict[str, Count]
    """The counts of the `given` design, of the `fit`, and of any `memories` and `torch`."""
    kept: str
    judged_on: str
    """`held-out shots`, or without true flips `simulated shots` of the fitted model."""
    shots: int
    """Those that it learned from."""
    files: tuple[Path, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "shots": self.shots,
            "judged_on": self.judged_on,
            "stages": [{"by": by, **count._asdict()} for by, count in self.stages.items()],
            "kept": self.kept,
            "before": self.stages["given"]._asdict(),
            "after": self.stages[self.kept]._asdict(),
        }


class _Learned(NamedTuple):
    noise: Noise
    rates: DetectorRates
    shots: Shots | None = None
    """Those that the noise was fitted to."""
    held: Frames | None = None


def own_noise(design: Design) -> Noise:
    problem = design.problem
    require(
        problem.kind == "stim",
        f"{design.name} was built from a code, and a machine's shots are those of a circuit. Build "
        "it from the circuit, or with --stream",
    )
    require(
        problem.hints is None,
        f"{design.name} takes soft bits or erasures, and calibration fits only faults that no "
        "side information tells of. Build it again from a circuit with the machine's noise",
    )
    require(
        problem.operations is None,
        f"{design.name} decodes programs, and calibration fits a frame or a round that repeats. "
        "Build it again from circuits with the machine's noise",
    )
    return RoundNoise.of(problem) if design.stream else FrameNoise(problem)


def _shortened(noise: Noise, layout: Layout) -> Layout:
    if isinstance(noise, RoundNoise) and layout.rounds > LONGEST:
        return noise.timeline.layout(noise.timeline.circuit(noise.timeline.at_least(LONGEST)))
    return layout


def _parted(shots: Shots) -> tuple[Shots, Frames | None]:
    """Those to learn from, and those that are held out. Without flips none could tell anything."""
    if shots.flips is None:
        return shots, None
    held = np.arange(len(shots.events)) % HELD_OUT == HELD_OUT - 1
    require(held.any(), f"with true flips it takes {HELD_OUT} shots at least, to hold one out")
    events = shots.events[held]
    return (
        Shots(shots.events[~held], shots.flips[~held]),
        Frames(events.reshape(len(events), -1), shots.flips[held]),
    )


def learn(own: Noise, inputs: Inputs, source: Any, read: Shots, progress: bool) -> _Learned:
    layout = _shortened(own, inputs.detectors)
    rates = DetectorRates.of(inputs.design, own, layout, read.events)
    with reading(describe(source)):
        learning, held = _parted(read)
        rates.require_detection_events()
        say(f"Fitting the noise to {len(learning.events):,} shots.", progress)
        noise = own.fitted(learning.events)
    return _Learned(noise, rates.under(noise), learning, held)


def take(own: Noise, design: Design, source: Any, circuit: Any) -> _Learned:
    inputs, probabilities = read_probabilities(design, source, circuit)
    with reading(describe(source)):
        require(probabilities.any(), "every probability is 0, so there is nothing to decode")
        noise = own.given(inputs, probabilities)
    rates = DetectorRates.of(design, own, _shortened(own, inputs.detectors))
    return _Learned(noise, rates.under(noise))


def stage_designs(
    design: Design, learned: _Learned, memories: bool, steps: int, seed: int, progress: bool
) -> dict[str, Design]:
    noise, rates, shots, _ = learned
    latest = under_noise(design, noise.problem)
    designs = {"given": design, "fit": latest}
    if memories:
        latest = with_memories(latest, noise, rates.layout.rounds, seed, progress)
        design = replace(design, schedule=replace(design.schedule, gamma=latest.schedule.gamma))
        designs["memories"] = latest
    if shots is None or shots.flips is None or not steps:
        return designs
    if shots.events.shape[1] > LONGEST + 1:
        warn(f"experiments of over {LONGEST} rounds are too long to train on")
        return designs
    from hwgen.calibration.training import trained_shifts

    how: dict[str, Any] = {"steps": steps, "seed": seed, "progress": progress}
    shifts = trained_shifts(latest, shots.events, shots.flips, **how)
    return designs | {"torch": under_noise(design, noise.problem, shifts)}


def best_stage(
    designs: dict[str, Design], learned: _Learned, seed: int, progress: bool
) -> Calibration:
    (noise, rates, shots, held), first = learned, designs["given"]
    judged_on = "simulated shots" if held is None else "held-out shots"
    say(f"Counting failures on {judged_on}.", progress)
    if shots is None or held is None:
        counts = simulated(list(designs.values()), noise, rates.layout.rounds, seed)
    else:
        counts = [counted(each, shots.events.shape[1] - 1, held) for each in designs.values()]
    stages = dict(zip(designs, counts, strict=True))
    # Of equals, the later stage knows more.
    kept = min(reversed(stages), key=lambda by: stages[by].failures)
    sizes = rates.layout.detectors, len(first.problem.observables)
    lines = model_lines(noise.errors(rates.layout), *sizes)
    return Calibration(
        design=designs[kept],
        model="".join([f"# Generated by hwgen calibrate for {first.name}.\n", *lines]),
        stages=stages,
        kept=kept,
        judged_on=judged_on,
        shots=0 if shots is None else len(shots.events),
    )


def with_command(found: Calibration, command: str) -> Calibration:
    record = found.design.record
    history = f"{record['command']} && {command}" if "command" in record else command
    record = {**record, "command": f"{history} -o DIR", "calibration": found.to_json()}
    return replace(found, design=replace(found.design, record=record))


def require_room(folder: Path, design: Design) -> None:
    require_free(folder, design.name)
    require_ours(folder, MODEL_FILE, *[WORDS_FILE] * design.reloadable)
    if find_spec("matplotlib"):
        require_picture(folder / PLOT_FILE)


def write_folder(folder: Path, found: Calibration, rates: DetectorRates) -> Calibration:
    """An earlier model that differs is kept as a .bak."""
    design, path, model = found.design, folder / MODEL_FILE, found.model.encode()
    with locked(folder):
        require_room(folder, design)
        files = [path]
        if reason := too_large(design):
            warn(reason)
            publish(folder, design, None)
        else:
            files.insert(0, generate(design, folder))
        earlier = path.read_bytes() if path.exists() else model
        write_files(({} if earlier == model else {spare_name(path): earlier}) | {path: model})
        if design.reloadable:
            lines = [f"// Generated by hwgen: the words of {design.top}, from address 0 on."]
            lines += [f"{word:x}" for word in prior_words(design)]
            write_files({folder / WORDS_FILE: "\n".join([*lines, ""]).encode()})
            files.append(folder / WORDS_FILE)
        if find_spec("matplotlib"):
            rates.draw(design.name, folder / PLOT_FILE)
            files.append(folder / PLOT_FILE)
        else:
            warn(f"{PLOT_FILE} is not drawn. For that, install: pip install 'hwgen[plot]'")
    return replace(found, files=tuple(files))
