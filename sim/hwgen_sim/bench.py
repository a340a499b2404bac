"""The cocotb test. It checks every output on every clock, and only the handshake in a long wait.

The environment names its inputs: HWGEN_DESIGN (a design's folder), HWGEN_FRAMES and HWGEN_SEED.
HWGEN_SHOTS may name a .npy file of beats, (shots, rounds, bits), to run in place of its own.
If HWGEN_OUTCOME is set, it prints its progress and writes its outcome to that file as JSON.
"""

from __future__ import annotations

import json
import os
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cocotb
import numpy as np

import hwgen_golden
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits
from hwgen_golden.ports import result_words, word
from hwgen_golden.priors import with_priors
from hwgen_golden.reloading import as_built, prior_words, with_values

from .frames import SLOW_EDGES, SLOW_WORK, WORK, make_frames
from .pins import Mismatch, Pins
from .records import GIVEN, frame_inputs, frame_results
from .stream_bench import StreamBench
from .streams import shaken
from .work import affordable, iterations_in

TRAFFIC = ((1.0, 1.0), (0.4, 1.0), (1.0, 0.4), (0.5, 0.5))
"""How often a frame is offered and how often a result is taken: back to back, idle cycles,
back-pressure, and both."""
RESETS = 6
RELOADS = 3
FRAMES_A_RELOAD = 24
WATCHED = 32
"""The clocks at either end of a wait that Python drives. The simulator drives those between."""
LATEST_RESET = 256
"""The most clocks that a frame runs before a reset strikes it."""


@dataclass(frozen=True)
class Frame:
    number: int
    kind: str
    syndrome: int
    outputs: dict[str, int]
    latency: int


def _expected(design: Design, syndromes: Bits, kinds: list[str]) -> list[Frame]:
    """`syndromes` is what `in_syndrome` holds."""
    result, latencies = frame_results(design, syndromes)
    fields = zip(kinds, map(word, syndromes), result_words(design, result), latencies, strict=True)
    return [Frame(number, *values) for number, values in enumerate(fields)]


