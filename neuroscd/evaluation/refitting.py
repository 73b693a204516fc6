"""Any estimator, fitted anew to each fold, half and permutation.

`shared_search.SharedSearch` gives the same answers for the default model, far sooner.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import clone

from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.freedman_lane import permuted
from neuroscd.evaluation.models import fit_model, predict_fold


class Subsample(NamedTuple):
    """Some rows, under a permutation if there are `donors`, and with a seed of their own if any."""

    rows: np.ndarray
    donors: np.ndarray | None = None
    seed: int | None = None


@dataclass(frozen=True)
class Refitter:
    """An estimator and its data. `batch` is the number of fits that is worth a task."""

    estimator: Any
    data: AnalysisData
    batch: ClassVar[int] = 1

    def partitions(self, subsamples: Sequence[Subsample]) -> np.ndarray:
        """Return the (subsamples, nodes) labels."""
        found, data, applied = [], self.data, None
        for rows, donors, seed in subsamples:
            if donors is not applied:  # the halves of a split share one shifted copy of the edges
                data, applied = self._under(donors), donors
            model = clone(self.estimator)
            if seed is not None:
                model.set_params(random_state=seed)
            found.append(fit_model(model, data.subset(rows)).labels_)
        return np.array(found)

    def predict(self, folds: Sequence[Fold], donors: np.ndarray | None) -> list[dict[str, Any]]:
        """Return what `predict_fold` does, for each fold."""
        data = self._under(donors)
        return [predict_fold(self.estimator, *map(data.subset, fold)) for fold in folds]

    def _under(self, donors: np.ndarray | None) -> AnalysisData:
        return self.data if donors is None else permuted(self.data, donors)
