"""Finds external programs, and runs them."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hwgen_golden.errors import HwgenError

CHECKOUT_TOOLS = Path(__file__).resolve().parents[2] / ".tools" / "bin"

REQUIRED = {
    "verilator": ("--version", "5.036", "conda install -c conda-forge verilator"),
    "iverilog": (
        "-V",
        "11.0",
        "conda install -c conda-forge iverilog, or apt-get install iverilog",
    ),
    "yosys": ("-V", "0.23", "conda install -c conda-forge yosys"),
}
"""For each program: the flag that prints its version, the oldest that works, and how to get it."""


@dataclass(frozen=True)
class Tool:
    path: Path
    version: str


class MissingTool(HwgenError):
    """A program is not installed, or is too old."""


def checkout_libpython() -> str | None:
    """Python's shared library, where `make` has had to unpack it."""
    name = "libpython{}.{}.so.1.0".format(*sys.version_info)
    return next(map(str, CHECKOUT_TOOLS.parent.glob(f"debian/usr/lib/*/{name}")), None)


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def find_tool(name: str) -> Tool:
    """The first new enough program of that name, in the checkout's .tools/bin or on PATH."""
    flag, oldest, install = REQUIRED[name]
    rejected = ""
    for folder in (str(CHECKOUT_TOOLS), *os.get_exec_path()):
        path = shutil.which(name, path=folder)
        if path is None:
            continue
        try:
            text = subprocess.run([path, flag], capture_output=True, text=True).stdout
        except OSError:
            text = ""
        version = re.search(r"\d+\.\d+", text)
        if version and _numbers(version[0]) >= _numbers(oldest):
            return Tool(Path(path).absolute(), version[0])
        rejected = f" ({path} is version {version[0]})" if version else f" ({path} does not run)"
    raise MissingTool(
        f"{name} {oldest} or later is not installed{rejected}. "
        f"Run `make tools` in the checkout, or: {install}"
    )


def run_tool(
    command: Sequence[str | Path],
    folder: Path,
    *,
    env: Mapping[str, str] | None = None,
    on_line: Callable[[str], None] | None = None,
) -> tuple[int, str]:
    """The exit status and the last lines of output. An interruption ends its children too."""
    tail: deque[str] = deque(maxlen=25)
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            process_group=0,
        )
    except OSError as error:
        raise HwgenError(f"cannot run {command[0]}: {error.strerror}") from None
    with process:
        try:
            for line in process.stdout or ():
                tail.append(line[:400].rstrip())
                if on_line is not None:
                    on_line(line)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    if process.returncode < 0:
        hint = ", as when memory runs out" if process.returncode == -signal.SIGKILL else ""
        tail.append(f"It was ended by signal {-process.returncode}{hint}.")
    return process.returncode, "\n".join(tail)
