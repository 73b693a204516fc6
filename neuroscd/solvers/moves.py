"""Moves of single nodes while the cell coefficients stay fixed.

One compiled sweep serves the polish, which takes the best move, and the sampler, which draws one.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from neuroscd.solvers.edges import Edges
from neuroscd.solvers.losses import Response
from neuroscd.solvers.partitions import cell_numbers

_SQUARED, _LOGISTIC, _MULTINOMIAL = range(3)
_CODES = {"squared": _SQUARED, "logistic": _LOGISTIC, "multinomial": _MULTINOMIAL}
# Not the flags that assume finite numbers: a forbidden label costs infinity.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


class Costs(NamedTuple):
    """What labels cost: `loss` times the mean loss, plus penalties on pairs and on nodes."""

    loss: float
    pairs: np.ndarray  # (communities, communities), for each ordered pair of nodes
    nodes: np.ndarray  # (nodes, communities)


def sweep(
    edges: Edges,
    response: Response,
    labels: np.ndarray,
    coef: np.ndarray,
    eta: np.ndarray,
    costs: Costs,
    min_size: int,
    rng: np.random.Generator | None = None,
) -> int:
    """Visit each node, update `labels` and `eta` in place, and return the number of moves.

    With `rng` the sweep leaves the distribution exp(-cost) invariant; without, it lowers the cost.
    """
    n_nodes = len(labels)
    cell_coef = np.ascontiguousarray(2 * coef[:, cell_numbers(len(costs.pairs))])
    draws = np.empty((0, 2)) if rng is None else rng.random((n_nodes, 2))
    moves = 0
    for nodes, values, rows in edges.by_node():
        moves += _sweep(
            values,
            rows,
            nodes,
            labels,
            cell_coef,
            eta,
            np.ascontiguousarray(response.target),
            costs.loss * response.weights,
            _CODES[response.loss.name],
            costs.pairs,
            costs.nodes,
            min_size,
            draws,
        )
    return moves


@njit(cache=True, nogil=True, fastmath=_FAST)
def _sweep(
    values: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
    labels: np.ndarray,
    cell_coef: np.ndarray,
    eta: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    loss_code: int,
    pair_costs: np.ndarray,
    node_costs: np.ndarray,
    min_size: int,
    draws: np.ndarray,
) -> int:
    n_classes, n_subjects = eta.shape
    n_communities = len(pair_costs)
    sizes = np.zeros(n_communities)
    for label in labels:
        sizes[label] += 1
    shares = np.empty((n_classes, n_communities, n_subjects), dtype=np.float32)
    priors, guesses = np.empty(n_communities), np.empty(n_communities)
    trial = np.empty((n_classes, n_subjects))
    slopes, trial_slopes = (
        np.empty((2, n_classes, n_subjects)),
        np.empty((2, n_classes, n_subjects)),
    )
    loss = _expand(eta, target, weights, loss_code, slopes)
    moves = 0
    for position, node in enumerate(nodes):
        own = labels[node]
        if sizes[own] <= min_size:
            continue
        _node_shares(values, rows[position], node, labels, cell_coef, shares)
        for k in range(n_communities):
            priors[k] = node_costs[node, k] - 2 * pair_costs[k, own]
            for other in range(n_communities):
                priors[k] += 2 * sizes[other] * pair_costs[k, other]
        # Labels are compared to second order, which is exact for the squared loss. The exact loss
        # then confirms the move, or corrects the draw by the Metropolis-Hastings rule.
        forward = _guess_costs(shares, own, slopes, priors, guesses)
        new = own
        if len(draws):
            new, left = 0, draws[node, 0] - np.exp(-guesses[0] - forward)
            while left > 0 and new < n_communities - 1:
                new += 1
                left -= np.exp(-guesses[new] - forward)
        else:
            for k in range(n_communities):
                if guesses[k] < guesses[new]:
                    new = k
        if new == own:
            continue
        for c in range(n_classes):
            for m in range(n_subjects):
                trial[c, m] = eta[c, m] + shares[c, new, m] - shares[c, own, m]
        trial_loss = _expand(trial, target, weights, loss_code, trial_slopes)
        gain = loss - trial_loss + priors[own] - priors[new]
        if len(draws):
            gain += guesses[new] + forward
            gain -= _guess_costs(shares, new, trial_slopes, priors, guesses) + guesses[own]
        if gain > (np.log(draws[node, 1]) if len(draws) else 1e-9 * loss):
            for c in range(n_classes):
                for m in range(n_subjects):
                    eta[c, m] = trial[c, m]
            slopes, trial_slopes, loss = trial_slopes, slopes, trial_loss
            sizes[own] -= 1
            sizes[new] += 1
            labels[node] = new
            moves += 1
    return moves


@njit(cache=True, nogil=True, fastmath=_FAST)
def _node_shares(
    values: np.ndarray,
    rows: np.ndarray,
    node: int,
    labels: np.ndarray,
    cell_coef: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Fill in what the node's edges would add to the linear predictor under each label."""
    n_classes, n_communities, n_subjects = shares.shape
    sums = np.zeros((n_communities, n_subjects), dtype=np.float32)
    for other in range(len(labels)):
        if other != node:
            row, label = rows[other], labels[other]
            for m in range(n_subjects):
                sums[label, m] += values[row, m]
    for c in range(n_classes):
        for k in range(n_communities):
            for m in range(n_subjects):
                shares[c, k, m] = 0
            for label in range(n_communities):
                factor = np.float32(cell_coef[c, k, label])
                for m in range(n_subjects):
                    shares[c, k, m] += factor * sums[label, m]


@njit(cache=True, nogil=True, fastmath=_FAST)
def _guess_costs(
    shares: np.ndarray, own: int, slopes: np.ndarray, priors: np.ndarray, guesses: np.ndarray
) -> float:
    """Fill in each label's cost to second order, and return log sum exp(-cost)."""
    n_classes, n_communities, n_subjects = shares.shape
    lowest = 0.0
    for k in range(n_communities):
        total = priors[k] - priors[own]
        for c in range(n_classes):
            for m in range(n_subjects):
                change = np.float64(shares[c, k, m] - shares[c, own, m])
                total += change * (slopes[0, c, m] + 0.5 * change * slopes[1, c, m])
        guesses[k] = total
        lowest = min(lowest, total)
    total = 0.0
    for k in range(n_communities):
        total += np.exp(lowest - guesses[k])
    return np.log(total) - lowest


@njit(cache=True, nogil=True, fastmath=_FAST)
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
