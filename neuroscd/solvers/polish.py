"""Polish: single-node moves and refits in turn, each of which lowers the objective."""

import numpy as np

from neuroscd.solvers.edges import Edges
from neuroscd.solvers.fixed import BlockFit, CellModel, Penalty
from neuroscd.solvers.losses import Response
from neuroscd.solvers.moves import Costs, sweep
from neuroscd.solvers.partitions import canonical, cell_numbers

_MAX_ROUNDS = 30


def polish(
    edges: Edges, response: Response, labels: np.ndarray, penalty: Penalty, min_size: int
) -> np.ndarray:
    """Return a partition that no move of one node improves, or the one after some rounds."""
    labels = labels.copy()
    n_communities = labels.max() + 1
    fit: BlockFit | None = None
    for _ in range(_MAX_ROUNDS):
        sums = edges.cell_sums(labels)
        fit = CellModel(sums, labels, response).fit(penalty, fit, tolerance=1e-6)
        by_cell = (penalty.lasso * np.abs(fit.coef) + penalty.ridge / 2 * fit.coef**2).sum(axis=0)
        costs = Costs(
            1.0, by_cell[cell_numbers(n_communities)], np.zeros((len(labels), n_communities))
        )
        if not sweep(edges, response, labels, fit.coef, fit.predictor(sums), costs, min_size):
            break
    return canonical(labels)
