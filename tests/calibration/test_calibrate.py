"""The whole command. The true noise and the true flips are those of the circuits that Stim runs."""

import json

import numpy as np
import pytest
import stim
from machines import design_for, faults_of, misfit, shots_of, surface, surface_design, uneven

import hwgen
import hwgen_golden
from hwgen.calibration import judging
from hwgen.calibration.sources import inputs_of, read_shots
from hwgen.cli import main
from hwgen.flow.rows import plain_designs
from hwgen.options import Options
from hwgen.problems.shots import FORMATS
from hwgen.problems.sources import read_source
from hwgen.store.folder import publish
from stim_circuits import detectors_last, generated

MACHINE = uneven(surface())
EVENTS, FLIPS = shots_of(MACHINE, 24_000)
both = pytest.mark.parametrize("stream", [False, True], ids=["frame", "stream"])


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr(judging, "FAILURES", 300)


def wrong(design, events, flips):
    return int((hwgen.load(design).decode_batch(events).observables != flips).any(axis=1).sum())


def save(path, bits, form=None):
    form = form or path.suffix[1:]
    stim.write_shot_data_file(data=bits, path=path, format=form, num_measurements=bits.shape[1])
    return str(path)


@both
def test_unlabelled_shots_come_near_a_design_for_the_true_noise(stream):
    design, fresh = surface_design(stream=stream), shots_of(MACHINE, 30_000, seed=2)
    found = hwgen.calibrate(design, EVENTS)
    assert (found.kept, found.judged_on, found.shots) == ("fit", "simulated shots", 24_000)
    assert misfit(found.model, MACHINE) < 0.15
    designs = (design, found.design, design_for(MACHINE, stream=stream))
    stale, calibrated, true = (wrong(each, *fresh) for each in designs)
    assert stale > 1.04 * true and calibrated - true < (stale - true) / 2


@both
def test_the_counts_are_of_held_out_shots_and_of_the_design_that_is_kept(stream):
    design = surface_design(stream=stream)
    found = hwgen.calibrate(design, EVENTS[:8_000], flips=FLIPS[:8_000], steps=10, memories=True)
    held = EVENTS[3:8_000:4], FLIPS[3:8_000:4]
    assert list(found.stages) == ["given", "fit", "memories", "torch"] and found.shots == 6_000
    assert found.stages["given"].wrong == wrong(design, *held)
    assert found.stages[found.kept].wrong == wrong(found.design, *held)
    assert found.stages[found.kept].failures == min(c.failures for c in found.stages.values())


def test_a_calibration_that_does_worse_on_the_held_out_shots_is_not_kept():
    """Only every fourth shot is of the design's own machine."""
    design, (events, flips) = design_for(MACHINE), shots_of(uneven(surface(), 1 / 8), 16_000)
    events[3::4], flips[3::4] = EVENTS[:4_000], FLIPS[:4_000]
    with pytest.warns(hwgen.HwgenWarning, match="does not explain"):
        found = hwgen.calibrate(design, events, flips=flips, steps=0)
    assert found.kept == "given" and found.design.schedule is design.schedule


def test_training_learns_what_no_correlation_tells():
    """Two faults flip D0 alone. The model has the one with L0 for the rarer, and is wrong."""
    text = "error({}) D0\nerror({}) D0 L0\nerror(0.05) D0 D1\nerror(0.05) D1"
    design = design_for(stim.DetectorErrorModel(text.format(0.06, 0.045)), solutions=4, legs=16)
    machine = stim.DetectorErrorModel(text.format(0.02, 0.08))
    events, flips, _ = machine.compile_sampler(seed=1).sample(20_000)
    found = hwgen.calibrate(design, events, flips=flips)
    assert found.kept == "torch"
    assert found.stages["torch"].wrong < 0.5 * found.stages["fit"].wrong


@both
def test_a_model_or_its_probabilities_are_a_source(stream, tmp_path):
    design, model = surface_design(stream=stream), MACHINE.detector_error_model()
    true = faults_of(model)
    own = surface().detector_error_model()
    rates = [true[symptom] for symptom, _ in hwgen_golden.faults.symptoms(own)]
    model.to_file(tmp_path / "today.dem")
    np.save(tmp_path / "today.npy", rates)
    np.savetxt(tmp_path / "today.txt", rates, header="p")
    for source in (*sorted(tmp_path.iterdir()), MACHINE, rates):
        found = hwgen.calibrate(design, source)
        assert misfit(found.model, model) < 1e-6 and (found.kept, found.shots) == ("fit", 0)


@both
def test_raw_records_and_other_orders_give_the_same_fit(stream):
    def swept(circuit):
        return circuit[:18] + stim.Circuit("CX sweep[0] 1 sweep[1] 3") + circuit[18:]

    circuit, how = swept(surface()), {"append_observables": False}
    records = circuit.compile_sampler(seed=1).sample(2_000)
    sweep = np.zeros((2_000, 2), bool)
    sweep[::3, 0] = True
    ones = stim.Circuit(str(circuit).replace("CX sweep[0] 1 sweep[1] 3", "X_ERROR(1) 1"))
    records[::3] = ones.compile_sampler(seed=2).sample(len(records[::3]))
    events = circuit.compile_m2d_converter().convert(measurements=records, sweep_bits=sweep, **how)
    design = design_for(circuit, stream=stream)
    expected = hwgen.calibrate(design, events)
    assert hwgen.calibrate(design, records, sweep=sweep).model == expected.model
    wired = design_for(circuit, stream=stream, input="measurements")
    assert hwgen.calibrate(wired, records, sweep=sweep).model == expected.model
    with pytest.raises(hwgen.HwgenError, match="2 sweep bits"):
        hwgen.calibrate(wired, records)


