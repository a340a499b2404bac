"""CPU time and memory of `hwgen build --steps 0 --no-verify` and `hwgen fer` as a code grows.

The codes are bivariate bicycle codes of 150 to 1,500 qubits. Each gets its own checks and the same
arithmetic, so that the edges are all that differs.
"""

import json
import os
import subprocess
import sys
import tempfile


def hwgen(*arguments):
    """The command's JSON, its CPU seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "hwgen", *arguments, "--json", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return json.loads(output), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


print("qubits  edges  build s  build MB  fer s  fer MB  (fer: 100,000 frames at ε = 0.02)")
for left, right in ((15, 5), (18, 14), (30, 25)):
    with tempfile.TemporaryDirectory() as folder:
        code, checks = f"bb:{left}x{right}:x3+y+y2:y3+x+x2", str(2 * left * right)
        settings = ["--checks", checks, "--message-bits", "5", "--iterations", "32"]
        facts, *build = hwgen("build", code, "-o", folder, "--steps", "0", "--no-verify", *settings)
        _, *fer = hwgen("fer", folder, "--eps", "0.02", "--frames", "100000")
    print(
        f"{checks:>6} {facts['edges']:6} {build[0]:8.1f} {build[1]:9.0f} "
        f"{fer[0]:6.1f} {fer[1]:7.0f}",
        flush=True,
    )
