"""The reference model: the specification of every output bit. docs/arithmetic.md is its prose.

These are pure functions of a design's dataclasses, written to be read and not to be fast.

    measurements   raw measurements to detectors
    priors         side information and suspected partners to prior LLRs
    messages       the variable-node and check-node updates
    solutions      when decoding stops, and which solution is the answer
    frames         flooding iterations on a whole frame
    stream         the same on a sliding window, where only troubled rounds iterate
"""

from .messages import FIRST, SECOND

__all__ = ["FIRST", "SECOND"]
