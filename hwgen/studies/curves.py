"""Frame error rates of stored designs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.options import require_probability, require_whole
from hwgen.sampling.ledger import Ledger
from hwgen.sampling.rates import Point
from hwgen.sampling.windows import Feed
from hwgen_golden import limits, stream
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.formats import BIT_RANGES
from hwgen_golden.storage import DESIGN_FILE, PathLike, prebuilt_designs

FER_ERRORS, FER_FRAMES = 1_000, 20_000_000
"""Where `fer` stops when it is given neither limit. For a stream, the second counts rounds."""
DECODERS = (
    "fixed",
    "float",
    "bp+osd",
    "bp+lsd",
    "relay-1",
    "relay-5",
    "matching",
    "matching-plain",
    "tesseract",
)


def _listed(name: str, values: Any) -> list[Any] | None:
    if values is None:
        return None
    found: list[Any] = np.ravel(np.array(values, object)).tolist()
    require(found, f"--{name.replace('_', '-')} has no value")
    return found


def _wholes(name: str, values: Any, low: int, high: int) -> list[int] | None:
    numbers = _listed(name, values)
    for number in numbers or ():
        require_whole(name, "None" if number is None else number, low, high)
    return numbers and [int(number) for number in numbers]


def require_run(errors: Any, frames: Any, seed: Any, workers: Any, client: Any) -> None:
    """Refuse settings that no run can have."""
    require_whole("errors", errors, 1, 10**18)
    require_whole("frames", frames, 1, 10**18)
    require_whole("workers", workers, 1, 4096)
    require_whole("seed", "None" if seed is None else seed, 0, 2**63 - 1)
    require(
        client is None or hasattr(client, "nthreads"),
        f"client must be a distributed.Client, not {client!r}",
    )
    require(
        client is None or workers is None,
        "--workers counts local cores. On a cluster, every worker of the scheduler is used",
    )


def _require_pace(round_ns: Any, mhz: Any, decoders: Sequence[str]) -> None:
    require((round_ns is None) == (mhz is None), "--round-ns and --mhz need each other")
    if mhz is None:
        return
    stream.Pace(round_ns=round_ns, mhz=mhz)
    require({"fixed", "float"} & set(decoders), "--round-ns needs the decoder fixed or float")


def is_design(source: Any) -> bool:
    """Whether it is meant as a design, and not as the source of one."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Design)
    is_named = source in prebuilt_designs() and not os.path.lexists(source)
    return is_named or os.path.isdir(source) or Path(source).name == DESIGN_FILE  # noqa: PTH112


