"""From what the user names to the problem that a build decodes."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from hwgen.codes import Code, code_problem, read_code
from hwgen.codes.names import design_name, stem
from hwgen.options import Options, describe, flag
from hwgen.support.warnings import warn
from hwgen_golden import limits
from hwgen_golden.documents import reading
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.faults import symptoms
from hwgen_golden.paulis import Floats, PauliRows
from hwgen_golden.problem import Problem
from hwgen_golden.programs.cutting import rounds_of
from hwgen_golden.rounds.listing import as_listed
from hwgen_golden.rounds.operations import gates
from hwgen_golden.rounds.text import unrolled_targets

from .channels import qubit_noise
from .circuits import (
    UNROLLED_TARGETS,
    chosen_detectors,
    is_stim,
    place_of,
    read_model,
    read_stim,
    stim_circuit,
)
from .faults import Faults
from .heralds import Words, hinted_problem
from .matrices import Matrices
from .one_round import one_round
from .programs.union import programs_problem
from .soft import with_soft_bits
from .timeline import Timeline, circuit_timeline, code_timeline

CODE_EPS, ROUNDS_EPS = 0.06, 0.01
_OF_A_CODE = ("eps", "bias", "noise", "rounds", "flip")
_OF_A_SHOT = ("soft_bits", "erasures")
_CIRCUIT_SAYS_IT = "does not apply to Stim, where the circuit says it all"
_ONE_ROUND_ONLY = "needs one circuit whose rounds repeat, and not the operations of programs"


class Source(NamedTuple):
    name: str
    problem: Problem
    code: Code | None
    """The code whose checks the problem has, unless it has rounds or comes from Stim."""


def _refuse(values: Mapping[str, Any], names: Sequence[str], reason: str) -> None:
    for name in names:
        require(values.get(name) is None or values[name] is False, f"{flag(name)} {reason}")


def _name(source: Any) -> str:
    return design_name(stem(source)) if isinstance(source, str | os.PathLike) else "circuit"


def _warn_if_blind(source: Any, observables: PauliRows) -> None:
    if not observables.edges:
        lack = "no fault flips an observable" if len(observables) else "it has no observable"
        warn(
            f"{place_of(source)}: {lack}, so no logical failure can be seen. "
            "A frame will count as failed only if it does not converge"
        )


def _problem(source: Any, faults: Faults, options: Options) -> Problem:
    with reading(describe(source)):
        kept = None if options.detectors is None else chosen_detectors(faults, options.detectors)
        problem = faults.problem(kept)
    _warn_if_blind(source, problem.observables)
    return problem


def _as_sampled(source: Any, options: Options) -> tuple[Any, str | None]:
    """Stim's object and its text, with the detectors of any soft bits."""
    parsed, text = read_stim(source)
    with reading(place_of(source)):
        if text is None:
            _refuse(vars(options), _OF_A_SHOT, "needs a circuit, and this is an error model")
        if options.soft_bits:
            limits.within(
                unrolled_targets(parsed) * (not options.stream),
                UNROLLED_TARGETS,
                "unrolled targets",
            )
            # Written out, a frame has all its soft bits after all its detectors.
            whole = parsed if options.stream else parsed.flattened()
            text = with_soft_bits(whole, options.soft_bits, options.flip)
            parsed = stim_circuit(text)
    return parsed, text


def _words(circuit: Any, options: Options) -> Words | None:
    hinted = options.soft_bits or options.erasures
    return Words.of(circuit, options.soft_bits or 0, options.erasures) if hinted else None


def stim_source(source: Any, options: Options) -> Source:
    parsed, text = _as_sampled(source, options)
    model = read_model(parsed, place_of(source))
    with reading(place_of(source)):
        faults = Faults.merged(model.num_detectors, model.num_observables, symptoms(model))
        words = _words(parsed, options)
        problem = words and hinted_problem(faults, words)
    problem = replace(problem or _problem(source, faults, options), circuit=text)
    # A circuit's errors are in the order of the Stim that is at hand, so theirs is not stored.
    if options.corrections or text is None:
        problem = Matrices.of_model(model).ordered(problem, corrections=options.corrections)
    return Source(_name(source), replace(problem, order=None) if text else problem, None)


def _matrix_source(sources: Sequence[Any], options: Options, how: Mapping[str, Any]) -> Source:
    _refuse(
        {**vars(options), **how},
        (*_OF_A_CODE, *_OF_A_SHOT, *how),
        "does not apply where --priors is given",
    )
    require(
        len(sources) == 1 and not isinstance(sources[0], Code) and not is_stim(sources[0]),
        "--priors needs one check matrix, with a row for each detector and a column for each fault",
    )
    matrices = Matrices.read(sources[0], options.observables, options.priors)
    problem = _problem(sources[0], matrices.faults(), options)
    problem = matrices.ordered(problem, corrections=options.corrections)
    return Source(_name(sources[0]), problem, None)


def _is_circuit(sources: Sequence[Any], given: Mapping[str, Any], how: Mapping[str, Any]) -> bool:
    """Whether the source is Stim's, once the options of the other kind are seen to be absent."""
    if len(sources) == 1 and is_stim(sources[0]):
        fixed = [name for name in _OF_A_CODE if name != "flip" or not given["soft_bits"]]
        _refuse(given, (*fixed, *how), _CIRCUIT_SAYS_IT)
        return True
    _refuse(given, ("detectors", "corrections"), "applies to Stim circuits and error models only")
    _refuse(given, _OF_A_SHOT, "needs a Stim circuit. hwgen circuit writes one for a code's stream")
    return False


