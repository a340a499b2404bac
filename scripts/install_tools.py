"""Puts simulators and Yosys in .tools/bin, unless they are installed already and new enough.

They come from conda-forge, or else from Debian. Neither way needs root or writes outside .tools,
but for conda's own package cache.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from hwgen_golden.errors import HwgenError
from hwgen_sim.tools import CHECKOUT_TOOLS, REQUIRED, find_tool

TOOLS = CHECKOUT_TOOLS.parent
PROGRAMS = {"verilator": ["verilator"], "iverilog": ["iverilog", "vvp"], "yosys": ["yosys"]}


def problems(names: list[str]) -> dict[str, str]:
    """For each tool that cannot be used, why."""
    found = {}
    for name in names:
        try:
            find_tool(name)
        except HwgenError as error:
            found[name] = str(error)
    return found


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL).returncode == 0


def wrap(program: str, root: Path, options: str = "", setup: str = "") -> None:
    """A launcher, because a tool calls the compilers and helpers that were installed beside it."""
    CHECKOUT_TOOLS.mkdir(parents=True, exist_ok=True)
    draft = CHECKOUT_TOOLS / f".{program}"
    draft.write_text(
        "#!/bin/sh\n"
        f'root=$(cd "$(dirname "$0")/../{root.relative_to(TOOLS)}" && pwd)\n'
        f'export PATH="$root/bin:$PATH"\n{setup}'
        f'exec "$root/bin/{program}" {options} "$@"\n'
    )
    draft.chmod(0o755)
    draft.replace(CHECKOUT_TOOLS / program)


def from_conda(name: str) -> None:
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        return
    print(f"installing {name} from conda-forge", flush=True)
    root = TOOLS / "conda"
    action = "install" if (root / "conda-meta").is_dir() else "create"
    channel = ("--override-channels", "--channel", "conda-forge")
    package = f"{name}>={REQUIRED[name][1]}"
    if succeeds(conda, action, "--yes", "--quiet", "--prefix", root, *channel, package):
        for program in PROGRAMS[name]:
            wrap(program, root)


def from_debian(name: str) -> None:
    """Unpacks the package, and whatever of its dependencies the machine lacks."""
    # Debian's Verilator is older than cocotb needs.
    if name == "verilator" or not (shutil.which("apt-get") and shutil.which("dpkg")):
        return
    print(f"installing {name} from Debian", flush=True)
    state, unpacked = TOOLS / "apt", TOOLS / "debian"
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True, exist_ok=True)
    settings = (f"Dir::State::Lists={state}/lists", f"Dir::Cache={state}", "Debug::NoLocking=1")
    apt = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    fetch = ("install", "--yes", "--download-only", "--reinstall", "--no-install-recommends")
    if not (succeeds(*apt, "update") and succeeds(*apt, *fetch, name)):
        return
    if not all(succeeds("dpkg", "-x", deb, unpacked) for deb in state.glob("archives/*.deb")):
        return
    setup = 'for lib in "$root"/lib/*-linux-*; do :; done\nexport LD_LIBRARY_PATH="$lib"\n'
    options = {"iverilog": '-B "$lib/ivl"', "vvp": '-M "$lib/ivl"'}
    for program in PROGRAMS[name]:
        wrap(program, unpacked / "usr", options.get(program, ""), setup)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=PROGRAMS)
    parser.add_argument("--any", action="store_true", help="succeed if one of them can be used")
    arguments = parser.parse_args()
    for install in (from_conda, from_debian):
        for name in problems(arguments.names):
            install(name)
    missing = problems(arguments.names)
    if not missing or (arguments.any and len(missing) < len(arguments.names)):
        return 0
    print(*(f"error: {reason}" for reason in missing.values()), sep="\n", file=sys.stderr)
    print("With micromamba, mamba or conda on PATH, make installs them itself.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
