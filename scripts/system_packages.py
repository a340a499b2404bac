"""Debian's and Ubuntu's packages, unpacked into the checkout without root."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

TOOLS = Path(__file__).resolve().parents[1] / ".tools"
ROOT = TOOLS / "debian" / "usr"


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL).returncode == 0


def unpack(package: str) -> bool:
    """Put a package in `ROOT`, with whatever of its dependencies the machine lacks."""
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        return False
    print(f"installing {package} from the system's packages", flush=True)
    state = TOOLS / "apt"
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True, exist_ok=True)
    settings = (f"Dir::State::Lists={state}/lists", f"Dir::Cache={state}", "Debug::NoLocking=1")
    apt = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    fetch = ("install", "--yes", "--download-only", "--reinstall", "--no-install-recommends")
    return (
        succeeds(*apt, "update")
        and succeeds(*apt, *fetch, package)
        and all(succeeds("dpkg", "-x", deb, ROOT.parent) for deb in state.glob("archives/*.deb"))
    )
