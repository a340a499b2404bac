"""The cocotb test. It checks every output on every clock.

The environment names its inputs: HWGEN_DESIGN (a design's folder), HWGEN_FRAMES and HWGEN_SEED.
It writes its outcome as JSON to HWGEN_OUTCOME, if that is set.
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
from cocotb.triggers import Timer

import hwgen_golden
from hwgen_golden.design import Design
from hwgen_golden.paulis import Bits

from .frames import make_frames

TRAFFIC = ((1.0, 1.0), (0.4, 1.0), (1.0, 0.4), (0.5, 0.5))
"""How often a frame is offered and how often a result is taken: back to back, idle cycles,
back-pressure, and both."""
RESETS = 6


class Mismatch(AssertionError):
    pass


@dataclass(frozen=True)
class Frame:
    number: int
    kind: str
    syndrome: int
    outputs: dict[str, int]
    latency: int


def _word(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _expected(design: Design, count: int, rng: np.random.Generator) -> list[Frame]:
    syndromes, kinds = make_frames(design, count, rng)
    result = hwgen_golden.load(design).decode_batch(syndromes)
    frames = []
    for number, kind in enumerate(kinds):
        values = {port: getattr(result, port[4:])[number] for port in design.output_widths}
        outputs = {port: _word(v) if v.ndim else int(v) for port, v in values.items()}
        latency = design.cycles(outputs["out_iterations"])
        frames.append(Frame(number, kind, _word(syndromes[number]), outputs, latency))
    return frames


class Bench:
    """Drives the ports, and keeps its own account of what each must show."""

    def __init__(self, dut: Any, design: Design, frames: list[Frame]) -> None:
        self.design, self.total = design, len(frames)
        widths = {
            **dict.fromkeys(("clk", "rst", "in_valid", "in_ready", "out_valid", "out_ready"), 1),
            "in_syndrome": len(design.problem.checks),
            **design.output_widths,
        }
        self.ports = {name: getattr(dut, name, None) for name in widths}
        for name, port in self.ports.items():
            if port is None or len(port) != widths[name]:
                raise Mismatch(f"{design.top} has no port {name} of {widths[name]} bits")
        self.waiting = deque(frames)
        self.flying: deque[tuple[Frame, int]] = deque()
        """Accepted frames, each with the value of `clocks` at which it was accepted."""
        self.clocks = 0
        """Rising edges, less those on which back-pressure stalls the decoder."""
        self.cycle = self.resets = self.worst_latency = 0
        self.compared: Counter[str] = Counter()

    def _fail(self, signal: str, problem: str) -> Mismatch:
        where = "no frame in flight"
        if self.flying:
            frame, accepted = self.flying[0]
            where = (
                f"frame {frame.number} ({frame.kind}, syndrome {frame.syndrome:#x}), "
                f"{self.clocks - accepted} clocks after it was accepted"
            )
        return Mismatch(f"{where}, in cycle {self.cycle}: {signal} {problem}")

    def _read(self, signal: str) -> int:
        text = str(self.ports[signal].value)
        if text.strip("01"):
            raise self._fail(signal, f"has unknown bits: {text}")
        return int(text, 2)

    def _expect(self, signal: str, expected: int) -> None:
        found = self._read(signal)
        if found != expected:
            raise self._fail(signal, f"is {found:#x}, but the golden model gives {expected:#x}")

    async def _drive(self, **values: int) -> None:
        for name, value in values.items():
            self.ports[name].value = value
        await Timer(5, "ns")

    async def reset(self) -> None:
        """One clock of reset, with a frame on offer. Frames in flight are sent again."""
        await self._drive(clk=0, rst=1, in_valid=1, out_ready=0)
        self._expect("in_ready", 0)
        await self._drive(clk=1)
        self.waiting.extendleft(frame for frame, _ in reversed(self.flying))
        self.flying.clear()
        self.cycle += 1

    async def clock(self, offer: bool, take: bool, noise: int) -> None:
        """One clock. `noise` is on `in_syndrome` when no frame is."""
        offer = offer and bool(self.waiting)
        syndrome = self.waiting[0].syndrome if offer else noise
        await self._drive(clk=0, rst=0, in_valid=offer, in_syndrome=syndrome, out_ready=take)

        age = self.clocks - self.flying[0][1] if self.flying else 0
        due = bool(self.flying) and age == self.flying[0][0].latency
        self._expect("out_valid", due)
        for signal in self.design.output_widths:
            if due:
                self._expect(signal, self.flying[0][0].outputs[signal])
            else:
                self._read(signal)
        stalled = due and not take
        ready = not stalled and (self.design.arch == "unrolled" or due or not self.flying)
        self._expect("in_ready", ready)

        await self._drive(clk=1)
        self.cycle += 1
        self.clocks += not stalled
        if due and take:
            self.compared[self.flying.popleft()[0].kind] += 1
            self.worst_latency = max(self.worst_latency, age)
        if offer and ready:
            self.flying.append((self.waiting.popleft(), self.clocks))

    async def run(self, rng: np.random.Generator) -> None:
        bits = len(self.design.problem.checks)
        period = min(32, self.total // (2 * len(TRAFFIC)))
        # Resets come in the first half of the run, so that frames follow the last one.
        reset_after = deque(self.total * order // (2 * RESETS) for order in range(RESETS))
        shown = 0
        await self._drive(in_syndrome=0)
        await self.reset()
        while self.waiting or self.flying:
            done = self.compared.total()
            offer, take = rng.random(2) < TRAFFIC[done // period % len(TRAFFIC)]
            noise = _word(rng.integers(2, size=bits, dtype=np.uint8))
            await self.clock(bool(offer), bool(take), noise)
            if reset_after and done >= reset_after[0] and self.flying:
                # The first one strikes at once, and the others anywhere up to a waiting result.
                for _ in range(self.flying[0][0].latency * self.resets // (RESETS - 2)):
                    await self.clock(True, False, noise)
                await self.reset()
                reset_after.popleft()
                self.resets += 1
            if done >= shown + self.total // 50:
                shown = done
                print(f"hwgen progress {done} {self.total}", flush=True)
        # A result that no frame asked for would show within one latency.
        for _ in range(self.design.latency_cycles + 1):
            await self.clock(False, True, 0)


@cocotb.test()
async def equals_golden_model(dut: Any) -> None:
    design = hwgen_golden.read_design(os.environ["HWGEN_DESIGN"])
    count = int(os.environ.get("HWGEN_FRAMES", 2000))
    assert count > 0, "HWGEN_FRAMES must be at least 1"
    rng = np.random.default_rng(int(os.environ.get("HWGEN_SEED", 0)))
    outcome: dict[str, object] = {}
    try:
        bench = Bench(dut, design, _expected(design, count, rng))
        await bench.run(rng)
        outcome = {
            "kinds": dict(sorted(bench.compared.items())),
            "worst_latency": bench.worst_latency,
            "resets": bench.resets,
        }
        cocotb.log.info("%d frames match the golden model", bench.compared.total())
    except Mismatch as mismatch:
        outcome = {"mismatch": str(mismatch)}
        raise
    finally:
        if "HWGEN_OUTCOME" in os.environ:
            Path(os.environ["HWGEN_OUTCOME"]).write_text(json.dumps(outcome))
