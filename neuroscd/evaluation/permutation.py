"""The permutation test of a whole cross-validation."""

from typing import Any

import numpy as np

from neuroscd.evaluation import metrics
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.freedman_lane import permute_labels, permuted
from neuroscd.evaluation.models import CovariatesAlone, predict_fold
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.scheme import Scheme, gather, splits_of
from neuroscd.evaluation.shared_search import SharedSearch
from neuroscd.runtime.catching import caught_warnings


def null_distribution(run: Run, scheme: Scheme, donors: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Return the main `score` under each permutation, and with covariates each metric's gain."""
    quick = SharedSearch.of(run.estimator, run.data)
    shared = run.data if quick is None else run.data.without_networks()
    results = run.map(_null_task, (shared, run.estimator, scheme, quick), donors, "Permutations")
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def null_scores(
    held_out: dict[str, np.ndarray], layout: metrics.FoldLayout, n_classes: int
) -> dict[str, float]:
    """Return what is kept of one permutation's predictions."""
    names = metrics.metric_names(n_classes)

    def score(model: str, metric: str) -> float:
        return metrics.estimate(metric, held_out[model], layout).value

    kept = {"score": score("supervised", names[0])}
    if "combined" in held_out:
        kept |= {name: score("combined", name) - score("covariates", name) for name in names}
    return kept


def _null_task(
    shared: tuple[AnalysisData, Any, Scheme, SharedSearch | None], donors: np.ndarray
) -> dict[str, Any]:
    data, estimator, scheme, quick = shared
    with caught_warnings():  # they would speak of shuffled data
        data = (permuted if quick is None else permute_labels)(data, donors)
        layout = scheme.assign(data)
        folds = splits_of(layout)
        if quick is None:
            parts = [_fit_fold(estimator, *map(data.subset, fold)) for fold in folds]
        else:
            parts = quick.predict(data, donors, folds)
    held_out = {name: gather([part[name] for part in parts], layout) for name in parts[0]}
    return null_scores(held_out, layout, data.n_classes)


def _fit_fold(estimator: Any, train: AnalysisData, test: AnalysisData) -> dict[str, np.ndarray]:
    own = predict_fold("supervised", estimator, train, test)
    found = {"supervised": own["prediction"]}
    if "combined" in own:
        found |= {
            "combined": own["combined"],
            "covariates": CovariatesAlone.like(estimator).fit(train).predict(test),
        }
    return found
