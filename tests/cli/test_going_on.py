"""Work that goes on from earlier work: more steps, another design's weights, and `explore`.

Expected values come from the same work done in one go, or from the definition of a front.
"""

import json
import shutil
from pathlib import Path

import pytest
from distributed import Client

import hwgen
from hwgen.store.results import Results
from hwgen.studies.front import on_front
from hwgen.synthesis import estimate_luts
from hwgen.training.checkpoint import Generations
from hwgen_golden.storage import read_design

STORED = Path(__file__).parents[1] / "stored"
SEARCHING = "steane --solutions 2 --iterations 24 --checks 6 --message-bits 2"
CLASSIC = "steane --iterations 3 --checks 6 --message-bits 4"
EXPLORE = "explore steane --areas 2 --steps 0 --message-bits 2 --iterations 3 --max-luts 600"


def weights(folder):
    return json.loads(Path(folder, "training", "network.json").read_text())["draft"]


def test_more_steps_of_a_search_end_as_one_long_run_does(run, capsys):
    for line in (f"checks {SEARCHING} -o a", "train a --steps 0"):
        run(line)
    shutil.copytree("a", "b")
    run("quantize a --steps 16")
    assert hwgen.cli.main(["quantize", "a", "--steps", "32"]) == 0
    assert "Resuming at generation 2 of 4" in capsys.readouterr().err
    run("quantize b --steps 32")
    first, second = (hwgen.load(name).design.record["weights"] for name in "ab")
    assert first == second


def test_more_steps_of_adam_go_on_from_the_checkpoint(run, capsys):
    run(f"checks {CLASSIC} -o a")
    run("train a --steps 5")
    assert hwgen.cli.main(["train", "a", "--steps", "8"]) == 0
    assert "Resuming training in torch at step 5 of 8" in capsys.readouterr().err


def test_a_second_build_does_not_search_for_rows_again(run, monkeypatch):
    run(f"build {CLASSIC} --steps 1 --no-verify -o a")
    monkeypatch.setattr("hwgen.graphs.Candidates.search", None)
    assert run(f"build {CLASSIC} --steps 2 --no-verify -o a")["rows"] == 6
    with pytest.raises(TypeError):
        hwgen.build("steane", output="a", iterations=3, checks=7, steps=2, verify=False)


@pytest.mark.parametrize("source", [SEARCHING, CLASSIC])
@pytest.mark.parametrize("given", ["a", "a/design.json"])
def test_a_designs_weights_start_another_build(run, source, given):
    first = run(f"build {source} --steps 0 --no-verify -o a")
    if given != "a":
        Path("a/training/network.json").unlink()
    second = run(f"build steane --weights {given} --steps 0 --no-verify -o b")
    assert [second[key] for key in ("edges", "iterations", "solutions")] == [
        first[key] for key in ("edges", "iterations", "solutions")
    ]
    assert second["fer"]["low"] <= first["fer"]["high"]
    assert "for other checks" in run(f"build five_qubit --weights {given} -o c", fails=True)


def test_a_baseline_runs_on_a_code_with_no_design(run):
    Path("code.txt").write_text("\n".join(hwgen.read_code("steane").stabilizers))
    [bare] = run("fer code.txt --decoder bp+osd --frames 2000")
    [beside] = run("fer steane --decoder bp+osd --frames 2000")
    assert 0 < bare["errors"] == beside["errors"]
    assert "hwgen build" in run("fer code.txt --frames 2000", fails=True)


def test_the_front_keeps_what_nothing_beats():
    rows = [(100, 5, 0.1), (100, 5, 0.1), (200, 5, 0.1), (200, 3, 0.2), (300, 9, 0.01)]
    points = [dict(zip(("estimated_luts", "latency_cycles", "fer"), r, strict=True)) for r in rows]
    assert on_front(points[::-1]) == [points[0], points[3], points[4]]


def test_explore_keeps_designs_resumes_and_runs_on_a_cluster(run, monkeypatch):
    front = run(f"{EXPLORE} -o here")
    assert front and Path("here/front.png").read_bytes().startswith(b"\x89PNG")
    for point in front:
        assert run(f"info {point['design']}")["estimated_luts"] == point["estimated_luts"] <= 600
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as c:
        options = {"areas": 2, "steps": 0, "message_bits": 2, "iterations": 3, "max_luts": 600}
        remote = hwgen.explore("steane", output="there", client=c, **options)
    assert [p | {"design": ""} for p in remote] == [p | {"design": ""} for p in front]
    monkeypatch.setattr("hwgen.flow.rows.first_stage", None)
    assert run(f"{EXPLORE} -o here") == front
    assert "another source" in run(f"{EXPLORE} --eps 0.1 -o here", fails=True)


