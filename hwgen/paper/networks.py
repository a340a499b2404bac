"""The float networks of the comparison. Each trained one is kept in a folder of its own."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from hwgen.training.arithmetic import Arithmetic
from hwgen.training.draft import Draft, paper_draft
from hwgen.workspace import NETWORK, TRAINING, Stage, Workspace
from hwgen_golden.problem import Graph

from .matrices import problem_of
from .weights import MESSAGE_BITS


def plain_bp(code: str, graph: Graph, iterations: int, eps0: float = 0.1) -> Draft:
    arithmetic = Arithmetic(rule="sum-product", iterations=iterations, message_bits=MESSAGE_BITS)
    return paper_draft(problem_of(code), graph, arithmetic, eps0=eps0)


def kept(folder: Path, make: Callable[[Path], Draft], recipe: str) -> Draft:
    """The folder's network. If it has none yet, `make` trains one, given a checkpoint's path."""
    workspace = Workspace(folder)
    if not (workspace.folder / NETWORK).exists():
        draft = make(workspace.folder / TRAINING)
        workspace.save(NETWORK, Stage(draft, folder.name, {"recipe": recipe}, "hwgen reproduce"))
    return workspace.load(NETWORK).draft


def paper_trained(start: Draft, steps: int, folder: Path, progress: bool) -> Draft:
    def make(checkpoint: Path) -> Draft:
        from hwgen.training.recipes import train_float

        return train_float(start, "paper", steps, checkpoint=checkpoint, progress=progress)

    return kept(folder, make, "paper")
