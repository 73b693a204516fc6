"""The fit for a fixed partition: an elastic net on the cell sums."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm

from neuroscd.solvers.elastic_net import MAX_STEPS, ElasticNet, Solution
from neuroscd.solvers.losses import Multinomial, Response, Squared
from neuroscd.solvers.partitions import cell_pairs

# The ratio of noise to signal that the automatic ridge assumes: as a Bayesian prior, that the
# cells explain a quarter of the target. Weak and strong signals lose little by it.
_NOISE_TO_SIGNAL = 3
# Both of the cells' summed variance. What is added to make the subjects' Gram matrix definite must
# vanish beside the ridge.
_JITTER, _LEAST_RIDGE = 1e-13, 1e-4


class Penalty(NamedTuple):
    """The objective's lambda and gamma."""

    lasso: float
    ridge: float


@dataclass(frozen=True)
class BlockFit(Solution):
    """A partition with its (classes, cells) coefficients: the upper triangle of the paper's C."""

    labels: np.ndarray


class CellModel:
    """One partition's cell sums and a response, to be fitted for any penalties."""

    def __init__(self, cell_sums: np.ndarray, labels: np.ndarray, response: Response) -> None:
        self.labels = labels
        # A cell of m ordered pairs is penalised m times over. In units of sqrt(m) its ridge is
        # the plain one, and an empty cell is a feature of zeros, whose coefficient stays 0.
        self._root = np.sqrt(np.maximum(cell_pairs(labels), 1))
        self._features, self._response = self._as_features(cell_sums), response
        self._net = ElasticNet(self._features, response)

    def _as_features(self, sums: np.ndarray) -> np.ndarray:
        return sums / self._root[:, None]

    def _of_cells(self, coef: np.ndarray) -> np.ndarray:
        """Return the cells' coefficients, given the features'."""
        return coef / self._root

    def _of_features(self, coef: np.ndarray) -> np.ndarray:
        """Return the features' coefficients, given the cells'."""
        return coef * self._root

    def automatic_ridge(self) -> float:
        """Return a ridge scaled to the cells' variance, the subjects and the loss's curvature.

        Leaving subjects out would choose too little, since the partition has seen them.
        """
        response, weights = self._response, self._response.weights
        curvature = 1.0
        if not isinstance(response.loss, Squared):
            shares = response.target @ weights
            directions = len(shares) - isinstance(response.loss, Multinomial)
            curvature = shares @ (1 - shares) / directions
        centred = self._net.design[:-1]
        variance = np.einsum("fs,fs->s", centred, centred) @ weights
        return float(_NOISE_TO_SIGNAL * curvature * variance * (weights @ weights)) or 1.0

    def _in_subjects(self, penalty: Penalty) -> bool:
        """Tell whether to solve in the span of the subjects, to which a ridge keeps the fit.

        The squared loss takes too few steps to repay the change of axes.
        """
        n_features, n_subjects = self._features.shape
        if penalty.lasso or n_subjects >= n_features or isinstance(self._response.loss, Squared):
            return False
        return penalty.ridge > _LEAST_RIDGE * n_features * self._net.unit**2

    @cached_property
    def _span(self) -> tuple[np.ndarray, np.ndarray, ElasticNet]:
        """The (axes, features) that the subjects span, the subjects along them, and their net."""
        centred = self._net.design[:-1]
        gram = centred.T @ centred
        gram.flat[:: len(gram) + 1] += _JITTER * centred.size * self._net.unit**2
        axes = dtrsm(1.0, np.linalg.cholesky(gram).T, centred.T, trans_a=True)
        features = axes @ self._features
        return axes, features, ElasticNet(features, self._response)

    def fit(
        self,
        penalty: Penalty,
        start: BlockFit | None = None,
        tolerance: float = 1e-12,
        max_steps: int = MAX_STEPS,
    ) -> BlockFit:
        """Return the best coefficients, starting from `start` if it beats the null model."""
        warm = start and replace(start, coef=self._of_features(start.coef))
        if self._in_subjects(penalty):
            axes, _, net = self._span
            warm = warm and replace(warm, coef=warm.coef @ axes.T)
            found = net.solve(0.0, penalty.ridge, warm, tolerance, max_steps)
            return self._block_fit(found, found.coef @ axes)
        found = self._net.solve(
            penalty.lasso * self._root, penalty.ridge, warm, tolerance, max_steps
        )
        return self._block_fit(found, found.coef)

    def fit_beside(
        self, covariates: np.ndarray, penalty: Penalty, max_steps: int = MAX_STEPS
    ) -> tuple[BlockFit, np.ndarray]:
        """Fit the cells together with standardised (columns, subjects) covariates.

        Return the cells' fit, and the covariates' (classes, columns) coefficients.
        """
        axes, features = self._span[:2] if self._in_subjects(penalty) else (None, self._features)
        # On the cells' scale the covariates keep the Hessian balanced.
        unit, n_own = self._net.unit, len(features)
        lasso = np.zeros(n_own + len(covariates))
        ridge = np.full(len(lasso), _covariate_ridge(self._response) * unit**2)
        lasso[:n_own], ridge[:n_own] = penalty.lasso * self._root[:n_own], penalty.ridge
        net = ElasticNet(np.vstack([features, unit * covariates]), self._response)
        found = net.solve(lasso, ridge, max_steps=max_steps)
        coef = found.coef[:, :n_own] if axes is None else found.coef[:, :n_own] @ axes
        return self._block_fit(found, coef), unit * found.coef[:, n_own:]

    def _block_fit(self, found: Solution, coef: np.ndarray) -> BlockFit:
        outcome = found.intercept, found.objective, found.converged, found.n_steps
        return BlockFit(self._of_cells(coef), *outcome, self.labels)


def fit_covariates(covariates: np.ndarray, response: Response) -> Solution:
    """Fit standardised (columns, subjects) covariates alone, as `CellModel.fit_beside` does."""
    return ElasticNet(covariates, response).solve(0.0, _covariate_ridge(response))


def _covariate_ridge(response: Response) -> float:
    """Return 0, or for classes the ridge that keeps a site of one class from infinite odds."""
    return 0.0 if isinstance(response.loss, Squared) else float(response.weights @ response.weights)
