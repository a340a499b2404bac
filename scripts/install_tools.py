"""Puts simulators and Yosys in .tools/bin, unless they are installed already and new enough.

They come from conda-forge, or else from Debian. Neither way needs root or writes outside .tools,
but for conda's own package cache.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from pathlib import Path

import find_libpython
from system_packages import ROOT, TOOLS, succeeds, unpack

from hwgen_golden.errors import HwgenError
from hwgen_sim.tools import CHECKOUT_TOOLS, REQUIRED, checkout_libpython, find_tool

PROGRAMS = {"verilator": ["verilator"], "iverilog": ["iverilog", "vvp"], "yosys": ["yosys"]}
WITHOUT = {
    "verilator": "Verilator. Icarus simulates fewer frames in its place, and lint does not run",
    "iverilog": "Icarus Verilog, and the tests that need it",
    "yosys": "Yosys, hwgen synth and the tests that need them",
}


def problems(names: list[str]) -> dict[str, str]:
    """For each tool that cannot be used, why."""
    found = {}
    for name in names:
        try:
            find_tool(name)
        except HwgenError as error:
            found[name] = str(error)
    return found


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
    # Debian's Verilator is older than cocotb needs.
    if name == "verilator" or not unpack(name):
        return
    setup = 'for lib in "$root"/lib/*-linux-*; do :; done\nexport LD_LIBRARY_PATH="$lib"\n'
    options = {"iverilog": '-B "$lib/ivl"', "vvp": '-M "$lib/ivl"'}
    for program in PROGRAMS[name]:
        wrap(program, ROOT, options.get(program, ""), setup)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=PROGRAMS)
    parser.add_argument("--any", action="store_true", help="succeed if one of them can be used")
    parser.add_argument("--optional", action="store_true", help="succeed in any case")
    arguments = parser.parse_args()
    if not (find_libpython.find_libpython() or checkout_libpython()):
        unpack("libpython{}.{}".format(*sys.version_info))
    for install in (from_conda, from_debian):
        for name in problems(arguments.names):
            install(name)
    missing = problems(arguments.names)
    enough = arguments.optional or (arguments.any and len(missing) < len(arguments.names))
    for name, reason in missing.items():
        print(f"skipped: {WITHOUT[name]}" if enough else f"error: {reason}", file=sys.stderr)
    if missing:
        print("With micromamba, mamba or conda on PATH, make installs them all.", file=sys.stderr)
    return int(bool(missing) and not enough)


if __name__ == "__main__":
    sys.exit(main())
