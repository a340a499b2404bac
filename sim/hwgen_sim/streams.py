"""The runs that a streaming core is tested on: rounds, traffic, and what the golden model expects.

A run starts from a reset, and its edges count from 0. Only `random` of a generator is used, so the
testbench's vectors can come from a `RandomState`, whose stream never changes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle, repeat
from typing import NamedTuple

import numpy as np

from hwgen_golden import timing
from hwgen_golden.conversion import GoldenConverter
from hwgen_golden.design import Design
from hwgen_golden.model.solutions import SURE
from hwgen_golden.model.stream import confidence, explained, round_kinds
from hwgen_golden.paulis import Bits, Ints
from hwgen_golden.ports import widths, word
from hwgen_golden.reference import GoldenExperiments
from hwgen_golden.reloading import as_built, conformed, prior_words, usual_priors, with_values

from .frames import HINTED
from .records import Random, beats_for, stim_samples
from .work import USUAL_FINISHING

ROUNDS = 1_000
"""The fewest that a run of the bench compares, by default."""
_RUNS = 8
_SHOTS_A_RUN = 16
_ASKING = 0.3
"""The largest share of an experiment's rounds that ask."""
_LONG_WINDOW = 100
"""A reset strikes a window of errors that takes as long as so many iterations on all rounds."""


class Beat(NamedTuple):
    """A window's result."""

    outputs: dict[str, int]
    valid: int
    """The edge that raises `out_valid`."""
    leaves: int
    """The edge that takes it."""
    rounds: range
    """Those that no earlier window held."""
    kind: str


@dataclass(frozen=True, kw_only=True)
class Run:
    syndromes: Bits
    """(rounds, input bits)."""
    events: Bits
    """(rounds, slots): what those are as detectors."""
    lasts: Ints
    turns: Ints
    """(rounds,): the first edge at which each is on offer."""
    taken: Ints
    moved: Ints
    beats: list[Beat]
    edges: int
    """How many there are before the next reset."""
    struck: bool
    """Whether that reset comes in mid-stream."""
    credit: int
    """What the core has left."""
    writes: Sequence[tuple[int, int]] = ()
    """The address and the data on the prior port, at each edge from the first."""


def experiment(design: Design, rounds: int, scale: float, rng: Random) -> Bits:
    """The beats, with about `scale` times the design's noise. Empty slots hold any bit.

    Where the kinds are told they come in any order, and some rounds ask.
    """
    axis, problem, controls = design.axis, design.problem, np.zeros((rounds, 0), np.uint8)
    if told := problem.operations:
        kinds = (told.count * rng.random(rounds)).astype(int)
        controls = told.controls(kinds, rng.random(rounds) < _ASKING * rng.random())
    else:
        kinds = round_kinds(design, 0, rounds, last=True)
    rates = axis.probabilities[kinds]
    flips = rng.random(rates.shape) < scale * rates
    first, link = np.nonzero(
        rng.random((rounds, len(problem.links))) < scale * problem.link_probabilities
    )
    places = np.column_stack([first, first + axis.link_offsets[link]])
    inside = ((places >= 0) & (places < rounds)).all(axis=1)
    flips[places[inside], problem.links[link[inside]]] = True
    own = explained(design, (flips & (rates > 0))[None], rounds)[0]
    if problem.hints is not None:
        own[:, problem.hints.checks] = (
            rng.random((rounds, len(problem.hints.checks))) < HINTED * scale
        )
    if design.readout is not None:
        return beats_for(design.readout, own[None], axis.present[kinds], rng)[0]
    own = np.where(axis.present[kinds], own, rng.random(own.shape) < 0.5).astype(np.uint8)
    return np.hstack([own, controls])


def _new_rounds(design: Design, beats: Bits) -> Ints:
    """Of each window of an experiment."""
    assert design.stream is not None
    told = design.problem.operations
    asks = np.flatnonzero(told.steps(beats)[1]) if told else ()
    return timing.new_rounds(design.stream, len(beats), asks)


