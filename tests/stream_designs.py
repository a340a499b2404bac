"""Small memory experiments, and untrained streaming designs for them."""

from dataclasses import replace

import stim

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft
from hwgen.drafts.rounding import round_draft
from hwgen.planning.graphs import shared_graph
from hwgen.problems.one_round import one_round
from hwgen.problems.timeline import circuit_timeline


def memory(rounds, p=0.003, kind="surface_code:rotated_memory_z"):
    names = ("after_clifford_depolarization", "before_measure_flip_probability")
    return stim.Circuit.generated(kind, distance=3, rounds=rounds, **dict.fromkeys(names, p))


def streaming(circuit, **queue):
    problem = one_round(circuit_timeline(circuit))
    shape = {"iterations": 60, "legs": 6, "memory_classes": 8, "window": 6, "commit": 3}
    arithmetic = Arithmetic(rule="min-sum", message_bits=5, relay=True, **shape)
    design = round_draft(first_draft(problem, shared_graph(problem), arithmetic))
    return replace(design, stream=replace(design.stream, **queue))


def untrained(problem, window=16):
    shape = {"iterations": 300, "legs": 30, "memory_classes": 16, "window": window, "commit": 1}
    arithmetic = Arithmetic(rule="min-sum", message_bits=5, relay=True, **shape)
    return round_draft(first_draft(problem, shared_graph(problem), arithmetic))


def reordered(circuit, order):
    """Unrolled, with all its detectors at the end. Detector i is the circuit's `order[i]`."""
    lines, detectors, made = [], [], 0
    for item in circuit.flattened():
        if item.name == "DETECTOR":
            back = made - circuit.num_measurements
            detectors.append(" ".join(f"rec[{t.value + back}]" for t in item.targets_copy()))
        else:
            lines.append(str(item))
            made += item.num_measurements
    return stim.Circuit("\n".join([*lines, *(f"DETECTOR {detectors[i]}" for i in order)]))
