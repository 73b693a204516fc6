"""What communities, models and metrics are called in every table, figure and sentence."""

from collections.abc import Iterable
from string import ascii_uppercase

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
# The p-value up to which a test is said to pass.
LEVEL = 0.05


def community_letters(n_communities: int) -> list[str]:
    """Return A, B, ..., Z, AA, AB, ... for the labels 0, 1, ..."""
    letters = []
    for label in range(n_communities):
        name, rest = "", label + 1
        while rest:
            rest, digit = divmod(rest - 1, len(ascii_uppercase))
            name = ascii_uppercase[digit] + name
        letters.append(name)
    return letters


def listed(items: Iterable[object], last: str = "and") -> str:
    """Return "age, sex and site"."""
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final
