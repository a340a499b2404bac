"""The `hwgen` command."""

from __future__ import annotations

import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from hwgen_golden import HwgenError

from .parser import parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    logger = logging.getLogger("hwgen")
    logger.handlers = [logging.StreamHandler()]
    logger.setLevel(logging.INFO if options.progress else logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            output = options.run(options)
        if output is not None:
            value, text = output
            print(json.dumps(value) if options.json else text, flush=True)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (HwgenError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("error: out of memory. Try fewer checks or iterations", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "\ninterrupted. The same command resumes training, and fer --results", file=sys.stderr
        )
        return 130
    return 0
