"""Boards and families. Shares are checked by division, and each family's netlist by its cells."""

import pytest

import hwgen


def test_the_boards_of_control_systems_are_listed():
    luts = {device["name"]: device["luts"] for device in hwgen.devices()}
    # The sizes of a ZU49DR and a ZU7EV, as Vivado reports them.
    assert (luts["zcu216"], luts["zcu106"]) == (425_280, 230_400)
    assert {"zcu111", "zcu208", "rfsoc4x2", "kv260", "kasli", "kasli-soc", "vu19p"} < set(luts)


@pytest.mark.parametrize(
    ("device", "script", "part", "cell"),
    [
        ("zcu216", "vivado", "xczu49dr", "LUT6"),
        ("kasli", "vivado", "xc7a100t", "CARRY4"),
        ("cyclonev-a9", "quartus", "5CEBA9", "MISTRAL_FF"),
    ],
)
def test_each_family_has_its_flow_its_script_and_its_share(device, script, part, cell, tmp_path):
    hwgen.generate("steane", tmp_path, device=device)
    assert part in (tmp_path / f"steane_{script}.tcl").read_text()
    report = hwgen.synth(tmp_path, device)
    [size] = (each["luts"] for each in hwgen.devices() if each["name"] == device)
    assert cell in report["cells"] and report["fits"]
    assert report["utilisation"] == pytest.approx(report["device_luts"] / size, abs=1e-4)
    assert f"| {device} |" in (tmp_path / "README.md").read_text()


def test_a_board_that_is_too_small_says_what_the_smallest_design_needs(tmp_path):
    circuit = hwgen.bicycle_circuit((6, 6), rounds=6, p=0.003)
    with pytest.raises(hwgen.HwgenError, match=r"no design fits kasli, .* needs about \d+,\d{3}"):
        hwgen.build(circuit, output=tmp_path, device="kasli", verify=False)
