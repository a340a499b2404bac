"""The core's ports. The core, its wrapper, the benches and the datasheet all read them here."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from .decoder import Result
from .design import Design
from .paulis import Ints
from .priors import address_bits
from .reloading import COUNT_BITS, NUMBER_BITS, prior_words, word_bits
from .stream import Stream

Group = Literal["clock", "handshake", "input", "result", "status", "priors"]
"""An `input` port is taken with `in_valid`, and a `result` port is given with `out_valid`."""


class Port(NamedTuple):
    name: str
    direction: Literal["in", "out"]
    width: int
    group: Group
    meaning: str
    field: str | None = None
    """The field of `Result` that it carries. A stream's beat has more."""


ROUND_BITS = 32
_LOGICALS = "bit i: the parity of the measurements of observable i, corrected"
_CODE = {
    "syndrome": "bit j is measured check j, in the order given; for a pair, X-type rows first",
    "x": "the correction's X part; bit j is qubit j",
    "z": "the correction's Z part; bit j is qubit j",
    "observables": "bit i: the correction anticommutes with logical i of `hwgen info`",
    "converged": "1 if the correction has the given syndrome",
}
_BY_KIND = {
    "code": _CODE,
    "rounds": {
        **_CODE,
        "syndrome": "detection events, round by round: with m checks, bit r·m + j is check j's "
        "outcome in round r XOR its outcome in the round before. The last round is perfect",
        "x": "the X part of the correction of all rounds; bit j is qubit j",
        "z": "the Z part of the correction of all rounds; bit j is qubit j",
        "converged": "1 if the errors found give these detection events",
    },
    "stim": {
        **_CODE,
        "syndrome": "bit j is detector j",
        "x": "bit j: fault j of the error model occurred",
        "observables": "bit i: the faults found flip Stim's observable i",
        "converged": "1 if the faults found give these detectors",
    },
}


def _further(design: Design) -> str:
    """What `in_syndrome` has besides detectors or measurements."""
    hints, readout, text = design.problem.hints, design.readout, ""
    if hints is not None and hints.soft_bits:
        text += f". Then come {hints.soft_bits} bits of doubt for each noisy measurement; 0 is sure"
    if readout is not None and readout.sweeps:
        text += f". Then come the {readout.sweeps} sweep bits"
        text += ", in an experiment's first round" if design.stream else ""
    return text


def _meanings(design: Design) -> dict[str, str]:
    """Of the ports whose bits depend on what is decoded."""
    problem = design.problem
    meanings = dict(_BY_KIND[problem.kind])
    if problem.kept is not None:
        meanings["syndrome"] = "the detectors that the decoder reads, in Stim's order"
    if problem.split is not None and problem.kind == "stim":
        meanings["x"] = "bit j: variable j, a fault's part in one basis, occurred"
    if design.readout is not None:
        meanings["syndrome"] = "bit j is measurement j, in Stim's order"
    meanings["syndrome"] += _further(design)
    if not problem.must_match.all():
        meanings["converged"] += ", in every check that must match"
    return meanings


def _frames(design: Design) -> list[Port]:
    problem, means = design.problem, _meanings(design)
    results = {
        "x": (len(problem.x), means["x"]),
        "z": (len(problem.z), means["z"]),
        "observables": (len(problem.observables), means["observables"]),
        "converged": (1, means["converged"]),
        "iterations": (design.iterations.bit_length(), "the iterations that it took, unsigned"),
        "confidence": (8 * design.confidence, "higher is surer, unsigned; 0 if not converged"),
        "logicals": (len(problem.observables) * bool(design.readout), _LOGICALS),
    }
    return [
        Port("in_valid", "in", 1, "handshake", "a syndrome is on offer"),
        Port("in_ready", "out", 1, "handshake", "it is taken on an edge with both high"),
        Port("in_syndrome", "in", design.input_bits, "input", means["syndrome"]),
        Port("out_valid", "out", 1, "handshake", "a result is on offer; results come in order"),
        Port("out_ready", "in", 1, "handshake", "it holds until an edge with both high"),
        *(
            Port(f"out_{field}", "out", width, "result", meaning, field)
            for field, (width, meaning) in results.items()
        ),
    ]


