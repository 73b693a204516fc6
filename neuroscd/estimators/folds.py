"""Stratified folds and subsamples in which groups stay whole."""

import warnings

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from neuroscd.errors import InputError, NeuroscdWarning

Fold = tuple[np.ndarray, np.ndarray]


def most_folds(y: np.ndarray, groups: np.ndarray, classify: bool) -> int:
    """Return the number of groups, or in a classification that of the smallest class."""
    strata = y if classify else np.zeros(len(y))
    return min(len(np.unique(groups[strata == stratum])) for stratum in np.unique(strata))


def count_folds(
    asked: int | None, default: int, y: np.ndarray, groups: np.ndarray, classify: bool, what: str
) -> int:
    """Return the number of folds: the default falls to what is possible, a request never does."""
    possible = most_folds(y, groups, classify)
    holder = "the smallest class has" if classify else "there are"
    if possible < (asked or 2):
        raise InputError(
            f"Too few subjects for {asked or 2} {what}: {holder} only {possible} (a group counts "
            f"as one). {'Ask for fewer folds' if possible > 1 else 'Add subjects'}."
        )
    if asked is None and possible < default:
        warnings.warn(
            f"Using {possible} {what}, not {default}: {holder} only {possible} subjects or groups.",
            NeuroscdWarning,
            stacklevel=2,
        )
    return asked or min(default, possible)


def make_folds(
    y: np.ndarray, groups: np.ndarray, classify: bool, n_folds: int, rng: np.random.Generator
) -> list[Fold]:
    """Return (training rows, test rows), balanced in the classes or in the quantiles of y."""
    _, groups = np.unique(groups, return_inverse=True)
    shuffled = rng.permutation(groups.max() + 1)[groups]
    if classify and len(np.unique(np.column_stack([groups, y]), axis=0)) > groups.max() + 1:
        return list(StratifiedGroupKFold(n_folds).split(y, y, shuffled))
    # Groups are dealt out in the order of their target, as cards are.
    means = np.bincount(shuffled, y) / np.bincount(shuffled)
    order = np.argsort(means.round(12) if classify else means, kind="stable")
    rounds = np.tile(np.arange(n_folds), (-(-len(order) // n_folds), 1))
    fold_of = np.empty(len(order), dtype=int)
    fold_of[order] = (rounds if classify else rng.permuted(rounds, axis=1)).ravel()[: len(order)]
    return folds_of(fold_of[shuffled])


def folds_of(assigned: np.ndarray) -> list[Fold]:
    """Return the folds in which the rows are tested as `assigned` numbers them."""
    numbers = range(assigned.max() + 1)
    return [(np.flatnonzero(assigned != k), np.flatnonzero(assigned == k)) for k in numbers]


def check_folds(folds: list[Fold], y: np.ndarray, groups: np.ndarray, classify: bool) -> None:
    """Refuse folds that split a group, or whose training part lacks a class."""
    for number, (train, test) in enumerate(folds, start=1):
        if not len(train) or not len(test):
            raise InputError(f"Fold {number} has no training or no test subjects. Use other folds.")
        if np.isin(groups[test], groups[train]).any():
            raise InputError(
                f"Fold {number} has the same person or group among its training and its test "
                "subjects, which inflates scores. Give a number of folds, or a group splitter."
            )
        if classify and len(np.unique(y[train])) < len(np.unique(y)):
            raise InputError(
                f"The training subjects of fold {number} lack a class. Use stratified folds, or "
                "leave that class out."
            )
