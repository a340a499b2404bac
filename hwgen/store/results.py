"""`results.json`: what was measured, and on which decoder and which Verilog."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

from hwgen.sampling.rates import Point
from hwgen_golden import documents, storage
from hwgen_golden.design import Design
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.migrations import is_of_earlier_rule, todays_results
from hwgen_golden.storage import DESIGN_FILE, design_to_text, read_design
from hwgen_golden.stream import Stream

VERSION = 3
RESULTS_FILE = "results.json"
Json = dict[str, Any]

_NO_HARDWARE: Json = {"name": "_", "arch": "folded", "pipeline": False, "fixed_latency": False}
_NUMBER = int | float
_POINT = {"eps": _NUMBER} | dict.fromkeys(("frames", "errors", "flagged", "total_iterations"), int)
_ENTRIES: dict[str, Json] = {
    "fer": _POINT,
    "runs": _POINT | {"seed": int | None},
    "earlier_rule": _POINT,
    "quantization": _POINT,
    "comparison": {"baseline": str, "settings": str, "rounds": int | None}
    | dict.fromkeys(("frames", "errors", "baseline_errors"), int),
    "weights": {"weight": int, "errors": int, "every": bool, "failures": int},
    "verification": {"version": str, "frames": int, "worst_latency": int},
    "synthesis": {"tools": dict}
    | dict.fromkeys(("luts", "flip_flops", "carries", "logic_depth"), int),
}
"""What each entry of a part holds at the least."""
_OPTIONAL: Json = {"device_luts": int, "method": str} | dict.fromkeys(
    ("block_rams", "utilisation", "fmax_mhz", "latency_ns", "mean_latency_ns"), _NUMBER
)
"""What a report holds only if it was routed, or is from after the first release."""


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def circuit_digest(design: Design) -> str:
    """The same for designs that have the same core."""
    return digest(design_to_text(replace(design, record={})).encode())


def decoder_digest(design: Design) -> str:
    """The same for designs that differ only in name, architecture, record or timing."""
    if stream := design.stream:
        # With a pace, the FIFO sets the time-outs.
        stream = replace(stream, fifo=stream.fifo if stream.pace else Stream.fifo, shed=None)
    return circuit_digest(replace(design, stream=stream, early=False, **_NO_HARDWARE))


def holds_earlier_rule(folder: Path) -> bool:
    """Whether its `design.json` is a stream that is migrated as it is read, and its Verilog not."""
    with suppress(HwgenError, OSError):
        return is_of_earlier_rule(documents.read(folder / DESIGN_FILE, "design", storage.VERSION))
    return False


def _digest_as_written(folder: Path) -> str:
    """`decoder_digest` as it was in the version of the format that the folder's design has."""
    body = documents.read(folder / DESIGN_FILE, "design", storage.VERSION)
    plain: Json = body | _NO_HARDWARE | {"record": {}}
    plain.pop("early", None)
    if isinstance(stream := body.get("stream"), dict):
        depth = {} if "pace" in stream else {"fifo": Stream.fifo}
        plain["stream"] = stream | depth | {"shed": None}
    return digest(documents.render("design", body["version"], plain).encode())


def _require_entries(part: str, entries: Any) -> None:
    for place, entry in entries.items() if isinstance(entries, dict) else enumerate(entries):
        with documents.reading(f"{part}[{place}]"):
            require(isinstance(entry, dict), "it must be an object")
            for key, kind in _ENTRIES[part].items():
                documents.entry(entry, key, kind)
            if "flagged" in _ENTRIES[part]:
                counts = 0 <= entry["flagged"] <= entry["errors"] <= entry["frames"] > 0
                require(counts, "its counts contradict each other")
                sizes = (entry["frames"], entry["total_iterations"])
                require(all(0 <= size < 2**63 for size in sizes), "a count is out of range")
                Point.from_json(entry)
            elif part == "synthesis":
                routed = ["latency_ns"] if "fmax_mhz" in entry else []
                for key in (*routed, *(key for key in _OPTIONAL if key in entry)):
                    documents.entry(entry, key, _OPTIONAL[key])


def _place(run: Json) -> tuple[float, int]:
    """Its ε, and for a stream its rounds: runs in one place add up."""
    return run["eps"], run["rounds"] if "windows" in run else 0


def _total(runs: Sequence[Json]) -> Json:
    """The sum of runs in one place, each of another seed.

    A run from version 1 has no seed, so it may hold the very frames of any other. It stands alone
    until the others together are longer.
    """
    groups = ([run for run in runs if (run["seed"] is None) == unknown] for unknown in (0, 1))
    first, *others = max(groups, key=lambda group: sum(run["frames"] for run in group))
    total = reduce(add, map(Point.from_json, [first, *others])).to_json() if others else {}
    return {key: value for key, value in (first | total).items() if key != "seed"}


