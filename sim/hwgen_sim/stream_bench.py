"""The bench of a streaming core. Every output must be as planned in `streams`, on every clock."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.ports import input_words, widths

from .pins import Pins
from .streams import ROUNDS, Run, compared, make_runs, runs_of

WATCHED = 4
"""Python drives the clocks this close to a change. The simulator drives those between."""


def _levels(run: Run, fifo: int) -> dict[str, Ints]:
    """What each of these outputs shows before each edge."""
    edges = np.arange(run.edges + 1)

    def before(times: Any) -> Ints:
        return np.searchsorted(times, edges)

    backlog = before(run.taken) - before(run.moved)
    raised, left = (
        before([getattr(beat, end) for beat in run.beats]) for end in ("valid", "leaves")
    )
    return {
        "in_ready": backlog < fifo,
        "backlog": backlog,
        "overflow": before(run.turns[run.taken > run.turns]) > 0,
        "out_valid": raised > left,
    }


class StreamBench(Pins):
    def __init__(self, dut: Any, design: Design) -> None:
        super().__init__(dut, design)
        self._run: Run | None = None
        self._number = self._edge = self._window = 0

    def where(self) -> str:
        beats = self._run.beats[self._window :] if self._run else []
        place = f"run {self._number}, {self._edge} clocks after its reset"
        if not beats:
            return f"{place}, with no window in flight"
        kind, rounds = beats[0].kind, beats[0].rounds
        return f"{place}, at window {self._window} ({kind}, up to round {rounds[-1]})"

    async def _follow(self, run: Run, rng: np.random.Generator) -> None:
        assert self.design.stream is not None
        if self.design.reloadable:
            self.set(prior_valid=0, prior_address=0, prior_data=0, count_address=0)
        idle = dict.fromkeys(widths(self.design, "input"), 0)
        await self.drive(clk=0, rst=1, in_valid=1, out_ready=0, **idle)
        self.expect("in_ready", 0)
        await self.rise()
        self._run, self._edge, self._window, number = run, 0, 0, 0
        levels = _levels(run, self.design.stream.fifo)
        ends = [edge for beat in run.beats for edge in (beat.valid, beat.leaves)]
        changes = np.sort(
            np.concatenate(
                [run.turns, run.taken, run.moved, ends, [run.edges], range(len(run.writes) + 1)]
            )
        )
        while (edge := self._edge) < run.edges:
            offer = number < len(run.turns) and run.turns[number] <= edge
            beat = run.beats[self._window] if levels["out_valid"][edge] else None
            noise = rng.integers(2, size=run.syndromes.shape[1] + 2, dtype=np.uint8)
            if is_writing := edge < len(run.writes):
                self.set(prior_address=run.writes[edge][0], prior_data=run.writes[edge][1])
            if run.writes:
                self.set(prior_valid=int(is_writing))
            await self.drive(
                clk=0,
                rst=0,
                in_valid=int(offer),
                **input_words(self.design, run.syndromes[number] if offer else noise[2:]),
                in_last=int(run.lasts[number] if offer else noise[0]),
                out_ready=int(edge == beat.leaves if beat else noise[1]),
            )
            for name, level in levels.items():
                self.expect(name, int(level[edge]))
            if is_writing:
                self.expect("prior_ready", 1)
            for name in self.results:
                self.expect(name, beat.outputs[name] if beat else self.read(name))
            await self.rise()
            number += bool(offer and run.taken[number] == edge)
            self._window += bool(beat and beat.leaves == edge)
            self._edge += 1

            quiet = int(changes[np.searchsorted(changes, edge - WATCHED)] - self._edge - WATCHED)
            if quiet > WATCHED:
                steady = {name: int(level[edge]) for name, level in levels.items()}
                await self.coast(quiet, steady | (beat.outputs if beat else {}))
                self._edge += quiet
        if run.writes:
            await self._read_counts(run)

    async def _read_counts(self, run: Run) -> None:
        """After a run that has ended, and in which every round has moved into the window."""
        self.expect("prior_ready", 1)
        for address, count in enumerate([*run.events.sum(axis=0).tolist(), len(run.moved)]):
            await self.drive(clk=0, count_address=address, in_valid=0)
            await self.rise()
            self.expect("count_data", count)

    async def run(
        self, rounds: int | None, rng: np.random.Generator, shots: Bits | None
    ) -> dict[str, object]:
        """The outcome of the runs of `make_runs`, or of the user's `shots`."""
        runs = make_runs(self.design, rounds, rng) if shots is None else runs_of(self.design, shots)
        kinds, worst, resets = Counter[str](), 0, 0
        reloads = 0
        for self._number, run in enumerate(runs):
            await self._follow(run, rng)
            kinds, resets = kinds + compared(run), resets + run.struck
            reloads += bool(run.writes)
            for beat in run.beats[: self._window]:
                worst = max(worst, beat.valid - int(run.taken[beat.rounds[-1]]))
            self.show_progress(min(kinds.total(), rounds or ROUNDS), rounds or ROUNDS)
        found = dict(sorted(kinds.items()))
        return {"kinds": found, "worst_latency": worst, "resets": resets, "reloads": reloads}
