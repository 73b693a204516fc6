"""The consensus search: the partition on which many starts of the balanced criterion agree.

The criterion has many peaks of nearly one height, so the highest that is found is a matter of
luck. What the peaks have in common changes far less with the starts and with the sample.
"""

import numpy as np

from neuroscd.runtime.streams import Stream
from neuroscd.solvers.balanced import ALL_PASSES, criterion, problem_moments, unit_matrices
from neuroscd.solvers.block_moves import climb
from neuroscd.solvers.interface import Search, SearchResult
from neuroscd.solvers.kmeans import kmeans
from neuroscd.solvers.partitions import canonical, coassignment, edge_ends
from neuroscd.solvers.problem import Problem

_N_FINALISTS = 2


def find(problem: Problem, search: Search, seed: int) -> SearchResult:
    """Run the search on a problem."""
    n_nodes = problem.networks.n_nodes
    return SearchResult(from_moments(*problem_moments(problem), n_nodes, search, seed))


def from_moments(
    covariance: np.ndarray, mean: np.ndarray, n_nodes: int, search: Search, seed: int
) -> np.ndarray:
    """Return the partition for S, as (classes, edges), and M, as edges, whatever the seed."""
    rng, n_communities = Stream.CONSENSUS_SEARCH.generator(0), search.n_communities
    matrices, points = criterion(covariance, mean, n_nodes, search, rng)
    starts = np.array(
        [kmeans(points, n_communities, rng, 1, search.min_size) for _ in range(search.n_starts)]
    )
    for labels in starts:
        climb(matrices, labels, n_communities, search.min_size, ALL_PASSES)
    first, second = edge_ends(n_nodes)
    together = coassignment(starts)[first, second]
    nearness = np.array([(labels[first] == labels[second]) @ (together - 0.5) for labels in starts])
    finalists = starts[np.argsort(-nearness, kind="stable")[:_N_FINALISTS]]
    shares = unit_matrices(together[None], 1.0, n_nodes)
    reached = [
        climb(shares, labels, n_communities, search.min_size, ALL_PASSES) for labels in finalists
    ]
    return canonical(finalists[np.argmax(reached)])