def _longest(entries: Sequence[tuple[Any, Json]]) -> dict[Any, Json]:
    """For each key the entry with the most frames, and of equals the last."""
    kept: dict[Any, Json] = {}
    for key, entry in entries:
        if entry["frames"] >= kept.get(key, entry)["frames"]:
            kept[key] = entry
    return kept


@dataclass(frozen=True, kw_only=True)
class Results:
    decoder: str = ""
    """The digest of the decoder that `fer` to `comparison` were measured on."""
    files: dict[str, str] = field(default_factory=dict)
    """The digests of the generated files. `verification` and `synthesis` are of that Verilog."""
    fer: list[Json] = field(default_factory=list)
    """One point for each ε, and for a stream each length: the sum of its `runs`."""
    runs: list[Json] = field(default_factory=list)
    """The longest run of each ε and seed. A shorter one saw the same frames, and fewer."""
    quantization: Json = field(default_factory=dict)
    light_errors: Json = field(default_factory=dict)
    """For a code: its distance, and what became of the errors of up to half of that."""
    comparison: Json = field(default_factory=dict)
    """The build's failures and a baseline's, on the same frames."""
    verification: Json = field(default_factory=dict)
    synthesis: Json = field(default_factory=dict)
    earlier_rule: list[Json] = field(default_factory=list)
    """The points of a stream whose windows each started from nothing, from before its migration."""

    @classmethod
    def read(cls, folder: Path) -> Results:
        path, blank = folder / RESULTS_FILE, cls()
        if not path.exists():
            return blank
        with documents.reading(path):
            body = todays_results(documents.read(path, "results", VERSION))
            for key, value in vars(blank).items():
                documents.entry(body, key, type(value))
            for part in filter(vars(blank).__contains__, _ENTRIES):
                own = body[part]
                _require_entries(part, [own] * bool(own) if part == "comparison" else own)
            if light := body["light_errors"]:
                with documents.reading("light_errors"):
                    for key, kind in {"distance": int, "corrected": int, "weights": list}.items():
                        documents.entry(light, key, kind)
                    _require_entries("weights", light["weights"])
            require(
                set(body["quantization"]) in (set(), {"float", "fixed"}),
                "quantization must hold float and fixed",
            )
            # What cannot be written back, such as a NaN, is refused here, where it has a place.
            documents.render("results", VERSION, body)
        return cls(**{key: body[key] for key in vars(blank)})

    @classmethod
    def beside(cls, folder: Path, decoder: str) -> Results:
        """As `read`. Results of `decoder` in an earlier format get its digest of today."""
        results = cls.read(folder)
        with suppress(HwgenError, OSError):
            if (
                results.decoder != decoder
                and results.decoder == _digest_as_written(folder)
                and decoder == decoder_digest(read_design(folder))
            ):
                if holds_earlier_rule(folder):
                    return cls(decoder=decoder, files=results.files, earlier_rule=results.fer)
                return replace(results, decoder=decoder)
        return results

    def text(self) -> str:
        """In the earliest version that holds it."""
        optional = ("comparison", "earlier_rule")
        body = {key: value for key, value in vars(self).items() if value or key not in optional}
        return documents.render("results", VERSION if body.keys() & optional else 2, body)

    def valid_for(self, decoder: str, name: str, verilog: bytes | None) -> Results:
        """Without what was measured on another decoder, or on other Verilog than that of `name`."""
        kept = self if decoder == self.decoder else Results(decoder=decoder)
        if verilog is None or self.files.get(name) != digest(verilog):
            return replace(kept, verification={}, synthesis={})
        return replace(kept, verification=self.verification, synthesis=self.synthesis)

    def plus(self, other: Results) -> Results:
        """With further results of the same design. No frame is lost, and none counts twice."""
        runs = _longest([((_place(run), run["seed"]), run) for run in (*self.runs, *other.runs)])
        places = sorted({place for place, _ in runs}, reverse=True)
        return replace(
            self,
            fer=[_total([run for run in runs.values() if _place(run) == at]) for at in places],
            runs=list(runs.values()),
            quantization=other.quantization or self.quantization,
            light_errors=other.light_errors or self.light_errors,
            comparison=other.comparison or self.comparison,
            verification=_longest([*self.verification.items(), *other.verification.items()]),
            synthesis=self.synthesis | other.synthesis,
            earlier_rule=self.earlier_rule or other.earlier_rule,
        )
