"""The core of a streaming design: a part of a round's logic, which troubled rounds pass through."""

from .control import build_stream
from .description import describe

__all__ = ["build_stream", "describe"]
