"""Small experiments, machines whose noise differs from theirs, and untrained designs for them."""

from functools import cache

import numpy as np
import stim

from hwgen.flow.rows import plain_designs
from hwgen.options import Options
from hwgen.planning.plan import decoded_as
from hwgen.problems.sources import read_source
from hwgen_golden.faults import symptoms
from stim_circuits import generated

NOISY = ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "Z_ERROR")


def surface(rounds=3, p=0.004):
    return generated("surface_code:rotated_memory_z", rounds=rounds, p=p)


def uneven(circuit, factor=8.0):
    """Each gate's rate is moved by up to `factor` either way, and is the same in every round."""
    moved = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            moved += uneven(item.body_copy(), factor) * item.repeat_count
        elif item.name in NOISY:
            for group in item.target_groups():
                draw = np.random.default_rng([NOISY.index(item.name), *(t.value for t in group)])
                moved.append(
                    item.name, group, item.gate_args_copy()[0] * factor ** draw.uniform(-1, 1)
                )
        else:
            moved.append(item)
    return moved


def design_for(source, **options):
    settings = Options(**{"message_bits": 5, "legs": 8, "solutions": 1} | options)
    problem = decoded_as(read_source([source], settings, {}).problem, settings)
    return plain_designs(problem, "mine", settings)[0]


@cache
def surface_design(**options):
    return design_for(surface(), **options)


def shots_of(circuit, count, seed=1):
    """Detection events, and true flips."""
    return circuit.compile_detector_sampler(seed=seed).sample(count, separate_observables=True)


def faults_of(model):
    """The probability of each symptom, of a circuit, an error model or its text."""
    model = stim.DetectorErrorModel(model) if isinstance(model, str) else model
    model = model.detector_error_model() if isinstance(model, stim.Circuit) else model
    found = {}
    for symptom, rate in symptoms(model):
        found[symptom] = rate + found.get(symptom, 0) * (1 - 2 * rate)
    return found


def misfit(found, true):
    """The mean of |ln(found / true)| over the faults, each counted as often as it occurs."""
    found, true = faults_of(found), faults_of(true)
    assert found.keys() == true.keys()
    return np.average([abs(np.log(found[s] / true[s])) for s in true], weights=list(true.values()))
