"""A design beside its peers in one run: accuracy on the same frames, and speed on one core each.

    python benchmarks/peer.py gb46 --errors 200
    python benchmarks/peer.py out/bb72 --peers relay-1 bp+osd --errors 100 --results peers.csv
    python benchmarks/peer.py --circuit bb72.stim --peers relay-1 --errors 100 --results peers.csv

Each peer runs to its limits, and then the design decodes the same frames. With --results, the
peers' counts are kept and not measured again. On a circuit they serve for every design of it, and
need no design, as in the last line. Times are the process's CPU time in the decoder alone.
"""

import argparse
import sys
import time
from dataclasses import replace

from hwgen.kernel.streaming import decoder_of
from hwgen.problems.circuits import read_faults
from hwgen.sampling.engine import Runner
from hwgen.sampling.ledger import Ledger
from hwgen.studies.contenders import Subject, fixed_point
from hwgen.studies.curves import DECODERS
from hwgen.studies.streams import StreamNoise
from hwgen.studies.study import Noise
from hwgen_golden.errors import HwgenError


class Timed:
    """A decoder, with the frames and the CPU seconds of its calls."""

    def __init__(self, predict):
        self.predict, self.frames, self.seconds = predict, 0, 0.0

    def clock(self):
        peer = getattr(self.predict, "decide", None)
        return time.process_time() - getattr(peer, "setup_seconds", 0)

    def __call__(self, syndromes):
        start = self.clock()
        result = self.predict(syndromes)
        self.seconds += self.clock() - start
        self.frames += len(syndromes)
        return result


def run(contender, sampler, ledger, rounds, timed_frames, **limits):
    """Print one decoder's counts and speed, and return the point and its frames a second."""
    # The first call compiles the kernel, or sets the peer up.
    contender.predict(sampler.frames(0, 2).syndromes)
    timed = Timed(contender.predict)
    contender = replace(contender, predict=timed)
    point = Runner(ledger, workers=1, progress=True).count(contender, sampler, **limits)
    if not timed.frames:
        Runner(workers=1).count(contender, sampler, frames=min(timed_frames, point.frames))
    point, label, speed = (
        point.over(rounds, len(contender.problem.observables)),
        contender.label,
        timed.frames / timed.seconds,
    )
    lines = [f"{label.decoder}: {label.settings}", f"FER {point}"]
    lines += [point.round_text] if rounds else []
    if point.total_iterations:
        lines.append(f"{point.iteration_text}; {point.mean_iterations:.2f} on average")
    lines.append(f"{timed.seconds:.2f} CPU s for {timed.frames:,} frames: {speed:,.1f} a second")
    print(*lines, sep="\n  ", flush=True)
    return point, speed


def parse():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("design", nargs="?")
    add("--peers", nargs="+", choices=DECODERS[2:], default=["bp+osd", "bp+lsd"])
    add("--eps", type=float)
    add("--circuit", help="the design's experiment with other probabilities, or with no design")
    add("--rounds", type=int, help="for a stream, or where the circuit does not tell")
    add("--errors", type=int, help="each peer stops after so many failures")
    add("--frames", type=int, help="or at so many frames (with neither: 100,000)")
    add("--seed", type=int, default=0)
    add("--results", help="a CSV file of the peers' counts to resume from, and to add to")
    add("--timed", type=int, default=256, help="frames to time, of a peer that has all its counts")
    add("--own-frames", type=int, help="time the design on so many, since few leave lanes idle")
    options = parser.parse_args()
    if not (options.design or options.circuit):
        parser.error("name a design, a --circuit or both")
    return options


def main(options):
    subject = Subject(options.design) if options.design else None
    if subject and subject.window:
        how = {"source": options.circuit, "stated_rounds": options.rounds}
        noise = StreamNoise(subject.problem, subject.window, **how)
        rounds = noise.rounds
    else:
        problem = subject.problem.whole if subject else read_faults(options.circuit).problem()
        noise = Noise(problem, source=options.circuit)
        rounds = noise.rounds(options.rounds)
    name = subject.name if subject else "circuit"
    level, ledger = noise.at(options.eps), Ledger(options.results)
    frames = options.frames or (None if options.errors else 100_000)

    def measure(contender, ledger, timed, **limits):
        contender = replace(contender, label=contender.label._replace(noise=noise.name))
        sampler = noise.sampler(contender, level, options.seed)
        return run(contender, sampler, ledger, rounds, timed, **limits)

    for kind in options.peers:
        try:
            peer = noise.baseline_of(kind, name)(level)
        except HwgenError as error:
            print(f"{kind} is left out: {error}\n", file=sys.stderr)
            continue
        theirs, their_speed = measure(
            peer, ledger, options.timed, errors=options.errors, frames=frames
        )
        if subject:
            # A file may hold more of the design's frames than the peer has.
            own = fixed_point(subject.design, name)
            if own.stream:
                # Whole shots, as the peer has them, so its iterations are those of all windows.
                predict = decoder_of(subject.design, level.layout).predict
                own = replace(own, predict=predict, stream=None)
            ours, speed = measure(own, Ledger(), theirs.frames, frames=theirs.frames)
            ratio = (
                f"{ours.errors / theirs.errors:.3g}" if theirs.errors else "an unknown number of"
            )
            if options.own_frames:
                speed = measure(own, Ledger(), options.own_frames, frames=options.own_frames)[1]
            faster = speed / their_speed
            print(f"{name} fails {ratio} times as often, at {faster:.1f} times the speed\n")


if __name__ == "__main__":
    try:
        main(parse())
    except HwgenError as error:
        sys.exit(f"error: {error}")
