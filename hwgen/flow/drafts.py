"""What the stages before `design.json` do with a draft."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from hwgen.drafts.arithmetic import Arithmetic
from hwgen.drafts.draft import SCALES, Draft, first_draft
from hwgen.drafts.rounding import most_folded, round_draft
from hwgen.options import Options, describe, flag
from hwgen_golden import limits
from hwgen_golden.design import Design
from hwgen_golden.errors import require
from hwgen_golden.redundancy import products_of
from hwgen_golden.rounds.readouts import readout_of
from hwgen_golden.timing import require_pace


def with_queue(design: Design, options: Options) -> Design:
    """A stream with the options' fold and FIFO, before `with_pace`. A frame stays as it is."""
    if design.stream is None:
        return design
    fifo = options.fifo or max(design.stream.fifo, options.shed or 0)
    fold = options.fold or design.stream.fold
    stream = replace(design.stream, fold=fold, fifo=fifo, shed=options.shed or None)
    design.axis.require_fold(fold)
    if options.round_ns:
        require_pace(replace(stream, pace=options.pace, fifo=options.fifo or limits.FIFO))
    return replace(design, stream=stream)


def require_processor(options: Options) -> None:
    """Refuse a GPU that is not there, before any work is done."""
    if options.train_on == "cuda":
        from hwgen.training.network import processor

        processor(options.train_on)


def design_of(draft: Draft, name: str, options: Options) -> Design:
    readout = readout_of(draft.problem) if options.input == "measurements" else None
    hardware = {**options.hardware, "readout": readout, "confidence": options.confidence}
    design = most_folded(replace(round_draft(draft), name=name, **hardware))
    return with_queue(design, options)


def asked_arithmetic(draft: Draft, values: Mapping[str, Any]) -> Arithmetic:
    """The draft's arithmetic under those of the options in `values` that belong to one."""
    names = {field.name for field in fields(Arithmetic)} & set(values)
    return replace(draft.arithmetic, **{name: values[name] for name in names})


def rescaled(draft: Draft, arithmetic: Arithmetic) -> Draft:
    """A trained draft under other widths."""
    if arithmetic.message_bits == draft.arithmetic.message_bits:
        return replace(draft, arithmetic=arithmetic)
    guess = first_draft(draft.problem, draft.graph, arithmetic)
    require(
        not (arithmetic.broadcast or draft.arithmetic.broadcast)
        and guess.threshold.shape == draft.threshold.shape,
        f"the network was trained as {draft.arithmetic}, and the levels of narrow messages are "
        f"part of training. Run hwgen train --message-bits {arithmetic.message_bits} first",
    )
    return replace(draft, arithmetic=arithmetic, **{name: getattr(guess, name) for name in SCALES})


def with_given_weights(draft: Draft, options: Options) -> Draft:
    """A draft that holds `--weights`, under the options. Those that the weights fix are refused."""
    own = draft.arithmetic
    fixed = {"rule": own.rule, "iterations": own.iterations, "legs": own.legs}
    if options.decoder_kind != "auto":
        fixed["decoder_kind"] = own.decoder_kind
    if isinstance(options.checks, int):
        axis, fixed["checks"] = draft.problem.axis, len(draft.graph.rows)
        if axis:
            fixed["checks"] = axis.slots + len(products_of(draft.graph, axis.slots))
    for name, value in fixed.items():
        require(
            getattr(options, name) in (None, value),
            f"{describe(options.weights)}: these weights are for {flag(name)} {value}",
        )
    return rescaled(
        replace(draft, seed=options.seed or draft.seed), asked_arithmetic(draft, options.changed())
    )
