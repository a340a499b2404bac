"""Other people's decoders, made to meet the same frames as ours."""

from .matching import Matching
from .osd import Form, best_bp_osd, bp_osd
from .relay import relay
from .search import tesseract

__all__ = ["Form", "Matching", "best_bp_osd", "bp_osd", "relay", "tesseract"]
