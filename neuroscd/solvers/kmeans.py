"""Compiled k-means with a floor on the clusters' size.

A search clusters a few hundred points some hundred times, and at that size scikit-learn's
`KMeans` spends its time on overhead. Hartigan's single-point moves also reach lower sums of
squares than Lloyd's steps do, and can keep every cluster above a floor.
"""

import numpy as np

from neuroscd.runtime.compiled import kernel

_MAX_PASSES = 100


def kmeans(
    points: np.ndarray,
    n_clusters: int,
    rng: np.random.Generator,
    n_starts: int,
    min_size: int = 1,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Return the best labels from `start`, which wins ties, and from `n_starts` seedings."""
    points = np.ascontiguousarray(points, dtype=float)
    candidates = [] if start is None else [start.astype(np.int64)]
    candidates += [_seed(points, draws) for draws in rng.random((n_starts, n_clusters))]
    costs = np.array([_improve(points, labels, n_clusters, min_size) for labels in candidates])
    return candidates[np.argmax(costs <= costs.min() + 1e-10 * np.vdot(points, points))]


@kernel(fastmath=True)
def _seed(points: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Pick centres by k-means++, and label each point by the nearest."""
    n_points, n_dims = points.shape
    labels = np.zeros(n_points, dtype=np.int64)
    nearest = np.ones(n_points)
    total = float(n_points)
    for cluster in range(len(draws)):
        centre, left = 0, draws[cluster] * total - nearest[0]
        while left > 0 and centre < n_points - 1:
            centre += 1
            left -= nearest[centre]
        total = 0.0
        for i in range(n_points):
            distance = 0.0
            for d in range(n_dims):
                distance += (points[i, d] - points[centre, d]) ** 2
            if cluster == 0 or distance < nearest[i]:
                nearest[i], labels[i] = distance, cluster
            total += nearest[i]
    return labels


@kernel(fastmath=True)
def _improve(points: np.ndarray, labels: np.ndarray, n_clusters: int, min_size: int) -> float:
    """Fill the clusters below the floor, then move points while that lowers the sum of squares."""
    n_points, n_dims = points.shape
    sizes = np.zeros(n_clusters)
    centres = np.zeros((n_clusters, n_dims))
    for i in range(n_points):
        _shift(points, i, centres, sizes, labels[i], 1.0)
    for cluster in range(n_clusters):
        while sizes[cluster] < min_size:
            cheapest, lowest = -1, 0.0
            for i in range(n_points):
                if sizes[labels[i]] > min_size:
                    cost = _cost(points, i, centres, sizes, cluster, 1.0)
                    cost -= _cost(points, i, centres, sizes, labels[i], -1.0)
                    if cheapest < 0 or cost < lowest:
                        cheapest, lowest = i, cost
            _shift(points, cheapest, centres, sizes, labels[cheapest], -1.0)
            _shift(points, cheapest, centres, sizes, cluster, 1.0)
            labels[cheapest] = cluster
    # A point need only be compared with the clusters that changed since its last visit.
    changed = np.full(n_clusters, n_points)
    clock = last_move = n_points
    while clock <= last_move + n_points and clock < _MAX_PASSES * n_points:
        i = clock % n_points
        own = best = labels[i]
        if sizes[own] > min_size:
            lowest = _cost(points, i, centres, sizes, own, -1.0) * (1 - 1e-9) - 1e-20
            for cluster in range(n_clusters):
                if cluster != own and max(changed[cluster], changed[own]) >= clock - n_points:
                    cost = _cost(points, i, centres, sizes, cluster, 1.0)
                    if cost < lowest:
                        best, lowest = cluster, cost
        if best != own:
            _shift(points, i, centres, sizes, own, -1.0)
            _shift(points, i, centres, sizes, best, 1.0)
            labels[i] = best
            changed[own] = changed[best] = last_move = clock
        clock += 1
    total = 0.0
    for i in range(n_points):
        total += _cost(points, i, centres, sizes, labels[i], 0.0)
    return total


@kernel(fastmath=True)
def _cost(
    points: np.ndarray, i: int, centres: np.ndarray, sizes: np.ndarray, cluster: int, sign: float
) -> float:
    """Return what point i would add to (sign 1), or take from (-1), a cluster's sum of squares."""
    distance = 0.0
    for d in range(points.shape[1]):
        distance += (points[i, d] - centres[cluster, d]) ** 2
    return distance * sizes[cluster] / (sizes[cluster] + sign)


@kernel(fastmath=True)
def _shift(
    points: np.ndarray, i: int, centres: np.ndarray, sizes: np.ndarray, cluster: int, sign: float
) -> None:
    sizes[cluster] += sign
    for d in range(points.shape[1]):
        centres[cluster, d] += sign * (points[i, d] - centres[cluster, d]) / sizes[cluster]
