"""PyMatching, for circuits whose faults Stim can take apart into edges of a graph."""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from hwgen.sampling.shots import parsed
from hwgen.support.extras import optional
from hwgen_golden.errors import HwgenError
from hwgen_golden.paulis import Bits, Ints


@lru_cache(maxsize=2)
def _graph(circuit: str, correlated: bool) -> Any:
    pymatching = optional("pymatching", "peers", "Matching")
    try:
        model = parsed(circuit).detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
        return pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    except ValueError as error:
        raise HwgenError(
            f"PyMatching cannot decode this circuit: {str(error).strip().splitlines()[0]}"
        ) from None


class Matching:
    """A `Predict`. If `correlated`, it matches again with weights that the first matching sets."""

    _lock = threading.Lock()

    def __init__(self, circuit: str, correlated: bool) -> None:
        self.circuit, self.correlated = circuit, correlated
        _graph(circuit, correlated)

    def __str__(self) -> str:
        return f"PyMatching, {'correlated' if self.correlated else 'plain'}"

    def __call__(self, measured: Bits) -> tuple[Bits, Ints, Ints]:
        with self._lock:
            graph = _graph(self.circuit, self.correlated)
            flips = graph.decode_batch(measured, enable_correlations=self.correlated)
        return flips, np.ones(len(measured), np.bool_), np.zeros(len(measured), np.int32)
