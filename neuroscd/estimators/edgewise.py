"""The baselines without communities: ridge or lasso on all edges, tuned by cross-validation."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from neuroscd.checks.arguments import check_choice
from neuroscd.estimators.base import NetworkClassifier, NetworkModel, NetworkRegressor
from neuroscd.estimators.candidates import RIDGES
from neuroscd.estimators.sample import Sample
from neuroscd.estimators.scoring import score_folds
from neuroscd.solvers.edges import mean_edges
from neuroscd.solvers.edgewise import lasso_path, ridge_path
from neuroscd.solvers.problem import Problem

_LASSOS = np.geomspace(0.9, 0.01, 12)
# Weak lassos are slow, so the path is left once the held-out score has fallen so many times.
_PATIENCE = 3


class _Edgewise(NetworkModel):
    penalty: str
    diagonal = "auto"

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Choose the penalty's strength by held-out loss, and fit with it."""
        return self._fit(X, y, sample_weight, groups)

    def _path(self, problem: Problem, grid: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        mean = mean_edges(problem.networks)
        for coef, intercept in (ridge_path if self.penalty == "ridge" else lasso_path)(
            problem, grid
        ):
            yield coef, intercept - 2 * coef @ mean

    def _fit_sample(self, sample: Sample, seed: int) -> None:
        ridge = check_choice("penalty", self.penalty, ("ridge", "lasso")) == "ridge"
        problem, folds = sample.problem, sample.folds(None, seed)
        grid = RIDGES * problem.ridge_unit if ridge else _LASSOS * problem.lasso_unit
        parts = [sample.split(fold) for fold in folds]
        means: list[float] = []
        for fits in zip(*(self._path(training, grid) for training, _ in parts), strict=True):
            predictors = [
                (held_out.inner(coef) + intercept[:, None])[None]
                for (coef, intercept), (_, held_out) in zip(fits, parts, strict=True)
            ]
            means.append(float(score_folds(self, None, sample, folds, predictors).mean()))
            if not ridge and len(means) - 1 - np.argmax(means) >= _PATIENCE:
                break
        best = int(np.argmax(means))
        *_, (coef, intercept) = self._path(problem, grid[: best + 1])
        self.strength_ = float(grid[best])
        self._keep_coefficients(coef, intercept, sample.networks.n_nodes)


class EdgeRegressor(NetworkRegressor, _Edgewise):
    """The squared loss on all edges, with `penalty` "ridge" or "lasso"."""

    def __init__(
        self, penalty: str = "ridge", *, edge_transform: str | None = None, random_state: Any = None
    ) -> None:
        self._keep_parameters(locals())


class EdgeClassifier(NetworkClassifier, _Edgewise):
    """The logistic or multinomial loss on all edges, with `penalty` "ridge" or "lasso"."""

    def __init__(
        self,
        penalty: str = "ridge",
        *,
        edge_transform: str | None = None,
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())
