"""The paper's worked example: the error Y on the seventh qubit of the Steane code."""

from __future__ import annotations

from typing import Any

import numpy as np

from hwgen.kernel.floats import FloatDecoder
from hwgen_golden.paulis import LETTERS, Y

from .matrices import problem_of, searched_graph
from .networks import plain_bp
from .published import CURVES


def y7_example() -> dict[str, Any]:
    """The first messages on 6 rows with ε₀ = 0.1, and the estimate of each Steane decoder."""
    from hwgen.training.network import Network, soft_beliefs

    syndrome = problem_of("steane").checks.measure(np.array([[0, 0, 0, 0, 0, 0, Y]]))
    network = Network(plain_bp("steane", searched_graph("steane", 6), 1)).requires_grad_(False)
    before, after = (now.posterior for now in network.run(syndrome))
    estimates = {}
    for curve in (curve for curve in CURVES if curve.code == "steane"):
        graph = searched_graph("steane", curve.rows)
        decoder = FloatDecoder(plain_bp("steane", graph, curve.iterations, curve.eps0))
        [decision], _, _ = decoder.decide(syndrome)
        errors = (f"{LETTERS[pauli]}{qubit}" for qubit, pauli in enumerate(decision, 1) if pauli)
        estimates[str(curve)] = " ".join(errors)
    return {
        "qubit_message": float(soft_beliefs(before)[0, 0, 0]),
        # The first qubit is in one check of each type, so one message changes its Γ for X.
        "check_message": float((after - before)[0, 0, 0]),
        "estimates": estimates,
    }
