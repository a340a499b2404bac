"""The CPU time of builds with no verification, each in a process of its own.

    python benchmarks/build_times.py catalogue        every catalogue code, with no option
    python benchmarks/build_times.py untrained FILE...  circuits or error models, with --steps 0

Compile the kernel first, by any build. `untrained` adds Stim's distance 9 surface code, of 960
detectors.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import hwgen
from builds import surface_code
from hwgen.codes.catalogue import CATALOGUE
from hwgen.support.markdown import table


def row(source, folder, *options):
    command = [
        sys.executable,
        "-m",
        "hwgen",
        "build",
        source,
        *options,
        "--no-verify",
        "-o",
        folder,
    ]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, f"{source} did not build"
    facts = hwgen.info(folder)
    sizes = facts["rows"], facts["edges"], facts["estimated_luts"]
    seconds = round(usage.ru_utime + usage.ru_stime)
    found = [Path(source).stem, *(f"{count:,}" for count in (*sizes, seconds))]
    print(*found, file=sys.stderr, flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=["catalogue", "untrained"])
    parser.add_argument("files", nargs="*", metavar="FILE")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, sources, more = Path(name), list(CATALOGUE), []
        if options.study == "untrained":
            surface_code(9, 12, 0.003).to_file(surface := folder / "surface9.stim")
            sources, more = [*options.files, surface], ["--steps", "0"]
        rows = [row(each, folder / str(index), *more) for index, each in enumerate(sources)]
    print(table(["source", "rows", "edges", "LUTs (estimate)", "CPU seconds"], rows))


if __name__ == "__main__":
    main()
