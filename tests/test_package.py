"""What imports what, and what a wheel holds. The rules are those of docs/architecture.md."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import hwgen
import hwgen_golden

ROOT = Path(__file__).parents[1]


def imported_by(folder):
    nodes = [
        node for path in folder.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names


def python(code, **settings):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **settings
    ).stdout


def test_import_directions():
    assert imported_by(ROOT / "golden") == {"numpy", "fxpmath", "stim"}
    assert imported_by(ROOT / "sim" / "hwgen_sim") <= {
        "cocotb",
        "cocotb_tools",
        "find_libpython",
        "numpy",
        "hwgen_golden",
    }


def test_the_reference_model_stands_alone():
    """It is pure functions of the design's dataclasses, and the kernel uses only its constants."""
    folder = ROOT / "golden" / "hwgen_golden" / "model"
    trees = [ast.parse(path.read_text()) for path in folder.glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    beside = {n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.level == 2}
    assert imported_by(folder) == {"numpy"}
    assert beside <= {"design", "formats", "paulis", "readout", "schedule"}
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    assert {base.id for node in classes for base in node.bases} == {"NamedTuple"}
    assert not any(
        isinstance(node, ast.Raise) or getattr(node, "decorator_list", 0) for node in nodes
    )
    for path in (ROOT / "hwgen" / "kernel").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and "hwgen_golden.model" in (node.module or ""):
                assert all(alias.name.isupper() for alias in node.names), path
            assert getattr(node, "module", "") != "hwgen_golden.reference", path


def lint_imports(folder):
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_layers_hold_and_an_upward_import_breaks_them(tmp_path):
    shutil.copytree(ROOT / "hwgen", tmp_path / "hwgen", ignore=shutil.ignore_patterns("__py*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    clean = lint_imports(tmp_path)
    assert clean.returncode == 0, clean.stdout
    (tmp_path / "hwgen" / "kernel" / "up.py").write_text("def f():\n    import hwgen.training\n")
    broken = lint_imports(tmp_path)
    assert broken.returncode == 1 and "hwgen.kernel.up -> hwgen.training" in broken.stdout


def test_at_most_two_modules_lie_loose():
    assert (
        len({path.stem for path in (ROOT / "hwgen").glob("*.py")} - {"__init__", "__main__"}) <= 2
    )


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "from hwgen.cli.parser import parser; parser().format_help()",
            "torch amaranth numba scipy cocotb stim matplotlib",
        ),
        (
            "import hwgen; hwgen.load('steane').decode([1] * 6); hwgen.fer('steane', frames=9)",
            "torch amaranth",
        ),
        (
            "import hwgen_golden.rounds; hwgen_golden.load('steane').decode([1] * 6)",
            "hwgen stim numba scipy",
        ),
    ],
)
def test_heavy_packages_load_only_when_they_are_needed(code, absent):
    loaded = python(f"{code}; import sys; print(*sys.modules)").split()
    assert not set(loaded) & set(absent.split())


def test_the_public_names():
    assert sorted(hwgen.__all__) == [
        "Design",
        "HwgenError",
        "HwgenWarning",
        "bicycle_circuit",
        "board",
        "build",
        "calibrate",
        "circuit",
        "decode",
        "devices",
        "explore",
        "fer",
        "generate",
        "info",
        "load",
        "network",
        "plot",
        "program",
        "read_code",
        "recalibrate",
        "sinter_decoders",
        "synth",
        "verify",
    ]
    assert sorted(hwgen_golden.__all__) == [
        "Design",
        "HwgenError",
        "Result",
        "load",
        "prior_words",
    ]


def test_a_wheel_holds_the_prebuilt_designs_and_the_bench(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    assert (tmp_path / "site" / "hwgen_sim" / "bench.py").exists()
    code = "from hwgen_golden.storage import *; print(design_folder('gb46')); read_design('gb46')"
    found = python(code, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")})
    assert Path(found.strip()) == tmp_path / "site" / "hwgen_ready" / "gb46"
