"""Does every reader survive damaged files? Each must give a result, or an error naming the file.

    python benchmarks/mutations.py [READER ...] [--count 100000] [--keep FOLDER]

A mutation depends only on its reader and its number, so `--first N --count 1` repeats one. The
readers run one at a time in a child process, under the caps below. Linux only.
"""

import argparse
import io
import json
import multiprocessing
import os
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

from hwgen import HwgenError, HwgenWarning
from mutation_samples import READERS

MEMORY_BYTES = 2**30
"""Address space that a reader may take beyond what the imports took."""
SECONDS = 10
"""CPU time for one file."""

NUMBERS = [0, 1, -1, 2, 3, 7, 256, 4097, 70_000, 10**9, 2**31, 2**63, 10**400, 0.5, 1e308]
VALUES = [*NUMBERS, None, True, "", "X", "0", "\ud800", [], {}, [[]], [None], float("nan")]
WORDS = [
    *(str(number).encode() for number in NUMBERS),
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%'()*+,-./:;=[\\]^_{|}XZYIDLe\xff"),
    *(word.encode() for word in ("\n\n", "1e999", "nan", "inf", "true", "²", "٣", "İ", "9" * 5000)),
]


def damage_bytes(rng, data):
    at, span = rng.randrange(len(data) + 1), rng.randint(1, 12)
    lines = data.splitlines(keepends=True) or [b""]
    line = rng.randrange(len(lines))
    match rng.randrange(10):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + span :]
        case 2:
            flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
            return data[:at] + flipped + data[at + 1 :]
        case 3:
            return data[:at] + rng.randbytes(span) + data[at + span :]
        case 4:
            return data[:at] + data[at : at + span] * rng.choice([1, 3, 300]) + data[at:]
        case 5:
            return b"".join(lines[:line] + lines[line + 1 :])
        case 6:
            return b"".join([*lines[:line], rng.choice(lines), *lines[line:]])
        case 7 | 8 if word := re.compile(rb"[\w.]+").search(data, at):
            return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]
    return data[:at] + rng.choice(WORDS) + data[at:]


def damage_value(rng, value):
    """With one part, at any depth, dropped, doubled, wrapped or replaced."""
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.1:
        return [value] if rng.random() < 0.1 else rng.choice(VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() > 0.1:
        value[key] = damage_value(rng, value[key])
    elif isinstance(value, list) and rng.random() < 0.5:
        value.append(value[key])
    else:
        del value[key]
    return value


def damage(rng, data):
    """Half the time within the file's structure, since a checksum or a parser stops the rest."""
    if rng.random() < 0.5:
        if data.startswith(b'{"') or data.startswith(b"{\n"):
            return json.dumps(damage_value(rng, json.loads(data))).encode()
        if data.startswith(b"PK"):
            packed = io.BytesIO()
            with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
                chosen = rng.choice(old.namelist())
                for name in old.namelist():
                    content = old.read(name)
                    new.writestr(
                        zipfile.ZipInfo(name), damage(rng, content) if name == chosen else content
                    )
            return packed.getvalue()
        if data.startswith(b"\x93NUMPY"):
            # The same length, so that the header and the data still fit.
            at = rng.choice(
                [rng.randrange(10, 75), rng.randrange(min(128, len(data) - 1), len(data))]
            )
            return (
                data[:at]
                + bytes([rng.choice(b"\0\1\2\x7f\xff0129-,(<>|SUVMbcfu")])
                + data[at + 1 :]
            )
    for _ in range(rng.choice([1, 1, 2, 4])):
        data = damage_bytes(rng, data)
    return data


def mutation(reader, number):
    rng = random.Random(f"{reader} {number}")
    sample = rng.choice(READERS[reader]())
    return sample, damage(rng, sample.content)


def attempt(sample, content, folder):
    """0 for a result, 1 for a clear error, or what went wrong."""
    path = folder / sample.name
    path.write_bytes(content)
    try:
        sample.read(path)
    except HwgenError as error:
        return 1 if str(folder) in str(error) else f"it names no file: {str(error)[:100]}"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if "site-packages" not in frame.filename][-1]
        return f"{type(error).__name__} at {Path(own.filename).name}:{own.lineno}"
    return 0


def work(reader, folder, state, end, findings):
    """`state` holds the results, the clear errors, and the number of the mutation in hand."""
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", HwgenWarning)
    for sample in READERS[reader]():
        (folder / sample.name).parent.mkdir(exist_ok=True)
        for name, content in sample.beside.items():
            (folder / name).write_bytes(content)
        if attempt(sample, sample.content, folder) != 0:
            findings.put((-1, f"the sample {sample.name} itself is not read"))
    taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (taken + MEMORY_BYTES,) * 2)
    while state[2] < end:
        # Nothing handles this signal, so it also ends a loop inside a library.
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        outcome = attempt(*mutation(reader, state[2]), folder)
        if isinstance(outcome, str):
            findings.put((state[2], outcome))
        else:
            state[outcome] += 1
        state[2] += 1


def survey(reader, first, count):
    """The results, the clear errors, and each kind of finding with its mutations' numbers."""
    context, found = multiprocessing.get_context("fork"), {}
    state, findings = context.RawArray("q", [0, 0, first]), context.SimpleQueue()
    READERS[reader]()
    with tempfile.TemporaryDirectory() as folder:
        while state[2] < first + count:
            arguments = (reader, Path(folder), state, first + count, findings)
            child = context.Process(target=work, args=arguments)
            child.start()
            while child.is_alive() or not findings.empty():
                if findings.empty():
                    child.join(0.1)
                else:
                    number, kind = findings.get()
                    found.setdefault(kind, []).append(number)
            if child.exitcode:
                ending = "out of time" if child.exitcode == -signal.SIGPROF else "the process died"
                found.setdefault(ending, []).append(state[2])
                state[2] += 1
    return state[0], state[1], found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("readers", nargs="*", metavar="READER", help=", ".join(READERS))
    parser.add_argument("--count", type=int, default=100_000, help="mutations a reader")
    parser.add_argument("--first", type=int, default=0, help="the first mutation's number")
    parser.add_argument("--keep", type=Path, help="a folder for one file of each finding")
    arguments = parser.parse_args()
    print(f"{'reader':<14}{'mutations':>10}{'results':>9}{'errors':>9}{'findings':>9}{'CPU s':>7}")
    failed = False
    for reader in arguments.readers or READERS:
        before = sum(os.times()[2:4])
        results, errors, found = survey(reader, arguments.first, arguments.count)
        counts = f"{results:9,}{errors:9,}{sum(map(len, found.values())):9,}"
        print(f"{reader:<14}{arguments.count:10,}{counts}{sum(os.times()[2:4]) - before:7.0f}")
        for kind, numbers in found.items():
            print(f"    {kind}: {len(numbers)} times, first in mutation {numbers[0]}")
            if arguments.keep:
                sample, content = mutation(reader, numbers[0])
                arguments.keep.mkdir(parents=True, exist_ok=True)
                (arguments.keep / f"{reader}-{numbers[0]}-{Path(sample.name).name}").write_bytes(
                    content
                )
        sys.stdout.flush()
        failed |= bool(found)
    return failed


if __name__ == "__main__":
    sys.exit(main())
