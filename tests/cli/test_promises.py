"""What worked with release 0.1.0 (commit a774b80) works, and what it stored opens.

Every expected value was written by the version of hwgen that it tests: see tests/stored/README.md.
"""

import functools
import inspect
import itertools
import json
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest

import hwgen
import hwgen_golden
from hwgen.cli.parser import parser
from hwgen.drafts.rounding import round_draft
from hwgen.sampling.rates import Point
from hwgen.store.results import Results
from hwgen.store.workspace import GRAPH, NETWORK, Workspace, network_of

STORED = Path(__file__).parents[1] / "stored"
INTERFACE = json.loads((STORED / "release-interface.json").read_text())
SYNDROMES = list(itertools.product((0, 1), repeat=6))


@pytest.fixture
def release(tmp_path):
    (tmp_path / "syndromes.txt").write_text("".join("%d%d%d%d%d%d\n" % s for s in SYNDROMES))  # noqa: UP031
    return shutil.copytree(STORED / "release", tmp_path / "release")


@functools.cache
def released_results():
    return json.loads((STORED / "release" / "results.json").read_text())


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_and_choice_is_there(command):
    actions = parser()._subparsers._group_actions[0].choices[command]._option_string_actions
    assert set(INTERFACE["flags"][command]) <= set(actions)
    for flag, choices in INTERFACE["choices"].get(command, {}).items():
        assert set(choices) <= set(actions[flag].choices)


def test_every_json_key_is_there(run, release):
    for line, keys in INTERFACE["keys"].items():
        printed = run(line)
        assert set(keys) <= set(printed[0] if isinstance(printed, list) else printed), line


@pytest.mark.parametrize("name", INTERFACE["python"])
def test_every_python_call_still_binds(name):
    found, written = pkgutil.resolve_name(name), INTERFACE["python"][name]
    if written is None:
        assert issubclass(found, ValueError if "Error" in name else UserWarning)
        return
    old = inspect.signature(eval(f"lambda {written[1:-1].replace('<factory>', '...')}: 0"))
    new = inspect.signature(found).parameters
    for place, was in enumerate(old.parameters.values()):
        assert new[was.name].kind == was.kind
        assert was.kind != was.POSITIONAL_OR_KEYWORD or list(new)[place] == was.name
        assert was.default in (was.empty, ..., new[was.name].default)
    added = (new[name] for name in set(new) - set(old.parameters))
    assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in added)


def decoded(decoder, syndromes=SYNDROMES):
    result = decoder.decode_batch(syndromes)
    words = (
        ["".join(map(str, row)) for row in bits]
        for bits in (result.x, result.z, result.observables)
    )
    rows = zip(*words, result.converged.astype(int), result.iterations, strict=True)
    return [",".join(map(str, row)) for row in rows]


def test_its_design_decodes_to_the_same_bits_before_and_after_it_is_written_again(run, release):
    expected = (STORED / "release-decoded.csv").read_text().splitlines()[1:]
    assert decoded(hwgen_golden.load(release)) == decoded(hwgen.load(release)) == expected
    run("generate release")
    assert decoded(hwgen_golden.load(release)) == expected
    assert run("verify release --frames 100 --simulator icarus")["frames"] >= 100


@pytest.mark.parametrize(
    "line", ["generate release", "generate release --pipeline", "generate release -o copy"]
)
def test_new_verilog_keeps_its_error_rates(run, release, line):
    folder = Path(run(line)["verilog"]).parent
    results, old = Results.read(folder), released_results()
    assert (results.fer, results.quantization) == (old["fer"], old["quantization"])
    assert not list(folder.glob("design.json.*"))
    # The area was that of the old Verilog. It leaves the datasheet, and stays on disk.
    areas = [json.loads(path.read_text())["synthesis"] for path in release.glob("results.json*")]
    assert old["synthesis"] in areas


def test_a_new_point_joins_all_its_results(run, release):
    run("fer release --eps 0.1 0.02 --frames 50 --workers 1 --record")
    results, old = Results.read(release), released_results()
    assert results.fer[0]["frames"] == 50 and results.fer[1:] == old["fer"]
    assert (results.verification, results.synthesis) == (old["verification"], old["synthesis"])
    assert not list(release.glob("*.bak"))