@both
def test_the_model_has_the_order_of_the_shots_circuit(stream):
    machine, order = detectors_last(MACHINE)
    events = shots_of(machine, 20_000)[0]
    found = hwgen.calibrate(
        surface_design(stream=stream), events, circuit=detectors_last(surface())[0]
    )
    assert (np.diff(order) < 0).any() and misfit(found.model, machine) < 0.15


def test_the_command_writes_a_folder_and_loses_nothing(tmp_path, capsys):
    circuit = generated("repetition_code:memory", rounds=2, p=0.01)
    events, flips = shots_of(uneven(circuit, 3), 4_000)
    publish(tmp_path / "mine", design_for(circuit, message_bits=3), None)
    folder = tmp_path / "today"
    command = ["calibrate", str(tmp_path / "mine"), save(tmp_path / "events.b8", events)]
    command += ["-o", str(folder), "-q", "--json"]
    assert main([*command, "--flips", save(tmp_path / "flips.01", flips), "--steps", "5"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["after"]["wrong"] == wrong(folder, events[3::4], flips[3::4])
    assert report["files"] == [
        str(folder / n) for n in ("mine_decoder.v", "noise.dem", "noise.png")
    ]
    assert (folder / "noise.png").read_bytes().startswith(b"\x89PNG")
    first = (folder / "noise.dem").read_text()
    assert misfit(first, uneven(circuit, 3)) < 0.2

    assert main(command) == 0
    assert (folder / "noise.dem.1.bak").read_text() == first != (folder / "noise.dem").read_text()
    (folder / "noise.dem").write_text("error(0.1) D0\n")
    assert main(command) == 1 and "noise.dem that hwgen did not write" in capsys.readouterr().err
    assert (folder / "noise.dem").read_text() == "error(0.1) D0\n"


@pytest.mark.parametrize("form", FORMATS)
def test_flips_are_read_in_each_of_stims_formats(form, tmp_path):
    """A text file of this length is read in pieces."""
    events, flips = np.tile(EVENTS, (2, 1)), np.tile(FLIPS, (2, 1))
    path = tmp_path / f"flips.{form}"
    stim.write_shot_data_file(data=flips, path=path, format=form, num_observables=1)
    shots = read_shots(inputs_of(surface_design(), None), events, raw=False, flips=path)
    assert np.array_equal(shots.flips, flips)


def test_a_detector_that_the_model_cannot_explain_is_named():
    events = EVENTS[:4_000].copy()
    events[:, 7] = True
    with pytest.warns(hwgen.HwgenWarning, match="D7 fires in 100.0%"):
        hwgen.calibrate(surface_design(), events)


@pytest.mark.parametrize(
    ("shots", "how", "message"),
    [
        (EVENTS[:50], {}, "too few shots"),
        (EVENTS[:0], {}, "holds no shot"),
        (EVENTS[:, 1:], {}, "23 bits"),
        (0 * EVENTS, {}, "no detector fires"),
        (np.random.default_rng(0).random(EVENTS.shape) < 0.5, {}, "as a random bit does"),
        (EVENTS, {"flips": FLIPS[1:]}, "flips has 23,999 shots, and shots has 24,000"),
        (EVENTS, {"flips": FLIPS, "appended_observables": True}, "either --flips or"),
        (EVENTS, {"steps": 5}, "--steps trains on the true flips"),
        (EVENTS, {"input": "detectors", "sweep": FLIPS}, "--sweep is for raw measurements"),
        (EVENTS, {"circuit": surface(4)}, "it has 32 detectors"),
        (MACHINE, {"flips": FLIPS}, "--flips would need shots"),
        ([0.1, 0.2], {}, "it has 2 numbers"),
        (
            MACHINE.detector_error_model() + stim.DetectorErrorModel("error(0.1) D0 D23"),
            {},
            "lacks 1",
        ),
    ],
)
def test_bad_input_is_refused_by_its_cause(shots, how, message):
    with pytest.raises(hwgen.HwgenError, match=message):
        hwgen.calibrate(surface_design(), shots, **how)


def test_a_stream_refuses_a_model_of_other_rounds_or_faults():
    design, model = surface_design(stream=True), surface(5).detector_error_model()
    with pytest.raises(hwgen.HwgenError, match=r"it has 40 detectors.*--circuit"):
        hwgen.calibrate(design, model)
    with pytest.raises(hwgen.HwgenError, match="lacks 1 of"):
        hwgen.calibrate(
            design, stim.DetectorErrorModel("error(0.1) D0 D39") + model, circuit=surface(5)
        )


def test_designs_of_codes_and_of_side_information_are_refused():
    options = Options()
    [code, *_] = plain_designs(read_source(["steane"], options, {}).problem, "steane", options)
    with pytest.raises(hwgen.HwgenError, match="built from a code"):
        hwgen.calibrate(code, EVENTS)
    with pytest.raises(hwgen.HwgenError, match="soft bits or erasures"):
        hwgen.calibrate(surface_design(soft_bits=1, flip=0.01), EVENTS)