class Planner:
    """Decodes each window with the golden model, at the time that `timing` gives it."""

    def __init__(self, design: Design) -> None:
        assert design.stream is not None
        self._design, self._stream = as_built(design), design.stream
        self._ports = widths(design, "result")

    def _converted(self, beats: Bits) -> tuple[Bits, Bits]:
        """An experiment's rounds of detectors, and the parities of its observables."""
        if self._design.readout is None:
            return beats, np.zeros(self._design.problem.results, np.uint8)
        converter = GoldenConverter(self._design.readout, 1)
        return converter.push(beats[None], closes=True)[0], converter.parities[0]

    def _windows(
        self, experiments: Iterable[tuple[Bits, Bits]]
    ) -> Iterator[tuple[Bits, bool, Bits | None]]:
        """Of each: its new rounds, whether it is the first, and the last one's parities."""
        for rounds, parities in experiments:
            ends = np.cumsum(_new_rounds(self._design, rounds))
            for index, new in enumerate(np.split(rounds, ends[:-1])):
                yield new, index == 0, parities if index == len(ends) - 1 else None

    def run(
        self,
        experiments: Sequence[Bits],
        offered: Ints,
        waits: Iterator[int],
        *,
        longest: float = np.inf,
        strike: tuple[int, float] | None = None,
        converted: Sequence[tuple[Bits, Bits]] | None = None,
        credit: int | None = None,
        reload: tuple[int, Design] | None = None,
    ) -> Run:
        """`strike` is the window that a reset ends, and how far on the way to taking its beat.

        So does one that iterates for `longest` cycles or more. `converted` is what Stim makes of
        raw experiments, which then stands in for the golden model's own conversion. `credit` is
        that of the run before, if no reset lies between. From the round of the number in
        `reload` on, the core is its design, also in later runs.
        """
        design, line = self._design, timing.Timeline(self._stream, offered.tolist())
        taken: list[int] = []
        moved: list[int] = []
        beats: list[Beat] = []
        end, credit = None, timing.credit_terms(self._stream).full if credit is None else credit
        is_sampled, converted = (
            converted is not None,
            converted or [*map(self._converted, experiments)],
        )
        for new, is_first, parities in self._windows(converted):
            loaded, last = line.load(len(new)), parities is not None
            asks = self._stream.asks and bool(new[-1, -1])
            taken += loaded.taken
            moved += loaded.moved
            if end is not None:
                # Rounds still enter the FIFO until the reset, which no later window precedes.
                line.answer(0, last=last, asks=asks)
                continue
            if is_first:
                model = GoldenExperiments(design, 1)
                model.credit[:] = credit
                least = SURE
            if reload and 0 <= (before := reload[0] - len(taken) + len(new)) < len(new):
                model.load(new[None, :before])
                model.reload(design := reload[1])
                model.load(new[None, before:])
                self._design = design
            else:
                model.load(new[None])
            found = model.answer(min(loaded.patience, longest), last=last)
            frame, (converged, iterations, cycles) = (
                found[0][0, 0],
                (int(v[0, 0]) for v in found[1:]),
            )
            wait, credit = next(waits), int(model.credit[0])
            valid = line.answer(cycles, wait, last=last, asks=asks)
            if not converged and cycles >= longest:
                end = valid
                continue
            least = min(least, sure := int(confidence(found.converged, found.iterations)[0, 0]))
            outputs = {
                "out_confidence": least,
                "out_window_confidence": sure,
                "out_observables": word(frame),
                "out_converged": converged,
                "out_iterations": iterations,
                "out_last": int(last),
                "out_logicals": 0 if parities is None else word(frame ^ parities),
                "out_flagged": int(not model.so_far.converged[0]),
                "out_answer": int(asks and not last),
                "out_overflow": 0,
                "out_round": model.committed,
            }
            own, is_cut = range(len(taken) - len(new), len(taken)), iterations < design.iterations
            befalls = {
                "finished": bool(model.finished[0]),
                "Stim's samples": is_sampled,
                "shed": not converged and is_cut and credit >= 0,
                "time-out": not converged and is_cut,
                "not converging": not converged,
                "answer": asks and not last,
                "short experiment": is_first and len(new) < self._stream.window,
                "full FIFO": bool(_refused(offered, taken, own).any()),
                "back-pressure": wait > 0,
                "random error": True,
            }
            kind = next(name for name, holds in befalls.items() if holds)
            beats.append(
                Beat({p: outputs[p] for p in self._ports}, valid, valid + 1 + wait, own, kind)
            )
            if strike is not None and len(beats) > strike[0]:
                end = loaded.moved[0] + round(strike[1] * (valid + 1 + wait - loaded.moved[0]))
        lengths = [len(rounds) for rounds in experiments]
        turns = np.maximum(offered, np.append(0, np.add(taken[:-1], 1))).astype(np.int64)
        for beat in beats:
            beat.outputs["out_overflow"] = int((turns[taken > turns] < beat.valid).any())
        return Run(
            syndromes=np.vstack(experiments),
            events=np.vstack([events[:, : design.axis.slots] for events, _ in converted]),
            lasts=np.isin(np.arange(1, len(taken) + 1), np.cumsum(lengths)),
            turns=turns,
            taken=np.array(taken),
            moved=np.array(moved),
            beats=beats,
            # A result that no window asked for would show within an iteration.
            edges=end or beats[-1].leaves + 2 * timing.answer_cycles(self._stream, 1),
            struck=end is not None,
            credit=credit,
        )

    def reloading(self, design: Design, rng: Random) -> Run:
        """The words of `design` are written while rounds flow, and then take effect."""
        words, window = prior_words(design), self._stream.window
        rounds = [experiment(design, 4 * window, 1.5, rng)]
        first = window + _below(2 * window, rng)
        offered = np.arange(4 * window) * (len(words) // first + 1)
        run = self.run(rounds, offered, repeat(0), reload=(first, design))
        return replace(run, writes=[*enumerate(words), (len(words), first)])


def shaken(design: Design, rng: Random) -> Design:
    """With other priors and link costs."""
    limit = design.formats.sum_limit if design.stream else design.formats.prior_limit
    priors, costs = (
        np.clip(values + (3 * rng.random(values.shape)).astype(int) - 1, 0, limit)
        for values in (usual_priors(design), design.schedule.link_costs)
    )
    return conformed(with_values(design, priors, costs), design.schedule.suspicion)


def _refused(offered: Ints, taken: list[int], rounds: range) -> Ints:
    """Whether each of these rounds met a full FIFO."""
    return np.array([taken[r] > max(offered[r], taken[r - 1] + 1 if r else 0) for r in rounds])


def _below(bound: float, rng: Random) -> int:
    return int(bound * rng.random())


def _experiments(design: Design, rounds: int, lengths: Iterator[int], rng: Random) -> list[Bits]:
    found: list[Bits] = []
    while rounds > 0:
        found.append(experiment(design, next(lengths), 0.3 + rng.random(), rng))
        rounds -= len(found[-1])
    return found


def _lengths(design: Design, rng: Random) -> Iterator[int]:
    """Of one beat, about a window, shorter, and long enough for each length of the last window."""
    assert design.stream is not None
    window, commit = design.stream.window, design.stream.commit
    yield from (2 * window + 1, 1, window, window + 1, window - 1)
    for short, extra in zip(cycle(range(2, window + 1)), cycle(range(commit)), strict=False):
        yield from (short, window + (1 + _below(8, rng)) * commit + extra)


def make_runs(design: Design, rounds: int | None, rng: Random) -> Iterator[Run]:
    """Runs that compare at least so many rounds. The directed ones are always among them."""
    stream = design.stream
    assert stream is not None
    planner, lengths, rounds = Planner(design), _lengths(design, rng), rounds or ROUNDS
    usual, share = timing.busy_cycles(stream, 1), min(max(rounds // _RUNS, 5 * stream.window), 500)
    longest = _LONG_WINDOW * timing.iteration_cycles(stream)
    # An ordinary finishing step is compared, and a long one is struck.
    longest += design.finishing_cycles // USUAL_FINISHING

    def traffic(gap: float, wait: int, experiments: list[Bits]) -> tuple[Ints, Iterator[int]]:
        gaps = 1 + (2 * gap * rng.random(sum(map(len, experiments)))).astype(np.int64)
        return np.cumsum(gaps) - 1, (_below(wait, rng) * _below(2, rng) for _ in count())

    if design.reloadable:
        # Each bank is written once, and the core ends as the design that it is verified for.
        yield from (planner.reloading(each, rng) for each in (shaken(design, rng), design))

    # Arbitrary bits run through the whole schedule, and saturate sums. Nothing waits, to shed them.
    # With a pace, the further ones use up the credit, and then live from round to round.
    sizes = [3, 3, 3 * stream.window, 1, 2] if stream.pace else [3]
    wild = [(rng.random((size, design.beat_bits)) < 0.5).astype(np.uint8) for size in sizes]
    offered, waits = traffic(0, 0, wild)
    if stream.pace:
        offered, waits = offered * stream.pace.cycles, repeat(timing.SINK)
    yield (run := planner.run(wild, offered, waits))
    done = len(run.taken)

    # The first beat is left waiting until the FIFO is full.
    flood = _experiments(design, stream.fifo + 4 * stream.window, lengths, rng)
    offered, waits = traffic(0, 2, flood)
    stall = (stream.fifo + 3 * stream.window if not beat else next(waits) for beat in count())
    windows = sum(len(_new_rounds(design, each)) for each in flood)
    ends = min(windows - 1, max(2, 2 * share // stream.commit)), 0.5
    yield (run := planner.run(flood, offered, stall, longest=longest, strike=ends))
    done += compared(run).total()

    sampled = (
        stim_samples(design, share, _below(2**30, rng)) for _ in range(4 * bool(design.readout))
    )
    if found := [each for each in sampled if each]:
        raw, known = [each[0] for each in found], [each[1:] for each in found]
        run = planner.run(raw, *traffic(1, 2, raw), converted=known)
        yield run
        done += compared(run).total()

    # Back to back, then with idle cycles, at about the core's pace, and with back-pressure.
    pace = usual / stream.commit
    paces = cycle([(0, 0), (3 * pace, 0), (pace, usual), (0, 3), (1, usual), (2 * pace, 3)])
    for number in count():
        if done >= rounds and number >= 4:
            return
        experiments = _experiments(design, share, lengths, rng)
        # The resets strike as a window loads, as it runs, and as its beat waits.
        when = (0.02, 1.0, rng.random(), 0.9)[number % 4]
        windows = sum(len(_new_rounds(design, each)) for each in experiments)
        strike = windows * 2 // 3, when
        offered, waits = traffic(*next(paces), experiments)
        run = planner.run(
            experiments, offered, waits, longest=longest, strike=strike if number % 5 < 4 else None
        )
        yield run
        done += compared(run).total()
        longest *= 1 if run.beats else 2


def runs_of(design: Design, shots: Bits) -> Iterator[Run]:
    """Experiments of these beats, (shots, rounds, bits), back to back."""
    planner = Planner(design)
    if design.reloadable:
        yield planner.reloading(design, np.random.default_rng(0))
    for first in range(0, len(shots), _SHOTS_A_RUN):
        experiments = list(shots[first : first + _SHOTS_A_RUN])
        offered = np.arange(len(experiments) * shots.shape[1])
        yield planner.run(experiments, offered, repeat(0))


def compared(run: Run) -> Counter[str]:
    """The rounds of the windows whose beats leave before the run ends, by kind."""
    kinds = Counter[str]()
    for beat in run.beats:
        kinds[beat.kind] += len(beat.rounds) * (beat.leaves < run.edges)
    return +kinds
