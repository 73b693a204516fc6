"""One outer training set with its inner folds, as every baseline is given it."""

from dataclasses import dataclass

import numpy as np

from neuroscd.estimators.folds import Fold
from neuroscd.estimators.sample import Sample
from neuroscd.estimators.scoring import score_folds
from neuroscd.evaluation.baselines.splits import Split, edge_moments
from neuroscd.evaluation.data import AnalysisData
from neuroscd.solvers.edges import Edges
from neuroscd.solvers.problem import Problem

_FEWEST_GROUPS = 100
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class LinearFit:
    """Coefficients, (classes, edges), of the residual edges, each of which counts twice."""

    coef: np.ndarray
    intercept: np.ndarray
    n_coefficients: int


class TrainingSet:
    """The `sample` of a fold's training rows, whose subjects the `inner_folds` number.

    `data` and the centred `edges` hold all subjects. A model is chosen on the `inner` splits and
    fitted on the `outer` one, and `moments` are theirs in that order.
    """

    def __init__(
        self, data: AnalysisData, edges: Edges, fold: Fold, sample: Sample, inner_folds: list[Fold]
    ) -> None:
        self.data, self.edges, self.sample, self.inner_folds = data, edges, sample, inner_folds
        rows, response = fold[0], sample.response
        self.outer = Split.of(data, fold, response)
        self.inner = [
            Split.of(data, (rows[train], rows[test]), response.subset(train))
            for train, test in inner_folds
        ]
        self.moments = edge_moments(edges, [*self.inner, self.outer])
        # The estimators' scales of the penalties, for which their problem would copy the edges.
        self.problem = Problem(sample.networks, response)
        self.problem.variances = self.moments[-1].variance
        self.problem.lasso_unit = float(np.abs(self.moments[-1].covariance).max()) or 1.0

    def scores(self, predictors: list[np.ndarray]) -> np.ndarray:
        """Return minus the mean loss of each inner fold's (candidates, classes, subjects)."""
        return score_folds(None, None, self.sample, self.inner_folds, predictors).mean(axis=1)

    def is_past_best(self, rows: np.ndarray, predictors: list[np.ndarray]) -> bool:
        """Tell whether the last of some held-out rows' predictors is clearly not their best.

        Weak penalties are the slow ones, and in a large cohort need not be tried beyond this.
        """
        groups = np.unique(self.sample.groups[rows], return_inverse=True)[1]
        if groups.max() + 1 < _FEWEST_GROUPS:
            return False
        response = self.sample.response.subset(rows)
        losses = response.loss.value(response.target, np.array(predictors))
        gaps = losses[-1] - losses[np.argmin(losses @ response.weights)]
        gap = gaps @ response.weights
        error = np.linalg.norm(np.bincount(groups, (gaps - gap) * response.weights))
        return bool(gap > _STANDARD_ERRORS * error)
