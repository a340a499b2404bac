"""How `hwgen fer` scales: frames a second on one core and on two, and memory against frames.

The first needs two idle cores. Where the cores kept busy are fewer, the machine had other work.
"""

import argparse
import os
import subprocess
import sys
import time

import hwgen


def speed(design, eps, workers, frames):
    wall, cpu = time.perf_counter(), time.process_time()
    [point] = hwgen.fer(design, eps, frames=frames, workers=workers)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"--workers {workers}: {frames / wall:,.0f} frames/s, {cpu / wall:.2f} cores busy; {point}"
    )
    return frames / wall


def peak_megabytes(design, eps, frames):
    words = ["fer", design, "--eps", eps, "--frames", frames, "--workers", 2, "--quiet"]
    process = subprocess.Popen([sys.executable, "-m", "hwgen", *map(str, words)])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit("hwgen fer failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cores", "memory"])
    parser.add_argument("--design", default="gb46")
    parser.add_argument("--eps", type=float, default=0.01)
    options = parser.parse_args()
    if options.study == "cores":
        hwgen.fer(options.design, options.eps, frames=1)
        one, two = (speed(options.design, options.eps, workers, 10**7) for workers in (1, 2))
        print(f"Two cores give {two / one:.2f} times the frames of one.")
    else:
        for frames in (10**6, 10**8):
            print(
                f"{frames:,} frames: {peak_megabytes(options.design, options.eps, frames):.0f} MiB"
            )


if __name__ == "__main__":
    main()
