"""Makes a virtual environment, also where Debian's Python comes without the means to add pip."""

import sys
import venv
from importlib.util import find_spec
from pathlib import Path

from system_packages import ROOT, succeeds, unpack

folder, has_pip = Path(sys.argv[1]), find_spec("ensurepip") is not None
venv.create(folder, symlinks=True, with_pip=has_pip)
if not has_pip:
    wheels = sorted(ROOT.glob("share/python-wheels/pip-*.whl")) if unpack("python3-pip-whl") else []
    if not wheels or not succeeds(
        folder / "bin/python", wheels[-1] / "pip", "install", "-q", wheels[-1]
    ):
        sys.exit("error: Python cannot install pip. On Debian: apt-get install python3-venv")
