"""Install hwgen as a user would, outside the checkout, and build a streaming design with it.

    python benchmarks/installs.py -o /tmp/installs [oldest] [newest] [--tests PATH ...]

Each environment gets the oldest or the newest dependencies that pyproject.toml allows. hwgen is
installed into it from a wheel, and then again from the git URL of this checkout's last commit. The
build runs cocotb, so a simulator must be in .tools or on PATH. --tests also runs these tests of the
checkout there. Some versions of torch bring several GB of CUDA libraries.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("stim", "plot")
TEST_TOOLS = ("pytest", "hypothesis", "ldpc", "pymatching")
BUILD = """
import sys, numba, numpy, scipy, stim, torch, hwgen
assert sys.prefix in hwgen.__file__, hwgen.__file__
noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=6, **noise)
options = {"stream": True, "window": 4, "iterations": 40, "message_bits": 3, "steps": 10}
built = hwgen.build(circuit, output=sys.argv[1], **options)
versions = (f"{m.__name__} {m.__version__}" for m in (numpy, scipy, numba, torch, stim))
print(f"{sys.argv[1]}: cocotb on {built.verified_frames:,} rounds; FER {built.fer};", *versions)
"""


def oldest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = project["dependencies"] + [
        line for extra in EXTRAS for line in project["optional-dependencies"][extra]
    ]
    return ["==".join(re.match(r"([\w-]+)[>=]=([^,;]+)", line).groups()) for line in lines]


def check(age, wheel, options):
    folder = options.output.resolve() / age
    python, extras = folder / "bin" / "python", ",".join(EXTRAS)
    path = os.pathsep.join([str(ROOT / ".tools" / "bin"), os.environ["PATH"]])

    def run(*words):
        subprocess.run([python, *words], cwd=folder, env=os.environ | {"PATH": path}, check=True)

    def install(*words):
        run("-m", "pip", "install", "--quiet", "--no-compile", *words)

    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pins = oldest() if age == "oldest" else []
    # Older versions of pip take no URL without a host.
    repository = "git+" + ROOT.as_uri().replace("://", "://localhost")
    for name, url in (("wheel", wheel.as_uri()), ("git", repository)):
        run("-m", "pip", "uninstall", "--quiet", "--yes", "hwgen")
        install(f"hwgen[{extras}] @ {url}", *pins)
        shutil.rmtree(folder / f"{age}-{name}", ignore_errors=True)
        run("-c", BUILD, f"{age}-{name}")
    if options.tests:
        install(*TEST_TOOLS, *pins)
        run("-m", "pytest", "-q", "-p", "no:cacheprovider", *(p.resolve() for p in options.tests))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("ages", nargs="*", metavar="oldest|newest", default=["oldest", "newest"])
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--tests", nargs="+", type=Path, default=[])
    options = parser.parse_args()
    [built] = WheelBuilder(str(ROOT)).build(directory=str(options.output), versions=["standard"])
    for age in options.ages:
        check(age, Path(built).resolve(), options)
