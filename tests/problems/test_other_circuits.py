"""A shot means what its own circuit says, through every entry point.

Expected values are Stim's converter's. Its detectors, put in the source's order by their names, go
to the design's detector input.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stim

import hwgen
import hwgen_golden
from hwgen import HwgenError
from hwgen.cli import main
from hwgen_golden.conversion import GoldenConverter
from stim_circuits import generated
from varied_circuits import CODES, Memory

pytestmark = pytest.mark.filterwarnings("ignore:the decoder fails on")
QUICK = {"steps": 0, "verify": False, "message_bits": 5, "subtract": True, "iterations": 30}
SHAPES = {"frame": {"solutions": 1}, "stream": {"stream": True, "window": 4}}
SHOTS = 96
SHARED = Path(__file__).parents[3] / "shared"


def built(source, folder, shape, **options):
    return hwgen.build(source, output=folder, **QUICK | SHAPES[shape] | options).design


def write(path, bits):
    stim.write_shot_data_file(
        data=bits, path=path, format=path.suffix[1:], num_measurements=bits.shape[1]
    )
    return path


def pushed(decoder, shot, sizes, **how):
    stream = decoder.stream(**how)
    for bits in np.split(shot, np.cumsum(sizes)[:-1]):
        stream.push(bits)
    return stream.finish()


def check_every_entry_point(raw, source, user, folder):
    plain, circuit = replace(raw, readout=None), user.circuit
    records, sweep, events, flips = user.shots(SHOTS, user.style)
    twin = source.changed(rounds=user.rounds)
    expected = hwgen_golden.load(plain, circuit=twin.circuit).predict(
        user.in_order_of(twin, events).view(np.uint8)
    )
    assert expected.bits.any() and flips.any()
    _, sizes, named = user.written()
    reads = [t.value for t in circuit[-1].targets_copy()]
    logicals = records[:, reads].sum(axis=1, keepdims=True) % 2 ^ expected.bits

    def same(found, shots=slice(None)):
        assert np.array_equal(found.observables, expected.bits[shots])
        assert np.array_equal(found.iterations, expected.iterations[shots])
        assert found.logicals is None or np.array_equal(found.logicals, logicals[shots])

    for load in (hwgen.load, hwgen_golden.load):
        from_raw, from_events = (load(design, circuit=circuit) for design in (raw, plain))
        same(from_raw.decode_batch(records, sweep=sweep))
        same(from_events.decode_batch(events))
        packed = [np.packbits(b, 1, "little") if b is not None else b for b in (records, sweep)]
        same(from_raw.decode_batch(packed[0], sweep=packed[1], bit_packed=True))
        for shot in range(3):
            bits = None if sweep is None else sweep[shot]
            same(from_raw.decode(records[shot], sweep=bits), shot)
            if raw.stream:
                same(pushed(from_raw, records[shot], sizes, sweep=bits), shot)
                same(pushed(from_events, events[shot], list(map(len, named))), shot)

    # The core knows no circuit, and gives the same from these beats.
    converter, layout = GoldenConverter(raw.readout, SHOTS), from_events.inputs.detectors
    seen = converter.push(from_raw.beats(records, sweep=sweep), closes=True)
    assert np.array_equal(seen & (layout.table() >= 0), from_events.beats(events))
    assert np.array_equal(converter.parities ^ expected.bits, logicals)

    form, output = ("01", "b8", "dets")[user.style % 3], folder / f"flips{user.style}.01"
    files = {"sweep": write(folder / f"sweep.{form}", sweep)} if user.sweeps else {}
    hwgen.decode(raw, write(folder / f"records.{form}", records), output, circuit=circuit, **files)
    assert output.read_text().split() == [str(bit) for bit in expected.bits[:, 0]]

    [ours], [theirs] = (hwgen.fer(raw, circuit=c, frames=2_048) for c in (circuit, twin.circuit))
    assert ours.rounds == user.rounds and abs(ours.fer - theirs.fer) < 0.05

    # sinter's model names no measurement, and has a blank detector only where a later one shows it.
    if not any(None in each for each in (*named, *twin.written()[2])):
        decoder = hwgen.sinter_decoders(plain)["hwgen"]
        compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
        found = compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=np.packbits(events, 1, "little")
        )
        assert np.array_equal(found, expected.bits)
        return True
    return False


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("code", range(len(CODES)))
def test_any_variant_of_the_source_decodes_as_stims_converter_says(shape, code, tmp_path):
    rng, through_sinter = np.random.default_rng(code), 0
    sweeps = tuple(rng.permutation(CODES[code][0])[:code].tolist())
    source = Memory(code, 4, noise=code, style=(None, 1, 4)[code], sweeps=sweeps)
    raw = built(source.circuit, tmp_path, shape, input="measurements")
    for style in range(10 * code + 2, 10 * code + 10):
        user = source.changed(
            style=style,
            rounds=int(rng.choice([3, 4, 7, 13])) if raw.stream else 4,
            sweeps=tuple(rng.permutation(sweeps)[: rng.integers(3)].tolist()),
            each_round=style % 4 == 0,
        )
        if not raw.stream:
            # A frame has a bit for every detector, so it needs as many blank ones.
            while user.circuit.num_detectors != source.circuit.num_detectors:
                user = user.changed(style=user.style + 100)
        through_sinter += check_every_entry_point(raw, source, user, tmp_path)
    assert through_sinter or code


@pytest.mark.parametrize("shape", SHAPES)
def test_the_verilog_takes_sweep_bits_and_another_circuits_shots(shape, tmp_path, capsys):
    """Sweep bit 0 acts in every round, so a stream must hold it."""
    source = Memory(2, 4, noise=0, sweeps=(1, 2), swept_always=True)
    design = built(source.circuit, tmp_path, shape, input="measurements", iterations=12)
    assert design.readout.held == 2 * (shape == "stream")
    assert hwgen.verify(tmp_path, frames=60, simulator="icarus").frames >= 60
    user = source.changed(style=3)
    while user.circuit.num_detectors != source.circuit.num_detectors:
        user = user.changed(style=user.style + 1)
    records, sweep, events, _ = user.shots(20, 0)
    user.circuit.to_file(tmp_path / "user.stim")
    words = ["decode", tmp_path, write(tmp_path / "m.b8", records), "--json", "--verify", "7"]
    words += ["--circuit", tmp_path / "user.stim", "-o", tmp_path / "flips.01"]
    assert main(list(map(str, words))) == 1 and "with --sweep" in capsys.readouterr().err
    words += ["--sweep", write(tmp_path / "s.b8", sweep)]
    assert main(list(map(str, words))) == 0 and json.loads(capsys.readouterr().out)["verified"] == 7
    expected = hwgen.load(design).predict(user.in_order_of(source, events).view(np.uint8)).bits
    assert (tmp_path / "flips.01").read_text().split() == [str(bit) for bit in expected[:, 0]]

    verilog = tmp_path / f"{design.top}.v"
    inverted = replace(design.readout, reference=~design.readout.reference)
    hwgen.generate(replace(design, readout=inverted), tmp_path / "wrong")
    verilog.write_text((tmp_path / "wrong" / verilog.name).read_text())
    with pytest.raises(HwgenError, match="golden model"):
        hwgen.decode(tmp_path, tmp_path / "m.b8", circuit=user.circuit, sweep=words[-1], verify=7)


@pytest.mark.parametrize("shape", SHAPES)
def test_what_the_core_could_not_do_is_refused(shape, tmp_path):
    source = Memory(0, 4, noise=0, sweeps=(0,))
    design = built(source.circuit, tmp_path, shape, input="measurements")
    records, sweep, events, _ = source.shots(8, 0)
    decoder = hwgen.load(design)
    for how, cause in (
        ({}, "has 1 sweep bits"),
        ({"sweep": sweep[:7]}, r"must have the shape \(8, 1\)"),
        ({"sweep": 2 * sweep}, "must hold 0 and 1"),
    ):
        with pytest.raises(HwgenError, match=cause):
            decoder.decode_batch(records, **how)
    with pytest.raises(HwgenError, match="allow for sweep bits already"):
        hwgen.load(replace(design, readout=None)).decode_batch(events, sweep=sweep)
    other = source.changed(sweeps=(1,)).circuit
    for call in (hwgen.load, hwgen_golden.load, lambda d, circuit: hwgen.fer(d, circuit=circuit)):
        with pytest.raises(HwgenError, match=r"sweep\[0\] changes detectors as no sweep bit"):
            call(design, circuit=other)
    for count, cause in ((7, "s.01 ends after 7 shots"), (9, "m.01 ends after 8 shots")):
        bits = write(tmp_path / "s.01", np.zeros((count, 1), np.bool_))
        with pytest.raises(HwgenError, match=cause):
            hwgen.decode(design, write(tmp_path / "m.01", records), tmp_path / "o.01", sweep=bits)
        assert not (tmp_path / "o.01").exists()


def test_push_refuses_a_round_that_it_would_have_to_guess_at(tmp_path):
    design = built(Memory(2, 4, noise=0).circuit, tmp_path, "stream")
    stream = hwgen.load(design).stream()
    for size in (2, 3, 2):
        stream.push([0] * size)
    with pytest.raises(HwgenError, match="round 2 has 2 detectors, but the circuit has 3"):
        stream.push([0] * 3)
    assert stream.finish().converged
    shuffled = Memory(2, 6, noise=0, style=1, each_round=True)
    sizes = list(map(len, shuffled.written()[2]))
    with pytest.raises(HwgenError, match="tells only how to read its own 6"):
        sizes = sizes[:4] + sizes[-1:]
        pushed(hwgen.load(design, circuit=shuffled.circuit), np.zeros(sum(sizes), int), sizes)


@pytest.mark.parametrize("shape", SHAPES)
def test_soft_bits_follow_their_measurements_and_are_never_left_out(shape, tmp_path):
    source = Memory(0, 4, noise=0)
    design = built(source.circuit, tmp_path, shape, input="measurements", soft_bits=2)
    rounds = 13 if design.stream else 4
    twin, user = (source.changed(rounds=rounds, backwards=each) for each in (False, True))
    records = twin.circuit.compile_sampler(seed=0).sample(200)
    doubts = np.random.default_rng(0).integers(4, size=records.shape)
    flat = twin.circuit.flattened()
    expected = hwgen.load(design, circuit=flat).decode_batch(records, soft=doubts)
    order = np.append(np.arange(2 * rounds) ^ 1, 2 * rounds + np.arange(3)[::-1])
    decoder = hwgen.load(design, circuit=user.circuit)
    found = decoder.decode_batch(records[:, order], soft=doubts[:, order])
    assert np.array_equal(found.logicals, expected.logicals)
    assert np.array_equal(found.iterations, expected.iterations)
    if design.stream:
        stream, cuts = decoder.stream(), range(2, 2 * rounds + 1, 2)
        for parts in zip(*(np.split(a[0, order], cuts) for a in (records, doubts)), strict=True):
            stream.push(parts[0], soft=parts[1])
        assert stream.finish().iterations == expected.iterations[0]
    for each in (decoder, hwgen.load(design)):
        with pytest.raises(HwgenError, match="give those as soft="):
            each.decode_batch(records)


def test_priors_and_corrections_are_in_the_order_of_the_users_model(tmp_path):
    """D1 alone is the first error, or the other two together."""
    model = stim.DetectorErrorModel("error(0.1) D1 L0\nerror(0.1) D0 D1\nerror(0.1) D0")
    matrices = {"observables": np.array([[1, 0, 0, 1]]), "priors": [0.1, 0.1, 0.1, 0]}
    built(model, tmp_path / "a", "frame", corrections=True)
    checks = np.array([[0, 1, 1, 1], [1, 1, 0, 0]])
    design = built(checks, tmp_path / "b", "frame", corrections=True, **matrices)
    for name, more in (("a", []), ("b", [0])):
        decoder = hwgen.load(tmp_path / name)
        for rates, faults in (([0.001, 0.4, 0.4], [0, 1, 1]), ([0.4, 0.01, 0.01], [1, 0, 0])):
            assert decoder.decode([0, 1], priors=rates + more).x.tolist() == faults + more
    with pytest.raises(HwgenError, match=r"error 3 .* was impossible"):
        decoder.decode([0, 1], priors=[0.1] * 4)
    unordered = replace(design, problem=replace(design.problem, order=None))
    with pytest.raises(HwgenError, match="with that error model as circuit="):
        hwgen.load(unordered).decode([0, 1], priors=[0.1] * 3)


@pytest.mark.parametrize("options", [{}, {"detectors": "basis"}], ids=["coupled", "one basis"])
def test_a_likely_error_is_found_wherever_the_model_lists_it(options, tmp_path):
    """The one error that a shot's priors make likely is its own, even where others look like it."""
    circuit = generated("rotated_memory_z", rounds=2)
    design = built(circuit, tmp_path, "frame", **options)
    decomposed = circuit.detector_error_model(decompose_errors=True)
    for model, given in ((circuit.detector_error_model(), None), (decomposed, decomposed)):
        errors = [each for each in model.flattened() if each.type == "error"]
        order = hwgen.load(design, circuit=given).inputs.fault_order
        whole = design.problem.whole
        for error, fault in zip(errors, order, strict=True):
            alone = stim.DetectorErrorModel(f"detector D{model.num_detectors - 1}")
            alone.append("error", 1, error.targets_copy())
            events = design.problem.inputs(alone.compile_sampler().sample(1)[0])
            column = whole.checks.dense()[:, fault] > 0 if fault >= 0 else 0 * events[0]
            assert np.array_equal(events[0], column)
        rates = np.array([[error.args_copy()[0] for error in errors]] * 64)
        shots = circuit.compile_detector_sampler(seed=0).sample(64)
        decoder = hwgen.load(design, circuit=given)
        own = decoder.decode_batch(shots, priors=rates).observables
        assert np.array_equal(own, decoder.decode_batch(shots).observables)


