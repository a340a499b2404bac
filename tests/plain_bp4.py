"""NBP as the equations of arXiv:2212.10245 state it: float64, and a vector Γ on every edge.

It shares no code and no shortcut with hwgen's decoders, and so serves as their oracle.
"""

import numpy as np

PAULIS = np.array([1, 2, 3])


def phi(x):
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log(np.tanh(x / 2)), 60)


def plain_nbp(rows, errors, eps0, prior_weights, check_weights):
    """The estimates and whether they match, for dense `rows` and `errors` of Paulis 0 to 3."""
    row, qubit = np.nonzero(rows)
    label = rows[row, qubit]
    of_row, of_qubit = np.eye(len(rows))[row], np.eye(rows.shape[1])[qubit]
    opposed = label[:, None] != PAULIS

    def syndrome_of(paulis):
        return ((paulis[:, qubit] != 0) & (paulis[:, qubit] != label)) @ of_row % 2

    prior, syndrome = np.log(3 * (1 - eps0) / eps0), syndrome_of(errors)
    estimates, running = np.zeros_like(errors), np.flatnonzero(syndrome.any(axis=1))
    gamma = np.broadcast_to(prior * prior_weights[0][qubit, None], (len(running), len(row), 3))
    for w_prior, w_check in zip(prior_weights[1:], check_weights, strict=True):
        pair = gamma[:, opposed].reshape(len(running), len(row), 2)
        belief = np.logaddexp(0, -gamma[:, ~opposed]) - np.logaddexp(-pair[..., 0], -pair[..., 1])
        size, negative = phi(np.abs(belief)), belief < 0
        odd = (negative @ of_row + syndrome[running])[:, row] + negative
        others = np.maximum((size @ of_row)[:, row] - size, 0)
        delta = (1 - 2 * (odd % 2)) * w_check[row] * phi(others)
        posterior = np.stack([(delta * opposed[:, p]) @ of_qubit for p in range(3)], axis=2)
        posterior += prior * w_prior[:, None]
        estimates[running] = np.where(posterior.min(axis=2) > 0, 0, posterior.argmin(axis=2) + 1)
        going = (syndrome_of(estimates[running]) != syndrome[running]).any(axis=1)
        gamma = posterior[going][:, qubit] - delta[going][..., None] * opposed
        running = running[going]
    matched = np.ones(len(errors), bool)
    matched[running] = False
    return estimates, matched