class Bench(Pins):
    """Drives the ports, and keeps its own account of what each must show."""

    def __init__(self, dut: Any, design: Design, frames: list[Frame]) -> None:
        super().__init__(dut, design)
        self.total = len(frames)
        self.waiting = deque(frames)
        self.flying: deque[tuple[Frame, int]] = deque()
        """Accepted frames, each with the value of `clocks` at which it was accepted."""
        self.clocks = 0
        """Rising edges, less those on which back-pressure stalls the decoder."""
        self.writes: deque[tuple[int, int]] = deque()
        """Priors that wait for the write port: an address and a word."""
        own, built = (prior_words(d) if design.built_in else [] for d in (design, as_built(design)))
        self._own_words = own * (own != built)
        """Those of a calibrated design, which its core needs after every reset."""
        self.staged = False
        """Whether a pipeline holds priors that wait for its frames to leave."""
        self.resets = self.reloads = self.worst_latency = 0
        self.compared: Counter[str] = Counter()

    def where(self) -> str:
        if not self.flying:
            return "no frame in flight"
        frame, accepted = self.flying[0]
        return (
            f"frame {frame.number} ({frame.kind}, syndrome {frame.syndrome:#x}), "
            f"{self.clocks - accepted} clocks after it was accepted"
        )

    async def reset(self) -> None:
        """One clock of reset, with a frame on offer. Frames in flight are sent again."""
        await self.drive(clk=0, rst=1, in_valid=1, out_ready=0)
        self.expect("in_ready", 0)
        await self.rise()
        self.waiting.extendleft(frame for frame, _ in reversed(self.flying))
        self.flying.clear()
        self.staged = False
        if self._own_words:
            self.writes = deque(enumerate(self._own_words))

    async def clock(self, offer: bool, take: bool, noise: int) -> None:
        """One clock. `noise` is on `in_syndrome` when no frame is."""
        offer = offer and bool(self.waiting)
        syndrome = self.waiting[0].syndrome if offer else noise
        if "prior_valid" in self.ports:
            address, word = self.writes[0] if self.writes else (0, noise & 1)
            self.set(prior_valid=bool(self.writes), prior_address=address, prior_data=word)
        await self.drive(clk=0, rst=0, in_valid=offer, in_syndrome=syndrome, out_ready=take)

        age = self.clocks - self.flying[0][1] if self.flying else 0
        due = bool(self.flying) and age == self.flying[0][0].latency
        self.expect("out_valid", due)
        for signal in self.results:
            if due:
                self.expect(signal, self.flying[0][0].outputs[signal])
            else:
                self.read(signal)
        stalled = due and not take
        # An early result is the state itself, which nothing may enter until it has been taken.
        leaving = due and not self.design.early
        ready = not stalled and (self.design.arch == "unrolled" or leaving or not self.flying)
        ready = ready and not self.writes and not self.staged
        self.expect("in_ready", ready)
        if "prior_ready" in self.ports:
            empty = len(self.flying) == leaving
            unrolled = self.design.arch == "unrolled"
            writes = unrolled or due or empty
            self.expect("prior_ready", writes)
            self.staged = unrolled and (bool(self.writes) or (self.staged and not empty))
            if writes and self.writes:
                self.writes.popleft()

        await self.rise()
        self.clocks += not stalled
        if due and take:
            self.compared[self.flying.popleft()[0].kind] += 1
            self.worst_latency = max(self.worst_latency, age)
        if offer and ready:
            self.flying.append((self.waiting.popleft(), self.clocks))

    async def _coast(self, clocks: int) -> None:
        """Lets the simulator drive so many clocks, on which no handshake's output may change."""
        idle = not self.flying
        levels = {"out_valid": False, "in_ready": idle, "prior_ready": idle}
        await self.coast(clocks, {name: levels[name] for name in levels if name in self.ports})
        self.clocks += clocks

    async def _random_clock(self, rng: np.random.Generator) -> None:
        if self.design.arch == "folded" and self.flying:
            frame, accepted = self.flying[0]
            if self.clocks - accepted == WATCHED and frame.latency > 2 * WATCHED:
                await self._coast(frame.latency - 2 * WATCHED)
        period = min(32, self.total // (2 * len(TRAFFIC)) or 1)
        offer, take = rng.random(2) < TRAFFIC[self.compared.total() // period % len(TRAFFIC)]
        noise = word(rng.integers(2, size=self.design.input_bits, dtype=np.uint8))
        await self.clock(bool(offer), bool(take), noise)

    async def run(self, rng: np.random.Generator) -> None:
        """Sends every frame, with resets among them."""
        # Resets come in the first half of the run, so that frames follow the last one.
        reset_after = deque(self.total * order // (2 * RESETS) for order in range(RESETS))
        shown = 0
        self.set(**{name: 0 for name in ("in_syndrome", "prior_valid") if name in self.ports})
        await self.reset()
        while self.waiting or self.flying:
            done = self.compared.total()
            await self._random_clock(rng)
            if reset_after and done >= reset_after[0] and self.flying:
                # The first one strikes at once, and the others anywhere up to a waiting result.
                wait = self.flying[0][0].latency * self.resets // (RESETS - 2)
                for _ in range(min(wait, LATEST_RESET)):
                    await self.clock(True, False, 0)
                await self.reset()
                reset_after.popleft()
                self.resets += 1
            if done > shown + self.total // 50:
                shown = done
                self.show_progress(done, self.total)
        await self._drain(rng)

    async def _drain(self, rng: np.random.Generator) -> None:
        while self.waiting or self.flying:
            await self._random_clock(rng)
        # A result that no frame asked for would show within one latency.
        quiet = self.design.latency_cycles + 1
        for _ in range(min(quiet, WATCHED)):
            await self.clock(False, True, 0)
        if quiet > WATCHED:
            await self._coast(quiet - WATCHED)

    async def reload(self, syndromes: Bits, rng: np.random.Generator) -> None:
        """Writes new priors while frames are in flight, and at last restores the old by a reset."""
        design, limit = self.design, self.design.formats.prior_limit
        built_in, addresses = design.schedule.first_priors, 2 ** len(self.ports["prior_address"])

        def enqueue(holding: Design, kind: str) -> None:
            batches = np.array_split(rng.permutation(syndromes), -(-len(syndromes) // 8))
            share = iterations_in(WORK // (2 * RELOADS), design)
            chosen = affordable(holding, batches, iterations=share, least=1, most=FRAMES_A_RELOAD)
            inputs = frame_inputs(design, chosen)
            self.waiting.extend(_expected(holding, inputs, [kind] * len(chosen)))

        for _ in range(RELOADS):
            near = np.rint(built_in * rng.uniform(0.4, 1.6, built_in.shape)).astype(int)
            anywhere = rng.integers(limit + 1, size=built_in.shape)
            priors = np.where(rng.random(built_in.shape) < 0.2, anywhere, near.clip(0, limit))
            priors = priors * design.schedule.possible
            if design.built_in:
                reloaded = shaken(
                    with_values(design, priors.T[:1], design.schedule.link_costs), rng
                )
            else:
                reloaded = with_priors(design, priors)
            words = prior_words(reloaded)
            self.writes.extend((int(a), words[a]) for a in rng.permutation(len(words)))
            if len(words) < addresses:
                self.writes.append((addresses - 1, 0))
            enqueue(reloaded, "reloaded priors")
            while self.waiting:
                await self._random_clock(rng)
            self.reloads += 1
        await self._drain(rng)
        await self.reset()
        self.writes.clear()
        enqueue(as_built(design), "restored priors")
        await self._drain(rng)


async def _frames(
    dut: Any, design: Design, count: int | None, rng: np.random.Generator, shots: Bits | None
) -> dict[str, object]:
    slow = "icarus" in str(cocotb.SIM_NAME).lower() and design.graph.rows.edges > SLOW_EDGES
    if shots is None:
        syndromes, kinds = make_frames(design, count, rng, SLOW_WORK if slow else None)
        frames = _expected(design, frame_inputs(design, syndromes), kinds)
    else:
        frames = _expected(design, shots[:, 0], [GIVEN] * len(shots))
    bench = Bench(dut, design, frames)
    await bench.run(rng)
    if design.reloadable and shots is None:
        await bench.reload(syndromes, rng)
    return {
        "kinds": dict(sorted(bench.compared.items())),
        "worst_latency": bench.worst_latency,
        "resets": bench.resets,
        "reloads": bench.reloads,
    }


@cocotb.test()
async def equals_golden_model(dut: Any) -> None:
    design = hwgen_golden.read_design(os.environ["HWGEN_DESIGN"])
    count = int(os.environ["HWGEN_FRAMES"]) if os.environ.get("HWGEN_FRAMES") else None
    assert count is None or count > 0, "HWGEN_FRAMES must be at least 1"
    rng = np.random.default_rng(int(os.environ.get("HWGEN_SEED", 0)))
    shots = np.load(os.environ["HWGEN_SHOTS"]) if os.environ.get("HWGEN_SHOTS") else None
    outcome: dict[str, Any] = {}
    try:
        if design.stream is None:
            outcome = await _frames(dut, design, count, rng, shots)
        else:
            outcome = await StreamBench(dut, design).run(count, rng, shots)
        unit = "frames" if design.stream is None else "rounds"
        kinds: Any = outcome["kinds"]
        cocotb.log.info("%d %s match the golden model: %s", sum(kinds.values()), unit, kinds)
    except Mismatch as mismatch:
        outcome = {"mismatch": str(mismatch)}
        raise
    finally:
        if "HWGEN_OUTCOME" in os.environ:
            Path(os.environ["HWGEN_OUTCOME"]).write_text(json.dumps(outcome))
