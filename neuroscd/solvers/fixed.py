"""The fit for a fixed partition: an elastic net on the cell sums."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from neuroscd.solvers.elastic_net import MAX_STEPS, ElasticNet, Solution
from neuroscd.solvers.losses import Response
from neuroscd.solvers.partitions import cell_pairs


class Penalty(NamedTuple):
    """The objective's lambda and gamma."""

    lasso: float
    ridge: float


@dataclass(frozen=True)
class BlockFit(Solution):
    """A partition with its (classes, cells) coefficients: the upper triangle of the paper's C."""

    labels: np.ndarray

    def predictor(self, cell_sums: np.ndarray) -> np.ndarray:
        """Return the linear predictor of subjects with these (cells, subjects) sums."""
        return self.coef @ cell_sums + self.intercept[:, None]


class CellModel:
    """One partition's cell sums and a response, to be fitted for any penalties."""

    def __init__(self, cell_sums: np.ndarray, labels: np.ndarray, response: Response) -> None:
        self.labels = labels
        # A cell of m ordered pairs is penalised m times over. In units of sqrt(m) its ridge is
        # the plain one, and an empty cell is a feature of zeros, whose coefficient stays 0.
        self._root = np.sqrt(np.maximum(cell_pairs(labels), 1))
        self._net = ElasticNet(cell_sums / self._root[:, None], response)

    def fit(
        self,
        penalty: Penalty,
        start: BlockFit | None = None,
        tolerance: float = 1e-12,
        max_steps: int = MAX_STEPS,
    ) -> BlockFit:
        """Return the best coefficients, starting from `start` if it beats the null model."""
        warm = start and replace(start, coef=start.coef * self._root)
        found = self._net.solve(
            penalty.lasso * self._root, penalty.ridge, warm, tolerance, max_steps
        )
        return BlockFit(
            found.coef / self._root,
            found.intercept,
            found.objective,
            found.converged,
            found.n_steps,
            self.labels,
        )
