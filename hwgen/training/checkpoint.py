"""A training run's state as versioned JSON, from which it resumes exactly. Nothing is pickled."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from hwgen.drafts.draft import Draft
from hwgen.drafts.storage import Arrays, arrays_like, draft_to_json
from hwgen.support.files import write_files
from hwgen_golden import documents
from hwgen_golden.documents import entry, numbers
from hwgen_golden.errors import require
from hwgen_golden.paulis import Floats
from hwgen_golden.storage import graph_to_json

VERSION = 2
"""Version 1 is Adam's state alone, which is still written so."""


def fingerprint(draft: Draft, *settings: object) -> str:
    """The same for two runs only if one can continue the other."""
    whole = (graph_to_json(draft.problem, draft.graph), draft_to_json(draft), settings)
    return hashlib.sha256(repr(whole).encode()).hexdigest()


@dataclass(kw_only=True)
class Checkpoint:
    run: str
    """The run's `fingerprint`."""
    step: int
    best_score: float
    parameters: Arrays
    best: Arrays
    """The parameters that did best on the validation frames."""
    mean: Arrays
    """Adam's running mean of the gradients, and below of their squares."""
    mean_square: Arrays

    def save(self, path: Path) -> None:
        body = {
            key: {name: array.tolist() for name, array in value.items()}
            if isinstance(value, dict)
            else value
            for key, value in vars(self).items()
        }
        write_files({path: documents.render("checkpoint", 1, body).encode()})

    def resumed_from(self, path: Path, *other_names: str) -> Checkpoint:
        """The stored state of this same run if there is one, and else this one."""
        if not path.exists():
            return self
        with documents.reading(path):
            body = documents.read(path, "checkpoint", VERSION)
            if entry(body, "run") not in (self.run, *other_names):
                return self
            require(entry(body, "step", int) >= 0, "step must be a whole number")
            keys = ("parameters", "best", "mean", "mean_square")
            arrays = {key: arrays_like(entry(body, key, dict), self.parameters) for key in keys}
            return Checkpoint(
                run=self.run,
                step=body["step"],
                best_score=float(numbers(body, "best_score").sum()),
                **arrays,
            )


@dataclass
class Generations:
    """An evolution's state: it draws from a seed, so the scores that it was told decide all."""

    run: str
    population: int
    scores: list[Floats] = field(default_factory=list)

    def save(self, path: Path) -> None:
        body = {"run": self.run, "scores": [each.tolist() for each in self.scores]}
        write_files({path: documents.render("checkpoint", VERSION, body).encode()})

    def resume_from(self, path: Path) -> None:
        if not path.exists():
            return
        with documents.reading(path):
            body = documents.read(path, "checkpoint", VERSION)
            if entry(body, "run") == self.run:
                scores = numbers(body, "scores").astype(float)
                require(
                    scores.shape[1:] == (self.population,) and abs(scores).max() < 1e30,
                    f"scores must hold {self.population} numbers for each generation",
                )
                self.scores = list(scores)
