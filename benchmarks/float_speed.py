"""The float kernel on gb46 with 800 rows beside torch and BP+OSD, each on one core."""

import argparse
import time

import numpy as np
import torch

from hwgen.codes import depolarizing
from hwgen.kernel import measure
from hwgen.kernel.floats import FloatDecoder
from hwgen.paper.matrices import problem_of, searched_graph
from hwgen.paper.networks import plain_bp
from hwgen.sampling.engine import chunk_errors, judge
from hwgen.studies.baselines import best_bp_osd, bp_osd
from hwgen.training.network import Network


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eps", type=float, default=0.02)
    eps = parser.parse_args().eps
    problem, noise = problem_of("gb46"), depolarizing(46, eps)
    errors = np.vstack([chunk_errors(problem, noise, 0, index) for index in range(8)])
    syndromes = measure(problem.checks, errors)
    best = best_bp_osd(problem, problem.probabilities)
    peer = bp_osd(problem, noise, **best.setting._asdict())
    draft = plain_bp("gb46", searched_graph("gb46", 800), 6)
    torch.set_num_threads(1)
    decoders = {
        "float BP4, 800 rows, 6 iterations": FloatDecoder(draft).decide,
        "the same in torch": Network(draft, train_on="cpu").decide,
        str(peer): peer,
    }
    for name, decide in decoders.items():
        decide(syndromes[:100])
        wall, cpu = time.perf_counter(), time.process_time()
        answers = decide(syndromes)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        point = judge(problem, lambda _, answers=answers: answers, errors).point(eps)
        speed = f"{len(errors) / cpu:,.0f} frames a CPU second, {len(errors) / wall:,.0f} a second"
        print(f"{name}: {speed}; FER {point}")


if __name__ == "__main__":
    main()
