"""The sampler's sweep over nodes, which draws labels while the cell coefficients stay fixed."""

import numpy as np

from neuroscd.runtime.compiled import kernel
from neuroscd.solvers.edges import Edges
from neuroscd.solvers.losses import Response
from neuroscd.solvers.partitions import cell_numbers

_SQUARED, _LOGISTIC, _MULTINOMIAL = range(3)
_CODES = {"squared": _SQUARED, "logistic": _LOGISTIC, "multinomial": _MULTINOMIAL}


def sweep(
    edges: Edges,
    response: Response,
    labels: np.ndarray,
    cell_sums: np.ndarray,
    coef: np.ndarray,
    eta: np.ndarray,
    weights: np.ndarray,
    log_prior: np.ndarray,
    min_size: int,
    rng: np.random.Generator,
) -> None:
    """Visit each node, and update `labels`, `cell_sums` and `eta` in place.

    The sweep leaves invariant the (nodes, communities) prior times exp(-sum of weights * loss).
    """
    cells = cell_numbers(log_prior.shape[1])
    cell_coef = np.ascontiguousarray(2 * coef[:, cells], dtype=np.float32)
    likelihood = np.ascontiguousarray(response.target), weights, _CODES[response.loss.name]
    draws = rng.random((len(labels), 2))
    state = labels, cell_sums, cells, cell_coef, eta
    for nodes, values, rows in edges.by_node():
        _sweep(nodes, values, rows, *state, *likelihood, log_prior, min_size, draws)


@kernel(fastmath=True)
def _sweep(
    nodes: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    cell_sums: np.ndarray,
    cells: np.ndarray,
    cell_coef: np.ndarray,
    eta: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    loss_code: int,
    log_prior: np.ndarray,
    min_size: int,
    draws: np.ndarray,
) -> None:
    n_classes, n_subjects = eta.shape
    n_communities = log_prior.shape[1]
    sizes = np.zeros(n_communities)
    for label in labels:
        sizes[label] += 1
    shares = np.empty((n_classes, n_communities, n_subjects), dtype=np.float32)
    sums = np.empty((n_communities, n_subjects), dtype=np.float32)
    guesses, trial = np.empty(n_communities), np.empty((n_classes, n_subjects))
    slopes = np.empty((2, n_classes, n_subjects))
    trial_slopes = np.empty((2, n_classes, n_subjects))
    loss = _expand(eta, target, weights, loss_code, slopes)
    for position, node in enumerate(nodes):
        own, prior = labels[node], log_prior[node]
        if sizes[own] <= min_size:
            continue
        _sum_by_community(values, rows[position], node, labels, sums)
        for c in range(n_classes):  # what the node adds to the predictor under each label
            np.dot(cell_coef[c], sums, shares[c])
        # A label is proposed from the loss to second order, and the Metropolis-Hastings rule
        # corrects for the rest. For the squared loss there is no rest, and this is a Gibbs step.
        forward = _guess_costs(shares, own, slopes, prior, guesses)
        new, left = 0, draws[node, 0] - np.exp(-guesses[0] - forward)
        while left > 0 and new < n_communities - 1:
            new += 1
            left -= np.exp(-guesses[new] - forward)
        if new == own:
            continue
        for c in range(n_classes):
            for m in range(n_subjects):
                trial[c, m] = eta[c, m] + shares[c, new, m] - shares[c, own, m]
        trial_loss = _expand(trial, target, weights, loss_code, trial_slopes)
        gain = loss - trial_loss + prior[new] - prior[own] + guesses[new] + forward
        backward = _guess_costs(shares, new, trial_slopes, prior, guesses)
        if gain - backward - guesses[own] > np.log(1 - draws[node, 1]):
            for c in range(n_classes):
                for m in range(n_subjects):
                    eta[c, m] = trial[c, m]
            slopes, trial_slopes, loss = trial_slopes, slopes, trial_loss
            for other in range(n_communities):
                for m in range(n_subjects):
                    cell_sums[cells[own, other], m] -= 2 * sums[other, m]
                    cell_sums[cells[new, other], m] += 2 * sums[other, m]
            sizes[own] -= 1
            sizes[new] += 1
            labels[node] = new


@kernel(fastmath=True)
def _sum_by_community(
    values: np.ndarray, rows: np.ndarray, node: int, labels: np.ndarray, sums: np.ndarray
) -> None:
    """Fill in the (communities, subjects) sums of the node's edges to each community."""
    sums[:] = 0
    for other in range(len(labels)):
        if other != node:
            # Unsigned indices spare the checks for negative ones, and let the loop vectorise.
            row, label = np.uintp(rows[other]), np.uintp(labels[other])
            for m in range(np.uintp(values.shape[1])):
                sums[label, m] += values[row, m]


@kernel(fastmath=True)
def _guess_costs(
    shares: np.ndarray, own: int, slopes: np.ndarray, prior: np.ndarray, guesses: np.ndarray
) -> float:
    """Fill in each label's cost to second order, and return log sum exp(-cost)."""
    n_classes, n_communities, n_subjects = shares.shape
    lowest = 0.0
    for k in range(n_communities):
        total = prior[own] - prior[k]
        for c in range(n_classes):
            there, here, first, second = shares[c, k], shares[c, own], slopes[0, c], slopes[1, c]
            for m in range(n_subjects):
                change = np.float64(there[m] - here[m])
                total += change * (first[m] + 0.5 * change * second[m])
        guesses[k] = total
        lowest = min(lowest, total)
    total = 0.0
    for k in range(n_communities):
        total += np.exp(lowest - guesses[k])
    return np.log(total) - lowest


@kernel(fastmath=True)
def _expand(
    eta: np.ndarray, target: np.ndarray, weights: np.ndarray, loss_code: int, slopes: np.ndarray
) -> float:
    """Return the weighted loss, and fill in its first and second derivatives."""
    n_classes, n_subjects = eta.shape
    loss = 0.0
    for m in range(n_subjects):
        if loss_code == _SQUARED:
            error = eta[0, m] - target[0, m]
            loss += 0.5 * weights[m] * error * error
            slopes[0, 0, m], slopes[1, 0, m] = weights[m] * error, weights[m]
            continue
        # The logistic loss is the multinomial one with a further class whose predictor is 0.
        top = 0.0 if loss_code == _LOGISTIC else eta[0, m]
        for c in range(n_classes):
            top = max(top, eta[c, m])
        total = np.exp(-top) if loss_code == _LOGISTIC else 0.0
        for c in range(n_classes):
            slopes[0, c, m] = np.exp(eta[c, m] - top)
            total += slopes[0, c, m]
        loss += weights[m] * (top + np.log(total))
        for c in range(n_classes):
            share = slopes[0, c, m] / total
            loss -= weights[m] * target[c, m] * eta[c, m]
            slopes[0, c, m] = weights[m] * (share - target[c, m])
            slopes[1, c, m] = weights[m] * share * (1 - share)
    return loss
