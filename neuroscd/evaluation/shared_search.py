"""A search with a balance, repeated on shared edges. The results are the estimator's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from neuroscd.checks.arguments import draw_seed
from neuroscd.estimators.block_model import BlockModel, make_penalty, make_search
from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.models import as_prediction
from neuroscd.evaluation.refitting import Subsample
from neuroscd.evaluation.shared_edges import SharedEdges, Training
from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.fixed import CellModel, fit_covariates
from neuroscd.solvers.interface import Search
from neuroscd.solvers.search import SOLVERS, has_balance

# Searches whose S and M are made in one product, which bounds its memory.
_AT_ONCE = 50


@dataclass(frozen=True)
class SharedSearch:
    """A `Refitter` that shares all that does not depend on the target. Its data have no edges."""

    data: AnalysisData
    edges: SharedEdges
    search: Search
    params: dict[str, Any]
    seed: int
    batch: ClassVar[int] = 10

    @staticmethod
    def suits(estimator: Any) -> bool:
        """Tell whether the estimator tunes nothing, and finds a partition from S and M alone."""
        if not isinstance(estimator, BlockModel) or hasattr(estimator, "cv"):
            return False
        params = estimator.get_params()
        hard = params.get("memberships", "hard") == "hard"
        return hard and params["partition"] is None and has_balance(params["solver"])

    @classmethod
    def of(cls, estimator: Any, data: AnalysisData, edges: SharedEdges) -> "SharedSearch":
        """Prepare the search of an estimator that `suits`."""
        search = make_search(params := estimator.get_params(), data.networks.n_nodes)
        seed = draw_seed(params["random_state"])
        return cls(data.without_networks(), edges, search, params, seed)

    def partitions(self, subsamples: Sequence[Subsample]) -> np.ndarray:
        """Return the (subsamples, nodes) labels."""
        trainings = [self._training(rows, donors) for rows, donors, _ in subsamples]
        seeds = [self.seed if seed is None else seed for *_, seed in subsamples]
        return self._search(trainings, seeds)

    def predict(self, folds: Sequence[Fold], donors: np.ndarray | None) -> list[dict[str, Any]]:
        """Return what `models.predict_fold` does, for each fold."""
        trainings = [self._training(train, donors) for train, _ in folds]
        partitions = self._search(trainings, [self.seed] * len(folds))
        sums = cell_sums_of_many(self.edges.networks, partitions)
        return [
            self._fit(training, test, labels, self.edges.adjust(own, training))
            for training, (_, test), labels, own in zip(
                trainings, folds, partitions, sums, strict=True
            )
        ]

    def _training(self, rows: np.ndarray, donors: np.ndarray | None) -> Training:
        return self.edges.training(self.data, rows, donors, self.params.get("class_weight"))

    def _search(self, trainings: list[Training], seeds: list[int]) -> np.ndarray:
        find, n_nodes = SOLVERS[self.search.solver].from_moments, self.edges.networks.n_nodes
        assert find is not None
        moments = (
            own
            for start in range(0, len(trainings), _AT_ONCE)
            for own in self.edges.moments(trainings[start : start + _AT_ONCE])
        )
        pairs = zip(moments, seeds, strict=True)
        return np.array([find(*own, n_nodes, self.search, seed) for own, seed in pairs])

    def _fit(
        self, training: Training, test: np.ndarray, labels: np.ndarray, sums: np.ndarray
    ) -> dict[str, Any]:
        train, columns, response = training.rows, training.columns.T, training.response
        model = CellModel(sums[:, train], labels, response)
        penalty, steps = make_penalty(self.params, model), self.params["max_iter"]
        fit = model.fit(penalty, max_steps=steps)
        etas, sizes = {"supervised": fit.predictor(sums[:, test])}, {"supervised": [fit.coef]}
        if self.data.covariates is not None:
            fit, slopes = model.fit_beside(columns[:, train], penalty, steps)
            alone = fit_covariates(columns[:, train], response)
            etas["combined"] = fit.predictor(sums[:, test]) + slopes @ columns[:, test]
            etas["covariates"] = alone.predictor(columns[:, test])
            sizes |= {"combined": [fit.coef, slopes], "covariates": [alone.coef]}
        return {name: as_prediction(eta, self.data.classify) for name, eta in etas.items()} | {
            "labels": labels,
            "n_coefficients": {n: int(sum(map(np.count_nonzero, own))) for n, own in sizes.items()},
            "settings": {
                "solver": self.search.solver,
                "n_communities": self.search.n_communities,
                **penalty._asdict(),
                "rho": None,
                "balance": self.search.balance,
            },
        }
