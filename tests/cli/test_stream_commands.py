"""A stream through the commands. Expected values are the golden model's, or Stim's own counts."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.cli import main
from hwgen.store.results import Results
from hwgen_golden.storage import read_design
from stream_designs import memory, reordered, streaming

QUICK = "--stream --window 4 --commit 2 --message-bits 4 --iterations 20 --steps 0"


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    root = tmp_path_factory.mktemp("stream")
    memory(5).to_file(root / "c.stim")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        for line in (f"checks c.stim -o d {QUICK} --fifo 8", "train d", "quantize d --shed 6"):
            assert main([*line.split(), "-q"]) == 0
    return root


@pytest.fixture
def folder(stages, tmp_path):
    shutil.copytree(stages, tmp_path, dirs_exist_ok=True)
    return tmp_path / "d"


def test_the_stages_make_a_stream(run, folder):
    """Stim's distance 3 memory measures 8 checks a round, and has 40 detectors in 5 rounds."""
    keys = ("window", "commit", "fifo", "shed", "detectors_per_round", "rounds", "detectors")
    assert [run("info d")[key] for key in keys] == [4, 2, 8, 6, 8, 5, 40]
    before, after = Results.read(folder).quantization.values()
    assert before["rounds"] == after["rounds"] == 3 * 4
    # Quantizing adds a finishing step, which the float network lacks, only where that pays.
    assert read_design(folder).stream.finishing and after["fer"] < before["fer"] < 0.05
    [again] = run(f"fer d --decoder float --frames {before['frames']} --workers 1")
    assert again["errors"] == before["errors"]


def test_runs_add_up_by_their_rounds_and_outlast_other_shedding(run, folder):
    for how in ("", "--seed 1", "--rounds 30"):
        run(f"fer d --frames 100 --record {how}")
    assert "--record" in run("fer d --record --round-ns 1000 --mhz 50", fails=True)
    points = Results.read(folder).fer
    assert [(point["rounds"], point["frames"]) for point in points] == [(30, 100), (12, 200)]
    verilog = Path(run("generate d")["verilog"]).read_text()
    assert "--fifo lets 4" in run("generate d --fifo 4", fails=True)
    assert Path(run("generate d --shed 0")["verilog"]).read_text() != verilog
    assert Results.read(folder).fer == points and not list(folder.glob("*.bak"))
    # The FIFO sets the time-outs, so the rates of another one are another decoder's.
    run("generate d --fifo 4")
    assert (run("info d")["fifo"], run("info d")["shed"]) == (4, None)
    assert not Results.read(folder).fer and list(folder.glob("results*.bak"))


@pytest.mark.parametrize(
    "option",
    [
        *("--rule sum-product", "--no-subtract", "--recipe paper", "--weights w"),
        *("--solutions 2", "--corrections", "--arch unrolled", "--pipeline", "--fixed-latency"),
        *("--fold 2", "--max-cycles 99", "--rounds 3", "--eps 0.1", "--detectors 0-3"),
        *("--priors p.txt", "--window 2", "--commit 4 --window 4", "--shed 9 --fifo 8"),
    ],
)
def test_an_option_that_a_stream_has_no_use_for_is_refused(run, folder, option):
    assert option.split()[0] in run(f"build c.stim --stream {option} -o e --no-verify", fails=True)
    assert not Path("e").exists()


def test_later_stages_keep_it_a_stream(run, folder):
    for line in ("train d --solutions 2", "quantize d --pipeline", "generate d --arch unrolled"):
        assert "does not go with --stream" in run(line, fails=True)
    assert run("train d --rule min-sum --iterations 40 --message-bits 3")["iterations"] == 40
    [point] = run("fer d --message-bits 5 --frames 500 --workers 1")
    assert point["windows"] == 6 * 500
    with pytest.raises(HwgenError, match="calibrate takes its new circuit"):
        hwgen.recalibrate("d", memory(5, p=0.001))


def test_one_basis_reads_half_of_the_slots(run, folder):
    for line in (f"checks c.stim -o e {QUICK} --detectors basis", "train e", "quantize e"):
        run(line)
    assert [read_design(name).axis.present.sum(axis=1).max() for name in "de"] == [8, 4]