def test_its_training_files_open_and_lead_on(run, release):
    for file in (GRAPH, NETWORK):
        stage, body = Workspace(release).load(file), (release / "training" / file).read_text()
        assert stage.draft.prior.tolist() == json.loads(body)["draft"]["prior"]
        assert (stage.name, stage.options["seed"]) == ("old", 5)
    [point] = run("fer release --decoder float --frames 50000 --seed 5 --workers 1")
    assert point["errors"] == released_results()["quantization"]["float"]["errors"]
    assert run("quantize release --steps 0")["float"]["errors"] == point["errors"]


def test_version_2_of_a_design_and_its_network_open():
    folder, expected = STORED / "version2", (STORED / "version2-decoded.csv").read_text()
    fast = hwgen.load(folder)
    assert decoded(hwgen_golden.load(folder)) == decoded(fast) == expected.splitlines()[1:]
    facts = hwgen.info(folder)
    assert (facts["faults"], facts["links"], facts["legs"], facts["solutions"]) == (21, 8, 2, 2)
    assert network_of(folder, fast.design).draft.arithmetic.solutions == 2


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_stored_design_breaks_its_ties_the_same_way(load):
    expected = (STORED / "ties-decoded.csv").read_text().splitlines()[1:]
    assert decoded(load(STORED / "ties"), list(itertools.product((0, 1), repeat=8))) == expected


def streamed(decoder, rounds):
    stream = decoder.stream()
    for beat in bytes.fromhex(rounds):
        stream.push([beat >> slot & 1 for slot in range(8)])
    result = stream.finish()
    return [str(int(value)) for value in (*result.observables, result.converged, result.iterations)]


@pytest.mark.parametrize("load", [hwgen.load, hwgen_golden.load])
def test_a_stored_stream_is_migrated_to_the_local_rule(load):
    """It gives the bits that it gave when it was first migrated, and mostly its old answers."""
    decoder = load(STORED / "stream")
    earlier, local = (
        [line.split(",") for line in (STORED / name).read_text().splitlines()[1:]]
        for name in ("stream-decoded.csv", "stream-migrated.csv")
    )
    found = [streamed(decoder, rounds) for rounds, *_ in earlier]
    assert found == [row[1:] for row in local]
    same = [old[1] == new[0] for old, new in zip(earlier, found, strict=True) if old[2] == "1"]
    assert sum(same) >= 0.8 * len(same) > 0
    stored = json.loads((STORED / "stream" / "design.json").read_text())
    assert decoder.design.stream.priors.tolist() == stored["stream"]["priors"][:-1]


def test_a_migrated_streams_rates_are_kept_and_marked_and_its_files_too(run):
    shutil.copytree(STORED / "stream", "d")
    core = Path("d") / f"{hwgen_golden.read_design('d').top}.v"
    core.write_text("// Generated by hwgen, earlier")
    assert "hwgen generate d" in run("verify d", fails=True)
    run("generate d")
    old, new = Results.read(STORED / "stream"), Results.read(Path("d"))
    assert (new.earlier_rule, new.fer) == (old.fer, [])
    assert new.earlier_rule == Results.read(STORED / "version3-migrated").earlier_rule
    assert "### Under the earlier rule" in Path("d/README.md").read_text()
    assert Path(f"{core}.1.bak").read_text().endswith("earlier")
    assert Path("d/design.json.1.bak").read_bytes() == (STORED / "stream/design.json").read_bytes()


def test_a_stored_streams_results_open():
    [stored] = Results.read(STORED / "stream").fer
    point = Point.from_json(stored)
    assert (point.rounds, point.decodings) == (12, 6 * point.frames)
    # The rates a round and the percentiles follow from the counts, by today's rules.
    derived = ("fer_per_round", "low_per_round", "high_per_round", "iteration_quantiles")
    assert all(point.to_json()[key] == stored[key] for key in stored.keys() - derived)


@pytest.mark.parametrize(("folder", "stages"), [("version2", []), ("network3", ["torch"])])
def test_a_stored_network_of_a_circuit_opens(folder, stages):
    draft = Workspace(STORED / folder).load(NETWORK).draft
    assert [stage["by"] for stage in draft.training] == stages
    assert draft.memories[[0, 3]].tolist() == [-1, 1]


def test_a_stored_designs_recorded_weights_round_to_it():
    rounded = round_draft(hwgen.network(STORED / "network3").draft()).schedule.by_iteration()
    stored = hwgen.load(STORED / "network3").design.schedule.by_iteration()
    assert all(np.array_equal(rounded[name], stored[name]) for name in stored)
