"""The float networks of the comparison. Each trained one is kept in a folder of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import Draft, paper_draft
from hwgen.options import DEFAULT_STEPS
from hwgen.store.workspace import NETWORK, TRAINING, Stage, Workspace
from hwgen_golden.problem import Graph

from .matrices import problem_of
from .weights import MESSAGE_BITS


@dataclass(frozen=True, kw_only=True)
class Effort:
    paper_steps: int
    our_steps: int
    failures: int
    frames: int
    """The most for one point."""
    lowest_sampled: float
    """Points that the paper has below this are estimated from fixed weights."""
    paired_frames: int


FULL = Effort(
    paper_steps=DEFAULT_STEPS["paper"],
    our_steps=DEFAULT_STEPS["default"],
    failures=300,
    frames=20_000_000,
    lowest_sampled=1e-4,
    paired_frames=200_000,
)
QUICK = Effort(
    paper_steps=420,
    our_steps=60,
    failures=60,
    frames=1_000_000,
    lowest_sampled=1e-3,
    paired_frames=30_000,
)


def plain_bp(code: str, graph: Graph, iterations: int, eps0: float = 0.1) -> Draft:
    arithmetic = Arithmetic(rule="sum-product", iterations=iterations, message_bits=MESSAGE_BITS)
    return paper_draft(problem_of(code), graph, arithmetic, eps0=eps0)


def kept(folder: Path, name: str, recipe: str, train: Callable[[Path], Draft]) -> Draft:
    """The network of this name. If there is none yet, `train` makes it, given a checkpoint."""
    workspace = Workspace(folder / "networks" / name)
    if not (workspace.folder / NETWORK).exists():
        draft = train(workspace.folder / TRAINING)
        workspace.save(NETWORK, Stage(draft, name, {"recipe": recipe}, "hwgen reproduce"))
    return workspace.load(NETWORK).draft


def paper_trained(code: str, start: Draft, effort: Effort, folder: Path, progress: bool) -> Draft:
    def train(checkpoint: Path) -> Draft:
        from hwgen.training.recipes import train_as_paper

        steps = effort.paper_steps
        return train_as_paper(start, steps, checkpoint=checkpoint, progress=progress)

    return kept(
        folder, f"{code}_{len(start.graph.rows)}_paper_{effort.paper_steps}", "paper", train
    )
