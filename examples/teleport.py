"""Teleport a logical qubit between two surface code patches, with the decoder in the loop.

    python examples/teleport.py out/teleport [SHOTS]

The machine is Stim's simulator, which runs a round at a time. The source's readout asks the decoder
for an answer, and that answer decides whether the target gets a logical X. The same machine then
runs in cocotb, against the Verilog.
"""

import os
import sys
from pathlib import Path

import cocotb
import numpy as np
import stim
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge

import hwgen
import hwgen_sim
from blocks import Program, surface_code

CODE, SOURCE, TARGET = surface_code(3, p=0.001), 0, 1
ASKING = 4
"""The round of the source's readout."""


def teleportation(program, bit=0):
    """Adds a round to the program at each step. It is sent the source's corrected readout."""
    program.prepare(SOURCE, "Z").prepare(TARGET, "X")
    yield (program.flip(SOURCE) if bit else program).rounds()
    yield program.rounds()
    yield program.cnot(TARGET, SOURCE).rounds()
    yield program.rounds()
    readout = yield program.measure(SOURCE, "Z", 0)
    # The target goes on while the answer is on its way.
    yield program.rounds()
    yield (program.flip(TARGET) if readout else program).rounds()
    yield program.measure(TARGET, "Z", 0)


def run(simulator, piece):
    """The detection events of a piece of circuit, and the parity of any logical readout."""
    found = {"DETECTOR": [], "OBSERVABLE_INCLUDE": []}
    for item in piece:
        simulator.do(item)
        if item.name in found:
            record = simulator.current_measurement_record()
            found[item.name].append(sum(record[t.value] for t in item.targets_copy()) % 2)
    return found["DETECTOR"], sum(found["OBSERVABLE_INCLUDE"])


def machine(design, bit, seed):
    """Yields each round's `in_syndrome`, kind and ask, and is sent the decoder's results.

    At its end it yields the bit that the target holds. Pauli gates change no round's kind, so both
    branches have the kinds of the circuit that the design was built from.
    """
    plan, simulator = hwgen.program(design, hwgen.circuit(design)), stim.TableauSimulator(seed=seed)
    program, done, readout, earlier = Program(CODE), 0, None, 0
    steps = teleportation(program, bit)
    for number, (kind, bits) in enumerate(zip(plan["kinds"], plan["bits"], strict=True)):
        steps.send(readout)
        events, parity = run(simulator, program.circuit[done:])
        done, syndrome = len(program.circuit), np.zeros(design.input_bits, np.uint8)
        syndrome[bits] = events
        result = yield syndrome, kind, number == ASKING
        if result is not None:
            # A result collects the flips of both readouts.
            readout, earlier = parity ^ result ^ earlier, result
    yield readout


def in_python(decoder, bit, seed):
    rounds, stream, result = machine(decoder.design, bit, seed), decoder.stream(), None
    for number in range(decoder.layout.rounds + 1):
        syndrome, kind, asks = rounds.send(result)
        pushed = stream.push(syndrome, kind, ask=asks)
        result = int(pushed.observables[0]) if asks or number == decoder.layout.rounds else None
    return rounds.send(result)


@cocotb.test()
async def in_verilog(dut):
    """Each shot must end as it does in Python."""
    decoder = hwgen.load(os.environ["TELEPORT_DESIGN"])
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value, dut.in_valid.value, dut.out_ready.value = 1, 0, 1
    for _ in range(2):
        await FallingEdge(dut.clk)
    dut.rst.value = 0
    for seed in range(6):
        rounds, result = machine(decoder.design, seed % 2, seed), None
        for number in range(decoder.layout.rounds + 1):
            syndrome, kind, asks = rounds.send(result)
            is_last, result = number == decoder.layout.rounds, None
            dut.in_syndrome.value = sum(int(event) << bit for bit, event in enumerate(syndrome))
            dut.in_kind.value, dut.in_ask.value, dut.in_last.value = kind, asks, is_last
            dut.in_valid.value = 1
            await FallingEdge(dut.clk)
            dut.in_valid.value = 0
            while (asks or is_last) and result is None:
                await FallingEdge(dut.clk)
                if dut.out_valid.value and (dut.out_answer.value or dut.out_last.value):
                    result = int(dut.out_observables.value)
        assert rounds.send(result) == in_python(decoder, seed % 2, seed)


def main(folder, shots=200):
    *_, whole = teleportation(Program(CODE))
    made = hwgen.build(whole.circuit, stream=True, steps=0, verify=False, output=folder)
    decoder = hwgen.load(folder)
    arrived = sum(in_python(decoder, seed % 2, seed) == seed % 2 for seed in range(int(shots)))
    print(f"{arrived} of {shots} qubits arrived as they were prepared.")
    os.environ["TELEPORT_DESIGN"] = str(Path(folder).absolute())
    hwgen_sim.run_bench(made.design, made.verilog, __file__)
    print("The Verilog chose the same corrections.")


if __name__ == "__main__":
    main(*sys.argv[1:])
