"""Every option that a stage accepts changes what it makes, or is refused. Budgets hold throughout.

The tables below must name each option of each command, so a new option fails here until it acts.
"""

import json
import shutil
from pathlib import Path

import pytest
import stim

import hwgen
from hwgen.cli import main
from hwgen.cli.parser import parser
from hwgen.store.results import Results

SMALL = "--checks 6 --iterations 2 --message-bits 4 --steps 0"
ACTS = {
    "decoder_kind": "--decoder-kind relay",
    "checks": "--checks 7",
    "iterations": "--iterations 3",
    "rule": "--rule sum-product",
    "legs": "--legs 2",
    "solutions": "--solutions 2",
    "confidence": "--confidence",
    "message_bits": "--message-bits 6",
    "subtract": "--no-subtract",
    "prior_bits": "--prior-bits 9",
    "sum_bits": "--sum-bits 12",
    "weight_bits": "--weight-bits 1",
    "eps": "--eps 0.01",
    "bias": "--bias 10",
    "noise": "--noise noise.txt",
    "rounds": "--rounds 1 --checks 12",
    "weights": "--weights weights",
    "recipe": "--recipe paper",
    "steps": "--steps 1",
    "seed": "--seed 1",
    "stream": "--stream",
    "name": "--name other",
    "arch": "--arch unrolled",
    "pipeline": "--pipeline",
    "early": "--early",
    "fixed_latency": "--fixed-latency",
    "reloadable": "--reloadable",
    "axi_width": "--axi-width 8",
    "device": "--device ecp5-25f",
}
REFUSED = {
    "input": "--input measurements",
    "soft_bits": "--soft-bits 2",
    "erasures": "--erasures",
    "window": "--window 4",
    "commit": "--commit 4",
    "round_ns": "--round-ns 500",
    "mhz": "--mhz 50",
    "fifo": "--fifo 8",
    "fold": "--fold 2",
    "shed": "--shed 9",
    "flip": "--flip 0.1",
    "detectors": "--detectors basis",
    "priors": "--priors noise.txt --eps 0.1",
    "observables": "--observables noise.txt",
    "corrections": "--corrections",
    "train_on": "--train-on cuda --steps 1",
    "max_luts": "--max-luts 10",
    "max_cycles": "--max-cycles 2",
}
"""On the small Steane design, and on a machine that shows torch no GPU.

test_stream_commands.py has the options that act with --stream.
"""
STAGES = {
    "checks": f"checks steane -o d {SMALL}",
    "train": "train d",
    "quantize": "quantize d",
    "generate": "generate d",
}


def accepted(command):
    return parser().parse_args(STAGES[command].split()).option_names


def made(folder, command):
    """What a stage wrote, less the notes of how it was asked for."""
    if command == "generate":
        return {path.name: path.read_bytes() for path in folder.glob("*.[vst]*")}
    file = {"checks": "training/graph", "train": "training/network", "quantize": "design"}[command]
    body = json.loads((folder / f"{file}.json").read_text())
    body.get("draft", {}).pop("seed", None)
    return {key: body[key] for key in body if key not in ("options", "command", "record")}


