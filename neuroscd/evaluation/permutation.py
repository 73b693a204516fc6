"""The permutation test of a whole cross-validation, with all of its repeats."""

from typing import Any

import numpy as np

from neuroscd.evaluation import metrics
from neuroscd.evaluation.added_value import reference
from neuroscd.evaluation.freedman_lane import permute_labels
from neuroscd.evaluation.models import guess
from neuroscd.evaluation.run import Run, Searcher
from neuroscd.evaluation.scheme import Scheme, gather, splits_of
from neuroscd.evaluation.studentising import relative_noise
from neuroscd.runtime.catching import caught_warnings


def null_distribution(run: Run, scheme: Scheme, donors: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Return the main `score` under each permutation, its `noise`, and each metric's gain."""
    searcher = run.searcher(run.for_folds(run.estimator), permuting=True)
    results = run.map(_null_task, (searcher, scheme), donors, "Permutations")
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def null_scores(
    held_out: dict[str, np.ndarray], layout: metrics.FoldLayout, n_classes: int
) -> dict[str, float]:
    """Return what is kept of one permutation's predictions."""
    names = metrics.metric_names(n_classes)

    def score(model: str, metric: str) -> metrics.Estimate:
        return metrics.estimate(metric, held_out[model], layout)

    kept = {
        "score": score("supervised", names[0]).value,
        "noise": relative_noise(held_out["supervised"], layout.y),
    }
    for name in names if "combined" in held_out else ():
        before = reference(name, score("covariates", name), score("chance", name))
        kept[name] = score("combined", name).value - before.value
    return kept


def _null_task(shared: tuple[Searcher, Scheme], donors: np.ndarray) -> dict[str, Any]:
    searcher, scheme = shared
    with caught_warnings():  # they would speak of shuffled data
        data = permute_labels(searcher.data, donors)
        folds = splits_of(layout := scheme.assign(data))
        parts = searcher.predict(folds, donors)
    held_out = {
        name: gather([own[name] for own in parts], layout) for name in parts[0]["n_coefficients"]
    }
    held_out["chance"] = gather(guess(data, folds), layout)
    return null_scores(held_out, layout, data.n_classes)