def test_exploring_again_keeps_recorded_runs_edits_and_networks(run):
    """What must be there afterwards is what the user put there."""
    folder = Path(run(f"{EXPLORE} -o d")[0]["design"])
    run(f"fer {folder} --eps 0.02 --frames 500 --seed 7 --record")
    bench, network = next(folder.glob("*_tb.v")), folder / "training" / "network.json"
    bench.write_text(edited := bench.read_text() + "// mine\n")
    run(f"train {folder} --iterations 2")
    trained = network.read_bytes()
    Path("d/front.json").unlink()
    run(f"{EXPLORE} -o d")
    assert (0.02, 7) in [(each["eps"], each["seed"]) for each in Results.read(folder).runs]
    assert [path.read_text() for path in folder.glob("*.bak")] == [edited]
    assert trained in [path.read_bytes() for path in network.parent.glob("*.bak")]
    assert run(f"fer {folder} --decoder float --frames 100")

    # With other options the folder gets another decoder, and the first one stays with its runs.
    before = {name: (folder / name).read_bytes() for name in ("design.json", "results.json")}
    Path("d/front.json").unlink()
    run(f"{EXPLORE} --eps 0.02 -o d")
    assert {name: (folder / f"{name}.1.bak").read_bytes() for name in before} == before


@pytest.mark.parametrize(
    ("options", "budget", "key", "most"),
    [
        ("--checks 6 --max-cycles 5", "--max-cycles", "latency_cycles", 3),
        ("--message-bits 2 --iterations 3", "--max-luts", "estimated_luts", 380),
    ],
)
def test_explore_lists_only_designs_within_this_runs_budgets(run, options, budget, key, most):
    line = f"explore steane --areas 1 --steps 0 --max-luts 3000 {options} -o d"
    assert max(point[key] for point in run(line)) > most
    assert max(point[key] for point in run(f"{line} {budget} {most}")) <= most


def test_explore_counts_the_luts_of_its_device(run):
    [point] = run(f"{EXPLORE} --areas 1 --max-luts 2000 --device ecp5-25f -o d")
    design = read_design(point["design"])
    assert point["estimated_luts"] == estimate_luts(design, "ecp5-25f") != estimate_luts(design)


@pytest.mark.parametrize(
    "command",
    ["checks steane --iterations 2 -o a", "build steane --steps 0 --no-verify -o a", "train a"],
)
def test_a_network_that_is_replaced_is_kept(run, command):
    run(f"checks {CLASSIC} --steps 0 -o a")
    run("train a --iterations 4")
    folder = Path("a/training")
    trained = (folder / "network.json").read_bytes()
    run(f"checks {CLASSIC} --steps 0 -o a")
    run("train a --iterations 4")
    assert not list(folder.glob("*.bak"))
    run(command)
    assert (folder / "network.json.1.bak").read_bytes() == trained


def test_a_stored_exploration_opens(run, monkeypatch):
    stored = json.loads((STORED / "front-version1.json").read_text())
    for name in stored["points"]:
        Path("d", name).mkdir(parents=True)
        Path("d", name, "design.json").touch()
    Path("d/front.json").write_text(json.dumps(stored))
    monkeypatch.setattr("hwgen.flow.rows.first_stage", None)
    best = min(point["fer"] for point in stored["points"].values() if point)
    assert min(point["fer"] for point in run(f"{EXPLORE} -o d")) == best
    Path("d/front.json").write_text(json.dumps(stored).replace(str(best), "NaN"))
    assert "fer must be a finite number" in run(f"{EXPLORE} -o d", fails=True)


def test_a_stored_search_opens_and_its_rows_are_trained_on(run):
    shutil.copytree(STORED / "search", "d")
    path = Path("d/training/train-checkpoint.json")
    past = Generations(json.loads(path.read_text())["run"], 16)
    past.resume_from(path)
    assert len(past.scores) == 2
    assert run("train d --steps 4")["iterations"] == 24
