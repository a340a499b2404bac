"""The commands and their Python twins, end to end. Expected values are from docs/reference.md."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from damage import flip_table_entry


def test_the_whole_flow(run, tmp_path):
    built = run("build steane -o 'a b' --checks 14 --iterations 3 --steps 4 --name mine")
    assert built["verified_frames"] >= 2000 and built["verilog"] == "a b/mine_decoder.v"
    facts = run("info 'a b'")
    assert (
        facts.items()
        >= {"n": 7, "k": 1, "css": True, "rows": 14, "edges": 56, "iterations": 3}.items()
    )
    assert (facts["arch"], facts["latency_cycles"], facts["interval_cycles"]) == ("folded", 4, 5)
    assert facts["stabilizers"] == run("info steane")["stabilizers"]

    points = run("fer 'a b' --eps 0.1 0.01 --frames 1e5")
    # The optimal rates of the Steane code, by enumeration, with half an interval to spare.
    for point, optimum in zip(points, (0.115422, 0.001578), strict=True):
        assert point["frames"] == 100_000 and point["fer"] == point["errors"] / 100_000
        assert abs(point["fer"] - optimum) < point["high"] - point["low"]

    run("generate 'a b' -o copy --arch unrolled")
    assert run("info copy")["interval_cycles"] == 1
    assert run("verify copy --frames 50 --simulator icarus")["worst_latency"] == 4

    (tmp_path / "s.txt").write_text("000000\n111111\n")
    decoded = run("decode copy s.txt")
    assert decoded["x"] == decoded["z"] == [[0] * 7, [0] * 6 + [1]]


def test_the_single_steps_give_what_build_gives(run, tmp_path):
    options = "--iterations 2 --message-bits 5 --steps 3"
    run(f"build five_qubit -o whole {options} --no-verify")
    assert run(f"checks five_qubit -o steps {options}")["rows"] == 15
    assert "run hwgen train first" in run("quantize steps", fails=True)
    run("train steps")
    assert set(run("quantize steps")) == {"float", "fixed"}
    run("generate steps")
    whole, steps = (tmp_path / name / "five_qubit_decoder.v" for name in ("whole", "steps"))
    assert whole.read_bytes() == steps.read_bytes()

    run("quantize steps --message-bits 7 --sum-bits 11 --steps 0")
    formats = hwgen.load("steps").design.formats
    assert (formats.message_bits, formats.sum_bits) == (7, 11)
    assert not steps.exists()
    assert "Run hwgen train --message-bits 2" in run("quantize steps --message-bits 2", fails=True)


def test_the_papers_recipe_and_rule(run):
    run("build steane -o paper --recipe paper --steps 3 --checks 14 --iterations 2 --no-verify")
    design = hwgen.load("paper").design
    assert (design.schedule.reduce, design.schedule.subtract, design.graph.classes) == (
        "sum",
        True,
        14,
    )


def test_a_flipped_table_entry_and_a_run_of_no_frames_fail_verify(run, tmp_path):
    """Not on the ready steane, whose frames all end before any table is read."""
    source = Path(__file__).parents[2] / "golden" / "vectors" / "min-sum"
    verilog = tmp_path / run(f"generate {shlex.quote(str(source))} -o mine")["verilog"]
    assert run("verify mine --frames 200")["frames"] >= 200
    assert "compares nothing" in run("verify mine --frames 0", fails=True)
    verilog.write_text(flip_table_entry(verilog.read_text()))
    assert "but the golden model gives" in run("verify mine --frames 200", fails=True)


def test_rounds_with_reloadable_priors(run):
    built = run(
        "build five_qubit -o r --rounds 2 --flip 0.02 --steps 0 "
        "--iterations 6 --reloadable --no-verify"
    )
    assert built["fer"]["eps"] == 0.01
    assert run("verify r --frames 100")["reloads"] > 0
    facts = run("info r")
    assert (facts["rounds"], facts["stabilizers"]) == (2, run("info five_qubit")["stabilizers"])


def test_a_stim_circuit(run, tmp_path):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, before_round_data_depolarization=0.03
    )
    circuit.to_file(tmp_path / "rep.stim")
    assert run("info rep.stim") == {"detectors": 6, "faults": 6, "observables": 1}
    run("build rep.stim -o rep --steps 0 --iterations 8 --detectors 0-3 --no-verify")
    run("verify rep --frames 100")
    assert "out_x" not in (tmp_path / "rep" / "rep_decoder.v").read_text()
    assert "takes no --eps" in run("fer rep --eps 0.1", fails=True)

    events = circuit.compile_detector_sampler(seed=0).sample(300)
    expected = hwgen_golden.load("rep").decode_batch(events[:, :4]).observables
    assert expected.any()
    for form in ("01", "b8"):
        stim.write_shot_data_file(data=events, path=f"in.{form}", format=form, num_detectors=6)
        run(f"decode rep in.{form} -o out.{form}")
        assert np.array_equal(
            stim.read_shot_data_file(path=f"out.{form}", format=form, num_observables=1), expected
        )
    assert "exists" in run("decode rep in.01 -o in.b8", fails=True)


@pytest.mark.parametrize(
    "rows",
    [
        ["XXXX", "ZZZZ"],
        ["ZII", "IZZ", "IZZ", "III"],
        ["XXII", "IXXI"],
        ["XX", "ZZ"],
    ],
    ids=["ties", "light, repeated and empty rows", "only X checks and a free qubit", "k = 0"],
)
@pytest.mark.parametrize("arithmetic", [{"message_bits": 2}, {"rule": "sum-product"}], ids=str)
@pytest.mark.filterwarnings("ignore:.*is in no check")
def test_odd_codes_build_from_python(tmp_path, rows, arithmetic):
    built = hwgen.build(rows, output=tmp_path, steps=2, iterations=3, verify=False, **arithmetic)
    assert built.verilog.exists() and built.fer.low < 0.3
    assert hwgen.load(tmp_path).decode([0] * len(rows)).iterations == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info clash.txt", "clash.txt.*do not commute"),
        ("info cut.alist", "cut.alist"),
        ("info quiet.stim", "quiet.stim: no fault flips a detector"),
        ("info nothing", "nothing: there is no such file"),
        ("fer nothing", "nothing: no design.json there"),
        ("fer damaged", r"design\.json: line 1, column"),
        ("decode steane short.txt", "short.txt: a syndrome has 3 bits, but this design measures 6"),
        ("info damaged --format alist", "--format is for reading a source"),
        ("info quiet.stim --labels XYZ", "--labels does not apply to Stim"),
        ("train nothing", "run hwgen checks first"),
        (
            "build gb46 -o x --rounds 200 --message-bits 10",
            "Verilog is written for at most.*--stream",
        ),
        ("build steane -o x --rounds 3000", "--stream"),
        ("fer steane --eps nan", "--eps must lie in 0 to 1"),
        ("fer steane --frames 0", "--frames must be"),
        ("fer steane --record", "is a prebuilt design"),
        ("build steane -o mine", "README.md that hwgen did not write"),
        ("build steane -o short.txt", "not a folder"),
        ("build steane -o x --name 2x", "cannot name a Verilog module"),
        ("build steane -o x --name a$b", "cannot name a Verilog module"),
        ("build steane -o x --iterations 0", "--iterations must be a whole number from 1"),
        ("build steane -o x --iterations 40 --arch unrolled", "too many to unroll"),
        ("build steane -o x --iterations 9 --max-cycles 5", "leaves room for 4 iterations"),
        ("build steane -o x --eps 1.5", "--eps must be above 0"),
        ("build steane -o x --flip 0.1", "--flip needs --rounds"),
        ("build steane -o x --detectors basis", "--detectors applies to Stim"),
        (
            "build steane -o x --checks logical.txt",
            "logical.txt: row 0 is not in the code's stabilizer",
        ),
    ],
)
def test_mistakes_get_a_clear_error_and_change_nothing(run, tmp_path, line, cause):
    files = {
        "clash.txt": "XXI\nZII\n",
        "quiet.stim": "M 0\nDETECTOR rec[-1]\n",
        "cut.alist": "4 2\n2 4\n2 2 2 2\n4 4\n1 2\n1 2\n",
        "short.txt": "010\n",
        "logical.txt": "XXXXXXX\n",
        "damaged/design.json": '{"format": "hwgen-design", "ver',
        "mine/README.md": "My notes\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert re.match(f"error: .*{cause}", run(line, fails=True))
    found = {
        str(p.relative_to(tmp_path)): p.read_text() for p in tmp_path.rglob("*") if p.is_file()
    }
    assert found == files


def test_a_design_too_large_for_verilog_is_a_model_alone(run, tmp_path, monkeypatch):
    """The limit in docs/formats.md, lowered to below the smallest decoder."""
    monkeypatch.setattr("hwgen_golden.limits.LUTS", 10)
    command = "build steane --steps 0 --message-bits 2 --checks 6 -o big"
    assert "--no-verify builds" in run(command, fails=True)
    assert run(f"{command} --no-verify")["verilog"] is None
    assert run("fer big --frames 1000 --record")[0]["frames"] == 1000
    assert "written for at most 10." in run("generate big", fails=True)
    assert not list((tmp_path / "big").glob("*.v"))


@pytest.mark.parametrize(
    ("line", "first"),
    [
        ("hx.txt hz.txt --logicals lx.txt lz.txt", "XXII"),
        ("--logicals lx.txt lz.txt hx.txt hz.txt", "XXII"),
        ("--logicals lx.txt lz.txt -q both.txt", "XXII"),
        ("hx.txt hz.txt --logicals all.txt", "ZIZI"),
        ("--logicals all.txt hx.txt hz.txt", "ZIZI"),
        ("--logicals all.txt both.txt", "ZIZI"),
    ],
)
def test_logicals_in_one_file_or_two_before_or_after_the_code(run, tmp_path, line, first):
    files = {"hx": "1111", "hz": "1111", "both": "XXXX ZZZZ", "all": "ZIZI ZZII XXII XIXI"}
    for name, rows in (files | {"lx": "1100 1010", "lz": "1010 1100"}).items():
        (tmp_path / f"{name}.txt").write_text(rows.replace(" ", "\n") + "\n")
    facts = run(f"info {line}")
    assert (facts["stabilizers"], facts["logicals"][0]) == (["XXXX", "ZZZZ"], first)


@pytest.mark.parametrize("line", ["info", "info --logicals a", "info steane --logicals a b c"])
def test_a_missing_code_or_a_third_file_of_logicals_is_a_usage_error(run, line):
    with pytest.raises(SystemExit, match="2"):
        run(line)


def test_the_functions_take_objects_and_give_what_the_commands_print(run, tmp_path):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, before_round_data_depolarization=0.03
    )
    circuit.to_file("rep.stim")
    assert hwgen.info(circuit) == hwgen.info(circuit.detector_error_model()) == run("info rep.stim")
    assert hwgen.info(hwgen.read_code("steane")) == run("info steane")

    design = hwgen.load("five_qubit").design
    assert hwgen.generate(design, pipeline=True) == Path("five_qubit/five_qubit_decoder.v")
    assert run("info ./five_qubit")["latency_cycles"] == 2 * design.iterations + 1
    assert hwgen.info(design)["stabilizers"] == run("info five_qubit")["stabilizers"]
    assert hwgen.verify(design, frames=20, simulator="icarus").frames >= 20
    with pytest.raises(hwgen.HwgenError, match="generate has no option iterations"):
        hwgen.generate(design, iterations=3)
