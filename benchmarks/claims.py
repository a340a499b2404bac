"""Claims about trained designs whose margins are too thin for the test suite.

    python benchmarks/claims.py [NAME ...]

Training adds floats in an order that depends on the processor, so another machine may miss one by
a little. Each is measured on frames that no training saw. The exit status counts the misses.
"""

import itertools
import sys
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np
import pymatching
import stim

import hwgen
from hwgen.sampling.engine import judge_frames
from hwgen.sampling.samplers import Frames, Independent
from hwgen_golden.paulis import PauliRows
from zoo_codes import ZOO, rotated_surface


def built(source, **options):
    with TemporaryDirectory() as folder:
        return hwgen.build(source, output=folder, verify=False, **options).design


def failures(design, frames):
    return judge_frames(hwgen.load(design).predict, frames).failed


def every_error(problem):
    errors = np.array(list(itertools.product(range(4), repeat=problem.variables)), np.uint8)
    rates = np.column_stack([1 - problem.probabilities.sum(axis=1), problem.probabilities])
    return Frames.of(problem, errors, rates[np.arange(problem.variables), errors].prod(axis=1))


def exact_fer(design):
    frames = every_error(design.problem)
    return frames.probabilities @ failures(design, frames)


def least_fer(problem):
    """That of always answering with the likeliest class."""
    frames = every_error(problem)
    places = tuple(np.unique(bits, axis=0, return_inverse=True)[1] for bits in frames[:2])
    table = np.zeros([place.max() + 1 for place in places])
    np.add.at(table, places, frames.probabilities)
    return 1 - table.max(axis=1).sum()


def strings(checks):
    return PauliRows.from_dense(checks).strings()


def optimal():
    design = built(strings(ZOO["eight_qubit"]()))
    yield "[[8,3,3]]: FER over the least", exact_fer(design) / least_fer(design.problem), 1.001
    yield "[[8,3,3]]: estimated LUTs", hwgen.info(design)["estimated_luts"], 3_000


def few_cycles():
    for name, code in {"steane": "steane", "[[9,1,3]]": strings(rotated_surface(3))}.items():
        ratio = exact_fer(built(code, max_cycles=17)) / exact_fer(built(code))
        yield f"{name}: FER in 17 cycles over that with no budget", ratio, 1.1


def biased():
    word = "ZIIXXIIZ".ljust(25, "I")
    design = built([word[shift:] + word[:shift] for shift in range(25)], eps=0.15, bias=30)
    frames = Independent(design.problem, design.problem.probabilities, 1).frames(0, 400_000)
    unsettled = replace(design, schedule=replace(design.schedule, settled=-1))
    ratio = failures(design, frames).sum() / failures(unsettled, frames).sum()
    yield "biased XZZX: failures over those of a search that never ends early", ratio, 1.01


def repetition():
    noises = ("after_clifford_depolarization", "before_round_data_depolarization")
    noises += ("before_measure_flip_probability", "after_reset_flip_probability")
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=5, **dict.fromkeys(noises, 0.01)
    )
    design, sampler = built(circuit), circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(1_000_000, separate_observables=True)
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    ours = failures(design, Frames(events.view(np.uint8), flips)).sum()
    theirs = (matching.decode_batch(events) != flips).sum()
    yield "repetition circuit: failures over PyMatching's", ours / theirs, 1.1
    yield "repetition circuit: estimated LUTs", hwgen.info(design)["estimated_luts"], 3_000


CLAIMS = {claim.__name__: claim for claim in (optimal, few_cycles, biased, repetition)}

if __name__ == "__main__":
    missed = 0
    for name in sys.argv[1:] or CLAIMS:
        for what, found, most in CLAIMS[name]():
            verdict = "holds" if found <= most else "MISSED"
            print(f"{what}: {found:.5g}, at most {most:g}: {verdict}", flush=True)
            missed += found > most
    sys.exit(missed)
