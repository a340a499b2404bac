"""The core of a streaming design: one round's logic, which a window's rounds pass through."""

from .control import build_stream
from .description import describe

__all__ = ["build_stream", "describe"]
