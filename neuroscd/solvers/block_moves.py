"""Single-node moves toward the partition whose cell means explain most of some matrices.

The criterion is the sum, over matrices and cells, of (cell sum) ** 2 / (ordered node pairs). Each
node's sums to each community are kept, so that trying a node everywhere costs O(K ** 2).
"""

import numpy as np

from neuroscd.runtime.compiled import kernel

# Of a criterion that is at most 1: far above rounding, so that a node never moves back and forth.
_LEAST_GAIN = 1e-10


@kernel(fastmath=True)
def climb(
    matrices: np.ndarray, labels: np.ndarray, n_communities: int, min_size: int, n_passes: int
) -> float:
    """Move nodes in `labels` while the criterion rises, `n_passes` times at most, and return it.

    The (matrices, nodes, nodes) are symmetric with a zero diagonal, and of norm 1 or less together.
    No community is empty at the start.
    """
    n_matrices, n_nodes, _ = matrices.shape
    width = n_matrices * n_communities
    # Row m * K + k holds each node's sum to community k in matrix m.
    to_community = np.zeros((width, n_nodes), dtype=matrices.dtype)
    sizes = np.zeros(n_communities)
    for node in range(n_nodes):
        _add_node(matrices, to_community, node, labels[node], 1.0)
        sizes[labels[node]] += 1
    cells = np.zeros((n_communities, width))
    for row in range(width):
        for node in range(n_nodes):
            cells[labels[node], row] += to_community[row, node]
    own, inverse, gains = np.empty(width), np.empty(width), np.empty(n_communities)
    last_move = 0
    for clock in range(n_passes * n_nodes):
        if clock > last_move + n_nodes:
            break
        node = clock % n_nodes
        home = best = labels[node]
        if sizes[home] <= min_size:
            continue
        for row in range(width):
            own[row] = to_community[row, node]
        _shift(cells, sizes, own, home, -1.0)
        _gains(cells, sizes, own, inverse, gains)
        highest = gains[home] + _LEAST_GAIN
        for community in range(n_communities):
            if gains[community] > highest:
                best, highest = community, gains[community]
        _shift(cells, sizes, own, best, 1.0)
        if best != home:
            _add_node(matrices, to_community, node, home, -1.0)
            _add_node(matrices, to_community, node, best, 1.0)
            labels[node], last_move = best, clock
    total = 0.0
    for community in range(n_communities):
        for row in range(width):
            other = row % n_communities
            pairs = sizes[community] * (sizes[other] - (other == community))
            total += cells[community, row] ** 2 / max(pairs, 1.0)
    return total


@kernel(fastmath=True)
def _add_node(
    matrices: np.ndarray, to_community: np.ndarray, node: int, community: int, sign: float
) -> None:
    n_communities = len(to_community) // len(matrices)
    factor = matrices.dtype.type(sign)
    for matrix in range(len(matrices)):
        sums, edges = to_community[matrix * n_communities + community], matrices[matrix, node]
        for other in range(len(edges)):
            sums[other] += factor * edges[other]


@kernel(fastmath=True)
def _shift(
    cells: np.ndarray, sizes: np.ndarray, own: np.ndarray, community: int, sign: float
) -> None:
    """Put a node with the sums `own` into a community (sign 1), or take it out (-1)."""
    n_communities, home = np.uintp(len(sizes)), np.uintp(community)
    sizes[home] += sign
    for first in range(np.uintp(0), np.uintp(len(own)), n_communities):
        for other in range(n_communities):
            change = sign * own[first + other]
            cells[home, first + other] += change
            cells[other, first + home] += change


@kernel(fastmath=True)
def _gains(
    cells: np.ndarray, sizes: np.ndarray, own: np.ndarray, inverse: np.ndarray, gains: np.ndarray
) -> None:
    """Fill in what the criterion gains if a node that is in no community joins each one."""
    n_communities, width = np.uintp(len(sizes)), np.uintp(len(own))
    for first in range(np.uintp(0), width, n_communities):
        for other in range(n_communities):
            inverse[first + other] = 1 / sizes[other]
    for community in range(n_communities):
        before = after = 0.0
        for row in range(width):
            cell = cells[community, row]
            before += cell * cell * inverse[row]
            after += (cell + own[row]) ** 2 * inverse[row]
        # The community's own cell counts once, has other pairs, and gets the node's edges twice.
        inner_before = inner_after = inner_joined = 0.0
        for row in range(community, width, n_communities):
            cell = cells[community, row]
            inner_before += cell * cell
            inner_after += (cell + own[row]) ** 2
            inner_joined += (cell + 2 * own[row]) ** 2
        size, share = sizes[community], inverse[community]
        gains[community] = (2 * after + (inner_joined - 2 * inner_after) * share) / (size + 1) - (
            2 * before + inner_before * (1 / max(size - 1, 1.0) - 2 * share)
        ) * share
