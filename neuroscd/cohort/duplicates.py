"""Connectomes that repeat one another."""

import numpy as np


def duplicate_groups(connectomes: np.ndarray) -> list[list[int]]:
    """Return the rows that are equal up to rounding, without comparing every pair."""
    from scipy.spatial import KDTree

    # Random projections differ about as much as the matrices do.
    left, right = np.random.default_rng(0).normal(size=(2, connectomes.shape[1], 8))
    prints, norms = np.empty((len(connectomes), 8)), np.empty(len(connectomes))
    for row, matrix in enumerate(connectomes):
        values = matrix.astype(float, copy=False)
        prints[row], norms[row] = (left * (values @ right)).sum(axis=0), np.linalg.norm(values)
    tree, groups = KDTree(prints), []
    seen: set[int] = set()
    for row, norm in enumerate(norms):
        if row in seen:
            continue
        near = tree.query_ball_point(prints[row], 1e-2 * norm, p=np.inf)
        same = [
            other
            for other in sorted(set(near) - seen - {row})
            if np.linalg.norm(connectomes[row] - connectomes[other]) <= 1e-3 * norm
        ]
        seen.update([row, *same])
        groups += [[row, *same]] if same else []
    return groups
