"""Giving an option its default changes no design. The defaults are those of docs/reference.md."""

import json
from dataclasses import fields

import pytest
import stim

import hwgen
from hwgen.options import Options

CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=4, before_round_data_depolarization=0.03
)
DECLARED = {option.name: option.default for option in fields(Options) if option.default is not None}
EVERYWHERE = DECLARED | {"rule": "min-sum", "weight_bits": 8, "axi_width": 32, "device": "xcup"}
STREAM = {"stream": True, "steps": 0, "iterations": 40, "window": 4}
CASES = {
    "code": ("five_qubit", {}, {"eps": 0.06, "steps": 200, "name": "five_qubit"}),
    "rounds": (["XXXX", "ZZZZ"], {"rounds": 1, "steps": 0}, {"eps": 0.01, "flip": 0.01}),
    "circuit": (CIRCUIT, {"steps": 0}, {"detectors": "all"}),
    "stream": (CIRCUIT, STREAM, {"round_ns": 1000, "mhz": 100, "shed": 0}),
}
"""The source, the options of both builds, and the further defaults that apply to it."""
CHOSEN = "checks iterations legs message_bits subtract solutions prior_bits sum_bits window commit"
CHOSEN += " fifo fold"
ABSENT = "bias noise rounds priors observables soft_bits weights max_luts max_cycles"
"""These two have no default that could be given."""


def test_every_option_is_accounted_for():
    covered = {*EVERYWHERE, *(name for *_, own in CASES.values() for name in own)}
    assert covered | {*CHOSEN.split(), *ABSENT.split()} == {each.name for each in fields(Options)}


@pytest.mark.parametrize("case", CASES)
def test_the_defaults_change_no_design(case, tmp_path):
    source, shared, own = CASES[case]
    designs = []
    for name, options in {"plain": shared, "given": EVERYWHERE | own | shared}.items():
        hwgen.build(source, output=tmp_path / name, verify=False, **options)
        designs.append(json.loads((tmp_path / name / "design.json").read_text()) | {"record": 0})
    assert designs[0] == designs[1]


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ("steane --iterations 3 --checks 6 --message-bits 2", "nbp"),
        ("steane --iterations 40 --checks 6 --message-bits 2", "relay"),
        ("c.stim --iterations 40 --message-bits 3 --solutions 1", "relay"),
        ("c.stim --stream --window 4 --iterations 40 --message-bits 3", "relay"),
    ],
)
def test_torch_trains_every_kind_and_the_build_says_what_it_gained(run, source, kind, monkeypatch):
    from hwgen.training import network

    CIRCUIT.to_file("c.stim")
    asked = []
    monkeypatch.setattr(network, "processor", lambda choice: asked.append(choice) or "cpu")
    built = run(f"build {source} --steps 4 --train-on cpu --no-verify -o d")
    assert asked == ["cpu"]
    assert built["decoder_kind"] == run("info d")["decoder_kind"] == kind
    torch, search, pruning = built["training"]
    assert torch["by"] == "torch" and torch["before"]["errors"] > 0
    assert (torch["after"], search["after"]) == (search["before"], pruning["before"])
    [point] = hwgen.fer("d", frames=torch["before"]["frames"])
    assert (point.errors, point.fer) == (pruning["after"]["errors"], pruning["after"]["fer"])


def test_the_first_compilation_is_announced_once(caplog):
    from numba import njit

    from hwgen.kernel import compiling

    def fresh():
        return 1

    fresh.__qualname__ += compiling._DIGEST
    with caplog.at_level("INFO", "hwgen"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiling._Announcer, "said", False)
        assert njit(fresh)() + njit(fresh)() == 2
    assert caplog.text.count("Compiling the kernel") == 1