def _noisy_code(
    sources: Sequence[Any], options: Options, how: Mapping[str, Any], eps: float
) -> tuple[Code, Floats, float]:
    """The code, its qubits' noise with `eps` as the default, and its measurements' noise."""
    if len(sources) == 1 and isinstance(sources[0], Code):
        _refuse(how, list(how), "belongs to read_code, which has made this Code already")
        code = sources[0]
    else:
        code = read_code(*sources, **how)
    usual = None if options.noise is not None else eps
    noise = qubit_noise(code.n, options.eps or usual, bias=options.bias, noise=options.noise)
    require(noise.any(), "every probability is 0, so there is nothing to decode")
    return code, noise, float(noise.sum(axis=1).mean()) if options.flip is None else options.flip


def read_source(sources: Sequence[Any], options: Options, how: Mapping[str, Any]) -> Source:
    """`how` holds the keywords of `read_code`."""
    if options.stream:
        return _stream_source(sources, options, how)
    if options.priors is not None:
        return _matrix_source(sources, options, how)
    given = {**vars(options), **how}
    _refuse(given, ("observables",), "needs --priors. A code's are given with --logicals")
    if _is_circuit(sources, given, how):
        return stim_source(sources[0], options)
    eps = ROUNDS_EPS if options.rounds else CODE_EPS
    code, noise, flip = _noisy_code(sources, options, how, eps)
    if options.rounds is None:
        _refuse(given, ("flip",), "needs --rounds or --stream")
        return Source(code.name, code_problem(code, noise), code)
    from .rounds import rounds_problem

    return Source(code.name, rounds_problem(code, noise, options.rounds, flip), None)


def read_timeline(
    sources: Sequence[Any], options: Options, how: Mapping[str, Any]
) -> tuple[str, Timeline]:
    """The name and the timeline of a stream."""
    given = {**vars(options), **how}
    _refuse(given, ("priors", "observables"), "gives no rounds. A stream needs a circuit or a code")
    if _is_circuit(sources, given, how):
        read, place = _as_sampled(sources[0], options), place_of(sources[0])
        require(
            read[1] or options.input != "measurements",
            f"{place}: --input measurements needs a circuit, and this is an error model",
        )
        timeline = circuit_timeline(sources[0], read)
        _warn_if_blind(sources[0], timeline.observables)
        if timeline.drift:
            warn(
                f"{place}: its noise drifts, between {timeline.drift[0]:.3g} and "
                f"{timeline.drift[1]:.3g} faults a round. The design's priors are of the mean "
                "noise, and so are its circuits of other lengths"
            )
        return _name(sources[0]), timeline
    _refuse(given, ("rounds",), "does not apply to a stream, which decodes any number of them")
    code, noise, flip = _noisy_code(sources, options, how, ROUNDS_EPS)
    return code.name, code_timeline(code, noise, flip)


def _programs_source(
    sources: Sequence[Any], options: Options, how: Mapping[str, Any], *, one_basis: bool
) -> Source:
    given, texts = {**vars(options), **how}, []
    _refuse(given, (*_OF_A_CODE, "priors", "observables", *how), _CIRCUIT_SAYS_IT)
    _refuse(given, _OF_A_SHOT, _ONE_ROUND_ONLY)
    require(options.input != "measurements", f"--input measurements {_ONE_ROUND_ONLY}")
    for source in sources:
        text = read_stim(source)[1] if is_stim(source) else None
        require(text, f"{place_of(source)}: the operations of a stream must all be Stim circuits")
        texts.append(str(text))
    names = [str(place_of(source)) for source in sources]
    problem = programs_problem(tuple(texts), names, one_basis=one_basis)
    _warn_if_blind(sources[0], problem.observables)
    return Source(_name(sources[0]), problem, None)


def _has_odd_gates(timeline: Timeline) -> bool:
    """Whether it passes for a memory only because its logical gates lie near one of its ends."""
    circuit = stim_circuit(timeline.source)
    rounds = rounds_of(short := as_listed(circuit))
    pairs = [{each.text for each in gates(own.steps) if each.entangles} for own in rounds]
    busier = [
        index
        for index in range(1, len(pairs) - 1)
        if any(set() < pairs[other] < pairs[index] for other in (index - 1, index + 1))
    ]
    repeating = range(timeline.head, len(rounds) - timeline.tail)
    is_misread = short == circuit and abs(len(rounds) - 1 - timeline.rounds) > 1
    return bool(busier) and (is_misread or not any(index in repeating for index in busier))


def _stream_source(sources: Sequence[Any], options: Options, how: Mapping[str, Any]) -> Source:
    choice = (options.detectors or "all").strip().lower()
    require(
        choice in ("all", "basis"),
        f"--detectors {options.detectors}: a stream has any number of detectors, so it takes "
        "only all or basis",
    )
    if len(sources) > 1 and any(map(is_stim, sources)):
        return _programs_source(sources, options, how, one_basis=choice == "basis")
    try:
        name, timeline = read_timeline(sources, options, how)
    except HwgenError:
        # A circuit with no repeating round may be a program. If not, that error tells the most.
        with suppress(HwgenError):
            return _programs_source(sources, options, how, one_basis=choice == "basis")
        raise
    with suppress(HwgenError):
        if _has_odd_gates(timeline):
            return _programs_source(sources, options, how, one_basis=choice == "basis")
    with reading(place_of(sources[0])):
        words = None
        if options.soft_bits or options.erasures:
            few = timeline.circuit(timeline.at_least(len(timeline.present)))
            found = _words(few, options)
            words = found and found.in_slots(timeline.experiment.layout(few).places()[1])
        return Source(name, one_round(timeline, one_basis=choice == "basis", words=words), None)
