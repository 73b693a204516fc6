"""The balanced search under many permutations, which share all that does not depend on the target.

Permuting, choosing a fold and removing covariates all act linearly on the subjects. So the edges
are packed once and never copied: every S and M is a row of one matrix product, and covariates are
removed from the few cell sums, not from the edges. The results are the estimator's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.checks.arguments import draw_seed
from neuroscd.estimators.block_model import BlockModel, make_penalty, make_search
from neuroscd.estimators.community_cv import untuned
from neuroscd.estimators.design import Design, least_squares
from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.models import as_prediction, weighted_response
from neuroscd.runtime.parallel import single_thread
from neuroscd.solvers import balanced
from neuroscd.solvers.edges import Edges, centred_edges
from neuroscd.solvers.fixed import CellModel, fit_covariates
from neuroscd.solvers.interface import Search
from neuroscd.solvers.losses import Response

# How far the mean network must stand above the level at which a fold would take it for noise.
_MARGIN = 4


@dataclass(frozen=True)
class _Training:
    """One permutation's training rows, with their response and their coding of the covariates."""

    donors: np.ndarray
    rows: np.ndarray
    response: Response
    columns: np.ndarray
    to_slopes: np.ndarray


@dataclass(frozen=True)
class SharedSearch:
    """A cohort's centred edges, and the design whose part in them moves with a permutation."""

    edges: Edges
    mean: np.ndarray
    columns: np.ndarray
    to_slopes: np.ndarray
    search: Search
    params: dict[str, Any]
    seed: int

    @classmethod
    def of(cls, estimator: Any, data: AnalysisData) -> "SharedSearch | None":
        """Prepare the estimator's search, if it is a balanced one that tunes nothing."""
        networks = data.networks
        plain = untuned(estimator, networks.n_nodes)
        if not isinstance(plain, BlockModel) or hasattr(plain, "cv"):
            return None
        search = make_search(params := plain.get_params(), networks.n_nodes)
        if search.solver != "balanced" or params["memberships"] != "hard":
            return None
        weights = np.full(len(networks), 1 / len(networks))
        with single_thread():
            _, mean, ratio = balanced.moments(networks, weights[None], weights)
            if ratio <= _MARGIN * balanced.NOISE_RATIO:
                return None
            columns = _design(data, np.arange(len(networks)), weights)
            shared = centred_edges(networks), mean, columns, least_squares(columns, weights)
        return cls(*shared, search, params, draw_seed(params["random_state"]))

    def predict(
        self, moved: AnalysisData, donors: np.ndarray, folds: list[Fold]
    ) -> list[dict[str, np.ndarray]]:
        """Return each fold's predictions by model. `moved` has the donors' target and table."""
        trainings = [self._training(moved, donors, train) for train, _ in folds]
        results = []
        for (train, test), training, (labels, sums) in zip(
            folds, trainings, self._search(trainings), strict=True
        ):
            columns, response = training.columns, training.response
            sums -= sums[:, train] @ training.to_slopes.T @ columns.T
            model = CellModel(sums[:, train], labels, response)
            penalty, steps = make_penalty(self.params, model), self.params["max_iter"]
            etas = {"supervised": model.fit(penalty, max_steps=steps).predictor(sums[:, test])}
            if moved.covariates is not None:
                fit, slopes = model.fit_beside(columns[train].T, penalty, steps)
                etas["combined"] = fit.predictor(sums[:, test]) + slopes @ columns[test].T
                alone = fit_covariates(columns[train].T, response)
                etas["covariates"] = alone.predictor(columns[test].T)
            results.append({name: as_prediction(eta, moved.classify) for name, eta in etas.items()})
        return results

    def cell_sums(self, moved: list[AnalysisData], donors: list[np.ndarray]) -> list[np.ndarray]:
        """Return, for each permutation, the (cells, rows) sums of the partition of all rows."""
        rows = np.arange(self.edges.n_subjects)
        trainings = [self._training(*pair, rows) for pair in zip(moved, donors, strict=True)]
        return [sums for _, sums in self._search(trainings)]

    def _training(self, moved: AnalysisData, donors: np.ndarray, rows: np.ndarray) -> _Training:
        response = weighted_response(moved.y[rows], moved.classify, self.params.get("class_weight"))
        columns = _design(moved, rows, response.weights)
        to_slopes = least_squares(columns[rows], response.weights)
        return _Training(donors, rows, response, columns, to_slopes)

    def _search(self, trainings: list[_Training]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each partition, and its cell sums in the permuted networks of all rows."""
        shifts = [self.columns[training.donors] - self.columns for training in trainings]
        loadings = np.zeros(
            (len(trainings), len(trainings[0].response.target) + 1, self.edges.n_subjects)
        )
        for own, training, shift in zip(loadings, trainings, shifts, strict=True):
            residual, rows = training.response.null_residual(), training.rows
            own[:-1, rows] = residual - residual @ training.columns[rows] @ training.to_slopes
            own[-1, rows] = training.response.weights
            own += own @ shift @ self.to_slopes
        products = self.edges.combine(np.concatenate(loadings))
        for own, shift in zip(np.split(products, len(trainings)), shifts, strict=True):
            labels = balanced.from_moments(
                own[:-1], own[-1] + self.mean, self.edges.n_nodes, self.search, self.seed
            )
            sums = self.edges.cell_sums(labels)
            yield labels, sums + sums @ self.to_slopes.T @ shift.T


def _design(data: AnalysisData, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return all rows' covariates in the coding of some; no columns if there are none."""
    if data.covariates is None:
        return np.empty((len(data.y), 0))
    design = Design.learn(data.covariates.iloc[rows], weights, data.curved)
    return design.encode(data.covariates)
