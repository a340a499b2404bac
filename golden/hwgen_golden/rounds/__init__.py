"""The rounds of a Stim circuit. A `Layout` needs only numpy, and finding one needs Stim."""

from .experiment import Experiment
from .layout import Layout

__all__ = ["Experiment", "Layout"]