def test_googles_raw_records_decode_as_its_detection_events_do(tmp_path):
    folder = SHARED / "sycamore" / "d3_r05"
    if not folder.is_dir():
        pytest.skip("Google's shots are not beside the checkout")
    design = built(folder / "circuit_noisy.stim", tmp_path, "stream", input="measurements")
    hwgen.decode(design, folder / "measurements.b8", tmp_path / "a.01", sweep=folder / "sweep.b8")
    hwgen.decode(replace(design, readout=None), folder / "detection_events.b8", tmp_path / "b.01")
    assert (tmp_path / "a.01").read_bytes() == (tmp_path / "b.01").read_bytes()


def test_an_error_about_a_file_of_shots_names_its_true_cause(tmp_path):
    source = Memory(0, 4, noise=0)
    raw = built(source.circuit, tmp_path, "frame", input="measurements")
    plain, (records, _, events, flips) = replace(raw, readout=None), source.shots(20, 0)
    appended = np.hstack([records, flips])
    for design, bits, advice in (
        (plain, events[:, 1:], None),
        (raw, np.hstack([appended, flips]), None),
        (raw, appended, "add --appended-observables"),
        (raw, events, "seem to be detectors"),
    ):
        with pytest.raises(HwgenError) as error:
            hwgen.decode(design, write(tmp_path / "shots.01", bits))
        assert advice in str(error.value) if advice else "seem" not in str(error.value)
    with pytest.raises(HwgenError, match="lists measurements, as in M0, and must list detectors"):
        hwgen.decode(plain, write(tmp_path / "shots.dets", records))
    (tmp_path / "cut.b8").write_bytes(write(tmp_path / "all.b8", records).read_bytes()[:-1])
    with pytest.raises(HwgenError, match=r"no whole number of syndromes of 2 bytes$"):
        hwgen.decode(raw, tmp_path / "cut.b8")


