"""The `training` folder in a design's folder: what one stage of a build leaves for the next."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hwgen.drafts.draft import Draft
from hwgen.drafts.storage import draft_from_json, draft_to_json
from hwgen.options import NAMES, Options, require_known
from hwgen.support.files import write_files
from hwgen_golden import documents
from hwgen_golden.design import Design, require_name
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.storage import graph_from_json, graph_to_json

from .folder import require_ours, spare_name
from .results import digest

VERSION = 3
"""Version 3 adds the gains of training, and the memory strengths of a circuit's relay decoder."""
GRAPH, NETWORK = "graph.json", "network.json"
TRAINING, FINE_TUNING = "train-checkpoint.json", "quantize-checkpoint.json"


@dataclass(frozen=True)
class Stage:
    """A draft, with the options and the commands that led to it."""

    draft: Draft
    name: str
    options: dict[str, Any]
    command: str


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / "training"
        require_ours(self.folder, GRAPH, NETWORK, TRAINING, FINE_TUNING)

    def save(self, file: str, stage: Stage) -> None:
        draft = stage.draft
        body = (
            vars(stage)
            | {"draft": draft_to_json(draft)}
            | graph_to_json(draft.problem, draft.graph)
        )
        path, content = self.folder / file, documents.render("network", VERSION, body).encode()
        self._replace(path, content)

    def _replace(self, path: Path, content: bytes) -> None:
        """Other rows or weights than these stay as a .bak."""
        with documents.reading(self.folder):
            old = path.read_bytes() if path.exists() else None
            if old == content:
                return
            # A network belongs to the graph that it was trained on.
            network = self.folder / NETWORK
            outdated = [network] if path.name == GRAPH and network.exists() else []
            lost = [*outdated, path] if old and not _same_draft(old, content) else outdated
            backups = {spare_name(each): each.read_bytes() for each in lost}
        write_files(backups)
        write_files({path: content}, first_remove=outdated)

    def take(self, other: Workspace) -> None:
        """Save here what a build has left in `other`."""
        for file in (GRAPH, NETWORK):
            self._replace(self.folder / file, (other.folder / file).read_bytes())
        checkpoints = (other.folder / file for file in (TRAINING, FINE_TUNING))
        write_files({self.folder / p.name: p.read_bytes() for p in checkpoints if p.exists()})

    def require(self, file: str) -> None:
        path, command = self.folder / file, "checks" if file == GRAPH else "train"
        require(path.exists(), f"{path} is not there: run hwgen {command} first")

    def _read(self, file: str) -> dict[str, Any]:
        self.require(file)
        with documents.reading(self.folder / file):
            body = documents.read(self.folder / file, "network", VERSION)
            for key, kind in {"draft": dict, "name": str, "options": dict, "command": str}.items():
                documents.entry(body, key, kind)
        return body

    def _stage(self, file: str, body: dict[str, Any]) -> Stage:
        with documents.reading(self.folder / file):
            draft = draft_from_json(body["draft"], *graph_from_json(body))
            require_name(body["name"])
            require_known("build", body["options"], NAMES)
            return Stage(draft, body["name"], Options(**body["options"]).changed(), body["command"])

    def load(self, file: str) -> Stage:
        return self._stage(file, self._read(file))

    def network_digest(self) -> str:
        """What a design records of the network that it was rounded from."""
        return _digest(self._read(NETWORK))


def _digest(body: dict[str, Any]) -> str:
    return digest(json.dumps([body.get(key) for key in ("problem", "graph", "draft")]).encode())


def _same_draft(*contents: bytes) -> bool:
    with suppress(HwgenError):
        return len({_digest(documents.parse(each, "network", VERSION)) for each in contents}) == 1
    return False


def network_of(folder: Path, design: Design) -> Stage | None:
    """The float network in the folder, if it is the one that `design` was rounded from."""
    workspace = Workspace(folder)
    if not (workspace.folder / NETWORK).exists():
        return None
    body = workspace._read(NETWORK)
    if "network" in design.record:
        tied = design.record["network"] == _digest(body)
        return workspace._stage(NETWORK, body) if tied else None
    # A design that records no digest has the network's graph, and its commands and then more.
    stage = workspace._stage(NETWORK, body)
    theirs, own = (graph_to_json(one.problem, one.graph) for one in (stage.draft, design))
    commands = f"{design.record.get('command', stage.command)} && "
    return stage if theirs == own and commands.startswith(f"{stage.command} && ") else None