def test_a_code_streams_and_is_measured_under_other_noise(run):
    built = run(f"build steane -o d {QUICK} --eps 0.02 --flip 0.01 --no-verify")
    assert (built["detectors_per_round"], built["fer"]["eps"]) == (6, 0.02)
    for key in ("n", "k", "stabilizers", "logicals"):
        assert run("info d")[key] == run("info steane")[key]
    quiet, own = run("fer d --eps 0.004 0.02 --frames 20000 --workers 1")
    assert (quiet["eps"], own["noise"]) == (0.004, "depolarizing")
    assert 0 < 4 * quiet["high"] < own["low"]
    [same] = run("fer d --eps 0.004 --flip 0.002 --frames 20000 --workers 1")
    assert same["total_iterations"] == quiet["total_iterations"]
    [point] = run("fer d --eps 0 --flip 0 --frames 99")
    # Every round has a turn, and needs no second one.
    assert point["errors"] == 0 and point["iteration_quantiles"]["1"] == 1


def test_shots_of_another_length_and_order_are_decoded_from_a_file(run, folder):
    circuit = reordered(memory(11, p=0.01), np.random.default_rng(1).permutation(88))
    circuit.to_file("long.stim")
    shots, truth = circuit.compile_detector_sampler(seed=1).sample(70, separate_observables=True)
    np.packbits(np.hstack([shots, truth]), axis=1, bitorder="little").tofile("shots.b8")
    expected = hwgen_golden.load("d", circuit="long.stim").decode_batch(shots)
    found = run("decode d shots.b8 --circuit long.stim --appended-observables")
    for name in ("observables", "converged", "iterations"):
        assert found[name] == getattr(expected, name).tolist()
    assert found["failures"] == (~expected.converged | (expected.observables != truth).T[0]).sum()
    memory(5, kind="repetition_code:memory").to_file("other.stim")
    error = run("decode d shots.b8 --circuit other.stim", fails=True)
    assert "other.stim: it is another experiment" in error


def test_the_circuit_is_written_at_any_length(run, folder):
    assert run("circuit d --rounds 1e6 -o long.stim")["detectors"] == 8 * 10**6
    assert hwgen.load("d", circuit="long.stim").inputs.layout.detectors == 8 * 10**6
    assert "exists" in run("circuit d -o long.stim", fails=True)
    assert hwgen.circuit("d") == memory(5)
    assert "holds no circuit" in run("circuit steane -o s.stim", fails=True)


def test_a_whole_frame_design_checks_the_circuit():
    stored = Path(__file__).parents[1] / "stored" / "version2"
    assert hwgen.load(stored, circuit=hwgen.circuit(stored)).inputs.layout.detectors == 6
    with pytest.raises(HwgenError, match="built with --stream decodes any number"):
        hwgen.load(stored, circuit=memory(5))
    with pytest.raises(HwgenError, match="built from a code"):
        hwgen.load("steane", circuit=memory(5))


def by_slot(circuit):
    """A detector's coordinates are its place and then its round."""
    coordinates = circuit.get_detector_coordinates()
    return reordered(circuit, sorted(coordinates, key=coordinates.get))


@pytest.mark.parametrize("arranged", [lambda circuit: circuit, by_slot])
def test_sinter_decodes_any_number_of_rounds(arranged):
    pytest.importorskip("sinter")
    design = streaming(arranged(memory(5)))
    decoder = hwgen.sinter_decoders(design)["hwgen"]
    circuits = [arranged(memory(rounds, p=0.01)) for rounds in (2, 5, 60)]
    circuits.append(reordered(memory(9, p=0.01), range(71, -1, -1)))
    for circuit in (*circuits, hwgen.circuit(design, rounds=17)):
        model = circuit.detector_error_model(decompose_errors=True)
        shots = circuit.compile_detector_sampler(seed=0).sample(50, bit_packed=True)
        compiled = decoder.compile_decoder_for_dem(dem=model)
        expected = hwgen.load(design, circuit=circuit).decode_batch(shots, bit_packed=True)
        found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        assert np.array_equal(found, expected.observables)
    for circuit, cause in (
        (memory(9, kind="surface_code:rotated_memory_x"), "in any order of its detectors"),
        (memory(9, kind="repetition_code:memory"), "no number of its rounds has 20 detectors"),
    ):
        with pytest.raises(HwgenError, match=cause):
            decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