def fer(
    design: Any,
    eps: float | Sequence[float] | None = None,
    *,
    weight: int | Sequence[int] | None = None,
    iterations: int | Sequence[int] | None = None,
    message_bits: int | Sequence[int] | None = None,
    decoder: str | Sequence[str] = "fixed",
    bias: float | None = None,
    noise: Any = None,
    flip: float | None = None,
    circuit: Any = None,
    rounds: int | None = None,
    round_ns: float | None = None,
    mhz: float | None = None,
    stratified: bool = False,
    splitting: bool = False,
    errors: int | None = None,
    frames: int | None = None,
    seed: int = 0,
    results: PathLike | None = None,
    label: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> list[Point]:
    """The frame error rate, as `hwgen fer` measures it: docs/studies.md describes each option.

    There is one point for each `eps` or `weight`, and within it for each `decoder`, width and
    iteration limit, all on the same frames. A point ends at `frames` frames or soon after `errors`
    failures, whichever comes first. `client` is a `distributed.Client` to run on.

    For baselines alone, `design` may be a source of `build`, with a code's two files as a tuple.
    """
    rates, decoders = _listed("eps", eps), _listed("decoder", decoder) or []
    for rate in rates or ():
        require_probability(rate)
    weights = _wholes("weight", weight, 0, limits.ROWS)
    limits_asked = _wholes("iterations", iterations, 0, limits.ITERATIONS)
    widths = _wholes("message_bits", message_bits, *BIT_RANGES["message_bits"])
    require_whole("rounds", rounds, 1, 10**18)
    require_run(errors, frames, seed, workers, client)
    require(
        decoders and all(kind in DECODERS for kind in decoders),
        f"--decoder must be among {', '.join(DECODERS)}, not {decoder!r}",
    )
    _require_pace(round_ns, mhz, decoders)
    require(not widths or "fixed" in decoders, "--message-bits needs the decoder fixed")
    require(
        not limits_asked or {"fixed", "float"} & set(decoders),
        "--iterations needs the decoder fixed or float: a baseline keeps its own settings",
    )
    require(
        weights is None or (rates is None and not stratified),
        "--weight fixes the number of errors, so it goes with neither --eps nor --stratified",
    )
    require(
        not (splitting and (stratified or weights)),
        "--splitting draws its own errors, so it goes with neither --weight nor --stratified",
    )
    require(
        label is None or (isinstance(label, str) and label.strip() and "\0" not in label),
        f"--label must be some text, not {label!r}",
    )

    # These load numba and scipy.
    from hwgen.problems.experiment import as_sampled, built_flip
    from hwgen.problems.heralds import words_of
    from hwgen.problems.inputs import as_decoded
    from hwgen.sampling.engine import Runner
    from hwgen.sampling.splitting import splitting_point
    from hwgen.sampling.strata import stratified_point, weight_point

    from .contenders import BareSource, Subject
    from .stream_weights import as_frames
    from .streams import StreamNoise
    from .study import Noise, contenders

    subject: Any
    if is_design(design) or {"fixed", "float"} & set(decoders):
        require(
            not isinstance(design, tuple),
            "two files are a code, and not a design. Build one, or give a baseline with --decoder",
        )
        subject = Subject(design, label)
    else:
        subject = BareSource(design if isinstance(design, tuple) else [design], label)
    by_weight = bool(weights or stratified or splitting)
    rounds = rounds and int(rounds)
    shape: Any
    hints = subject.problem.hints
    if hints and hints.soft_bits and circuit is not None:
        own = built_flip(subject.design) if flip is None else flip
        circuit, flip = as_sampled(subject.problem, circuit, own)[0], None
    if circuit is not None and isinstance(subject, Subject):
        circuit = as_decoded(subject.design, circuit)
    if window := subject.window:
        pace = None
        if round_ns and mhz:
            queue = subject.design.stream
            assert queue is not None
            pace = Feed(float(round_ns), float(mhz), queue.fifo, queue.shed)
        shape = StreamNoise(subject.problem, window, bias, noise, flip, circuit, rounds, pace)
        rounds = shape.rounds
    else:
        require(mhz is None, "--round-ns and --mhz are for a design that was built with --stream")
        shape = Noise(
            subject.problem.whole, bias, noise, flip, circuit, by_weight, words_of(subject.problem)
        )
        rounds = shape.rounds(rounds)
    if errors is None and frames is None:
        errors, frames = FER_ERRORS, max(1, FER_FRAMES // (shape.rounds if window else 1))
    levels = [shape.at(rate) for rate in ([None] if rates is None else rates)]
    under = contenders(subject, shape, decoders, limits_asked, widths)
    studies = (
        as_frames(shape, level, under) if window and by_weight else (level, list(under(level)))
        for level in levels
    )
    first = next(studies)
    heaviest = np.count_nonzero(first[0].any(axis=1)) if weights else 0
    require(
        max(weights or [0]) <= heaviest,
        f"--weight {max(weights or [0])} is too heavy: no error has a weight above {heaviest}",
    )
    is_wide = splitting or bool(window) or any(one.assess for one in first[1])
    ledger = Ledger(results, wide=is_wide)
    runner = Runner(ledger, workers=workers, client=client, progress=progress)
    until: dict[str, Any] = {"errors": errors, "frames": frames}
    if weights:
        points = (
            weight_point(runner, contender, first[0], count, **until, seed=int(seed))
            for count in weights
            for contender in first[1]
        )
    else:
        estimate = splitting_point if splitting else stratified_point
        points = (
            estimate(
                runner, contender, level, **until, seed=int(seed), eps=getattr(named, "eps", None)
            )
            if by_weight
            else runner.count(contender, shape.sampler(contender, level, int(seed)), **until)
            for named, (level, listed) in zip(levels, chain([first], studies), strict=True)
            for contender in listed
        )
    observables = shape.observables if window else len(subject.problem.observables)
    return [point.over(rounds, observables) for point in points]
