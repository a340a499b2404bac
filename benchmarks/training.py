"""Does training do real work? Paired comparisons, on frames that no training saw.

python benchmarks/training.py gradient SOURCE ...       the torch stage of a default build alone
python benchmarks/training.py paper [--checks FILE]     the paper's loss and recipe, in float
python benchmarks/training.py default                   our recipe against tuned scales
python benchmarks/training.py wide                      wide fixed point against float

All but the first are on gb46 with 800 rows and 6 iterations.
"""

import argparse
from dataclasses import replace

from hwgen.codes import code_problem, depolarizing, read_code, read_rows
from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import first_draft, paper_draft
from hwgen.drafts.rounding import round_draft
from hwgen.graphs import Candidates
from hwgen.kernel import KernelDecoder
from hwgen.kernel.floats import FloatDecoder
from hwgen.options import Options
from hwgen.planning.plan import plan, tune
from hwgen.problems.sources import read_source
from hwgen.sampling.engine import judge
from hwgen.sampling.noise import Stream, generator, sample_errors
from hwgen.sampling.rates import interval, paired_gain
from hwgen.training.recipes import train_as_paper, train_by_gradient


def fixed(draft):
    return KernelDecoder(round_draft(draft)).decide


def compare(problem, frames, decoders):
    """Print each decoder's FER, and its paired gain over the first."""
    errors = sample_errors(generator(0, Stream.EVALUATION), problem.whole.probabilities, frames)
    first = None
    for title, decide in decoders.items():
        failed, _, iterations = judge(problem, decide, errors)
        low, high = interval(int(failed.sum()), frames)
        line = f"{title}: FER {failed.mean():.5f} ({low:.5f} to {high:.5f}; {frames:,} frames)"
        line += f", {1 + iterations.mean():.2f} cycles"
        if first is None:
            first = failed
        else:
            gain, margin = paired_gain(first, failed)
            line += f", FER lower by {gain:.5f} ± {margin:.5f} ({gain / first.mean():.1%})"
        print(line, flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=["gradient", "paper", "default", "wide"])
    parser.add_argument("sources", nargs="*", metavar="SOURCE")
    parser.add_argument("--checks", help="an overcomplete matrix in place of the searched one")
    parser.add_argument("--frames", type=int, default=100_000)
    options = parser.parse_args()

    if options.study == "gradient":
        for source in options.sources:
            start = plan(read_source([source], Options(), {}).problem, Options(), None)
            trained = train_by_gradient(start, Options().training_steps)
            print(f"{source}: {start.arithmetic}")
            compare(
                start.problem, options.frames, {"tuned": fixed(start), "trained": fixed(trained)}
            )
        return

    code = read_code("gb46")
    problem = code_problem(code, depolarizing(code.n, 0.06))
    if options.checks:
        graph = Candidates.given(
            problem, read_rows(options.checks, code=code), options.checks
        ).graph()
    else:
        candidates = Candidates.search(problem, 800)
        graph = candidates.graph(candidates.lightest(800))
    wide = Arithmetic(rule="sum-product", iterations=6, message_bits=12)

    if options.study == "paper":
        start = paper_draft(problem, graph, wide)
        trained = train_as_paper(start, 2100, progress=True)
        decoders = {
            "untrained": FloatDecoder(start).decide,
            "trained": FloatDecoder(trained).decide,
        }
        compare(problem, options.frames, decoders)
    elif options.study == "wide":
        draft = tune(first_draft(problem, graph, wide))
        compare(
            problem, options.frames, {"float": FloatDecoder(draft).decide, "12 bits": fixed(draft)}
        )
    else:
        for bits in (2, 6):
            start = tune(
                first_draft(
                    problem, graph, Arithmetic(rule="min-sum", iterations=6, message_bits=bits)
                )
            )
            # Both sides get the widths that the untrained design takes, and one spare prior bit.
            formats = round_draft(start).formats
            widths = replace(
                start.arithmetic, prior_bits=formats.prior_bits + 1, sum_bits=formats.sum_bits
            )
            start = replace(start, arithmetic=widths)
            trained = train_by_gradient(start, 200, progress=True)
            titles = (f"{bits} bits, tuned scales", f"{bits} bits, trained")
            compare(
                problem,
                options.frames,
                dict(zip(titles, map(fixed, (start, trained)), strict=True)),
            )


if __name__ == "__main__":
    main()
