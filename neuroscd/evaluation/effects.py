"""Associations of cells and edges with the target, one at a time and without a model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import orth, pinv

from neuroscd.estimators.covariates import CovariateEffects
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData
from neuroscd.solvers.edges import mean_edges
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_pairs, community_letters, to_matrices


def without_covariates(data: AnalysisData) -> Networks:
    """Return the networks with the covariates' effects in these same subjects removed."""
    table = data.covariates
    if table is None:
        return data.networks
    effects = CovariateEffects.learn(data.networks, table, np.ones(len(table)), data.curved)
    return effects.remove(data.networks, table)


def by_class(name: str, values: np.ndarray, data: AnalysisData) -> dict[str, np.ndarray]:
    """Return (classes, cells) values as table columns: one, or one for each of several classes."""
    if len(values) == 1:
        return {name: values[0]}
    return {f"{name}_{label}": row for label, row in zip(data.classes or (), values, strict=True)}


def cell_table(
    labels: np.ndarray, data: AnalysisData, raw: Networks | None = None, selected: bool = True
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
        data.networks.cell_means(labels),
        CellRegression.plain(data),
        CellRegression.adjusted(data),
    )
    means = seen if raw is None else raw.cell_means(labels)
    effects = _effects("effect", plain, means, data)
    if _adjusts(adjusted):
        effects |= _effects("adjusted_effect", adjusted, means, data)
    if not data.classify:
        effects |= _effects("slope", adjusted, means, data)
    if data.networks.transformed is not None:
        effects |= _effects("transformed_effect", adjusted, seen, data)
    columns |= {name: np.where(n_edges > 0, values, np.nan) for name, values in effects.items()}
    statistic = adjusted.statistic(means)
    tests = {"statistic": statistic}
    if data.networks.transformed is not None:
        tests["transformed_statistic"] = adjusted.statistic(seen)
    rank = pd.Series(statistic).rank(ascending=False, method="first")
    return pd.DataFrame(columns).assign(
        interval_allows_for_selection=not selected, **tests, rank=rank
    )


def _adjusts(regression: CellRegression) -> bool:
    return regression.paired or regression.nuisance.shape[1] > 1


def _effects(
    name: str, regression: CellRegression, means: np.ndarray, data: AnalysisData
) -> dict[str, np.ndarray]:
    fits = [regression.slopes(means, column) for column in range(regression.target.shape[1])]
    rows: list[tuple[np.ndarray, ...]]
    if data.classify or name == "slope":
        rows = [(fit.slope, fit.slope - fit.margin, fit.slope + fit.margin) for fit in fits]
    else:
        rows = [(fit.correlation, *fit.correlation_limits) for fit in fits]
    columns: dict[str, np.ndarray] = {}
    for ending, values in zip(("", "_low", "_high"), zip(*rows, strict=True), strict=True):
        columns |= by_class(name + ending, np.array(values), data)
    return columns


def subject_values(labels: np.ndarray, data: AnalysisData, raw: Networks) -> dict[str, np.ndarray]:
    """Return the (subjects, cells) means behind each kind of effect in `cell_table`.

    Adjusted ones lack the nuisance's part in the full regression, so that the difference between
    two classes' means is the adjusted effect.
    """
    regression = CellRegression.adjusted(data)

    def adjust(means: np.ndarray) -> np.ndarray:
        target = regression.target - regression.target.mean(axis=0)
        # Where the nuisance determines the target, only rounding is left of it.
        slopes = pinv(regression.residuals(target), atol=1e-8 * np.linalg.norm(target)) @ means
        explained = target @ slopes
        return means.mean(axis=0) + explained + regression.residuals(means - explained)

    values = {"cell_means": raw.cell_means(labels)}
    if _adjusts(regression):
        values["adjusted_cell_means"] = adjust(values["cell_means"])
    if data.networks.transformed is not None:
        values["transformed_cell_means"] = adjust(data.networks.cell_means(labels))
    return values


def describe_edges(data: AnalysisData, networks: Networks) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean matrix, and each edge's t-statistic as (classes, nodes, nodes).

    It is Student's t of a class against the rest, or of the slope on a numeric target, given the
    covariates and the site. It treats rows as independent, and serves as a description.
    """
    regression = replace(CellRegression.adjusted(data), paired=False)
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
