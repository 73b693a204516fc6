"""Associations of cells and edges with the target, one at a time and without a model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import orth, pinv

from neuroscd.estimators.covariates import CovariateEffects
from neuroscd.evaluation.association import Regression
from neuroscd.evaluation.outcome import Outcome
from neuroscd.solvers.edges import mean_edges
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_pairs, community_letters, to_matrices


def without_covariates(outcome: Outcome) -> Networks:
    """Return the networks with the covariates' effects in these same subjects removed."""
    table = outcome.covariates
    if table is None:
        return outcome.networks
    effects = CovariateEffects.learn(outcome.networks, table, np.ones(len(table)), outcome.curved)
    return effects.remove(outcome.networks, table)


def by_class(name: str, values: np.ndarray, outcome: Outcome) -> dict[str, np.ndarray]:
    """Return (classes, cells) values as table columns: one, or one for each of several classes."""
    if len(values) == 1:
        return {name: values[0]}
    return {
        f"{name}_{label}": row for label, row in zip(outcome.classes or (), values, strict=True)
    }


def cell_table(
    labels: np.ndarray, outcome: Outcome, raw: Networks | None = None, selected: bool = True
) -> pd.DataFrame:
    """Return a row for each cell: its communities, its edges, and its effects with 95% intervals.

    An effect is the mean edge weight in a class minus that in the rest, or in a regression its
    correlation with the target. It is given as it is, adjusted as its test is, and on the model's
    scale if `raw` holds the networks before their transform. `selected` says that these same
    subjects chose the partition.
    """
    letters = np.array(community_letters(labels.max() + 1))
    first, second = np.triu_indices(len(letters))
    n_edges = (cell_pairs(labels) // 2).astype(int)
    columns = {"community_1": letters[first], "community_2": letters[second], "n_edges": n_edges}
    seen, plain, adjusted = (
        outcome.networks.cell_means(labels),
        Regression.plain(outcome),
        Regression.adjusted(outcome),
    )
    means = seen if raw is None else raw.cell_means(labels)
    effects = _effects("effect", plain, means, outcome)
    if _adjusts(adjusted):
        effects |= _effects("adjusted_effect", adjusted, means, outcome)
    if not outcome.classify:
        effects |= _effects("slope", adjusted, means, outcome)
    if outcome.networks.logged_from is not None:
        effects |= _effects("transformed_effect", adjusted, seen, outcome)
    columns |= {name: np.where(n_edges > 0, values, np.nan) for name, values in effects.items()}
    return pd.DataFrame(columns).assign(
        interval_allows_for_selection=not selected, statistic=adjusted.statistic(seen)
    )


def _adjusts(regression: Regression) -> bool:
    return regression.paired or regression.nuisance.shape[1] > 1


def _effects(
    name: str, regression: Regression, means: np.ndarray, outcome: Outcome
) -> dict[str, np.ndarray]:
    fits = [regression.slopes(means, column) for column in range(regression.target.shape[1])]
    rows: list[tuple[np.ndarray, ...]]
    if outcome.classify or name == "slope":
        rows = [(fit.slope, fit.slope - fit.margin, fit.slope + fit.margin) for fit in fits]
    else:
        rows = [(fit.correlation, *fit.correlation_limits) for fit in fits]
    columns: dict[str, np.ndarray] = {}
    for ending, values in zip(("", "_low", "_high"), zip(*rows, strict=True), strict=True):
        columns |= by_class(name + ending, np.array(values), outcome)
    return columns


def subject_values(labels: np.ndarray, outcome: Outcome, raw: Networks) -> dict[str, np.ndarray]:
    """Return the (subjects, cells) means behind each kind of effect in `cell_table`.

    Adjusted ones lack the nuisance's part in the full regression, so that the difference between
    two classes' means is the adjusted effect.
    """
    regression = Regression.adjusted(outcome)

    def adjust(means: np.ndarray) -> np.ndarray:
        target = regression.target - regression.target.mean(axis=0)
        # Where the nuisance determines the target, only rounding is left of it.
        slopes = pinv(regression.residuals(target), atol=1e-8 * np.linalg.norm(target)) @ means
        explained = target @ slopes
        return means.mean(axis=0) + explained + regression.residuals(means - explained)

    values = {"cell_means": raw.cell_means(labels)}
    if _adjusts(regression):
        values["adjusted_cell_means"] = adjust(values["cell_means"])
    if outcome.networks.logged_from is not None:
        values["transformed_cell_means"] = adjust(outcome.networks.cell_means(labels))
    return values


def describe_edges(outcome: Outcome, networks: Networks) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean matrix, and each edge's t-statistic as (classes, nodes, nodes).

    It is Student's t of a class against the rest, or of the slope on a numeric target, given the
    covariates and the site. It treats rows as independent, and serves as a description.
    """
    regression = replace(Regression.adjusted(outcome), paired=False)
    mean, target = mean_edges(networks), regression.residuals(regression.target)
    lengths = np.linalg.norm(target, axis=0)
    target /= np.where(lengths > 1e-8 * np.linalg.norm(regression.target, axis=0), lengths, np.inf)
    basis = orth(regression.nuisance, 1e-8)
    loadings = np.hstack([target, basis]).T
    sums, squares = np.zeros((len(loadings), len(mean))), np.zeros(len(mean))
    for part, block in networks.blocks():
        sums += loadings[:, part] @ (block - mean)
        squares += ((block - mean) ** 2).sum(axis=0)
    products, nuisance = np.split(sums, [target.shape[1]])
    left = np.maximum(squares - (nuisance**2).sum(axis=0) - products**2, 1e-12 * squares)
    left /= max(len(basis) - basis.shape[1] - 1, 1)
    varies = np.broadcast_to(squares > 0, left.shape)
    t = np.divide(products, np.sqrt(left), out=np.zeros_like(left), where=varies)
    return to_matrices(mean, networks.n_nodes), to_matrices(t, networks.n_nodes)