@pytest.mark.parametrize(
    ("shape", "rates", "wider"),
    [("frame", [1] * 7, range(2, 7)), ("frame", [1] * 7, range(5)), ("stream", [1, 2] * 5, [])],
    ids=["two narrow rounds first", "two narrow rounds last", "a period of two"],
)
def test_rounds_are_counted_as_the_circuit_has_them(shape, rates, wider, tmp_path):
    """Each entry of `rates` is a round, in which qubit 2 is measured once."""
    lines = ["R 0 1 2 3"]
    for index, rate in enumerate(rates):
        earlier = f"rec[{-2 - (index - 1 in wider)}]" if index else ""
        lines += [f"X_ERROR({rate / 100}) 0 1", "CX 0 2 1 2", "MR(0.01) 2"]
        lines += [f"DETECTOR rec[-1] {earlier}"]
        lines += ["MR(0.01) 3", "DETECTOR rec[-1]"] if index in wider else []
    closing = f"DETECTOR rec[-1] rec[-2] rec[{-3 - (len(rates) - 1 in wider)}]"
    circuit = stim.Circuit("\n".join([*lines, "M 0 1", closing, "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    design = built(circuit, tmp_path, shape)
    for how in ({"circuit": circuit}, {"rounds": len(rates)}):
        assert hwgen.fer(design, frames=64, **how)[0].rounds == len(rates)
    if design.stream:
        assert hwgen.circuit(design, rounds=14).num_measurements == 14 + 2
        assert design.axis.slots == 1 and hwgen.fer(design, frames=64, rounds=13)[0].rounds == 13
