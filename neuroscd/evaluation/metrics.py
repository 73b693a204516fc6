"""Scores of held-out predictions, with intervals that allow for overlapping training sets."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score

from neuroscd.errors import InputError

_RANGES = {"r2": (-np.inf, 1.0), "mae": (0.0, np.inf)}
_Z = float(stats.norm.ppf(0.975))


@dataclass(frozen=True)
class Estimate:
    """A score, and each row's first-order part in its error, as (repeats, rows).

    Rows whose fold has no score have NaN there.
    """

    value: float
    influence: np.ndarray

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.influence - other.influence)


def metric_names(classify: bool) -> tuple[str, ...]:
    """Return the metrics of a problem; the first is the one by which models are judged."""
    return ("auc", "accuracy", "balanced_accuracy") if classify else ("r2", "mae")


def estimate(metric: str, y: np.ndarray, predictions: np.ndarray, folds: np.ndarray) -> Estimate:
    """Score (repeats, rows[, classes]) predictions, made in the (repeats, rows) folds."""
    parts = [_score(metric, y, *repeat) for repeat in zip(predictions, folds, strict=True)]
    return Estimate(float(np.mean([value for value, _ in parts])), np.array([i for _, i in parts]))


def _score(
    metric: str, y: np.ndarray, prediction: np.ndarray, folds: np.ndarray
) -> tuple[float, np.ndarray]:
    if metric == "auc":
        return _mean_auc(y, prediction, folds)
    if metric == "r2":
        errors, spread = (y - prediction) ** 2, (y - y.mean()) ** 2
        unexplained = errors.sum() / spread.sum()
        return 1 - unexplained, (unexplained * spread - errors) / spread.sum()
    rows = np.abs(y - prediction) if metric == "mae" else (prediction.argmax(axis=1) == y) * 1.0
    strata = y if metric == "balanced_accuracy" else np.zeros(len(y), dtype=int)
    sizes = np.bincount(strata)
    means = np.bincount(strata, rows) / sizes
    return means.mean(), (rows - means[strata]) / (sizes[strata] * len(sizes))


def _mean_auc(
    y: np.ndarray, probabilities: np.ndarray, folds: np.ndarray
) -> tuple[float, np.ndarray]:
    """Average over folds: pooling would compare the scales of different models, a downward bias."""
    by_fold = np.full(folds.max() + 1, np.nan)
    for fold in range(len(by_fold)):
        truth, scores = y[folds == fold], probabilities[folds == fold]
        if len(present := np.unique(truth)) > 1:
            against_rest = present[1:] if scores.shape[1] == 2 else present
            by_fold[fold] = np.mean([roc_auc_score(truth == k, scores[:, k]) for k in against_rest])
    n_scored = np.isfinite(by_fold).sum()
    if n_scored < 2:
        raise InputError(
            "Fewer than two test folds hold more than one class, so there is no AUC with an "
            "interval. Use fewer folds, or folds that cut across sites."
        )
    mean = float(np.nanmean(by_fold))
    return mean, ((by_fold - mean) / (n_scored * np.bincount(folds)))[folds]


def _standard_error(found: Estimate, folds: np.ndarray, groups: np.ndarray) -> tuple[float, int]:
    """Return Nadeau and Bengio's corrected standard error, and its degrees of freedom.

    A few folds can agree by luck, so it is never taken below the plain one between groups.
    """
    deviations: list[float] = []
    for influence, assigned in zip(found.influence, folds, strict=True):
        sums = np.bincount(assigned, influence)
        sums = sums[np.isfinite(sums)]
        deviations.extend(len(sums) * sums)
    test_to_train = 1 / folds.max()
    corrected = np.var(deviations, ddof=1) * (1 / len(deviations) + test_to_train)
    between = np.sum(np.bincount(groups, np.nan_to_num(found.influence).mean(axis=0)) ** 2)
    # Repeats reuse the same subjects, so they add no degrees of freedom.
    return float(np.sqrt(max(corrected, between))), max(len(deviations) // len(folds) - 1, 1)


def interval(
    metric: str, found: Estimate, folds: np.ndarray, groups: np.ndarray
) -> dict[str, float]:
    """Return the score with its 95% interval."""
    error, degrees = _standard_error(found, folds, groups)
    margin = float(stats.t.ppf(0.975, degrees)) * error
    low, high = found.value - margin, found.value + margin
    if metric not in _RANGES:
        # A perfect score has no spread, yet is uncertain: cover Wilson's interval too.
        weight = _Z**2 / len(np.unique(groups))
        centre = (found.value + weight / 2) / (1 + weight)
        half = np.sqrt(weight * (found.value * (1 - found.value) + weight / 4)) / (1 + weight)
        low, high = min(low, centre - half), max(high, centre + half)
    floor, ceiling = _RANGES.get(metric, (0.0, 1.0))
    return {"mean": found.value, "low": float(max(low, floor)), "high": float(min(high, ceiling))}


def difference(gap: Estimate, folds: np.ndarray, groups: np.ndarray) -> dict[str, float]:
    """Return a paired difference with its 95% interval and two-sided p-value."""
    error, degrees = _standard_error(gap, folds, groups)
    # Where two models differ equally in every fold, one subject's worth of error remains.
    error = error if error > 1e-12 else 1 / len(np.unique(groups))
    margin = float(stats.t.ppf(0.975, degrees)) * error
    p_value = float(2 * stats.t.sf(abs(gap.value) / error, degrees))
    return {"mean": gap.value, "low": gap.value - margin, "high": gap.value + margin, "p": p_value}
