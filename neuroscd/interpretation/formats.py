"""What models and metrics are called in every table, figure and sentence."""

from collections.abc import Iterable

MODEL_NAMES = {
    "combined": "Covariates and communities",
    "supervised": "Supervised communities",
    "atlas": "Atlas systems",
    "unsupervised": "Unsupervised communities",
    "edge_ridge": "Ridge on all edges",
    "edge_lasso": "Lasso on all edges",
    "covariates": "Covariates alone",
    "chance": "Chance",
}
METRIC_NAMES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "average_precision": "Average precision",
    "r2": "R²",
    "mae": "MAE",
}


def listed(items: Iterable[object], last: str = "and") -> str:
    """Return "age, sex and site"."""
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final
