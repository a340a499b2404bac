"""The front of accuracy against area and latency: a design for each of many budgets."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hwgen.options import NAMES, Options, flag, require_known, require_whole
from hwgen.sampling.pools import on_cluster
from hwgen.store.folder import publish, read_verilog, require_free, require_ours
from hwgen.store.lock import locked
from hwgen.store.workspace import Workspace
from hwgen.studies.curves import require_run
from hwgen.studies.drawing import require_picture
from hwgen.studies.front import draw_front, on_front
from hwgen.support.devices import DEVICES
from hwgen.support.files import write_files
from hwgen.support.progress import progress_bar
from hwgen.support.warnings import HwgenWarning
from hwgen_golden import documents
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import DESIGN_FILE, PathLike, read_design

from .history import command_line, given

VERSION = 1
FRONT_FILE, PICTURE = "front.json", "front.png"
AREAS, SPAN = 4, 4
"""So many budgets of LUTs are tried, from the smallest design's up to `SPAN` times a plain one."""
CYCLES = (5, 33, None)
"""And for each, these limits on the worst latency."""
_RATE, _SIZE = ("fer", "low", "high", "frames", "errors"), ("estimated_luts", "latency_cycles")
Json = dict[str, Any]


@dataclass(frozen=True)
class _Builder:
    """The work for one budget. A worker may be on another machine, so it returns the files."""

    source: Any
    options: Options
    command: str

    def __call__(self, budget: Json) -> tuple[Json | None, dict[str, bytes]]:
        from hwgen.planning.budget import NothingFits
        from hwgen.synthesis import estimate_luts

        from .build import finish
        from .rows import first_stage

        options = replace(self.options, **budget)
        command = " ".join(
            [self.command, *(f"{flag(key)} {value}" for key, value in budget.items())]
        )
        with TemporaryDirectory(prefix="hwgen-") as name, warnings.catch_warnings():
            # A small budget's design is expected to be a poor one.
            warnings.simplefilter("ignore", HwgenWarning)
            folder = Path(name)
            try:
                stage = first_stage(self.source, options, folder, command)
            except NothingFits:
                return None, {}
            made = finish(stage, options, folder, verify=False, compare=False)
            paths = (path for path in folder.rglob("[!.]*") if path.is_file())
            files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        rate, design = made.fer, made.design
        mean = design.mean_cycles(rate.mean_iterations)
        return {
            **{key: rate.to_json()[key] for key in _RATE},
            "estimated_luts": estimate_luts(design, options.device or "xcup"),
            "latency_cycles": design.latency_cycles,
            "mean_cycles": mean if design.stream is None and not design.fixed_latency else None,
        }, files


def _most_luts(options: Options) -> float:
    """The largest design that `build` would plan: `max_luts`, or else a share of the device."""
    from hwgen.planning.budget import ROUTABLE_SHARE

    return options.max_luts or ROUTABLE_SHARE * (DEVICES[options.device or "xcup"].luts or np.inf)


def _budgets(source: Any, options: Options, areas: int) -> Iterator[Json]:
    from hwgen.planning.budget import MARGIN
    from hwgen.planning.plan import decoded_as
    from hwgen.synthesis import estimate_luts

    from .rows import plain_designs

    designs = plain_designs(decoded_as(source.problem, options), source.name, options)
    sizes = [MARGIN * estimate_luts(design, options.device or "xcup") for design in designs]
    # A circuit's graph is fixed, so nothing is larger than its widest messages.
    most = options.max_luts or max(sizes) * (1.3 if source.problem.kind == "stim" else SPAN)
    most = min(most, _most_luts(options))
    luts = np.geomspace(most, min(most, 1.5 * min(sizes)), areas)
    fixed = options.stream or options.iterations or options.legs
    limits = [n for n in CYCLES if n and not fixed and n < (options.max_cycles or np.inf)]
    for area in sorted({int(float(f"{size:.2g}")) for size in luts}):
        for cycles in (*limits, options.max_cycles):
            yield given({"max_luts": int(min(area, _most_luts(options))), "max_cycles": cycles})


def _name(budget: Json) -> str:
    return "-".join(f"{value}-{key.removeprefix('max_')}" for key, value in budget.items())