def _rounds(design: Design, stream: Stream) -> list[Port]:
    syndrome = "one round's detection events; bit j is the repeating round's detector j"
    if design.readout is not None:
        syndrome = "one round's measurements, in Stim's order"
    syndrome += _further(design)
    frame = "bit i: the faults committed so far in this experiment flip observable i"
    told = design.problem.operations
    if told:
        syndrome = "one round's detection events, each on the bit that `hwgen program` gives"
        frame = "bit i: the faults so far flip the logical measurements of result i"
    converged = "1 if the window's faults give its detectors, in every check that must match"
    if stream.shed is not None:
        converged += f". 0 also if it was cut short, with {stream.shed} or more rounds waiting"
    if stream.pace is not None:
        converged += ". 0 also if it timed out"
    results = {
        "observables": (design.problem.results, frame),
        "converged": (1, converged),
        "iterations": (design.iterations.bit_length(), "the window's iterations, unsigned"),
        "last": (1, "the experiment's last window, so `out_observables` is its answer"),
        "logicals": (
            len(design.problem.observables) * bool(design.readout),
            f"{_LOGICALS}. It is 0 before `out_last`",
        ),
        "flagged": (1, "this window or an earlier one of the experiment did not converge"),
        "overflow": (1, "`overflow` was high as this window ended"),
        "round": (
            ROUND_BITS,
            "the experiment's rounds that are committed so far, unsigned. It wraps",
        ),
        "answer": (
            int(stream.asks),
            "its newest round asked, so `out_observables` counts all rounds, committed or not",
        ),
        "confidence": (8 * design.confidence, "the least of the experiment's windows so far"),
        "window_confidence": (8 * design.confidence, "higher is surer; 0 if not converged"),
    }
    overflow = "a round has been offered to a full FIFO, and had to wait. It holds until `rst`"
    return [
        Port("in_valid", "in", 1, "handshake", "a round is on offer"),
        Port("in_ready", "out", 1, "handshake", "the FIFO has room, and takes a round on offer"),
        Port("in_syndrome", "in", design.input_bits, "input", syndrome),
        Port("in_kind", "in", told.kind_bits if told else 0, "input", "this round's kind"),
        Port("in_ask", "in", int(stream.asks), "input", "answer as soon as this round is decoded"),
        Port("in_last", "in", 1, "input", "this round ends an experiment; the next starts another"),
        Port("out_valid", "out", 1, "handshake", "a window's result is on offer"),
        Port("out_ready", "in", 1, "handshake", "it holds until an edge with both high"),
        *(
            Port(f"out_{field}", "out", width, "result", meaning, field)
            for field, (width, meaning) in results.items()
        ),
        Port("backlog", "out", stream.fifo.bit_length(), "status", "the rounds in the FIFO"),
        Port("overflow", "out", 1, "status", overflow),
    ]


def _stream_priors(design: Design) -> list[Port]:
    words, slots = len(prior_words(design)), design.axis.slots
    ready = "it is written on an edge with both high. It is low until a switch is complete"
    address = f"0 to {words - 1} are the words of the bank that is not in use. {words} switches"
    data = "the word, or the number since `rst` of the first round that is to use the new words"
    counted = f"a slot, for its detection events since `rst`; or {slots}, for the rounds"
    return [
        Port("prior_valid", "in", 1, "priors", "a word is on offer. If unused, tie it low"),
        Port("prior_ready", "out", 1, "priors", ready),
        Port("prior_address", "in", words.bit_length(), "priors", address),
        Port("prior_data", "in", NUMBER_BITS, "priors", data),
        Port("count_address", "in", slots.bit_length(), "priors", counted),
        Port(
            "count_data",
            "out",
            NUMBER_BITS,
            "priors",
            f"that count, a clock later. A slot's has {COUNT_BITS} bits, and wraps",
        ),
    ]


def _priors(design: Design) -> list[Port]:
    if design.stream and design.reloadable:
        return _stream_priors(design)
    if not design.reloadable:
        return []
    offer = "a variable's priors are on offer, and `in_ready` is low. If unused, tie it low"
    write = "they are written on an edge with both high, for the frames that follow until `rst`"
    address = "the variable; any past the last is ignored"
    fields = "the priors of its possible Paulis in the order X, Z, Y"
    if design.built_in:
        fields = "its prior, and then that under each of its groups of links, the dearest first"
    data = f"{fields}, from bit 0 up, each {design.formats.prior_bits - 1} bits and unsigned"
    return [
        Port("prior_valid", "in", 1, "priors", offer),
        Port("prior_ready", "out", 1, "priors", write),
        Port("prior_address", "in", address_bits(design), "priors", address),
        Port("prior_data", "in", word_bits(design), "priors", data),
    ]


def ports(design: Design, *groups: Group) -> list[Port]:
    """The ports of these groups, or all, in the Verilog's order. One of no bits is left out."""
    every = [
        Port("clk", "in", 1, "clock", "the one clock"),
        Port("rst", "in", 1, "clock", "synchronous reset, active high, for one clock or more"),
        *(_frames(design) if design.stream is None else _rounds(design, design.stream)),
        *_priors(design),
    ]
    return [port for port in every if port.width and (not groups or port.group in groups)]


def widths(design: Design, *groups: Group) -> dict[str, int]:
    """The width of each of `ports`, by name."""
    return {port.name: port.width for port in ports(design, *groups)}


def word(value: Ints) -> int:
    """What a port holds, from a number or from bits with the lowest first."""
    if value.ndim == 0:
        return int(value)
    return int.from_bytes(np.packbits(value, bitorder="little").tobytes(), "little")


def input_words(design: Design, beat: Ints) -> dict[str, int]:
    """What each input port but `in_last` holds, from a round's `beat_bits`."""
    told = design.problem.operations
    parts = np.split(beat, np.cumsum([design.input_bits, told.kind_bits if told else 0]))
    named = zip(("in_syndrome", "in_kind", "in_ask"), parts, strict=True)
    return {name: word(part) for name, part in named if len(part)}


def result_words(design: Design, result: Result) -> list[dict[str, int]]:
    """For each frame of a batch, what every result port holds."""
    columns = {p.name: getattr(result, p.field) for p in ports(design) if p.field is not None}
    return [
        {name: word(values[frame]) for name, values in columns.items()}
        for frame in range(len(result.converged))
    ]
