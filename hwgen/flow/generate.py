"""Stage 4: write the Verilog, and the rest of a design's folder."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwgen.options import BUDGETS, HARDWARE, PACKAGING, QUEUE, Options, require_known
from hwgen.store.folder import publish
from hwgen.store.lock import locked
from hwgen.store.results import holds_earlier_rule
from hwgen.support.devices import DEVICES
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import DESIGN_FILE, PathLike, design_folder, read_design
from hwgen_golden.stream import Stream

from .budgets import require_budgets, too_large
from .drafts import with_queue
from .history import given
from .load import is_prebuilt, own_folder

OPTIONS = (*HARDWARE, *QUEUE, *PACKAGING, *BUDGETS)
_PACE, _AREA = {"round_ns", "mhz", "fold"}, ("device", "max_luts")


def _remembered(design: Design, source: Path | None) -> Options:
    """The bus, the device and the budgets in a design's record, which a user may have edited."""
    with reading(f"{source / DESIGN_FILE if source else design.name}: record.options"):
        options = design.record.get("options", {})
        require(isinstance(options, Mapping), "it must be an object")
        return Options(**{name: options[name] for name in options.keys() & {*PACKAGING, *BUDGETS}})


def _settings(
    asked: Options, before: Options, changes: Mapping[str, Any], source: Path | None
) -> dict[str, Any]:
    """What changes of the bus, the device and the budgets that a design remembers."""
    settings: dict[str, Any] = {}
    if changes.keys() & {*HARDWARE, *QUEUE} and source and is_prebuilt(source):
        # The budgets of a prebuilt design were ours, for its hardware as it comes.
        settings = dict.fromkeys(BUDGETS)
    if asked.device and DEVICES[asked.device].lut_unit != DEVICES[before.device or "xcup"].lut_unit:
        # Another family counts other LUTs.
        settings["max_luts"] = None
    return settings | {n: getattr(asked, n) for n in (*PACKAGING, *BUDGETS) if n in changes}


def _paced_anew(design: Design, stream: Stream, asked: Options, *, insists: bool) -> Design:
    from hwgen.graphs.rounds import with_symmetry

    from .pace import with_pace

    problem = with_symmetry(design.problem)
    design = replace(design, problem=problem, stream=replace(stream, pace=None))
    return with_pace(with_queue(design, asked), asked, insists=insists)


def _changed(design: Design, changes: Mapping[str, Any], source: Path | None) -> Design:
    """The same decoder in other hardware, within the budgets that it remembers or is given."""
    stream, own, repaced = design.stream, dict[str, Any](), changes.keys() & _PACE
    if stream:
        own = {"stream": True, "shed": stream.shed}
        own |= {} if repaced else {"fifo": stream.fifo, "fold": stream.fold}
        own |= vars(stream.pace) if stream.pace else {}
    asked, before = Options(**{**own, **changes}), _remembered(design, source)
    settings = _settings(asked, before, changes, source)
    design = replace(design, **{name: getattr(asked, name) for name in HARDWARE if name in changes})
    if stream and (repaced or (stream.pace and asked.fifo != stream.fifo)):
        asked = replace(asked, **{name: getattr(before, name) for name in _AREA} | settings)
        insists = "round_ns" in changes or "fold" not in changes
        design = _paced_anew(design, stream, asked, insists=insists)
    else:
        design = with_queue(design, asked)
    if settings:
        options = given({**design.record.get("options", {}), **settings})
        design = replace(design, record={**design.record, "options": options})
    if changes.keys() - {"axi_width"}:
        require_budgets(design, replace(before, **settings))
    return design


def generate(design: PathLike | Design, output: PathLike | None = None, **changes: Any) -> Path:
    """Write a design's Verilog with the rest of its folder, and return the Verilog's path.

    They go to `output`, or beside `design.json`. A prebuilt one's and a `Design`'s go to a folder
    of its name. `changes` are the flags of `hwgen generate`. They leave every result as it is,
    except that a stream's pace, fold and FIFO set its time-outs.
    """
    require_known("generate", changes, OPTIONS)
    with ExitStack() as stack:
        folder = own_folder(design) if output is None else Path(output)
        if output is None and folder:
            # Else a build that ends meanwhile would be replaced by the design that it replaced.
            stack.enter_context(locked(folder))
        if isinstance(design, Design):
            source, stored = None, design
        else:
            source, stored = design_folder(design), read_design(design)
        folder = folder or Path(source.name if source else stored.name)
        if changes := given(changes):
            stored = _changed(stored, changes, source)
        if reason := too_large(stored):
            raise HwgenError(f"{source / DESIGN_FILE}: {reason}" if source else reason)
        from hwgen.hdl import verilog

        publish(folder, stored, verilog(stored).encode(), source=source)
    return folder / f"{stored.top}.v"


@contextmanager
def verilog_file(design: PathLike | Design, stored: Design) -> Iterator[Path]:
    """The Verilog on disk. A `Design` and the larger prebuilt ones get a temporary file."""
    if not isinstance(design, Design):
        path = design_folder(design) / f"{stored.top}.v"
        require(
            not (stored.stream and path.exists() and holds_earlier_rule(path.parent)),
            f"{path} decodes by the rule of an earlier hwgen. To write today's core, and keep "
            f"this one as a .bak: hwgen generate {path.parent}",
        )
        if path.exists() or not is_prebuilt(path.parent):
            yield path
            return
    with tempfile.TemporaryDirectory(prefix="hwgen-") as temporary:
        yield generate(stored, temporary)