def write_inputs(folder):
    (folder / "noise.txt").write_text("0.01\n" * 6 + "0.2\n")
    (folder / "weights").mkdir()
    checks, priors = "2\n7 6\n" + "0.5 0.5 0.5 0.5\n" * 12, "3\n" + "1 1 1 1 1 1 1\n" * 3
    (folder / "weights" / "weight_cn.txt").write_text(checks)
    (folder / "weights" / "weight_llr.txt").write_text(priors)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The folder after every stage, with no further option."""
    root = tmp_path_factory.mktemp("plain")
    write_inputs(root)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        for line in STAGES.values():
            assert main([*line.split(), "-q"]) == 0
    return root


@pytest.fixture
def folder(plain, tmp_path):
    shutil.copytree(plain, tmp_path, dirs_exist_ok=True)
    return tmp_path / "d"


def test_build_takes_the_options_of_its_first_stage():
    assert parser().parse_args(["build", "x", "-o", "d"]).option_names == accepted("checks")


@pytest.mark.parametrize(
    ("command", "option"), [(command, name) for command in STAGES for name in accepted(command)]
)
def test_an_option_acts_or_is_refused(run, plain, folder, command, option, monkeypatch):
    if option in REFUSED:
        if option == "train_on":
            monkeypatch.setattr("torch.cuda.is_available", lambda: False)
        flag = REFUSED[option].split()[0]
        assert flag in run(f"{STAGES[command]} {REFUSED[option]}", fails=True)
        return
    run(f"{STAGES[command]} {ACTS[option]}")
    if option == "steps":
        # One step need not beat the start, which is then kept.
        if command == "checks":
            run("train d")
        assert list(folder.glob("training/*checkpoint.json"))
        return
    for stage in list(STAGES)[list(STAGES).index(command) :]:
        if stage != command:
            run(STAGES[stage])
        if made(folder, stage) != made(plain / "d", stage):
            return
    assert option == "seed", "the option changed nothing"
    assert Results.read(folder).quantization != Results.read(plain / "d").quantization


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--max-luts 100", "budget is --max-luts 100"),
        ("--max-cycles 2", "would take 3 cycles at worst"),
        ("--max-cycles 4 --pipeline", "would take 5 cycles at worst"),
        ("--checks 14", "these weights are for --checks 6"),
        ("--iterations 3", "these weights are for --iterations 2"),
        ("--rule min-sum", "these weights are for --rule sum-product"),
    ],
)
def test_given_weights_keep_the_budgets_and_refuse_what_they_fix(run, folder, options, cause):
    assert cause in run(f"build steane -o w --weights weights {options}", fails=True)
    assert not Path("w").exists()


def test_a_later_train_starts_from_the_given_weights(run, folder):
    run("checks steane -o d --weights weights")
    assert "these weights are for --iterations 2" in run("train d --iterations 3", fails=True)
    run("train d --recipe paper --message-bits 8")
    draft = made(folder, "train")["draft"]
    assert (draft["check"][0], draft["arithmetic"]["message_bits"]) == ([0.5] * 6, 8)


def test_later_stages_keep_the_first_ones_budgets_until_they_are_given_others(run, folder):
    luts = run("info d")["estimated_luts"] * 3 // 2
    run(
        f"checks steane -o d --checks 6 --message-bits 4 --steps 0 --max-cycles 3 --max-luts {luts}"
    )
    assert "--max-cycles 3" in run("train d --iterations 3", fails=True)
    assert f"--max-luts {luts}" in run("train d --message-bits 7", fails=True)
    run("train d")
    assert "--max-cycles 3" in run("quantize d --pipeline", fails=True)
    assert f"--max-luts {luts}" in run("quantize d --message-bits 7", fails=True)
    run("quantize d")
    assert "give --max-cycles 5" in run("generate d --pipeline", fails=True)
    assert run("info d")["latency_cycles"] == 3
    run("generate d --pipeline --max-cycles 5")
    assert "--max-luts 10" in run("generate d --max-luts 10", fails=True)
    run("generate d --device ecp5-25f")
    assert run("info d")["latency_cycles"] == 5


def test_a_prebuilt_designs_budgets_do_not_bind_its_user(run, monkeypatch):
    monkeypatch.setattr("hwgen.hdl.verilog", lambda design: "// Generated by hwgen\n")
    assert hwgen.load("gb46").design.record["options"]["max_cycles"] < 13
    run("generate gb46 --pipeline -o mine")
    assert run("info mine")["latency_cycles"] == 2 * run("info mine")["iterations"] + 1


@pytest.mark.parametrize("source", ["d", "rep.dem"])
@pytest.mark.parametrize("option", ["--format csv", "--labels XYZ", "--logicals l.txt", "--gauge"])
def test_info_refuses_the_options_for_a_code_on_anything_else(run, folder, source, option):
    Path("rep.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\n")
    assert option.split()[0] in run(f"info {source} {option}", fails=True)


def test_info_takes_detectors_for_an_error_model_alone(run, folder):
    Path("rep.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\n")
    assert run("info rep.dem --detectors 0")["kept_detectors"] == [0]
    for source in ("d", "steane"):
        assert "--detectors" in run(f"info {source} --detectors 0", fails=True)


def test_a_subsystem_code_is_built_on_its_stabilizers(run):
    """The 2 by 2 Bacon-Shor code is [[4, 1, 2]], with the stabilizers XXXX and ZZZZ."""
    Path("gauge.txt").write_text("XXII\nIIXX\nZIZI\nIZIZ\n")
    assert "--gauge" in run("info gauge.txt", fails=True)
    run("build gauge.txt --gauge -o d --iterations 2 --message-bits 4 --steps 0 --no-verify")
    for facts in (run("info gauge.txt --gauge"), run("info d")):
        assert (facts["n"], facts["k"], facts["stabilizers"]) == (4, 1, ["XXXX", "ZZZZ"])
    assert "--gauge" in hwgen.load("d").design.record["command"]


@pytest.mark.parametrize(
    ("change", "eps", "bias"),
    [
        ({"eps": 0.01}, 0.01, 9),
        ({"bias": 4}, 0.05, 4),
        ({"noise": [0.02] * 7}, 0.02, 9),
        ({}, 0.05, 9),
    ],
)
def test_recalibrating_keeps_what_it_is_not_given(run, change, eps, bias):
    """By the definition of the bias, pZ / (pX + pY)."""
    for line in (f"{STAGES['checks']} --eps 0.05 --bias 9 --reloadable", "train d", "quantize d"):
        run(line)
    x, z, y = hwgen.recalibrate("d", **change).problem.probabilities.T
    assert x + y + z == pytest.approx(eps) and z / (x + y) == pytest.approx(bias)


def test_a_recalibrated_design_is_measured_on_the_new_circuit(run):
    def circuit(p):
        return stim.Circuit.generated(
            "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=p
        )

    options = {"iterations": 2, "message_bits": 4, "steps": 0, "reloadable": True}
    built = hwgen.build(circuit(0.03), output="d", verify=False, **options)
    [point] = hwgen.fer(hwgen.recalibrate("d", circuit(0.3)), frames=5000, workers=1)
    # Each of three bits flips with probability 0.2, and the majority is wrong with 0.104.
    assert built.fer.high < 0.01 and point.low < 0.104 < point.high