def _earlier(path: Path, run: str) -> dict[str, Json | None]:
    """What an earlier run found for each budget. None stands for one that no design fits."""
    if not path.exists():
        return {}
    with documents.reading(path):
        body = documents.read(path, "front", VERSION)
        require(
            documents.entry(body, "run") == run,
            "it holds an exploration of another source, or with other options. Use another folder",
        )
        points = documents.entry(body, "points", dict)
        for point in filter(None, points.values()):
            require(isinstance(point, dict), "a point must be an object")
            for key in (*_RATE, *_SIZE):
                value = documents.entry(point, key, int | float)
                require(0 <= value < np.inf, f"{key} must be a finite number, and not negative")
    return dict(points)


def explore(
    *sources: Any,
    output: PathLike,
    areas: int = AREAS,
    client: Any = None,
    progress: bool = False,
    format: str | None = None,
    labels: str | None = None,
    logicals: Any = None,
    gauge: bool = False,
    **options: Any,
) -> list[Json]:
    """Build under many budgets, each into a folder of `output`, and return the front of them.

    No point of the front has another with a lower FER, area and worst latency. The source and the
    `options` are those of `build`, whose budgets are the largest that are tried. `client` is a
    `distributed.Client` to run on. A second call goes on where the first one stopped, and
    lists the earlier designs too, if they are within its budgets.
    """
    from hwgen.problems.sources import read_source
    from hwgen.sampling.samplers import fingerprint

    require_known("explore", options, NAMES)
    require_whole("areas", areas, 1, 100)
    require_run(None, None, 0, None, client)
    settings, folder = Options(**options), Path(output)
    require(
        settings.weights is None and not isinstance(settings.checks, str | Path),
        "explore chooses the rows itself, so it takes neither --weights nor --checks FILE",
    )
    how = given({"format": format, "labels": labels, "logicals": logicals, "gauge": gauge or None})
    source = read_source(sources, settings, how)
    require_ours(folder, FRONT_FILE)
    require_picture(folder / PICTURE)
    own = {key: value for key, value in settings.changed().items() if not key.startswith("max_")}
    problem, command = source.problem, command_line("build", sources, how | own)
    run = fingerprint(problem.checks, problem.observables, problem.probabilities, own)
    budgets = {_name(budget): budget for budget in _budgets(source, settings, areas)}

    with locked(folder):
        found = _earlier(folder / FRONT_FILE, run)
        missing = [name for name in budgets if not _is_done(folder, found, name)]
        for name in missing:
            require_free(folder / name, settings.name or source.name)
            Workspace(folder / name)
        work, pieces = _Builder(source, settings, command), (budgets[name] for name in missing)
        results = on_cluster(work, pieces, client, progress) if client else map(work, pieces)
        with progress_bar("exploring", len(missing), "budgets", progress) as bar:
            for name, (point, files) in zip(missing, results, strict=True):
                if point:
                    _store(folder / name, files)
                found[name] = point
                text = documents.render("front", VERSION, {"run": run, "points": found})
                write_files({folder / FRONT_FILE: text.encode()})
                rates = [each["fer"] for each in found.values() if each]
                bar.set_postfix_str(f"{name} done, best FER {min(rates, default=1):.2g}", False)
                bar.update()
        points = [
            {"design": str(folder / name), **point}
            for name, point in found.items()
            if point and _is_done(folder, found, name) and _is_within(point, settings)
        ]
        if not points:
            raise HwgenError(f"no design fits any budget up to {[*budgets][-1]}")
        front = on_front(points)
        draw_front(points, front, settings.device, settings.name or source.name, folder / PICTURE)
    return front


def _is_done(folder: Path, found: dict[str, Json | None], name: str) -> bool:
    return name in found and (found[name] is None or (folder / name / DESIGN_FILE).exists())


def _is_within(point: Json, options: Options) -> bool:
    fast = point["latency_cycles"] <= (options.max_cycles or np.inf)
    return bool(fast and point["estimated_luts"] <= _most_luts(options))


def _store(folder: Path, files: dict[str, bytes]) -> None:
    """Put a worker's design in `folder`, and keep of what is there all that a build would."""
    with TemporaryDirectory(prefix="hwgen-") as name, locked(folder):
        built = Path(name)
        write_files({built / file: content for file, content in files.items()})
        design = read_design(built)
        Workspace(folder).take(Workspace(built))
        publish(folder, design, read_verilog(built, design), source=built)
